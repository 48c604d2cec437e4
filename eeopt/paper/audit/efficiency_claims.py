"""The claims of Sections III and IV: ratios, lemmas and Algorithm 1."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from scipy.special import lambertw

from eeopt import paper
from eeopt.paper.audit.claims import Trial, Trials, claim, compared, figure
from eeopt.paper.audit.ground_truth import (
    ARGUMENT,
    OBJECTIVE,
    at_limit,
    efficient_optima,
    free_optima,
    has_free_antennas,
    links,
    optima,
    pinned,
    unlimited_links,
)
from eeopt.radio.constraints import Constraints
from eeopt.radio.feasibility import check
from eeopt.radio.link import Link
from eeopt.radio.printed.points import Point, better_integer
from eeopt.radio.problems import MaxEfficiency, Problem, Sustained
from eeopt.support.result import Configuration, Result

#: By its name in the paper's answers: the words for a quantity, and its value in a result.
_QUANTITIES: dict[str, tuple[str, Callable[[Result], float]]] = {
    "power": ("the best power in W", lambda best: best.power),
    "bandwidth": ("the best bandwidth in Hz", lambda best: best.bandwidth),
    "antennas": ("the best antenna count", lambda best: best.antennas),
    "snr": ("the best linear SNR", lambda best: 10 ** (best.snr_db / 10)),
    "rate": ("the rate while sending in bit/s", lambda best: best.capacity),
    "spectral_efficiency": (
        "the best spectral efficiency in bit/s/Hz",
        lambda best: best.capacity / best.bandwidth,
    ),
}
_NO_FIXED_COST = {"fixed_power": 0, "chain_power": 0}


def argument_trials(printed: Any, best: Result, *keys: str, covered: bool = True) -> Trials:
    """Some quantities of a printed answer, each against the solver's."""
    for key in keys:
        words, value_in = _QUANTITIES[key]
        yield compared(best.problem, words, getattr(printed, key), value_in(best), covered=covered)


def point_trial(
    point: Configuration, best: Result, tolerance: float, covered: bool = True
) -> Trial:
    """A printed configuration against the solver's efficiency. Outside a limit, it disagrees."""
    problem = best.problem
    checked, found = check(problem, point), best.energy_efficiency / 1e6
    optimum = f"the solver's optimum is {figure(found, 'Mbit/J')}"
    if not checked.ok:
        return Trial(
            problem, f"the paper's point {checked.message}; {optimum}", False, bool(covered)
        )
    reached = checked.energy_efficiency / 1e6
    words = f"the paper's point reaches {figure(reached, 'Mbit/J')}, and {optimum}"
    return Trial(problem, words, bool(abs(reached - found) <= tolerance * found), bool(covered))


@claim("theorem-1", "For a given B and real M below the limits, the best P/M is κ(D0 + νB).")
def _theorem_1() -> Trials:
    problems: list[Problem] = []
    for link in unlimited_links():
        band = Constraints(bandwidth=link.max_bandwidth)
        problems += [
            MaxEfficiency(link, constraints=band),
            Sustained(link, 3 * link.max_bandwidth, constraints=band),
        ]
    for problem, best in free_optima(problems):
        printed = paper.theorem_1(problem.link, best.bandwidth)
        yield compared(
            problem, "the best power per antenna in W", printed, best.power / best.antennas
        )


def _without_fixed_cost() -> list[MaxEfficiency]:
    lifted = enumerate(unlimited_links(**_NO_FIXED_COST))
    return [pinned(link, antennas=6 + 5 * index) for index, link in lifted]


@claim("theorem-2", "Where μ and D0 are negligible, the best P/B is N0(e^u − 1)/(Mβ).")
def _theorem_2() -> Trials:
    for problem, best in optima(_without_fixed_cost()):
        printed = paper.theorem_2(problem.link, best.antennas)
        yield compared(
            problem,
            "the best power density in mW/GHz",
            printed * 1e12,
            best.power / best.bandwidth * 1e12,
        )


@claim(
    "efficiency-bound", "EE_max(M) is reached where μ = D0 = 0, and is an upper bound otherwise."
)
def _efficiency_bound() -> Trials:
    for problem, best in optima([*_without_fixed_cost(), *map(MaxEfficiency, links())]):
        bound, found = (
            paper.efficiency_bound(problem.link, best.antennas) / 1e6,
            best.energy_efficiency / 1e6,
        )
        trial = compared(problem, "the highest efficiency in Mbit/J", bound, found, OBJECTIVE)
        yield (
            dataclasses.replace(trial, agrees=bool(bound > found))
            if problem.link.fixed_power
            else trial
        )


@claim("theorem-3", "With μ = D0 = 0 and real M, the optimum has one universal SNR, at M* and EE*.")
def _theorem_3() -> Trials:
    for problem, best in free_optima(map(MaxEfficiency, unlimited_links(**_NO_FIXED_COST))):
        printed = paper.theorem_3(problem.link)
        yield from argument_trials(printed, best, "snr", "spectral_efficiency", "antennas")
        yield compared(
            problem,
            "the best efficiency in bit/J",
            printed.energy_efficiency,
            best.energy_efficiency,
            OBJECTIVE,
        )


@claim("lemma-1", "For given B and M, the best P has a closed form in Lambert's W.")
def _lemma_1() -> Trials:
    problems = [
        pinned(link, bandwidth=link.max_bandwidth, antennas=20) for link in unlimited_links()
    ]
    for problem, best in optima(problems):
        printed = paper.lemma_1(problem.link, best.bandwidth, best.antennas)
        yield compared(problem, "the best power in W", printed, best.power)


def _best_bandwidths() -> Iterator[tuple[MaxEfficiency, Result]]:
    wide = (dataclasses.replace(link, max_bandwidth=1e14, max_antennas=20) for link in links())
    for problem, best in optima(pinned(link, power=link.max_power, antennas=20) for link in wide):
        if not at_limit(best.bandwidth, problem.link.max_bandwidth):
            yield problem, best


@claim("lemma-2", "For given P and M, the best B is the one root of the lemma's equation.")
def _lemma_2() -> Trials:
    for problem, best in _best_bandwidths():
        printed = paper.lemma_2(problem.link, best.power, best.antennas)
        yield compared(problem, "the best bandwidth in GHz", printed / 1e9, best.bandwidth / 1e9)


@claim("lemma-2-no-closed-form", "Lemma 2's equation has no closed-form solution.")
def _lemma_2_closed_form() -> Trials:
    for problem, best in _best_bandwidths():
        link, P, M = problem.link, best.power, best.antennas
        g, circuits = M * link.channel, link.fixed_power + link.chain_power * M
        x = g * link.sample_energy * M / (1 / link.pa_efficiency + circuits / P)
        closed = g * P / math.expm1(1 + lambertw((x - 1) / math.e).real)
        by_formula, by_solver = (f"{hertz / 1e9:.6g} GHz" for hertz in (closed, best.bandwidth))
        words = f"a formula in Lambert's W gives {by_formula}, and the solver {by_solver}"
        matches = math.isclose(closed, best.bandwidth, rel_tol=ARGUMENT)
        yield Trial(problem, words, not matches)


@claim("lemma-3", "For given P and B, the best real M has a closed form in Lambert's W.")
def _lemma_3() -> Trials:
    many = (dataclasses.replace(link, max_antennas=100_000) for link in links())
    problems = [pinned(link, power=link.max_power, bandwidth=link.max_bandwidth) for link in many]
    for problem, best in optima(problems, continuous=True):
        if has_free_antennas(problem.link, best.antennas):
            printed = paper.lemma_3(problem.link, best.power, best.bandwidth)
            yield compared(problem, "the best antenna count", printed, best.antennas)


@claim("corollary-1", "The best P, B and M do not depend on η.")
def _corollary_1() -> Trials:
    for problem, best in efficient_optima():
        costly = dataclasses.replace(problem.link, bit_energy=3 / best.energy_efficiency)
        for _, other in optima([MaxEfficiency(costly)]):
            yield from argument_trials(best, other, "power", "bandwidth", "antennas")


def boundaries(best: Result) -> list[str]:
    """Those of P_max and B_max that an optimum lies on."""
    link = best.problem.link
    ends = {"P_max": (best.power, link.max_power), "B_max": (best.bandwidth, link.max_bandwidth)}
    return [name for name, pair in ends.items() if at_limit(*pair)]


@claim("theorem-4-boundary", "The constrained optimum has P = P_max or B = B_max.")
def _theorem_4_boundary() -> Trials:
    for problem, best in efficient_optima():
        found = boundaries(best)
        yield Trial(
            problem,
            f"the solver's optimum is at {' and '.join(found) or 'neither limit'}",
            bool(found),
        )


@claim(
    "theorem-4",
    "It has B = B_max if P_max/κ ≥ (D0 + ν·B_max)·M̂, and P = P_max otherwise.",
    "M is real, and its own limits 1 and M_max do not bind, as the proof takes for granted.",
)
def _theorem_4() -> Trials:
    for continuous in (True, False):
        for problem, best in efficient_optima(continuous):
            printed, found = (
                "B_max" if paper.theorem_4(problem.link) else "P_max",
                boundaries(best),
            )
            covered = continuous and has_free_antennas(problem.link, best.antennas)
            words = f"the paper's test picks {printed}, and the optimum is at {' and '.join(found)}"
            yield Trial(problem, words, printed in found, covered)


@claim(
    "algorithm-1",
    "Algorithm 1 solves the constrained problem (tried as printed, with no clipping).",
)
def _algorithm_1() -> Trials:
    for problem, best in efficient_optima():
        yield point_trial(paper.algorithm_1(problem.link), best, 1e-3)


@claim(
    "algorithm-1-clipped",
    "The same, if clipping P and B to their limits is taken as understood.",
    "the best real M is strictly between 1 and M_max.",
)
def _algorithm_1_clipped() -> Trials:
    real = dict(efficient_optima(continuous=True))
    for problem, best in optima(real):
        link = problem.link
        covered = has_free_antennas(link, real[problem].antennas)
        yield point_trial(_clipped_run(link), best, 1e-3, covered)


def _clipped_run(link: Link) -> Configuration:
    """Algorithm 1's alternation from its own answer, with each update clipped."""
    run, P_max, B_max = paper.algorithm_1(link), link.max_power, link.max_bandwidth

    def on_boundary(M: float) -> Point:
        if run.on_bandwidth_boundary:
            return min(paper.lemma_1(link, B_max, M), P_max), B_max, M
        return P_max, min(paper.lemma_2(link, P_max, M), B_max), M

    M = run.antennas
    for _ in range(50):
        M = min(paper.lemma_3(link, *on_boundary(M)[:2]), link.max_antennas)
    return Configuration(*better_integer(M, on_boundary, partial(paper.efficiency, link)))
