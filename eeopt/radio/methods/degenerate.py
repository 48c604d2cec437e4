"""Scenarios with nothing to optimise, which every built-in method answers alike."""

import numpy as np

from eeopt.radio.problems import Problem
from eeopt.support.result import Answer, Configuration
from eeopt.support.units import Array

_UNATTAINED = (
    "no configuration is best: with fixed_power, chain_power and sample_energy all zero, the "
    "efficiency rises towards its bound as the power falls to zero"
)
#: With no demand, where no sleep mode wakes in time and where one does.
_CLAIMS = np.array(["infeasible", "optimal"], object)
_MESSAGES = np.array(
    ["every wake_time exceeds the interval", "there is no demand, so nothing is sent"], object
)


def _unattained(problem: Problem) -> Array:
    link, allowed = problem.link, problem.allowed_values()
    if "power" in allowed or "spectral_efficiency" in allowed:
        return False
    if any(not limit.is_cap for limit in problem.limits()):
        return False
    return (link.fixed_power == 0) & (link.chain_power == 0) & (link.sample_energy == 0)


def is_degenerate(problem: Problem) -> Array:
    """Where the demand is zero, or the best efficiency is a limit that no power attains."""
    return _unattained(problem) if problem.average_rate is None else problem.average_rate == 0


def degenerate_answer(problem: Problem) -> Answer:
    """The answer that holds wherever `is_degenerate`."""
    link = problem.link
    antennas = problem.allowed_values().get("antennas", (1, link.max_antennas))
    if problem.average_rate is None:
        per_bit = np.log(2) / (link.pa_efficiency * link.channel * antennas[-1])
        return Answer("unsupported", message=_UNATTAINED, bound=1 / (per_bit + link.bit_energy))
    can_wake = np.asarray(problem.max_activity >= 0, int)
    claim, message = _CLAIMS[can_wake], _MESSAGES[can_wake]
    return Answer(claim, Configuration(0.0, 0.0, antennas[0]), message)


def with_degenerate(problem: Problem, answer: Answer) -> Answer:
    """An array method's answer, replaced wherever the scenario is degenerate."""
    mask = is_degenerate(problem)
    if not np.any(mask):
        return answer
    special, nowhere = degenerate_answer(problem), Configuration(np.nan, np.nan, np.nan)
    first, second = special.configuration or nowhere, answer.configuration or nowhere

    def merged(special: Array, ordinary: Array, dtype: type = float) -> Array:
        return np.where(mask, np.asarray(special, dtype), np.asarray(ordinary, dtype))[()]

    point = Configuration(
        merged(first.power, second.power),
        merged(first.bandwidth, second.bandwidth),
        merged(first.antennas, second.antennas),
        merged(None, second.sleep_mode, object),
    )
    return Answer(
        merged(special.claim, answer.claim, object),
        point,
        merged(special.message, answer.message, object),
        merged(special.bound, answer.bound),
    )
