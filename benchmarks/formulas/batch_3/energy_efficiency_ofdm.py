"""Energy-efficient power loading on three OFDM subbands. The solution is water-filling,
with the level set by the root of Dinkelbach's function."""

import math

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import brentq

RANGES = {
    "g1": (5.0, 1000.0),  # gains over noise power, 1/W
    "g2": (5.0, 1000.0),
    "g3": (5.0, 1000.0),
    "p_circuit": (0.05, 2.0),  # W
    "eta": (0.2, 0.6),
}


def model(g1=300.0, g2=80.0, g3=15.0, p_circuit=0.5, eta=0.35):
    g = [g1, g2, g3]
    m = pyo.ConcreteModel()
    m.N = pyo.RangeSet(0, 2)
    m.p = pyo.Var(m.N, within=pyo.NonNegativeReals, initialize=0.05)
    rate = sum(pyo.log(1 + g[n] * m.p[n]) for n in m.N) / math.log(2)
    power = sum(m.p[n] for n in m.N) / eta + p_circuit
    m.ee = pyo.Objective(expr=rate / power, sense=pyo.maximize)
    return m


def formula(g1=300.0, g2=80.0, g3=15.0, p_circuit=0.5, eta=0.35):
    g = np.array([g1, g2, g3])

    def powers(level):
        return np.maximum(level - 1 / g, 0.0)

    def dinkelbach(level):
        p = powers(level)
        return level * np.log1p(g * p).sum() - p.sum() - eta * p_circuit

    level = brentq(dinkelbach, 1 / g.max(), 10.0, xtol=1e-14)
    return {"p": powers(level).tolist()}
