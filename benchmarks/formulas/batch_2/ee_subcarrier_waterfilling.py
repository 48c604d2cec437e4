"""Bits per joule over three parallel subchannels with circuit power and a sum-power limit."""

import numpy as np
import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "g1": (1e-14, 1e-11),
    "g2": (1e-14, 1e-11),
    "g3": (1e-14, 1e-11),
    "B": (1.8e5, 1e6),
    "N0": (4e-21, 2e-20),
    "eta": (0.2, 0.6),
    "Pc": (0.05, 1.0),
    "Pmax": (0.02, 1.0),
}


def model(g1=2e-12, g2=5e-13, g3=4e-14, B=3.6e5, N0=1e-20, eta=0.4, Pc=0.2, Pmax=0.2):
    g = [g1, g2, g3]
    m = pyo.ConcreteModel()
    m.K = pyo.RangeSet(0, 2)
    m.p = pyo.Var(m.K, bounds=(0, Pmax), initialize=Pmax / 4)
    total = sum(m.p[k] for k in m.K)
    rate = sum(B * pyo.log(1 + g[k] * m.p[k] / (N0 * B)) / np.log(2) for k in m.K)
    m.budget = pyo.Constraint(expr=total <= Pmax)
    m.ee = pyo.Objective(expr=rate / (total / eta + Pc), sense=pyo.maximize)
    return m


def formula(g1=2e-12, g2=5e-13, g3=4e-14, B=3.6e5, N0=1e-20, eta=0.4, Pc=0.2, Pmax=0.2):
    floor = N0 * B / np.array([g1, g2, g3])
    n = np.sort(floor)
    for k in (1, 2, 3):  # number of active subchannels
        G = np.exp(np.log(n[:k]).mean())
        c = (eta * Pc - n[:k].sum()) / k
        level_ee = G * np.exp(1 + lambertw(c / (np.e * G)).real)
        if k == 3 or level_ee <= n[k]:
            break
    level_budget = min((Pmax + n[:k].sum()) / k for k in (1, 2, 3))
    return {"p": np.maximum(min(level_ee, level_budget) - floor, 0).tolist()}
