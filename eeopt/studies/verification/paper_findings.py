"""Say why the paper's answer is not the optimum."""

import math

from eeopt import paper
from eeopt.radio.display import percent
from eeopt.radio.problems import Deadline, MaxEfficiency, Problem
from eeopt.support.result import Result

_OWN_LIMITS = ("max_power ", "max_bandwidth ", "max_antennas ")


def _used_algorithm_1(problem: Problem, result: Result) -> bool:
    run = paper.algorithm_1(problem.link)
    return math.isclose(run.power, result.power) and math.isclose(run.bandwidth, result.bandwidth)


def _cause(problem: Problem, result: Result) -> str:
    from_algorithm_1 = _used_algorithm_1(problem, result)
    if result.status == "violated":
        if not any(key in result.message for key in _OWN_LIMITS):
            return "The paper does not cover this constraint."
        if from_algorithm_1:
            return "As printed, Algorithm 1 never clips P or B to its limit."
        return "The paper's closed forms assume that P and M stay below their limits."
    if problem.allowed_values():
        return "The paper does not cover lists of allowed values."
    if isinstance(problem, MaxEfficiency):
        return "Algorithm 1 stops at a gain of 0.1 %, and picks its boundary as if M were free."
    if isinstance(problem, Deadline) and any(s.transition_power for s in problem.schedules()):
        return "The paper has no transition energy, and uses one point for every sleep mode."
    if from_algorithm_1 and isinstance(problem, Deadline):
        return "Algorithm 2 uses Algorithm 1's point for every sleep mode."
    if from_algorithm_1:
        return "It rests on Algorithm 1, which stops at a gain of 0.1 %."
    return "Its closed form fixes B = B_max."


def paper_finding(problem: Problem, result: Result, gap: float | None) -> str:
    """A sentence on how the paper's point misses, and one on the likely cause."""
    how = result.message if gap is None else f"falls {percent(gap)} short"
    return f"The paper's point {how}. {_cause(problem, result)}"
