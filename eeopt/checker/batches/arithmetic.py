"""Intervals in NumPy, rounded outwards.

It relies only on + − × ÷ √ as IEEE 754 defines them. Other functions come from FLINT: by a table
and a short series, or else one interval at a time.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from flint import arb

from ..intervals import ANYTHING, Exponent, Interval, around, as_double, intersection, precision
from ..operations import SHAPES
from ..refusals import Empty

#: Intervals by [row, end, box]. End 0 is minus the lower one, so both ends are rounded upwards.
#: An end may be +∞, but never −∞ or NaN.
Spans: TypeAlias = np.ndarray
#: It is added to every end, which covers any underflow.
TINY = 1e-150
#: Between these, no formula here leaves the range of ordinary doubles.
_LEAST, _MOST, _MOST_EXPONENT, _MOST_ANGLE = 1e-300, 1e300, 690, 64
_SIGNS = np.array([[-1.0], [1.0]])
_THREE_QUARTERS = np.float64(0.75).view(np.int64)


def spans(low: np.ndarray, high: np.ndarray) -> Spans:
    return np.stack([-low, high], axis=1)


def as_span(interval: Interval) -> tuple[float, float]:
    return -as_double(interval[0], -np.inf), as_double(interval[1], np.inf)


def negated(x: Spans) -> Spans:
    return x[:, ::-1]


def absolute(x: Spans) -> Spans:
    return np.stack([np.minimum(x.min(axis=1), 0.0), x.max(axis=1)], axis=1)


@cache
def _table(function: str, start: float, step: float, count: int) -> np.ndarray:
    """A function at evenly spaced points, each within a relative 2⁻⁵²."""
    with precision():
        return np.array([float(getattr(arb(start + k * step), function)()) for k in range(count)])


def prepare_tables() -> None:
    """Call it before any thread starts: one would wait for ever for its caller's `precision`."""
    for function in (_log, _exp, _sine_and_cosine):
        function(np.ones(1))


def _log(x: np.ndarray) -> np.ndarray:
    """ln x within a relative 2⁻⁴⁸, for x from `_LEAST` to `_MOST`.

    x is rounded to c = m·2ᵉ, where m has 11 bits and lies in [0.75, 1.5). Then ln(x/c) is
    2·atanh(s) for s = (x − c)/(x + c), and |s| ≤ 2⁻¹².
    """
    table = np.append(_table("log", 0.75, 2**-11, 512), _table("log", 1.0, 2**-10, 512))
    rounded = (x.view(np.int64) + (1 << 41)) & -(1 << 42)
    c, place = rounded.view(np.float64), (rounded - _THREE_QUARTERS) >> 42
    s = (x - c) / (x + c)
    return (
        (place >> 10) * _table("log", 2.0, 0, 1) + table[place & 1023] + s * (2 + s * s * (2 / 3))
    )


def _exp(x: np.ndarray) -> np.ndarray:
    """eˣ within a relative 2⁻⁴⁸, for |x| up to `_MOST_EXPONENT`. There x = k/256 + r."""
    wholes = _table("exp", -_MOST_EXPONENT, 1, 2 * _MOST_EXPONENT + 1)
    k = np.rint(x * 256)
    r, place = x - k / 256, k.astype(np.int64) + 256 * _MOST_EXPONENT
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r / 24)))
    return wholes[place >> 8] * _table("exp", 0, 1 / 256, 256)[place & 255] * series


def _sine_and_cosine(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each within 2⁻⁴⁸, for |x| up to `_MOST_ANGLE`. There x = k/16 + r."""
    k = np.rint(x * 16)
    r, place = x - k / 16, k.astype(np.int64) + 16 * _MOST_ANGLE
    sine, cosine = (
        _table(name, -_MOST_ANGLE, 1 / 16, 32 * _MOST_ANGLE + 1)[place] for name in ("sin", "cos")
    )
    square = r * r
    of_odd = r * (1 - square / 6 * (1 - square / 20 * (1 - square / 42)))
    of_even = 1 - square / 2 * (1 - square / 12 * (1 - square / 30))
    return sine * of_even + cosine * of_odd, cosine * of_even - sine * of_odd


def _one_by_one(function: Callable[[Interval], Interval], x: Spans) -> Spans:
    found = np.full(x.shape, np.inf)
    for row, box in np.ndindex(len(x), x.shape[2]):
        with suppress(Empty):
            found[row, :, box] = as_span(function((arb(-x[row, 0, box]), arb(x[row, 1, box]))))
    return found


def slope_over(kind: str, x: Interval) -> Interval:
    """A function's derivative on an interval. It is unknown if the function may be undefined."""
    ball = x[0].union(x[1])
    value = SHAPES[kind].value(ball)
    return around(SHAPES[kind].slope(value, ball)) if value.is_finite() else ANYTHING


def _unless(is_unknown: np.ndarray, x: Spans) -> Spans:
    return np.where(is_unknown[:, None], np.inf, x) if is_unknown.any() else x


class Arithmetic(NamedTuple):
    """Each result is moved outwards by a `share` of itself, which is at least 2⁻⁴⁷.

    Its own error is at most 2⁻⁴⁸. What it has to spare covers the rounding of a sum that it enters,
    in any order.
    """

    share: float

    def widened(self, x: Spans, limits: np.ndarray | float = np.inf) -> Spans:
        """An end that is NaN, as after an overflow, becomes the limit."""
        wider = np.abs(x)
        wider *= self.share
        wider += TINY
        wider += x
        return np.fmin(wider, limits, out=wider)

    def product(self, a: Spans, b: Spans, limits: np.ndarray | float = np.inf) -> Spans:
        """An interval's members are finite, so zero times an infinite end is zero, not NaN."""
        low, high = -b[:, :1], b[:, 1:]
        found = np.fmax(a * low, a * high)
        if low.min(initial=0) < 0:
            found = np.fmax(found, np.fmax(negated(a) * -low, negated(a) * -high))
        if np.isnan(found.max(initial=0)):
            found[np.isnan(found)] = 0.0
        return self.widened(found, limits)

    def sums(self, weights: np.ndarray, x: Spans, limits: np.ndarray | float = np.inf) -> Spans:
        """Weighted sums of ends that have been widened.

        The weights are not negative. They are by [sum and end, row and end], and perhaps by box.
        """

        def applied(ends: np.ndarray) -> np.ndarray:
            return weights @ ends if weights.ndim == 2 else np.einsum("ijb,jb->ib", weights, ends)

        ends = x.reshape(2 * len(x), -1)
        if ends.max(initial=0) < np.inf:
            found = applied(ends)
        else:
            is_endless = ends == np.inf
            found = applied(np.where(is_endless, 0.0, ends))
            found[applied(is_endless.astype(float)) > 0] = np.inf
        return self.widened(found.reshape(len(weights) // 2, 2, -1), limits)

    def reciprocal(self, x: Spans) -> Spans:
        """Of the members that are not zero."""
        found = 1 / -negated(x)
        if (x >= 0).all(axis=1).any():
            found[negated(x) == 0] = np.inf
            found = _unless(x.min(axis=1) > 0, found)
        return self.widened(found)

    def log(self, x: Spans) -> Spans:
        ends = x * _SIGNS
        found = _log(np.clip(ends, _LEAST, _MOST)) * _SIGNS
        found[:, 0][ends[:, 0] < _LEAST] = np.inf
        found[:, 1][ends[:, 1] > _MOST] = np.inf
        return self.widened(found)

    def exp(self, x: Spans) -> Spans:
        found = _exp(np.clip(x * _SIGNS, -_MOST_EXPONENT, _MOST_EXPONENT)) * _SIGNS
        found[:, 1][x[:, 1] > _MOST_EXPONENT] = np.inf
        return self.widened(found, np.array([[0.0], [np.inf]]))

    def power(self, x: Spans, exponent: Exponent) -> Spans:
        """For −1 and 2, or else for 1 or a fraction, which take only what is not negative."""
        if exponent == -1:
            return self.reciprocal(x)
        if exponent == 2:
            return self.product(size := absolute(x), size, np.array([[0.0], [np.inf]]))
        if exponent == 1:
            return self.widened(np.maximum(x * _SIGNS, 0.0) * _SIGNS)
        if exponent == 0.5:
            return self.widened(np.sqrt(np.maximum(x * _SIGNS, 0.0)) * _SIGNS)
        return self.exp(self._scaled(self.log(x), float(exponent)))

    def _scaled(self, x: Spans, factor: float) -> Spans:
        return self.widened(abs(factor) * (x if factor > 0 else negated(x)))

    def _wave(self, x: Spans, quarter_turns: int) -> Spans:
        """sin(x + quarter_turns·π/2). An interval shorter than π holds at most one extreme."""
        sine, cosine = _sine_and_cosine(np.clip(x * _SIGNS, -_MOST_ANGLE, _MOST_ANGLE))
        value, slope = [(sine, cosine), (cosine, -sine), (-sine, -cosine)][quarter_turns]
        found = np.stack([-value.min(axis=1), value.max(axis=1)], axis=1) + self.share
        is_long = (x.sum(axis=1) > 3) | (np.abs(x).max(axis=1) > _MOST_ANGLE)
        for end, sign in enumerate((-1, 1)):
            turns = (sign * slope[:, 0] > -self.share) & (sign * slope[:, 1] < self.share)
            found[:, end][turns | is_long] = 1.0
        return self.widened(found)

    def image(self, kind: str | Exponent, x: Spans) -> Spans:
        """The values of a function or a power, wherever it is defined."""
        if not isinstance(kind, str):
            return self.power(x, kind)
        if kind in ("log", "exp"):
            return getattr(self, kind)(x)
        if kind in ("sin", "cos"):
            return self._wave(x, kind == "cos")
        if kind == "abs":
            return self.widened(absolute(x))
        shape = SHAPES[kind]
        return self.widened(_one_by_one(lambda a: shape.image(intersection(a, shape.domain)), x))

    def slope(self, kind: str | Exponent, x: Spans, y: Spans) -> Spans:
        """The slopes of all chords, given the values y. Unknown unless x lies in the domain."""
        match kind:
            case -1:
                return _unless(x.min(axis=1) >= 0, negated(self.power(y, 2)))
            case 1:
                return _unless(x[:, 0] > 0, np.ones(x.shape) * _SIGNS)
            case 2:
                return self._scaled(x, 2.0)
            case "log":
                return _unless(x[:, 0] >= 0, self.reciprocal(x))
            case "exp":
                return y
            case "sin" | "cos":
                return self._wave(x, 1 + (kind == "cos"))
            case "abs":
                return np.where(x > 0, 1.0, -1.0) + 2.0 * (x == 0).all(axis=1, keepdims=True)
            case str():
                return _one_by_one(lambda a: slope_over(kind, a), x)
        lowered = self.exp(self._scaled(self.log(x), float(kind - 1)))
        return _unless(x[:, 0] > 0, self._scaled(lowered, float(kind)))
