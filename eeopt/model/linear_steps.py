"""The least step that meets some linear constraints, by HiGHS, whatever their scales."""

import math
from collections.abc import Container, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Self

import highspy
import numpy as np

#: An entry that is worth less than this share of its row is left out.
_NEGLIGIBLE = 1e-24
_SCALING_PASSES = 4
_REFINEMENTS = 3
#: A constraint that a step misses by less than this share of its terms counts as met.
_MET = 1e-9
_OPTIONS = {
    "primal_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
    "mip_max_nodes": 200,
    "small_matrix_value": 1e-12,
    "time_limit": 10.0,
}


class LinearConstraint(NamedTuple):
    """low ≤ Σ slopes[j]·step[j] ≤ high."""

    slopes: Mapping[int, float]
    low: float
    high: float

    @classmethod
    def removing(cls, slopes: Mapping[int, float], excess: float, is_equation: bool) -> Self:
        """The step takes away a constraint's excess."""
        return cls(slopes, -excess if is_equation else -math.inf, -excess)

    def terms(self, steps: Mapping[int, float]) -> list[float]:
        return [slope * steps.get(j, 0.0) for j, slope in self.slopes.items()]


class StepBounds(NamedTuple):
    """How far a variable may step either way, and the size that its step is measured in."""

    low: float
    high: float
    size: float


def highs_with(options: Mapping[str, float]) -> highspy.Highs:
    solver = highspy.Highs()
    solver.silent()
    for option, value in options.items():
        solver.setOptionValue(option, value)
    return solver


def _middle_of_each(groups: np.ndarray, entries: np.ndarray, count: int) -> np.ndarray:
    """For each group, the geometric mean of its largest and smallest entry."""
    largest, smallest = np.full(count, 1e-300), np.full(count, 1e300)
    np.maximum.at(largest, groups, entries)
    np.minimum.at(smallest, groups, entries)
    return np.sqrt(largest) * np.sqrt(smallest)


def _pairs(rises: np.ndarray, falls: np.ndarray) -> np.ndarray:
    """Each step is a rise minus a fall, so that its length is linear."""
    return np.column_stack([rises, falls]).ravel()


@np.errstate(all="ignore")
def least_step(
    constraints: Sequence[LinearConstraint],
    bounds: Mapping[int, StepBounds],
    margin: float = 0.0,
    integers: Container[int] = (),
    costs: Mapping[int, float] = {},
) -> dict[int, float] | None:
    """The step of least 1-norm, with each entry measured in its size. None if there is none.

    With a `margin`, each inequality holds with a slack of that share of the largest violation. With
    `costs` for some variables' steps, their total is minimised first.
    """
    if not bounds:
        return None
    column_of, count = {j: column for column, j in enumerate(bounds)}, len(constraints)
    *limits, sizes = np.transpose([*bounds.values()])
    rows = np.repeat(np.arange(count), [len(c.slopes) for c in constraints])
    columns = np.array([column_of[j] for c in constraints for j in c.slopes], int)
    entries = np.array([slope for c in constraints for slope in c.slopes.values()])
    low, high = np.reshape([(c.low, c.high) for c in constraints], (-1, 2)).T

    worth = np.abs(entries) * sizes[columns]
    row_worth = np.bincount(rows, worth, count)
    if np.any((row_worth == 0) & ((low > 0) | (high < 0))) or not np.isfinite(row_worth).all():
        return None
    matters = worth > _NEGLIGIBLE * row_worth[rows]
    rows, columns, entries = rows[matters], columns[matters], entries[matters]
    is_integer = np.array([j in integers for j in bounds])
    units = np.where(is_integer, 1.0, sizes)
    for _ in range(_SCALING_PASSES):
        divisors = _middle_of_each(rows, scaled := np.abs(entries) * units[columns], count)
        middles = _middle_of_each(columns, scaled / divisors[rows], len(units))
        units = np.where(is_integer, 1.0, units / middles)
    if not is_integer[columns].any():
        # The violations may be far below HiGHS's tolerance, so the largest becomes the unit.
        violation = (np.maximum(low, -high) / divisors).max(initial=0.0)
        if costs and not violation:
            slacks = np.abs([low / divisors, high / divisors])
            violation = slacks[slacks > 0].min(initial=np.inf)
        violation = violation if 0 < violation < np.inf else 1.0 if costs else 1e-20
        units, divisors = np.where(is_integer, 1.0, units * violation), divisors * violation
    spare = np.where(np.isinf(high - low), margin, 0.0)
    low, high = low / divisors + spare, high / divisors - spare
    scaled = entries * units[columns] / divisors[rows]
    if not np.isfinite(scaled).all() or np.isnan([low, high]).any():
        return None

    least, most = ends = np.where(is_integer, np.round(limits / units), limits / units)
    lengths = np.clip(units / sizes / (units / sizes).min(), 1, 1e7)
    prices = units * [costs.get(j, 0.0) for j in bounds]
    if prices.any():
        prices /= np.abs(prices[prices != 0]).min()
        lengths, prices = 1e-6, prices / max(np.abs(prices).max() / 1e6, 1.0)
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_, lp.row_lower_, lp.row_upper_ = count, 2 * len(units), low, high
    lp.col_cost_ = _pairs(lengths + prices, lengths - prices)
    lp.col_lower_, lp.col_upper_ = _pairs(least, -most).clip(0), _pairs(most, -least).clip(0)
    matrix = lp.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_ = 2 * np.searchsorted(rows, np.arange(count + 1))
    matrix.index_, matrix.value_ = _pairs(2 * columns, 2 * columns + 1), _pairs(scaled, -scaled)
    if is_integer.any():
        lp.integrality_ = [highspy.HighsVarType(int(flag)) for flag in np.repeat(is_integer, 2)]
    solver = highs_with({**_OPTIONS, "threads": 1})
    if solver.passModel(lp) == highspy.HighsStatus.kError:
        return None
    # The first run on a thread fixes its pool of threads, and the caller's run may ask for another.
    with ThreadPoolExecutor(1) as own_thread:
        own_thread.submit(solver.run).result()
    is_feasible = solver.getInfo().primal_solution_status == int(highspy.kSolutionStatusFeasible)
    if not is_feasible or solver.getModelStatus() == highspy.HighsModelStatus.kUnbounded:
        return None
    found = np.subtract(*np.reshape(solver.getSolution().col_value, (-1, 2)).T)
    steps = np.where(is_integer, np.round(found), found * units)
    # A step that ends at its limit ends exactly there.
    for end, limit in zip(ends, limits, strict=True):
        steps = np.where(np.isclose(found, end, rtol=1e-12, atol=0), limit, steps)
    return {j: step for j, step in zip(bounds, steps.tolist(), strict=True) if step}


def _remaining(constraint: LinearConstraint, steps: Mapping[int, float]) -> LinearConstraint:
    """What a constraint still asks for after some steps."""
    terms = constraint.terms(steps)
    low, high = constraint.low - sum(terms), constraint.high - sum(terms)
    if max(low, -high) <= _MET * sum(map(abs, terms)):
        low, high = min(low, 0.0), max(high, 0.0)
    return LinearConstraint(constraint.slopes, low, high)


def refined_step(
    constraints: Sequence[LinearConstraint],
    bounds: Mapping[int, StepBounds],
    integers: Container[int],
    costs: Mapping[int, float],
) -> dict[int, float] | None:
    """A `least_step`, corrected for what HiGHS took as met beside far larger constraints."""
    if (steps := least_step(constraints, bounds, integers=integers, costs=costs)) is None:
        return None
    total = dict.fromkeys(bounds, 0.0) | steps
    for _ in range(_REFINEMENTS):
        remaining = [_remaining(constraint, total) for constraint in constraints]
        if all(low <= 0 <= high for _, low, high in remaining):
            break
        left = {
            j: StepBounds(b.low - total[j], b.high - total[j], b.size) for j, b in bounds.items()
        }
        for j, correction in (least_step(remaining, left, integers=integers) or {}).items():
            total[j] += correction
    return total
