"""Least total power under SINR targets: p = (I - F)^-1 u. Right answer: exactly optimal wherever
the model is feasible."""

import numpy as np
import pyomo.environ as pyo


def model(d=(1e-9,) * 3, x=(1e-12,) * 6, target=3.0, N=1e-13):
    G = gains(d, x)
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(3), domain=pyo.NonNegativeReals)
    m.sinr = pyo.Constraint(
        range(3),
        rule=lambda m, k: (
            G[k][k] * m.p[k] >= target * (N + sum(G[k][j] * m.p[j] for j in range(3) if j != k))
        ),
    )
    m.total = pyo.Objective(expr=sum(m.p.values()))
    return m


def gains(d, x):
    return [[d[0], x[0], x[1]], [x[2], d[1], x[3]], [x[4], x[5], d[2]]]


def formula(d, x, target, N):
    G = np.array(gains(d, x))
    F = target * (G / np.array(d)[:, None] - np.eye(3))
    return {"p": np.linalg.solve(np.eye(3) - F, target * N / np.array(d))}


RANGES = {"d": (1e-10, 1e-8), "x": (1e-14, 1e-11), "target": (1, 4), "N": (1e-14, 1e-12)}
