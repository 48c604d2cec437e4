"""Links that interfere: each link's power, for the greatest sum rate or efficiency.

The three objectives are those of Matthiesen, Hellings, Jorswieck and Utschick, "Mixed monotonic
programming for fast global optimization". With r_k = log2(1 + G_kk·p_k/(σ² + Σ_{j≠k} G_kj·p_j)):

    rate                  Σ r_k
    global efficiency     Σ r_k / (μ·Σ p_k + ψ)
    sum of efficiencies   Σ r_k / (μ·p_k + ψ)

The channels are Rayleigh fading from a seed. They and all numbers were chosen for eeopt.
"""

import math

import numpy as np
import pyomo.environ as pyo


def fading(links, seed):
    """Row k has the gains at receiver k."""
    return np.random.default_rng(seed).exponential(size=(links, links)).tolist()


def model(
    links=6,
    seed=0,
    goal="rate",
    noise=1e-2,
    least_rate=0.0,
    inefficiency=5.0,
    circuit_power=1.0,
    gains=None,
):
    """Each link may send 1 W. `gains` takes the place of the seed's."""
    gains = fading(links, seed) if gains is None else gains
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(links), bounds=(0, 1))

    def rate(k):
        interference = sum(gains[k][j] * m.p[j] for j in m.p if j != k)
        return pyo.log(1 + gains[k][k] * m.p[k] / (noise + interference)) / math.log(2)

    rates = [rate(k) for k in m.p]
    if least_rate:
        m.demand = pyo.Constraint(range(links), rule=lambda m, k: rates[k] >= least_rate)
    goals = {
        "rate": sum(rates),
        "global efficiency": sum(rates) / (inefficiency * sum(m.p.values()) + circuit_power),
        "sum of efficiencies": sum(rates[k] / (inefficiency * m.p[k] + circuit_power) for k in m.p),
    }
    m.worth = pyo.Objective(expr=goals[goal], sense=pyo.maximize)
    return m
