"""Fractions, balls, and intervals that are rounded outwards."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from typing import TypeAlias

from flint import arb, ctx, fmpq

from .refusals import Empty, require

#: A fraction for as long as a result is one, and else a ball. An undefined one is NaN.
Number: TypeAlias = fmpq | arb
NAN = arb.nan()
Exponent = int | Fraction
#: Of a fraction, of a power's exponent and of a ball's scale. That keeps every operation quick.
MOST_BITS = 2400
#: The precision of the balls in a tree. A point is tested with twice as many bits.
TREE_BITS = 128
#: A ball between these is of an ordinary size.
_TINY, _HUGE = arb(1e-300), arb(1e300)
_PRECISION_LOCK = threading.RLock()


@contextmanager
def precision(bits: int = 2 * TREE_BITS) -> Iterator[None]:
    """FLINT has one precision for the whole process, so threads take turns."""
    with _PRECISION_LOCK, ctx.workprec(bits):
        yield


def as_number(exponent: Exponent) -> fmpq:
    return fmpq(exponent.numerator, exponent.denominator)


def as_exponent(x: fmpq) -> Fraction:
    return Fraction(int(x.p), int(x.q))


def exact(value: float) -> fmpq:
    """The fraction that a double stands for."""
    return fmpq(*value.as_integer_ratio())


def is_defined(x: Number) -> bool:
    return type(x) is fmpq or x.is_finite()


def as_float(x: Number) -> float:
    """The nearest double, which is infinite past their range, or NaN."""
    try:
        return float(x)
    except OverflowError:
        return float(arb(x))


def as_double(x: Number, outward: float) -> float:
    """The nearest double that a number does not pass, in the direction of an infinity."""
    end = x if type(x) is fmpq else x.lower() if outward < 0 else x.upper()
    near = as_float(end)
    there = exact(near) if math.isfinite(near) else arb(near)
    return (
        near if (there <= end if outward < 0 else there >= end) else math.nextafter(near, outward)
    )


def is_zero(x: Number) -> bool:
    """For certain. A ball that merely holds zero is neither zero nor other than zero."""
    return bool(x == 0)


def magnitude(x: Number) -> float:
    """At least |x|, up to a double's rounding. It is infinite for what is undefined."""
    return float(arb(x).abs_upper()) if is_defined(x) else math.inf


def tidied(x: Number) -> Number:
    """The same number as a fraction if it is exact and short, and else as a finite ball or NaN."""
    if type(x) is fmpq:
        return arb(x) if x.height_bits() > MOST_BITS else x
    if not (x.is_finite() and _has_short_exponents(x)):
        return NAN
    if x.is_exact() and abs(x.man_exp()[1]) <= MOST_BITS:
        return x.fmpq()
    return x


def _has_short_exponents(x: arb) -> bool:
    if _TINY < abs(x) < _HUGE or not x.is_finite():
        return True
    return all(part.man_exp()[1].bit_length() <= MOST_BITS for part in (x.mid(), x.rad()))


def require_short_exponents(*balls: arb) -> None:
    """A ball's digits are few, but each product of it with itself makes its exponent longer."""
    require(all(map(_has_short_exponents, balls)), "an exponent has too many digits")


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
    power = arb(as_number(exponent))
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
