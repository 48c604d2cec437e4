"""Intervals, rounded outwards, and what is known of each function over one."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import NamedTuple, TypeAlias

from flint import arb, fmpq

from .limits import Empty, Exponent
from .values import Number, exponential_integral, lower_lambert

#: A lower and an upper end. Each is exact, and may be infinite.
Interval: TypeAlias = tuple[arb, arb]
ZERO, ONE, INF = arb(0), arb(1), arb("inf")
ANYTHING: Interval = (-INF, INF)
NOT_NEGATIVE: Interval = (ZERO, INF)


def around(x: Number) -> Interval:
    """An interval that holds a number. Nothing is known of one that is undefined."""
    ball = arb(x)
    return (ball.lower(), ball.upper()) if ball.is_finite() else ANYTHING


def hull(*intervals: Interval) -> Interval:
    return min(low for low, _ in intervals), max(high for _, high in intervals)


def intersection(a: Interval, b: Interval) -> Interval:
    """It raises `Empty` if they have no number in common."""
    low, high = max(a[0], b[0]), min(a[1], b[1])
    if low > high:
        raise Empty
    return low, high


def negated(a: Interval) -> Interval:
    return a[1].neg(exact=True), a[0].neg(exact=True)


def added(a: Interval, b: Interval) -> Interval:
    return (a[0] + b[0]).lower(), (a[1] + b[1]).upper()


def end_times(x: arb, y: arb) -> arb:
    """An interval's members are finite, so zero times an infinite end is zero."""
    product = x * y
    return ZERO if product.is_nan() else product


def multiplied(a: Interval, b: Interval) -> Interval:
    """The range of x·y. For y ≥ 0 it rises with x, and other signs are reduced to that case."""
    if b[0] >= ZERO:
        low = end_times(a[0], b[0] if a[0] >= ZERO else b[1])
        high = end_times(a[1], b[1] if a[1] >= ZERO else b[0])
        return low.lower(), high.upper()
    if b[1] <= ZERO:
        return negated(multiplied(a, negated(b)))
    return hull(multiplied(a, (b[0], ZERO)), multiplied(a, (ZERO, b[1])))


def reciprocal(a: Interval) -> Interval:
    """The range of 1/x over the members x that are not zero."""
    if a[0] >= ZERO:
        low = ZERO if a[1].is_zero() else (ONE / a[1]).lower()
        return low, INF if a[0].is_zero() else (ONE / a[0]).upper()
    return negated(reciprocal(negated(a))) if a[1] <= ZERO else ANYTHING


def absolute(a: Interval) -> Interval:
    low, high = negated(a)
    return max(a[0], low, ZERO), max(a[1], high)


def rising(function: Callable[[arb], arb], a: Interval, limits: Interval = ANYTHING) -> Interval:
    """The range of an increasing function. Where FLINT gives no value, its limit stands in."""
    low, high = around(function(a[0]))[0], around(function(a[1]))[1]
    return max(low, limits[0]), min(high, limits[1])


def _falling(function: Callable[[arb], arb], a: Interval, limits: Interval = ANYTHING) -> Interval:
    """The range of a decreasing function."""
    return rising(function, (a[1], a[0]), limits)


def raised(a: Interval, exponent: Exponent) -> Interval:
    """The range of x^exponent, over the members x for which that is defined."""
    if exponent == 1:
        return a
    if exponent < 0:
        return reciprocal(raised(a, -exponent))
    if exponent.denominator > 1:
        a = intersection(a, NOT_NEGATIVE)
    elif exponent % 2 == 0:
        a = absolute(a)
    power = arb(fmpq(exponent.numerator, exponent.denominator))
    return rising(lambda x: x**power, a, NOT_NEGATIVE if a[0] >= ZERO else ANYTHING)


def bases(power: Interval, exponent: Exponent, within: Interval) -> Interval:
    """An interval around the x in `within` for which x^exponent lies in `power`."""
    if exponent == 1:
        return intersection(within, power)
    found = []
    with suppress(Empty):
        roots = raised(intersection(power, NOT_NEGATIVE), Fraction(1, exponent))
        found.append(intersection(within, roots))
    if exponent.denominator == 1:
        mirrored = power if exponent % 2 == 0 else negated(power)
        with suppress(Empty):
            roots = raised(intersection(mirrored, NOT_NEGATIVE), Fraction(1, exponent))
            found.append(intersection(within, negated(roots)))
    if not found:
        raise Empty
    return hull(*found)


def general_power(base: Interval, exponent: Interval) -> Interval:
    """|a^b| is exp(b·ln|a|), which also has the right limits at a = 0."""
    if absolute(base)[1].is_zero():
        return ZERO, ZERO if exponent[0] > 0 else ONE
    logarithm = rising(arb.log, absolute(base))
    low, high = rising(arb.exp, multiplied(exponent, logarithm), NOT_NEGATIVE)
    return (low, high) if base[0] >= ZERO else (high.neg(exact=True), high)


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


class Shape(NamedTuple):
    """What is known of a function of one argument over an interval inside its domain."""

    image: Callable[[Interval], Interval]
    #: An interval with the signs that the second derivative may have.
    curvature: Callable[[Interval], Interval]
    #: The name of the inverse function, if there is one on the whole domain.
    inverse: str = ""
    domain: Interval = ANYTHING


def convex(_: Interval) -> Interval:
    return ONE, ONE


def concave(_: Interval) -> Interval:
    return -ONE, -ONE


def _like_x(a: Interval) -> Interval:
    """The curvature of a function whose second derivative has the sign of x."""
    return a


def _lower_lambert_range(a: Interval) -> Interval:
    """It falls from −1 at −1/e, without end towards 0."""
    return _falling(lower_lambert, a, (-INF, -ONE))


def _lower_lambert_curvature(a: Interval) -> Interval:
    """On either branch, W'' is −(W + 2)·W'²/(W + 1). Here that has the sign of W + 2."""
    return added(_lower_lambert_range(a), (arb(2), arb(2)))


def _like_1_minus_x(a: Interval) -> Interval:
    return added((ONE, ONE), negated(a))


_UNIT: Interval = (-ONE, ONE)
_RANGE_OF_ERFC: Interval = (ZERO, arb(2))
#: These functions are positive wherever they are defined.
POSITIVE = ("exp", "erfc", "exp1")
#: Just below −1/e, where both branches of Lambert's W begin.
_BRANCH_POINT = arb(-0.3678794411714424)
_SINE, _COSINE = partial(_wave, arb.sin, 0.5), partial(_wave, arb.cos, 0.0)
SHAPES = {
    "exp": Shape(lambda a: rising(arb.exp, a, NOT_NEGATIVE), convex, "log"),
    "log": Shape(partial(rising, arb.log), concave, "exp", NOT_NEGATIVE),
    "abs": Shape(absolute, convex),
    "sin": Shape(_SINE, lambda a: negated(_SINE(a))),
    "cos": Shape(_COSINE, lambda a: negated(_COSINE(a))),
    "tan": Shape(tangent_range, tangent_range),
    "sinh": Shape(partial(rising, arb.sinh), _like_x, "asinh"),
    "cosh": Shape(lambda a: rising(arb.cosh, absolute(a), (ONE, INF)), convex),
    "tanh": Shape(lambda a: rising(arb.tanh, a, _UNIT), negated, "atanh"),
    "asin": Shape(partial(rising, arb.asin), _like_x, "sin", _UNIT),
    "acos": Shape(partial(_falling, arb.acos), negated, "cos", _UNIT),
    "atan": Shape(partial(rising, arb.atan), negated, "tan"),
    "asinh": Shape(partial(rising, arb.asinh), negated, "sinh"),
    "acosh": Shape(partial(rising, arb.acosh), concave, "cosh", (ONE, INF)),
    "atanh": Shape(partial(rising, arb.atanh), _like_x, "tanh", _UNIT),
    "lambertw": Shape(
        lambda a: rising(arb.lambertw, a, (-ONE, INF)), concave, "", (_BRANCH_POINT, INF)
    ),
    "lambertw_lower": Shape(
        _lower_lambert_range, _lower_lambert_curvature, "", (_BRANCH_POINT, ZERO)
    ),
    "erf": Shape(lambda a: rising(arb.erf, a, _UNIT), negated, "erfinv"),
    "erfc": Shape(lambda a: _falling(arb.erfc, a, _RANGE_OF_ERFC), _like_x, "erfcinv"),
    "erfinv": Shape(partial(rising, arb.erfinv), _like_x, "erf", _UNIT),
    "erfcinv": Shape(partial(_falling, arb.erfcinv), _like_1_minus_x, "erfc", _RANGE_OF_ERFC),
    "exp1": Shape(
        lambda a: _falling(exponential_integral, a, NOT_NEGATIVE), convex, "", NOT_NEGATIVE
    ),
}
