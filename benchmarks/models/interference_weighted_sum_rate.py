"""Weighted sum rate (bit/s/Hz) of eight interfering D2D links, by power control."""

import math

import numpy as np
import pyomo.environ as pyo

BEST_KNOWN = 49.41913919


def model():
    rng = np.random.default_rng(11)
    K, noise, pmax = range(8), 1e-13, 0.1
    tx = rng.uniform(0, 250, (8, 2))
    rx = tx + rng.uniform(-40, 40, (8, 2))
    d = np.maximum(np.linalg.norm(rx[:, None] - tx[None], axis=2), 5)
    g = (1e-4 * d**-3.5 * rng.exponential(size=(8, 8))).tolist()
    w = rng.uniform(0.5, 1.5, 8).tolist()
    m = pyo.ConcreteModel()
    m.p = pyo.Var(K, bounds=(0, pmax), initialize=pmax / 2)
    sinr = [g[k][k] * m.p[k] / (noise + sum(g[k][j] * m.p[j] for j in K if j != k)) for k in K]
    m.rate = pyo.Objective(
        expr=sum(w[k] * pyo.log(1 + sinr[k]) for k in K) / math.log(2), sense=pyo.maximize
    )
    return m
