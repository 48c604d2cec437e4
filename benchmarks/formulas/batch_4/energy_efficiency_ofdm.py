"""Energy-efficient power loading on three subcarriers under a sum-power budget.
The solution is water-filling, at the lower of the Lambert-W level and the budget level."""

import math

import numpy as np
import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "g1": (10.0, 500.0),  # channel-to-noise ratios, 1/W
    "g2": (5.0, 200.0),
    "g3": (1.0, 100.0),
    "eta": (0.2, 0.5),
    "p_circuit": (0.1, 2.0),  # W
    "p_max": (0.05, 1.0),  # W
}


def model(g1=150.0, g2=60.0, g3=15.0, eta=0.35, p_circuit=0.5, p_max=0.5):
    g = [g1, g2, g3]
    m = pyo.ConcreteModel()
    m.N = pyo.RangeSet(0, 2)
    m.p = pyo.Var(m.N, within=pyo.NonNegativeReals, initialize=p_max / 6)
    total = sum(m.p[n] for n in m.N)
    rate = sum(pyo.log(1 + g[n] * m.p[n]) for n in m.N) / math.log(2)
    m.budget = pyo.Constraint(expr=total <= p_max)
    m.ee = pyo.Objective(expr=rate / (total / eta + p_circuit), sense=pyo.maximize)
    return m


def formula(g1=150.0, g2=60.0, g3=15.0, eta=0.35, p_circuit=0.5, p_max=0.5):
    floor = 1 / np.array([g1, g2, g3])
    s = np.sort(floor)
    for k in range(1, 4):
        geo = math.exp(np.log(s[:k]).mean())
        a = (eta * p_circuit - s[:k].sum()) / k
        level = geo * math.exp(1 + lambertw(a / (geo * math.e)).real)
        if k == 3 or level <= s[k]:
            break
    budget_level = min((p_max + s[:k].sum()) / k for k in range(1, 4))
    return {"p": np.maximum(min(level, budget_level) - floor, 0).tolist()}
