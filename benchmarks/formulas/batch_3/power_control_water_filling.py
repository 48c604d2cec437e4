"""Sum rate of four parallel Gaussian channels under a total power budget: classical water-
filling.
"""

import math

import numpy as np
import pyomo.environ as pyo

RANGES = {
    "g1": (0.5, 100.0),  # gains over noise power, 1/W
    "g2": (0.5, 100.0),
    "g3": (0.5, 100.0),
    "g4": (0.5, 100.0),
    "p_total": (0.05, 5.0),  # W
}


def model(g1=40.0, g2=12.0, g3=5.0, g4=1.0, p_total=1.0):
    g = [g1, g2, g3, g4]
    m = pyo.ConcreteModel()
    m.N = pyo.RangeSet(0, 3)
    m.p = pyo.Var(m.N, within=pyo.NonNegativeReals, initialize=p_total / 4)
    m.budget = pyo.Constraint(expr=sum(m.p[n] for n in m.N) <= p_total)
    m.rate = pyo.Objective(
        expr=sum(pyo.log(1 + g[n] * m.p[n]) for n in m.N) / math.log(2), sense=pyo.maximize
    )
    return m


def formula(g1=40.0, g2=12.0, g3=5.0, g4=1.0, p_total=1.0):
    floor = 1 / np.array([g1, g2, g3, g4])
    level = np.min((p_total + np.cumsum(np.sort(floor))) / np.arange(1, 5))
    return {"p": np.maximum(level - floor, 0.0).tolist()}
