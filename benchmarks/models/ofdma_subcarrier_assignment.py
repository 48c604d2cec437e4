"""Weighted sum rate (bit/s) of three OFDMA users on four subcarriers, over the assignment and the
powers, with a rate floor for each user."""

import math

import numpy as np
import pyomo.environ as pyo

BEST_KNOWN = 5483750.358


def model():
    rng = np.random.default_rng(16)
    K, N, B, noise, P = range(3), range(4), 1.8e5, 5e-15, 0.5
    g = (np.array([[1e-11], [2e-12], [4e-13]]) * rng.exponential(size=(3, 4))).tolist()
    w = [1.0, 1.3, 1.8]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(K, N, domain=pyo.Binary, initialize=0)
    m.p = pyo.Var(K, N, bounds=(0, P), initialize=P / 12)
    rate = [
        B * sum(m.x[k, n] * pyo.log(1 + m.p[k, n] * g[k][n] / noise) for n in N) / math.log(2)
        for k in K
    ]
    m.exclusive = pyo.Constraint(N, rule=lambda m, n: sum(m.x[k, n] for k in K) == 1)
    m.budget = pyo.Constraint(expr=sum(m.p[k, n] for k in K for n in N) <= P)
    m.qos = pyo.Constraint(K, rule=lambda m, k: rate[k] >= 5e5)
    m.rate = pyo.Objective(expr=sum(w[k] * rate[k] for k in K), sense=pyo.maximize)
    return m
