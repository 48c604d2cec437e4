"""Run a task locally at a chosen CPU frequency or send it whole to a server at a chosen
power, to meet the deadline T with the least energy. h is the SNR per watt."""

import math

import pyomo.environ as pyo

RANGES = {
    "L": (1e5, 2e6),
    "C": (100.0, 1500.0),
    "T": (0.1, 1.0),
    "kappa": (1e-29, 1e-27),
    "fmax": (1e9, 3e9),
    "B": (5e5, 1e7),
    "h": (5.0, 5000.0),
    "Pmax": (0.1, 1.0),
}


def model(L=5e5, C=500.0, T=0.3, kappa=1e-28, fmax=2e9, B=1e6, h=100.0, Pmax=0.2):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=pyo.Binary, initialize=0)  # 1: offload
    m.f = pyo.Var(bounds=(0, fmax), initialize=fmax / 2)
    m.p = pyo.Var(bounds=(0, Pmax), initialize=Pmax / 2)
    m.local = pyo.Constraint(expr=m.f * T >= (1 - m.x) * L * C)
    m.upload = pyo.Constraint(expr=T * B * pyo.log(1 + h * m.p) / math.log(2) >= m.x * L)
    m.energy = pyo.Objective(expr=kappa * L * C * m.f**2 + m.p * T)
    return m


def formula(L=5e5, C=500.0, T=0.3, kappa=1e-28, fmax=2e9, B=1e6, h=100.0, Pmax=0.2):
    f = L * C / T
    p = (2 ** (L / (B * T)) - 1) / h
    e_loc = kappa * L * C * f**2 if f <= fmax else math.inf
    e_off = p * T if p <= Pmax else math.inf
    if e_off < e_loc:
        return {"x": 1, "f": 0.0, "p": p}
    return {"x": 0, "f": f, "p": 0.0}
