"""The rate problem under absolute sleep, deep sleep and idle mode."""

import dataclasses
from functools import partial

import numpy as np

from eeopt.radio.link import Link
from eeopt.radio.printed import algorithms, lemmas, theorems
from eeopt.radio.printed.arguments import si
from eeopt.radio.printed.modes import best_mode, or_sustained
from eeopt.radio.printed.points import Point, better_integer, point_of, where
from eeopt.radio.problems import Rate, Schedule
from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.parameters import Quantity, broadcast_shape, map_arrays
from eeopt.support.result import Configuration
from eeopt.support.units import Array


def _idle_point(link: Link, M: Array) -> Point:
    """Lemma 1 at B_max, or Lemma 2 at P_max where that needs too much power."""
    P = lemmas.lemma_1(link, link.max_bandwidth, M)
    return where(
        link.max_power >= P,
        (P, link.max_bandwidth, M),
        (link.max_power, lemmas.lemma_2(link, link.max_power, M), M),
    )


@np.errstate(all="ignore")
def idle_sweep(link: Link, rate: Quantity) -> Configuration:
    """Idle mode: try M = 1, 2, … with Lemmas 1 and 2, and stop before the efficiency falls.

    μ and D0 are paid asleep as well, so the lemmas see both as zero. The point's capacity may be
    below `rate`, where the paper turns to sustained transmission.
    """
    R = np.asarray(si(rate, units.RATE))
    awake = dataclasses.replace(link, fixed_power=0, chain_power=0, bit_energy=0)
    shape = broadcast_shape((link, R))
    chain_per_bit = np.broadcast_to(link.chain_power / R, shape).ravel()
    rising = map_arrays(awake, lambda array: np.broadcast_to(array, shape).ravel())
    best = np.ones(chain_per_bit.size)
    rows, least, M = np.arange(best.size), np.full(best.size, np.inf), 1
    while rows.size:
        per_bit = 1 / theorems.efficiency(rising, *_idle_point(rising, M)) + chain_per_bit[rows] * M
        keep = (per_bit < least) & (rising.max_antennas >= M)
        rising = map_arrays(rising, partial(np.compress, keep))
        rows, least = rows[keep], per_bit[keep]
        best[rows] = M
        M += 1
    return Configuration(*_idle_point(awake, best.reshape(shape)))


def _deep_point(link: Link) -> Point:
    awake, B = dataclasses.replace(link, fixed_power=0), link.max_bandwidth
    return better_integer(
        theorems.theorem_5(link).antennas,
        lambda M: (lemmas.lemma_1(awake, B, M), B, M),
        partial(theorems.efficiency, awake),
    )


def _has_shares(schedule: Schedule, fixed: int, chain: int) -> Array:
    return np.all(schedule.fixed_share == fixed) and np.all(schedule.chain_share == chain)


@np.errstate(all="ignore")
def rate_configuration(problem: Rate) -> Configuration:
    """The paper's answer to a rate problem: the best of its modes' own optima.

    Absolute sleep takes Algorithm 1, deep sleep Theorem 5 and idle mode the sweep. Above a mode's
    own rate it takes the sustained formula.
    """
    link, points = problem.link, []
    for schedule in problem.schedules():
        if _has_shares(schedule, 0, 0):
            point = point_of(algorithms.algorithm_1(link))
        elif _has_shares(schedule, 1, 0):
            point = _deep_point(link)
        elif _has_shares(schedule, 1, 1):
            point = point_of(idle_sweep(link, problem.rate))
        else:
            raise InputError(
                f"the paper gives no formula for a rate problem with sleep mode {schedule.mode!r}"
            )
        points.append(or_sustained(link, point, problem.rate))
    return best_mode(problem, points)
