"""Weighted sum rate of a two-user NOMA downlink with a rate guarantee for the far user.
The near user cancels the far user's signal; w is the weight of the far user."""

import math

import pyomo.environ as pyo

RANGES = {
    "g_near": (1e-11, 1e-9),
    "g_far": (1e-13, 8e-12),
    "P": (0.5, 20.0),
    "B": (1e6, 2e7),
    "N0": (4e-21, 4e-20),
    "w": (0.5, 4.0),
    "Rmin": (1e5, 5e6),
}


def model(g_near=1e-10, g_far=1e-12, P=5.0, B=1e7, N0=2e-20, w=1.5, Rmin=2e6):
    m = pyo.ConcreteModel()
    m.p_near = pyo.Var(bounds=(0, P), initialize=0.1 * P)
    m.p_far = pyo.Var(bounds=(0, P), initialize=0.9 * P)
    r_near = B * pyo.log(1 + g_near * m.p_near / (N0 * B)) / math.log(2)
    r_far = B * pyo.log(1 + g_far * m.p_far / (g_far * m.p_near + N0 * B)) / math.log(2)
    m.budget = pyo.Constraint(expr=m.p_near + m.p_far <= P)
    m.qos = pyo.Constraint(expr=r_far >= Rmin)
    m.wsr = pyo.Objective(expr=r_near + w * r_far, sense=pyo.maximize)
    return m


def formula(g_near=1e-10, g_far=1e-12, P=5.0, B=1e7, N0=2e-20, w=1.5, Rmin=2e6):
    n1, n2 = N0 * B / g_near, N0 * B / g_far
    p = (P + n2) * 2 ** (-Rmin / B) - n2
    if w > 1:
        p = min(p, max((n2 - w * n1) / (w - 1), 0.0))
    return {"p_near": p, "p_far": P - p}
