"""The facts that tie a box's other monomials to its quadratic ones."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from eeopt import checker
from eeopt.checker import Monomial, Polynomial, Refused, alone, as_float, is_one_atom, term
from eeopt.checker import monomial_product as times
from eeopt.model.floats import ON_ARRAYS
from eeopt.model.program import Point
from eeopt.prover.cuts import times_monomial
from eeopt.prover.entries import Spelled, ends_of, spelled, spelled_exponent
from eeopt.prover.floats import logarithm, power
from eeopt.prover.narrowing import Region
from eeopt.prover.shor.quadratics import Quadratics, is_equation


class Row(NamedTuple):
    """polynomial ≥ 0, by a fact."""

    polynomial: Polynomial
    fact: Spelled
    #: The monomials whose narrowing would bring it closer to the truth.
    operands: Sequence[Monomial] = ()
    #: For an equation, the fact of the other side.
    opposite: Spelled | None = None


class Exponential(NamedTuple):
    """y ≥ exp(x), by the tangents of a curve with some sums multiplied out."""

    x: Polynomial
    y: Polynomial
    curve: Spelled
    sums: list[int]


def _factors(quadratics: Quadratics, monomial: Monomial) -> tuple[Monomial, Monomial]:
    """A product in two parts: above and below the line, or the quadratic atoms and the rest."""
    above = tuple(pair for pair in monomial if pair[1] > 0)
    quadratic = tuple(pair for pair in monomial if quadratics.is_quadratic((pair,)))
    first = next(part for part in (above, quadratic, monomial[:1]) if 0 < len(part) < len(monomial))
    return first, times(monomial, first, -1)


def _levels(region: Region) -> dict[Monomial, int]:
    """The monomials that the objective alone rises or falls with, and those that cap it.

    Each has the sign of the bound that an assumed level gives it.
    """
    monomial, sign = alone(region.atoms.objective), -region.sign
    levels = {monomial: sign}
    while is_one_atom(monomial):
        kind, operands, _ = region.atoms.atoms[atom := monomial[0][0]]
        terms = {m: c for m, c in region.sums.get(atom, {}).items() if m}
        if kind in ("log", "exp"):
            terms = term(alone(operands[0]))
        if len(terms) != 1:
            break
        ((monomial, coefficient),) = terms.items()
        levels[monomial] = sign = sign if coefficient > 0 else -sign
    for atom in region.rooms:
        terms = {m: c for m, c in region.sums.get(atom, {}).items() if m}
        if len(terms) == 2 and sign * terms.pop(monomial, 0) > 0:
            levels |= {m: -1 if c > 0 else 1 for m, c in terms.items()}
    return levels


class Moments:
    """Each monomial's value, if z·zᵀ is a `matrix` and the other variables are at a `point`."""

    def __init__(
        self, region: Region, quadratics: Quadratics, matrix: np.ndarray, point: Point
    ) -> None:
        self._quadratics, self.matrix, self.point = quadratics, matrix, point
        self._region, self._values = region, dict[Monomial, float]()

    def __getitem__(self, monomial: Monomial) -> float:
        if monomial not in self._values:
            self._values[monomial] = self._value(monomial)
        return self._values[monomial]

    def value_of(self, polynomial: Polynomial) -> float:
        return sum(as_float(c) * self[monomial] for monomial, c in polynomial.items())

    def _value(self, monomial: Monomial) -> float:
        if self._quadratics.is_quadratic(monomial):
            i, j, coefficients = self._quadratics.entries(monomial)
            return float(coefficients @ self.matrix[i, j])
        if len(monomial) > 1:
            return math.prod(self[part] for part in _factors(self._quadratics, monomial))
        ((atom, exponent),) = monomial
        if exponent != 1:
            return power(self[alone(atom)], float(exponent))
        if atom < 0:
            return logarithm(self[alone(~atom)])
        if atom in self._region.sums:
            return self.value_of(self._region.sums[atom])
        kind, operands, _ = self._region.atoms.atoms[atom]
        if kind == "var":
            return self.point[atom]
        return float(ON_ARRAYS[kind](*(self[alone(operand)] for operand in operands)))


class Rows:
    """Those of a box. A curve that no cone holds gets a tangent at the `guess`."""

    def __init__(self, region: Region, quadratics: Quadratics, guess: Moments) -> None:
        self.region, self.quadratics, self._guess = region, quadratics, guess
        self.rows: list[Row] = []
        self.exponentials: list[Exponential] = []
        self._waiting: list[Monomial] = []
        self.levels = _levels(region)
        for first, second in quadratics.circles:
            self._add_circle(first, second)
        for variable in quadratics.variables:
            # With the cone, (x − low)·(high − x) ≥ 0 implies both bounds.
            bounds = self._bounds(alone(variable))
            if bounds:
                self._add(["product", *bounds] if len(bounds) == 2 else bounds[0])
        #: All that the rows name. Those so far need no bounds of their own.
        self.monomials = dict.fromkeys([(), *self._waiting])
        constraints = sorted(region.rooms.keys() - region.constants.keys())
        self._waiting = [*map(alone, [region.atoms.objective, *constraints])]
        while self._waiting:
            if (monomial := self._waiting.pop()) not in self.monomials:
                self.monomials[monomial] = None
                self._link(monomial)

    def _add(
        self, fact: Spelled, operands: Sequence[Monomial] = (), opposite: Spelled | None = None
    ) -> None:
        """Add a fact if the checker grants it."""
        with suppress(Refused, ArithmeticError, ValueError):
            polynomial = checker.read_fact(self.region, fact)
            self.rows.append(Row(polynomial, fact, operands, opposite))
            self._waiting += polynomial

    def _bounds(self, monomial: Monomial) -> list[Spelled]:
        ends = zip((1, -1), ends_of(self.region.interval(monomial)), strict=True)
        bounds = {
            sign: ["bound", spelled(monomial), sign, end] for sign, end in ends if abs(end) < 1e150
        }
        # At its other end the cost would be flat, and no multiplier would tell what to split.
        if monomial in self.levels and not self.quadratics.is_quadratic(monomial):
            bounds.pop(-self.levels[monomial], None)
        return [*bounds.values()]

    def _add_circle(self, first: int, second: int) -> None:
        self._add(["circle", first, second, 1], opposite=["circle", first, second, -1])
        low, high = ends_of(self.region.intervals[self.region.atoms.atoms[first].operands[0]])
        if high - low < math.tau:
            self._add(["arc", first, second, (low + high) / 2])

    def _add_equation(self, atom: int) -> None:
        """A linear one says nothing of the products, unless it is multiplied by its variables."""
        above, below = self._bounds(alone(atom))
        self._add(above, opposite=below)
        if self.quadratics.degree(alone(atom)) == 1:
            for variable in self.region.atoms.atoms[atom].operands:
                for factor in self._bounds(alone(variable))[:1]:
                    self._add(["product", above, factor], opposite=["product", below, factor])

    def _add_exponential(self, monomial: Monomial, sums: list[int]) -> None:
        """A positive monomial is the exponential of its logarithm."""
        name: Spelled = ["logarithm", spelled(monomial)]
        curve = checker.logarithm_curve(self.region, monomial)
        y = checker.multiplied_out(self.region, curve.y, sums)
        self.exponentials.append(Exponential(curve.x, y, name, sums))
        self._waiting += [*curve.x, *y]
        chord = ["chord", name, 1, *ends_of(checker.range_of_x(self.region, curve))]
        self._add(["multiplied out", chord, sums], [monomial])

    def _add_logarithm(self, operand: int) -> None:
        """ln(1 + n/d) is taken as ln(d + n) − ln d, so that only d needs to be split."""
        terms = self.region.sums.get(operand, ())
        divisors = {atom for monomial in terms for atom, e in monomial if e == -1}
        if not (divisors and all(self.region.intervals[atom][0] > 0 for atom in divisors)):
            return self._add_exponential(alone(operand), [])
        below = tuple((atom, 1) for atom in sorted(divisors))
        for fact in self._bounds(alone(operand)):
            self._add(["multiplied out", times_monomial(fact, below), [operand]])
        return self._add_exponential(times(below, alone(operand)), [operand])

    def _add_curve(self, name: Spelled, curve: checker.Curve, operand: Monomial) -> None:
        low, high = ends_of(self.region.interval(operand))
        least, _ = curve.curvature(checker.range_of_x(self.region, curve))
        sign = 1 if least >= 0 else -1
        self._add(["chord", name, sign, low, high], [operand])
        for at in sorted({low, high, (low + high) / 2, min(max(low, self._guess[operand]), high)}):
            self._add(["tangent", name, sign, at], [operand])

    def _add_product(self, monomial: Monomial) -> None:
        """McCormick's inequalities. A quotient q = n/d is taken as n = q·d."""
        first, second = _factors(self.quadratics, monomial)
        if first[0][1] > 0 and all(exponent < 0 for _, exponent in second):
            first, second = monomial, times((), second, -1)
        for of_first in self._bounds(first):
            for of_second in self._bounds(second):
                self._add(["product", of_first, of_second], [first, second])

    def _link(self, monomial: Monomial) -> None:
        region, (atom, exponent) = self.region, monomial[0]
        if atom < 0:
            return self._add_exponential(alone(~atom), [])
        if is_one_atom(monomial) and is_equation(region, atom) and monomial not in self.levels:
            self._add_equation(atom)
        else:
            for fact in self._bounds(monomial):
                self._add(fact)
        kind, operands, _ = region.atoms.atoms[atom]
        if self.quadratics.is_quadratic(monomial) or not region.is_defined(monomial):
            return None
        if len(monomial) > 1:
            self._add_product(monomial)
        elif exponent != 1:
            curve = checker.power_curve(region, atom, exponent)
            self._add_curve(["power", atom, spelled_exponent(exponent)], curve, alone(atom))
        elif atom in region.sums:
            self._add(["definition", atom, 1], opposite=["definition", atom, -1])
        elif kind == "log":
            self._add_logarithm(operands[0])
        elif kind == "exp":
            self._add_exponential(monomial, [])
        elif kind in checker.SHAPES:
            curve = checker.function_curve(region, atom)
            self._add_curve(["function", atom], curve, alone(operands[0]))
        return None
