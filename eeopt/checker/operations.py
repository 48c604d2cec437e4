"""Each operation's value and slopes at a point, and each function's shape over an interval."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import mul, neg
from typing import Any, NamedTuple

from flint import arb, fmpq

from .intervals import (
    ANYTHING,
    INF,
    MOST_BITS,
    NAN,
    NOT_NEGATIVE,
    ONE,
    ZERO,
    Interval,
    Number,
    absolute,
    added,
    around,
    hull,
    intersection,
    is_defined,
    negated,
    rising,
    tidied,
)


class Shape(NamedTuple):
    """What is known of a function y of one argument x. Outside its domain, y is not finite."""

    value: Callable[[arb], arb]
    #: The derivative, in terms of y and x.
    slope: Callable[[arb, arb], Number]
    #: From an interval inside the domain: one with all the values there, and one with all the signs
    #: that the second derivative may have.
    image: Callable[[Interval], Interval]
    curvature: Callable[[Interval], Interval]
    #: The name of the inverse function, if there is one on the whole domain.
    inverse: str = ""
    domain: Interval = ANYTHING


def _rising(value: Any, slope: Any, *rest: Any, within: Interval = ANYTHING) -> Shape:
    """An increasing function, whose values lie `within` an interval."""
    return Shape(value, slope, lambda a: rising(value, a, within), *rest)


def _falling(value: Any, slope: Any, *rest: Any, within: Interval = ANYTHING) -> Shape:
    return Shape(value, slope, lambda a: rising(value, (a[1], a[0]), within), *rest)


def convex(_: Interval) -> Interval:
    return ONE, ONE


def concave(_: Interval) -> Interval:
    return -ONE, -ONE


def _like_x(a: Interval) -> Interval:
    """The curvature of a function whose second derivative has the sign of x."""
    return a


def _holds_multiple_of_pi(a: Interval, first: float, step: int) -> bool:
    """Whether the interval may hold π·(first + step·n) for an integer n."""
    low, high = ((end / arb.pi() - first) / step for end in a)
    return not (high - low < 1 and low.lower().ceil() > high.upper())


def _wave(function: Callable[[arb], arb], crest: float, a: Interval) -> Interval:
    """The range of sin or cos, which has a crest at π·crest and is monotone between extremes."""
    low, high = intersection(hull(*(around(function(end)) for end in a)), (-ONE, ONE))
    if _holds_multiple_of_pi(a, crest + 1, 2):
        low = -ONE
    return low, ONE if _holds_multiple_of_pi(a, crest, 2) else high


def tangent_range(a: Interval) -> Interval:
    """The range of tan, which rises between its poles. Its second derivative has its sign."""
    return ANYTHING if _holds_multiple_of_pi(a, 0.5, 1) else rising(arb.tan, a)


def _slope_of_lambert(y: arb, x: arb) -> arb:
    return 1 / (y.exp() * (1 + y))


def slope_of_erf(x: arb) -> arb:
    return 2 * (-x * x).exp() / arb.pi().sqrt()


_UNIT, _UP_TO_2, _FROM_1 = (-ONE, ONE), (ZERO, arb(2)), (ONE, INF)
#: Just below −1/e, where both branches of Lambert's W begin.
_BRANCH_POINT = arb(-0.3678794411714424)
_SINE, _COSINE = partial(_wave, arb.sin, 0.5), partial(_wave, arb.cos, 0.0)
#: These functions are positive wherever they are defined.
POSITIVE = ("exp", "erfc", "exp1")
SHAPES: dict[str, Shape] = {
    "exp": _rising(arb.exp, lambda y, x: y, convex, "log", within=NOT_NEGATIVE),
    "log": _rising(arb.log, lambda y, x: 1 / x, concave, "exp", NOT_NEGATIVE),
    # This slope is for a tangent, which may take the one above the kink.
    "abs": Shape(abs, lambda y, x: fmpq(1 if x >= 0 else -1), absolute, convex),
    "sin": Shape(arb.sin, lambda y, x: x.cos(), _SINE, lambda a: negated(_SINE(a))),
    "cos": Shape(arb.cos, lambda y, x: -x.sin(), _COSINE, lambda a: negated(_COSINE(a))),
    "tan": Shape(arb.tan, lambda y, x: 1 + y * y, tangent_range, tangent_range),
    "sinh": _rising(arb.sinh, lambda y, x: x.cosh(), _like_x, "asinh"),
    "cosh": Shape(
        arb.cosh, lambda y, x: x.sinh(), lambda a: rising(arb.cosh, absolute(a), _FROM_1), convex
    ),
    "tanh": _rising(arb.tanh, lambda y, x: 1 - y * y, negated, "atanh", within=_UNIT),
    "asin": _rising(arb.asin, lambda y, x: 1 / y.cos(), _like_x, "sin", _UNIT),
    "acos": _falling(arb.acos, lambda y, x: -1 / y.sin(), negated, "cos", _UNIT),
    "atan": _rising(arb.atan, lambda y, x: 1 / (1 + x * x), negated, "tan"),
    "asinh": _rising(arb.asinh, lambda y, x: 1 / y.cosh(), negated, "sinh"),
    "acosh": _rising(arb.acosh, lambda y, x: 1 / y.sinh(), concave, "cosh", _FROM_1),
    "atanh": _rising(arb.atanh, lambda y, x: 1 / (1 - x * x), _like_x, "tanh", _UNIT),
    "lambertw": _rising(
        arb.lambertw, _slope_of_lambert, concave, "", (_BRANCH_POINT, INF), within=(-ONE, INF)
    ),
    # On either branch, W'' is −(W + 2)·W'²/(W + 1). For W ≤ −1 that has the sign of W + 2.
    "lambertw_lower": _falling(
        lambda x: x.lambertw(-1),
        _slope_of_lambert,
        lambda a: added(SHAPES["lambertw_lower"].image(a), around(2)),
        "",
        (_BRANCH_POINT, ZERO),
        within=(-INF, -ONE),
    ),
    "erf": _rising(arb.erf, lambda y, x: slope_of_erf(x), negated, "erfinv", within=_UNIT),
    "erfc": _falling(arb.erfc, lambda y, x: -slope_of_erf(x), _like_x, "erfcinv", within=_UP_TO_2),
    "erfinv": _rising(arb.erfinv, lambda y, x: 1 / slope_of_erf(y), _like_x, "erf", _UNIT),
    "erfcinv": _falling(
        arb.erfcinv,
        lambda y, x: -1 / slope_of_erf(y),
        lambda a: added((ONE, ONE), negated(a)),
        "erfc",
        _UP_TO_2,
    ),
    # E₁(x), the integral of e^−t/t from x > 0 to infinity.
    "exp1": _falling(
        lambda x: x.expint(1) if x > 0 else NAN,
        lambda y, x: -(-x).exp() / x,
        convex,
        "",
        NOT_NEGATIVE,
        within=NOT_NEGATIVE,
    ),
}


def _sum(*terms: Number) -> Number:
    """Exact unless it gets very long, as it does if the terms have different denominators."""
    total = terms[0]
    for term in terms[1:]:
        total += term
        if type(total) is fmpq and total.height_bits() > 8 * MOST_BITS:
            total = arb(total)
    return total


def _quotient(a: Number, b: Number) -> Number:
    return NAN if b == 0 else a / b


def _power(a: Number, b: Number) -> Number:
    """As in Python: 0^0 is 1, and a negative base needs an integer exponent."""
    if type(b) is fmpq and b.q == 1:
        n = int(b.p)
        if n < 0:
            return _quotient(fmpq(1), _power(a, -b))
        if type(a) is fmpq and n * a.height_bits() <= MOST_BITS:
            return a**n
        if n > 0 and a != 0 and n < 2**64:
            return arb(a) ** n
        if n > 0 and arb(a).contains(0):  # FLINT has no power of a ball that holds zero
            return arb(0, arb(a).abs_upper() ** n)
    return arb(a) ** arb(b)


def _maximum(*terms: Number) -> Number:
    if all(type(term) is fmpq for term in terms):
        return max(terms)
    return reduce(arb.max, map(arb, terms))


def _sign(x: Number) -> Number:
    """At a kink, this is every slope between those of the two sides."""
    if x > 0:
        return fmpq(1)
    return fmpq(-1) if x < 0 else arb(0, 1)


def _slopes_of_power(y: Number, a: Number, b: Number) -> list[Number]:
    by_base = fmpq(0) if b == 0 else b * _power(a, b - 1)
    by_exponent = fmpq(0) if a == 0 and b > 0 else y * arb(a).log()
    return [by_base, by_exponent]


def _slopes_of_maximum(y: Number, *terms: Number) -> list[Number]:
    """A term that alone can be the largest has the slope 1. In a tie, it is any from 0 to 1."""
    may_win = [not term < y for term in terms]
    winner = fmpq(1) if sum(may_win) == 1 else arb(0.5, 0.5)
    return [winner if may else fmpq(0) for may in may_win]


class Operation(NamedTuple):
    #: From the operands. Outside the domain it is not finite.
    value: Callable[..., Number]
    #: From the value and the operands: the derivative by each operand.
    slopes: Callable[..., list[Number]]
    #: The number of operands, or None for one or more.
    arity: int | None = 1


def _in_balls(value: Callable[[arb], arb], slope: Callable[[arb, arb], Number]) -> Operation:
    return Operation(lambda x: value(arb(x)), lambda y, x: [slope(arb(y), arb(x))])


OPERATIONS = {name: _in_balls(shape.value, shape.slope) for name, shape in SHAPES.items()} | {
    "+": Operation(_sum, lambda y, *x: [fmpq(1)] * len(x), None),
    "*": Operation(mul, lambda y, a, b: [b, a], 2),
    "/": Operation(_quotient, lambda y, a, b: [1 / b, -y / b], 2),
    "^": Operation(_power, _slopes_of_power, 2),
    "max": Operation(_maximum, _slopes_of_maximum, None),
    "min": Operation(
        lambda *x: -_maximum(*map(neg, x)),
        lambda y, *x: _slopes_of_maximum(-y, *map(neg, x)),
        None,
    ),
    "neg": Operation(neg, lambda y, x: [fmpq(-1)]),
    "abs": Operation(abs, lambda y, x: [_sign(x)]),
    "log10": _in_balls(lambda x: x.log_base(10), lambda y, x: 1 / (x * arb.const_log10())),
    "sqrt": _in_balls(arb.sqrt, lambda y, x: 1 / (2 * y)),
}


def operate(kind: str, operands: Sequence[Number]) -> Number:
    """An operation is defined only where all its operands are."""
    for operand in operands:
        if not is_defined(operand):
            return NAN
    return tidied(OPERATIONS[kind].value(*operands))
