"""Zero-forcing massive MIMO: how many antennas M, users K, and how much power ρ?

Source: Björnson, Sanguinetti, Hoydis and Debbah, "Optimal design of energy-efficient multi-user
MIMO systems: is massive MIMO the answer?", IEEE TWC 2015, arXiv:1403.6150.

    R    = B·K·(1 − (τ + 1)·K/U)·log2(1 + SINR)
    SINR = ρ·(M − K) with perfect channel knowledge. Otherwise, with x = 1/(ρKτ),
           ρ·(M − K) / [ρ·(M − K)·a + (1 + a + x)·(1 + Kρb) + Kρ·((1 + a)² − 1 − a₂ + x)]
    EE   = R / (S·K·ρ + Σ C_i·K^i + M·Σ D_i·K^i + A·R)

τ is the pilot reuse. In a single cell τ = 1 and a = a₂ = b = 0. The constants are recomputed from
the authors' program, github.com/emilbjornson/is-massive-MIMO-the-answer at eba3972. So is the
optimum: 30.741199 Mbit/J at M = 165 and K = 104. The bounds of ρ are ours, and do not bind.
"""

import math

import numpy as np
import pyomo.environ as pyo
from scipy.special import lambertw

# For each pilot reuse of the multi-cell network: a, a₂ and b.
OTHER_CELLS = {
    1: (0.5287969607498614, 0.040482287459120525, 0.0),
    2: (0.11631641774092148, 0.0023294562285946937, 0.41248054300894),
    4: (0.02142222233639948, 7.822914822679286e-05, 0.5073747384134619),
}


def circuit_power(M, K, fixed_power, chain_power):
    users = 0.1 * K + 8.888888888888888e-06 * K**2 + 2.8935185185185185e-07 * K**3
    antennas = chain_power + 0.0031258680555555558 * K + 8.680555555555556e-07 * K**2
    return fixed_power + users + M * antennas


def model(
    amplifier_scale=0.8986835993857658,
    fixed_power=20.0,
    chain_power=1.0,
    bit_energy=1.15e-9,
    bandwidth=20e6,
    coherence=1800,
    max_antennas=220,
    max_users=150,
    perfect_csi=True,
    reuse=0,
):
    """`amplifier_scale` is S. A `reuse` of 1, 2 or 4 gives many cells, where S is 1.6022123."""
    m = pyo.ConcreteModel()
    m.M = pyo.Var(domain=pyo.Integers, bounds=(2, max_antennas))
    m.K = pyo.Var(domain=pyo.Integers, bounds=(1, max_users))
    m.rho = pyo.Var(bounds=(1e-4, 1e3))
    m.more_antennas_than_users = pyo.Constraint(expr=m.K + 1 <= m.M)
    M, K, rho, tau = m.M, m.K, m.rho, reuse or 1
    a, a2, b = OTHER_CELLS[reuse] if reuse else (0, 0, 0)

    sinr = signal = rho * (M - K)
    if reuse or not perfect_csi:
        x = 1 / (rho * K * tau)
        noise = (1 + a + x) * (1 + K * rho * b) + K * rho * ((1 + a) ** 2 - 1 - a2 + x)
        sinr = signal / (signal * a + noise)
    rate = bandwidth * K * (1 - (tau + 1) * K / coherence) * pyo.log(1 + sinr) / math.log(2)
    watts = amplifier_scale * K * rho + circuit_power(M, K, fixed_power, chain_power)
    m.efficiency = pyo.Objective(expr=rate / (watts + bit_energy * rate), sense=pyo.maximize)
    return m


def formula(amplifier_scale, fixed_power, chain_power, coherence, max_antennas, max_users):
    """The authors' Theorem 3, for perfect knowledge: the best ρ, here tried for every M and K."""
    M, K = np.meshgrid(np.arange(2, max_antennas + 1), np.arange(1, max_users + 1))
    M, K = M[M > K], K[M > K]
    circuits = circuit_power(M, K, fixed_power, chain_power)
    nats = 1 + lambertw(((M - K) * circuits / (amplifier_scale * K) - 1) / math.e).real
    rho = np.expm1(nats) / (M - K)
    best = np.argmax(K * (1 - 2 * K / coherence) * nats / (amplifier_scale * K * rho + circuits))
    return {"M": M[best], "K": K[best], "rho": rho[best]}
