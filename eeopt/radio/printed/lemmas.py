"""Lemmas 1 to 3: the best value of one variable when the other two are fixed.

Each has the form e^v − 1 with v = W((x − 1)/e) + 1, which is `stationary_snr(x)`.
"""

import numpy as np

from eeopt.radio.closed_forms.lambert import stationary_snr
from eeopt.radio.link import Link, antenna_cost
from eeopt.radio.printed.arguments import si
from eeopt.support import units
from eeopt.support.inputs.parameters import Quantity
from eeopt.support.units import Array


@np.errstate(all="ignore")
def lemma_1(link: Link, bandwidth: Quantity, antennas: Quantity) -> Array:
    """The best power in W: P = B·N0·(e^v − 1)/(Mβ).

    v = W(κMβ(μ + (D0 + νB)M)/(B·N0·e) − 1/e) + 1.

    >>> round(float(lemma_1(Link(), "10 GHz", 6)), 5)
    3.01193
    """
    B, M = si(bandwidth, units.FREQUENCY), si(antennas, units.COUNT)
    circuits = link.fixed_power + antenna_cost(link, B) * M
    snr_per_watt = link.snr(1.0, B, M)
    return stationary_snr(link.pa_efficiency * circuits * snr_per_watt) / snr_per_watt


@np.errstate(all="ignore")
def lemma_2(link: Link, power: Quantity, antennas: Quantity) -> Array:
    """The best bandwidth in Hz: the root of (1 + 1/SNR)·K·ln(1 + SNR) = MκνB + K.

    K = κμ + κ·D0·M + P. The paper asks for a numerical search; this is Newton's method on the
    same equation, multiplied by SNR/K. With ν = 0 the root is infinite.
    """
    P, M = si(power, units.POWER), si(antennas, units.COUNT)
    K = link.pa_efficiency * (link.fixed_power + link.chain_power * M) + P
    snr_times_bandwidth = link.snr(P, 1.0, M)
    overhead = M * link.pa_efficiency * link.sample_energy * snr_times_bandwidth / K
    return snr_times_bandwidth / stationary_snr(overhead)


@np.errstate(all="ignore")
def lemma_3(link: Link, power: Quantity, bandwidth: Quantity) -> Array:
    """The best antenna count, as a real number: M = B·N0·(e^w − 1)/(Pβ).

    w = W(Pβ(P/κ + μ)/(B·N0·e·(D0 + νB)) − 1/e) + 1. With D0 = ν = 0 it is infinite.
    """
    P, B = si(power, units.POWER), si(bandwidth, units.FREQUENCY)
    snr_per_antenna = link.snr(P, B, 1.0)
    per_antenna = antenna_cost(link, B)
    overhead = snr_per_antenna * (P / link.pa_efficiency + link.fixed_power) / per_antenna
    return np.where(per_antenna == 0, np.inf, stationary_snr(overhead) / snr_per_antenna)[()]
