"""Energy-efficient power loading of N subcarriers of width B under a total power limit.
Subcarrier n has the gain g * decay**n."""

import math

import numpy as np
import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "N": (2, 8),
    "B": (1.5e4, 1e6),
    "g": (1e-14, 1e-10),
    "decay": (0.2, 0.95),
    "N0": (4e-21, 4e-20),
    "Pc": (0.02, 2.0),
    "eta": (0.1, 0.6),
    "Pmax": (0.01, 2.0),
}


def model(N=4, B=1.8e5, g=1e-12, decay=0.5, N0=1e-20, Pc=0.2, eta=0.35, Pmax=0.2):
    m = pyo.ConcreteModel()
    m.S = pyo.RangeSet(0, N - 1)
    m.p = pyo.Var(m.S, domain=pyo.NonNegativeReals, initialize=Pmax / (2 * N))
    total = sum(m.p[n] for n in m.S)
    rate = sum(B * pyo.log(1 + g * decay**n * m.p[n] / (N0 * B)) for n in m.S) / math.log(2)
    m.budget = pyo.Constraint(expr=total <= Pmax)
    m.ee = pyo.Objective(expr=rate / (total / eta + Pc), sense=pyo.maximize)
    return m


def formula(N=4, B=1.8e5, g=1e-12, decay=0.5, N0=1e-20, Pc=0.2, eta=0.35, Pmax=0.2):
    floor = N0 * B / (g * decay ** np.arange(N))
    for k in range(1, N + 1):  # the k best subcarriers are in use
        geo = math.exp(np.log(floor[:k]).mean())
        c = (eta * Pc - floor[:k].sum()) / k
        level = geo * math.exp(1 + lambertw(c / (math.e * geo)).real)
        if k == N or level <= floor[k]:
            break
    level_max = np.min((Pmax + np.cumsum(floor)) / np.arange(1, N + 1))
    return {"p": np.maximum(min(level, level_max) - floor, 0).tolist()}
