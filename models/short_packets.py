"""Short packets: L bits in n channel uses, lost with a probability of at most ε.

Source: the normal approximation of Polyanskiy, Poor and Verdú, "Channel coding rate in the finite
blocklength regime", IEEE Trans. Inf. Theory 2010, without its term in log n.

    n·ln(1 + s) − Q⁻¹(ε)·√(n·(1 − (1 + s)⁻²)) ≥ L·ln 2,   s = M·P·β/(B·N0)
    EE = (L·B/n) / (P/κ + μ + D0·M)

The parameters are ours, and so is the optimum: 1.6376666 Mbit/J at n = 61 and M = 4.
"""

import math

import pyomo.environ as pyo
from scipy.special import ndtri


def model(
    payload=256.0,
    error_rate=1e-5,
    gain=1e-13,
    bandwidth=1e6,
    noise_density=10**-20.4,
    pa_efficiency=0.4,
    fixed_power=1.0,
    chain_power=0.2,
    max_power=10.0,
    max_antennas=16,
):
    m = pyo.ConcreteModel()
    m.P = pyo.Var(bounds=(1e-6, max_power))
    m.M = pyo.Var(domain=pyo.Integers, bounds=(1, max_antennas))
    m.n = pyo.Var(domain=pyo.Integers, bounds=(20, 500))
    snr = m.M * m.P * gain / (bandwidth * noise_density)
    backoff = float(-ndtri(error_rate)) * pyo.sqrt(m.n * (1 - (1 + snr) ** -2))
    m.reliable = pyo.Constraint(expr=m.n * pyo.log(1 + snr) - backoff >= payload * math.log(2))
    watts = m.P / pa_efficiency + fixed_power + chain_power * m.M
    m.efficiency = pyo.Objective(expr=payload * bandwidth / m.n / watts, sense=pyo.maximize)
    return m
