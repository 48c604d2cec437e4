"""Split Poisson traffic over three radio interfaces, each an M/M/1 queue, to minimise
the mean delay. No interface may be loaded beyond 99 per cent."""

import numpy as np
import pyomo.environ as pyo

RANGES = {
    "lam": (20.0, 2000.0),
    "mu1": (300.0, 3000.0),
    "mu2": (100.0, 1500.0),
    "mu3": (50.0, 800.0),
}


def model(lam=600.0, mu1=1000.0, mu2=500.0, mu3=150.0):
    m = pyo.ConcreteModel()
    mu = [mu1, mu2, mu3]
    m.I = pyo.RangeSet(0, 2)
    m.x = pyo.Var(m.I, bounds=lambda m, i: (0, 0.99 * mu[i]), initialize=0.0)
    m.flow = pyo.Constraint(expr=sum(m.x[i] for i in m.I) == lam)
    m.delay = pyo.Objective(expr=sum(m.x[i] / (mu[i] - m.x[i]) for i in m.I) / lam)
    return m


def formula(lam=600.0, mu1=1000.0, mu2=500.0, mu3=150.0):
    mu = np.array([mu1, mu2, mu3], dtype=float)
    root = np.sqrt(mu)

    def flows(t):
        return np.clip(mu - t * root, 0, 0.99 * mu)

    # The total flow is piecewise linear in the level t.
    knots = np.sort(np.concatenate([root, 0.01 * root]))[::-1]
    t = np.interp(lam, [flows(k).sum() for k in knots], knots)
    return {"x": flows(t).tolist()}
