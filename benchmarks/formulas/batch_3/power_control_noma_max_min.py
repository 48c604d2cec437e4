"""Max-min fair power allocation in two-user downlink NOMA, where the near user cancels the
far user's signal. The budget is spent in full and the two rates are equal."""

import math

import pyomo.environ as pyo

RANGES = {
    "g_near": (50.0, 2000.0),  # gains over noise power, 1/W
    "g_far": (1.0, 50.0),
    "p_total": (0.1, 20.0),  # W
}


def model(g_near=400.0, g_far=10.0, p_total=2.0):
    m = pyo.ConcreteModel()
    m.p_near = pyo.Var(within=pyo.NonNegativeReals, initialize=0.2 * p_total)
    m.p_far = pyo.Var(within=pyo.NonNegativeReals, initialize=0.8 * p_total)
    m.r = pyo.Var(within=pyo.NonNegativeReals, initialize=0.1)
    m.budget = pyo.Constraint(expr=m.p_near + m.p_far <= p_total)
    m.near = pyo.Constraint(expr=m.r <= pyo.log(1 + g_near * m.p_near) / math.log(2))
    m.far = pyo.Constraint(
        expr=m.r <= pyo.log(1 + g_far * m.p_far / (1 + g_far * m.p_near)) / math.log(2)
    )
    m.fair_rate = pyo.Objective(expr=m.r, sense=pyo.maximize)
    return m


def formula(g_near=400.0, g_far=10.0, p_total=2.0):
    s = g_near + g_far
    p_near = (math.sqrt(s**2 + 4 * g_near * g_far**2 * p_total) - s) / (2 * g_near * g_far)
    return {"p_near": p_near, "p_far": p_total - p_near, "r": math.log2(1 + g_near * p_near)}
