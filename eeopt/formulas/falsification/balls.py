"""Follow a claim's trace at one scenario in ball arithmetic, where rounding decides nothing."""

import math
from collections.abc import Container, Iterator
from decimal import Decimal
from typing import Any, Literal

from flint import arb, fmpq
from scipy.optimize import brentq

from eeopt.checker import Number, as_float, is_defined, operate, precision
from eeopt.checker.formulas.graph import Graph
from eeopt.formulas.trace import Scenario, Step, Trace

#: "unknown" is for a branch that was not traced to its end.
Ending = Literal["true", "false", "undefined", "outside", "unknown"]
Point = dict[int, Number]

_BITS = 1024
#: A constant with more digits may have been rounded, by up to the share below.
_SHORT_DIGITS, _ROUNDING = 12, 1e-12


class _Undefined(Exception):
    """An operation is outside its domain, for certain."""


def _decimal(x: float) -> fmpq:
    return fmpq(*Decimal(repr(float(x))).as_integer_ratio())


def _as_meant(x: float) -> Number:
    is_short = float(f"{x:.{_SHORT_DIGITS}g}") == x or (abs(x) < 2**53 and x == round(x))
    return _decimal(x) if is_short and math.isfinite(x) else arb(x, _ROUNDING * abs(x))


def _ends(x: Number) -> list[Number]:
    return [x, x] if type(x) is fmpq else [x.lower().fmpq(), x.upper().fmpq()]


def _value(graph: Graph, root: int, point: Point) -> Number:
    """It raises `ValueError` where a ball may or may not lie in a domain."""
    values: Point = {}
    for n in graph.below([root]):
        kind, operands, constant, j = graph.nodes[n]
        parts = [values[operand] for operand in operands]
        if kind in ("const", "var"):
            values[n] = _as_meant(constant) if kind == "const" else point[j]
        else:
            values[n] = operate(kind, parts)
        if not is_defined(values[n]):
            at_ends = (operate(kind, ends) for ends in zip(*map(_ends, parts), strict=True))
            is_ordinary = parts and all(abs(part) < 10**100 for part in parts)
            raise _Undefined if is_ordinary and not any(map(is_defined, at_ends)) else ValueError
    return values[root]


def _root(graph: Graph, given: Any, point: Point) -> Number:
    """A ball over which the node changes its sign."""
    j, node, *bracket = given

    def at(x: float) -> Number:
        return _value(graph, node, point | {j: _decimal(x)})

    low, high = (as_float(_value(graph, end, point)) for end in bracket)
    x = brentq(lambda x: as_float(at(x)), low, high, xtol=1e-300, maxiter=500, disp=False)
    below, above = (x + side * _ROUNDING * abs(x) for side in (-1, 1))
    if not at(below) * at(above) <= 0:
        raise ValueError
    return arb(_decimal(below)).union(arb(_decimal(above)))


def _following(graph: Graph, step: Step, point: Point) -> Iterator[tuple[Step, Point]]:
    """Each step that may come next, with the values of the variables there."""
    given, rest = step.given, step.following[0]
    if step.kind in ("if", "follows"):
        left, right = (_value(graph, side, point) for side in given[::2])
        holds, fails = (left < right, left >= right)
        if given.sense == "<=":
            holds, fails = left <= right, left > right
        if step.kind == "follows" and not holds:  # it may follow only from a rounded constant
            raise ValueError
        if not fails:
            yield rest, point
        if step.kind == "if" and not holds:
            yield step.following[1], point
    elif step.kind in ("floor", "round"):
        low, high = _ends(_value(graph, given[1], point))
        if high - low >= 1:
            raise ValueError
        integers = {low.floor(), high.floor()}
        if step.kind == "round":
            integers = {(low - fmpq(1, 2)).ceil(), (high + fmpq(1, 2)).floor()}
        yield from ((rest, point | {given[0]: fmpq(n)}) for n in integers)
    elif step.kind == "sorted":
        lows, highs = zip(*(_ends(_value(graph, n, point)) for n in given[1]), strict=True)
        pairs = zip(sorted(lows), sorted(highs), strict=True)
        values = (low if low == high else arb(low).union(arb(high)) for low, high in pairs)
        yield rest, point | dict(zip(given[0], values, strict=True))
    else:
        yield rest, point | {given[0]: _root(graph, given, point)}


def endings(trace: Trace, scenario: Scenario, written: Container[int]) -> set[Ending]:
    """Every way in which the claim may end. A value that the user has `written` may be rounded."""
    found: set[Ending] = set()
    with precision(_BITS):
        point = {j: _as_meant(x) if j in written else _decimal(x) for j, x in scenario.items()}
        waiting = [(trace.root, point)]
        while waiting:
            step, point = waiting.pop()
            try:
                if step.following:
                    waiting += _following(trace.graph, step, point)
                elif step.kind == "claim":
                    for node in step.given["used"]:
                        _value(trace.graph, node, point)
                    found.add("true" if step.given["holds"] else "false")
                else:
                    found.add("outside" if step.kind == "outside" else "unknown")
            except _Undefined:
                found.add("undefined")
            except ValueError:
                found |= {"true", "false"}
    return found
