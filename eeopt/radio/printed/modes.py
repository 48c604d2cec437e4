"""The sustained formula, and the comparison of sleep modes that falls back on it."""

import numpy as np

from eeopt.radio.link import Link, sending_power
from eeopt.radio.printed import theorems
from eeopt.radio.printed.arguments import si
from eeopt.radio.printed.points import Point, better_integer, point_of, where
from eeopt.radio.problems import Problem
from eeopt.support import units
from eeopt.support.inputs.parameters import Quantity
from eeopt.support.result import Configuration
from eeopt.support.units import Array


@np.errstate(all="ignore")
def sustained(link: Link, rate: Quantity) -> Configuration:
    """The sustained closed form at B = B_max, with a real antenna count.

    M = sqrt((2^(R/B_max) − 1)·N0/(κβ(ν + D0/B_max))) and P = κ(D0 + ν·B_max)M.
    """
    B = link.max_bandwidth
    M = theorems.antennas_for_snr(link, np.expm1(np.log(2) * si(rate, units.RATE) / B))
    return Configuration(theorems.theorem_1(link, B) * M, B, M)


@np.errstate(all="ignore")
def sustained_configuration(link: Link, rate: Quantity) -> Configuration:
    """`sustained` at the cheaper whole antenna count, with the power that meets the rate."""
    B = link.max_bandwidth
    snr = np.expm1(np.log(2) * si(rate, units.RATE) / B)
    point = better_integer(
        theorems.antennas_for_snr(link, snr),
        lambda M: (snr / link.snr(1.0, B, M), B, M),
        lambda *point: -sending_power(link, *point),
    )
    return Configuration(*point)


def or_sustained(link: Link, point: Point, needed: Array) -> Point:
    """The point where its capacity reaches `needed`, else sustained transmission at that rate."""
    forced = point_of(sustained_configuration(link, needed))
    return where(link.capacity(*point) < needed, forced, point)


def best_mode(problem: Problem, points: list[Point]) -> Configuration:
    """The viable mode with the lowest α·P_a + (1 − α)·P_s, given each mode's point."""
    link = problem.link
    best: Point = (np.nan, np.nan, np.nan)
    least: Array = np.inf
    mode = np.array(None)
    for schedule, (P, B, M) in zip(problem.schedules(), points, strict=True):
        alpha = problem.average_rate / link.capacity(P, B, M)
        asleep = schedule.sleep_power(link, M)
        power = alpha * sending_power(link, P, B, M) + (1 - alpha) * asleep
        wins = (schedule.max_activity > 0) & (power < least)
        best, least = where(wins, (P, B, M), best), np.where(wins, power, least)
        mode = np.where(wins, np.array(schedule.mode, object), mode)
    return Configuration(*best, mode[()])
