"""The atoms of a box in floating point: their values at a point, and their sizes there."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from eeopt.checker import Monomial, as_float
from eeopt.model.floats import ON_ARRAYS
from eeopt.prover.entries import Bounds
from eeopt.prover.narrowing import Region

#: A monomial with doubles as its exponents.
Factors: TypeAlias = tuple[tuple[int, float], ...]
#: The terms of a sum, each a coefficient and a monomial.
Terms: TypeAlias = list[tuple[float, Factors]]
#: A number for each atom. That of an atom that is not live is NaN.
Values: TypeAlias = list[float]
#: Below this share of the size at which an atom matters, its value says nothing of its size.
_NEGLIGIBLE = 1e-3


def factors_of(monomial: Monomial) -> Factors:
    return tuple((atom, float(exponent)) for atom, exponent in monomial)


def power(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except OverflowError:
        return math.inf
    except ValueError:
        return math.inf if base == 0 else math.nan


def logarithm(x: float) -> float:
    return math.log(x) if x > 0 else -math.inf


def clipped(point: Sequence[float], ends: Bounds) -> list[float]:
    return [min(max(x, ends[j][0]), ends[j][1]) for j, x in enumerate(point)]


def product(factors: Factors, values: Values) -> float:
    result = 1.0
    for atom, exponent in factors:
        value = values[atom] if atom >= 0 else logarithm(values[~atom])
        result *= value if exponent == 1 else power(value, exponent)
    return result


class FloatModel:
    """A box's atoms in floats. It also serves sub-boxes, until more is substituted or imposed."""

    def __init__(self, region: Region) -> None:
        self.atoms, self.objective = region.atoms.atoms, region.atoms.objective
        self.count, self.sign = len(region.atoms.model.variables), region.sign
        self.constants = {atom: as_float(value) for atom, value in region.constants.items()}
        #: The live atoms that are neither variables nor constants, with operands first.
        self.derived = [
            atom
            for atom in sorted(region.intervals)
            if atom >= self.count and atom not in self.constants
        ]
        #: For each sum, its constant and its other terms.
        self.offsets: dict[int, float] = {}
        self.terms: dict[int, Terms] = {}
        for atom in self.derived:
            if (terms := region.sums.get(atom)) is not None:
                self.offsets[atom] = as_float(terms.get((), 0))
                self.terms[atom] = [(as_float(c), factors_of(m)) for m, c in terms.items() if m]
        self._rooms, constraints = region.rooms, region.atoms.model.constraints
        #: The atom of each constraint that is imposed, and whether that is an equation.
        self.constraints: dict[int, bool] = {}
        for i in sorted(region.imposed):
            if (atom := region.atoms.constraints[i]) not in self.constants:
                self.constraints[atom] = self.constraints.get(atom) or constraints[i].sense == "=="
        used = {atom for a in self.derived for atom in self.atoms[a].operands}
        used |= {self.objective, *self.constraints}
        #: The variables that are not fixed, and that something depends on.
        self.used = [j for j in range(self.count) if j in used and j not in self.constants]

    @cached_property
    def is_polynomial(self) -> bool:
        exponents = (e for terms in self.terms.values() for _, f in terms for _, e in f)
        return len(self.terms) == len(self.derived) and all(e in (1, 2, 3, 4) for e in exponents)

    def varying_terms(self, atom: int) -> Terms:
        """An atom's terms but for its constant. One that is no sum is its own only term."""
        return self.terms.get(atom, [(1.0, ((atom, 1.0),))])

    def all_terms(self, atom: int) -> Terms:
        offset = self.offsets.get(atom)
        return [*self.varying_terms(atom), (offset, ())] if offset else self.varying_terms(atom)

    def varying_part(self, atom: int, values: Values) -> float:
        return sum([c * product(factors, values) for c, factors in self.varying_terms(atom)])

    def largest_varying(self, atom: int, values: Values) -> float:
        terms = self.varying_terms(atom)
        return max([0.0, *(abs(c * product(factors, values)) for c, factors in terms)])

    @np.errstate(all="ignore")
    def values(self, point: Sequence[float], ends: Bounds | None = None) -> Values:
        """The value of every atom at a point, clipped to the intervals `ends` if given."""
        values = [*point, *[math.nan] * (len(self.atoms) - self.count)]
        for atom, value in self.constants.items():
            values[atom] = value
        if ends:
            values[: self.count] = clipped(values[: self.count], ends)
        for atom in self.derived:
            kind, operands, _ = self.atoms[atom]
            if atom in self.terms:
                value = self.offsets[atom] + self.varying_part(atom, values)
            elif kind == "log" and self.offsets.get(operands[0]) == 1 and values[operands[0]] > 0.5:
                value = math.log1p(max(self.varying_part(operands[0], values), -0.5))
            else:
                value = float(ON_ARRAYS[kind](*[values[operand] for operand in operands]))
            values[atom] = min(max(value, ends[atom][0]), ends[atom][1]) if ends else value
        return values

    def cost(self, values: Values) -> float:
        return self.sign * values[self.objective]

    def largest_term(self, atom: int, values: Values) -> float:
        """The objective's constant does not count."""
        offset = 0.0 if atom == self.objective else self.offsets.get(atom, 0.0)
        return max(abs(offset), self.largest_varying(atom, values))

    def violations(self, values: Values) -> dict[int, float]:
        """The violation of each broken constraint, relative to its largest term."""
        found = {}
        for atom, is_equation in self.constraints.items():
            excess = abs(values[atom]) if is_equation else values[atom]
            if not excess <= 2 * self._rooms[atom]:
                share = excess / (self.largest_term(atom, values) or 1.0)
                found[atom] = share if math.isfinite(share) else math.inf
        return found

    def worst_violation(self, values: Values) -> float:
        return max(self.violations(values).values(), default=0.0)

    def sizes(self, values: Values, ends: Bounds) -> Values:
        """A positive size for each atom: its value, or else that at which it begins to matter."""
        matters, sizes = [math.inf] * len(values), [1.0] * len(values)

        def offer(atom: int, size: float) -> None:
            if 0 < size < matters[atom]:
                matters[atom] = size

        for atom in [*reversed(self.derived), *range(self.count)]:
            largest = self.largest_term(atom, values) if atom in self.terms else 0.0
            offer(atom, largest)
            value, widest = abs(values[atom]), max(-ends[atom][0], ends[atom][1])
            if widest <= self._rooms.get(atom, 0.0):  # an equation's room says nothing of its size
                value = widest = 0.0
            size = min(matters[atom], widest)
            if value >= _NEGLIGIBLE * size or (value > 0 and matters[atom] == math.inf):
                size = value
            sizes[atom] = size = size if 1e-290 < size < 1e290 else min(widest, 1.0) or 1.0
            for coefficient, factors in self.terms.get(atom, ()):
                wanted = (largest if 0 < largest < math.inf else size) / (abs(coefficient) or 1.0)
                for k, (factor, exponent) in enumerate(factors[:8]):
                    others = abs(product(factors[:k] + factors[k + 1 :], values))
                    if exponent < 0:
                        offer(factor, abs(values[factor]))
                    elif others:
                        offer(factor, power(wanted / others, 1 / exponent))
            for operand in () if atom in self.terms else self.atoms[atom].operands:
                kind = self.atoms[atom].kind
                offer(
                    operand, abs(values[operand]) if kind == "log" else size if kind == "abs" else 1
                )
        return sizes
