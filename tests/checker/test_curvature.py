"""Each bend and each slope that the checker grants is true at random points, by mpmath."""

import math

import pytest

from eeopt import checker
from eeopt.checker.formulas.curvature import Bend, Curvature
from eeopt.checker.formulas.slopes import factored, slope
from tests.checker.random_cases import (
    FORMS,
    bent_expression,
    case_of,
    member,
    node_of,
    ranges_within,
    repeat,
    value_of,
)
from tests.checker.reference import Undefined, mp

#: Of a midpoint inequality and of a finite difference, relatively.
SLACK = mp.mpf("1e-40")


@pytest.fixture(autouse=True)
def tree_precision():
    with checker.precision(checker.TREE_BITS):
        yield


def expression_of(graph, n):
    kind, operands, value, variable = graph.nodes[n]
    if not operands:
        return value if kind == "const" else ("var", variable)
    return kind, *(expression_of(graph, operand) for operand in operands)


def assert_slope_holds(graph, expression, point):
    variables, step = [graph.variable(2), graph.variable(3)], mp.mpf(2) ** -300
    terms = slope(graph, node_of(graph, expression), variables[0], variables)
    terms = [factored(graph, term, lambda _: True) for term in terms]
    found = sum(
        math.prod(value_of(expression_of(graph, n), point) ** e for n, e in term.items())
        for term in terms
    )
    a, b, u, v = point
    ahead, behind = (value_of(expression, [a, b, u + d, v]) for d in (step, -step))
    error = abs(found - (ahead - behind) / (2 * step))
    assert error <= SLACK * max(1, abs(found)), ("a wrong slope", expression, point)


def assert_bends_hold(form, grants):
    """Between the competitor and another point, which may lie outside the variables' ranges."""

    def trial(rng):
        ranges, logs = ranges_within(rng, -1, 3, [0.5, 3]), rng.sample([2, 3], rng.randrange(3))
        expression, first = bent_expression(rng, rng.choice([1, 2, 3]), form), member(rng, ranges)
        ends = [first, [*first[:2], rng.uniform(-1, 4), rng.uniform(-1, 4)]]
        value_of(expression, first)
        graph = (case := case_of(ranges, expression)).graph
        curvature = Curvature(case, [*map(graph.variable, (2, 3))], [*map(graph.variable, logs)])
        bend = curvature.bend(case.objective["node"])
        if not (bend and all(curvature.bend(graph.variable(j)) for j in logs)):
            return False
        if any(value_of(expression_of(graph, n), ends[1]) <= 0 for n in curvature.positive):
            return False
        middle = [
            mp.sqrt(mp.mpf(x) * y) if j in logs else (mp.mpf(x) + y) / 2
            for j, (x, y) in enumerate(zip(*ends, strict=True))
        ]
        context = ("a wrong bend", bend, expression, logs, ranges, ends)
        try:
            values = [value_of(expression, point) for point in (*ends, middle)]
            assert_slope_holds(graph, expression, ends[1])
        except Undefined:
            pytest.fail(f"it is undefined: {context}")
        for flag in (Bend.CONVEX, Bend.CONCAVE, Bend.LOG_CONVEX, Bend.LOG_CONCAVE):
            if flag in bend:
                assert flag in Bend.AFFINE or min(values) > 0, context
                own = values if flag in Bend.AFFINE else [*map(mp.log, values)]
                sign = 1 if flag in (Bend.CONVEX, Bend.LOG_CONVEX) else -1
                sag = (own[0] + own[1]) / 2 - own[2]
                assert sign * sag >= -SLACK * max(1, *map(abs, own)), context
        return True

    repeat(trial, grants, 60 * grants)


@pytest.mark.parametrize("form", FORMS)
def test_a_bend_meets_its_midpoint_inequality_and_has_its_slope(form):
    assert_bends_hold(form, 12)


@pytest.mark.parametrize(
    ("form", "rule", "wrong"),
    [
        ("sum", "_of_sum", lambda self, terms: self.bend(terms[0]) & self.bend(terms[1])),
        ("mean", "_of_mean", lambda *_: Bend.CONCAVE),
        ("power", "_is_even_power", lambda *_: True),
        ("perspective", "_is_affine_times", lambda *_: True),
        ("rate", "_beside", lambda self, terms, _: terms[-1]),
    ],
)
def test_a_wrong_rule_is_caught(monkeypatch, form, rule, wrong):
    monkeypatch.setattr(Curvature, rule, wrong)
    with pytest.raises((AssertionError, pytest.fail.Exception), match="a wrong bend"):
        assert_bends_hold(form, 400)
