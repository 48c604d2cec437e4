"""Powers of a communication band and a sensing band that maximise a weighted sum of the data
rate and the radar mutual information rate."""

import math

import pyomo.environ as pyo

RANGES = {
    "P": (0.1, 10.0),  # W
    "w": (0.1, 0.9),  # dimensionless, weight of communication
    "Bc": (5e6, 5e7),  # Hz
    "Bs": (1e7, 1e8),  # Hz
    "g_c": (1e-13, 1e-9),  # linear, user's gain
    "g_s": (1e-14, 1e-11),  # linear, round-trip gain of the target
    "N0": (4e-21, 4e-20),  # W/Hz
}


def model(P=2.0, w=0.5, Bc=2e7, Bs=5e7, g_c=1e-11, g_s=1e-12, N0=1e-20):
    m = pyo.ConcreteModel()
    m.pc = pyo.Var(bounds=(0, P), initialize=P / 2)
    m.ps = pyo.Var(bounds=(0, P), initialize=P / 2)
    m.budget = pyo.Constraint(expr=m.pc + m.ps <= P)
    rate = Bc * pyo.log(1 + m.pc * g_c / (N0 * Bc)) / math.log(2)
    info = Bs * pyo.log(1 + m.ps * g_s / (N0 * Bs)) / math.log(2)
    m.utility = pyo.Objective(expr=w * rate + (1 - w) * info, sense=pyo.maximize)
    return m


def formula(P=2.0, w=0.5, Bc=2e7, Bs=5e7, g_c=1e-11, g_s=1e-12, N0=1e-20):
    floor_c, floor_s = N0 * Bc / g_c, N0 * Bs / g_s
    level = (P + floor_c + floor_s) / (w * Bc + (1 - w) * Bs)
    pc = min(max(w * Bc * level - floor_c, 0.0), P)
    return {"pc": pc, "ps": P - pc}
