"""The global optimum of a flat problem: the best case of each scenario."""

import math
from dataclasses import replace

import numpy as np

from eeopt.radio.closed_forms.antenna_search import best_antennas
from eeopt.radio.closed_forms.cases import Cases, make_cases, nearest_listed, spread, usable_range
from eeopt.radio.closed_forms.fixed_antennas import operating_point
from eeopt.radio.problems import Problem, Schedule
from eeopt.support.units import Array

#: Cases solved at a time: few enough for the processor's cache, and enough that threads, which
#: take turns between NumPy's calls, spend most of their time inside them.
_BATCH_CASES = 49_152
#: With fewer scenarios, a second pass costs more than it saves.
_WORTH_TWO_PASSES = 2000


def _best_listed(cases: Cases, listed: tuple[Array, ...], found: Array, ends: Array) -> Array:
    """By convexity, the best listed count is one of the two around the best whole count."""
    around = np.clip(nearest_listed(listed, found[0]), *ends)
    options = np.array([around, *np.broadcast_arrays(*operating_point(cases, around))])
    return np.where(options[1, 1] < options[1, 0], options[:, 1], options[:, 0])


def _solve_batch(problem: Problem, scenarios: int, only: int | None) -> tuple[Array, ...]:
    """`only` is the index of a schedule that stands for all, with the widest window of any."""
    schedule = None
    if only is not None:
        schedule = replace(problem.schedules()[only], max_activity=problem.max_activity)
    cases, choices, listed = make_cases(problem, schedule=schedule)
    shape = (*choices, scenarios)
    low, high = (spread(end, shape) for end in usable_range(cases, listed, cases.needed))
    usable = spread((cases.max_activity > 0) & (cases.rate > 0), shape) > 0
    feasible = np.flatnonzero((low <= high) & usable)
    cases, ends = cases.pick(feasible, shape), (low[feasible], high[feasible])
    found = best_antennas(cases, *ends)
    if listed is not None and len(listed) > 1:
        found = _best_listed(cases, listed, found, ends)
    found[1] += cases.cost.constant

    table = np.full((4, low.size), np.nan)
    table[1] = np.inf
    table[:, feasible] = found
    winner = table[1].reshape(-1, scenarios).argmin(axis=0)
    antennas, _, power, bandwidth = table.take(winner * scenarios + np.arange(scenarios), axis=1)
    return power, bandwidth, antennas, winner // math.prod(choices[1:])


def batches(problem: Problem, scenarios: int, only: int | None = None) -> list[tuple[Problem, int]]:
    """A flat problem in pieces of a size that suits the cache, each with its length."""
    lists = [len(v) for key, v in problem.allowed_values().items() if key != "antennas"]
    size = max(
        1, _BATCH_CASES // math.prod(lists, start=len(problem.schedules()) if only is None else 1)
    )
    if scenarios <= size:
        return [(problem, scenarios)]
    return [
        (problem.at(slice(start, start + size)), min(size, scenarios - start))
        for start in range(0, scenarios, size)
    ]


def _solve(problem: Problem, scenarios: int, only: int | None = None) -> tuple[Array, ...]:
    pieces = [_solve_batch(*batch, only) for batch in batches(problem, scenarios, only)]
    return pieces[0] if len(pieces) == 1 else tuple(map(np.concatenate, zip(*pieces, strict=True)))


def _deepest(schedules: list[Schedule]) -> int | None:
    """The first that can wake in time, if there are others and none of them ever draws less."""
    usable = [index for index, one in enumerate(schedules) if np.any(one.max_activity > 0)]
    is_deepest = len(usable) > 1 and all(
        np.all(getattr(schedules[usable[0]], cost) <= getattr(schedules[other], cost))
        for other in usable[1:]
        for cost in ("fixed_share", "chain_share", "transition_power")
    )
    return usable[0] if is_deepest else None


@np.errstate(all="ignore")
def optimum(problem: Problem, scenarios: int) -> tuple[Array, ...]:
    """Power, bandwidth, antennas and schedule index of each scenario; NaN where infeasible."""
    if (
        scenarios < _WORTH_TWO_PASSES
        or problem.constraints.spectral_efficiency is not None
        or (deepest := _deepest(schedules := problem.schedules())) is None
    ):
        return _solve(problem, scenarios)
    # The deepest mode with the widest window is a relaxation, and mostly fits its own window.
    found = _solve(problem, scenarios, deepest)
    found[3][:] = deepest
    most = schedules[deepest].max_activity * problem.link.capacity(*found[:3])
    if (rest := np.flatnonzero(most < problem.average_rate)).size:
        for column, values in zip(found, _solve(problem.at(rest), rest.size), strict=True):
            column[rest] = values
    return found
