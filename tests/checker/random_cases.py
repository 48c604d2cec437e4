"""Random expressions in the parameters A and B and the model's variables U and V, and their cases.

An expression is a nested tuple. Its numbers are short in decimal and in binary alike.
"""

import random
from contextlib import suppress

import pytest

from eeopt.checker import OPERATIONS, Refused
from eeopt.checker.formulas.cases import Case
from eeopt.checker.formulas.constants import Constants
from eeopt.checker.formulas.graph import Graph
from tests.checker import reference
from tests.checker.reference import OutOfReach, Undefined, mp

A, B, U, V = (("var", j) for j in range(4))
CONSTANTS = [1.0, 1.0, 2.0, 0.5, 3.0, -1.0, -2.0, 0.125]
POWERS = [2.0, 3.0, -1.0, -1.0, -2.0, 0.5, 0.5, 1.5, -0.5, 0.25]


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


def node_of(graph, expression):
    if isinstance(expression, float):
        return graph.constant(expression)
    kind, *parts = expression
    if kind == "var":
        return graph.variable(parts[0])
    return graph.operation(kind, *(node_of(graph, part) for part in parts))


def case_of(ranges, objective, maximise=False, rows=()):
    """After the entry `model`. Each row is an expression that is at most 0."""
    graph, domain = Graph(), {"name": "x", "whole": False, "values": None}
    case = Case(
        graph,
        [domain | {"low": low, "high": high} for low, high in ranges],
        2,
        Constants(graph),
        1e9,
    )
    shared = {"name": "row", "sense": "<=", "right": graph.constant(0), "when": []}
    stated = [shared | {"left": node_of(graph, row)} for row in rows]
    aim = {"name": "cost", "node": node_of(graph, objective), "maximise": maximise}
    case.state([2, 3], stated, aim)
    return case


def answer(case, point, value=None):
    values = [(j, node_of(case.graph, x)) for j, x in zip((2, 3), point, strict=True)]
    case.answer(values, value and node_of(case.graph, value), [], [])


def short(x):
    return round(x * 256) / 256


def ranges_within(rng, low, high, widths):
    starts = (short(rng.uniform(low, high)) for _ in range(4))
    return [(x, x + rng.choice(widths)) for x in starts]


def member(rng, ranges):
    return [rng.choice([low, high, rng.uniform(low, high)]) for low, high in ranges]


def any_expression(rng, leaves, depth=3):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice([*leaves, *leaves, rng.choice(CONSTANTS)])
    kinds = ["+", "+", "*", "*", "/", "/", "^", "neg", "exp", "log", "sqrt", "max", "min", "abs"]
    kind = rng.choice(kinds if rng.random() < 0.85 else sorted(OPERATIONS))
    count = OPERATIONS[kind].arity or rng.choice([2, 3])
    parts = [any_expression(rng, leaves, depth - 1) for _ in range(count)]
    if kind == "^" and rng.random() < 0.7:
        parts[1] = rng.choice(POWERS)
    return kind, *parts


def _forms(rng, inner):
    """By name: those that the rules of curvature know, with near misses of them."""
    factor, power = rng.choice([A, A, *CONSTANTS]), lambda: rng.choice([A, *POWERS])
    one = rng.choice([1.0, 1.0, 1.0, 0.5, 2.0, A])
    return {
        "sum": lambda: ("+", inner(), rng.choice([inner(), factor])),
        "multiple": lambda: rng.choice([("*", factor, inner()), ("/", inner(), factor)]),
        "negative": lambda: ("neg", inner()),
        "product": lambda: (rng.choice("*/"), inner(), inner()),
        "power": lambda: rng.choice([("^", inner(), power()), ("sqrt", inner())]),
        "free power": lambda: ("^", rng.choice([factor, inner()]), inner()),
        "mean": lambda: (rng.choice("**/"), ("^", U, power()), ("^", inner(), power())),
        "exp and log": lambda: (rng.choice(["exp", "log", "log10"]), inner()),
        "special": lambda: (rng.choice(["erf", "erfc", "erfc", "exp1", "lambertw"]), inner()),
        "norm": lambda: ("sqrt", ("+", ("^", inner(), 2.0), ("*", factor, ("^", V, 2.0)), one)),
        "rate": lambda: ("log", ("+", one, inner())),
        "success": lambda: ("+", one, ("neg", ("exp", ("neg", inner())))),
        "snr": lambda: ("+", rng.choice([-1.0, -0.5]), ("*", one, ("exp", inner()))),
        "perspective": lambda: (
            "*",
            rng.choice([U, U, V]),
            (rng.choice(["exp", "log"]), ("+", factor, ("/", inner(), ("*", one, U)))),
        ),
    }


FORMS = list(_forms(random.Random(), None))


def bent_expression(rng, depth=2, form=None):
    if form is None and (depth == 0 or rng.random() < 0.4):
        return rng.choice([U, V])
    return _forms(rng, lambda: bent_expression(rng, depth - 1))[form or rng.choice(FORMS)]()
