"""A constant that is computed from plain numbers keeps its double, and gets its exact meaning."""

import math
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, fmpq

from eeopt.checker import operate, precision
from eeopt.checker.formulas.graph import Graph
from eeopt.formulas.tracing.constants import recognised
from tests.formulas.harness import assert_same_model, formula_of, model_of, space_of, trace_of

BEFORE = "B, N0, R, LN2, G = 1.23457e6, 3.98107e-21, 1.37, math.log(2), np.array([0.37, 1.91])\n"
#: An expression, and its value in balls. `d` reads a decimal.
CONSTANTS = {
    "np.log(2)": "arb(2).log()",
    "B * N0 / 0.7391": "d('1.23457e6') * d('3.98107e-21') / d('0.7391')",
    "1 - 2**R": "1 - 2 ** d('1.37')",
    "R * LN2 + 1 / 3": "d('1.37') * arb(2).log() + arb(1) / 3",
    "2 * lambertw(1 / np.sqrt(2)).real": "2 * (1 / arb(2).sqrt()).lambertw()",
    "np.log(np.arange(1, 5)).sum()": "arb(24).log()",
    "(np.arange(1, 3) ** -0.8).sum() / G.sum()": "(1 + 2 ** -d('0.8')) / d('2.28')",
    "(np.sqrt(2) + 1 - np.sqrt(2 * np.sqrt(2) - 1)) / 2": (
        "(arb(2).sqrt() + 1 - (arb(8).sqrt() - 1).sqrt()) / 2"
    ),
    "np.log2(1 + b) + np.cbrt(-R)": "1 - d('1.37').root(3)",
    "math.radians(R) + math.atan2(1, -1) + math.radians(180)": "arb.pi() * d('316.37') / 180",
    "3 * sp.ndtr(R) + norm.sf(R)": "3 - (d('1.37') / arb(2).sqrt()).erfc()",
    "np.sqrt(g)[2] / 7 + 2**0.5 - 1 / np.e": "arb(3).sqrt() / 7 + arb(2).sqrt() - arb(-1).exp()",
    "np.linalg.solve([[R, 0.731], [0.2, 3]], G)[0]": "(d('1.11') - d('1.39621')) / d('3.9638')",
    "4e-21 * 1e7": "d('4e-14')",
}


def d(text):
    return arb(fmpq(*Fraction(text).as_integer_ratio()))


def exact_value(graph, meanings, root):
    """With each double read through the meanings before it."""
    kind, operands, value, _ = graph.nodes[root]
    if operands:
        return operate(kind, [exact_value(graph, meanings, n) for n in operands])
    if kind == "var":
        return fmpq(1)
    if abs(value) not in meanings:
        return fmpq(*Fraction(repr(value)).as_integer_ratio())
    earlier = dict([*meanings.items()][: [*meanings].index(abs(value))])
    return exact_value(graph, earlier, meanings[abs(value)]) * (-1 if value < 0 else 1)


def assert_means(graph, meanings, node, reference):
    with precision(200):
        assert abs(exact_value(graph, meanings, node) / eval(reference) - 1) < 1e-30


@pytest.mark.parametrize("expression", CONSTANTS)
def test_a_constant_of_a_formula(expression):
    formula = formula_of(expression, BEFORE)
    trace = trace_of(formula, space_of(model_of(), "a"))
    ((*_, end),) = trace.ends()
    ((_, node),) = end.given["point"]
    assert trace.graph.nodes[node].value == formula()["x"]
    assert_means(trace.graph, trace.meanings, node, CONSTANTS[expression])


@pytest.mark.parametrize(
    "body",
    [
        "cost = 1.23457 * (m.x / 0.739113) / pyo.log(3)",
        "cost = 7 * (m.x / np.log(3)) * 1.23457 / 7 / 0.739113",
        "m.p = pyo.Param(initialize=3, mutable=True)\n"
        "cost = 1.23457 / pyo.log(m.p) / 0.739113 * m.x",
        "m.p = pyo.Param(initialize=3.0); cost = 1.23457 / pyo.log(m.p) / 0.739113 * m.x",
    ],
)
def test_a_coefficient_that_pyomo_works_out(body):
    space = space_of(model_of(body), "a")
    trace = trace_of(None, space)
    ((_, model, _),) = trace.ends()
    reference = "d('1.23457') / d('0.739113') / arb(3).log()"
    assert_means(trace.graph, trace.meanings, model.given["objective"]["node"], reference)
    assert_same_model(space)


@pytest.mark.parametrize(
    ("value", "reference"),
    [
        (-1e-13 / 0.37, "-d('1e-13') / d('0.37')"),
        (0.1 + 0.2, "d('0.3')"),
        (2e7 / math.log(2), "2 * 10**7 / arb(2).log()"),
        (math.log(10) / 10, "arb(10).log() / 10"),
        (180 / math.pi, "180 / arb.pi()"),
        (1.5 * math.sqrt(3e-7), "3 * d('3e-7').sqrt() / 2"),
    ],
)
def test_a_simple_constant_is_recognised(value, reference):
    graph = Graph()
    assert_means(graph, {}, recognised(graph, value), reference)


def test_a_short_decimal_or_a_random_double_means_itself():
    doubles = [0.3, 1e23, 7.0, 0.0, math.inf, *np.random.default_rng(0).lognormal(0, 9, 200)]
    assert all(recognised(Graph(), float(value)) is None for value in doubles)
