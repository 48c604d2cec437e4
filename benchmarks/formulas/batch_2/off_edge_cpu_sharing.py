"""Share an edge server's CPU among three offloaded tasks to minimise their total execution
time, when each must finish within what its upload leaves of a common deadline."""

import numpy as np
import pyomo.environ as pyo

RANGES = {
    "c1": (5e7, 1e9),
    "c2": (5e7, 1e9),
    "c3": (5e7, 1e9),
    "up1": (0.005, 0.1),
    "up2": (0.005, 0.1),
    "up3": (0.005, 0.1),
    "T": (0.12, 0.4),
    "F": (4e9, 2e10),
}


def model(c1=2e8, c2=4e8, c3=7e8, up1=0.02, up2=0.04, up3=0.07, T=0.2, F=1e10):
    c, up = [c1, c2, c3], [up1, up2, up3]
    m = pyo.ConcreteModel()
    m.U = pyo.RangeSet(0, 2)
    m.f = pyo.Var(m.U, bounds=(1e6, F), initialize=F / 3)
    m.capacity = pyo.Constraint(expr=sum(m.f[i] for i in m.U) <= F)
    m.deadline = pyo.Constraint(m.U, rule=lambda m, i: up[i] + c[i] / m.f[i] <= T)
    m.time = pyo.Objective(expr=sum(c[i] / m.f[i] for i in m.U))
    return m


def formula(c1=2e8, c2=4e8, c3=7e8, up1=0.02, up2=0.04, up3=0.07, T=0.2, F=1e10):
    c = np.array([c1, c2, c3])
    need = c / (T - np.array([up1, up2, up3]))
    root = np.sqrt(c)
    order = np.argsort(-need / root)  # the first k tasks finish exactly on time
    level = min((F - need[order[:k]].sum()) / root[order[k:]].sum() for k in range(3))
    return {"f": np.maximum(need, level * root).tolist()}
