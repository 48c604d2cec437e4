"""Why a problem is infeasible: what the link can deliver, or which constraints collide."""

from collections.abc import Collection
from itertools import combinations

import numpy as np

from eeopt.radio.closed_forms.cases import LN2, make_cases, spread, usable_range
from eeopt.radio.closed_forms.optimum import batches
from eeopt.radio.problems import Deadline, Problem
from eeopt.support import units
from eeopt.support.units import Array


@np.errstate(all="ignore")
def peak_rate(problem: Problem, scenarios: int, only: Collection[str] | None = None) -> Array:
    """The highest average rate of each scenario in bit/s; −inf where no configuration exists."""
    peaks = []
    for batch, size in batches(problem, scenarios):
        cases, choices, listed = make_cases(batch, only)
        low, high = usable_range(cases, listed, 0.0)
        rate = cases.peak_capacity(high) * np.maximum(cases.max_activity, 0) / LN2
        rates = spread(np.where(low <= high, rate, -np.inf), (*choices, size))
        peaks.append(rates.reshape(-1, size).max(axis=0))
    return np.concatenate(peaks)


def _conflicts(problem: Problem, scenarios: int) -> Array:
    """For each scenario, a smallest set of limits that no configuration meets together."""
    keys = [*problem.allowed_values(), *(limit.key for limit in problem.limits())]
    messages = np.full(scenarios, "", object)
    for size in range(2, len(keys) + 1):
        for subset in combinations(keys, size):
            new = (peak_rate(problem, scenarios, subset) < 0) & (messages == "")
            names = f"{', '.join(subset[:-1])} and {subset[-1]}"
            messages[new] = f"{names} contradict each other: no configuration meets them together"
            if (messages != "").all():
                return messages
    return messages


def why_infeasible(problem: Problem, scenarios: int) -> Array:
    """One message for each scenario of a flat problem in which all are infeasible."""
    peak = peak_rate(problem, scenarios)
    messages = np.empty(scenarios, object)
    # Unlike np.full, this shares one text among all places.
    messages.fill(
        "the link can deliver nothing: no sleep mode's wake_time leaves time to send within the "
        "interval; add a mode that wakes sooner, such as idle"
    )
    reachable, contradictory = peak > 0, peak < 0
    if reachable.any():
        with np.errstate(divide="ignore"):
            share = np.floor(1000 * (peak / problem.average_rate)[reachable]) / 10
        if isinstance(problem, Deadline):
            most, dimension, when = peak * problem.period, units.DATA, " in time"
        else:
            most, dimension, when = peak, units.RATE, ""
        # Joining texts is slow, so each distinct one is made once.
        amounts, which = units.distinct_texts(most[reachable], dimension, round_down=True)
        shares, whose = units.distinct_texts(share, units.SHARE)
        starts, ends = (
            "the link can deliver at most " + amounts + f"{when}, ",
            shares + " % of the demand",
        )
        messages[reachable] = starts[which] + ends[whose]
    if contradictory.any():
        rows = problem.at(contradictory) if problem.shape else problem
        messages[contradictory] = _conflicts(rows, int(contradictory.sum()))
    return messages
