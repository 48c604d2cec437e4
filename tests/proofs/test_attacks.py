"""Forged and damaged certificates, and models that are not convex."""

import copy
import json
import math

import numpy as np
import pyomo.environ as pyo
import pytest

import eeopt
from eeopt.proofs import checker
from tests.published import library


def capped(model):
    model.cap = pyo.Constraint(expr=model.active_power <= 12)


SUBJECTS = {
    "logarithms": lambda: library("time_space_power")["model"](2),
    "ratio": lambda: library("water_filling")["model"](2, channel_power=0.3),
    "lifted": lambda: eeopt.Rate(eeopt.Link(), 1e9, "deep", extend=capped),
}


@pytest.fixture(scope="module", params=SUBJECTS)
def proof(request):
    return eeopt.solve(SUBJECTS[request.param](), formulation="natural").certificate.to_dict()


def refusal(content):
    try:
        checker.verified(content)
    except checker.Refused as refused:
        return str(refused)
    return None


def places(value, path=()):
    if isinstance(value, dict | list):
        for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from places(entry, (*path, key))
    yield path, value


def changed(content, path, new):
    content = inner = copy.deepcopy(content)
    for key in path[:-1]:
        inner = inner[key]
    inner[path[-1]] = new
    return content


def false_claim(proof):
    """Its second-best point stays feasible, and the bound is moved to where the best beats it."""
    sign = 1 if proof["model"]["objective"]["maximise"] else -1
    return sign * -proof["value"] * (1 - sign * 1e-6)


def test_no_changed_number_proves_a_false_bound(proof):
    """Only the tree is checked here, so that the stated point cannot give the forgery away."""
    rng, numbers = np.random.default_rng(0), []
    for path, value in places(proof["tree"]):
        if type(value) in (int, float) or value is None:
            value = value or 0
            others = [value * (1 + 1e-5), value * (1 - 1e-5), -value, value + 1, value - 1, 0]
            numbers += [(path, other) for other in (*others, 1e300, -1e300, math.nan, math.inf)]
    for choice in rng.permutation(len(numbers))[:250]:
        tree = changed(proof["tree"], *numbers[choice])
        with checker.precision(128), pytest.raises((checker.Refused, TypeError)):
            checker._check_tree(proof["model"], tree, checker.arb(false_claim(proof)))


def test_a_cutoff_cannot_wave_boxes_through(proof):
    form = proof["tree"][-1].get("form") or next(e["form"] for e in proof["tree"] if "form" in e)
    forged = proof | {"tree": [{"form": form | {"cutoff": -1e300}}]}
    assert "cutoff" in refusal(forged)
    assert "cutoff" in refusal(forged | {"bound": None, "point": None})


def test_the_bound_the_value_and_the_point_are_each_checked(proof):
    assert refusal(proof) is None
    assert "does not reach" in refusal(proof | {"bound": abs(false_claim(proof))})
    assert "value" in refusal(proof | {"value": proof["value"] * (1 + 1e-9)})
    assert refusal(proof | {"bound": None, "point": None})
    for index, x in enumerate(proof["point"]):
        for other in (-1e9, math.nan, x + 0.25 if x.is_integer() else x * 0.9):
            assert refusal(changed(proof, ("point", index), other)), (index, other)


def test_every_entry_of_the_tree_is_needed(proof):
    tree = proof["tree"]
    for index in range(len(tree)):
        assert refusal(proof | {"tree": tree[:index] + tree[index + 1 :]})
    assert "more entries" in refusal(proof | {"tree": [*tree, tree[-1]]})


def test_a_changed_constant_of_the_model_is_refused_or_leaves_a_true_bound(proof, tmp_path):
    """The point's value or a row gives it away; if not, comparing with the model does."""
    constants = [n for n, node in enumerate(proof["model"]["nodes"]) if node[0] == "const"]
    refused = [
        bool(
            refusal(changed(proof, ("model", "nodes", n, 1), proof["model"]["nodes"][n][1] * 1.01))
        )
        for n in constants
    ]
    assert sum(refused) >= 0.6 * len(constants)


def test_a_mislabelled_curvature_is_refused():
    proof = eeopt.solve(library("maximum_ratio")["model"]()).certificate.to_dict()
    assert "not shown convex" in refusal(changed(proof, ("tree", 0, "form", "logs"), []))
    proof = eeopt.solve(library("reflecting_surface")["model"]()).certificate.to_dict()
    assert "may be zero" in refusal(changed(proof, ("tree", 0, "form", "logs"), [0]))


def test_a_leafs_point_outside_the_domain_proves_nothing():
    proof = eeopt.solve(library("maximum_ratio")["model"]()).certificate.to_dict()
    index = [variable["name"] for variable in proof["model"]["variables"]].index("M")
    forged = changed(proof, ("tree", 1, "point", index), math.log(0.5))
    assert "prove nothing" in refusal(forged)


def test_any_part_of_the_wrong_type_is_refused_without_a_crash():
    proof = eeopt.solve(library("reflecting_surface")["model"]()).certificate.to_dict()
    verdicts = []
    for path, _ in places(proof):
        for other in ("__import__('os')", [], {}, None, -7, 10**400) if path else ():
            forged = changed(proof, path, other)
            verdicts.append(
                refusal(forged) or checker.worded(forged["model"], forged["point"]) == ""
            )
    assert sum(map(bool, verdicts)) > 0.8 * len(verdicts)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "cannot be read"),
        ("[" * 100_000, "cannot be read"),
        ("[1]", "no certificate"),
        ('{"format": 2}', "upgrade"),
        ('{"format": 1}', "damaged"),
        (None, "64 MiB"),
    ],
    ids=range(6),
)
def test_a_file_that_is_no_certificate(text, words, tmp_path):
    with open(tmp_path / "proof.json", "w") as file:
        file.truncate(checker.MAX_BYTES + 1) if text is None else file.write(text)
    verdict = eeopt.recheck(tmp_path / "proof.json")
    assert (verdict.ok, verdict.bound, words in verdict.message) == (False, None, True)
    json.dumps(verdict.to_dict())


TWO_BASINS = [
    lambda x, f: (x - 1) ** 2 * (x - 4) ** 2 - 0.3 * x,
    lambda x, f: -f.exp(-8 * (x - 1) ** 2) - 1.2 * f.exp(-8 * (x - 4) ** 2),
    lambda x, f: f.sin(3 * x) - 0.1 * x,
    lambda x, f: f.log(x) - 0.6 * x,
    lambda x, f: -f.log(1 + 30 * x) / (0.2 + x) - 40 * f.log(1 + x**6 / 2e3) / (1 + x),
    lambda x, f: -abs(x - 2.4),
    lambda x, f: x * (5.3 - x),
    lambda x, f: 1 / (0.3 + (x - 2) ** 2),
]


@pytest.mark.parametrize("as_row", [False, True])
@pytest.mark.parametrize("cost", TWO_BASINS)
def test_two_basins_get_no_false_certificate(cost, as_row):
    least = cost(np.linspace(0.2, 5, 200_001), np).min()
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(bounds=(0.2, 5), initialize=1), pyo.Var(bounds=(-100, 100))
    if as_row:
        m.above = pyo.Constraint(expr=m.t >= cost(m.x, pyo))
    m.cost = pyo.Objective(expr=m.t if as_row else cost(m.x, pyo))
    result = eeopt.solve(m, "certified")
    assert result.status in ("unsupported", "optimal", "feasible")
    if result.objective and result.objective.bound is not None:
        assert result.objective.bound <= least + 1e-12


def variable(name, low=0.0, high=None, **others):
    return {"name": name, "low": low, "high": high, "whole": False, "values": None} | others


def forged(nodes, rows, variables, point, value):
    """With a bound that the objective's own cap proves, so that only the point is in question."""
    nodes = [*nodes, ["const", value]]
    goal = len(nodes) - 2
    rows = [*rows, (goal, "<=", goal + 1)]
    rows = [dict(name="c", left=a, sense=sense, right=b, when=[]) for a, sense, b in rows]
    objective = {"name": "o", "node": goal, "maximise": True}
    model = {"variables": variables, "nodes": nodes, "rows": rows, "objective": objective}
    form = {"logs": [], "lifted": [], "frozen": [], "sign": 0, "cutoff": None}
    prices = [0] * (len(rows) - 1) + [1, 1]
    leaf = {"form": form, "point": [0] * len(point), "prices": prices, "level": -1.5 * value}
    claims = {"bound": 1.5 * value, "value": value, "point": point}
    return {"format": 1, "model": model, "tree": [leaf], **claims}


DIFFERENCE = [["var", 0], ["var", 1], ["neg", 1], ["+", 0, 2]]


def test_a_value_that_a_large_point_does_not_have_is_refused():
    pair = [variable("x"), variable("y")]
    assert refusal(forged(DIFFERENCE, [], pair, [1005.0, 5.0], 1000.0)) is None
    assert "value" in refusal(forged(DIFFERENCE, [], pair, [1e17, 1e17], 1000.0))


@pytest.mark.parametrize("nearby", [None, {"steps": [[0, -5e-14]], "equations": [0]}])
def test_a_small_point_far_past_its_cap_is_refused(nearby):
    nodes = [["var", 0], ["const", 1e-14], ["const", 1e14], ["*", 2, 0], ["const", 1.0]]
    variables = [variable("x", high=1e-12, logarithm=True), variable("y", high=9.0)]
    content = forged([*nodes, ["var", 1]], [(0, "<=", 1)], variables, [1e-14, 5.0], 5.0)
    assert refusal(content) is None
    assert "the point" in refusal(content | {"point": [6e-14, 5.0], "nearby": nearby})


def test_an_integer_that_no_double_holds_is_read_as_one_double():
    """Evaluated as a double and stepped from as an integer, a tangent would prove anything."""
    content = eeopt.solve(library("maximum_ratio")["model"]()).certificate.to_dict()
    for entry in (entry for entry in content["tree"] if "point" in entry):
        entry["point"] = [2**53 + 1] * len(entry["point"])
    as_doubles = json.loads(
        json.dumps(content), parse_int=lambda n: int(n) if len(n) < 9 else float(n)
    )
    assert refusal(content) == refusal(as_doubles) is not None
    huge = forged(DIFFERENCE, [], [variable("x"), variable("y")], [2**53 + 1, 2**53], 1.0)
    assert "value" in refusal(huge)


def test_the_printed_model_tells_its_variables_apart():
    variables = [variable("x"), variable("x"), variable("x-y"), variable("2")]
    proven = checker.verified(forged(DIFFERENCE, [], variables, [3.0, 2.0, 0.0, 0.0], 1.0))
    text = checker.worded(proven.model, proven.point)
    assert all(words in text for words in ("x@0 - x@1", "over 'x-y',", "over '2',"))


def test_recheck_gives_the_value_and_the_gap_and_says_optimal_only_if_that_is_small(
    proof, tmp_path
):
    (path := tmp_path / "proof.json").write_text(json.dumps(proof))
    verdict = eeopt.recheck(path)
    assert (verdict.value, verdict.gap < 1e-8, "optimal" in verdict.message) == (
        proof["value"],
        True,
        True,
    )
    path.write_text(json.dumps(forged(DIFFERENCE, [], [variable("x"), variable("y")], [3, 1], 2.0)))
    verdict = eeopt.recheck(path)
    assert (verdict.to_dict()["gap"], "optimal" in verdict.message) == (0.5, False)


def heavy(kind, count):
    nodes = [["var", index] for index in range(count)]
    if kind == "wide":
        nodes += [["+", *range(count)]] * 400
    else:
        nodes += [[kind, index + count - 2 if index > 1 else 0, index] for index in range(1, count)]
    variables = [variable(f"x{index}", high=1.0) for index in range(count)]
    return forged(nodes, [], variables, [0.0] * count, 1.0)


@pytest.mark.parametrize("kind", ["+", "*"])
def test_a_small_file_that_would_fill_the_memory_is_refused(kind, monkeypatch):
    monkeypatch.setattr(checker, "MAX_HELD", 300_000)
    assert "numbers" in refusal(heavy(kind, 2000))


def test_the_limits_count_operands_and_seconds(monkeypatch):
    content = heavy("wide", 2000)
    assert "tree times its model" in refusal(content | {"tree": content["tree"] * 100})
    monkeypatch.setattr(checker, "MAX_SECONDS", 0)
    assert "limit of 0 s" in refusal(content)
