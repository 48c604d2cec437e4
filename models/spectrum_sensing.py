"""The sensing-throughput trade-off: how long to listen for a primary user before sending.

Source: Liang, Zeng, Peh and Hoang, "Sensing-throughput tradeoff for cognitive radio networks", IEEE
Trans. Wireless Commun. 2008. An energy detector listens for τ of each frame T, at the sampling rate
f_s, and must detect a primary user of SNR γ with the probability P_d.

    P_f = Q(α + γ·√(τ·f_s)),   α = √(2γ + 1)·Q⁻¹(P_d)
    R = C0·P(H0)·(1 − τ/T)·(1 − P_f)

The optimum is ours: 5.1656591 bit/s/Hz at τ = 2.574 ms.
"""

import math

import pyomo.environ as pyo
from scipy.optimize import brentq
from scipy.special import ndtri

from eeopt.functions import q


def offset(snr, detection):
    """α."""
    return -math.sqrt(2 * snr + 1) * ndtri(detection)


def model(snr=0.0316, frame=0.1, detection=0.9, sampling_rate=6e6, capacity=6.6582, idle_share=0.8):
    """`capacity` is C0 in bit/s/Hz, and `idle_share` is P(H0)."""
    m = pyo.ConcreteModel()
    m.tau = pyo.Var(bounds=(1 / sampling_rate, frame))
    false_alarm = q(offset(snr, detection) + snr * pyo.sqrt(m.tau * sampling_rate))
    throughput = capacity * idle_share * (1 - m.tau / frame) * (1 - false_alarm)
    m.throughput = pyo.Objective(expr=throughput, sense=pyo.maximize)
    return m


def formula(snr, frame, detection, sampling_rate):
    """The root of dR/dτ. It has no closed form, so it is for `falsify`, and not for `prove`."""

    def slope(tau):
        x = offset(snr, detection) + snr * math.sqrt(tau * sampling_rate)
        density = math.exp(-x * x / 2) / math.sqrt(2 * math.pi)
        return (frame - tau) * density * snr * math.sqrt(sampling_rate / tau) / 2 - (1 - q(x))

    return {"tau": brentq(slope, 1 / sampling_rate, frame, xtol=1e-15)}
