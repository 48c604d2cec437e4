"""Forged certificates: whatever the checker accepts must be true."""

import functools
import math
import operator
import random
from fractions import Fraction
from unittest import mock

import numpy as np
import pyomo.environ as pyo
import pytest

import eeopt
from eeopt.checker import verified
from eeopt.prover import prover
from eeopt.prover.turns import Turns
from eeopt.solvers.methods import certified
from eeopt.support.result import SolverReport
from tests.checker.forging import (
    changed,
    changed_numbers,
    false_bound,
    is_tree_refused,
    places,
    refusal,
    stated_model,
    variable,
)
from tests.published import library


def capped_rate():
    def cap(model):
        model.cap = pyo.Constraint(expr=model.active_power <= 12)

    return eeopt.Rate(eeopt.Link(), 1e9, "deep", extend=cap)


def three_basins():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.2, 5))
    m.cost = pyo.Objective(expr=pyo.sin(3 * m.x) - 0.1 * m.x)
    return m


def capped_product():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 4))
    m.n = pyo.Var(bounds=(1, 3), domain=pyo.Integers)
    m.cap = pyo.Constraint(expr=m.x * m.y * m.n <= 5)
    m.worth = pyo.Objective(expr=m.x + 1.5 * m.y + 0.5 * m.n, sense=pyo.maximize)
    return m


SUBJECTS = {
    "logarithms": lambda: library("time_space_power")["model"](2),
    "ratio": lambda: library("water_filling")["model"](2, channel_power=0.3),
    "basins": three_basins,
    "product": capped_product,
    "equations": capped_rate,
}


def in_this_process(request, *_):
    return prover.prove(request), SolverReport("optimal", "search ended", "")


@functools.cache
def certificate_of(name):
    """By linear programmes alone, as the other bounds have forgeries of their own."""
    subject = SUBJECTS[name]()
    with (
        mock.patch.object(Turns, "_begins", return_value=False),
        mock.patch.object(certified, "run_prover", in_this_process),
    ):
        return eeopt.solve(subject, "certified", formulation="natural").certificate


@pytest.fixture(params=SUBJECTS)
def proof(request):
    return certificate_of(request.param).to_dict()


def with_bound(proof, bound):
    """The levels that the tree assumes move along, or they alone would give the forgery away."""
    weaker = min if proof["model"]["objective"]["maximise"] else max
    for path, step in places(proof["tree"]):
        if isinstance(step, list) and step[:1] == ["assume"]:
            proof = changed(proof, ("tree", *path, 1), weaker(step[1], bound))
    return proof | {"bound": bound}


def test_a_better_bound_is_refused(proof):
    assert not refusal(proof)
    assert "assumes a level" in refusal(proof | {"bound": false_bound(proof)})
    forged = with_bound(proof, false_bound(proof))
    assert is_tree_refused(forged)
    assert "assumes a level" not in refusal(forged)


def test_an_assumed_level_cannot_wave_boxes_through(proof):
    level = 1e300 if proof["model"]["objective"]["maximise"] else -1e300
    forged = proof | {"tree": [{"steps": [["assume", level], ["evaluate"]]}]}
    assert "assumes a level" in refusal(forged)
    assert "assumes a level" in refusal(forged | {"bound": None, "point": None})


def test_no_changed_number_proves_a_false_bound(proof):
    forged = with_bound(proof, false_bound(proof))
    for path, number in random.Random(0).sample(list(changed_numbers(forged["tree"])), 40):
        assert is_tree_refused(changed(forged, ("tree", *path), number)), (path, number)


def test_a_split_with_only_its_lower_branch_is_refused(proof):
    last = max(n for n, entry in enumerate(proof["tree"]) if "split" in entry)
    assert "do not cover" in refusal(proof | {"tree": proof["tree"][: last + 2]})


def test_a_changed_point_is_refused(proof):
    for index, x in enumerate(proof["point"]):
        for other in (-1e9, math.nan, x + 0.25 if x.is_integer() else x * 0.9):
            assert refusal(changed(proof, ("point", index), other)), (index, other)


# Proofs by hand. The atom 0 is x, and the objective is the atom 1 unless it is x itself.

X, OBJECTIVE = [[0, 1]], [[1, 1]]


def by_hand(nodes, x, bound, tree, point, value):
    model = stated_model([["var", 0], *nodes], [], [x], len(nodes))
    claims = {"bound": bound, "value": value, "point": [point]}
    return {"format": 3, "model": model, "tree": tree, **claims}


def logarithm_below(bound, facts, low=1.0):
    """The most of ln x, up to x = 2, is 0.693."""
    tree = [{"steps": [["assume", bound]], "sum": facts}]
    return by_hand([["log", 0]], variable("x", low, 2.0), bound, tree, 1.0, 0.0)


def tangent_proof(bound, tangent=("tangent", ["function", 1], -1, 2.0), multiplier=1.0):
    return logarithm_below(bound, [[multiplier, tangent], [1.0, ["bound", OBJECTIVE, 1, bound]]])


def test_a_tangent_proves_a_true_bound_and_no_false_one():
    assert not refusal(tangent_proof(0.7))
    assert "not negative all over" in refusal(tangent_proof(0.69))
    assert "not negative all over" in refusal(tangent_proof(0.7, multiplier=0.5))


def test_a_negative_multiplier_is_refused():
    facts = [[-1.0, ["bound", X, 1, 0.0]]]
    assert "multiplier is negative" in refusal(logarithm_below(0.1, facts))


@pytest.mark.parametrize(
    ("fact", "words"),
    [
        (["tangent", ["function", 1], 1, 2.0], "bend the other way"),
        (["chord", ["function", 1], 1, 1.0, 2.0], "bend the other way"),
        (["chord", ["function", 1], -1, 1.0, 1.5], "does not span"),
        (["tangent", ["function", 1], -1, -1.0], "undefined"),
        (["tangent", ["function", 1], 0, 2.0], "a sign"),
        (["tangent", ["function", 2], -1, 2.0], "not live"),
        (["bound", X, -1, 1.5], "does not hold"),
        (["trust me"], "unknown"),
    ],
    ids=lambda part: part if isinstance(part, str) else part[0],
)
def test_a_fact_whose_condition_fails_is_refused(fact, words):
    assert words in refusal(tangent_proof(0.1, fact))


def test_the_logarithm_of_what_may_be_zero_is_refused():
    tree = [{"sum": [[1.0, ["tangent", ["logarithm", X], 1, 0.0]]]}]
    forged = by_hand([], variable("x", 0.0, 2.0), 1.0, tree, 0.0, 0.0)
    assert "may not be positive" in refusal(forged)


def test_a_column_that_does_not_cancel_is_not_dropped():
    """Without its term in x, the fact x − 1 ≥ 0 would be a contradiction."""
    tree = [{"sum": [[1.0, ["bound", X, 1, 1.0]]], "cancel": [X]}]
    assert "in entry 0" in refusal(by_hand([], variable("x", 1.0, 2.0), 1.0, tree, 1.0, 1.0))


def test_a_variable_with_several_values_cannot_be_substituted():
    tree = [{"steps": [["substitute", [0]], ["evaluate"], ["assume", 0.1]]}]
    assert "several values" in refusal(logarithm_below(0.1, []) | {"tree": tree})


def test_a_constraint_that_may_be_switched_off_cannot_be_imposed():
    model = stated_model([["var", 0], ["const", 1.0]], [(0, "<=", 1)], [variable("x", high=2.0)], 0)
    model["rows"][0]["when"] = [[1, 1]]
    tree = [{"steps": [["impose", [0]], ["terms", 2], ["assume", 1.0]]}]

    def with_switch_from(low):
        variables = [*model["variables"], variable("on", low, 1.0, whole=True)]
        claims = {"bound": 1.0, "value": 1.0, "point": [1.0, 1.0]}
        return {"format": 2, "model": model | {"variables": variables}, "tree": tree, **claims}

    assert not refusal(with_switch_from(1.0))
    assert "condition does not hold" in refusal(with_switch_from(0.0))


@pytest.mark.parametrize("domain", [{"whole": True}, {"values": [0.0, 1.0, 2.0]}, {}])
@pytest.mark.parametrize("at", [-1.0, 0.0, 1.0, 1.5, 2 - 2**-52, 2.0, 3.0])
def test_no_split_loses_the_best_point(at, domain):
    def split_below(bound):
        tree = [{"split": [X, at]}, *[{"steps": [["assume", bound]]}] * 2]
        return by_hand([], variable("x", 0.0, 2.0, **domain), bound, tree, 1.0, 1.0)

    assert not refusal(split_below(2.0))
    assert "no proof" in refusal(split_below(1.9))


def test_a_split_of_what_may_be_undefined_is_refused():
    tree = [{"split": [[[0, -1]], 1.0]}, *[{"steps": [["assume", 2.0]]}] * 2]
    assert not refusal(by_hand([], variable("x", 0.5, 2.0), 2.0, tree, 1.0, 1.0))
    assert "may be undefined" in refusal(by_hand([], variable("x", 0.0, 2.0), 2.0, tree, 1.0, 1.0))


def test_an_integer_that_no_double_holds_is_read_as_one_double():
    """Compared as a double and subtracted as an integer, a bound would contradict its own box."""
    odd, x = 2**53 + 1, variable("x", 2.0**53, 2.0**53)
    tree = [{"sum": [[1.0, ["bound", X, 1, odd]]]}]
    forged = by_hand([], x, None, tree, None, None) | {"point": None}
    assert "not negative all over" in refusal(forged)


@pytest.mark.parametrize("exponent", [1.0, True, "1", "1/0", "1e9/1", "9" * 701 + "/1", 1 << 1100])
def test_an_exponent_is_a_short_integer_or_fraction(exponent):
    def with_exponent(exponent):
        return changed(tangent_proof(0.7), ("tree", 0, "sum", 1, 1, 1), [[1, exponent]])

    assert not refusal(with_exponent("2/2"))
    assert refusal(with_exponent(exponent))


def test_facts_that_are_nested_without_end_are_refused():
    fact = one = ["bound", [], 1, 0.0]
    for _ in range(5000):
        fact = ["product", fact, one]
    assert "damaged" in refusal(tangent_proof(0.7, fact))


# Random mutations, judged by floating-point arithmetic that shares no code with the checker.

OPERATIONS = {
    "+": lambda *terms: sum(terms),
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "neg": operator.neg,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
}
LOOKALIKES = [
    ["+", "*", "/", "^"],
    ["neg", "exp", "log", "sqrt", "sin", "cos"],
    ["<=", "<", "=="],
    ["terms", "operand"],
    ["function", "rate", "snr"],
]


def objective_where_feasible(model, points, slack=0.0):
    """A value for each row of the points, which is NaN if that point is not feasible."""
    values, is_feasible = [], np.ones(len(points), bool)
    for x, stated in zip(points.T, model["variables"], strict=True):
        is_feasible &= (stated["low"] <= x) & (x <= stated["high"])
        is_feasible &= (x == x.round()) | (not stated["whole"])
    with np.errstate(all="ignore"):
        for kind, *parts in model["nodes"]:
            if kind == "const":
                values.append(np.full(len(points), float(parts[0])))
            elif kind == "var":
                values.append(points[:, parts[0]])
            else:
                values.append(OPERATIONS[kind](*(values[part] for part in parts)))
        for row in model["rows"]:
            left, right = values[row["left"]], values[row["right"]]
            excess = abs(left - right) if row["sense"] == "==" else left - right
            room = slack * (1 + abs(right))
            is_feasible &= excess < room if row["sense"] == "<" else excess <= room
    objective = values[model["objective"]["node"]]
    return np.where(is_feasible & np.isfinite(objective), objective, np.nan)


def rivals_of(point, model):
    """Points all over the box and at every distance from a point, which keep some of its values."""
    rng, shape = np.random.default_rng(0), (4000, len(point))
    low, high, whole = (
        np.array([stated[key] for stated in model["variables"]]) for key in ("low", "high", "whole")
    )
    moves = (high - low) * rng.uniform(-1, 1, shape) * 10 ** rng.uniform(-6, 1, (shape[0], 1))
    points = np.clip(point + moves * (rng.random(shape) < 0.7), low, high)
    return np.where(whole, points.round(), points)


def is_beaten(bound, model, point):
    sign = 1 if model["objective"]["maximise"] else -1
    values = objective_where_feasible(model, rivals_of(point, model))
    return bool(np.any(sign * (values - bound) > 1e-12 * abs(bound)))


def mutated(content, part, rng):
    """With one number, name or list of a part changed."""
    path, value = rng.choice([place for place in places(content[part], (part,)) if place[1] != []])
    if type(value) is bool:
        value = not value
    elif type(value) is int:
        value = rng.choice([value + 1, value - 1, -value, 0])
    elif type(value) is float:
        nudge = rng.choice([-1, 1]) * 10 ** rng.uniform(-12, 0)
        value = rng.choice([value * (1 + nudge), value + nudge, 2 * value, -value, 0.0])
    elif type(value) is str:
        value = rng.choice(next((names for names in LOOKALIKES if value in names), [value]))
    elif type(value) is list:
        n = rng.randrange(len(value))
        dropped, doubled = value[:n] + value[n + 1 :], value[: n + 1] + value[n:]
        value = rng.choice([dropped, doubled, rng.sample(value, len(value))])
    elif type(value) is dict and part == "tree":
        dropped = rng.choice(list(value))
        value = {key: entry for key, entry in value.items() if key != dropped}
    return changed(content, path, value)


def with_its_true_value(content):
    """As a forger would state it, if the model can still be evaluated."""
    try:
        point = np.array([content["point"]])
        (value,) = objective_where_feasible(content["model"], point, math.inf)
    except (LookupError, TypeError, ValueError):
        return content
    return content | {"value": float(value)}


@pytest.mark.parametrize("name", ["logarithms", "ratio", "basins", "product"])
def test_a_mutated_certificate_that_is_accepted_is_true(name):
    proof, rng = certificate_of(name).to_dict(), random.Random(0)
    assert is_beaten(false_bound(proof), proof["model"], proof["point"]), "the rivals are too weak"
    sign, accepted = 1 if proof["model"]["objective"]["maximise"] else -1, 0
    for trial in range(150):
        # A weaker bound leaves the leaves some room, in which more mutations survive.
        shift = rng.choice([0, 1e-6, 1e-3, 1e-1, -1e-6, -1e-2]) * abs(proof["bound"])
        forged = with_bound(proof, proof["bound"] + sign * shift)
        for part in rng.choices(["model", "tree", "point"], [4, 4, 1], k=rng.choice([1, 1, 2])):
            forged = mutated(forged, part, rng) if forged[part] else forged
        forged = with_its_true_value(forged)
        if refusal(forged):
            continue
        accepted += 1
        model, claims = forged["model"], verified(forged)
        (value,) = objective_where_feasible(model, np.array([claims.point]), slack=1e-6)
        assert claims.value == pytest.approx(value, rel=1e-12), trial
        assert not is_beaten(claims.bound, model, claims.point), trial
    assert 7 <= accepted <= 100


def test_a_leaf_may_reach_zero_only_where_the_objective_ties():
    """The most of 2x − x² is exactly 1, at x = 1."""

    def proof(bound, level=None):
        nodes = [["const", 2], ["*", 1, 0], ["^", 0, 1], ["neg", 3], ["+", 2, 4]]
        facts = [[1, ["definition", 1, -1]], [1, ["tangent", ["power", 0, 2], 1, 1]]]
        steps = [] if level is None else [["assume", level]]
        return by_hand(
            nodes, variable("x", -9.0, 9.0), bound, [{"steps": steps, "sum": facts}], 0.0, 0.0
        )

    assert not refusal(proof(1.0, 1.0))
    below = math.nextafter(1.0, 0.0)
    for forged in (proof(below, below), proof(1.0), proof(None)):
        assert "not negative all over its box" in refusal(forged)


@pytest.mark.parametrize(("constant", "most"), [(-2, 0.0), (2, -4.0)])
def test_a_square_counts_as_zero_only_if_its_base_has_a_root(constant, most):
    """−(x² + c)², whose base has a root near the point only for c = −2."""
    nodes = [["const", 2], ["^", 0, 1], ["const", constant], ["+", 2, 3], ["^", 4, 1], ["neg", 5]]
    x = math.sqrt(2)
    value = float(-((Fraction(x) ** 2 + constant) ** 2))
    proof = by_hand(
        nodes, variable("x", -9.0, 9.0), 0.0, [{"steps": [["evaluate"], ["assume", 0]]}], x, value
    )
    proven = verified(proof | {"nearby": {"steps": [], "equations": [], "zeros": [5]}})
    assert proven.value < 0  # the square itself has no simple root
    proven = verified(proof | {"nearby": {"steps": [], "equations": [], "zeros": [4]}})
    assert (proven.value == 0, proven.value <= most) == (constant < 0, True)


def test_the_printed_value_is_that_of_the_feasible_point():
    """The stated point lies just outside the bounds, where the objective is far better."""
    nodes = [["const", -1], ["+", 0, 1], ["const", 1e9], ["*", 3, 2], ["const", 100], ["+", 4, 5]]
    x = 1 + 9e-8
    value = float(10**9 * (Fraction(x) - 1) + 100)
    proof = by_hand(
        nodes,
        variable("x", 0.0, 1.0),
        value,
        [{"steps": [["evaluate"], ["assume", value]]}],
        x,
        value,
    )
    assert (verified(proof).value, "optimal" in str(verified(proof))) == (100, False)


def test_a_bound_must_hold_where_the_room_lets_a_point_in():
    """√(1 − 0.1·n) is undefined at n = 10, but for its room."""
    nodes = [["var", 0], ["const", -0.1], ["*", 1, 0], ["const", 1], ["+", 3, 2], ["sqrt", 4]]
    model = stated_model(nodes, [(5, "<=", 5)], [variable("n", 0, 19, whole=True)], 0)
    exact = eeopt.checker.Atoms(eeopt.checker.as_model(model)).needs[5][0].atom
    tree = [{"steps": [["terms", exact], ["assume", 9]]}]
    proof = {"format": 3, "model": model, "tree": tree, "bound": 9, "value": 9, "point": [9]}
    assert not refusal(proof)
    assert "no proof" in refusal(proof | {"loosened": {"domains": [[5, 1e-15]]}})
