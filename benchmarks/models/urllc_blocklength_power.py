"""Energy (J) of five short packets that share a frame, over the integer blocklengths and the
powers, under the normal approximation at a block error probability of 1e-5."""

import math

import numpy as np
import pyomo.environ as pyo

BEST_KNOWN = 6.557366866e-05


def model():
    rng = np.random.default_rng(19)
    K, B, noise, qinv = range(5), 1e6, 1e-14, 4.264890793922825
    g = (10 ** rng.uniform(-12.3, -10.8, 5)).tolist()
    bits = rng.choice([160, 256, 320], 5).tolist()
    m = pyo.ConcreteModel()
    m.n = pyo.Var(K, domain=pyo.PositiveIntegers, bounds=(40, 300), initialize=100)
    m.p = pyo.Var(K, bounds=(1e-4, 0.2), initialize=0.1)

    def payload(m, k):
        snr = m.p[k] * g[k] / noise
        nats = m.n[k] * pyo.log(1 + snr) - qinv * pyo.sqrt(m.n[k] * (1 - (1 + snr) ** -2))
        return nats / math.log(2) >= bits[k]

    m.payload = pyo.Constraint(K, rule=payload)
    m.frame = pyo.Constraint(expr=sum(m.n[k] for k in K) <= 550)
    m.energy = pyo.Objective(expr=sum(m.n[k] * (m.p[k] / 0.4 + 0.01) / B for k in K))
    return m
