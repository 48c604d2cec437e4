"""Taylor models over a box of parameters.

Each box has coordinates t_i from −1 to 1. A Taylor model is a quadratic in those, with balls as
coefficients: that of 1, of each t_i, and of each t_i·t_j with i ≤ j. It *encloses* a function if,
at each place in the box, some coefficients in those balls make the two equal. One with a
coefficient that is not finite says nothing.
"""

import itertools
import operator
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from typing import TypeAlias

from flint import arb, arb_series

from ..intervals import INF, NAN, ONE, ZERO, Interval
from ..operations import slope_of_erf
from ..refusals import require

Taylor: TypeAlias = list[arb]
#: A sign s and a Taylor model of u, for the function s·e^u. Products are exact in this form.
InLogs: TypeAlias = tuple[int, Taylor]
TAYLOR_BITS, _MOST_COORDINATES = 64, 12
#: That of Lagrange's remainder.
ORDER = 6


def _erfcinv_of_series(x: arb_series) -> arb_series:
    """y′ is −x′·exp(y²)·√π/2. Each round of integration makes one more coefficient right."""
    start = x[0].erfcinv()
    y = arb_series([start], prec=1)
    for _ in range(x.prec - 1):
        y = start - (x.derivative() * (y * y).exp() / slope_of_erf(ZERO)).integral()
    return y


def _exp1_of_series(x: arb_series) -> arb_series:
    """E₁(x) is −Ei(−x), but only for x > 0."""
    return -(-x).ei() if x[0] > 0 else x * NAN


_IN_FLINT = ("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "erf", "erfc")
#: Each operation that is smooth, on power series.
ON_SERIES: dict[str, Callable[..., arb_series]] = {
    **{name: operator.methodcaller(name) for name in _IN_FLINT},
    "+": lambda *terms: reduce(operator.add, terms),
    "neg": operator.neg,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "log10": lambda x: x.log() / arb.const_log10(),
    "sinh": lambda x: (x.exp() - (-x).exp()) / 2,
    "cosh": lambda x: (x.exp() + (-x).exp()) / 2,
    "tanh": lambda x: 1 - 2 / (1 + (2 * x).exp()),
    "asinh": lambda x: (x + (x * x + 1).sqrt()).log(),
    "acosh": lambda x: (x + (x * x - 1).sqrt()).log(),
    "atanh": lambda x: ((1 + x) / (1 - x)).log() / 2,
    "lambertw": lambda x: x.lambertw(),
    "lambertw_lower": lambda x: x.lambertw(-1),
    "erfinv": lambda x: _erfcinv_of_series(1 - x),
    "erfcinv": _erfcinv_of_series,
    "exp1": _exp1_of_series,
}


def _series(function: Callable[[arb_series], arb_series], x: arb) -> list[arb]:
    """A function's Taylor coefficients up to the `ORDER`, at every point of a ball.

    All are NaN unless all are known. FLINT cuts a series short if its `ctx.cap` is set low.
    """
    with suppress(ArithmeticError, ValueError):
        series = function(arb_series([x, ONE], prec=ORDER + 1))
        coefficients = [series[k] for k in range(ORDER + 1)]
        if series.prec > ORDER and all(map(arb.is_finite, coefficients)):
            return coefficients
    return [NAN] * (ORDER + 1)


def _plus_or_minus(size: arb) -> arb:
    """A ball that holds every number up to a size, of either sign."""
    return size * arb(0, 1)


def _largest_last(
    function: Callable[[arb_series], arb_series], centre: arb, reach: arb, pieces: int
) -> arb:
    """A limit on the last Taylor coefficient within the reach of a centre, piece by piece."""
    balls = (centre + reach * arb(odd, 1) / pieces for odd in range(1 - pieces, pieces, 2))
    return reduce(arb.max, (abs(_series(function, ball)[ORDER]) for ball in balls))


class Quadratics:
    """The arithmetic of Taylor models in so many coordinates."""

    def __init__(self, size: int) -> None:
        require(size <= _MOST_COORDINATES, "a box has too many coordinates")
        self.size = size
        self.pairs = list(itertools.combinations_with_replacement(range(1, size + 1), 2))

    def constant(self, value: arb) -> Taylor:
        return [value, *[ZERO] * (self.size + len(self.pairs))]

    def combination(self, *parts: tuple[arb | int, Taylor]) -> Taylor:
        """Σ factor·model."""
        total = None
        for factor, model in parts:
            if factor != 1 or type(factor) is arb:
                model = [*map(arb(factor).__mul__, model)]
            total = model if total is None else [*map(operator.add, total, model)]
        return total or self.constant(ZERO)

    def most(self, a: Taylor) -> arb:
        """An upper limit. Each b·t + c·t² is largest at an end, or else at its vertex.

        For b ≥ 0, that is at the vertex if b + 2·c < 0. There it is −b²/(4·c), which is below b/2.
        """
        total = a[0]
        for (i, j), c in zip(self.pairs, a[self.size + 1 :], strict=True):
            b = abs(a[i])
            if i != j:
                total += abs(c)
            elif b + 2 * c < 0:
                total += -b * b / (4 * c)
            else:
                total += (b + c).max(b / 2)
        return total.upper() if total.is_finite() else INF

    def range_of(self, a: Taylor) -> Interval:
        """An interval that holds it all over the box."""
        return -self.most([-coefficient for coefficient in a]), self.most(a)

    def _sizes(self, a: Taylor) -> tuple[arb, arb]:
        """Limits on the linear part, and on all else but the midpoint of the constant."""
        linear = sum(map(abs, a[1 : self.size + 1]), ZERO)
        return linear.upper(), sum(map(abs, a[self.size + 1 :]), a[0].rad()).upper()

    def _product_of_changes(self, a: Taylor, b: Taylor) -> Taylor:
        """(a − a₀)·(b − b₀) for the midpoints a₀ and b₀: the linear parts' product, and a rest."""
        (linear_a, rest_a), (linear_b, rest_b) = self._sizes(a), self._sizes(b)
        error = _plus_or_minus(linear_a * rest_b + rest_a * (linear_b + rest_b))
        squares = (a[i] * b[j] if i == j else a[i] * b[j] + a[j] * b[i] for i, j in self.pairs)
        return [error, *[ZERO] * self.size, *squares]

    def product(self, a: Taylor, b: Taylor) -> Taylor:
        """a·b is a₀·b + b₀·a − a₀·b₀ + (a − a₀)·(b − b₀)."""
        a_0, b_0 = a[0].mid(), b[0].mid()
        total = self.combination((a_0, b), (b_0, a), (1, self._product_of_changes(a, b)))
        return [total[0] - a_0 * b_0, *total[1:]]

    def composed(self, function: Callable[[arb_series], arb_series], a: Taylor) -> Taylor:
        """By Taylor's theorem around a₀, for a change d with |d| ≤ ρ, and Lagrange's remainder.

        The cubic term d³ is ¾·ρ²·d, up to ρ³/4, as Chebyshev's polynomial shows.
        """
        centre, reach = a[0].mid(), sum(self._sizes(a), ZERO).upper()
        c = _series(function, centre)
        known = abs(c[3]) * reach**3 / 4 + sum(abs(c[k]) * reach**k for k in range(4, ORDER))
        for pieces in (1, 4, 16):  # a series over a wide ball is far too wide
            remainder = _largest_last(function, centre, reach, pieces) * reach**ORDER
            if remainder < known + 1e-4 * abs(c[1]) * reach or not known.is_finite():
                break
        error = _plus_or_minus(known + remainder)
        slope, square = c[1] + c[3] * reach**2 * 3 / 4, self._product_of_changes(a, a)
        total = self.combination((slope, [a[0] - centre, *a[1:]]), (c[2], square))
        return [total[0] + c[0] + error, *total[1:]]

    def power(self, a: Taylor, exponent: int) -> Taylor:
        return a if exponent == 1 else self.composed(lambda x: x**exponent, a)

    def exponential(self, sign: int, u: Taylor) -> Taylor:
        return self.composed(lambda x: sign * x.exp(), u)

    def sign_of(self, a: Taylor) -> int:
        """1 or −1 if it has that strict sign all over the box, and else 0."""
        low, high = self.range_of(a)
        return (low > 0) - (high < 0)

    def sum_in_logs(self, a: InLogs, b: InLogs) -> InLogs:
        """±e^u ± e^v is ±e^u·(1 ± e^(v − u)). The larger one comes first."""
        (sign, u), (other, v) = (a, b) if a[1][0].mid() > b[1][0].mid() else (b, a)
        change = self.combination((1, v), (-1, u))
        rest = self.composed(lambda x: (1 + sign * other * x.exp()).log(), change)
        return sign, self.combination((1, u), (1, rest))

    def larger(self, a: Taylor, b: Taylor) -> Taylor:
        """max(a, b) is a + max(b − a, 0). The one that is larger in the middle comes first."""
        a, b = (a, b) if a[0].mid() > b[0].mid() else (b, a)
        excess = self.most(self.combination((1, b), (-1, a)))
        return [a[0] + ZERO.union(max(excess, ZERO)), *a[1:]]
