"""Asymmetric Nash bargaining over a frame: a secondary user relays the primary's data in two
hops and is paid with airtime of its own."""

import math

import pyomo.environ as pyo

RANGES = {
    "snr_0": (0.1, 3.0),  # linear, direct primary link
    "snr_1": (20.0, 1000.0),  # linear, first hop
    "snr_2": (20.0, 1000.0),  # linear, second hop
    "snr_s": (3.0, 300.0),  # linear, secondary link
    "alpha": (0.2, 0.8),  # dimensionless, bargaining power of the primary
    "cost": (0.1, 1.5),  # bit/s/Hz, secondary's energy cost per unit of transmit time
}


def model(snr_0=0.5, snr_1=200.0, snr_2=100.0, snr_s=30.0, alpha=0.5, cost=0.5):
    m = pyo.ConcreteModel()
    r0, r1, r2, rs = (math.log2(1 + s) for s in (snr_0, snr_1, snr_2, snr_s))
    m.t = pyo.Var(range(3), bounds=(0, 1), initialize=1 / 3)
    m.up = pyo.Var(bounds=(1e-9, 10), initialize=0.1)
    m.us = pyo.Var(bounds=(1e-9, 10), initialize=0.1)
    m.frame = pyo.Constraint(expr=m.t[0] + m.t[1] + m.t[2] <= 1)
    m.hop1 = pyo.Constraint(expr=m.up + r0 <= m.t[0] * r1)
    m.hop2 = pyo.Constraint(expr=m.up + r0 <= m.t[1] * r2)
    m.secondary = pyo.Constraint(expr=m.us + cost * (m.t[1] + m.t[2]) <= m.t[2] * rs)
    m.nash = pyo.Objective(
        expr=alpha * pyo.log(m.up) + (1 - alpha) * pyo.log(m.us), sense=pyo.maximize
    )
    return m


def formula(snr_0=0.5, snr_1=200.0, snr_2=100.0, snr_s=30.0, alpha=0.5, cost=0.5):
    r0, r1, r2, rs = (math.log2(1 + s) for s in (snr_0, snr_1, snr_2, snr_s))
    slope = (rs - cost) * (1 / r1 + 1 / r2) + cost / r2
    top = (rs - cost) / slope  # primary rate at which the secondary gains nothing
    rate = r0 + alpha * (top - r0)
    return {
        "t": [rate / r1, rate / r2, 1 - rate / r1 - rate / r2],
        "up": rate - r0,
        "us": slope * (top - rate),
    }
