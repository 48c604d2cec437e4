"""Certificates of format 1 are still read, and forged trees of that format are still refused."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import eeopt
from eeopt import checker
from tests.proofs.forging import changed, changed_numbers, false_bound, is_tree_refused, refusal

STORED = Path(__file__).with_name("format_1")
RELEASED = Path(__file__).parents[1] / "released" / "b432055" / "certificates"
SUBJECTS = {
    "logarithms": RELEASED / "time_space_power.json",
    "ratio": STORED / "ratio.json",
    "lifted": RELEASED / "cap_in_si_units.json",
    "frozen": STORED / "frozen.json",
}


@pytest.fixture(params=SUBJECTS)
def proof(request):
    return checker.loaded(SUBJECTS[request.param])


@pytest.mark.parametrize("path", sorted(STORED.glob("*.json")), ids=lambda path: path.stem)
def test_a_stored_certificate_still_holds(path):
    verdict = eeopt.recheck(path)
    assert (verdict.ok, verdict.bound) == (True, json.loads(path.read_text())["bound"])


def test_the_command_line_reads_it(cli):
    finished = cli("recheck", STORED / "ratio.json")
    assert (finished.status, "Proven: 'efficiency' reaches" in finished.out) == (0, True)


def test_the_standalone_checker_points_to_the_command_that_reads_it():
    with pytest.raises(checker.Refused, match="format 1, not 2: check it with eeopt recheck"):
        checker.verified(checker.loaded(STORED / "ratio.json"))


def test_a_better_bound_is_refused(proof):
    assert not refusal(proof)
    assert "does not reach" in refusal(proof | {"bound": false_bound(proof)})


def test_no_changed_number_proves_a_false_bound(proof):
    changes = list(changed_numbers(proof["tree"]))
    for choice in np.random.default_rng(0).permutation(len(changes))[:100]:
        tree = changed(proof["tree"], *changes[choice])
        assert is_tree_refused(proof | {"tree": tree, "bound": false_bound(proof)}), changes[choice]


def test_a_cutoff_cannot_wave_boxes_through(proof):
    form = next(entry["form"] for entry in proof["tree"] if "form" in entry)
    forged = proof | {"tree": [{"form": form | {"cutoff": -1e300}}]}
    assert "cutoff" in refusal(forged)
    assert "cutoff" in refusal(forged | {"bound": None, "point": None})


def test_a_mislabelled_curvature_is_refused():
    proof = checker.loaded(RELEASED / "maximum_ratio.json")
    assert "not shown convex" in refusal(changed(proof, ("tree", 0, "form", "logs"), []))
    proof = checker.loaded(RELEASED / "reflecting_surface.json")
    assert "may be zero" in refusal(changed(proof, ("tree", 0, "form", "logs"), [0]))


def test_a_leafs_point_outside_the_domain_proves_nothing():
    proof = checker.loaded(RELEASED / "maximum_ratio.json")
    index = [variable["name"] for variable in proof["model"]["variables"]].index("M")
    forged = changed(proof, ("tree", 1, "point", index), math.log(0.5))
    assert "prove nothing" in refusal(forged)


def test_an_integer_that_no_double_holds_is_read_as_one_double():
    """Evaluated as a double and stepped from as an integer, a tangent would prove anything."""
    proof = checker.loaded(RELEASED / "maximum_ratio.json")

    def with_tangents_at(x):
        tree = [entry | {"point": [x, x]} if "point" in entry else entry for entry in proof["tree"]]
        return proof | {"tree": tree}

    assert refusal(with_tangents_at(2**53 + 1)) == refusal(with_tangents_at(2.0**53)) != ""
