"""The claims of Sections V and VI: sleep modes, sustained transmission and Algorithm 2."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from eeopt import paper
from eeopt.paper.audit.claims import Trial, Trials, claim, compared, figure
from eeopt.paper.audit.efficiency_claims import argument_trials, point_trial
from eeopt.paper.audit.ground_truth import (
    OBJECTIVE,
    at_limit,
    free_optima,
    has_free_antennas,
    links,
    optima,
    optimum,
    unlimited_links,
)
from eeopt.radio.constraints import Constraints
from eeopt.radio.link import Link
from eeopt.radio.printed.points import point_of
from eeopt.radio.problems import Deadline, MaxEfficiency, Problem, Rate, Sustained
from eeopt.radio.sampling import random_demand
from eeopt.support.units import decibels

#: Far enough below R_opt that every mode still sleeps.
_LIGHT = 0.04


def _efficient_rate(link: Link) -> float:
    return optimum(MaxEfficiency(link)).capacity


def _at_load(share: float, mode: str, among: list[Link] | None = None) -> Iterator[Rate]:
    for link in among or links():
        yield Rate(link, float(f"{share * _efficient_rate(link):.2g}"), mode)


def exceeds(
    problem: Problem,
    unit: str,
    more: tuple[str, float],
    less: tuple[str, float],
    covered: bool = True,
) -> Trial:
    """A trial of "this is strictly more than that". Each comes with the words for it."""
    first, second = (f"{words} {figure(value, unit)}" for words, value in (more, less))
    words = f"{first}, which the paper expects to be more than {second}"
    return Trial(problem, words, more[1] > less[1] * (1 + OBJECTIVE), covered)


@claim(
    "absolute-sleep",
    "Below R_opt, absolute sleep has the efficiency of the problem with no demand.",
)
def _absolute_sleep() -> Trials:
    for problem, best in optima(_at_load(_LIGHT, "absolute")):
        printed = optimum(MaxEfficiency(problem.link)).energy_efficiency
        yield compared(
            problem,
            "the efficiency in Mbit/J",
            printed / 1e6,
            best.energy_efficiency / 1e6,
            OBJECTIVE,
        )


@claim(
    "theorem-5",
    "Where deep sleep has B = B_max and a real M within its limit, it has a closed form.",
    "P stays below P_max, as the proof needs for Theorem 1.",
)
def _theorem_5() -> Trials:
    for problem, best in optima(
        _at_load(_LIGHT, "deep", [*links(), Link(max_power=2.7), *unlimited_links()]),
        continuous=True,
    ):
        link, printed = problem.link, paper.theorem_5(problem.link)
        if at_limit(best.bandwidth, link.max_bandwidth) and has_free_antennas(link, best.antennas):
            covered = not at_limit(best.power, link.max_power)
            yield from argument_trials(
                printed, best, "power", "antennas", "snr", "rate", covered=covered
            )


@claim(
    "absolute-sleep-snr",
    "Absolute sleep works at a higher SNR than the universal one (for real M).",
)
def _absolute_snr() -> Trials:
    for problem, best in free_optima(_at_load(_LIGHT, "absolute", unlimited_links())):
        yield exceeds(
            problem,
            "dB",
            ("the best SNR is", best.snr_db),
            ("the universal", decibels(paper.SNR_STAR)),
        )


@claim("deeper-is-better", "At a given rate, a deeper sleep mode gives a higher efficiency.")
def _deeper_is_better() -> Trials:
    for problem, deep in optima(_at_load(_LIGHT, "deep")):
        absolute, idle = (
            optimum(Rate(problem.link, problem.rate, m)) for m in ("absolute", "idle")
        )
        for better, worse in ((absolute, deep), (deep, idle)):
            if better.ok and worse.ok:
                more = (f"mode {better.problem.sleep_mode} reaches", better.energy_efficiency / 1e6)
                less = (f"mode {worse.problem.sleep_mode}'s", worse.energy_efficiency / 1e6)
                yield exceeds(replace(problem, sleep_mode=None), "Mbit/J", more, less)


@claim(
    "idle-sweep",
    "A sweep over M with Lemmas 1 and 2 finds the idle optimum.",
    "the sweep's point is fast enough for the rate. Above that, the paper turns to the "
    "sustained formula.",
)
def _idle_sweep() -> Trials:
    for problem, best in optima([*_at_load(_LIGHT, "idle"), *_at_load(0.7, "idle")]):
        point = paper.idle_sweep(problem.link, problem.rate)
        fast_enough = problem.link.capacity(*point_of(point)) >= problem.rate
        printed = point if fast_enough else paper.rate_configuration(problem)
        yield point_trial(printed, best, OBJECTIVE, fast_enough)


@claim(
    "sustained-formula",
    "The sustained closed form gives the least power without sleep.",
    "R ≥ R_opt and the formula's P and M are within their limits, as the paper assumes.",
)
def _sustained_formula() -> Trials:
    problems = [Sustained(Link(), "1 Gbit/s"), Sustained(Link(), "85 Gbit/s")]
    problems += [
        Sustained(link, 1.2 * _efficient_rate(link)) for link in (*links(), *unlimited_links())
    ]
    for problem, best in optima(problems, continuous=True):
        link, point = problem.link, paper.sustained(problem.link, problem.rate)
        within = point.power < link.max_power and has_free_antennas(link, point.antennas)
        if within and problem.rate >= _efficient_rate(link):
            yield from argument_trials(point, best, "antennas", "power")
        elif (whole := optimum(problem)).ok:
            printed = paper.sustained_configuration(link, problem.rate)
            yield point_trial(printed, whole, OBJECTIVE, covered=False)


@claim(
    "sleep-beats-sustained",
    "In Fig. 5 every sleep mode beats sustained transmission.",
    "sustained transmission is held to B = B_max, as the paper's baseline is. "
    "With B free it ties with idle mode.",
)
def _sleep_beats_sustained() -> Trials:
    rates = ("1 Gbit/s", "5 Gbit/s", "10 Gbit/s", "15 Gbit/s")
    for problem, idle in optima(Rate(Link(), rate, "idle") for rate in rates):
        for pins in (Constraints(), Constraints(bandwidth=problem.link.max_bandwidth)):
            for baseline, awake in optima(
                [Sustained(problem.link, problem.rate, constraints=pins)]
            ):
                more = ("idle mode would reach", idle.energy_efficiency / 1e6)
                less = ("sustained transmission's", awake.energy_efficiency / 1e6)
                yield exceeds(baseline, "Mbit/J", more, less, pins.bandwidth is not None)


@claim(
    "no-sleep-above-r-opt",
    "At rates above R_opt, no sleep mode gains over sustained transmission.",
    "M is real. With an integer M, one more and a short sleep can be cheaper.",
)
def _no_sleep() -> Trials:
    for link in (Link(), Link(fixed_power=10), *links()[4:8]):
        for continuous in (True, False):
            efficient = optimum(MaxEfficiency(link), continuous).capacity
            rates = [float(f"{share * efficient:.3g}") for share in (1.04, 1.2)]
            for problem, best in optima((Rate(link, rate) for rate in rates), continuous):
                awake = optimum(Sustained(link, problem.rate), continuous).energy_efficiency
                yield compared(
                    problem,
                    "the best efficiency in Mbit/J",
                    awake / 1e6,
                    best.energy_efficiency / 1e6,
                    OBJECTIVE,
                    continuous,
                )


@claim("algorithm-2", "Algorithm 2 is globally optimal for the deadline problem.")
def _algorithm_2() -> Trials:
    demands = (
        ("1 Mbit", "5 ms"),
        ("0.85 Gbit", "10 ms"),
        ("1.5 Gbit", "70 ms"),
        ("1.5 Gbit", "200 ms"),
    )
    problems: list[Any] = [Deadline(Link(), *demand) for demand in demands]
    problems += [
        random_demand(np.random.default_rng([1, n]), link, "deadline")
        for n, link in enumerate(links())
    ]
    for problem, best in optima(problems):
        yield point_trial(paper.algorithm_2(problem), best, 1e-3)
