"""Least total power that carries two users' rates when they divide a band B between them:
one more hertz must save the same power for either user. A textbook form."""

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import brentq

N0 = 2e-20  # W/Hz
RANGES = {
    "g1": (1e-12, 1e-10),
    "g2": (1e-12, 1e-10),
    "R1": (2e5, 8e6),
    "R2": (2e5, 8e6),
    "B": (2e6, 2e7),
}


def model(g1=2e-11, g2=3e-12, R1=6e6, R2=3e6, B=5e6):
    g, R = [g1, g2], [R1, R2]
    m = pyo.ConcreteModel()
    m.b = pyo.Var(range(2), bounds=(0, B))
    m.p = pyo.Var(range(2), within=pyo.NonNegativeReals)
    m.rate = pyo.Constraint(
        range(2),
        rule=lambda m, k: m.b[k] * pyo.log(1 + m.p[k] * g[k] / (N0 * m.b[k])) / pyo.log(2) >= R[k],
    )
    m.band = pyo.Constraint(expr=m.b[0] + m.b[1] <= B)
    m.power = pyo.Objective(expr=m.p[0] + m.p[1], sense=pyo.minimize)
    return m


def formula(g1=2e-11, g2=3e-12, R1=6e6, R2=3e6, B=5e6):
    def saving(b, R, g):
        return (1 + 2 ** (R / b) * (R / b * np.log(2) - 1)) / g

    b1 = brentq(lambda b: saving(b, R1, g1) - saving(B - b, R2, g2), R1 / 50, B - R2 / 50)
    b2 = B - b1
    return {
        "b": [b1, b2],
        "p": [N0 * b1 * (2 ** (R1 / b1) - 1) / g1, N0 * b2 * (2 ** (R2 / b2) - 1) / g2],
    }


OPTIMUM = 0.032309888780091806
