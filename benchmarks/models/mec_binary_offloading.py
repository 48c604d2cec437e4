"""Energy (J) of four devices that each compute locally or offload, over the decisions, the
bandwidths, the powers and the local and edge CPU frequencies."""

import math

import numpy as np
import pyomo.environ as pyo

BEST_KNOWN = 0.06316440479


def model():
    rng = np.random.default_rng(15)
    K, B, N0, F, T, kappa = range(4), 3e6, 1e-20, 6e9, 0.6, 1e-28
    D = rng.uniform(4e5, 1.2e6, 4).tolist()
    C = rng.uniform(4e8, 1e9, 4).tolist()
    g = (10 ** rng.uniform(-12.7, -11.3, 4)).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(K, domain=pyo.Binary, initialize=0)
    m.b = pyo.Var(K, bounds=(1e4, B), initialize=B / 4)
    m.p = pyo.Var(K, bounds=(1e-3, 0.2), initialize=0.1)
    m.f = pyo.Var(K, bounds=(1e8, 2e9), initialize=2e9)
    m.fe = pyo.Var(K, bounds=(1e8, F), initialize=F / 4)
    upload = [D[k] * math.log(2) / (m.b[k] * pyo.log(1 + m.p[k] * g[k] / (N0 * m.b[k]))) for k in K]
    m.deadline = pyo.Constraint(
        K,
        rule=lambda m, k: (1 - m.x[k]) * C[k] / m.f[k] + m.x[k] * (upload[k] + C[k] / m.fe[k]) <= T,
    )
    m.band = pyo.Constraint(expr=sum(m.x[k] * m.b[k] for k in K) <= B)
    m.server = pyo.Constraint(expr=sum(m.x[k] * m.fe[k] for k in K) <= F)
    m.energy = pyo.Objective(
        expr=sum((1 - m.x[k]) * kappa * C[k] * m.f[k] ** 2 + m.x[k] * m.p[k] * upload[k] for k in K)
    )
    return m
