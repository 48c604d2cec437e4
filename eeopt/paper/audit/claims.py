"""Every claim of the paper, in its order, each as a generator of trials."""

import math
from bisect import bisect
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import lambertw

from eeopt import paper
from eeopt.paper.audit.trials import (
    ANTENNAS,
    BANDWIDTH,
    BITS,
    DENSITY,
    EFFICIENCY,
    OBJECTIVE,
    PER_ANTENNA,
    POWER,
    RATE,
    SNR,
    SNR_DB,
    Claim,
    Measure,
    Observation,
    Observations,
    free_optima,
    has_free_antennas,
    is_at_limit,
    links,
    optima,
    optimum,
    point_trial,
    unlimited_links,
)
from eeopt.radio.constraints import Constraints
from eeopt.radio.link import Link
from eeopt.radio.printed import Point, better_integer, boundary_point, point_of
from eeopt.radio.problems import Deadline, MaxEfficiency, Problem, Rate, Sustained, pinned
from eeopt.radio.sampling import random_demand
from eeopt.rates import rayleigh
from eeopt.solving import solve
from eeopt.support.result import Configuration, Result
from eeopt.support.units import decibels

CLAIMS: list[Claim] = []
_QUOTED = "paper's numbers"
_TABLE_I = Link()
#: The setting of Theorems 2 and 3.
_NO_FIXED_COST: dict[str, Any] = {"fixed_power": 0, "chain_power": 0}
#: There only P/B matters. With B free, the prover could not confirm a solver's flat optimum.
_ANY_BANDWIDTH = 1e6


def claim(*words: str, **more: str) -> Callable[[Callable[[], Observations]], None]:
    """Register a generator of trials, with the other fields of its `Claim`."""
    return lambda trials: CLAIMS.append(Claim(trials, *words, **more))


def _efficient(continuous: bool = False) -> Iterator[tuple[Link, Result]]:
    return optima(map(MaxEfficiency, links()), continuous)


# Sections III and IV: ratios, lemmas and Algorithm 1.


@claim("theorem-1", "For a given B and real M below the limits, the best P/M is κ(D0 + νB).")
def _theorem_1() -> Observations:
    for link in unlimited_links():
        free = pinned(link, bandwidth=link.max_bandwidth)
        loaded = Sustained(link, 3 * link.max_bandwidth, constraints=free.constraints)
        for _, best in free_optima([free, loaded]):
            yield PER_ANTENNA.equals(best, paper.theorem_1(link, best.bandwidth))


def _without_fixed_cost() -> Iterator[tuple[Link, Result]]:
    lifted = enumerate(unlimited_links(**_NO_FIXED_COST))
    return optima(pinned(link, bandwidth=_ANY_BANDWIDTH, antennas=6 + 5 * k) for k, link in lifted)


@claim("theorem-2", "Where μ and D0 are negligible, the best P/B is N0(e^u − 1)/(Mβ).")
def _theorem_2() -> Observations:
    for link, best in _without_fixed_cost():
        yield DENSITY.equals(best, paper.theorem_2(link, best.antennas))


@claim(
    "efficiency-bound", "EE_max(M) is reached where μ = D0 = 0, and is an upper bound otherwise."
)
def _efficiency_bound() -> Observations:
    for link, best in (*_without_fixed_cost(), *_efficient()):
        trial = EFFICIENCY.equals(best, bound := paper.efficiency_bound(link, best.antennas))
        yield trial._replace(agrees=bound > best.energy_efficiency) if link.fixed_power else trial


@claim("theorem-3", "With μ = D0 = 0 and real M, the optimum has one universal SNR, at M* and EE*.")
def _theorem_3() -> Observations:
    lifted = unlimited_links(**_NO_FIXED_COST)
    for link, best in free_optima(pinned(link, bandwidth=_ANY_BANDWIDTH) for link in lifted):
        measures = SNR, BITS, ANTENNAS, EFFICIENCY
        for measure, value in zip(measures, paper.theorem_3(link), strict=True):
            yield measure.equals(best, value)


@claim("lemma-1", "For given B and M, the best P has a closed form in Lambert's W.")
def _lemma_1() -> Observations:
    problems = (pinned(one, bandwidth=one.max_bandwidth, antennas=20) for one in unlimited_links())
    for link, best in optima(problems):
        yield POWER.equals(best, paper.lemma_1(link, best.bandwidth, best.antennas))


def _best_bandwidths() -> Iterator[tuple[Link, Result]]:
    wide = links(max_bandwidth=1e14, max_antennas=20)
    found = optima(pinned(link, power=link.max_power, antennas=20) for link in wide)
    return ((link, best) for link, best in found if not is_at_limit(best, "bandwidth"))


@claim("lemma-2", "For given P and M, the best B is the one root of the lemma's equation.")
def _lemma_2() -> Observations:
    for link, best in _best_bandwidths():
        yield BANDWIDTH.equals(best, paper.lemma_2(link, best.power, best.antennas))


@claim("lemma-2-no-closed-form", "Lemma 2's equation has no closed-form solution.")
def _lemma_2_closed_form() -> Observations:
    for link, best in _best_bandwidths():
        P, M = best.power, best.antennas
        g, circuits = M * link.channel, link.fixed_power + link.chain_power * M
        x = g * link.sample_energy * M / (1 / link.pa_efficiency + circuits / P)
        closed = g * P / math.expm1(1 + lambertw((x - 1) / math.e).real)
        by_formula, by_solver = map(BANDWIDTH.shown, (closed, best.bandwidth))
        words = f"a formula in Lambert's W gives {by_formula}, and the solver {by_solver}"
        yield Observation(best, words, not BANDWIDTH.equals(best, closed).agrees)


@claim("lemma-3", "For given P and B, the best real M has a closed form in Lambert's W.")
def _lemma_3() -> Observations:
    many = links(max_antennas=100_000)
    problems = (pinned(one, power=one.max_power, bandwidth=one.max_bandwidth) for one in many)
    for link, best in optima(problems, continuous=True):
        if has_free_antennas(link, best):
            yield ANTENNAS.equals(best, paper.lemma_3(link, best.power, best.bandwidth))


@claim("corollary-1", "The best P, B and M do not depend on η.")
def _corollary_1() -> Observations:
    for link, best in _efficient():
        costly = MaxEfficiency(replace(link, bit_energy=3 / best.energy_efficiency))
        for _, other in optima([costly]):
            for measure in (POWER, BANDWIDTH, ANTENNAS):
                yield measure.equals(other, measure.of(best))


def _boundaries(best: Result) -> str:
    """Those of P_max and B_max that an optimum lies on."""
    names = {"P_max": "power", "B_max": "bandwidth"}
    return " and ".join(name for name, key in names.items() if is_at_limit(best, key))


def _boundary_trial(best: Result) -> Observation:
    found = _boundaries(best)
    return Observation(best, f"the solver's optimum is at {found or 'neither limit'}", bool(found))


@claim("theorem-4-boundary", "The constrained optimum has P = P_max or B = B_max.")
def _theorem_4_boundary() -> Observations:
    return (_boundary_trial(best) for _, best in _efficient())


@claim(
    "theorem-4",
    "It has B = B_max if P_max/κ ≥ (D0 + ν·B_max)·M̂, and P = P_max otherwise.",
    "M is real, and M̂ lies between 1 and M_max, as the proof takes for granted.",
)
def _theorem_4() -> Observations:
    for continuous in (True, False):
        for link, best in _efficient(continuous):
            printed, found = "B_max" if paper.theorem_4(link) else "P_max", _boundaries(best)
            words = f"the paper's test picks {printed}, and the optimum is at {found}"
            is_within = (
                1 <= paper.lemma_3(link, link.max_power, link.max_bandwidth) <= link.max_antennas
            )
            yield Observation(best, words, printed in found, continuous and is_within)


@claim(
    "algorithm-1",
    "Algorithm 1 solves the constrained problem (tried as printed, with no clipping).",
)
def _algorithm_1() -> Observations:
    return (point_trial(best, paper.algorithm_1(link), 1e-3) for link, best in _efficient())


def _clipped_run(link: Link) -> Configuration:
    """Algorithm 1's alternation from its own answer, with each update clipped."""
    run = paper.algorithm_1(link)

    def clipped(M: float) -> Point:
        P, B, _ = boundary_point(link, run.on_bandwidth_boundary, M)
        return min(P, link.max_power), min(B, link.max_bandwidth), M

    M = run.antennas
    for _ in range(50):
        M = min(paper.lemma_3(link, *clipped(M)[:2]), link.max_antennas)
    return Configuration(*better_integer(M, clipped, partial(paper.efficiency, link)))


@claim(
    "algorithm-1-clipped",
    "The same, if clipping P and B to their limits is taken as understood.",
    "the best real M is strictly between 1 and M_max.",
)
def _algorithm_1_clipped() -> Observations:
    for link, real in _efficient(continuous=True):
        for _, best in optima([real.problem]):
            yield point_trial(best, _clipped_run(link), 1e-3, has_free_antennas(link, real))


@claim("closed-form", "Not in the paper: eeopt's method `exact` solves the constrained problem.")
def _closed_form() -> Observations:
    for _, best in _efficient():
        found = solve(best.problem, "exact").energy_efficiency
        words = "`exact` reaches {}, and the solver {}".format(
            *map(EFFICIENCY.shown, (found, best.energy_efficiency))
        )
        yield Observation(best, words, EFFICIENCY.equals(best, found).agrees)


# Sections V and VI: sleep modes, sustained transmission and Algorithm 2.


def _efficient_rate(link: Link, continuous: bool = False) -> float:
    """R_opt."""
    return optimum(MaxEfficiency(link), continuous).capacity


def _at_load(mode: str, among: Iterable[Link] = (), share: float = 0.04) -> list[Rate]:
    """By default so far below R_opt that every mode still sleeps."""
    return [Rate(one, f"{share * _efficient_rate(one):.2g}", mode) for one in among or links()]


@claim(
    "absolute-sleep",
    "Below R_opt, absolute sleep has the efficiency of the problem with no demand.",
)
def _absolute_sleep() -> Observations:
    for link, best in optima(_at_load("absolute")):
        yield EFFICIENCY.equals(best, optimum(MaxEfficiency(link)).energy_efficiency)


@claim(
    "theorem-5",
    "Where deep sleep has B = B_max and a real M within its limit, it has a closed form.",
    "P stays below P_max, as the proof needs for Theorem 1.",
)
def _theorem_5() -> Observations:
    problems = _at_load("deep", [*links(), Link(max_power=2.7), *unlimited_links()])
    for link, best in optima(problems, continuous=True):
        if is_at_limit(best, "bandwidth") and has_free_antennas(link, best):
            P, _, M, snr, rate = paper.theorem_5(link)
            for measure, value in ((POWER, P), (ANTENNAS, M), (SNR, snr), (RATE, rate)):
                yield measure.equals(best, value, not is_at_limit(best, "power"))


@claim(
    "absolute-sleep-snr",
    "Absolute sleep works at a higher SNR than the universal one (for real M).",
)
def _absolute_snr() -> Observations:
    for _, best in free_optima(_at_load("absolute", unlimited_links())):
        yield SNR_DB.exceeds(best, "the universal", decibels(paper.SNR_STAR))


@claim("deeper-is-better", "At a given rate, a deeper sleep mode gives a higher efficiency.")
def _deeper_is_better() -> Observations:
    for link, deep in optima(_at_load("deep")):
        absolute, idle = (optimum(Rate(link, deep.problem.rate, m)) for m in ("absolute", "idle"))
        for better, worse in ((absolute, deep), (deep, idle)):
            if better.ok and worse.ok:
                rival = f"mode {worse.problem.sleep_mode}'s"
                yield EFFICIENCY.exceeds(better, rival, worse.energy_efficiency)


@claim(
    "idle-sweep",
    "A sweep over M with Lemmas 1 and 2 finds the idle optimum.",
    "the sweep's point is fast enough for the rate. Above that, the paper turns to the "
    "sustained formula.",
)
def _idle_sweep() -> Observations:
    for link, best in optima(_at_load("idle") + _at_load("idle", share=0.7)):
        point = paper.idle_sweep(link, best.problem.rate)
        is_fast_enough = link.capacity(*point_of(point)) >= best.problem.rate
        printed = point if is_fast_enough else paper.rate_configuration(best.problem)
        yield point_trial(best, printed, OBJECTIVE, is_fast_enough)


@claim(
    "sustained-formula",
    "The sustained closed form gives the least power without sleep.",
    "R ≥ R_opt and the formula's P and M are within their limits, as the paper assumes.",
)
def _sustained_formula() -> Observations:
    problems = [Sustained(_TABLE_I, "1 Gbit/s"), Sustained(_TABLE_I, "85 Gbit/s")]
    problems += [Sustained(one, 1.2 * _efficient_rate(one)) for one in links() + unlimited_links()]
    for link, best in optima(problems, continuous=True):
        point = paper.sustained(link, rate := best.problem.rate)
        is_within = point.power < link.max_power and has_free_antennas(link, point)
        if is_within and rate >= _efficient_rate(link):
            yield ANTENNAS.equals(best, point.antennas)
            yield POWER.equals(best, point.power)
        elif (whole := optimum(best.problem)).ok:
            yield point_trial(whole, paper.sustained_configuration(link, rate), OBJECTIVE, False)


@claim(
    "sleep-beats-sustained",
    "In Fig. 5 every sleep mode beats sustained transmission.",
    "sustained transmission is held to B = B_max, as the paper's baseline is. "
    "With B free it ties with idle mode.",
)
def _sleep_beats_sustained() -> Observations:
    for link, idle in optima(Rate(_TABLE_I, rate, "idle") for rate in (1e9, 5e9, 10e9, 15e9)):
        for pin in (None, link.max_bandwidth):
            problem = Sustained(link, idle.problem.rate, constraints=Constraints(bandwidth=pin))
            for _, awake in optima([problem]):
                asleep = EFFICIENCY._replace(noun="the efficiency in idle mode")
                rival = "sustained transmission's"
                trial = asleep.exceeds(idle, rival, awake.energy_efficiency, pin is not None)
                yield trial._replace(best=awake)


@claim(
    "no-sleep-above-r-opt",
    "At rates above R_opt, no sleep mode gains over sustained transmission.",
    "M is real. With an integer M, one more and a short sleep can be cheaper.",
)
def _no_sleep() -> Observations:
    for link in (_TABLE_I, Link(fixed_power=10), *links()[4:8]):
        for continuous in (True, False):
            rates = (f"{share * _efficient_rate(link, continuous):.3g}" for share in (1.04, 1.2))
            for _, best in optima((Rate(link, rate) for rate in rates), continuous):
                awake = optimum(Sustained(link, best.problem.rate), continuous)
                yield EFFICIENCY.equals(best, awake.energy_efficiency, continuous)


@claim("algorithm-2", "Algorithm 2 is globally optimal for the deadline problem.")
def _algorithm_2() -> Observations:
    demands = (1e6, "5 ms"), (0.85e9, "10 ms"), (1.5e9, "70 ms"), (1.5e9, "200 ms")
    problems: list[Problem] = [Deadline(_TABLE_I, *demand) for demand in demands]
    for number, link in enumerate(links()):
        problems.append(random_demand(np.random.default_rng([1, number]), link, "deadline"))
    for _, best in optima(problems):
        yield point_trial(best, paper.algorithm_2(best.problem), 1e-3)


# The numbers that the paper quotes, and what it reads off its figures. All are for Table I.


def _ideal(gain: str, **changes: Any) -> MaxEfficiency:
    return pinned(Link(gain, **_NO_FIXED_COST, **changes), bandwidth=_ANY_BANDWIDTH)


def _light(mode: str, continuous: bool = False, rate: str = "1 Gbit/s") -> Result:
    return optimum(Rate(_TABLE_I, rate, mode), continuous)


@claim(
    "universal-constants",
    "SNR* ≈ 5.93 dB, u* ≈ 1.5936, ξ ≈ 4.9216, and 2.30 bit/s/Hz: 16-QAM at code rate 0.58.",
    basis=_QUOTED,
)
def _universal_constants() -> Observations:
    best = optimum(_ideal("-110 dB"), continuous=True)
    yield SNR_DB.rounds_to(best, "5.93")
    yield Measure("u*", "", BITS.of, 1 / math.log(2)).rounds_to(best, "1.5936")
    yield Measure("ξ", "", lambda best: 1 + SNR.of(best)).rounds_to(best, "4.9216")
    yield BITS.rounds_to(best, "2.30")
    yield Measure("the code rate", "", BITS.of, 4).rounds_to(best, "0.58")


@claim(
    "figure-1",
    "At −100, −110 and −120 dB: M = 2, 6, 20; 79, 247, 792 mW/GHz; SNRs of 6.00, 5.71, 6.00 dB.",
    basis=_QUOTED,
)
def _figure_1() -> Observations:
    for gain, *printed in (
        ("-100 dB", "79", "2", "6.00"),
        ("-110 dB", "247", "6", "5.71"),
        ("-120 dB", "792", "20", "6.00"),
    ):
        for measure, digits in zip((DENSITY, ANTENNAS, SNR_DB), printed, strict=True):
            yield measure.rounds_to(optimum(_ideal(gain)), digits)


@claim(
    "square-root-scaling",
    "With μ = D0 = 0 and real M, 20 dB less gain takes 10 times the antennas and, for a small η "
    "(taken as 0), a tenth of the efficiency.",
    basis=_QUOTED,
)
def _scaling() -> Observations:
    strong, weak = (optimum(_ideal(gain, bit_energy=0), True) for gain in ("-100 dB", "-120 dB"))
    for measure, factor in ((ANTENNAS, 10), (EFFICIENCY, 0.1)):
        noun = f"{measure.noun}, by its value at −100 dB,"
        yield measure._replace(noun=noun, tolerance=1e-3).equals(weak, factor * measure.of(strong))


@claim(
    "figure-5-deep-snr",
    "With an integer M, deep sleep is seen at an SNR of 5.71 dB.",
    basis=_QUOTED,
)
def _deep_snr() -> Observations:
    yield SNR_DB.rounds_to(_light("deep"), "5.71")


@claim(
    "figure-5-idle-antennas",
    "At low rates idle mode uses fewer antennas than deep sleep, and adds them as the rate grows.",
)
def _idle_antennas() -> Observations:
    rival = "the count in idle mode at 1 Gbit/s, which is"
    for best in (_light("deep"), _light("idle", rate="10 Gbit/s")):
        yield ANTENNAS.exceeds(best, rival, _light("idle").antennas)


@claim(
    "figure-6",
    "Absolute sleep sends with more power, more antennas and a higher rate than deep sleep.",
    "M is real, as in Theorem 5.",
)
def _figure_6() -> Observations:
    for continuous in (True, False):
        absolute, deep = _light("absolute", continuous), _light("deep", continuous)
        for measure in (POWER, ANTENNAS, RATE):
            yield measure.exceeds(absolute, "deep sleep's", measure.of(deep), continuous)


@claim(
    "figure-7-constant-rate",
    "In Fig. 7 the efficiency is about constant (taken as 5 %) where L/T is.",
    "the same sleep mode is best at both deadlines.",
)
def _constant_rate() -> Observations:
    noun = "the efficiency, which it takes to be that at 55 ms,"
    measure = EFFICIENCY._replace(noun=noun, tolerance=0.05)
    for rate in (10e9, 25e9, 45e9):
        short, long = (optimum(Deadline(_TABLE_I, rate * time, time)) for time in (0.055, 0.22))
        yield measure.equals(long, short.energy_efficiency, short.sleep_mode == long.sleep_mode)


def _figure_8(interval: float, mode: str | None = None) -> Result:
    return optimum(Deadline(_TABLE_I, "1.5 Gbit", "70 ms", interval, mode))


@claim("figure-8-idle-wins", "For L = 1.5 Gbit and T = U = 70 ms, idle mode wins.", basis=_QUOTED)
def _idle_wins() -> Observations:
    best, idle = _figure_8(0.07), _figure_8(0.07, "idle").energy_efficiency
    theirs, ours = map(EFFICIENCY.shown, (idle, best.energy_efficiency))
    words = f"idle mode reaches {theirs}, and the best is mode {best.sleep_mode} with {ours}"
    yield Observation(best, words, EFFICIENCY.equals(best, idle).agrees)


@claim("figure-8-deep-leads", "Shortly after U = T, deep sleep is ahead of idle mode.")
def _deep_leads() -> Observations:
    for best in map(_figure_8, (0.075, 0.085)):
        yield Observation(
            best, f"the solver's best mode is {best.sleep_mode}", best.sleep_mode == "deep"
        )


@claim(
    "figure-8-takeover",
    "Absolute sleep takes over near (taken as within 5 % of) U = 95 ms.",
    basis=_QUOTED,
)
def _takeover() -> Observations:
    tenths = bisect(range(1400), 0, 700, key=lambda n: _figure_8(n / 1e4).sleep_mode == "absolute")
    takeover = Measure("the takeover", "ms", lambda best: best.problem.interval, 1e-3, 0.05)
    yield takeover.equals(_figure_8(tenths / 1e4), 0.095)


# The remark that the insights also hold, qualitatively, under Rayleigh fading.

#: What "about" is taken to mean there.
_DECIBELS, _SHARE = 1.0, 0.15


def _fading(model: Any) -> None:
    model.spectral_efficiency = rayleigh(model.snr, model.antennas)


def _under_fading(problem: Problem) -> Result:
    """Bonmin's optimum. It is checked, but a local solver proves nothing here."""
    best = solve(replace(problem, extend=_fading), "bonmin-bb", options={"algorithm": "B-BB"})
    if not best.ok:
        raise RuntimeError(f"no solver answered a trial under fading: {best.message}")
    return replace(best, problem=problem)


@claim(
    "rayleigh-fading",
    "The insights also hold qualitatively under Rayleigh fading (taken as: the best SNR is within "
    f"{_DECIBELS:g} dB of 5.93 dB, the square-root law and Theorem 1 hold to {100 * _SHARE:g} %, "
    "the optimum is at P_max or B_max, and deeper sleep is better).",
    "the best design has more than a few antennas (taken as four), which average the fading out.",
)
def _rayleigh_fading() -> Observations:
    gains = "-110 dB", "-130 dB", "-100 dB"
    ideal = [_under_fading(_ideal(gain, bit_energy=0, max_power=1e3)) for gain in gains]
    for best in ideal:
        words = f"the best mean SNR under fading is {best.snr_db:.2f} dB, with M = {best.antennas}"
        yield Observation(best, words, abs(best.snr_db - 5.93) < _DECIBELS, best.antennas > 4)
        share = PER_ANTENNA.of(best) / paper.theorem_1(best.problem.link, best.bandwidth)
        words = f"the best power per antenna under fading is {share:.3f} times that of Theorem 1"
        yield Observation(best, words, abs(share - 1) < _SHARE, best.antennas > 4)
    strong, weak, _ = ideal
    ratios = weak.antennas / strong.antennas, strong.energy_efficiency / weak.energy_efficiency
    words = "fading takes {:.3g} times the antennas of −110 dB, and {:.3g} times the energy"
    is_tenfold = all(math.isclose(ratio, 10, rel_tol=_SHARE) for ratio in ratios)
    yield Observation(weak, words.format(*ratios), is_tenfold)
    yield _boundary_trial(_under_fading(MaxEfficiency(_TABLE_I)))
    by_depth = [_under_fading(Rate(_TABLE_I, 1e9, mode.name)) for mode in _TABLE_I.sleep_modes]
    absolute, deep, idle = map(EFFICIENCY.of, by_depth)
    shown = map(EFFICIENCY.shown, (absolute, deep, idle))
    words = "absolute, deep and idle mode reach {}, {} and {} under fading".format(*shown)
    yield Observation(by_depth[0], words, absolute > deep > idle)
