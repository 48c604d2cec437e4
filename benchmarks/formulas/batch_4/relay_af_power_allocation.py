"""Split of a total power budget between the source and a variable-gain amplify-and-forward
relay that maximises the two-hop rate, using the exact end-to-end SNR."""

import math

import pyomo.environ as pyo

RANGES = {
    "g_sr": (5.0, 1000.0),  # 1/W
    "g_rd": (5.0, 1000.0),  # 1/W
    "p_total": (0.2, 4.0),  # W
    "p_relay_max": (0.1, 2.0),  # W
}


def model(g_sr=200.0, g_rd=60.0, p_total=1.0, p_relay_max=0.8):
    m = pyo.ConcreteModel()
    m.p_s = pyo.Var(bounds=(0, p_total), initialize=p_total / 2)
    m.p_r = pyo.Var(bounds=(0, p_relay_max), initialize=min(p_total, p_relay_max) / 2)
    a, b = g_sr * m.p_s, g_rd * m.p_r
    m.budget = pyo.Constraint(expr=m.p_s + m.p_r <= p_total)
    m.rate = pyo.Objective(
        expr=0.5 * pyo.log(1 + a * b / (1 + a + b)) / math.log(2), sense=pyo.maximize
    )
    return m


def formula(g_sr=200.0, g_rd=60.0, p_total=1.0, p_relay_max=0.8):
    ratio = math.sqrt((1 + g_rd * p_total) / (1 + g_sr * p_total))
    p_r = min(p_total / (1 + ratio), p_relay_max)
    return {"p_s": p_total - p_r, "p_r": p_r}
