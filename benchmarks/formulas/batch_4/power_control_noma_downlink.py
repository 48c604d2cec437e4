"""Weighted sum rate of a two-user NOMA downlink with a minimum rate for the far user.
The near user cancels the far user's signal, and the whole budget is spent."""

import math

import pyomo.environ as pyo

RANGES = {
    "g_near": (50.0, 1000.0),  # 1/W
    "g_far": (1.0, 40.0),  # 1/W
    "w_far": (0.5, 4.0),  # weight of the far user; the near user's is 1
    "p_total": (0.5, 10.0),  # W
    "r_far": (0.2, 3.0),  # bit/s/Hz
}


def model(g_near=300.0, g_far=10.0, w_far=1.5, p_total=2.0, r_far=1.0):
    m = pyo.ConcreteModel()
    m.p_near = pyo.Var(bounds=(0, p_total), initialize=0.1 * p_total)
    m.p_far = pyo.Var(bounds=(0, p_total), initialize=0.8 * p_total)
    near = pyo.log(1 + g_near * m.p_near) / math.log(2)
    far = pyo.log(1 + g_far * m.p_far / (1 + g_far * m.p_near)) / math.log(2)
    m.budget = pyo.Constraint(expr=m.p_near + m.p_far <= p_total)
    m.qos = pyo.Constraint(expr=far >= r_far)
    m.wsr = pyo.Objective(expr=near + w_far * far, sense=pyo.maximize)
    return m


def formula(g_near=300.0, g_far=10.0, w_far=1.5, p_total=2.0, r_far=1.0):
    p = ((1 + g_far * p_total) / 2**r_far - 1) / g_far
    if w_far > 1:
        p = min(p, max((1 / g_far - w_far / g_near) / (w_far - 1), 0.0))
    return {"p_near": p, "p_far": p_total - p}
