"""The Lagrange multipliers at a point, in the model's own units, from the KKT conditions.

Each variable gives one stationarity equation: the gradients of the constraints and bounds, times
their multipliers, balance the objective's. The multipliers are fitted by least squares, with each
equation weighted by its variable's size. A variable that is almost zero has no size of its own, so
if its equation is left unmet it takes one from its constraints.
"""

import math
from dataclasses import dataclass

import numpy as np

from eeopt.model.evaluation import Evaluation
from eeopt.model.feasibility import binding
from eeopt.model.program import Row

_AT_BOUND = 1e-7
#: How well an equation is met, and how well the point is known, both relatively.
_ACCURACY = 1e-6
#: Below this share of a constraint's largest term, a variable is as good as zero there.
_NEGLIGIBLE = 1e-5
#: The weight of a size that was taken from a constraint. It decides what the other equations leave
#: open, and hardly moves the rest, in case the slope was itself only rounding.
_BORROWED = 1e-4
_ROUNDING = 1e-13
#: Up to so many limits and variables together, the fit uses a dense matrix.
_MOST_DENSE = 1000


@dataclass
class _Limit:
    """A constraint, or a variable's bound if `row` is None."""

    row: Row | None
    slopes: dict[int, float]
    slack: float
    holds: bool

    def reach(self, sizes: np.ndarray) -> float:
        return sum(abs(slope) * sizes[j] for j, slope in self.slopes.items())


def _steady(slopes: dict[int, float], moved: dict[int, float]) -> dict[int, float]:
    """Drop the slopes that are smaller than their change under the point's own error."""
    return {j: x for j, x in slopes.items() if not abs(x) < abs(moved.get(j, x) - x)}


def _limits(at: Evaluation, beside: Evaluation) -> list[_Limit]:
    tight = {residual.row for residual in binding(at)}
    limits = [
        _Limit(r.row, slopes, -r.excess, r.row.sense == "==" or r.row in tight)
        for r in at.residuals()
        if r.row.sense != "<" and (slopes := _steady(r.slopes, beside.residual(r.row).slopes))
    ]
    for index, (variable, value) in enumerate(zip(at.program.variables, at.point, strict=True)):
        for sign, end in ((1.0, variable.high), (-1.0, variable.low)):
            if math.isfinite(slack := sign * (end - value)):
                limits.append(
                    _Limit(None, {index: sign}, slack, slack <= _AT_BOUND * at.size(index))
                )
    return limits


def _cost_slopes(at: Evaluation) -> dict[int, float]:
    goal = at.program.goal
    return {j: goal.sign * slope for j, slope in at.slopes(goal.node).items()} if goal else {}


def _dense(slopes: dict[int, float], at: Evaluation) -> np.ndarray:
    vector = np.zeros(len(at.point))
    vector[list(slopes)] = list(slopes.values())
    return vector


def _fitted(limits: list[_Limit], gradient: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    if not limits or not (unit := np.abs(gradient * sizes).max()):
        return np.zeros(len(limits))
    from scipy import optimize, sparse  # beside Pyomo, loading it takes over a second

    entries, lengths = [], []
    for column, limit in enumerate(limits):
        scaled = {j: slope * sizes[j] for j, slope in limit.slopes.items()}
        lengths.append(max(*map(abs, scaled.values()), 1e-300))
        entries += [(x / lengths[-1], j, column) for j, x in scaled.items()]
    values, *places = zip(*entries, strict=True)
    matrix, method = sparse.csc_array((values, places), (len(sizes), len(limits))), "trf"
    if sum(matrix.shape) <= _MOST_DENSE:
        matrix, method = matrix.toarray(), "bvls"
    least = [-np.inf if limit.row and limit.row.sense == "==" else 0.0 for limit in limits]
    target = -gradient * sizes / unit
    weights = optimize.lsq_linear(matrix, target, (least, np.inf), method, tol=1e-13).x
    return np.where(np.abs(weights) > _ROUNDING, weights, 0.0) * unit / lengths


def _unmet(
    at: Evaluation, nearby: list[Evaluation], limits: list[_Limit], found: np.ndarray
) -> set[int]:
    """The variables whose equations miss by more than the point's own error can explain."""
    left = _dense(_cost_slopes(at), at)
    terms = np.abs(left)
    for limit, multiplier in zip(limits, found, strict=True):
        for index, slope in limit.slopes.items():
            left[index] += multiplier * slope
            terms[index] += abs(multiplier * slope)
    by_row = {
        limit.row: multiplier for limit, multiplier in zip(limits, found, strict=True) if limit.row
    }
    here, *there = (_dense(reduced_costs(e, by_row), at) for e in (at, *nearby))
    drift = np.abs(np.array(there) - here).max(axis=0)
    return set(np.flatnonzero(np.abs(left) > _ACCURACY * terms + drift).tolist())


def _borrowed_sizes(
    at: Evaluation, limits: list[_Limit], sizes: np.ndarray, unmet: set[int]
) -> dict[int, float]:
    """For each unmet variable, the least size at which it affects the cost or a constraint."""
    found: dict[int, float] = {}
    for slopes, constant in ((_cost_slopes(at), at.cost), *((limit.slopes, 0) for limit in limits)):
        largest = max([abs(constant), *(abs(slope) * sizes[j] for j, slope in slopes.items())])
        for j in unmet.intersection(slopes):
            if slopes[j] and sizes[j] < _NEGLIGIBLE * (size := largest / abs(slopes[j])) < math.inf:
                found[j] = min(found.get(j, math.inf), size)
    return found or {j: 1.0 for j in unmet if not sizes[j]}


def _through_zero(at: Evaluation, limit: _Limit) -> bool:
    linear_part = sum(slope * at.point[j] for j, slope in limit.slopes.items())
    return abs(limit.slack + linear_part) <= _ACCURACY * limit.slack


def multipliers(at: Evaluation) -> dict[Row, float]:
    """How the cost falls per unit rise in the right side of each equation or binding inequality."""
    program = at.program
    if program.goal is None or not program.rows:
        return {}
    own = np.array([at.size(index) for index in range(len(at.point))])
    is_real = [not v.is_discrete and v.fixed is None for v in program.variables]
    # Uneven, so that no ratio of two variables stays as it is.
    step = _ACCURACY * own * is_real * np.linspace(1, 2, len(own))
    nearby = [Evaluation(program, (at.point + sign * step).tolist()) for sign in (1, -1)]
    limits, sizes = _limits(at, nearby[0]), own.copy()
    gradient = _dense(_steady(_cost_slopes(at), _cost_slopes(nearby[0])), at)
    for _ in range(2 * len(own) + 2):
        held = [limit for limit in limits if limit.holds]
        found = _fitted(held, gradient, np.maximum(own, _BORROWED * sizes))
        unmet = _unmet(at, nearby, held, found)
        if tiny := _borrowed_sizes(at, held, sizes, unmet):
            # Such a value may be all error, and so may a slope that grows with it.
            tripled = [3 * x if j in tiny else x for j, x in enumerate(at.point)]
            unmet = _unmet(at, [*nearby, Evaluation(program, tripled)], held, found)
        near = [p for p in limits if not p.holds and not unmet.isdisjoint(p.slopes)]
        if borrowed := _borrowed_sizes(at, held, sizes, unmet):
            sizes[list(borrowed)] = list(borrowed.values())
            near = [p for p in near if p.slack <= min(2 * p.reach(own), _AT_BOUND * p.reach(sizes))]
        # With nothing to compare them with, variables that would go on falling are at zero.
        elif not (near := [limit for limit in near if _through_zero(at, limit)]):
            break
        for limit in near:
            limit.holds = True
    return {
        limit.row: float(multiplier)
        for limit, multiplier in zip(held, found, strict=True)
        if limit.row
    }


def reduced_costs(at: Evaluation, by_row: dict[Row, float]) -> dict[int, float]:
    """The derivative of the Lagrangian by each free real variable."""
    found = _cost_slopes(at)
    for row, multiplier in by_row.items():
        for index, slope in at.residual(row).slopes.items():
            found[index] = found.get(index, 0.0) + multiplier * slope
    return found
