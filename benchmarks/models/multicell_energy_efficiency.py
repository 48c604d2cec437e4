"""Global energy efficiency (bit/J) of three cells that share three subcarriers, with a rate floor
and a power budget in each cell."""

import math

import numpy as np
import pyomo.environ as pyo

BEST_KNOWN = 5963866.174


def model():
    rng = np.random.default_rng(12)
    K, N, B, noise, pmax = range(3), range(3), 1.8e5, 3e-15, 0.2
    mean = np.where(np.eye(3)[:, :, None] > 0, 1e-11, 6e-13)
    g = (mean * rng.exponential(size=(3, 3, 3))).tolist()
    m = pyo.ConcreteModel()
    m.p = pyo.Var(K, N, bounds=(0, pmax), initialize=0.02)

    def sinr(k, n):
        return g[k][k][n] * m.p[k, n] / (noise + sum(g[k][j][n] * m.p[j, n] for j in K if j != k))

    rate = [B * sum(pyo.log(1 + sinr(k, n)) for n in N) / math.log(2) for k in K]
    m.budget = pyo.Constraint(K, rule=lambda m, k: sum(m.p[k, n] for n in N) <= pmax)
    m.qos = pyo.Constraint(K, rule=lambda m, k: rate[k] >= 8e5)
    power = sum(m.p[k, n] for k in K for n in N) / 0.35 + 0.6
    m.efficiency = pyo.Objective(expr=sum(rate) / power, sense=pyo.maximize)
    return m
