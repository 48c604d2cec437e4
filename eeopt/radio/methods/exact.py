"""Method `exact`: the global optimum by closed form."""

import math

import numpy as np

from eeopt.radio.closed_forms.cases import unsupported_limits
from eeopt.radio.closed_forms.optimum import optimum
from eeopt.radio.closed_forms.reach import why_infeasible
from eeopt.radio.methods.degenerate import is_degenerate
from eeopt.radio.problems import Problem
from eeopt.support.result import Answer, Configuration

_CLAIMS = np.array(["infeasible", "optimal"], object)


def covers(problem: Problem) -> bool:
    """Whether the closed form applies."""
    return problem.extend is None and not unsupported_limits(problem)


def answer(problem: Problem) -> Answer:
    """The optimum of every scenario."""
    if uncovered := unsupported_limits(problem):
        return Answer("unsupported", message=f"the closed form does not cover {uncovered[0]}")
    shape = problem.shape
    scenarios = math.prod(shape)
    if not scenarios:
        return Answer("optimal")
    flat = problem.flat()
    power, bandwidth, antennas, schedule = optimum(flat, scenarios)

    solved = antennas > 0
    messages = np.full(scenarios, "", object)
    if not solved.all():
        infeasible = ~solved & np.logical_not(is_degenerate(flat))
        if infeasible.any():
            rows = flat.at(infeasible) if shape else flat
            messages[infeasible] = why_infeasible(rows, int(infeasible.sum()))
    modes = np.array([schedule.mode for schedule in problem.schedules()], object)
    columns = (
        _CLAIMS[solved.astype(int)],
        messages,
        power,
        bandwidth,
        antennas,
        modes[schedule],
    )
    claim, message, *point = (column.reshape(shape)[()] for column in columns)
    return Answer(claim, Configuration(*point), message)
