"""Mean rate (bit/s/Hz) of a cognitive UAV over six slots, by its waypoints and powers, with an
interference limit at two primary receivers."""

import math

import numpy as np
import pyomo.environ as pyo

BEST_KNOWN = 3.867163409


def model():
    rng = np.random.default_rng(14)
    N, H, beta0, noise, step = range(6), 100.0, 1e-5, 1e-12, 200.0
    user = rng.uniform([350, 200], [650, 350]).tolist()
    primary = rng.uniform([150, -50], [850, 200], (2, 2)).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(N, bounds=(0, 1000), initialize=lambda m, n: 1000 * (n + 1) / 7)
    m.y = pyo.Var(N, bounds=(-500, 500), initialize=0)
    m.p = pyo.Var(N, bounds=(0, 0.4), initialize=0.01)
    path = [(0, 0)] + [(m.x[n], m.y[n]) for n in N] + [(1000, 0)]

    def gain(n, node):
        return beta0 / (H**2 + (m.x[n] - node[0]) ** 2 + (m.y[n] - node[1]) ** 2)

    m.speed = pyo.Constraint(
        range(7),
        rule=lambda m, n: sum((path[n + 1][i] - path[n][i]) ** 2 for i in range(2)) <= step**2,
    )
    m.average = pyo.Constraint(expr=sum(m.p[n] for n in N) / 6 <= 0.1)
    m.protect = pyo.Constraint(
        N, range(2), rule=lambda m, n, j: m.p[n] * gain(n, primary[j]) <= 1e-11
    )
    m.rate = pyo.Objective(
        expr=sum(pyo.log(1 + m.p[n] * gain(n, user) / noise) for n in N) / (6 * math.log(2)),
        sense=pyo.maximize,
    )
    return m
