"""Split Poisson traffic over three radio interfaces, each an M/M/1 queue,
to minimise the mean packet delay."""

import numpy as np
import pyomo.environ as pyo

RANGES = {
    "lam": (100.0, 2500.0),
    "R1": (2e7, 1e8),
    "R2": (1e7, 5e7),
    "R3": (1e6, 2e7),
    "size": (4000.0, 12000.0),
}


def model(lam=2200.0, R1=3e7, R2=1.5e7, R3=4e6, size=8000.0):
    mu = [R1 / size, R2 / size, R3 / size]
    m = pyo.ConcreteModel()
    m.I = pyo.RangeSet(0, 2)
    m.flow = pyo.Var(m.I, bounds=lambda m, i: (0, 0.999 * mu[i]), initialize=0.0)
    m.demand = pyo.Constraint(expr=sum(m.flow[i] for i in m.I) == lam)
    m.delay = pyo.Objective(expr=sum(m.flow[i] / (mu[i] - m.flow[i]) for i in m.I) / lam)
    return m


def formula(lam=2200.0, R1=3e7, R2=1.5e7, R3=4e6, size=8000.0):
    mu = np.array([R1, R2, R3]) / size
    s = np.sort(mu)[::-1]
    for k in (3, 2, 1):  # the k fastest interfaces are used
        theta = (s[:k].sum() - lam) / np.sqrt(s[:k]).sum()
        if theta < np.sqrt(s[k - 1]):
            break
    return {"flow": np.maximum(mu - theta * np.sqrt(mu), 0).tolist()}
