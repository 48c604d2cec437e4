"""Expressions in symbols."""

import copy
import itertools
import math
from collections.abc import Iterable
from fractions import Fraction
from functools import reduce
from typing import NamedTuple, Self

from flint import arb, fmpq

from ..atoms import (
    Monomial,
    Polynomial,
    alone,
    atoms_in,
    combination,
    difference,
    is_one_atom,
    monomial_product,
    polynomial_product,
    term,
)
from ..intervals import (
    ANYTHING,
    NOT_NEGATIVE,
    ONE,
    ZERO,
    Exponent,
    Interval,
    Number,
    absolute,
    added,
    around,
    as_exponent,
    as_float,
    as_number,
    intersection,
    is_defined,
    multiplied,
    raised,
    require_short_exponents,
    rising,
    tidied,
)
from ..operations import POSITIVE, SHAPES, operate, slope_of_erf
from ..refusals import Refused, require

# To show that an expression vanishes over a whole range, it is multiplied out. Its coefficients may
# be balls, since the constants of a formula are rounded. Such a polynomial *encloses* a function
# if, for each value of the parameters, some coefficients in those balls make the two equal.

#: A term that is below this share of another is rounding, and goes into that one's coefficient.
_NEGLIGIBLE = fmpq(1, 10**10)
#: Nothing is multiplied out to more terms than the first, or compared in more ways than the second.
_MOST_TERMS, _MOST_PAIRS = 600, 400
#: With more sums than this, they are compared only as they stand.
_MOST_FLATTENED = 24
#: A fraction is simple if its denominator is at most this.
_SIMPLE = 60
_LAMBERT = ("lambertw", "lambertw_lower")
#: For the symbol of each of the model's variables: its value, in the parameters.
NamedPoint = dict[int, Polynomial]


class Symbol(NamedTuple):
    """A "var", or else a "sum" or a function of what `argument` encloses, or an "unknown"."""

    kind: str
    argument: Polynomial
    #: Whether it depends on the model's variables, and not only on the parameters.
    varies: bool


def as_ball(a: Interval) -> arb:
    """A ball that holds an interval."""
    return a[0].union(a[1])


def largest_size(a: Interval) -> arb:
    """The largest |x| in an interval."""
    return absolute(a)[1]


def _simple_fraction(x: Number) -> Fraction | None:
    """The fraction with small terms that a number is, up to rounding, if there is one."""
    if not 1e-3 < abs(as_float(x)) < 1e3:
        return None
    near = Fraction(as_float(x)).limit_denominator(_SIMPLE)
    return near if abs(near - as_float(x)) < 1e-13 * abs(near) else None


def _is_exact(polynomial: Polynomial) -> bool:
    """Whether no coefficient is a ball, so that it encloses one function only."""
    return all(type(coefficient) is fmpq for coefficient in polynomial.values())


class Algebra:
    """Symbols with their intervals, and inequalities that are known to hold.

    Each operation returns an enclosure of its result, given that this result is defined.
    """

    def __init__(self) -> None:
        self.symbols: list[Symbol] = []
        self.intervals: list[Interval] = []
        self.nonzero: set[int] = set()
        #: Each encloses something that is not negative.
        self.known: list[Polynomial] = []
        #: Of some monomials. Intervals only shrink, so an old one still holds.
        self._ranges: dict[Monomial, Interval] = {}

    def copy(self) -> Self:
        """One that can learn more, without this one doing so."""
        other = copy.copy(self)
        other.symbols, other.intervals = list(self.symbols), list(self.intervals)
        other.nonzero, other.known = set(self.nonzero), list(self.known)
        other._ranges = {}
        return other

    def varies(self, polynomial: Iterable[Monomial]) -> bool:
        """Whether it depends on the model's variables."""
        return any(self.symbols[s].varies for s in atoms_in(polynomial))

    def new(self, symbol: Symbol, interval: Interval = ANYTHING) -> int:
        """Add a symbol, which must be defined all over the case. Returns its index."""
        self.symbols.append(symbol)
        self.intervals.append(interval)
        self._narrow(len(self.symbols) - 1)
        return len(self.symbols) - 1

    def _symbol(self, kind: str, argument: Polynomial) -> int:
        """One that exists is used again only if its argument is exactly the same."""
        for s, symbol in enumerate(self.symbols if _is_exact(argument) else ()):
            if symbol.kind == kind and symbol.argument == argument:
                return s
        return self.new(Symbol(kind, argument, self.varies(argument)))

    # Ranges and signs.

    def _plain_range(self, polynomial: Polynomial) -> Interval:
        """Term by term, and factor by factor."""
        total = ZERO, ZERO
        for monomial, coefficient in polynomial.items():
            if monomial not in self._ranges:
                factors = (raised(self.intervals[s], exponent) for s, exponent in monomial)
                self._ranges[monomial] = reduce(multiplied, factors, (ONE, ONE))
            total = added(total, multiplied(self._ranges[monomial], around(coefficient)))
        return total

    def _is_defined(self, monomial: Monomial) -> bool:
        """Whether no factor that divides may be zero, and none under a root may be negative."""
        return all(
            (e > 0 or s in self.nonzero) and (e.denominator == 1 or self.intervals[s][0] >= 0)
            for s, e in monomial
        )

    def _compared(self, polynomial: Polynomial) -> Interval:
        """p = t·k + (p − t·k) for each known k ≥ 0, and each term t that makes two terms cancel."""
        found, varies = ANYTHING, self.varies(polynomial)
        for known in self.known:
            if self.varies(known) != varies or len(known) * len(polynomial) > _MOST_PAIRS:
                continue
            for (m, a), (n, b) in itertools.product(polynomial.items(), known.items()):
                monomial = monomial_product(m, n, -1)
                if b != 0 and self._is_defined(monomial) and not self.varies([monomial]):
                    factor = term(monomial, a / b)
                    rest = difference(polynomial, polynomial_product(factor, known))
                    multiple = multiplied(self._plain_range(factor), NOT_NEGATIVE)
                    found = intersection(found, added(multiple, self._plain_range(rest)))
        return found

    def range_of(self, polynomial: Polynomial) -> Interval:
        """As it stands and multiplied out; and if that leaves its sign open, by what is known."""
        numerator, factor = self.reduced(polynomial)
        if any(e.denominator > _SIMPLE for monomial in numerator for _, e in monomial):
            numerator = self._without_rounding(numerator)
        outside = self._plain_range(term(factor))
        found = multiplied(self._plain_range(numerator), outside)
        for form in (polynomial, times_monomial(numerator, factor)):
            found = intersection(found, self._plain_range(form))
        if found[0] < 0 < found[1]:
            found = intersection(found, multiplied(self._compared(numerator), outside))
        return found

    def _largest(self, monomial: Monomial, below: int, depth: int) -> arb:
        """A limit on |m|. A sum among its factors may be multiplied out; and one that divides may
        be replaced by any of its terms, if none is negative. That lets symbols cancel.

        Only symbols `below` an index are tried, and at most `depth` replacements in a row.
        """
        sums = [(s, e) for s, e in monomial if s < below and self.symbols[s].kind == "sum"]
        if not (sums and depth):
            return largest_size(self._plain_range(term(monomial)))
        s, exponent = sums[-1]
        terms, found = self.symbols[s].argument, self._largest(monomial, s, depth)
        if exponent >= 1:
            rest = monomial_product(monomial, alone(s), -1)
            found = min(found, self._sum_of_largest(times_monomial(terms, rest), s + 1, depth - 1))
        elif exponent <= -1 and self._has_no_negative_term(terms):
            rest = monomial_product(monomial, alone(s))
            for m, c in (pair for pair in terms.items() if self._is_nonzero_term(*pair)):
                replaced = term(monomial_product(rest, m, -1), 1 / c)
                found = min(found, self._sum_of_largest(replaced, s + 1, depth - 1))
        return found

    def _sum_of_largest(self, polynomial: Polynomial, below: int, depth: int) -> arb:
        """A limit on |p|, by the triangle inequality."""
        total = ZERO, ZERO
        for monomial, coefficient in polynomial.items():
            size = (ZERO, self._largest(monomial, below, depth))
            total = added(total, multiplied(size, absolute(around(coefficient))))
        return total[1]

    def range_of_rest(self, polynomial: Polynomial) -> Interval:
        """As `range_of`, with more work for a polynomial of which only rounding should be left."""
        found, (numerator, factor) = self.range_of(polynomial), self.reduced(polynomial)
        for depth in (2, 4):
            if largest_size(found) > 1e-13 and len(numerator) <= 40:
                most = self._sum_of_largest(
                    times_monomial(numerator, factor), len(self.symbols), depth
                )
                found = intersection(found, (-most, most))
        return found

    def _has_no_negative_term(self, polynomial: Polynomial) -> bool:
        return all(self._plain_range({m: c})[0] >= 0 for m, c in polynomial.items())

    def _is_nonzero_term(self, monomial: Monomial, coefficient: Number) -> bool:
        return bool(coefficient != 0) and all(s in self.nonzero for s, _ in monomial)

    def is_nonzero(self, polynomial: Polynomial) -> bool:
        """For certain: by its range, or as a product of factors that are not zero."""
        low, high = self.range_of(polynomial)
        return low > 0 or high < 0 or self._is_nonzero_term(*self.one_term(polynomial))

    def is_positive(self, polynomial: Polynomial) -> bool:
        """For certain: it is neither negative nor zero."""
        return self.range_of(polynomial)[0] >= 0 and self.is_nonzero(polynomial)

    def _narrow(self, s: int) -> None:
        """Narrow a symbol to the range of its definition, and note if it cannot be zero."""
        kind, argument, _ = self.symbols[s]
        if kind == "sum":
            found = self.range_of(argument)
            # Terms that are not negative, one of them not zero, do not add up to zero.
            is_signed = self._has_no_negative_term(argument)
            if is_signed and any(self._is_nonzero_term(m, c) for m, c in argument.items()):
                self.nonzero.add(s)
        elif kind in SHAPES:
            found = SHAPES[kind].image(intersection(self.range_of(argument), SHAPES[kind].domain))
        else:
            found = self._compared(term(alone(s)))
        self.restrict(s, found)
        if kind == "log" and (above_1 := self._plain_range(difference(argument, term())))[0] > 0:
            self.restrict(s, rising(arb.log1p, above_1))  # 1 + x loses the digits of a tiny x
        if kind in POSITIVE:
            self.nonzero.add(s)

    def restrict(self, s: int, interval: Interval) -> None:
        """Keep only a part of a symbol's interval. It raises `Empty` if nothing is left."""
        low, high = intersection(self.intervals[s], interval)
        if (low, high) != self.intervals[s]:
            require_short_exponents(low, high)
            self.intervals[s], self._ranges = (low, high), {}
        if low > 0 or high < 0:
            self.nonzero.add(s)

    def assume(self, inequalities: Iterable[tuple[Polynomial, bool]]) -> None:
        """Each polynomial encloses something that is not negative, or if True is positive."""
        for polynomial, is_strict in inequalities:
            numerator, factor = self.reduced(polynomial)
            low, high = self._plain_range(term(factor))
            if self._is_nonzero_term(factor, fmpq(1)) and (low >= 0 or high <= 0):
                self.known.append(combination((1 if low >= 0 else -1, numerator)))
            else:
                self.known.append(polynomial)
            if is_strict:
                self.nonzero.update(s for s, _ in self.one_term(polynomial)[0])
        has_narrowed = False
        for s, (symbol, before) in enumerate(zip(self.symbols, self.intervals, strict=True)):
            if has_narrowed or symbol.kind == "var" or s not in self.nonzero:
                self._narrow(s)
                has_narrowed |= symbol.kind == "var" and self.intervals[s] != before

    # Multiplying out.

    def _relation(self, s: int) -> tuple[Monomial, Polynomial] | None:
        """A monomial that equals a polynomial in earlier symbols: a sum, or w·e^w for w = W(z)."""
        kind, argument, _ = self.symbols[s]
        if kind == "sum":
            return alone(s), argument
        if kind not in _LAMBERT:
            return None
        for power, symbol in enumerate(self.symbols):
            if symbol.kind == "exp" and symbol.argument == term(alone(s)):
                return ((s, 1), (power, 1)), argument
        return None

    def reduced(self, polynomial: Polynomial) -> tuple[Polynomial, Monomial]:
        """A polynomial and a monomial whose product encloses the same, with all relations used.

        From the last symbol down, its lowest power is taken out, and the rest is replaced.
        """
        factor: Monomial = ()
        numerator, s = polynomial, len(self.symbols)
        while (s := max((a for a in atoms_in(numerator) if a < s), default=-1)) >= 0:
            product, replacement = self._relation(s) or (alone(s), None)
            for a, _ in product:
                lowest = math.floor(min(dict(m).get(a, 0) for m in numerator))
                if a not in self.nonzero:
                    lowest = min(lowest, 0)
                factor = monomial_product(factor, alone(a), lowest)
                numerator = times_monomial(numerator, ((a, -lowest),))
            if replacement is not None:
                if (replaced := _replaced(numerator, product, replacement)) is None:
                    break
                numerator = replaced
        return numerator, factor

    def without_brackets(self, polynomial: Polynomial) -> Polynomial:
        """With each sum multiplied out, unless it divides."""
        for s in reversed(range(max(atoms_in(polynomial), default=-1) + 1)):
            if self.symbols[s].kind == "sum":
                polynomial = _replaced(polynomial, alone(s), self.symbols[s].argument) or polynomial
        return polynomial

    def _without_rounding(self, polynomial: Polynomial) -> Polynomial:
        """a·m + b·n is (a·m/n + b)·n. So a term can join another if a·m/n hardly varies."""
        kept = dict(polynomial)
        for m, n in itertools.permutations(polynomial if len(kept) <= 20 else (), 2):
            if m in kept and n in kept and self._is_defined(monomial_product((), n, -1)):
                share = self._plain_range(term(monomial_product(m, n, -1), kept[m]))
                if share[1] - share[0] < _NEGLIGIBLE * abs(kept[n]):
                    del kept[m]
                    kept[n] = kept[n] + as_ball(share)
        return kept

    def _multiple_of(
        self, s: int, own: Polynomial, terms: Polynomial
    ) -> tuple[Monomial, Number] | None:
        """Some terms as one term times the sum s, if they are that up to rounding.

        `own` encloses s.
        """
        first = min(terms)
        for partner, coefficient in own.items():
            factor = monomial_product(first, partner, -1)
            is_candidate = coefficient != 0 and self._is_defined(factor)
            if is_candidate and (multiple := times_monomial(own, factor)).keys() == terms.keys():
                ratio, monomial = terms[first] / coefficient, monomial_product(factor, alone(s))
                if not (rest := combination((1, terms), (-ratio, multiple))):
                    return monomial, ratio
                if self._is_nonzero_term(monomial, ratio):
                    error = self._plain_range(
                        times_monomial(rest, monomial_product((), monomial, -1))
                    )
                    if largest_size(error) < _NEGLIGIBLE * abs(ratio):
                        return monomial, ratio + as_ball(error)
        return None

    def _sum_of_parameters(self, terms: Polynomial) -> tuple[Monomial, Number]:
        """A sum as one term, with the symbol of an earlier sum if it is a multiple of that."""
        sums = [
            (s, own)
            for s, (kind, own, varies) in enumerate(self.symbols)
            if kind == "sum" and not varies
        ]
        for s, own in sums:
            if len(own) == len(terms) and (found := self._multiple_of(s, own, terms)):
                return found
        # The same sum may have been added up in another order.
        flat = self.without_brackets(terms) if len(sums) <= _MOST_FLATTENED else {}
        for s, own in sums if len(flat) > 2 else ():
            own = self.without_brackets(own)
            if len(own) == len(flat) and (found := self._multiple_of(s, own, flat)):
                return found
        sign = -1 if self.range_of(terms)[1] <= 0 else 1
        return alone(self._symbol("sum", combination((sign, terms)))), fmpq(sign)

    def one_term(self, polynomial: Polynomial) -> tuple[Monomial, Number]:
        """A monomial and a coefficient that enclose the same: the common factors, and a sum."""
        varies = self.varies(polynomial)
        if len(polynomial) > 1 and not varies:
            polynomial = self._without_rounding(polynomial)
            numerator, factor = self.reduced(polynomial)
            if len(polynomial) > 1 and len(numerator := self._without_rounding(numerator)) <= 1:
                polynomial = times_monomial(numerator, factor)
        if len(polynomial) <= 1:
            return next(iter(polynomial.items()), ((), fmpq(0)))
        common = tuple(sorted(set.intersection(*map(set, polynomial))))
        rest = times_monomial(polynomial, monomial_product((), common, -1))
        if varies:
            return monomial_product(common, alone(self._symbol("sum", rest))), fmpq(1)
        symbol, coefficient = self._sum_of_parameters(rest)
        return monomial_product(common, symbol), coefficient

    def bracketed(self, polynomial: Polynomial) -> Polynomial:
        """As one term unless it varies. That keeps the sign of a sum in sight."""
        if self.varies(polynomial):
            return polynomial
        return combination((1, term(*self.one_term(polynomial))))

    # Operations.

    def product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        """A sum is multiplied out only if it varies, and the other factor is one term."""
        a, b = self.bracketed(a), self.bracketed(b)
        if min(len(a), len(b)) > 1:
            a, b = term(*self.one_term(a)), term(*self.one_term(b))
        return polynomial_product(a, b)

    def _factors_not_negative(self, base: Polynomial) -> tuple[Monomial, Number]:
        """A base that is not negative, as one term in which no factor is negative.

        Positive factors in the parameters stay apart, and all others become one symbol.
        """
        monomial, coefficient = self.one_term(base)
        apart = tuple(
            (s, exponent)
            for s, exponent in monomial
            if not self.symbols[s].varies and self.intervals[s][0] >= 0 and s in self.nonzero
        )
        rest = monomial_product(monomial, apart, -1)
        if coefficient > 0 and not rest:
            return monomial, coefficient
        if not (coefficient > 0 and is_one_atom(rest)):
            rest, coefficient = alone(self._symbol("sum", term(rest, coefficient))), fmpq(1)
        self.restrict(rest[0][0], NOT_NEGATIVE)
        return monomial_product(apart, rest), coefficient

    def power(self, base: Polynomial, exponent: Exponent) -> Polynomial:
        """Factor by factor. A negative power is given to be defined, so no factor is zero."""
        if exponent == 1:
            return base
        if exponent.denominator == 1:
            monomial, coefficient = self.one_term(base)
        else:
            monomial, coefficient = self._factors_not_negative(base)
        if not is_defined(coefficient := operate("^", [coefficient, as_number(exponent)])):
            monomial, coefficient = alone(self._symbol("sum", base)), fmpq(1)
        if exponent < 0:
            self.nonzero.update(s for s, _ in monomial)
        factors = (self._rounded_power(s, own * exponent) for s, own in monomial)
        return reduce(polynomial_product, factors, combination((coefficient, term())))

    def _rounded_power(self, s: int, exponent: Exponent) -> Polynomial:
        """s^e is s^f·s^(e − f). So the double that is nearest to a third counts as a third."""
        near = _simple_fraction(as_number(exponent))
        if near not in (None, exponent) and not self.symbols[s].varies:
            low, high = raised(self.intervals[s], exponent - near)
            if high - low < _NEGLIGIBLE:
                return term(monomial_product((), alone(s), near), as_ball((low, high)))
        return term(monomial_product((), alone(s), exponent))

    def quotient(self, a: Polynomial, b: Polynomial) -> Polynomial:
        return self.product(a, self.power(b, -1))

    def general_power(self, base: Polynomial, exponent: Polynomial) -> Polynomial:
        """a^b is exp(b·ln a) if a is positive. Of any other power, nothing is known."""
        if self.is_positive(base):
            return self.function("exp", self.product(exponent, self.function("log", base)))
        return term(alone(self.new(Symbol("unknown", {}, self.varies([*base, *exponent])))))

    def _logarithm(self, operand: Polynomial) -> Polynomial:
        """ln(c·Π s^e) is ln c + Σ e·ln s, and ln exp(u) is u."""
        monomial, coefficient = self._factors_not_negative(operand)
        parts = [(operate("log", [coefficient]), term())]
        for s, exponent in monomial:
            self.nonzero.add(s)
            kind, own, _ = self.symbols[s]
            own = own if kind == "exp" else term(alone(self._symbol("log", term(alone(s)))))
            parts.append((as_number(exponent), own))
        return combination(*parts)

    def _exponential(self, monomial: Monomial, coefficient: Number) -> Polynomial:
        """exp(c·m) is a power of exp(b·m), for a b that is met before, or else is c."""
        if not monomial:
            return term((), operate("exp", [coefficient]))
        arguments = (own for kind, own, _ in self.symbols if kind == "exp")
        earlier = [own[monomial] for own in arguments if own.keys() == {monomial}]
        for base in (fmpq(1), *earlier, tidied(arb(coefficient).mid())):
            if type(base) is fmpq and base != 0 and (power := _simple_fraction(coefficient / base)):
                rest = combination((coefficient - as_number(power) * base, term(monomial)))
                if largest_size(error := self._plain_range(rest)) < _NEGLIGIBLE:
                    factor = operate("exp", [as_ball(error)])
                    return combination((factor, self.power(self._exp(term(monomial, base)), power)))
        return self._exp(term(monomial, coefficient))

    def _exp(self, operand: Polynomial) -> Polynomial:
        """exp(ln u) is u."""
        for s in atoms_in(operand):
            if self.symbols[s].kind == "log" and operand == term(alone(s)):
                return self.symbols[s].argument
        return term(alone(self._symbol("exp", operand)))

    def _erfc(self, operand: Polynomial) -> Polynomial:
        """For u = erfcinv(y) and c near 1, erfc(c·u) is about y, and erfc(−c·u) is 2 minus that.

        The slope of ln erfc(x) is at most 2·|x| + 2 in size (Abramowitz and Stegun, 7.1.13). So
        ln erfc(c·u) differs from ln y by at most |c − 1|·|u|·(4·|u| + 2), for |c − 1| ≤ 1.
        """
        monomial, coefficient = self.one_term(operand)
        if is_one_atom(monomial) and self.symbols[s := monomial[0][0]].kind == "erfcinv":
            size, change = largest_size(self.intervals[s]), arb(abs(abs(coefficient) - 1))
            error = (change * size * (4 * size + 2)).upper()
            if change < _NEGLIGIBLE and error < _NEGLIGIBLE:
                y = combination((operate("exp", [arb(0, error)]), self.symbols[s].argument))
                return y if coefficient > 0 else difference(term((), 2), y)
        return term(alone(self._symbol("erfc", operand)))

    def function(self, kind: str, operand: Polynomial) -> Polynomial:
        """A function in `SHAPES`. erf(u) is 1 − erfc(u), and erfinv(y) is erfcinv(1 − y).

        Beyond that, only a function of the parameters alone is simplified.
        """
        if kind == "erf":
            return difference(term(), self.function("erfc", operand))
        if kind == "erfinv":
            return self.function("erfcinv", difference(term(), operand))
        if self.varies(operand):
            return term(alone(self._symbol(kind, operand)))
        if kind == "erfc":
            return self._erfc(operand)
        if kind == "log":
            return self._logarithm(operand)
        if kind == "exp":
            factors = (self._exponential(*pair) for pair in self.without_brackets(operand).items())
            return reduce(polynomial_product, factors, term())
        if kind == "abs":
            low, high = self.range_of(operand)
            if low >= 0 or high <= 0:
                return combination((1 if low >= 0 else -1, operand))
        return term(alone(self._symbol(kind, operand)))

    def operation(self, kind: str, operands: list[Polynomial]) -> Polynomial:
        """A node's enclosure, from those of its operands."""
        a, b = operands[0], operands[-1]
        match kind:
            case "+":
                return combination(*((1, operand) for operand in operands))
            case "neg":
                return combination((-1, a))
            case "*":
                return self.product(a, b)
            case "/":
                return self.quotient(a, b)
            case "sqrt":
                return self.power(a, Fraction(1, 2))
            case "^" if b.keys() <= {()} and _is_exact(b):
                return self.power(a, as_exponent(b.get((), fmpq(0))))
            case "^":
                return self.general_power(a, b)
            case "log10":
                return combination((1 / arb.const_log10(), self.function("log", a)))
            case "max" | "min":
                sign = fmpq(1 if kind == "max" else -1)
                for b in operands[1:]:
                    distance = self.function("abs", difference(a, b))
                    a = combination((fmpq(1, 2), a), (fmpq(1, 2), b), (sign / 2, distance))
                return a
        return self.function(kind, a)

    def _slope_of(self, s: int) -> Polynomial:
        """The derivative of a function other than exp by its argument."""
        kind, u, _ = self.symbols[s]
        match kind:
            case "log":
                return self.power(u, -1)
            case "erfc":
                bell = self.function("exp", combination((-1, self.power(u, 2))))
                return combination((-slope_of_erf(ZERO), bell))
            case "exp1":
                decay = self.function("exp", combination((-1, u)))
                return combination((-1, self.quotient(decay, u)))
            case "lambertw":
                above = combination((1, term()), (1, term(alone(s))))
                require(self.is_positive(above), "Lambert's W may have no slope")
                return self.power(self.product(self.function("exp", term(alone(s))), above), -1)
        raise Refused(f"{kind} has no rule for its slope")

    def derivative(self, polynomial: Polynomial, by: int) -> Polynomial:
        """By one of the model's variables, on which no coefficient depends."""
        parts = []
        for monomial, coefficient in polynomial.items():
            for s, exponent in (pair for pair in monomial if self.symbols[pair[0]].varies):
                kind, argument, _ = self.symbols[s]
                require(kind != "unknown", "a power has no rule for its slope")
                inner = term() if s == by else self.derivative(argument, by)
                if inner and kind == "exp":
                    inner = times_monomial(inner, alone(s))
                elif inner and kind not in ("var", "sum"):
                    inner = self.product(inner, self._slope_of(s))
                outer = monomial_product(monomial, alone(s), -1)
                parts.append((coefficient * as_number(exponent), times_monomial(inner, outer)))
        return combination(*parts)

    def _symbol_at(self, s: int, point: NamedPoint) -> Polynomial:
        """A sum, or a function that has a rule for its slope, at a point."""
        kind, argument, _ = self.symbols[s]
        inner = self.at(argument, point)
        is_inside = kind in ("sum", "exp", "erfc")
        if kind in ("log", "exp1"):
            is_inside = self.is_positive(inner)
        elif kind == "lambertw":
            is_inside = self.range_of(inner)[0] >= 0
        require(is_inside, "an expression may be undefined at a point")
        return self.bracketed(inner if kind == "sum" else self.function(kind, inner))

    def at(self, polynomial: Polynomial, point: NamedPoint) -> Polynomial:
        """With values for the model's variables. `point` keeps those of other symbols too.

        What is known of the competitor does not hold there, so each domain is tested anew.
        """
        parts = []
        for monomial, coefficient in polynomial.items():
            value = term(tuple(pair for pair in monomial if not self.symbols[pair[0]].varies))
            for s, exponent in (pair for pair in monomial if self.symbols[pair[0]].varies):
                if s not in point:
                    point[s] = self._symbol_at(s, point)
                is_signed = exponent.denominator == 1 or self.range_of(point[s])[0] >= 0
                is_inside = is_signed and (exponent > 0 or self.is_nonzero(point[s]))
                require(is_inside, "a power may be undefined at a point")
                value = self.product(value, self.power(point[s], exponent))
            parts.append((coefficient, value))
        return combination(*parts)


def times_monomial(polynomial: Polynomial, monomial: Monomial) -> Polynomial:
    """A polynomial times a monomial."""
    return {monomial_product(own, monomial): c for own, c in polynomial.items()}


def _replaced(polynomial: Polynomial, old: Monomial, new: Polynomial) -> Polynomial | None:
    """With `new` for `old`, as often as that divides each term. None if it grows too long."""
    parts, size = [], 0
    for monomial, coefficient in polynomial.items():
        count = max(math.floor(min(dict(monomial).get(s, 0) for s, _ in old)), 0)
        part = term(monomial_product(monomial, old, -count))
        for _ in range(count):
            if size + len(part) * len(new) > _MOST_TERMS or count > 16:
                return None
            part = polynomial_product(part, new)
        parts.append((coefficient, part))
        size += len(part)
    return combination(*parts)
