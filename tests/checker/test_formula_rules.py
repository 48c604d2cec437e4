"""What the checker grants for a formula is true at random points, by mpmath.

An expression is a nested tuple, in the parameters A and B and the model's variables U and V.
"""

import math
import random
from contextlib import suppress

import pytest

from eeopt import checker
from eeopt.checker import Empty, Refused
from eeopt.checker.formulas.algebra import Algebra
from eeopt.checker.formulas.cases import Case
from eeopt.checker.formulas.graph import Graph
from eeopt.checker.formulas.hull import Bend, Hull
from tests.checker import reference
from tests.checker.random_boxes import add_nodes, random_member, random_operation, random_range
from tests.checker.reference import OutOfReach, Undefined, mp

A, B, U, V = (("var", j) for j in range(4))
CONSTANTS = [1.0, 1.0, 2.0, 0.5, 3.0, -1.0, -2.0, 0.1, 1 / 3, math.e]
POWERS = [2.0, 3.0, -1.0, -1.0, -2.0, 0.5, 0.5, 1.5, -0.5, 1 / 3]
#: Of a midpoint inequality, relatively.
SLACK = mp.mpf("1e-40")


@pytest.fixture(autouse=True)
def tree_precision():
    with checker.precision(checker.TREE_BITS):
        yield


def repeat(trial, grants, attempts=6000):
    """A trial returns whether it had something to test. Refusing everything does not pass."""
    rng, granted = random.Random(0), 0
    for _ in range(attempts):
        with suppress(Refused, Undefined, OutOfReach):
            granted += bool(trial(rng))
        if granted == grants:
            return
    pytest.fail(f"only {granted} of {attempts} attempts were granted")


def value_of(expression, point):
    if isinstance(expression, float):
        return mp.mpf(expression)
    kind, *parts = expression
    if kind == "var":
        return mp.mpf(point[parts[0]])
    return reference.operate_within_reach(kind, [value_of(part, point) for part in parts])


def node_of(case, expression):
    """Equal parts become one node, as in a trace."""
    nodes, new = [], []
    add_nodes(nodes, expression)
    for node in nodes:
        new.append(case.graph.add(node._replace(operands=tuple(new[n] for n in node.operands))))
    return new[-1]


def case_of(ranges, objective, maximise=False, rows=()):
    """After the entry `model`. Each row is an expression that is at most 0."""
    variables = [
        {"name": "x", "whole": False, "values": None}
        | {"low": low if low > -math.inf else None, "high": high if high < math.inf else None}
        for low, high in ranges
    ]
    case = Case(Graph(), variables, 2)
    shared = {"name": "row", "sense": "<=", "right": node_of(case, 0.0), "when": []}
    stated = [shared | {"left": node_of(case, row)} for row in rows]
    aim = {"name": "cost", "node": node_of(case, objective), "maximise": maximise}
    case.state([2, 3], stated, aim)
    return case


def member(rng, ranges):
    return [random_member(rng, *ends) for ends in ranges]


def near(rng, x, widths):
    """A range that starts at a number."""
    return x, x + abs(x) * rng.choice(widths)


# ---- Enclosures and ranges


def any_expression(rng, leaves, depth=3):
    """Parts are often repeated, so that they can cancel."""
    pool = list(leaves)

    def grown(left):
        if left == 0 or rng.random() < 0.2:
            return rng.choice([*pool, *pool, rng.choice(CONSTANTS)])
        kinds = ["+", "+", "*", "*", "/", "/", "^", "neg", "exp", "log", "sqrt"]
        kind = rng.choice(kinds if rng.random() < 0.85 else list(checker.OPERATIONS))
        pool.append(random_operation(rng, kind, lambda: grown(left - 1)))
        return pool[-1]

    return grown(depth)


def with_lambert(rng):
    """Both w and e^w, whose product the algebra knows."""
    w = ("lambertw", any_expression(rng, [A, B], 1))
    return any_expression(rng, [A, w, ("exp", w), ("*", w, ("exp", w))], 2)


def with_erfcinv(rng):
    """A function of its inverse, with a factor that is 1, or nearly, or not."""
    inverse = (rng.choice(["erfcinv", "erfinv"]), ("*", rng.choice([1e-9, 0.2]), A))
    factor = rng.choice([1, -1]) * rng.choice([1.0, 1 + 1e-13, 1 - 1e-15, 1.001])
    return rng.choice(["erfc", "erf"]), ("*", factor, inverse)


def random_ranges(rng):
    """Over thin ones, a range is so tight that it tests the enclosure itself."""
    if rng.random() < 0.5:
        return [near(rng, rng.uniform(-1, 4), [0, 1e-9]) for _ in range(4)]
    return [random_range(rng, rng.random() < 0.6) for _ in range(4)]


def assert_encloses(algebra, polynomial, value, *context):
    for interval in (algebra.range_of(polynomial), algebra.range_of_rest(polynomial)):
        low, high = map(reference.number, interval)
        slack = reference.TOLERANCE * max(abs(value), 1e-100)
        assert low - slack <= value <= high + slack, ("a wrong range", *context)
    assert value != 0 or not algebra.is_nonzero(polynomial), ("a wrong sign", *context)


def assert_ranges_hold(grants):
    def trial(rng):
        ranges, leaves = random_ranges(rng), rng.choice([[A, B], [A, B], [A, U, V]])
        expression = any_expression(rng, leaves)
        if rng.random() < 0.25:
            expression = rng.choice([with_lambert, with_lambert, with_erfcinv])(rng)
        point, row = member(rng, ranges), any_expression(rng, leaves, 2)
        value = value_of(expression, point)
        row = ("neg", row) if value_of(row, point) > 0 else row
        try:
            case = case_of(ranges, expression, rows=[row])
            enclosure = case.enclosures[case.objective["node"]]
            assert_encloses(case.algebra, enclosure, value, expression, row, ranges, point)
        except Empty:
            pytest.fail(f"a case with a point is empty: {expression, row, ranges, point}")
        return True

    repeat(trial, grants)


def test_an_enclosure_holds_its_expression():
    assert_ranges_hold(400)


def test_what_is_shown_to_be_defined_is_defined():
    def trial(rng):
        ranges, expression = random_ranges(rng), any_expression(rng, [A, B])
        case = case_of(ranges, 1.0)
        case.define([node_of(case, expression)])
        for point in (member(rng, ranges) for _ in range(3)):
            try:
                value_of(expression, point)
            except Undefined:
                pytest.fail(f"it is undefined: {expression, ranges, point}")
        return True

    repeat(trial, 200)


def test_a_slope_at_a_point_holds_its_finite_difference():
    def trial(rng):
        ranges, expression = random_ranges(rng), any_expression(rng, [A, U, U, V])
        if rng.random() < 0.3:
            expression = bent_expression(rng, 2)
        point, step = member(rng, ranges), mp.mpf(2) ** -300
        value_of(expression, point)
        case, (a, b, *_) = case_of(ranges, expression), point
        at = case._enclosed({2: node_of(case, A), 3: node_of(case, B)})
        slope = case.algebra.derivative(case.enclosures[case.objective["node"]], case.symbols[2])
        ahead, behind = (value_of(expression, [a, b, a + d, b]) for d in (step, -step))
        low, high = map(reference.number, case.algebra.range_of(case.algebra.at(slope, at)))
        found = (ahead - behind) / (2 * step)
        slack = SLACK * max(1, abs(found))
        assert low - slack <= found <= high + slack, (expression, ranges, point)
        return bool(slope)

    repeat(trial, 100)


# ---- Curvature


def bent_expression(rng, depth=3):
    """Of the forms that the rules know, and near misses of those."""

    def inner():
        return bent_expression(rng, depth - 1)

    if depth == 0 or (depth < 3 and rng.random() < 0.3):
        return rng.choice([U, V])
    factor = rng.choice([A, *CONSTANTS])
    return rng.choice(
        [
            lambda: ("+", inner(), inner()),
            lambda: ("+", inner(), factor),
            lambda: ("*", factor, inner()),
            lambda: (rng.choice("*/"), inner(), inner()),
            lambda: ("^", inner(), rng.choice(POWERS)),
            lambda: ("*", ("^", U, rng.choice(POWERS)), ("^", inner(), rng.choice(POWERS))),
            lambda: (rng.choice(["exp", "log"]), inner()),
            lambda: (rng.choice(["erf", "erfc", "erfc", "exp1", "lambertw"]), inner()),
            lambda: ("sqrt", ("+", ("^", inner(), 2.0), ("*", factor, ("^", V, 2.0)), factor)),
            lambda: ("log", ("+", rng.choice([1.0, 1.0, 0.5]), inner())),
            lambda: ("+", 1.0, ("neg", ("exp", ("neg", inner())))),
            lambda: ("+", -1.0, ("exp", inner())),
            lambda: ("*", U, (rng.choice(["exp", "log"]), ("+", 1.0, ("/", inner(), U)))),
        ]
    )()


def assert_bends_hold(flag, grants):
    """Between the competitor and a named point, which may lie outside the variables' ranges."""

    def trial(rng):
        ranges = [near(rng, rng.uniform(-1, 3), [0.5, 3]) for _ in range(4)]
        expression, logs = bent_expression(rng), [j for j in (2, 3) if rng.random() < 0.4]
        first, named = member(rng, ranges), [rng.uniform(-1, 4) for _ in range(2)]
        ends = [first, [*first[:2], *named]]
        values = [value_of(expression, end) for end in ends]
        case = case_of(ranges, expression)
        at = case._enclosed({j: node_of(case, x) for j, x in zip((2, 3), named, strict=True)})
        if flag not in case.hull(logs, [at]).bend(case.enclosures[case.objective["node"]]):
            return False
        middle = [
            mp.sqrt(mp.mpf(x) * y) if j in logs else (mp.mpf(x) + y) / 2
            for j, (x, y) in enumerate(zip(*ends, strict=True))
        ]
        values.append(value_of(expression, middle))
        context = ("a wrong bend", expression, logs, ranges, ends)
        if flag in Bend.LOG_AFFINE:
            assert min(values) > 0, context
            values = [mp.log(value) for value in values]
        sag = (values[0] + values[1]) / 2 - values[2]
        sign = 1 if flag in (Bend.CONVEX, Bend.LOG_CONVEX) else -1
        assert sign * sag >= -SLACK * max(1, *map(abs, values)), context
        return True

    repeat(trial, grants)


@pytest.mark.parametrize("flag", list(Bend), ids=lambda flag: flag.name)
def test_a_bend_meets_its_midpoint_inequality(flag):
    assert_bends_hold(flag, 30)


# ---- The loss of a point


def random_problem(rng):
    """A case after its answer, and a function that samples its losses. The point is no optimum."""
    ranges = [near(rng, rng.uniform(0.5, 2), [0.02, 0.3]) for _ in range(4)]
    objective, maximise = bent_expression(rng, 2), rng.random() < 0.5
    cap = rng.uniform(*ranges[2])
    row = rng.choice([("+", U, -cap), ("+", ("^", U, 2.0), -cap * cap), ("+", cap, ("neg", U))])
    formula = [cap, rng.choice([*ranges[3], ("*", A, ranges[3][0] / ranges[0][0])])]
    witness = member(rng, ranges)
    value_of(objective, witness)
    if value_of(row, witness) > 0:
        raise OutOfReach  # the case may be empty
    case = case_of(ranges, objective, maximise, [row])
    case.answer([(j, node_of(case, x)) for j, x in zip((2, 3), formula, strict=True)], None, [])

    def samples():
        """Pairs of the objective at a competitor that beats the formula, and at the formula."""
        for point in (member(rng, ranges) for _ in range(12)):
            point[2] = rng.choice([point[2], cap])
            own = value_of(objective, [*point[:2], *(value_of(x, point) for x in formula)])
            other = value_of(objective, point)
            if value_of(row, point) <= 0 and (other > own if maximise else other < own):
                yield other, own

    return case, ranges, samples


def assert_identities_hold(grants):
    def trial(rng):
        case, ranges, samples = random_problem(rng)
        proof = {
            "logarithms": [j for j in (2, 3) if rng.random() < 0.5],
            "reciprocal": rng.random() < 0.3,
            "active": rng.choice([[], [[4, 2]], [[4, 2], [2, 3]], [[3, 3]]]),
        }
        if rng.random() < 0.4:
            other = [[2, node_of(case, rng.uniform(0.3, 3))], [3, node_of(case, ranges[3][1])]]
            bound = {"variable": 2, "inequality": 4, "point": other, "active": []}
            proof[rng.choice(["clip", "clip", "pin"])] = bound
        if rng.random() < 0.3:
            proof["instead"] = [[j, node_of(case, rng.uniform(*ranges[j]))] for j in (2, 3)]
        limit, found = float(case.loss_by_identity(proof).upper()), list(samples())
        for other, own in found:
            assert abs(own / other - 1) <= limit + 1e-14, ("a wrong loss", proof, ranges)
        return found

    repeat(trial, grants)


def test_no_competitor_gains_more_than_the_optimality_conditions_allow():
    assert_identities_hold(60)


# ---- Planted errors, which show that the tests above can fail


def test_a_root_that_is_taken_factor_by_factor_is_caught(monkeypatch):
    monkeypatch.setattr(Algebra, "_factors_not_negative", Algebra.one_term)
    with pytest.raises((AssertionError, pytest.fail.Exception), match=r"wrong range|is empty"):
        assert_ranges_hold(400)


def test_a_sum_that_is_taken_for_log_concave_is_caught(monkeypatch):
    of_terms = Hull._of_terms

    def wrong(self, terms):
        bend = of_terms(self, terms)
        return bend | Bend.LOG_CONCAVE if Bend.LOG_CONVEX in bend else bend

    monkeypatch.setattr(Hull, "_of_terms", wrong)
    with pytest.raises(AssertionError, match="a wrong bend"):
        assert_bends_hold(Bend.LOG_CONCAVE, 50)


def test_a_cost_that_is_taken_for_convex_is_caught(monkeypatch):
    monkeypatch.setattr(Hull, "is_convex", lambda *_: True)
    with pytest.raises(AssertionError, match="a wrong loss"):
        assert_identities_hold(60)
