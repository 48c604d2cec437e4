"""Divide a total power between a source and a half-duplex amplify-and-forward relay to
maximise the rate. There is no direct link."""

import math

import pyomo.environ as pyo

RANGES = {
    "g1": (1e-12, 1e-8),
    "g2": (1e-12, 1e-8),
    "noise": (2e-14, 1e-12),
    "P": (0.05, 5.0),
    "B": (2e5, 2e7),
}


def model(g1=1e-10, g2=3e-11, noise=1e-13, P=1.0, B=1e6):
    m = pyo.ConcreteModel()
    m.ps = pyo.Var(bounds=(0, P), initialize=P / 2)
    m.pr = pyo.Var(bounds=(0, P), initialize=P / 2)
    s1, s2 = g1 * m.ps / noise, g2 * m.pr / noise
    m.budget = pyo.Constraint(expr=m.ps + m.pr <= P)
    m.rate = pyo.Objective(
        expr=B / 2 * pyo.log(1 + s1 * s2 / (1 + s1 + s2)) / math.log(2), sense=pyo.maximize
    )
    return m


def formula(g1=1e-10, g2=3e-11, noise=1e-13, P=1.0, B=1e6):
    u, v = math.sqrt(1 + g1 * P / noise), math.sqrt(1 + g2 * P / noise)
    return {"ps": P * v / (u + v), "pr": P * u / (u + v)}
