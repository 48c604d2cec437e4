"""The paper's formulas and algorithms as printed. `eeopt.paper` exports them.

Lemmas 1 to 3 and Theorem 2 hold e^v − 1 with v = W((x − 1)/e) + 1, which is `stationary_snr(x)`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from eeopt.radio.closed_forms.lambert import stationary_snr
from eeopt.radio.link import Link, antenna_cost, sending_power
from eeopt.radio.problems import Deadline, Problem, Rate
from eeopt.radio.quantities import Quantity, broadcast_shape, map_arrays
from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.result import Configuration
from eeopt.support.units import COUNT, FREQUENCY, POWER, RATE, Array

#: u* of Theorem 3: 2 + W(−2e⁻²), which is the positive root of u = 2·(1 − e^−u).
U_STAR = 1.59362426004004
#: SNR* = e^u* − 1 as a linear ratio, about 5.93 dB.
SNR_STAR = float(np.expm1(U_STAR))
_LOG2_E = float(1 / np.log(2))
#: A formula may have no finite value, as where ν = 0.
_quietly = np.errstate(all="ignore")
#: P, B and M.
Point = tuple[Array, Array, Array]


def _si(value: Quantity, dimension: units.Dimension) -> Array:
    """A number or an array in SI units. Unlike a link's fields it may be NaN or infinite."""
    if isinstance(value, str):
        value = units.read_quantity(value, dimension)
    return np.asarray(value, dtype=float)[()]


@_quietly
def lemma_1(link: Link, bandwidth: Quantity, antennas: Quantity) -> Array:
    """The best power in W: P = B·N0·(e^v − 1)/(Mβ).

    v = W(κMβ(μ + (D0 + νB)M)/(B·N0·e) − 1/e) + 1.

    >>> round(float(lemma_1(Link(), "10 GHz", 6)), 5)
    3.01193
    """
    B, M = _si(bandwidth, FREQUENCY), _si(antennas, COUNT)
    circuits = link.fixed_power + antenna_cost(link, B) * M
    snr_per_watt = link.snr(1.0, B, M)
    return stationary_snr(link.pa_efficiency * circuits * snr_per_watt) / snr_per_watt


@_quietly
def lemma_2(link: Link, power: Quantity, antennas: Quantity) -> Array:
    """The best bandwidth in Hz: the root of (1 + 1/SNR)·K·ln(1 + SNR) = MκνB + K.

    K = κμ + κ·D0·M + P. The paper asks for a numerical search; this is Newton's method on the
    same equation, multiplied by SNR/K. With ν = 0 the root is infinite.
    """
    P, M = _si(power, POWER), _si(antennas, COUNT)
    K = link.pa_efficiency * (link.fixed_power + link.chain_power * M) + P
    snr_times_bandwidth = link.snr(P, 1.0, M)
    overhead = M * link.pa_efficiency * link.sample_energy * snr_times_bandwidth / K
    return snr_times_bandwidth / stationary_snr(overhead)


@_quietly
def lemma_3(link: Link, power: Quantity, bandwidth: Quantity) -> Array:
    """The best antenna count, as a real number: M = B·N0·(e^w − 1)/(Pβ).

    w = W(Pβ(P/κ + μ)/(B·N0·e·(D0 + νB)) − 1/e) + 1. With D0 = ν = 0 it is infinite.
    """
    P, B = _si(power, POWER), _si(bandwidth, FREQUENCY)
    snr_per_antenna = link.snr(P, B, 1.0)
    per_antenna = antenna_cost(link, B)
    overhead = snr_per_antenna * (P / link.pa_efficiency + link.fixed_power) / per_antenna
    return np.where(per_antenna == 0, np.inf, stationary_snr(overhead) / snr_per_antenna)[()]


class UniversalOptimum(NamedTuple):
    """Theorem 3: a linear SNR, bit/s/Hz, a real antenna count and bit/J."""

    snr: float
    spectral_efficiency: float
    antennas: Array
    energy_efficiency: Array


class DeepSleepOptimum(NamedTuple):
    """Theorem 5: W, Hz, a real antenna count, a linear SNR and the rate while sending."""

    power: Array
    bandwidth: Array
    antennas: Array
    snr: float
    rate: Array


@_quietly
def efficiency(link: Link, power: Quantity, bandwidth: Quantity, antennas: Quantity) -> Array:
    """EE = C/(P/κ + μ + (D0 + νB)M + ηC) in bit/J, whatever the link's limits."""
    P, B, M = _si(power, POWER), _si(bandwidth, FREQUENCY), _si(antennas, COUNT)
    C = link.capacity(P, B, M)
    return C / (sending_power(link, P, B, M) + link.bit_energy * C)


def theorem_1(link: Link, bandwidth: Quantity) -> Array:
    """The best power per antenna in W: P/M = κ(D0 + νB), for real M and neither at its limit.

    >>> round(float(theorem_1(Link(), "10 GHz")), 6)
    0.48
    """
    return link.pa_efficiency * antenna_cost(link, _si(bandwidth, FREQUENCY))


def theorem_2(link: Link, antennas: Quantity) -> Array:
    """The best power density in W/Hz where μ and D0 are negligible: P/B = N0(e^u − 1)/(Mβ).

    u = W(κM²βν/(N0·e) − 1/e) + 1.
    """
    M = _si(antennas, COUNT)
    g = M * link.channel
    return stationary_snr(link.pa_efficiency * link.sample_energy * M * g) / g


def efficiency_bound(link: Link, antennas: Quantity) -> Array:
    """EE_max(M) = log2(e)/(N0·e^u/(κβM) + η·log2(e)) in bit/J, with the u of Theorem 2."""
    M = _si(antennas, COUNT)
    g = M * link.channel
    exp_u = 1 + g * theorem_2(link, M)
    return _LOG2_E / (exp_u / (link.pa_efficiency * g) + link.bit_energy * _LOG2_E)


@_quietly
def theorem_3(link: Link) -> UniversalOptimum:
    """The maximum of `efficiency_bound` over real M.

    M* = sqrt(SNR*·N0/(κβν)) and EE* = SE*/(2νM* + η·SE*), with SE* = u*·log2(e).
    """
    se = U_STAR * _LOG2_E
    per_joule = link.pa_efficiency * link.channel * link.sample_energy
    M = np.sqrt(np.divide(SNR_STAR, per_joule))
    return UniversalOptimum(
        SNR_STAR, se, M, se / (2 * link.sample_energy * M + link.bit_energy * se)
    )


@_quietly
def theorem_4(link: Link) -> Array:
    """True where the optimum has B = B_max, false where it has P = P_max.

    The test is P_max/κ ≥ (D0 + ν·B_max)·M̂, with M̂ from Lemma 3 at (P_max, B_max).
    """
    M_hat = lemma_3(link, link.max_power, link.max_bandwidth)
    return link.max_power / link.pa_efficiency >= antenna_cost(link, link.max_bandwidth) * M_hat


def _antennas_for_snr(link: Link, snr: Array) -> Array:
    """sqrt(SNR·N0/(κβ(ν + D0/B_max))): the real M at which Theorem 1 gives that SNR at B_max."""
    B = link.max_bandwidth
    return np.sqrt(np.divide(snr, link.snr(theorem_1(link, B), B, 1.0)))


@_quietly
def theorem_5(link: Link) -> DeepSleepOptimum:
    """The deep-sleep optimum at B = B_max.

    M = sqrt(SNR*·N0/(κβ(ν + D0/B_max))), P = κ(D0 + ν·B_max)M and R = B_max·u*·log2(e).
    """
    B, M = link.max_bandwidth, _antennas_for_snr(link, SNR_STAR)
    return DeepSleepOptimum(theorem_1(link, B) * M, B, M, SNR_STAR, B * U_STAR * _LOG2_E)


def point_of(configuration: Configuration) -> Point:
    return configuration.power, configuration.bandwidth, configuration.antennas


def _where(condition: Array, first: Point, second: Point) -> Point:
    """`first` where the condition holds, else `second`."""
    P, B, M = (np.where(condition, a, b)[()] for a, b in zip(first, second, strict=True))
    return P, B, M


def better_integer(
    antennas: Array, complete: Callable[[Array], Point], score: Callable[..., Array]
) -> Point:
    """The higher-scoring of the points at ⌊M⌋ and ⌈M⌉, with at least one antenna."""
    below, above = (complete(np.maximum(whole(antennas), 1)) for whole in (np.floor, np.ceil))
    return _where(score(*above) > score(*below), above, below)


@_quietly
def sustained(link: Link, rate: Quantity) -> Configuration:
    """The sustained closed form at B = B_max, with a real antenna count.

    M = sqrt((2^(R/B_max) − 1)·N0/(κβ(ν + D0/B_max))) and P = κ(D0 + ν·B_max)M.
    """
    B = link.max_bandwidth
    M = _antennas_for_snr(link, np.expm1(np.log(2) * _si(rate, RATE) / B))
    return Configuration(theorem_1(link, B) * M, B, M)


@_quietly
def sustained_configuration(link: Link, rate: Quantity) -> Configuration:
    """`sustained` at the cheaper whole antenna count, with the power that meets the rate."""
    B = link.max_bandwidth
    snr = np.expm1(np.log(2) * _si(rate, RATE) / B)
    point = better_integer(
        _antennas_for_snr(link, snr),
        lambda M: (snr / link.snr(1.0, B, M), B, M),
        lambda *point: -sending_power(link, *point),
    )
    return Configuration(*point)


def _or_sustained(link: Link, point: Point, needed: Array) -> Point:
    """The point where its capacity reaches `needed`, else sustained transmission at that rate."""
    forced = point_of(sustained_configuration(link, needed))
    return _where(link.capacity(*point) < needed, forced, point)


def _best_mode(problem: Problem, points: list[Point]) -> Configuration:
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
        best, least = _where(wins, (P, B, M), best), np.where(wins, power, least)
        mode = np.where(wins, np.array(schedule.mode, object), mode)
    return Configuration(*best, mode[()])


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


def boundary_point(link: Link, on_bandwidth_boundary: Array, M: Array) -> Point:
    """The best point with M antennas, by Lemma 1 at B_max or else by Lemma 2 at P_max."""
    P, B = link.max_power, link.max_bandwidth
    return _where(on_bandwidth_boundary, (lemma_1(link, B, M), B, M), (P, lemma_2(link, P, M), M))


@_quietly
def algorithm_1(link: Link) -> Run:
    """Joint maximisation of the efficiency. As printed, it never clips P or B to its limit.

    >>> run = algorithm_1(Link())
    >>> int(run.antennas), round(float(run.energy_efficiency) / 1e6, 4)
    (6, 1545.8188)
    """
    EE = partial(efficiency, link)
    P_max, B_max = link.max_power, link.max_bandwidth
    M_hat = lemma_3(link, P_max, B_max)
    point: Point = (P_max, B_max, M_hat)
    iterates = [Iterate(*point, EE(*point))]
    delta = 1e-3 * EE(*point)
    on_bandwidth_boundary = M_hat < P_max / theorem_1(link, B_max)

    on_boundary = partial(boundary_point, link, on_bandwidth_boundary)
    previous, running = 0.0, np.True_
    # Each pass that goes on gains at least δ and the efficiency is bounded, so the loop ends.
    while np.any(running):
        P, B, _ = on_boundary(point[2])
        M = np.minimum(lemma_3(link, P, B), link.max_antennas)
        point = _where(running, (P, B, M), point)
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


@_quietly
def algorithm_2(problem: Deadline) -> Configuration:
    """Sleep mode and configuration under a deadline. The point is NaN if no mode is viable.

    Every mode takes Algorithm 1's point if that fits its time, and else the sustained formula.
    """
    link, optimal = problem.link, point_of(algorithm_1(problem.link))
    points = [
        _or_sustained(link, optimal, problem.average_rate / schedule.max_activity)
        for schedule in problem.schedules()
    ]
    return _best_mode(problem, points)


def _idle_point(link: Link, M: Array) -> Point:
    """Lemma 1 at B_max, or Lemma 2 at P_max where that needs too much power."""
    P = lemma_1(link, link.max_bandwidth, M)
    return _where(
        link.max_power >= P,
        (P, link.max_bandwidth, M),
        (link.max_power, lemma_2(link, link.max_power, M), M),
    )


@_quietly
def idle_sweep(link: Link, rate: Quantity) -> Configuration:
    """Idle mode: try M = 1, 2, … with Lemmas 1 and 2, and stop before the efficiency falls.

    μ and D0 are paid asleep as well, so the lemmas see both as zero. The point's capacity may be
    below `rate`, where the paper turns to sustained transmission.
    """
    R = np.asarray(_si(rate, RATE))
    awake = replace(link, fixed_power=0, chain_power=0, bit_energy=0)
    shape = broadcast_shape((link, R))
    chain_per_bit = np.broadcast_to(link.chain_power / R, shape).ravel()
    rising = map_arrays(awake, lambda array: np.broadcast_to(array, shape).ravel())
    best = np.ones(chain_per_bit.size)
    rows, least, M = np.arange(best.size), np.full(best.size, np.inf), 1
    while rows.size:
        per_bit = 1 / efficiency(rising, *_idle_point(rising, M)) + chain_per_bit[rows] * M
        keep = (per_bit < least) & (rising.max_antennas >= M)
        rising = map_arrays(rising, partial(np.compress, keep))
        rows, least = rows[keep], per_bit[keep]
        best[rows] = M
        M += 1
    return Configuration(*_idle_point(awake, best.reshape(shape)))


def _deep_point(link: Link) -> Point:
    awake, B = replace(link, fixed_power=0), link.max_bandwidth
    return better_integer(
        theorem_5(link).antennas,
        lambda M: (lemma_1(awake, B, M), B, M),
        partial(efficiency, awake),
    )


@_quietly
def rate_configuration(problem: Rate) -> Configuration:
    """The paper's answer to a rate problem: the best of its modes' own optima.

    Absolute sleep takes Algorithm 1, deep sleep Theorem 5 and idle mode the sweep. Above a mode's
    own rate it takes the sustained formula.
    """
    link, points = problem.link, []
    for schedule in problem.schedules():
        # Each share's distinct values, as a share may be an array.
        shares = set(np.ravel(schedule.fixed_share)), set(np.ravel(schedule.chain_share))
        if shares == ({0}, {0}):
            point = point_of(algorithm_1(link))
        elif shares == ({1}, {0}):
            point = _deep_point(link)
        elif shares == ({1}, {1}):
            point = point_of(idle_sweep(link, problem.rate))
        else:
            raise InputError(
                f"the paper gives no formula for a rate problem with sleep mode {schedule.mode!r}"
            )
        points.append(_or_sustained(link, point, problem.rate))
    return _best_mode(problem, points)
