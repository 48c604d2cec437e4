"""What the checker must refuse: a false point, a damaged file, and one that is too large."""

import json
import time
from functools import cache

import pytest
from flint import arb, fmpq

import eeopt
from eeopt import checker
from eeopt.checker.reading import MAX_BYTES, MAX_CONTAINERS, MAX_PARTS
from tests.checker.forging import (
    DIFFERENCE,
    changed,
    places,
    refusal,
    variable,
    with_capped_objective,
)
from tests.published import library

PAIR = [variable("x"), variable("y")]


@cache
def certificate_of(name):
    return eeopt.solve(library(name)["model"]()).certificate.to_dict()


@pytest.fixture(scope="module", params=["maximum_ratio", "time_space_power", "zero_forcing"])
def proof(request):
    content = certificate_of(request.param)
    assert not refusal(content)
    return content


def test_the_value_and_the_point_are_each_checked(proof):
    assert "value" in refusal(proof | {"value": proof["value"] * (1 + 1e-9)})
    for index, x in enumerate(proof["point"]):
        for other in (-1e9, float("nan"), x + 0.25 if x.is_integer() else x * 0.9):
            assert refusal(changed(proof, ("point", index), other)), (index, other)


def test_a_feasible_model_cannot_be_called_infeasible(proof):
    assert refusal(proof | {"bound": None})
    assert refusal(proof | {"bound": None, "value": None, "point": None})


def test_every_entry_of_the_tree_is_needed(proof):
    tree = proof["tree"]
    for index in range(len(tree)):
        assert refusal(proof | {"tree": tree[:index] + tree[index + 1 :]}), index
    assert "do not cover" in refusal(proof | {"tree": []})
    assert "more entries" in refusal(proof | {"tree": [*tree, tree[-1]]})


def test_a_changed_constant_of_the_objective_is_refused():
    proof = certificate_of("maximum_ratio")
    accepted = [
        not refusal(changed(proof, ("model", "nodes", n, 1), node[1] * factor))
        for n, node in enumerate(proof["model"]["nodes"])
        if node[0] == "const"
        for factor in (0.99, 1.01)
    ]
    assert set(accepted) == {False}


def test_any_changed_constant_makes_it_another_model(tmp_path):
    """Such a file may prove a true bound, but not of the model that the reader has in mind."""
    model, path = library("time_space_power")["model"](), tmp_path / "proof.json"
    proof = certificate_of("time_space_power")
    path.write_text(json.dumps(proof))
    assert eeopt.recheck(path, model).ok
    for n, node in enumerate(proof["model"]["nodes"]):
        if node[0] == "const":
            path.write_text(json.dumps(changed(proof, ("model", "nodes", n, 1), node[1] * 1.01)))
            assert not eeopt.recheck(path, model).ok, node


def test_any_part_of_the_wrong_type_is_refused_or_changes_no_claim():
    proof = certificate_of("reflecting_surface")
    verdicts = []
    for path, _ in places(proof):
        for other in ("__import__('os')", [], {}, None, -7, 10**400) if path else ():
            forged = changed(proof, path, other)
            verdicts.append(bool(refusal(forged)))
            if not verdicts[-1]:
                claims = checker.verified(forged)
                assert (claims.bound, claims.value) == (proof["bound"], proof["value"]), path
                assert "maximise" in checker.worded(claims)
    assert sum(verdicts) > 0.8 * len(verdicts)


NO_CERTIFICATES = {
    "empty": ("", "cannot be read"),
    "nested too deeply": ("[" * 100_000, "cannot be read"),
    "too many lists": ("[" * (MAX_CONTAINERS + 1), "lists and objects"),
    "a list": ("[1]", "no certificate"),
    "a future format": ('{"format": 99}', "upgrade"),
    "a format in quotes": ('{"format": "2"}', "no integer"),
    "a format that only equals 1": ('{"format": true}', "no integer"),
    "only format 1": ('{"format": 1}', "damaged"),
    "only format 2": ('{"format": 2}', "damaged"),
    "too many bytes": (None, "64 MiB"),
}


@pytest.mark.parametrize(("text", "words"), NO_CERTIFICATES.values(), ids=NO_CERTIFICATES)
def test_a_file_that_is_no_certificate(text, words, tmp_path):
    with open(tmp_path / "proof.json", "w") as file:
        if text is None:
            file.truncate(MAX_BYTES + 1)
        else:
            file.write(text)
    verdict = eeopt.recheck(tmp_path / "proof.json")
    assert (verdict.ok, verdict.bound, words in verdict.message) == (False, None, True)
    assert json.loads(json.dumps(verdict.to_dict()))["ok"] is False


def test_a_value_that_a_large_point_does_not_have_is_refused():
    content = with_capped_objective(DIFFERENCE, [], PAIR, [1005.0, 5.0], 1000.0)
    assert not refusal(content)
    assert "value" in refusal(content | {"point": [1e17, 1e17]})


def test_an_integer_of_the_point_is_read_as_a_double():
    content = with_capped_objective(DIFFERENCE, [], PAIR, [2**53, 2**53 - 1], 1.0)
    assert not refusal(content)
    assert "value" in refusal(content | {"point": [2**53 + 1, 2**53]})


@pytest.mark.parametrize("nearby", [None, {"steps": [[0, -5e-14]], "equations": [0]}])
def test_a_small_point_far_past_its_cap_is_not_the_one_that_is_shown(nearby):
    nodes = [["var", 0], ["const", 1e-14], ["const", 1e14], ["*", 2, 0], ["const", 1.0], ["var", 1]]
    variables = [variable("x", high=1e-12, logarithm=True), variable("y", high=9.0)]
    content = with_capped_objective(nodes, [(0, "<=", 1)], variables, [1e-14, 5.0], 5.0)
    assert not refusal(content)
    shown = checker.verified(content | {"point": [6e-14, 5.0], "nearby": nearby})
    assert shown.point == [1e-14, 5.0]


def test_recheck_says_optimal_only_if_the_gap_is_small(proof, tmp_path):
    path = tmp_path / "proof.json"
    path.write_text(json.dumps(proof))
    tight = eeopt.recheck(path)
    assert (tight.value, tight.gap < 1e-8) == (pytest.approx(proof["value"], rel=1e-15), True)
    assert "optimal" in tight.message
    content = with_capped_objective(DIFFERENCE, [], PAIR, [3, 1], 2.0)
    path.write_text(json.dumps(content))
    loose = eeopt.recheck(path)
    assert (loose.to_dict()["gap"], "optimal" in loose.message) == (0.5, False)


def with_nodes(nodes, count):
    """Its tree proves nothing of these nodes, and a limit must be met before that is found."""
    content = with_capped_objective(DIFFERENCE, [], PAIR, [1.0, 0.0], 1.0)
    variables = [variable(f"x{index}", high=1.0) for index in range(count)]
    objective = content["model"]["objective"] | {"node": len(nodes) - 1}
    model = {"variables": variables, "nodes": nodes, "rows": [], "objective": objective}
    return content | {"model": model, "point": [0.0] * count}


def test_too_many_parts_or_operands_are_refused_before_any_is_read():
    """These nodes are no operations, so reading one would give another reason."""
    many = [["unknown", 0]] * MAX_PARTS
    assert "600,000 parts" in refusal(with_nodes(many, 1))
    wide = [["unknown", *range(2000)]]
    assert "3,000,000 operands" in refusal(with_nodes(wide * 1500, 1))
    content = with_nodes(wide * 400, 1)
    assert "no known operation" in refusal(content)
    assert "tree times its model" in refusal(content | {"tree": content["tree"] * 100})


def test_a_check_that_runs_out_of_seconds_is_refused(monkeypatch):
    monkeypatch.setattr("eeopt.checker.verdict.MAX_SECONDS", 0)
    assert "limit of 0 s" in refusal(with_capped_objective(DIFFERENCE, [], PAIR, [3, 1], 2.0))


def test_a_sum_of_unlike_fractions_becomes_a_ball():
    terms = [fmpq(1, 2**1000 + k) for k in range(2000)]
    total = checker.OPERATIONS["+"].value(*terms)
    assert (type(total), checker.as_float(total)) == (arb, pytest.approx(2000 / 2**1000))


def test_powers_of_one_variable_do_not_add_up_to_an_endless_exponent():
    nodes = [["var", 0], ["const", 1e-300], ["const", -2], ["^", 0, 2]]
    for k in range(1, 6):
        n = len(nodes)
        nodes += [["const", k], ["+", 1, n], ["^", n + 1, 2], ["^", 0, n + 2], ["*", n - 1, n + 3]]
    assert "an exponent has too many digits" in refusal(with_nodes(nodes, 1))


def test_powers_of_powers_do_not_give_an_interval_an_endless_exponent():
    nodes = [["const", 2**20], ["var", 0], *(["^", n, 0] for n in range(1, 200))]
    content = changed(with_nodes(nodes, 1), ("model", "variables", 0, "high"), 3.0)
    content["tree"] = [{"steps": [["evaluate"]]}]
    assert "an exponent has too many digits" in refusal(content)


def test_only_so_much_is_printed(monkeypatch):
    proven = checker.verified(certificate_of("maximum_ratio"))
    monkeypatch.setattr("eeopt.checker.verdict.MAX_PRINTED", 10)
    assert checker.worded(proven) == "The rest is left out, as it is above 10 characters."


@pytest.mark.parametrize(("limit", "amount"), [("_SECONDS", 0.2), ("_BYTES", 20_000_000)])
def test_recheck_ends_a_step_that_outruns_its_limits(limit, amount, monkeypatch, tmp_path):
    def endless(_):
        kept = []
        for _ in range(3000):
            kept.append(b"x" * 100_000)
            time.sleep(0.002)

    monkeypatch.setattr(f"eeopt.rechecking.{limit}", amount)
    monkeypatch.setattr(checker, "verified", endless)
    (path := tmp_path / "proof.json").write_text("{}")
    verdict = eeopt.recheck(path)
    assert (verdict.ok, "checking it ran out of time or memory" in verdict.message) == (False, True)
