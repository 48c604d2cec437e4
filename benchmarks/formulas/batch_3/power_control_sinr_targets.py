"""Least total power at which two interfering links meet their SINR targets.
The optimum is the Foschini-Miljanic fixed point p = (I - F)^-1 u."""

import numpy as np
import pyomo.environ as pyo

P_MAX = 0.2  # W

RANGES = {
    "g11": (1e-10, 1e-8),  # gij: gain from transmitter j to receiver i
    "g22": (1e-10, 1e-8),
    "g12": (1e-13, 1e-10),
    "g21": (1e-13, 1e-10),
    "gamma1": (1.0, 20.0),
    "gamma2": (1.0, 20.0),
    "noise": (1e-13, 2e-12),  # W
}


def model(g11=1e-9, g22=5e-10, g12=2e-11, g21=1e-11, gamma1=10.0, gamma2=5.0, noise=4e-13):
    m = pyo.ConcreteModel()
    m.p = pyo.Var([1, 2], bounds=(0, P_MAX), initialize=P_MAX / 2)
    m.sinr1 = pyo.Constraint(expr=g11 * m.p[1] / (g12 * m.p[2] + noise) >= gamma1)
    m.sinr2 = pyo.Constraint(expr=g22 * m.p[2] / (g21 * m.p[1] + noise) >= gamma2)
    m.power = pyo.Objective(expr=m.p[1] + m.p[2])
    return m


def formula(g11=1e-9, g22=5e-10, g12=2e-11, g21=1e-11, gamma1=10.0, gamma2=5.0, noise=4e-13):
    F = np.array([[0.0, gamma1 * g12 / g11], [gamma2 * g21 / g22, 0.0]])
    u = noise * np.array([gamma1 / g11, gamma2 / g22])
    return {"p": np.linalg.solve(np.eye(2) - F, u).tolist()}
