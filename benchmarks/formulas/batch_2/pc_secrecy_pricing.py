"""Secrecy spectral efficiency minus a linear power price for an underlay transmitter
with an eavesdropper, a peak power and an interference limit at the primary receiver."""

import math

import pyomo.environ as pyo

RANGES = {
    "h": (1e-12, 1e-9),
    "h_eve": (1e-13, 1e-10),
    "h_pu": (1e-13, 1e-11),
    "noise": (1e-13, 1e-12),
    "price": (0.1, 20.0),
    "Imax": (1e-13, 2e-12),
    "Pmax": (0.1, 2.0),
}


def model(h=5e-11, h_eve=3e-12, h_pu=1e-12, noise=4e-13, price=2.0, Imax=5e-13, Pmax=1.0):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(0, Pmax), initialize=0.01)
    secrecy = (pyo.log(1 + h * m.p / noise) - pyo.log(1 + h_eve * m.p / noise)) / math.log(2)
    m.interference = pyo.Constraint(expr=h_pu * m.p <= Imax)
    m.utility = pyo.Objective(expr=secrecy - price * m.p, sense=pyo.maximize)
    return m


def formula(h=5e-11, h_eve=3e-12, h_pu=1e-12, noise=4e-13, price=2.0, Imax=5e-13, Pmax=1.0):
    lam = price * math.log(2)
    if (h - h_eve) / noise <= lam:
        return {"p": 0.0}
    diff = noise / h_eve - noise / h
    p = 0.5 * (math.sqrt(diff**2 + 4 * diff / lam) - noise / h_eve - noise / h)
    return {"p": min(p, Imax / h_pu, Pmax)}
