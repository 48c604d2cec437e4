"""Families of cuts. Each row is one of the certificate checker's facts, computed in floats."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from operator import mul
from typing import NamedTuple, Protocol, TypeAlias

from eeopt.checker import Curve, Monomial, Polynomial, Refused, range_of_x, read_fact
from eeopt.prover.entries import Ends, Spelled, ends_of, spelled
from eeopt.prover.narrowing import Region

#: Pairs of a column and its coefficient. Column 0 is the number 1.
Form: TypeAlias = Sequence[tuple[int, float]]
#: A value for each column.
Solution: TypeAlias = Sequence[float]


class Row(NamedTuple):
    """form ≥ 0, by a fact."""

    form: Form
    fact: Spelled
    #: The columns whose narrowing would bring this row closer to the truth.
    depends_on: Sequence[int] = ()
    #: For a tangent: how to take it again on a smaller box.
    again: tuple["Family", Solution] | None = None


def value_of(form: Form, solution: Solution) -> float:
    return sum(coefficient * solution[column] for column, coefficient in form)


def times(factor: float, form: Form) -> list[tuple[int, float]]:
    return [(column, factor * coefficient) for column, coefficient in form]


@dataclass
class Scene:
    """What the families know of the box that they give rows for."""

    region: Region
    #: Of each column.
    ends: list[Ends]
    #: By family: what it has worked out for this box.
    notes: dict["Family", tuple[int, Ends]]

    def is_positive(self, monomials: Iterable[Monomial]) -> bool:
        return all(map(self.region.is_positive, monomials))


class Family(Protocol):
    def fixed_rows(self, scene: Scene) -> Iterator[Row]:
        """The rows that depend on the box alone."""

    def tangents(self, scene: Scene, solution: Solution) -> Iterator[Row]:
        """The rows that are tight at a solution of the linear programme, or at a point."""


@dataclass(eq=False)
class Linear:
    """One row that holds on every smaller box."""

    row: Row

    def fixed_rows(self, scene: Scene) -> Iterator[Row]:
        yield self.row

    def tangents(self, scene: Scene, solution: Solution) -> Iterator[Row]:
        yield from ()


@dataclass(eq=False)
class Products:
    """McCormick's inequalities for the column `product`, which is the product of two others."""

    product: int
    columns: tuple[int, int]
    monomials: tuple[Spelled, Spelled]

    def fixed_rows(self, scene: Scene) -> Iterator[Row]:
        x, y = self.columns
        for sign_x, a in zip((1, -1), scene.ends[x], strict=True):
            for sign_y, b in zip((1, -1), scene.ends[y], strict=True):
                if abs(a * b) < 1e300:
                    sign = sign_x * sign_y
                    form = [(self.product, sign), (x, -sign * b), (y, -sign * a), (0, sign * a * b)]
                    first: Spelled = ["bound", self.monomials[0], sign_x, a]
                    second: Spelled = ["bound", self.monomials[1], sign_y, b]
                    yield Row(form, ["product", first, second], self.columns)

    def tangents(self, scene: Scene, solution: Solution) -> Iterator[Row]:
        yield from ()


@dataclass(eq=False)
class Curved:
    """Tangents and the chord of y = f(x). For a perspective, x, y and 1 are times a weight."""

    name: Spelled
    curve: Curve
    value: Callable[[float], float]
    slope: Callable[[float], float]
    x: Form
    y: Form
    one: Form
    depends_on: Sequence[int]
    #: Makes the fact of the perspective from that of the curve.
    weighted: Callable[[Spelled], Spelled] = lambda fact: fact
    #: For y = exp(x): the column y, whose ends limit x.
    exponential: int | None = None
    has_chord: bool = True

    def _curvature(self, scene: Scene) -> tuple[int, Ends]:
        """The sign of the curvature, or 0, and the ends of x."""
        if self not in scene.notes:
            interval = range_of_x(scene.region, self.curve)
            low, high = self.curve.curvature(interval)
            least, most = ends_of(interval)
            if self.exponential is not None:
                ends = [
                    math.log(end) if end > 0 else -math.inf for end in scene.ends[self.exponential]
                ]
                least = max(least, ends[0] - 1e-15 * abs(ends[0]) - 1e-300)
                most = min(most, ends[1] + 1e-15 * abs(ends[1]) + 1e-300)
            scene.notes[self] = (1 if low >= 0 else -1 if high <= 0 else 0), (least, most)
        return scene.notes[self]

    def _line(self, sign: int, slope: float, through: float) -> Form:
        """sign·(y − the line of that slope through the curve's point)."""
        offset = self.value(through) - slope * through
        return times(sign, self.y) + times(-sign * slope, self.x) + times(-sign * offset, self.one)

    def fixed_rows(self, scene: Scene) -> Iterator[Row]:
        sign, (low, high) = self._curvature(scene)
        if sign and self.has_chord and math.isfinite(high - low):
            # Over a very short interval, floats would lose the chord's slope.
            if high - low < (least := 1e-9 * max(abs(low), abs(high))):
                low, high = low - least, high + least
            with suppress(ArithmeticError, ValueError):
                slope = (self.value(high) - self.value(low)) / (high - low)
                fact = self.weighted(["chord", self.name, sign, low, high])
                yield Row(self._line(-sign, slope, low), fact, self.depends_on)

    def tangents(self, scene: Scene, solution: Solution) -> Iterator[Row]:
        sign, (low, high) = self._curvature(scene)
        weight = value_of(self.one, solution)
        at = value_of(self.x, solution) / weight if weight > 0 else high
        at = min(max(at, low), high)
        # A slope may be infinite at an end, as that of a root is at zero.
        inner = min(max(0.0, low), high) + 1e-6 * math.copysign(min(high - low, 1.0), high + low)
        for t in (at, 0.999 * at, inner) if sign and math.isfinite(at) else ():
            with suppress(ArithmeticError, ValueError):
                if low <= t <= high and math.isfinite(slope := self.slope(t)):
                    fact = self.weighted(["tangent", self.name, sign, t])
                    yield Row(self._line(sign, slope, t), fact, (), (self, solution))
                    return


@dataclass(eq=False)
class Means:
    """The inequality of weighted means for a fact t − Σ t_i ≥ 0, in the terms' logarithms."""

    fact: Spelled
    greater: Form
    smaller: list[tuple[Spelled, Form]]

    def fixed_rows(self, scene: Scene) -> Iterator[Row]:
        if len(self.smaller) == 1:
            yield self._row([1.0], None)

    def _row(self, weights: list[float], solution: Solution | None) -> Row:
        form, listed, total = list(self.greater), [], math.fsum(weights)
        for (monomial, logarithm), weight in zip(self.smaller, weights, strict=True):
            if weight > 0:
                listed.append([monomial, weight])
                share = weight / total
                form += [*times(-share, logarithm), (0, share * math.log(share))]
        again = None if solution is None else (self, solution)
        return Row(form, ["means", self.fact, listed], (), again)

    def tangents(self, scene: Scene, solution: Solution) -> Iterator[Row]:
        logarithms = [value_of(form, solution) for _, form in self.smaller]
        if len(logarithms) > 1 and math.isfinite(largest := max(logarithms)):
            weights = [math.exp(x - largest) if x > largest - 30 else 0.0 for x in logarithms]
            yield self._row(weights, solution)


@dataclass(eq=False)
class Quadratic:
    """Tangents of a fact `rest` − xᵀQx ≥ 0, for a positive semidefinite Q."""

    fact: Spelled
    rest: Form
    #: Of x: the atoms, and their columns.
    atoms: list[int]
    columns: list[int]
    matrix: list[Form]

    def fixed_rows(self, scene: Scene) -> Iterator[Row]:
        yield from ()

    def tangents(self, scene: Scene, solution: Solution) -> Iterator[Row]:
        at = [solution[column] for column in self.columns]
        pulls = [value_of(row, solution) for row in self.matrix]
        form = [*self.rest, (0, sum(map(mul, pulls, at)))]
        form += [(column, -2 * pull) for column, pull in zip(self.columns, pulls, strict=True)]
        point = [list(pair) for pair in zip(self.atoms, at, strict=True)]
        yield Row(form, ["quadratic tangent", self.fact, point], (), (self, solution))


@dataclass(eq=False)
class Checked:
    """Tangents of a rare kind, which the certificate checker itself computes."""

    fact_at: Callable[[Solution], Spelled]
    form_of: Callable[[Polynomial], Form]

    def fixed_rows(self, scene: Scene) -> Iterator[Row]:
        yield from ()

    def tangents(self, scene: Scene, solution: Solution) -> Iterator[Row]:
        with suppress(Refused, ArithmeticError, ValueError):
            fact = self.fact_at(solution)
            yield Row(self.form_of(read_fact(scene.region, fact)), fact, (), (self, solution))


def times_monomial(fact: Spelled, monomial: Monomial, sign: int = 1) -> Spelled:
    """A fact times a monomial of a known sign, and that sign."""
    return ["product", fact, ["bound", spelled(monomial), sign, 0]]
