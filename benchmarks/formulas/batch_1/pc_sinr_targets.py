"""Least total power with which two interfering links meet their SINR targets."""

import pyomo.environ as pyo

RANGES = {
    "g11": (1e-10, 1e-8),
    "g22": (1e-10, 1e-8),
    "g12": (1e-13, 1e-10),
    "g21": (1e-13, 1e-10),
    "gamma1": (1.0, 15.0),
    "gamma2": (1.0, 15.0),
    "noise": (1e-13, 5e-12),
    "Pmax": (0.1, 1.0),
}


def model(g11=1e-9, g22=5e-10, g12=2e-11, g21=1e-11, gamma1=4.0, gamma2=3.0, noise=1e-12, Pmax=0.2):
    m = pyo.ConcreteModel()
    m.p1 = pyo.Var(bounds=(0, Pmax), initialize=Pmax / 2)
    m.p2 = pyo.Var(bounds=(0, Pmax), initialize=Pmax / 2)
    m.sinr1 = pyo.Constraint(expr=g11 * m.p1 / (noise + g12 * m.p2) >= gamma1)
    m.sinr2 = pyo.Constraint(expr=g22 * m.p2 / (noise + g21 * m.p1) >= gamma2)
    m.power = pyo.Objective(expr=m.p1 + m.p2)
    return m


def formula(
    g11=1e-9, g22=5e-10, g12=2e-11, g21=1e-11, gamma1=4.0, gamma2=3.0, noise=1e-12, Pmax=0.2
):
    det = g11 * g22 - gamma1 * gamma2 * g12 * g21
    return {
        "p1": gamma1 * noise * (g22 + gamma2 * g12) / det,
        "p2": gamma2 * noise * (g11 + gamma1 * g21) / det,
    }
