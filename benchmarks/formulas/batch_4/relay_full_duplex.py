"""Relay power that maximises the end-to-end SINR of a full-duplex decode-and-forward link
with residual self-interference, where the direct signal interferes at the destination."""

import math

import pyomo.environ as pyo

RANGES = {
    "p_s": (0.1, 2.0),  # W
    "g_sr": (50.0, 2000.0),  # gains over noise, 1/W
    "g_rd": (50.0, 2000.0),
    "g_sd": (0.1, 10.0),
    "g_loop": (0.5, 100.0),
    "p_max": (0.1, 2.0),  # W
}


def model(p_s=1.0, g_sr=500.0, g_rd=400.0, g_sd=1.0, g_loop=10.0, p_max=1.0):
    m = pyo.ConcreteModel()
    m.p_r = pyo.Var(bounds=(0, p_max), initialize=p_max / 2)
    m.sinr = pyo.Var(within=pyo.NonNegativeReals, initialize=1.0)
    m.hop1 = pyo.Constraint(expr=m.sinr <= g_sr * p_s / (1 + g_loop * m.p_r))
    m.hop2 = pyo.Constraint(expr=m.sinr <= g_rd * m.p_r / (1 + g_sd * p_s))
    m.end_to_end = pyo.Objective(expr=m.sinr, sense=pyo.maximize)
    return m


def formula(p_s=1.0, g_sr=500.0, g_rd=400.0, g_sd=1.0, g_loop=10.0, p_max=1.0):
    c = g_sr * p_s * (1 + g_sd * p_s) / g_rd
    p_r = min((math.sqrt(1 + 4 * g_loop * c) - 1) / (2 * g_loop), p_max)
    return {"p_r": p_r, "sinr": g_rd * p_r / (1 + g_sd * p_s)}
