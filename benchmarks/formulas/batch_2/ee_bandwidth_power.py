"""Bandwidth and transmit power that carry a given rate with the least consumed power,
when baseband processing costs nu watts per hertz and both resources are capped."""

import math

import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "R": (1e6, 1e8),
    "g": (1e-13, 1e-10),
    "N0": (4e-21, 2e-20),
    "eta": (0.15, 0.5),
    "nu": (1e-9, 1e-7),
    "Wmax": (1e7, 1e8),
    "Pmax": (0.1, 2.0),
}


def model(R=2e7, g=3e-12, N0=1e-20, eta=0.3, nu=2e-8, Wmax=4e7, Pmax=0.5):
    m = pyo.ConcreteModel()
    m.W = pyo.Var(bounds=(1e3, Wmax), initialize=Wmax)
    m.p = pyo.Var(bounds=(0, Pmax), initialize=Pmax)
    m.rate = pyo.Constraint(expr=m.W * pyo.log(1 + g * m.p / (N0 * m.W)) / math.log(2) >= R)
    m.power = pyo.Objective(expr=m.p / eta + nu * m.W)
    return m


def formula(R=2e7, g=3e-12, N0=1e-20, eta=0.3, nu=2e-8, Wmax=4e7, Pmax=0.5):
    r = R * math.log(2)
    s = 1 + lambertw((nu * g * eta / N0 - 1) / math.e).real  # nat/s/Hz
    q = N0 * r / (g * Pmax)
    s_peak = -lambertw(-q * math.exp(-q), -1).real - q
    s = max(min(s, s_peak), r / Wmax)
    W = r / s
    return {"W": W, "p": N0 * W * math.expm1(s) / g}
