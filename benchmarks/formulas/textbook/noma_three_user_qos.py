"""Downlink NOMA sum rate of three users (g1 <= g2 <= g3) who each need Rmin bit/s/Hz:
the two weaker get just enough and the strongest gets the rest. A textbook form."""

import pyomo.environ as pyo

NOISE = 1e-13  # W
RANGES = {
    "g1": (1e-13, 1e-12),
    "g2": (1e-12, 1e-11),
    "g3": (1e-11, 1e-9),
    "P": (1.0, 40.0),
    "Rmin": (0.2, 2.0),
}


def model(g1=4e-13, g2=5e-12, g3=1e-10, P=10.0, Rmin=1.0):
    g = [g1, g2, g3]
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(3), within=pyo.NonNegativeReals)
    rate = []
    for k in range(3):
        uncancelled = g[k] * sum(m.p[j] for j in range(k + 1, 3))
        rate.append(pyo.log(1 + m.p[k] * g[k] / (uncancelled + NOISE)) / pyo.log(2))
    m.qos = pyo.Constraint(range(3), rule=lambda m, k: rate[k] >= Rmin)
    m.budget = pyo.Constraint(expr=sum(m.p[k] for k in range(3)) <= P)
    m.sum_rate = pyo.Objective(expr=sum(rate), sense=pyo.maximize)
    return m


def formula(g1=4e-13, g2=5e-12, g3=1e-10, P=10.0, Rmin=1.0):
    share = 1 - 2 ** (-Rmin)
    p1 = share * (P + NOISE / g1)
    p2 = share * (P - p1 + NOISE / g2)
    return {"p": [p1, p2, P - p1 - p2]}


OPTIMUM = 13.245849771023721
