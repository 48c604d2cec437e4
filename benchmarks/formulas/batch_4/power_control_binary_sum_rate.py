"""Sum-rate maximisation for two interfering cells with peak-power limits.
Binary power control is optimal, so it suffices to compare three corner points."""

import math

import pyomo.environ as pyo

RANGES = {
    "g11": (10.0, 500.0),  # gains over noise, 1/W
    "g22": (10.0, 500.0),
    "g12": (0.5, 50.0),
    "g21": (0.5, 50.0),
    "p1_max": (0.1, 2.0),  # W
    "p2_max": (0.1, 2.0),
}


def model(g11=200.0, g22=120.0, g12=4.0, g21=6.0, p1_max=1.0, p2_max=1.0):
    m = pyo.ConcreteModel()
    m.p1 = pyo.Var(bounds=(0, p1_max), initialize=p1_max / 2)
    m.p2 = pyo.Var(bounds=(0, p2_max), initialize=p2_max / 2)
    r1 = pyo.log(1 + g11 * m.p1 / (1 + g12 * m.p2))
    r2 = pyo.log(1 + g22 * m.p2 / (1 + g21 * m.p1))
    m.sum_rate = pyo.Objective(expr=(r1 + r2) / math.log(2), sense=pyo.maximize)
    return m


def formula(g11=200.0, g22=120.0, g12=4.0, g21=6.0, p1_max=1.0, p2_max=1.0):
    def product(p):
        return (1 + g11 * p[0] / (1 + g12 * p[1])) * (1 + g22 * p[1] / (1 + g21 * p[0]))

    p1, p2 = max([(p1_max, 0.0), (0.0, p2_max), (p1_max, p2_max)], key=product)
    return {"p1": p1, "p2": p2}
