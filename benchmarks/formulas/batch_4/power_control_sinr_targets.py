"""Minimum total power with which two interfering links meet their SINR targets
(the Foschini-Miljanic fixed point). Gains are normalised by the noise power."""

import pyomo.environ as pyo

RANGES = {
    "g11": (100.0, 2000.0),
    "g22": (100.0, 2000.0),
    "g12": (1.0, 80.0),  # transmitter 2 to receiver 1
    "g21": (1.0, 80.0),
    "gamma1": (1.0, 15.0),
    "gamma2": (1.0, 15.0),
    "p_max": (0.1, 1.0),  # W
}


def model(g11=800.0, g22=500.0, g12=20.0, g21=30.0, gamma1=8.0, gamma2=5.0, p_max=0.2):
    m = pyo.ConcreteModel()
    m.p = pyo.Var([1, 2], bounds=(0, p_max), initialize=p_max / 2)
    m.sinr1 = pyo.Constraint(expr=g11 * m.p[1] >= gamma1 * (1 + g12 * m.p[2]))
    m.sinr2 = pyo.Constraint(expr=g22 * m.p[2] >= gamma2 * (1 + g21 * m.p[1]))
    m.power = pyo.Objective(expr=m.p[1] + m.p[2])
    return m


def formula(g11=800.0, g22=500.0, g12=20.0, g21=30.0, gamma1=8.0, gamma2=5.0, p_max=0.2):
    det = g11 * g22 - gamma1 * gamma2 * g12 * g21
    return {"p": [gamma1 * (g22 + gamma2 * g12) / det, gamma2 * (g11 + gamma1 * g21) / det]}
