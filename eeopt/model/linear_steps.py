"""The least step that meets some linear constraints, by HiGHS, whatever their scales."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass

import highspy
import numpy as np

#: An entry that is worth less than this share of its row is left out.
_NEGLIGIBLE = 1e-24
_SCALING_PASSES = 4
_REFINEMENTS = 3
#: A demand that a step misses by less than this share of its terms counts as met.
_MET = 1e-9
_OPTIONS: dict[str, bool | float] = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
    "mip_max_nodes": 200,
    "small_matrix_value": 1e-12,
    "time_limit": 10.0,
}


@dataclass(frozen=True)
class Demand:
    """low ≤ Σ slopes[j]·step[j] ≤ high."""

    slopes: Mapping[int, float]
    low: float
    high: float


@dataclass(frozen=True)
class Freedom:
    """How far a variable may step either way, and the size that its step is measured in."""

    low: float
    high: float
    size: float


def _middle_of_each(groups: np.ndarray, entries: np.ndarray, count: int) -> np.ndarray:
    """For each group, the geometric mean of its largest and smallest entry."""
    largest, smallest = np.full(count, 1e-300), np.full(count, 1e300)
    np.maximum.at(largest, groups, entries)
    np.minimum.at(smallest, groups, entries)
    return np.sqrt(largest) * np.sqrt(smallest)


@np.errstate(all="ignore")
def least_step(
    demands: Sequence[Demand],
    freedoms: Mapping[int, Freedom],
    margin: float = 0.0,
    integers: Container[int] = (),
    costs: Mapping[int, float] | None = None,
) -> dict[int, float] | None:
    """The step of least 1-norm, with each entry measured in its size. None if there is none.

    With a `margin`, each inequality holds with a slack of that share of the largest violation. With
    `costs` for some variables' steps, their total is minimised first.
    """
    variables = list(freedoms)
    column_of = {j: column for column, j in enumerate(variables)}
    sizes = np.array([freedom.size for freedom in freedoms.values()])
    rows = np.repeat(np.arange(len(demands)), [len(demand.slopes) for demand in demands])
    columns = np.array([column_of[j] for demand in demands for j in demand.slopes], int)
    entries = np.array([slope for demand in demands for slope in demand.slopes.values()])
    low, high = np.array([(demand.low, demand.high) for demand in demands]).reshape(-1, 2).T

    worth = np.abs(entries) * sizes[columns]
    row_worth = np.bincount(rows, worth, len(demands))
    matters = worth > _NEGLIGIBLE * row_worth[rows]
    if np.any((row_worth == 0) & ((low > 0) | (high < 0))) or not np.isfinite(row_worth).all():
        return None
    rows, columns, entries = rows[matters], columns[matters], entries[matters]
    is_integer = np.array([j in integers for j in variables], bool)
    units, divisors = np.where(is_integer, 1.0, sizes), np.ones(len(demands))
    for _ in range(_SCALING_PASSES):
        divisors = _middle_of_each(rows, np.abs(entries) * units[columns], len(demands))
        scaled = np.abs(entries) * units[columns] / divisors[rows]
        units = np.where(is_integer, 1.0, units / _middle_of_each(columns, scaled, len(units)))
    if not is_integer[columns].any():
        # The violations may be far below HiGHS's tolerance, so the largest becomes the unit.
        violation = (np.maximum(low, -high) / divisors).max(initial=0.0)
        if costs and not violation:
            limits = np.abs([low / divisors, high / divisors])
            violation = limits[limits > 0].min(initial=np.inf)
        violation = violation if 0 < violation < np.inf else 1.0 if costs else 1e-20
        units, divisors = np.where(is_integer, 1.0, units * violation), divisors * violation
    spare = np.where(np.isinf(high - low), margin, 0.0)

    # Each step is a rise minus a fall, so that the cost is linear.
    ends = np.array([(f.low, f.high) for f in freedoms.values()]).reshape(-1, 2).T / units
    ends = np.where(is_integer, np.round(ends), ends)
    lengths = units / sizes
    lengths = np.clip(lengths / lengths.min(initial=1e300), 1, 1e7)
    step_costs = np.array([(costs or {}).get(j, 0.0) for j in variables]) * units
    if step_costs.any():
        lengths, step_costs = (
            np.full(len(units), 1e-6),
            step_costs / np.abs(step_costs[step_costs != 0]).min(),
        )
        step_costs = step_costs / max(np.abs(step_costs).max() / 1e6, 1.0)
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = len(demands), 2 * len(variables)
    lp.col_cost_ = np.column_stack([lengths + step_costs, lengths - step_costs]).ravel()
    lp.col_lower_ = np.column_stack([ends[0], -ends[1]]).clip(0).ravel()
    lp.col_upper_ = np.column_stack([ends[1], -ends[0]]).clip(0).ravel()
    lp.row_lower_, lp.row_upper_ = low / divisors + spare, high / divisors - spare
    scaled = entries * units[columns] / divisors[rows]
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_ = 2 * np.searchsorted(rows, np.arange(len(demands) + 1))
    lp.a_matrix_.index_ = np.column_stack([2 * columns, 2 * columns + 1]).ravel()
    lp.a_matrix_.value_ = np.column_stack([scaled, -scaled]).ravel()
    if is_integer.any():
        kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
        lp.integrality_ = [kinds[flag] for flag in np.repeat(is_integer, 2).tolist()]
    if not np.isfinite(scaled).all() or np.isnan([*lp.row_lower_, *lp.row_upper_]).any():
        return None
    solver = highspy.Highs()
    for option, value in _OPTIONS.items():
        solver.setOptionValue(option, value)
    if not variables or solver.passModel(lp) == highspy.HighsStatus.kError:
        return None
    solver.run()
    if solver.getModelStatus() == highspy.HighsModelStatus.kUnbounded:
        return None
    if solver.getInfo().primal_solution_status != int(highspy.kSolutionStatusFeasible):
        return None
    rises, falls = np.reshape(solver.getSolution().col_value, (-1, 2)).T
    steps = np.where(is_integer, np.round(rises - falls), (rises - falls) * units)
    # A step that ends at its limit ends exactly there.
    for end, limits in zip(
        ends, np.array([(f.low, f.high) for f in freedoms.values()]).T, strict=True
    ):
        steps = np.where(np.isclose(rises - falls, end, rtol=1e-12, atol=0), limits, steps)
    return {j: step for j, step in zip(variables, steps.tolist(), strict=True) if step}


def _remaining(demand: Demand, steps: Mapping[int, float]) -> Demand:
    """What a demand still asks for after some steps."""
    terms = [slope * steps.get(j, 0.0) for j, slope in demand.slopes.items()]
    low, high = demand.low - sum(terms), demand.high - sum(terms)
    if max(low, -high) <= _MET * sum(map(abs, terms)):
        low, high = min(low, 0.0), max(high, 0.0)
    return Demand(demand.slopes, low, high)


def refined(
    steps: Mapping[int, float],
    demands: Sequence[Demand],
    freedoms: Mapping[int, Freedom],
    integers: Container[int] = (),
) -> dict[int, float]:
    """A `least_step`, corrected for the demands that HiGHS took as met beside far larger ones."""
    total = {j: steps.get(j, 0.0) for j in freedoms}
    for _ in range(_REFINEMENTS):
        remaining = [_remaining(demand, total) for demand in demands]
        if all(demand.low <= 0 <= demand.high for demand in remaining):
            break
        room = {
            j: Freedom(f.low - total[j], f.high - total[j], f.size) for j, f in freedoms.items()
        }
        for j, correction in (least_step(remaining, room, integers=integers) or {}).items():
            total[j] += correction
    return total
