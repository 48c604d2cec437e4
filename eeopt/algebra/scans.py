"""Rivals to a point, found on grids and by sampling: with no solver, and so with no scales."""

import numpy as np

from eeopt.algebra.forms import below, values_of
from eeopt.algebra.intervals import BOUNDLESS
from eeopt.algebra.presolve import Reduced
from eeopt.algebra.program import Point
from eeopt.algebra.rewording import Line
from eeopt.algebra.sampling import Sampler

#: The second limits the memory: it is the number of points times that of the atoms.
_MOST_POINTS, _MOST_VALUES = 20_000, 8_000_000
#: Even steps, and steps on a logarithmic scale from either end.
_NEAR_AN_END = np.geomspace(1e-18, 1e-2, 160)
_SHARES = np.unique([*np.linspace(0, 1, 500), *_NEAR_AN_END, *(1 - _NEAR_AN_END[60:])])
#: So many dips along each variable are followed down, each in so many ever finer grids.
_DIPS, _ZOOMS, _FINER = 6, 7, np.linspace(0, 1, 33)
_MET = 1e-7


def _is_tight(line: Line, point: Point) -> bool:
    values = values_of(below(line.form), point)
    terms = [float(weight) * values[atom] for atom, weight in line.form.items()]
    return bool(abs(sum(terms)) <= _MET * sum(map(abs, terms)))


class _Scanner:
    """Helper variables follow the others, so that the rows which are tight at `point` stay so."""

    def __init__(self, reduced: Reduced, point: Point) -> None:
        self._point, self._variables = point, reduced.program.variables
        tight = [line for line in reduced.lines if line.is_equation or _is_tight(line, point)]
        self._sampler = sampler = Sampler(reduced, tight)
        self._moving = [index for index in sampler.free if index not in sampler.helpers]
        self._count = min(_MOST_POINTS, _MOST_VALUES // (len(sampler.atoms) + len(point) + 1))
        box, reach = np.array(reduced.box), 1e6 * np.where(point, np.abs(point), 1.0)[:, None]
        self._low, self._high = np.where(np.abs(box) < BOUNDLESS, box, np.sign(box) * reach).T

    def _costs(self, columns: list[np.ndarray]) -> np.ndarray:
        cost, error = self._sampler.rated(columns, columns[0].shape)
        return np.where(error <= _MET, cost, np.inf)

    def _on_axes(self, axes: list[int], grid: np.ndarray) -> list[np.ndarray]:
        columns = [np.full(grid.shape, x) for x in self._point]
        for place, index in enumerate(axes):
            columns[index][place] = np.clip(grid[place], self._low[index], self._high[index])
        return columns

    def along_axes(self) -> list[tuple[float, Point]]:
        """The best point along each real variable, with its cost."""
        axes = [index for index in self._moving if not self._variables[index].integer]
        if not (axes := axes[: self._count // _SHARES.size]):
            return []
        grid = self._low[axes, None] + _SHARES * (self._high - self._low)[axes, None]
        cost = self._costs(self._on_axes(axes, grid))
        padded = np.pad(cost, ((0, 0), (1, 1)), constant_values=np.inf)
        is_dip = (cost <= padded[:, :-2]) & (cost < padded[:, 2:])
        chosen = np.argsort(np.where(is_dip, cost, np.inf))[:, :_DIPS, None]
        grid = grid[:, None, :]
        for _ in range(_ZOOMS):
            beside = (np.clip(chosen + step, 0, grid.shape[2] - 1) for step in (-1, 1))
            left, right = (np.take_along_axis(grid, places, 2) for places in beside)
            grid = left + _FINER * (right - left)
            cost = self._costs(columns := self._on_axes(axes, grid))
            chosen = cost.argmin(axis=2)[:, :, None]
        return [
            (costs.min(), [float(column[place].flat[costs.argmin()]) for column in columns])
            for place, costs in enumerate(cost)
        ]

    def anywhere(self) -> tuple[float, Point]:
        """The best of many seeded points in the box, with its cost."""
        rng, columns = np.random.default_rng(0), [np.full(self._count, x) for x in self._point]
        for index in self._moving:
            width = self._high[index] - self._low[index]
            drawn = self._low[index] + width * rng.choice(_SHARES, self._count)
            columns[index] = np.round(drawn) if self._variables[index].integer else drawn
        cost = self._costs(columns)
        return cost.min(), [float(column[cost.argmin()]) for column in columns]


@np.errstate(all="ignore")
def rivals(reduced: Reduced, point: Point) -> list[Point]:
    """Points that seem to meet the rows, the least costly first."""
    if not reduced.free():
        return []
    scanner = _Scanner(reduced, point)
    found = sorted([*scanner.along_axes(), scanner.anywhere()])
    return [rival for cost, rival in found if cost < np.inf]
