"""Whole number of reflecting elements, each using Pe watts, and the transmit power that reach
R bit/s/Hz with least total power; gd is the direct gain and gr the gain through one element.
Setting after Bjornson, Ozdogan and Larsson, arXiv:1906.03949 (opening only; derived here)."""

import numpy as np
import pyomo.environ as pyo

NOISE, ETA, N_MAX = 4e-13, 0.5, 1000  # W, amplifier efficiency, elements
RANGES = {"gd": (1e-12, 1e-10), "gr": (1e-16, 1e-13), "Pe": (5e-4, 1e-2), "R": (1.0, 10.0)}


def model(gd=1e-11, gr=4e-15, Pe=5e-3, R=6.0):
    m = pyo.ConcreteModel()
    m.N = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, N_MAX))
    m.p = pyo.Var(within=pyo.NonNegativeReals)
    gain = (pyo.sqrt(gd) + m.N * pyo.sqrt(gr)) ** 2
    m.rate = pyo.Constraint(expr=pyo.log(1 + m.p * gain / NOISE) / pyo.log(2) >= R)
    m.power = pyo.Objective(expr=m.p / ETA + m.N * Pe, sense=pyo.minimize)
    return m


def formula(gd=1e-11, gr=4e-15, Pe=5e-3, R=6.0):
    def needed(N):
        return (2**R - 1) * NOISE / (np.sqrt(gd) + N * np.sqrt(gr)) ** 2

    real = (2 * (2**R - 1) * NOISE / (ETA * gr * Pe)) ** (1 / 3) - np.sqrt(gd / gr)
    real = np.clip(real, 0, N_MAX)
    N = min([int(np.floor(real)), int(np.ceil(real))], key=lambda N: needed(N) / ETA + N * Pe)
    return {"N": N, "p": needed(N)}


OPTIMUM = 1.0359018159433673
