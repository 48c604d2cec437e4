"""Algorithms 1 and 2, step for step."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from eeopt.radio.link import Link
from eeopt.radio.printed import lemmas, theorems
from eeopt.radio.printed.modes import best_mode, or_sustained
from eeopt.radio.printed.points import Point, better_integer, point_of, where
from eeopt.radio.problems import Deadline
from eeopt.support.result import Configuration
from eeopt.support.units import Array


class Iterate(NamedTuple):
    """One state of Algorithm 1. The antenna count is real."""

    power: Array
    bandwidth: Array
    antennas: Array
    energy_efficiency: Array


@dataclass(frozen=True)
class Run(Configuration):
    """What Algorithm 1 returns, with the start and the state after each pass of its loop."""

    energy_efficiency: Array = None
    on_bandwidth_boundary: Array = None
    iterates: tuple[Iterate, ...] = ()


@np.errstate(all="ignore")
def algorithm_1(link: Link) -> Run:
    """Joint maximisation of the efficiency. As printed, it never clips P or B to its limit.

    >>> run = algorithm_1(Link())
    >>> int(run.antennas), round(float(run.energy_efficiency) / 1e6, 4)
    (6, 1545.8188)
    """
    EE = partial(theorems.efficiency, link)
    P_max, B_max = link.max_power, link.max_bandwidth
    M_hat = lemmas.lemma_3(link, P_max, B_max)
    point: Point = (P_max, B_max, M_hat)
    iterates = [Iterate(*point, EE(*point))]
    delta = 1e-3 * EE(*point)
    on_bandwidth_boundary = M_hat < P_max / theorems.theorem_1(link, B_max)

    def on_boundary(M: Array) -> Point:
        return where(
            on_bandwidth_boundary,
            (lemmas.lemma_1(link, B_max, M), B_max, M),
            (P_max, lemmas.lemma_2(link, P_max, M), M),
        )

    previous, running = 0.0, np.True_
    # Each pass that goes on gains at least δ and the efficiency is bounded, so the loop ends.
    while np.any(running):
        P, B, _ = on_boundary(point[2])
        M = np.minimum(lemmas.lemma_3(link, P, B), link.max_antennas)
        point = where(running, (P, B, M), point)
        current = EE(*point)
        running = running & (current - previous >= delta) & (delta > 0)
        previous = current
        iterates.append(Iterate(*point, current))

    point = better_integer(point[2], on_boundary, EE)
    return Run(
        *point,
        energy_efficiency=EE(*point),
        on_bandwidth_boundary=on_bandwidth_boundary,
        iterates=tuple(iterates),
    )


@np.errstate(all="ignore")
def algorithm_2(problem: Deadline) -> Configuration:
    """Sleep mode and configuration under a deadline. The point is NaN if no mode is viable.

    Every mode takes Algorithm 1's point if that fits its time, and else the sustained formula.
    """
    link, optimal = problem.link, point_of(algorithm_1(problem.link))
    points = [
        or_sustained(link, optimal, problem.average_rate / schedule.max_activity)
        for schedule in problem.schedules()
    ]
    return best_mode(problem, points)
