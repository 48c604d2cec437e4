"""What `verify` says of the paper's problems: each method's point, and why the paper's misses."""

import math
from collections.abc import Mapping

from eeopt.radio.printed import algorithm_1
from eeopt.radio.problems import Deadline, MaxEfficiency, Problem
from eeopt.support import units
from eeopt.support.display.words import percent
from eeopt.support.result import Result

_OWN_LIMITS = ("max_power ", "max_bandwidth ", "max_antennas ")


def _cause(problem: Problem, result: Result) -> str:
    run = algorithm_1(problem.link)
    from_algorithm_1 = math.isclose(run.power, result.power) and math.isclose(
        run.bandwidth, result.bandwidth
    )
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


def point_cells(results: Mapping[str, Result]) -> tuple[list[str], dict[str, list[str]]]:
    """The headers, and the cells of each method that has a point."""
    wide = max((r.bandwidth or 0 for r in results.values() if r.ok), default=1e9) >= 1e9
    hertz, unit = (1e9, "GHz") if wide else (1e6, "MHz")
    own = any(result.objective for result in results.values())
    cells = {
        name: [
            f"{units.decibels(r.power) + 30:.2f}" if r.power > 0 else "-",
            f"{r.bandwidth / hertz:.4g}",
            f"{r.antennas:.6g}",
            f"{r.activity:.3f}",
            r.sleep_mode or "-",
            f"{r.objective.value if r.objective else r.energy_efficiency / 1e6:.8g}",
        ]
        for name, r in results.items()
        if r.energy_efficiency is not None and (r.objective or not own)
    }
    return ["dBm", unit, "M", "alpha", "sleep", "objective" if own else "Mbit/J"], cells
