"""Split a task of L bits between the device and an edge server, working in parallel, so that
it ends as early as possible within the device's energy budget."""

import pyomo.environ as pyo

RANGES = {
    "L": (1e5, 1e7),
    "C": (100.0, 2000.0),
    "f_loc": (3e8, 2e9),
    "f_edge": (3e9, 3e10),
    "R": (1e6, 1e8),
    "P_tx": (0.05, 1.0),
    "P_cpu": (0.1, 2.0),
    "E": (0.05, 5.0),
}


def model(L=2e6, C=500.0, f_loc=1e9, f_edge=1e10, R=1e7, P_tx=0.3, P_cpu=0.9, E=0.5):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1), initialize=0.5)  # offloaded share
    m.T = pyo.Var(domain=pyo.NonNegativeReals, initialize=1.0)
    t_loc = (1 - m.x) * L * C / f_loc
    t_up = m.x * L / R
    m.local = pyo.Constraint(expr=t_loc <= m.T)
    m.edge = pyo.Constraint(expr=t_up + m.x * L * C / f_edge <= m.T)
    m.energy = pyo.Constraint(expr=P_cpu * t_loc + P_tx * t_up <= E)
    m.latency = pyo.Objective(expr=m.T)
    return m


def formula(L=2e6, C=500.0, f_loc=1e9, f_edge=1e10, R=1e7, P_tx=0.3, P_cpu=0.9, E=0.5):
    a, b = L * C / f_loc, L / R + L * C / f_edge
    e_loc, e_off = P_cpu * a, P_tx * L / R
    x = a / (a + b)
    if (1 - x) * e_loc + x * e_off > E and e_off != e_loc:
        x = (E - e_loc) / (e_off - e_loc)
    return {"x": x, "T": max((1 - x) * a, x * b)}
