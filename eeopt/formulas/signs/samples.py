"""Exact expressions in floats, at some points, with an estimate of the rounding errors.

Sizes are kept as logarithms, since polynomials in SI units overflow.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from flint import arb

from eeopt.checker.formulas.signs.expressions import Atom, Expr, Factor, remembered
from eeopt.checker.formulas.signs.functions import NEGATIVE, POSITIVE, ZERO
from eeopt.model.operations import FUNCTIONS
from eeopt.support.units import Array

_ROUNDING = 4e-16
#: It stands for the logarithm of 0, since 0 times an infinity is not 0.
_NOTHING = -1e30
#: In units of its estimated error: what counts as zero where a fact is met, and where a goal is.
TIGHT, LOOSE = 4.0, 1e5
#: With zero, for each set of signs.
_COMPARISONS = (np.less, np.equal, np.less_equal, np.greater, np.not_equal, np.greater_equal)


@dataclass
class Values:
    """The numbers share·e^scale, with an `error` in the share."""

    share: Array
    scale: Array
    error: Array

    @classmethod
    def of(cls, numbers: Array, relative_error: Array | float = _ROUNDING) -> Self:
        sign, scale = np.sign(numbers), np.maximum(np.log(np.abs(numbers)), _NOTHING)
        return cls(sign, scale, sign * sign * relative_error)

    @cached_property
    def numbers(self) -> Array:
        return self.share * np.exp(self.scale)

    @cached_property
    def parts(self) -> Array:
        """The signs, the logarithms of the magnitudes, and the relative errors."""
        size, sign = np.abs(self.share), np.sign(self.share)
        logarithm = np.maximum(self.scale + np.log(size), _NOTHING)
        error = self.error / (size + 1e-300) + _ROUNDING * np.abs(logarithm * sign)
        return np.array([sign, logarithm, np.minimum(error, 1e3)])


def _logarithm(number: int) -> float:
    return math.log(abs(int(number)))


@remembered
def _table(factor: Factor) -> tuple[Array, Array, Array]:
    """For each term: its exponents, the logarithm of its coefficient, and that one's sign."""
    exponents = np.array([exponents for exponents, _ in factor.terms], float)
    columns = np.array([[_logarithm(c.p), 1.0 if c > 0 else -1.0] for _, c in factor.terms])
    return exponents, columns[:, :1], columns[:, 1:]


class Samples:
    """A column of values for each symbol. `missing` gives that of a symbol which has none."""

    def __init__(
        self, size: int, columns: Mapping[Atom, Array], missing: Callable[[Atom, "Samples"], Array]
    ) -> None:
        self.size, self.columns, self._missing = size, dict(columns), missing
        self._of_atoms: dict[Atom, Values] = {}
        self._of_factors: dict[Factor, Values] = {}

    def column(self, symbol: Atom) -> Array:
        if symbol not in self.columns:
            self.columns[symbol] = self._missing(symbol, self)
        return self.columns[symbol]

    def taken(self, rows: Array) -> "Samples":
        return Samples(len(rows), {v: x[rows] for v, x in self.columns.items()}, self._missing)

    def joined(self, other: "Samples") -> "Samples":
        symbols = {**self.columns, **other.columns}
        columns = {v: np.concatenate([self.column(v), other.column(v)]) for v in symbols}
        return Samples(self.size + other.size, columns, self._missing)

    def changed(self, columns: Mapping[Atom, Array]) -> "Samples":
        other = Samples(self.size, {**self.columns, **columns}, self._missing)
        other._of_atoms = {a: x for a, x in self._of_atoms.items() if a.inside.isdisjoint(columns)}
        other._of_factors = {
            f: x for f, x in self._of_factors.items() if f.inside.isdisjoint(columns)
        }
        return other

    def at(self, values: Mapping[Atom, Expr]) -> "Samples":
        """With expressions in place of some symbols."""
        own = {v: self.values(t) for v, t in values.items()}
        other = self.changed({v: x.numbers for v, x in own.items()})
        other._of_atoms |= own
        return other

    def _of_function(self, atom: Atom) -> Values:
        u, *others = map(self.values, atom.operands)
        exponent, (sign, logarithm, error) = float(atom.number), u.parts
        if atom.kind == "number":
            return u
        if atom.kind == "exp":
            scale = np.clip(exponent * u.numbers, -1e20, 1e20)
            return Values(sign * 0 + 1, scale, np.abs(scale) * error)
        if atom.kind in ("^", "power"):
            exponent = others[0].numbers if others else exponent
            share = np.where(sign > 0, 1.0, np.where(np.abs(u.share) <= u.error, 0.0, np.nan))
            return Values(share, exponent * logarithm, np.minimum(error, 1) * exponent * share)
        if atom.kind == "log":
            y = np.where(sign > 0, logarithm, np.nan)
            return Values.of(y, error / (np.abs(y) + 1e-300) + _ROUNDING)
        if others:
            table = np.array([one.numbers for one in (u, *others)])
            chosen = np.argsort(table, axis=0)[atom.place], np.arange(self.size)
            errors = np.array([one.parts[2] for one in (u, *others)])
            return Values.of(table[chosen], errors[chosen] + _ROUNDING)
        y = FUNCTIONS[atom.kind].numpy(u.numbers)
        if atom.kind in ("erfc", "exp1"):  # they are positive, even where a double is not
            y = np.maximum(y, 1e-300)
        return Values.of(y, 100 * error)

    def _of_atom(self, atom: Atom) -> Values:
        if atom not in self._of_atoms:
            found = self._of_function(atom) if atom.operands else Values.of(self.column(atom))
            self._of_atoms[atom] = found
        return self._of_atoms[atom]

    def terms(self, factor: Factor) -> Values:
        """A row for each term, all on the scale of the largest."""
        exponents, coefficients, signs = _table(factor)
        parts = np.array([self._of_atom(atom).parts for atom in factor.atoms]).swapaxes(0, 1)
        sizes = exponents @ parts[1] + coefficients
        if (is_negative := parts[0] < 0).any():
            signs = signs * (1 - 2 * (exponents @ is_negative % 2))
        scale = sizes.max(axis=0)
        magnitudes = np.exp(sizes - scale) * (scale > _NOTHING / 1e5)
        factor.algebra.spend(12 + len(exponents) * self.size // 1500)
        errors = magnitudes * (exponents @ parts[2] + 20 * _ROUNDING)
        return Values(signs * magnitudes, scale, errors)

    def of_factor(self, factor: Factor) -> Values:
        if factor.atom:
            return self._of_atom(factor.atom)
        if factor not in self._of_factors:
            terms = self.terms(factor)
            total = Values(terms.share.sum(axis=0), terms.scale, terms.error.sum(axis=0))
            self._of_factors[factor] = total
        return self._of_factors[factor]

    def values(self, e: Expr) -> Values:
        if not e.powers:
            return Values.of(np.full(self.size, float(arb(e.constant))))
        if e.constant == 1 and [*e.powers.values()] == [1]:
            return self.of_factor(*e.powers)
        parts = np.array([self.of_factor(factor).parts for factor in e.powers])
        signs, logarithms, errors = parts.swapaxes(0, 1)
        powers = np.array([*e.powers.values()], float)
        share = (signs ** powers[:, None]).prod(axis=0) * (1 if e.constant > 0 else -1)
        scale = powers @ logarithms + (_logarithm(e.constant.p) - _logarithm(e.constant.q))
        return Values(share, scale, np.abs(powers) @ errors)

    def numbers(self, e: Expr) -> Array:
        symbol = e.atom
        return self.column(symbol) if symbol and not symbol.operands else self.values(e).numbers

    def signs(self, e: Expr, margin: float = LOOSE) -> Array:
        """−1, 0 or 1. It is 0 within so many errors of zero, and NaN where e may be undefined."""
        signs = np.full(self.size, float((e.constant > 0) - (e.constant < 0)))
        for factor, k in e.powers.items():
            values = self.of_factor(factor)
            own = np.sign(values.share) * (np.abs(values.share) > margin * values.error)
            own = own if k > 0 else np.where(own == 0, np.nan, own)
            signs = signs * (own if k % 2 else own * own)
        return signs

    def meets(self, e: Expr, allowed: int) -> Array:
        """Where e surely has one of some signs, or is an allowed zero to the last digits."""
        signs = self.signs(e, TIGHT if allowed & ZERO else LOOSE / 100)
        return _COMPARISONS[allowed - 1](signs, 0) & (signs == signs)

    def refutes(self, e: Expr, allowed: int) -> bool:
        """Whether e surely has another sign somewhere, or a zero that is not allowed."""
        signs = self.signs(e)
        if not allowed & ZERO and self.size:
            # A function's value may seem zero merely for its rounding.
            plain = (f for f, k in e.powers.items() if k > 0 and not f.atoms[0].operands)
            atoms = (f for f, k in e.powers.items() if k > 0 and f.atom)
            if any((self.of_factor(f).share == 0).any() for f in atoms):
                return True
            if (
                any((self.signs(f.expr, TIGHT) == 0).any() for f in plain)
                or (self.signs(e, TIGHT) == 0).all()
            ):
                return True
        is_low = not allowed & NEGATIVE and (signs < 0).any()
        return bool(is_low or (not allowed & POSITIVE and (signs > 0).any()))

    def guess(self, e: Expr) -> int:
        """1 if e seems never negative, else −1 if it seems never positive, and else 0."""
        signs = self.signs(e)
        return 1 if not (signs < 0).any() else -1 if not (signs > 0).any() else 0

    def vanishes(self, e: Expr) -> bool:
        """Whether e seems to be zero wherever it is defined."""
        signs = self.signs(e)
        return bool((signs == 0).any() and not (np.abs(signs) == 1).any())
