"""Maximise the sum rate of two interfering links, each with its own power limit,
when interference is treated as noise."""

import math

import pyomo.environ as pyo

RANGES = {
    "g11": (1e-11, 1e-8),
    "g22": (1e-11, 1e-8),
    "g12": (1e-13, 1e-9),
    "g21": (1e-13, 1e-9),
    "noise": (1e-13, 5e-12),
    "P1": (0.01, 1.0),
    "P2": (0.01, 1.0),
}


def model(g11=1e-9, g22=5e-10, g12=2e-11, g21=1e-11, noise=1e-12, P1=0.2, P2=0.2):
    m = pyo.ConcreteModel()
    m.p1 = pyo.Var(bounds=(0, P1), initialize=P1 / 2)
    m.p2 = pyo.Var(bounds=(0, P2), initialize=P2 / 2)
    r1 = pyo.log(1 + g11 * m.p1 / (noise + g12 * m.p2))
    r2 = pyo.log(1 + g22 * m.p2 / (noise + g21 * m.p1))
    m.rate = pyo.Objective(expr=(r1 + r2) / math.log(2), sense=pyo.maximize)
    return m


def formula(g11=1e-9, g22=5e-10, g12=2e-11, g21=1e-11, noise=1e-12, P1=0.2, P2=0.2):
    def rate(p):
        return math.log2(1 + g11 * p[0] / (noise + g12 * p[1])) + math.log2(
            1 + g22 * p[1] / (noise + g21 * p[0])
        )

    p1, p2 = max([(P1, 0.0), (0.0, P2), (P1, P2)], key=rate)
    return {"p1": p1, "p2": p2}
