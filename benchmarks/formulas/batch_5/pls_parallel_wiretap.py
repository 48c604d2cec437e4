"""Secure water-filling: sum secrecy rate of three parallel wiretap subchannels under a total
power budget."""

import math

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import brentq

RANGES = {
    "P": (0.01, 1.0),  # W, power budget
    "h1": (2e-11, 1e-9),  # linear, Bob's gain on subchannel 1
    "h2": (1e-12, 1e-9),  # linear, Bob's gain on subchannel 2
    "h3": (1e-12, 1e-9),  # linear, Bob's gain on subchannel 3
    "g1": (1e-12, 1e-11),  # linear, Eve's gain on subchannel 1
    "g2": (1e-12, 1e-10),  # linear, Eve's gain on subchannel 2
    "g3": (1e-12, 1e-10),  # linear, Eve's gain on subchannel 3
    "noise": (1e-13, 1e-11),  # W, per subchannel
}


def model(P=0.2, h1=5e-10, h2=1e-10, h3=2e-11, g1=5e-12, g2=1e-11, g3=4e-11, noise=1e-12):
    m = pyo.ConcreteModel()
    h, g = [h1, h2, h3], [g1, g2, g3]
    m.p = pyo.Var(range(3), bounds=(0, P), initialize=P / 3)
    m.budget = pyo.Constraint(expr=sum(m.p[k] for k in range(3)) <= P)
    m.secrecy_rate = pyo.Objective(
        expr=sum(
            pyo.log(1 + h[k] * m.p[k] / noise) - pyo.log(1 + g[k] * m.p[k] / noise)
            for k in range(3)
        )
        / math.log(2),
        sense=pyo.maximize,
    )
    return m


def formula(P=0.2, h1=5e-10, h2=1e-10, h3=2e-11, g1=5e-12, g2=1e-11, g3=4e-11, noise=1e-12):
    a = np.array([h1, h2, h3]) / noise
    b = np.array([g1, g2, g3]) / noise

    def power(level):
        d = np.maximum(a - b, 0)
        root = np.sqrt(d**2 + 4 * a * b * d * level)
        return np.maximum(2 * (d * level - 1) / (root + a + b), 0)

    top = (1 + 2 * a[0] * P) * (1 + 2 * b[0] * P) / (a[0] - b[0])
    level = brentq(lambda v: power(v).sum() - P, 0, top, xtol=1e-18)
    return {"p": power(level).tolist()}
