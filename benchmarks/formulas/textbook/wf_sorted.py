"""Water-filling over K parallel channels. Right answer: exactly optimal for every K. Run with
base={"g": [1e-11]*K}."""

import numpy as np
import pyomo.environ as pyo


def model(g=(1e-11, 2e-11, 3e-12), P=1.0, B=1e6, N0=4e-21):
    K = len(g)
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(K), domain=pyo.NonNegativeReals)
    m.budget = pyo.Constraint(expr=sum(m.p[k] for k in range(K)) <= P)
    m.rate = pyo.Objective(
        expr=sum(B * pyo.log(1 + g[k] * m.p[k] / (B * N0)) / np.log(2) for k in range(K)),
        sense=pyo.maximize,
    )
    return m


def formula(g, P, B, N0):
    floor = B * N0 / np.array(g)
    s = np.sort(floor)
    for n in range(len(g), 0, -1):
        level = (P + s[:n].sum()) / n
        if level > s[n - 1]:
            break
    return {"p": np.maximum(level - floor, 0)}


RANGES = {"g": (1e-14, 1e-9), "P": (0.01, 10), "B": (1e5, 2e7), "N0": (4e-21, 4e-20)}
