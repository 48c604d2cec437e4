"""Taylor models over a box of parameters."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from operator import methodcaller
from typing import TypeAlias

from flint import arb, arb_series, fmpq

from ..atoms import Monomial, Polynomial, alone, atoms_in, combination, is_one_atom
from ..intervals import (
    INF,
    NAN,
    NOT_NEGATIVE,
    ONE,
    ZERO,
    Interval,
    Number,
    as_number,
    negated,
    rising,
)
from ..operations import slope_of_erf
from ..refusals import require
from .algebra import Algebra

# A formula that is not exact is bounded box by box. Each box has coordinates t_i from −1 to 1, in
# logarithms where its parameter is positive. A Taylor model is a quadratic in those, with balls as
# coefficients: that of 1, of each t_i, and of each t_i·t_j with i ≤ j. It encloses a function as a
# polynomial does in section 8. One with a coefficient that is not finite says nothing.

Taylor: TypeAlias = list[arb]
#: A sign s and a Taylor model of u, for the function s·e^u. Products are exact in this form.
InLogs: TypeAlias = tuple[int, Taylor]
TAYLOR_BITS, _MOST_COORDINATES = 64, 12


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


#: Each function of `SHAPES` that is smooth, on a power series. `Algebra` rewrites erf and erfinv.
_ON_SERIES: dict[str, Callable[[arb_series], arb_series]] = {
    **{name: methodcaller(name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    "sinh": lambda x: (x.exp() - (-x).exp()) / 2,
    "cosh": lambda x: (x.exp() + (-x).exp()) / 2,
    "tanh": lambda x: 1 - 2 / (1 + (2 * x).exp()),
    "asinh": lambda x: (x + (x * x + 1).sqrt()).log(),
    "acosh": lambda x: (x + (x * x - 1).sqrt()).log(),
    "atanh": lambda x: ((1 + x) / (1 - x)).log() / 2,
    "lambertw": lambda x: x.lambertw(),
    "lambertw_lower": lambda x: x.lambertw(-1),
    "erfc": methodcaller("erfc"),
    "erfcinv": _erfcinv_of_series,
    "exp1": _exp1_of_series,
}


def _series(function: Callable[[arb_series], arb_series], x: arb) -> list[arb]:
    """A function's Taylor coefficients up to the fourth, at every point of a ball.

    All are NaN unless all are known. FLINT cuts a series short if its `ctx.cap` is set low.
    """
    with suppress(ArithmeticError, ValueError):
        series = function(arb_series([x, ONE], prec=5))
        coefficients = [series[k] for k in range(5)]
        if series.prec >= 5 and all(map(arb.is_finite, coefficients)):
            return coefficients
    return [NAN] * 5


def _plus_or_minus(size: arb) -> arb:
    """A ball that holds every number up to a size, of either sign."""
    return size * arb(0, 1)


def _largest_fourth(
    function: Callable[[arb_series], arb_series], centre: arb, reach: arb, pieces: int
) -> arb:
    """A limit on the fourth Taylor coefficient within the reach of a centre, piece by piece."""
    balls = (centre + reach * arb(odd, 1) / pieces for odd in range(1 - pieces, pieces, 2))
    return reduce(arb.max, (abs(_series(function, ball)[4]) for ball in balls))


class Quadratics:
    """The arithmetic of Taylor models in so many coordinates."""

    def __init__(self, size: int) -> None:
        require(size <= _MOST_COORDINATES, "a box has too many coordinates")
        self.size = size
        self.pairs = list(itertools.combinations_with_replacement(range(1, size + 1), 2))

    def constant(self, value: Number) -> Taylor:
        return [arb(value), *[ZERO] * (self.size + len(self.pairs))]

    def combination(self, *parts: tuple[Number | int, Taylor]) -> Taylor:
        """Σ factor·model."""
        total = self.constant(ZERO)
        for factor, model in parts:
            factor = arb(factor)
            total = [own + factor * other for own, other in zip(total, model, strict=True)]
        return total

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
        cubic = abs(c[3]) * reach**3 / 4
        for pieces in (1, 4, 16):  # a series over a wide ball is far too wide
            quartic = _largest_fourth(function, centre, reach, pieces) * reach**4
            if quartic < cubic + 1e-5 * abs(c[1]) * reach or not cubic.is_finite():
                break
        error = _plus_or_minus(cubic + quartic)
        slope, square = c[1] + c[3] * reach**2 * 3 / 4, self._product_of_changes(a, a)
        total = self.combination((slope, [a[0] - centre, *a[1:]]), (c[2], square))
        return [total[0] + c[0] + error, *total[1:]]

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


class Valuation:
    """Taylor models for the polynomials of section 8, given those of the variables.

    With a `shared` valuation, only the symbols that vary with the model's variables are its own.
    """

    def __init__(self, algebra: Algebra, on: Quadratics, shared: "Valuation | None" = None) -> None:
        self.algebra, self.on, self._shared = algebra, on, shared
        #: Of some symbols. Each variable must be given in one of the two forms.
        self.plain: dict[int, Taylor] = {}
        self.logs: dict[int, InLogs | None] = {}

    def _owner(self, s: int) -> "Valuation":
        """The valuation that keeps a symbol's model."""
        return self._shared if self._shared and not self.algebra.symbols[s].varies else self

    def _as_logs(self, a: Taylor) -> InLogs | None:
        """None if it may be zero on the box."""
        sign = self.on.sign_of(a)
        return (sign, self.on.composed(lambda x: (sign * x).log(), a)) if sign else None

    def _as_plain(self, a: InLogs) -> Taylor:
        return self.on.composed(lambda x: a[0] * x.exp(), a[1])

    def symbol(self, s: int) -> Taylor:
        """A symbol's Taylor model. It is NaN unless the symbol is smooth all over the box."""
        if (owner := self._owner(s)) is not self:
            return owner.symbol(s)
        if s in self.plain:
            return self.plain[s]
        kind, argument, _ = self.algebra.symbols[s]
        found = self.on.constant(NAN)
        if kind == "sum":
            found = self.value(argument)
        elif kind == "exp" or (kind == "var" and s in self.logs):
            found = self._as_plain(self._symbol_in_logs(s) or (1, found))
        elif kind == "log" and (inner := self.in_logs(argument)) and inner[0] > 0:
            found = inner[1]
        elif kind == "abs" and (sign := self.on.sign_of(self.value(argument))):
            found = self.on.combination((sign, self.value(argument)))
        elif kind in _ON_SERIES:
            found = self._function(_ON_SERIES[kind], argument)
        return self.plain.setdefault(s, found)

    def _function(self, function: Callable[[arb_series], arb_series], of: Polynomial) -> Taylor:
        """Of c ± e^u, if its operand has that form, since u varies far less than e^u."""
        for s in atoms_in(of) if len(of) == 1 else ():
            if self.algebra.symbols[s].kind == "sum" and alone(s) in of:
                of = combination((of[alone(s)], self.algebra.symbols[s].argument))
        offset, rest = arb(of.get((), 0)), {m: c for m, c in of.items() if m}
        if len(rest) == 1 and (found := self.in_logs(rest)):
            return self.on.composed(lambda x: function(offset + found[0] * x.exp()), found[1])
        return self.on.composed(function, self.value(of))

    def _symbol_in_logs(self, s: int) -> InLogs | None:
        """None if it may be zero. ln ln(1 + z) is taken in one step from ln z, which is sharper."""
        if (owner := self._owner(s)) is not self:
            return owner._symbol_in_logs(s)
        if s in self.logs:
            return self.logs[s]
        (kind, argument, _), snr = self.algebra.symbols[s], None
        if kind == "log" and argument.get(()) == 1:
            snr = self.in_logs({monomial: c for monomial, c in argument.items() if monomial})
        if kind == "sum":
            found = self.in_logs(argument)
        elif kind == "exp":
            found = 1, self.value(argument)
        elif snr and snr[0] > 0:
            found = 1, self.on.composed(lambda x: (1 + x.exp()).log().log(), snr[1])
        else:
            found = self._as_logs(self.symbol(s))
        return self.logs.setdefault(s, found)

    def _term_in_logs(self, monomial: Monomial, coefficient: Number) -> InLogs | None:
        """ln|c·Π s^e| is ln|c| + Σ e·ln|s|. None if a factor may be zero, or a root undefined."""
        sign, parts = (coefficient > 0) - (coefficient < 0), []
        for s, exponent in monomial:
            own = self._symbol_in_logs(s)
            if own is None or (own[0] < 0 and exponent.denominator > 1):
                return None
            if own[0] < 0 and exponent % 2:
                sign = -sign
            parts.append((as_number(exponent), own[1]))
        total = self.on.combination(*parts)
        return (sign, [total[0] + arb(abs(coefficient)).log(), *total[1:]]) if sign else None

    def in_logs(self, polynomial: Polynomial) -> InLogs | None:
        """None if it may be zero on the box. The terms of each sign are added up first."""
        terms = {m: self._term_in_logs(m, c) for m, c in polynomial.items()}
        groups = ([one for one in terms.values() if one and one[0] == sign] for sign in (1, -1))
        if sums := [reduce(self.on.sum_in_logs, group) for group in groups if group]:
            sign, u = reduce(self.on.sum_in_logs, sums)
            if rest := {m: sign * c for m, c in polynomial.items() if not terms[m]}:
                # s·e^u + r is s·e^u·(1 + s·r·e^−u).
                share = self.value(rest, self.on.combination((-1, u)))
                u = self.on.combination(
                    (1, u), (1, self.on.composed(lambda x: (1 + x).log(), share))
                )
            if u[0].is_finite():
                return sign, u
        return self._as_logs(self.value(polynomial))

    def _term(self, monomial: Monomial, coefficient: Number, scale: Taylor | None) -> Taylor:
        """A factor with a positive integer exponent may be zero, if it has no logarithm."""
        on = self.on
        if scale is None and not monomial:
            return on.constant(coefficient)
        if scale is None and is_one_atom(monomial):
            return on.combination((coefficient, self.symbol(monomial[0][0])))
        plain = [(s, e) for s, e in monomial if e in (1, 2, 3, 4) and not self._symbol_in_logs(s)]
        rest = self._term_in_logs(tuple(pair for pair in monomial if pair not in plain), fmpq(1))
        sign, u = rest or (1, on.constant(NAN))
        total = self._as_plain((sign, u if scale is None else on.combination((1, u), (1, scale))))
        factors = (self.symbol(s) for s, exponent in plain for _ in range(int(exponent)))
        return on.combination((coefficient, reduce(on.product, factors, total)))

    def range_of(self, polynomial: Polynomial) -> Interval:
        """An interval that holds a polynomial all over the box."""
        if (found := self.in_logs(polynomial)) is None:
            return self.on.range_of(self.value(polynomial))
        size = rising(arb.exp, self.on.range_of(found[1]), NOT_NEGATIVE)
        return size if found[0] > 0 else negated(size)

    def value(self, polynomial: Polynomial, scale: Taylor | None = None) -> Taylor:
        """A polynomial's Taylor model; times e^scale, if that is given."""
        return self.on.combination(*((1, self._term(m, c, scale)) for m, c in polynomial.items()))
