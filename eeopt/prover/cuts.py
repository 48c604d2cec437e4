"""Families of cuts. Each cut is one of the certificate checker's facts, computed in floats."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from operator import mul
from typing import NamedTuple, TypeAlias

from eeopt.checker import (
    Curve,
    Monomial,
    Polynomial,
    Refused,
    as_float,
    exact,
    range_of_x,
    read_fact,
)
from eeopt.prover.entries import Ends, Spelled, ends_of, spelled
from eeopt.prover.floats import logarithm
from eeopt.prover.narrowing import Region

#: Pairs of a column and its coefficient. Column 0 is the number 1.
Form: TypeAlias = Sequence[tuple[int, float]]
#: A value for each column.
Solution: TypeAlias = Sequence[float]


class Cut(NamedTuple):
    """form ≥ 0, by a fact."""

    form: Form
    fact: Spelled
    #: The columns whose narrowing would bring this cut closer to the truth.
    depends_on: Sequence[int] = ()


def value_of(form: Form, solution: Solution) -> float:
    return sum([coefficient * solution[column] for column, coefficient in form])


def times(factor: float, form: Form) -> list[tuple[int, float]]:
    return [(column, factor * coefficient) for column, coefficient in form]


def times_monomial(fact: Spelled, monomial: Monomial, sign: int = 1) -> Spelled:
    """A fact times a monomial of a known sign, and that sign."""
    return ["product", fact, ["bound", spelled(monomial), sign, 0]]


@dataclass
class ColumnBox:
    """The box that the families give cuts for."""

    region: Region
    #: Of each column.
    ends: list[Ends]
    #: Of each curve that has been asked: the sign of its curvature here, or 0, and the ends of x.
    curvatures: dict["Family", tuple[int, float, float]] = field(default_factory=dict)


class Family:
    def fixed_cuts(self, box: ColumnBox) -> Iterable[Cut]:
        """The cuts that depend on the box alone."""
        return ()

    def tangents(self, box: ColumnBox, solution: Solution) -> Iterable[Cut]:
        """The cuts that are tight at a solution of the linear programme, or at a point."""
        return ()


@dataclass(eq=False)
class Products(Family):
    """McCormick's inequalities for the column `product`, which is the product of two others."""

    product: int
    columns: tuple[int, int]
    monomials: tuple[Spelled, Spelled]

    def fixed_cuts(self, box: ColumnBox) -> Iterator[Cut]:
        x, y = self.columns
        for sign_x, a in zip((1, -1), box.ends[x], strict=True):
            for sign_y, b in zip((1, -1), box.ends[y], strict=True):
                if abs(a * b) < 1e300:
                    form = times(sign_x * sign_y, [(self.product, 1), (x, -b), (y, -a), (0, a * b)])
                    first = ["bound", self.monomials[0], sign_x, a]
                    second = ["bound", self.monomials[1], sign_y, b]
                    yield Cut(form, ["product", first, second], self.columns)


@dataclass(eq=False)
class Curved(Family):
    """Tangents and the chord of y = f(x). For a perspective, x, y and 1 are times a weight."""

    name: Spelled
    curve: Curve
    x: Form
    y: Form
    one: Form
    #: The column whose narrowing tightens the chord.
    operand: int
    has_chord: bool
    #: Makes the fact of the perspective from that of the curve.
    weighted: Callable[[Spelled], Spelled]

    def _value(self, x: float) -> float:
        return as_float(self.curve.value(exact(x)))

    def _slope(self, x: float) -> float:
        return as_float(self.curve.slope(exact(x)))

    def _shape(self, box: ColumnBox) -> tuple[int, float, float]:
        interval = range_of_x(box.region, self.curve)
        low, high = self.curve.curvature(interval)
        return 1 if low >= 0 else -1 if high <= 0 else 0, *ends_of(interval)

    def _curvature(self, box: ColumnBox) -> tuple[int, float, float]:
        if self not in box.curvatures:
            box.curvatures[self] = self._shape(box)
        return box.curvatures[self]

    def _line(self, sign: int, slope: float, through: float) -> Form:
        """sign·(y − the line of that slope through the curve's point), if that is finite."""
        if not math.isfinite(offset := self._value(through) - slope * through):
            raise ArithmeticError
        return times(sign, self.y) + times(-sign * slope, self.x) + times(-sign * offset, self.one)

    def fixed_cuts(self, box: ColumnBox) -> Iterator[Cut]:
        sign, low, high = self._curvature(box)
        if sign and self.has_chord and math.isfinite(high - low):
            # Over a very short interval, floats would lose the chord's slope.
            if high - low < (least := 1e-9 * max(abs(low), abs(high))):
                low, high = low - least, high + least
            with suppress(ArithmeticError):
                slope = (self._value(high) - self._value(low)) / (high - low)
                fact = self.weighted(["chord", self.name, sign, low, high])
                yield Cut(self._line(-sign, slope, low), fact, [self.operand])

    def tangents(self, box: ColumnBox, solution: Solution) -> Iterator[Cut]:
        sign, low, high = self._curvature(box)
        weight = value_of(self.one, solution)
        at = value_of(self.x, solution) / weight if weight > 0 else high
        at = min(max(at, low), high)
        # A slope may be infinite at an end, as that of a root is at zero.
        inner = min(max(0.0, low), high) + 1e-6 * math.copysign(min(high - low, 1.0), high + low)
        for t in (at, 0.999 * at, inner) if sign and math.isfinite(at) else ():
            if low <= t <= high:
                with suppress(ArithmeticError):
                    fact = self.weighted(["tangent", self.name, sign, t])
                    yield Cut(self._line(sign, self._slope(t), t), fact)
                    return


class Exponential(Curved):
    """y = exp(x), where y is the operand. Most curves are of this kind, so it avoids balls."""

    def _value(self, x: float) -> float:
        return math.exp(x)

    _slope = _value

    def _shape(self, box: ColumnBox) -> tuple[int, float, float]:
        if self.has_chord:
            return super()._shape(box)
        low, high = box.ends[self.operand]
        return 1, logarithm(low), logarithm(high)


@dataclass(eq=False)
class Means(Family):
    """The inequality of weighted means for a fact t − Σ t_i ≥ 0, in the terms' logarithms."""

    fact: Spelled
    greater: Form
    smaller: list[tuple[Spelled, Form]]

    def _cut(self, weights: list[float]) -> Cut:
        form, listed, total = list(self.greater), [], math.fsum(weights)
        for (monomial, in_logs), weight in zip(self.smaller, weights, strict=True):
            if weight > 0:
                listed.append([monomial, weight])
                share = weight / total
                form += [*times(-share, in_logs), (0, share * math.log(share))]
        return Cut(form, ["means", self.fact, listed])

    def fixed_cuts(self, box: ColumnBox) -> Iterator[Cut]:
        if len(self.smaller) == 1:
            yield self._cut([1.0])

    def tangents(self, box: ColumnBox, solution: Solution) -> Iterator[Cut]:
        logarithms = [value_of(form, solution) for _, form in self.smaller]
        if len(logarithms) > 1 and math.isfinite(largest := max(logarithms)):
            weights = [math.exp(x - largest) if x > largest - 30 else 0.0 for x in logarithms]
            yield self._cut(weights)


@dataclass(eq=False)
class Quadratic(Family):
    """Tangents of a fact `rest` − xᵀQx ≥ 0, for a positive semidefinite Q."""

    fact: Spelled
    rest: Form
    #: Of x: the atoms, and their columns.
    atoms: list[int]
    columns: list[int]
    matrix: list[Form]

    def tangents(self, box: ColumnBox, solution: Solution) -> Iterator[Cut]:
        at = [solution[column] for column in self.columns]
        pulls = [value_of(row, solution) for row in self.matrix]
        form = [*self.rest, (0, sum(map(mul, pulls, at)))]
        form += [(column, -2 * pull) for column, pull in zip(self.columns, pulls, strict=True)]
        point = [list(pair) for pair in zip(self.atoms, at, strict=True)]
        yield Cut(form, ["quadratic tangent", self.fact, point])


@dataclass(eq=False)
class Checked(Family):
    """Tangents of a rare kind, which the certificate checker itself computes."""

    fact_at: Callable[[Solution], Spelled]
    form_of: Callable[[Polynomial], Form]

    def tangents(self, box: ColumnBox, solution: Solution) -> Iterator[Cut]:
        with suppress(Refused, ArithmeticError, ValueError):
            fact = self.fact_at(solution)
            yield Cut(self.form_of(read_fact(box.region, fact)), fact)
