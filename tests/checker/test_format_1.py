"""The claim of a certificate of format 1 is proven again, unless it is false."""

import json
from pathlib import Path

import pytest

import eeopt
from eeopt import checker
from tests.checker.forging import changed, false_bound, stated_model, variable

STORED = Path(__file__).with_name("format_1")


@pytest.fixture
def rechecked(tmp_path):
    def run(content):
        (path := tmp_path / "proof.json").write_text(json.dumps(content))
        return eeopt.recheck(path)

    return run


@pytest.fixture
def proof():
    return checker.loaded(STORED / "ratio.json")


def claim(nodes, rows, variables, point, value, bound):
    """It maximises the last node, and has no tree at all."""
    model = stated_model(nodes, rows, variables, len(nodes) - 1)
    return {"format": 1, "model": model, "point": point, "value": value, "bound": bound}


@pytest.mark.parametrize("path", sorted(STORED.glob("*.json")), ids=lambda path: path.stem)
def test_a_stored_certificate_still_holds(path):
    verdict = eeopt.recheck(path)
    assert (verdict.ok, verdict.bound) == (True, json.loads(path.read_text())["bound"])
    assert verdict.message.endswith("is outdated, so its claim was proven again.")


def test_the_command_line_reads_it(cli):
    finished = cli("recheck", STORED / "ratio.json")
    assert (finished.status, "Proven: 'efficiency' reaches" in finished.out) == (0, True)


def test_the_standalone_checker_points_to_the_command_that_reads_it(proof):
    with pytest.raises(checker.Outdated, match=r"format 1, not \d: check it with eeopt recheck"):
        checker.verified(proof)


def test_a_claim_that_contradicts_itself_is_refused(proof, rechecked):
    forgeries = {
        "its point beats its bound": proof | {"bound": false_bound(proof)},
        "value is not as stated": proof | {"value": proof["value"] * (1 - 1e-9)},
        "says that there is none": proof | {"bound": None},
        "a wrong size": proof | {"point": []},
        "damaged": changed(proof, ("model", "objective"), {}),
    }
    for words, forged in forgeries.items():
        assert words in rechecked(forged).message


@pytest.mark.parametrize(
    ("point", "value", "bound", "words"),
    [
        ([2], 2, 2.5, "a feasible point reaches 3.0"),
        ([3 - 1e-8], 3 - 1e-8, 3 - 5e-9, "a feasible point reaches 3.0"),
        (None, None, None, "a feasible point reaches"),
        ([4], 4, 4, "no feasible point reaches its value"),
    ],
)
def test_a_false_claim_is_refused(point, value, bound, words, rechecked):
    """The greatest x with x ≤ 3."""
    nodes, rows = [["const", 3], ["var", 0]], [(1, "<=", 0)]
    verdict = rechecked(claim(nodes, rows, [variable("x", high=9)], point, value, bound))
    assert not verdict.ok and f"Refused: its claim is false, since {words}" in verdict.message


def test_a_point_that_needs_the_rounding_of_a_constant_keeps_its_proof(rechecked):
    """In doubles, 0.1·n is above 0.3 at n = 3."""
    nodes = [["const", 0.1], ["const", 0.3], ["var", 0], ["*", 0, 2], ["var", 0]]
    count = [variable("n", high=9, whole=True)]
    assert "within δ" in rechecked(claim(nodes, [(3, "<=", 1)], count, [3], 3, 3.001)).message
    assert "is false" in rechecked(claim(nodes, [(3, "<=", 1)], count, [2], 2, 2.001)).message


def test_a_bound_that_holds_only_for_doubles_is_not_accepted(rechecked):
    """−log x has no bound on (0, 1], though no double takes it above 744.45."""
    nodes = [["var", 0], ["log", 0], ["neg", 1]]
    assert not rechecked(
        claim(nodes, [], [variable("x", high=1)], [5e-324], 744.4400719213812, 744.45)
    ).ok


def test_a_failure_to_finish_is_not_called_a_false_claim(proof, rechecked, monkeypatch):
    monkeypatch.setattr("eeopt.rechecking.renewal._proven_again", lambda *_: None)
    verdict = rechecked(proof)
    assert not verdict.ok and verdict.message.startswith("Undecided: its own proof is outdated")
    assert "false" not in verdict.message
