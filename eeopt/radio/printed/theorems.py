"""Theorems 1 to 5, the efficiency and its bound."""

from typing import NamedTuple

import numpy as np

from eeopt.radio.closed_forms.lambert import stationary_snr
from eeopt.radio.link import Link, antenna_cost, sending_power
from eeopt.radio.printed import lemmas
from eeopt.radio.printed.arguments import si
from eeopt.support import units
from eeopt.support.inputs.parameters import Quantity
from eeopt.support.units import Array

_LOG2_E = float(np.log2(np.e))


def _universal_nats() -> float:
    """2 + W(−2e⁻²), which is the positive root of u = 2·(1 − e^−u)."""
    u = 2.0
    for _ in range(60):
        u = -2 * float(np.expm1(-u))
    return u


#: u* of Theorem 3, about 1.5936.
U_STAR = _universal_nats()
#: SNR* = e^u* − 1 as a linear ratio, about 5.93 dB.
SNR_STAR = float(np.expm1(U_STAR))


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


@np.errstate(all="ignore")
def efficiency(link: Link, power: Quantity, bandwidth: Quantity, antennas: Quantity) -> Array:
    """EE = C/(P/κ + μ + (D0 + νB)M + ηC) in bit/J, whatever the link's limits."""
    P, B, M = si(power, units.POWER), si(bandwidth, units.FREQUENCY), si(antennas, units.COUNT)
    C = link.capacity(P, B, M)
    return C / (sending_power(link, P, B, M) + link.bit_energy * C)


def theorem_1(link: Link, bandwidth: Quantity) -> Array:
    """The best power per antenna in W: P/M = κ(D0 + νB), for real M and neither at its limit.

    >>> round(float(theorem_1(Link(), "10 GHz")), 6)
    0.48
    """
    return link.pa_efficiency * antenna_cost(link, si(bandwidth, units.FREQUENCY))


def theorem_2(link: Link, antennas: Quantity) -> Array:
    """The best power density in W/Hz where μ and D0 are negligible: P/B = N0(e^u − 1)/(Mβ).

    u = W(κM²βν/(N0·e) − 1/e) + 1.
    """
    M = si(antennas, units.COUNT)
    g = M * link.channel
    return stationary_snr(link.pa_efficiency * link.sample_energy * M * g) / g


def efficiency_bound(link: Link, antennas: Quantity) -> Array:
    """EE_max(M) = log2(e)/(N0·e^u/(κβM) + η·log2(e)) in bit/J, with the u of Theorem 2."""
    M = si(antennas, units.COUNT)
    g = M * link.channel
    exp_u = 1 + g * theorem_2(link, M)
    return _LOG2_E / (exp_u / (link.pa_efficiency * g) + link.bit_energy * _LOG2_E)


@np.errstate(all="ignore")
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


@np.errstate(all="ignore")
def theorem_4(link: Link) -> Array:
    """True where the optimum has B = B_max, false where it has P = P_max.

    The test is P_max/κ ≥ (D0 + ν·B_max)·M̂, with M̂ from Lemma 3 at (P_max, B_max).
    """
    M_hat = lemmas.lemma_3(link, link.max_power, link.max_bandwidth)
    return link.max_power / link.pa_efficiency >= antenna_cost(link, link.max_bandwidth) * M_hat


@np.errstate(all="ignore")
def antennas_for_snr(link: Link, snr: Array) -> Array:
    """sqrt(SNR·N0/(κβ(ν + D0/B_max))): the real M at which Theorem 1 gives that SNR at B_max."""
    B = link.max_bandwidth
    return np.sqrt(np.divide(snr, link.snr(theorem_1(link, B), B, 1.0)))


@np.errstate(all="ignore")
def theorem_5(link: Link) -> DeepSleepOptimum:
    """The deep-sleep optimum at B = B_max.

    M = sqrt(SNR*·N0/(κβ(ν + D0/B_max))), P = κ(D0 + ν·B_max)M and R = B_max·u*·log2(e).
    """
    B, M = link.max_bandwidth, antennas_for_snr(link, SNR_STAR)
    return DeepSleepOptimum(theorem_1(link, B) * M, B, M, SNR_STAR, B * U_STAR * _LOG2_E)
