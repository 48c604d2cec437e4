"""Slotted ALOHA with K users. Right answer: p = 1/K is exactly optimal for any K."""

import pyomo.environ as pyo


def model(K=10):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(0, 1))
    m.S = pyo.Objective(expr=K * m.p * (1 - m.p) ** (K - 1), sense=pyo.maximize)
    return m


def formula(K):
    return {"p": 1 / K}


RANGES = {"K": (2, 1000)}
