"""Maximise the bits per joule of one link with circuit power, a power limit and a minimum rate."""

import math

import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "B": (1e5, 2e7),
    "g": (1e-13, 1e-9),
    "N0": (4e-21, 4e-20),
    "Pc": (0.01, 1.0),
    "eta": (0.1, 0.6),
    "Pmax": (0.05, 2.0),
    "Rmin": (1e4, 5e6),
}


def model(B=1e6, g=1e-11, N0=1e-20, Pc=0.1, eta=0.35, Pmax=0.5, Rmin=1e6):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(0, Pmax), initialize=Pmax / 2)
    rate = B * pyo.log(1 + g * m.p / (N0 * B)) / math.log(2)
    m.qos = pyo.Constraint(expr=rate >= Rmin)
    m.ee = pyo.Objective(expr=rate / (m.p / eta + Pc), sense=pyo.maximize)
    return m


def formula(B=1e6, g=1e-11, N0=1e-20, Pc=0.1, eta=0.35, Pmax=0.5, Rmin=1e6):
    a = g / (N0 * B)
    p = (math.exp(1 + lambertw((a * eta * Pc - 1) / math.e).real) - 1) / a
    p_min = (2 ** (Rmin / B) - 1) / a
    return {"p": min(max(p, p_min), Pmax)}
