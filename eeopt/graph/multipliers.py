"""The multipliers of a point's rows, in the model's own units, from the optimality conditions.

Each variable gives one equation: the pulls of the rows and bounds balance the objective's slope.
They are fitted by least squares, each weighted by its variable's size. A variable that is all but
zero has no size of its own, so if its equation is left unmet it takes one from its rows.
"""

import math
from dataclasses import dataclass

import numpy as np

from eeopt.graph.evaluation import Evaluation
from eeopt.graph.feasibility import binding
from eeopt.graph.least_squares import best_weights
from eeopt.graph.program import Row

_AT_BOUND = 1e-7
#: How well an equation is met, and how well the point is known, both relatively.
_ACCURACY = 1e-6
#: Below this share of a row's largest term, a variable is as good as zero there.
_NEGLIGIBLE = 1e-5
#: The weight of a size that was taken from a row. It settles what the other equations leave open,
#: and hardly moves the rest, in case the slope was itself only rounding.
_BORROWED = 1e-4
_ROUNDING = 1e-13


@dataclass
class _Pull:
    """A row, or else a bound."""

    row: Row | None
    slopes: dict[int, float]
    slack: float
    holds: bool

    def reach(self, sizes: np.ndarray) -> float:
        return sum(abs(slope) * sizes[j] for j, slope in self.slopes.items())


def _steady(slopes: dict[int, float], moved: dict[int, float]) -> dict[int, float]:
    """Without the slopes that are smaller than what the point's error does to them."""
    return {j: x for j, x in slopes.items() if not abs(x) < abs(moved.get(j, x) - x)}


def _pulls(at: Evaluation, beside: Evaluation) -> list[_Pull]:
    tight = {residual.row for residual in binding(at)}
    pulls = [
        _Pull(r.row, slopes, -r.excess, r.row.sense == "==" or r.row in tight)
        for r in at.residuals()
        if r.row.sense != "<" and (slopes := _steady(r.slopes, beside.residual(r.row).slopes))
    ]
    for index, (variable, value) in enumerate(zip(at.program.variables, at.point, strict=True)):
        for sign, end in ((1.0, variable.high), (-1.0, variable.low)):
            if math.isfinite(slack := sign * (end - value)):
                pulls.append(_Pull(None, {index: sign}, slack, slack <= _AT_BOUND * at.size(index)))
    return pulls


def _cost_slopes(at: Evaluation) -> dict[int, float]:
    goal = at.program.goal
    return {j: goal.sign * slope for j, slope in at.slopes(goal.node).items()} if goal else {}


def _dense(slopes: dict[int, float], at: Evaluation) -> np.ndarray:
    vector = np.zeros(len(at.point))
    vector[list(slopes)] = list(slopes.values())
    return vector


def _fitted(pulls: list[_Pull], uphill: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    if not pulls or not (unit := np.abs(uphill * sizes).max()):
        return np.zeros(len(pulls))
    scaled = [{j: slope * sizes[j] for j, slope in pull.slopes.items()} for pull in pulls]
    lengths = np.array([max(*map(abs, entries.values()), 1e-300) for entries in scaled])
    scaled = [{j: x / n for j, x in e.items()} for e, n in zip(scaled, lengths, strict=True)]
    least = np.array([-np.inf if pull.row and pull.row.sense == "==" else 0.0 for pull in pulls])
    weights = best_weights(scaled, -uphill * sizes / unit, least)
    return np.where(np.abs(weights) > _ROUNDING, weights, 0.0) * unit / lengths


def _unmet(
    at: Evaluation, nearby: list[Evaluation], pulls: list[_Pull], found: np.ndarray
) -> set[int]:
    """The variables whose equations miss by more than the point's own error can explain."""
    left = _dense(_cost_slopes(at), at)
    terms = np.abs(left)
    for pull, price in zip(pulls, found, strict=True):
        for index, slope in pull.slopes.items():
            left[index] += price * slope
            terms[index] += abs(price * slope)
    row_prices = {pull.row: price for pull, price in zip(pulls, found, strict=True) if pull.row}
    here, *there = (_dense(reduced_costs(e, row_prices), at) for e in (at, *nearby))
    drift = np.abs(np.array(there) - here).max(axis=0)
    return set(np.flatnonzero(np.abs(left) > _ACCURACY * terms + drift).tolist())


def _borrowed_sizes(
    at: Evaluation, pulls: list[_Pull], sizes: np.ndarray, unmet: set[int]
) -> dict[int, float]:
    """The least size at which each would begin to matter, in the objective or in a row."""
    found: dict[int, float] = {}
    for slopes, constant in ((_cost_slopes(at), at.cost), *((pull.slopes, 0) for pull in pulls)):
        largest = max([abs(constant), *(abs(slope) * sizes[j] for j, slope in slopes.items())])
        for j in unmet.intersection(slopes):
            if slopes[j] and sizes[j] < _NEGLIGIBLE * (size := largest / abs(slopes[j])) < math.inf:
                found[j] = min(found.get(j, math.inf), size)
    return found or {j: 1.0 for j in unmet if not sizes[j]}


def _through_zero(at: Evaluation, pull: _Pull) -> bool:
    linear_part = sum(slope * at.point[j] for j, slope in pull.slopes.items())
    return abs(pull.slack + linear_part) <= _ACCURACY * pull.slack


def prices(at: Evaluation) -> dict[Row, float]:
    """How the cost falls as the right side of each equation or binding row rises by one."""
    program = at.program
    if program.goal is None or not program.rows:
        return {}
    own = np.array([at.size(index) for index in range(len(at.point))])
    is_real = [not v.is_discrete and v.fixed is None for v in program.variables]
    # Uneven, so that no ratio of two variables stays as it is.
    step = _ACCURACY * own * is_real * np.linspace(1, 2, len(own))
    nearby = [Evaluation(program, (at.point + sign * step).tolist()) for sign in (1, -1)]
    pulls, sizes = _pulls(at, nearby[0]), own.copy()
    uphill = _dense(_steady(_cost_slopes(at), _cost_slopes(nearby[0])), at)
    for _ in range(2 * len(own) + 2):
        held = [pull for pull in pulls if pull.holds]
        found = _fitted(held, uphill, np.maximum(own, _BORROWED * sizes))
        unmet = _unmet(at, nearby, held, found)
        if tiny := _borrowed_sizes(at, held, sizes, unmet):
            # Such a value may be all error, and so may a slope that grows with it.
            tripled = [3 * x if j in tiny else x for j, x in enumerate(at.point)]
            unmet = _unmet(at, [*nearby, Evaluation(program, tripled)], held, found)
        near = [p for p in pulls if not p.holds and not unmet.isdisjoint(p.slopes)]
        if borrowed := _borrowed_sizes(at, held, sizes, unmet):
            sizes[list(borrowed)] = list(borrowed.values())
            near = [p for p in near if p.slack <= min(2 * p.reach(own), _AT_BOUND * p.reach(sizes))]
        # With nothing to compare them with, variables that would go on falling are at zero.
        elif not (near := [pull for pull in near if _through_zero(at, pull)]):
            break
        for pull in near:
            pull.holds = True
    return {pull.row: float(price) for pull, price in zip(held, found, strict=True) if pull.row}


def reduced_costs(at: Evaluation, row_prices: dict[Row, float]) -> dict[int, float]:
    """How the cost rises with each free real variable, once the rows have had their share."""
    found = _cost_slopes(at)
    for row, price in row_prices.items():
        for index, slope in at.residual(row).slopes.items():
            found[index] = found.get(index, 0.0) + price * slope
    return found
