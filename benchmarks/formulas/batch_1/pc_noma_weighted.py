"""Weighted sum rate of a two-user NOMA downlink with a total power limit and a minimum
spectral efficiency for each user. The weak user has the weight w, the strong user 1."""

import math

import pyomo.environ as pyo

RANGES = {
    "gs": (2e-10, 1e-8),
    "gw": (2e-12, 1e-10),
    "noise": (1e-13, 2e-12),
    "P": (0.5, 20.0),
    "w": (0.5, 4.0),
    "rs": (0.1, 3.0),
    "rw": (0.1, 2.0),
}


def model(gs=1e-9, gw=2e-11, noise=1e-12, P=2.0, w=1.5, rs=1.0, rw=1.0):
    m = pyo.ConcreteModel()
    m.ps = pyo.Var(bounds=(0, P), initialize=0.1 * P)
    m.pw = pyo.Var(bounds=(0, P), initialize=0.8 * P)
    strong = pyo.log(1 + gs * m.ps / noise) / math.log(2)
    weak = pyo.log(1 + gw * m.pw / (noise + gw * m.ps)) / math.log(2)
    m.budget = pyo.Constraint(expr=m.ps + m.pw <= P)
    m.qos_s = pyo.Constraint(expr=strong >= rs)
    m.qos_w = pyo.Constraint(expr=weak >= rw)
    m.rate = pyo.Objective(expr=strong + w * weak, sense=pyo.maximize)
    return m


def formula(gs=1e-9, gw=2e-11, noise=1e-12, P=2.0, w=1.5, rs=1.0, rw=1.0):
    ns, nw = noise / gs, noise / gw
    lo = (2**rs - 1) * ns
    hi = (P + nw) / 2**rw - nw
    ps = hi if w <= 1 else min(max((nw - w * ns) / (w - 1), lo), hi)
    return {"ps": ps, "pw": P - ps}
