"""Arrival rate that maximises throughput over mean delay on a stop-and-wait link, modelled as
an M/G/1 queue with geometric retransmissions, under a mean delay limit and a minimum rate."""

import math

import pyomo.environ as pyo

RANGES = {"slot": (5e-4, 8e-3), "per": (0.01, 0.5), "Dmax": (2e-3, 0.04), "lam_min": (5.0, 200.0)}


def model(slot=2e-3, per=0.1, Dmax=0.01, lam_min=50.0):
    S1 = slot / (1 - per)
    S2 = slot**2 * (1 + per) / (1 - per) ** 2
    m = pyo.ConcreteModel()
    m.lam = pyo.Var(bounds=(0, 0.999 / S1), initialize=0.3 / S1)
    delay = S1 + m.lam * S2 / (2 * (1 - m.lam * S1))
    m.latency = pyo.Constraint(expr=delay <= Dmax)
    m.demand = pyo.Constraint(expr=m.lam >= lam_min)
    m.ratio = pyo.Objective(expr=m.lam / delay, sense=pyo.maximize)
    return m


def formula(slot=2e-3, per=0.1, Dmax=0.01, lam_min=50.0):
    S1 = slot / (1 - per)
    k = (1 + per) / 2
    knee = 1 / (S1 * (1 + math.sqrt(k)))
    slack = Dmax / S1 - 1
    limit = slack / (S1 * (slack + k))
    return {"lam": min(max(knee, lam_min), limit)}
