"""Fraction of a task to offload so that the parallel local and remote parts finish soonest,
within an energy budget of the device."""

import pyomo.environ as pyo

RANGES = {
    "L": (2e5, 4e6),
    "C": (200.0, 1500.0),
    "R": (2e6, 5e7),
    "f_loc": (5e8, 2e9),
    "f_edge": (3e9, 2e10),
    "P_tx": (0.1, 1.5),
    "P_cpu": (0.2, 2.0),
    "E": (0.03, 0.6),
}


def model(L=1e6, C=700.0, R=1e7, f_loc=1e9, f_edge=8e9, P_tx=0.5, P_cpu=0.9, E=0.15):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1), initialize=0.5)
    m.T = pyo.Var(domain=pyo.NonNegativeReals, initialize=1.0)
    t_local = (1 - m.x) * L * C / f_loc
    t_up = m.x * L / R
    m.local = pyo.Constraint(expr=t_local <= m.T)
    m.remote = pyo.Constraint(expr=t_up + m.x * L * C / f_edge <= m.T)
    m.battery = pyo.Constraint(expr=P_cpu * t_local + P_tx * t_up <= E)
    m.latency = pyo.Objective(expr=m.T)
    return m


def formula(L=1e6, C=700.0, R=1e7, f_loc=1e9, f_edge=8e9, P_tx=0.5, P_cpu=0.9, E=0.15):
    t0, t1 = L * C / f_loc, L / R + L * C / f_edge
    e0, e1 = P_cpu * t0, P_tx * L / R
    x = t0 / (t0 + t1)
    if (1 - x) * e0 + x * e1 > E and e0 != e1:
        x = (E - e0) / (e1 - e0)
    return {"x": x, "T": max((1 - x) * t0, x * t1)}
