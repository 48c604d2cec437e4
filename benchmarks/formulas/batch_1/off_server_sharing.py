"""Share an uplink band and an edge CPU among K users to minimise their mean latency.
User k has L * growth**k bits and the spectral efficiency se / (1 + k / 2)."""

import numpy as np
import pyomo.environ as pyo

RANGES = {
    "K": (2, 6),
    "L": (1e5, 2e6),
    "growth": (0.6, 1.8),
    "C": (100.0, 2000.0),
    "se": (1.0, 8.0),
    "B": (1e6, 4e7),
    "F": (2e9, 5e10),
}


def model(K=3, L=5e5, growth=1.3, C=800.0, se=5.0, B=1e7, F=1e10):
    m = pyo.ConcreteModel()
    m.U = pyo.RangeSet(0, K - 1)
    m.b = pyo.Var(m.U, bounds=(1e3, B), initialize=B / K)
    m.f = pyo.Var(m.U, bounds=(1e6, F), initialize=F / K)
    m.band = pyo.Constraint(expr=sum(m.b[k] for k in m.U) <= B)
    m.cpu = pyo.Constraint(expr=sum(m.f[k] for k in m.U) <= F)
    m.latency = pyo.Objective(
        expr=sum(L * growth**k * ((1 + k / 2) / (se * m.b[k]) + C / m.f[k]) for k in m.U) / K
    )
    return m


def formula(K=3, L=5e5, growth=1.3, C=800.0, se=5.0, B=1e7, F=1e10):
    k = np.arange(K)
    u = np.sqrt(growth**k * (1 + k / 2))
    v = np.sqrt(growth**k)
    return {"b": (B * u / u.sum()).tolist(), "f": (F * v / v.sum()).tolist()}
