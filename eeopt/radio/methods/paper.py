"""Method `paper`: the printed formulas and algorithms, never repaired."""

import numpy as np

from eeopt.radio import printed
from eeopt.radio.problems import Deadline, Problem, Rate, Sustained
from eeopt.support.errors import InputError
from eeopt.support.result import Answer, Configuration

_CLAIMS = np.array(["feasible", "unsupported", "infeasible"], object)
_MESSAGES = np.array(
    [
        "",
        "the paper's formulas have no finite value for this link",
        "the link can deliver nothing: no sleep mode's wake_time leaves time to send",
    ],
    object,
)


def _configuration(problem: Problem) -> Configuration:
    if isinstance(problem, Deadline):
        return printed.algorithm_2(problem)
    if isinstance(problem, Rate):
        return printed.rate_configuration(problem)
    if isinstance(problem, Sustained):
        return printed.sustained_configuration(problem.link, problem.rate)
    return printed.algorithm_1(problem.link)


def answer(problem: Problem) -> Answer:
    """The paper's point for every scenario."""
    try:
        point = _configuration(problem)
    except InputError as error:
        return Answer("unsupported", message=str(error))
    finite = np.isfinite(point.power) & np.isfinite(point.bandwidth) & np.isfinite(point.antennas)
    outcome = np.where(problem.max_activity > 0, np.where(finite, 0, 1), 2)
    return Answer(_CLAIMS[outcome], point, _MESSAGES[outcome])
