"""Poisson traffic is split between a cellular and a Wi-Fi link, each an M/M/1 queue, to minimise
the mean delay. At light load the slower link stays unused."""

import math

import pyomo.environ as pyo

RANGES = {
    "lam": (20.0, 900.0),  # packet/s
    "mu_cell": (400.0, 2000.0),
    "mu_wifi": (600.0, 4000.0),
}


def model(lam=700.0, mu_cell=800.0, mu_wifi=1200.0):
    m = pyo.ConcreteModel()
    m.cell = pyo.Var(bounds=(0, 0.999 * mu_cell), initialize=0.4 * lam)
    m.wifi = pyo.Var(bounds=(0, 0.999 * mu_wifi), initialize=0.6 * lam)
    m.flow = pyo.Constraint(expr=m.cell + m.wifi == lam)
    m.delay = pyo.Objective(expr=(m.cell / (mu_cell - m.cell) + m.wifi / (mu_wifi - m.wifi)) / lam)
    return m


def formula(lam=700.0, mu_cell=800.0, mu_wifi=1200.0):
    a, b = math.sqrt(mu_cell), math.sqrt(mu_wifi)
    cell = mu_cell - a * (mu_cell + mu_wifi - lam) / (a + b)
    cell = min(max(cell, 0.0), lam)
    return {"cell": cell, "wifi": lam - cell}
