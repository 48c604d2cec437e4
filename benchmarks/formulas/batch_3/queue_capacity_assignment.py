"""Kleinrock's capacity assignment for three M/M/1 backhaul links: each link gets its own load
plus a square-root share of the spare capacity, which minimises the mean packet delay."""

import numpy as np
import pyomo.environ as pyo

RANGES = {
    "lam1": (50.0, 1000.0),  # packet/s
    "lam2": (50.0, 1000.0),
    "lam3": (50.0, 1000.0),
    "packet_bits": (2000.0, 12000.0),
    "capacity": (4e7, 1e8),  # bit/s
}


def model(lam1=200.0, lam2=500.0, lam3=900.0, packet_bits=8000.0, capacity=5e7):
    lam = [lam1, lam2, lam3]
    m = pyo.ConcreteModel()
    m.L = pyo.RangeSet(0, 2)
    m.c = pyo.Var(
        m.L, bounds=lambda m, i: ((lam[i] + 1) * packet_bits, capacity), initialize=capacity / 3
    )
    m.budget = pyo.Constraint(expr=sum(m.c[i] for i in m.L) <= capacity)
    m.delay = pyo.Objective(
        expr=sum(lam[i] / (m.c[i] / packet_bits - lam[i]) for i in m.L) / sum(lam)
    )
    return m


def formula(lam1=200.0, lam2=500.0, lam3=900.0, packet_bits=8000.0, capacity=5e7):
    load = packet_bits * np.array([lam1, lam2, lam3])
    share = np.sqrt(load) / np.sqrt(load).sum()
    return {"c": (load + (capacity - load.sum()) * share).tolist()}
