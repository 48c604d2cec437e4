"""Transmit power that minimises the energy per delivered bit of a fixed-rate ARQ link in
Rayleigh fading, under a per-attempt outage limit and a peak power."""

import math

import pyomo.environ as pyo

RANGES = {
    "se": (0.5, 6.0),
    "B": (1e5, 1e7),
    "gain": (1e-11, 1e-8),
    "N0": (4e-21, 4e-20),
    "eta": (0.15, 0.6),
    "Pc": (0.01, 0.5),
    "Pmax": (0.05, 1.0),
    "eps": (0.01, 0.3),
}


def model(se=2.0, B=1e6, gain=3e-10, N0=1e-20, eta=0.35, Pc=0.1, Pmax=0.2, eps=0.1):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(1e-6, Pmax), initialize=Pmax)
    a = (2**se - 1) * N0 * B / gain
    m.outage = pyo.Constraint(expr=1 - pyo.exp(-a / m.p) <= eps)
    m.energy_per_bit = pyo.Objective(expr=(m.p / eta + Pc) * pyo.exp(a / m.p) / (se * B))
    return m


def formula(se=2.0, B=1e6, gain=3e-10, N0=1e-20, eta=0.35, Pc=0.1, Pmax=0.2, eps=0.1):
    a = (2**se - 1) * N0 * B / gain
    p_free = (a + math.sqrt(a**2 + 4 * a * eta * Pc)) / 2
    p_outage = -a / math.log(1 - eps)
    return {"p": min(max(p_free, p_outage), Pmax)}
