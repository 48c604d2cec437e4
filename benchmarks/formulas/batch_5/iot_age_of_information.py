"""Access probability and power of N symmetric sensors that minimise the mean age of information
of slotted ALOHA over Rayleigh fading, when only collision-free packets can be decoded."""

import math

import pyomo.environ as pyo

RANGES = {
    "N": (2, 100),  # count, sensors
    "slot": (1e-3, 0.01),  # s
    "gamma": (0.5, 10.0),  # linear, decoding threshold
    "g": (1e-13, 1e-10),  # linear, mean gain
    "noise": (1e-15, 1e-14),  # W
    "Pmax": (0.05, 0.2),  # W
    "Pavg": (1e-4, 1e-2),  # W
}


def model(N=20, slot=2e-3, gamma=2.0, g=1e-12, noise=5e-15, Pmax=0.1, Pavg=1e-3):
    m = pyo.ConcreteModel()
    m.q = pyo.Var(bounds=(1e-5, 0.9), initialize=0.01)
    m.p = pyo.Var(bounds=(1e-5, Pmax), initialize=Pmax / 2)
    m.power = pyo.Constraint(expr=m.q * m.p <= Pavg)
    success = m.q * (1 - m.q) ** (N - 1) * pyo.exp(-gamma * noise / (m.p * g))
    m.age = pyo.Objective(expr=slot * (0.5 + 1 / success))
    return m


def formula(N=20, slot=2e-3, gamma=2.0, g=1e-12, noise=5e-15, Pmax=0.1, Pavg=1e-3):
    if Pavg / Pmax >= 1 / N:
        return {"q": 1 / N, "p": Pmax}
    c = gamma * noise / (g * Pavg)
    q = 2 / (N + c + math.sqrt((N + c) ** 2 - 4 * c))
    q = max(q, Pavg / Pmax)
    return {"q": q, "p": Pavg / q}
