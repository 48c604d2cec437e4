"""Stackelberg pricing: a macrocell prices the interference of three femtocell users, who play
best responses, to maximise its revenue under an interference budget."""

import numpy as np
import pyomo.environ as pyo

RANGES = {
    "Q": (1e-13, 1e-11),  # W, interference budget
    "w": (0.5, 5.0),  # currency per nat/s/Hz
    "h1": (1e-9, 1e-7),  # linear, gain to the own femtocell
    "h2": (1e-9, 1e-7),  # linear, gain to the own femtocell
    "h3": (1e-9, 1e-7),  # linear, gain to the own femtocell
    "g1": (1e-11, 1e-9),  # linear, gain to the macrocell
    "g2": (1e-11, 1e-9),  # linear, gain to the macrocell
    "g3": (1e-11, 1e-9),  # linear, gain to the macrocell
    "noise": (1e-12, 1e-10),  # W, noise and macrocell interference
}


def model(Q=1e-12, w=1.0, h1=3e-8, h2=1e-8, h3=2e-9, g1=5e-11, g2=1e-10, g3=5e-10, noise=1e-11):
    m = pyo.ConcreteModel()
    h, g = [h1, h2, h3], [g1, g2, g3]
    m.p = pyo.Var(range(3), bounds=lambda m, k: (0, Q / g[k]), initialize=0)
    m.price = pyo.Var(range(3), bounds=(1e8, 1e17), initialize=1e12)
    # A user who is priced out is quoted the lowest price that silences it.
    m.response = pyo.Constraint(
        range(3), rule=lambda m, k: m.price[k] * (m.p[k] + noise / h[k]) * g[k] == w
    )
    m.budget = pyo.Constraint(expr=sum(g[k] * m.p[k] for k in range(3)) <= Q)
    m.revenue = pyo.Objective(
        expr=sum(m.price[k] * g[k] * m.p[k] for k in range(3)), sense=pyo.maximize
    )
    return m


def formula(Q=1e-12, w=1.0, h1=3e-8, h2=1e-8, h3=2e-9, g1=5e-11, g2=1e-10, g3=5e-10, noise=1e-11):
    h, g = np.array([h1, h2, h3]), np.array([g1, g2, g3])
    c = noise * g / h
    s = np.sort(c)
    level = np.min((Q + np.cumsum(s)) / np.cumsum(np.sqrt(s)))
    interference = np.maximum(level * np.sqrt(c) - c, 0)
    return {"p": (interference / g).tolist(), "price": (w / (interference + c)).tolist()}
