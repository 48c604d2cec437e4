"""Taylor models, and the limits that rest on them, hold at random points, by mpmath."""

import math

import pytest
from flint import arb, ctx

from eeopt import checker
from eeopt.checker import OPERATIONS, Refused
from eeopt.checker.formulas.boxes import Boxes
from eeopt.checker.formulas.taylor import ON_SERIES, TAYLOR_BITS, Quadratics
from eeopt.formulas.proof.convexity import boxes_for_loss
from tests.checker import reference
from tests.checker.random_cases import (
    A,
    B,
    U,
    V,
    answer,
    any_expression,
    bent_expression,
    case_of,
    member,
    node_of,
    ranges_within,
    repeat,
    short,
    value_of,
)
from tests.checker.reference import OutOfReach, Undefined, mp

SLACK = mp.mpf("1e-40")


@pytest.fixture(autouse=True)
def taylor_precision():
    with checker.precision(TAYLOR_BITS):
        yield


ON = Quadratics(2)


def random_model(rng, centre, size):
    rest = [arb(rng.gauss(0, size) * rng.choice([0, 0.2, 1]), size * 1e-3) for _ in range(5)]
    return [arb(centre, size * rng.choice([0, 0.1])), *rest]


def terms_at(t):
    return [1, t[0], t[1], t[0] * t[0], t[0] * t[1], t[1] * t[1]]


def random_place(rng):
    return [mp.mpf(rng.choice([-1, 1, rng.uniform(-1, 1)])) for _ in range(2)]


def enclosed_value(rng, model, t):
    """That of one of the functions that a model encloses."""
    balls = map(reference.middle_and_radius, model)
    coefficients = [middle + radius * rng.choice([-1, 1]) for middle, radius in balls]
    return mp.fdot(coefficients, terms_at(t))


def assert_in_model(value, model, t):
    middles, radii = zip(*map(reference.middle_and_radius, model), strict=True)
    reach = mp.fdot(radii, map(abs, terms_at(t))) + reference.TOLERANCE * abs(value)
    assert abs(value - mp.fdot(middles, terms_at(t))) <= reach, ("a wrong model", model, t)


def is_known(model):
    return all(map(reference.is_finite, model))


def test_a_product_a_maximum_and_a_range_of_models_hold():
    def trial(rng):
        (a, b), t = (random_model(rng, rng.gauss(0, 2), 1) for _ in range(2)), random_place(rng)
        x, y = enclosed_value(rng, a, t), enclosed_value(rng, b, t)
        assert_in_model(x * y, ON.product(a, b), t)
        assert_in_model(max(x, y), ON.larger(a, b), t)
        assert reference.is_in_interval(x, ON.range_of(a)), (a, t)
        return True

    repeat(trial, 100)


def test_the_most_of_a_parabola_holds_its_vertex():
    def trial(rng):
        b, c = rng.uniform(-2, 2), rng.uniform(-2, 0)
        t = min(max(mp.mpf(b) / (-2 * c), -1), 1)
        model = [arb(0), arb(b), arb(0), arb(c, rng.choice([0, 0.5])), arb(0), arb(0)]
        assert reference.number(ON.most(model)) >= b * t + c * t * t - SLACK
        return True

    repeat(trial, 100)


def assert_composition_holds(kind):
    def trial(rng):
        centre = rng.choice([rng.uniform(-3, 3), rng.uniform(-0.5, 0.1)])
        model = random_model(rng, centre, rng.choice([0.003, 0.03, 0.5]))
        if not is_known(found := ON.composed(ON_SERIES[kind], model)):
            return False
        for t in (random_place(rng) for _ in range(4)):
            try:
                assert_in_model(reference.operate(kind, [enclosed_value(rng, model, t)]), found, t)
            except Undefined:
                pytest.fail(f"a model leaves the domain: {model}")
        return True

    repeat(trial, 8)


@pytest.mark.parametrize("kind", [kind for kind in ON_SERIES if OPERATIONS[kind].arity == 1])
def test_a_function_of_a_model_holds(kind):
    assert_composition_holds(kind)


def test_a_series_that_flint_cuts_short_says_nothing(monkeypatch):
    model = [arb(0), arb(1), *[arb(0)] * 4]
    assert is_known(ON.composed(ON_SERIES["sin"], model))
    monkeypatch.setattr(ctx, "cap", 3)
    assert not is_known(ON.composed(ON_SERIES["sin"], model))


def test_a_sum_in_logarithms_holds():
    def trial(rng):
        parts = [(rng.choice([1, -1]), random_model(rng, rng.gauss(0, 2), 0.3)) for _ in range(2)]
        (sign, found), t = ON.sum_in_logs(*parts), random_place(rng)
        if is_known(found):
            total = sum(own * mp.exp(enclosed_value(rng, u, t)) for own, u in parts)
            assert sign * total > 0
            assert_in_model(mp.log(abs(total)), found, t)
        return is_known(found)

    repeat(trial, 60)


def assert_expressions_hold(grants):
    def trial(rng):
        ranges, t = ranges_within(rng, -2, 3, [1 / 64, 0.25, 2]), random_place(rng)
        expression, point = any_expression(rng, [A, B]), []
        for (a, b), x in zip(ranges, t, strict=False):
            a, b, share = mp.mpf(a), mp.mpf(b), (1 + x) / 2
            point.append(a * (b / a) ** share if a > 0 else a + (b - a) * share)
        value, case = value_of(expression, point), case_of(ranges, 1.0)
        answer(case, [1.0, 1.0])
        case.conditions.append((n := node_of(case.graph, expression), "<=", n))
        case.value = case.objective["node"]
        boxes = Boxes(case, {"of_value": True, "upper": True, "parameters": [0, 1]})
        boxes.on, boxes.root = ON, dict(zip(boxes.inputs, ranges, strict=False))
        valuation = boxes.scenario(boxes.root)
        if is_known(model := valuation.value(n)):
            assert_in_model(value, model, t)
        if in_logs := valuation.in_logs(n):
            assert in_logs[0] * value > 0
            assert_in_model(mp.log(abs(value)), in_logs[1], t)
        return is_known(model)

    repeat(trial, grants, 10 * grants)


def test_the_model_of_an_expression_holds_it():
    assert_expressions_hold(120)


# ---- The loss over a box


def random_problem(rng):
    """A case after its answer, and a function that samples its losses. The point is no optimum."""
    ranges = ranges_within(rng, 0.5, 2, [1 / 32, 0.25])
    objective, maximise = bent_expression(rng, 2), rng.random() < 0.5
    if rng.random() < 0.3:
        objective = ("min" if maximise else "max", objective, bent_expression(rng, 1))
    cap = short(rng.uniform(*ranges[2]))
    rows = [("+", U, -cap), ("+", cap, ("neg", U)), ("+", ("neg", ("*", U, V)), cap * ranges[3][0])]
    row, formula = rng.choice(rows), [cap, rng.choice([*ranges[3], ("+", ("*", A, 0.125), 1.0)])]
    value_of(objective, witness := member(rng, ranges))
    if value_of(row, witness) > 0:
        raise OutOfReach  # the case may be empty
    answer(case := case_of(ranges, objective, maximise, [row]), formula)

    def samples():
        """The objective at competitors, over that at the formula's point."""
        for point in (member(rng, ranges) for _ in range(12)):
            point[2] = rng.choice([point[2], cap])
            own = value_of(objective, [*point[:2], *(value_of(x, point) for x in formula)])
            if value_of(row, point) <= 0:
                yield value_of(objective, point) / own

    return case, samples


def assert_boxes_hold(grants):
    def trial(rng):
        (case, samples), point = random_problem(rng), []
        if not (given := boxes_for_loss(case, {0: [1.0], 1: [1.0]})):
            return False
        boxes = Boxes(case, given)
        for n in boxes.variables:
            x = rng.uniform(*boxes.root[n]) * rng.choice([1, 1, 0.7])
            point.append([math.log(x) if n in boxes.logarithms else x, rng.uniform(-0.02, 0.02)])
        weights = ([rng.uniform(-0.2, 1), rng.uniform(-0.1, 0.1)] for _ in given["constraints"])
        multipliers = [pair for pair in enumerate(weights) if rng.random() < 0.7]
        leaf = {"point": point, "multipliers": multipliers, "conditions": []}
        if not all(math.isfinite(x) for x, _ in point):
            return False
        limit = float(boxes.limit(boxes.root, leaf).upper())
        for ratio in (found := list(samples()) if limit < math.inf else []):
            gain = ratio if given["upper"] else 1 / ratio
            assert gain <= math.exp(limit + 1e-12), ("a wrong loss", given, leaf)
            assert given["upper"] or ratio > 0, ("a wrong loss", given, leaf)
        return found

    repeat(trial, grants, 20 * grants)


def test_no_competitor_gains_more_than_a_box_allows():
    assert_boxes_hold(25)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"cost": ("+", U, V)}, "the cost is not"),
        ({"reciprocal": True}, "the cost is not"),
        ({"upper": True}, "a side is wrong"),
        ({"logarithms": []}, "may not be convex"),
        ({"logarithms": [U, V, A]}, "of no variable"),
        ({"lifted": [("+", U, V)]}, "no kink"),
        ({"lifted": [("max", 1.0, 2.0)]}, "no kink"),
        ({"constraints": [[4, ("+", U, -1.0), 1.0]]}, "a constraint is not"),
        ({"constraints": [[4, ("+", 3.0, ("neg", U)), -1.0]]}, "a constraint is not"),
    ],
)
def test_a_form_that_is_not_the_models_or_not_convex_is_refused(change, reason):
    def in_nodes(part):
        if isinstance(part, list):
            return [*map(in_nodes, part)]
        return node_of(case.graph, part) if isinstance(part, tuple | float) else part

    cost, row = ("*", U, V), ("+", U, -3.0)
    answer(case := case_of([(1.0, 4.0)] * 4, cost, rows=[row]), [1.0, 1.0])
    given = {"of_value": False, "upper": False, "parameters": [], "lifted": [], "cost": cost}
    given |= {"logarithms": [U, V], "reciprocal": False, "constraints": [[4, row, 1.0]]}
    Boxes(case, {key: in_nodes(part) for key, part in given.items()})
    with pytest.raises(Refused, match=reason):
        Boxes(case, {key: in_nodes(part) for key, part in (given | change).items()})


# ---- Planted errors, which show that the tests above can fail


def test_a_box_that_forgets_the_competitors_gain_is_caught(monkeypatch):
    monkeypatch.setattr(Boxes, "gain", lambda *_: checker.ZERO)
    with pytest.raises(AssertionError, match="a wrong loss"):
        assert_boxes_hold(25)


def test_a_lost_remainder_is_caught(monkeypatch):
    monkeypatch.setattr("eeopt.checker.formulas.taylor._plus_or_minus", lambda size: size * 0)
    with pytest.raises(AssertionError, match="a wrong model"):
        assert_expressions_hold(120)
