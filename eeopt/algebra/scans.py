"""The best points along each real variable from a given one, found with no solver and no scales."""

import numpy as np

from eeopt.algebra.forms import below, values_of
from eeopt.algebra.presolve import Reduced
from eeopt.algebra.program import Point
from eeopt.algebra.rewording import Line
from eeopt.algebra.sampling import Sampler

#: The second limits the memory: it is the number of variables scanned times that of the atoms.
_MOST_VARIABLES, _MOST_WORK = 24, 10_000
#: Even steps, and steps on a logarithmic scale from either end.
_NEAR_AN_END = np.geomspace(1e-18, 1e-2, 160)
_SHARES = np.unique([*np.linspace(0, 1, 500), *_NEAR_AN_END, *(1 - _NEAR_AN_END[60:])])
#: So many dips along each variable are followed down, each in so many ever finer grids.
_DIPS, _ZOOMS, _FINER = 6, 7, np.linspace(0, 1, 33)
_MET = 1e-7


@np.errstate(all="ignore")
def _is_tight(line: Line, point: Point) -> bool:
    values = values_of(below(line.form), point)
    terms = [float(weight) * values[atom] for atom, weight in line.form.items()]
    return line.is_equation or bool(abs(sum(terms)) <= _MET * sum(map(abs, terms)))


@np.errstate(all="ignore")
def best_along_axes(reduced: Reduced, point: Point) -> list[tuple[int, Point]]:
    """For each variable, the least costly point that seems to meet the rows; the best first.

    Helper variables follow it, so that the rows which are tight stay so.
    """
    sampler = Sampler(reduced, [line for line in reduced.lines if _is_tight(line, point)])
    variables = reduced.program.variables
    axes = [i for i in reduced.free() if not (variables[i].integer or i in sampler.helpers)]
    axes = axes[: min(_MOST_VARIABLES, _MOST_WORK // (len(reduced.atoms()) + len(point) + 1))]
    if not axes:
        return []

    def rated(grid: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        columns = [np.full(grid.shape, x) for x in point]
        for place, index in enumerate(axes):
            columns[index][place] = grid[place]
        cost, error = sampler.rated(columns)
        return np.where(error <= _MET, cost, np.inf), columns

    reach = np.array([[1e6 * (abs(point[index]) or 1.0)] for index in axes])
    box = np.array([reduced.box[index] for index in axes])
    low, high = np.where(np.abs(box) < 1e19, box, np.sign(box) * reach).T
    grid = low[:, None] + _SHARES * (high - low)[:, None]
    cost = np.pad(rated(grid)[0], ((0, 0), (1, 1)), constant_values=np.inf)
    is_dip = (cost[:, 1:-1] <= cost[:, :-2]) & (cost[:, 1:-1] < cost[:, 2:])
    chosen = np.argsort(np.where(is_dip, cost[:, 1:-1], np.inf))[:, :_DIPS, None]
    grid = grid[:, None, :]
    for _ in range(_ZOOMS):
        beside = (np.clip(chosen + step, 0, grid.shape[2] - 1) for step in (-1, 1))
        left, right = (np.take_along_axis(grid, places, 2) for places in beside)
        grid = np.clip(left + _FINER * (right - left), low[:, None, None], high[:, None, None])
        cost, columns = rated(grid)
        chosen = cost.argmin(axis=2)[:, :, None]
    found = [
        (cost[place].min(), index, [float(c[place].flat[cost[place].argmin()]) for c in columns])
        for place, index in enumerate(axes)
    ]
    return [(index, best) for least, index, best in sorted(found) if least < np.inf]
