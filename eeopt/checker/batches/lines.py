"""Each operation on a box as a straight line, plus a rest that lies in an interval.

Any slope is right, as the rest is enclosed for the slope that is taken. So a slope, and a point of
a tangent, may come from functions that are not exact.
"""

from typing import NamedTuple

import numpy as np

from ..intervals import Exponent
from .arithmetic import Arithmetic, Spans, negated, spans


class Line(NamedTuple):
    """Wherever it is defined, a result is Σ slope·operand plus a member of `rest`."""

    slopes: list[Spans]
    rest: Spans


def _exactly(x: np.ndarray) -> Spans:
    return spans(x, x)


def _finite(x: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(x), x, 0.0)


def _middle(x: Spans) -> np.ndarray:
    return _finite((x[:, 1] - x[:, 0]) / 2)


def of_product(arithmetic: Arithmetic, u: Spans, v: Spans, product: Spans) -> Line:
    """u·v is b·u + a·v + (u − a)·(v − b) − a·b, for any numbers a and b."""
    is_bounded = u.sum(axis=1) + v.sum(axis=1) < np.inf
    a, b = (_exactly(np.where(is_bounded, _middle(x), 0.0)) for x in (u, v))
    rest = arithmetic.product(u - a, v - b) + negated(arithmetic.product(a, b))
    return Line([b, a], np.where(is_bounded[:, None], rest, product))


def _bend(kind: str | Exponent, x: Spans, first: Spans, last: Spans) -> np.ndarray:
    """1 where a function is defined and convex on all of x, −1 where concave, and else 0.

    `first` and `last` are its values at the ends.
    """
    match kind:
        case "exp" | "abs" | 2:
            return np.ones(x[:, 0].shape)
        case "log":
            return -1.0 * (x[:, 0] < 0)
        case -1:
            return 1.0 * (x[:, 0] < 0) - (x[:, 1] < 0)
        case "sin" | "cos":  # their zeros are π apart
            has_sign = (first < 0) & (last < 0) & (x.sum(axis=1, keepdims=True) < 3)
            return 1.0 * has_sign[:, 1] - has_sign[:, 0]
        case str():
            return np.zeros(x[:, 0].shape)
    return (1.0 if kind > 1 else -1.0) * (x[:, 0] <= 0)


def _touching(kind: str | Exponent, x: Spans, slope: np.ndarray) -> np.ndarray:
    """A point of x, at which the function has about this slope."""
    match kind:
        case "log":
            at = 1 / slope
        case "exp":
            at = np.log(slope)
        case "abs":
            at = np.zeros(slope.shape)
        case str() | 1:
            at = _middle(x)
        case _:
            at = np.sign(_middle(x)) * np.abs(slope / float(kind)) ** float(1 / (kind - 1))
    return np.clip(_finite(at), -x[:, 0], x[:, 1])


def of_function(arithmetic: Arithmetic, kind: str | Exponent, x: Spans, y: Spans) -> Line:
    """The rest is g(x) = f(x) − slope·x, for the slope of the chord.

    By the mean value theorem it lies in g(t) + g'(x)·(x − t). If f is convex, g is greatest at an
    end, and lies above its tangent at t. If f is concave, it is the other way round.
    """
    low, high = _exactly(-x[:, 0]), _exactly(x[:, 1])
    first, last = (arithmetic.image(kind, _finite(end)) for end in (low, high))
    width, bend = x.sum(axis=1), _bend(kind, x, first, last)[:, None]
    slope = _finite((_middle(last) - _middle(first)) / width)
    t, a = _exactly(_touching(kind, x, slope)), _exactly(slope)
    there = arithmetic.image(kind, t)
    derivative = arithmetic.slope(kind, t, there)
    if kind == "abs":  # at the kink, each slope from −1 to 1 has a tangent
        derivative = np.where(t == 0, np.clip(a, -1, 1), derivative)
    if not bend.all():
        derivative = np.where(bend, derivative, arithmetic.slope(kind, x, y))

    def g(at: Spans, value: Spans) -> Spans:
        return value + negated(arithmetic.product(at, a))

    by_tangent = g(t, there) + arithmetic.product(derivative - a, x - t)
    by_ends = np.maximum(g(low, first), g(high, last))
    rest = np.where(bend * [[-1], [1]] > 0, by_ends, by_tangent)
    # A line that leaves as much as no line is of no use.
    is_kept = ((rest.sum(axis=1) < y.sum(axis=1)) & (width < np.inf))[:, None]
    return Line([np.where(is_kept, a, 0.0)], np.where(is_kept, rest, y))
