"""Poisson traffic is split over three radio interfaces, each an M/M/1 queue, to minimise
the mean packet delay. Slow interfaces stay unused at light load."""

import numpy as np
import pyomo.environ as pyo

RANGES = {
    "lam": (50.0, 900.0),  # packets/s
    "mu1": (500.0, 2000.0),
    "mu2": (300.0, 1000.0),
    "mu3": (150.0, 600.0),
}


def model(lam=700.0, mu1=1000.0, mu2=600.0, mu3=250.0):
    mu = [mu1, mu2, mu3]
    m = pyo.ConcreteModel()
    m.I = pyo.RangeSet(0, 2)
    m.x = pyo.Var(
        m.I,
        bounds=lambda m, i: (0, 0.999 * mu[i]),
        initialize=lambda m, i: lam * mu[i] / sum(mu),
    )
    m.flow = pyo.Constraint(expr=sum(m.x[i] for i in m.I) == lam)
    m.delay = pyo.Objective(expr=sum(m.x[i] / (mu[i] - m.x[i]) for i in m.I) / lam)
    return m


def formula(lam=700.0, mu1=1000.0, mu2=600.0, mu3=250.0):
    mu = np.array([mu1, mu2, mu3])
    s = np.sort(mu)[::-1]
    level = np.max((np.cumsum(s) - lam) / np.cumsum(np.sqrt(s)))
    return {"x": np.maximum(mu - level * np.sqrt(mu), 0).tolist()}
