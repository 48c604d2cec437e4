"""TDMA with average-power limits reaches the MAC sum capacity with time shares proportional to
received power, for any number of users K. Right answer: exactly optimal for every K."""

import numpy as np
import pyomo.environ as pyo


def model(K=4, g=(1e-11,) * 10, P=0.2, N=1e-13):
    m = pyo.ConcreteModel()
    m.t = pyo.Var(range(K), bounds=(0, 1))
    m.frame = pyo.Constraint(expr=sum(m.t.values()) <= 1)
    m.R = pyo.Objective(
        expr=sum(m.t[k] * pyo.log(1 + g[k] * P / (N * m.t[k])) for k in range(K)) / np.log(2),
        sense=pyo.maximize,
    )
    return m


def formula(K, g):
    return {"t": [g[k] / sum(g[:K]) for k in range(K)]}


RANGES = {"K": (2, 10), "g": (1e-13, 1e-9), "P": (0.01, 1)}
