"""Least total power of two terminals and a two-way amplify-and-forward relay, with an SNR
target at each terminal after it cancels its own signal. A textbook form."""

import numpy as np
import pyomo.environ as pyo

NOISE = 1e-13  # W
RANGES = {"g1": (1e-11, 1e-9), "g2": (1e-11, 1e-9), "gamma1": (1.0, 100.0), "gamma2": (1.0, 100.0)}


def model(g1=1e-10, g2=3e-11, gamma1=10.0, gamma2=20.0):
    m = pyo.ConcreteModel()
    m.p1 = pyo.Var(within=pyo.NonNegativeReals)
    m.p2 = pyo.Var(within=pyo.NonNegativeReals)
    m.pr = pyo.Var(within=pyo.NonNegativeReals)
    heard = m.p1 * g1 + m.p2 * g2 + NOISE
    m.at1 = pyo.Constraint(expr=m.pr * m.p2 * g1 * g2 / (NOISE * (m.pr * g1 + heard)) >= gamma1)
    m.at2 = pyo.Constraint(expr=m.pr * m.p1 * g1 * g2 / (NOISE * (m.pr * g2 + heard)) >= gamma2)
    m.power = pyo.Objective(expr=m.p1 + m.p2 + m.pr, sense=pyo.minimize)
    return m


def formula(g1=1e-10, g2=3e-11, gamma1=10.0, gamma2=20.0):
    s = gamma1 + gamma2
    amp = np.sqrt(s / ((s + 1) * g1 * g2))  # power gain of the relay
    p1 = gamma2 * NOISE * (1 + amp * g2) / (amp * g1 * g2)
    p2 = gamma1 * NOISE * (1 + amp * g1) / (amp * g1 * g2)
    return {"p1": p1, "p2": p2, "pr": amp * (p1 * g1 + p2 * g2 + NOISE)}


OPTIMUM = 0.2413552872566004
