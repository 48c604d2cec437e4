"""Bandwidth split between two clients with unequal computing times that minimises the latency
of a federated round, at a fixed transmit power spectral density."""

import math

import pyomo.environ as pyo

RANGES = {
    "B": (1e6, 2e7),  # Hz
    "S": (1e5, 3e7),  # bit, model size
    "t1": (0.05, 2.0),  # s, computing time of client 1
    "t2": (0.05, 2.0),  # s, computing time of client 2
    "snr1": (1.0, 1000.0),  # linear
    "snr2": (1.0, 1000.0),  # linear
}


def model(B=5e6, S=5e6, t1=0.3, t2=0.8, snr1=20.0, snr2=100.0):
    m = pyo.ConcreteModel()
    t, snr = [t1, t2], [snr1, snr2]
    m.b = pyo.Var(range(2), bounds=(1.0, B), initialize=B / 2)
    m.T = pyo.Var(bounds=(0, 100), initialize=10)
    m.band = pyo.Constraint(expr=m.b[0] + m.b[1] <= B)
    m.finish = pyo.Constraint(
        range(2), rule=lambda m, k: t[k] + S / (m.b[k] * math.log2(1 + snr[k])) <= m.T
    )
    m.latency = pyo.Objective(expr=m.T)
    return m


def formula(B=5e6, S=5e6, t1=0.3, t2=0.8, snr1=20.0, snr2=100.0):
    u1, u2 = S / (B * math.log2(1 + snr1)), S / (B * math.log2(1 + snr2))
    T = (t1 + u1 + t2 + u2 + math.sqrt((t1 + u1 - t2 - u2) ** 2 + 4 * u1 * u2)) / 2
    return {"b": [B * u1 / (T - t1), B * u2 / (T - t2)], "T": T}
