"""Sum rate of two mutually interfering links, each with its own peak power."""

import math

import pyomo.environ as pyo

RANGES = {
    "g11": (1e-11, 1e-8),
    "g22": (1e-11, 1e-8),
    "g12": (1e-13, 1e-9),
    "g21": (1e-13, 1e-9),
    "P1": (0.1, 2.0),
    "P2": (0.1, 2.0),
    "noise": (1e-13, 1e-12),
}


def model(g11=1e-9, g22=4e-10, g12=5e-12, g21=1e-11, P1=1.0, P2=0.5, noise=4e-13):
    m = pyo.ConcreteModel()
    m.p1 = pyo.Var(bounds=(0, P1), initialize=P1 / 2)
    m.p2 = pyo.Var(bounds=(0, P2), initialize=P2 / 2)
    sinr1 = g11 * m.p1 / (noise + g12 * m.p2)
    sinr2 = g22 * m.p2 / (noise + g21 * m.p1)
    m.sum_rate = pyo.Objective(
        expr=(pyo.log(1 + sinr1) + pyo.log(1 + sinr2)) / math.log(2), sense=pyo.maximize
    )
    return m


def formula(g11=1e-9, g22=4e-10, g12=5e-12, g21=1e-11, P1=1.0, P2=0.5, noise=4e-13):
    def sum_rate(p):
        return math.log2(1 + g11 * p[0] / (noise + g12 * p[1])) + math.log2(
            1 + g22 * p[1] / (noise + g21 * p[0])
        )

    p1, p2 = max([(P1, 0.0), (0.0, P2), (P1, P2)], key=sum_rate)
    return {"p1": p1, "p2": p2}
