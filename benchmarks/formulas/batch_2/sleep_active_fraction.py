"""Fraction of base stations left awake, and their transmit power, for the least mean power per
site. Cells widen as others sleep (P_ref covers a cell when all are awake) and must still carry
the load.
"""

import pyomo.environ as pyo

RANGES = {
    "P0": (50.0, 260.0),
    "P_sleep": (5.0, 40.0),
    "slope": (2.5, 5.0),
    "alpha": (2.5, 4.5),
    "P_ref": (0.5, 18.0),
    "Pmax": (20.0, 80.0),
    "load": (0.05, 0.8),
}


def model(P0=130.0, P_sleep=30.0, slope=4.7, alpha=3.7, P_ref=4.0, Pmax=40.0, load=0.2):
    m = pyo.ConcreteModel()
    m.awake = pyo.Var(bounds=(load, 1), initialize=1.0)
    m.p = pyo.Var(bounds=(0, Pmax), initialize=Pmax)
    m.coverage = pyo.Constraint(expr=m.p * m.awake ** (alpha / 2) >= P_ref)
    m.power = pyo.Objective(expr=m.awake * (P0 + slope * m.p) + (1 - m.awake) * P_sleep)
    return m


def formula(P0=130.0, P_sleep=30.0, slope=4.7, alpha=3.7, P_ref=4.0, Pmax=40.0, load=0.2):
    free = (slope * P_ref * (alpha / 2 - 1) / (P0 - P_sleep)) ** (2 / alpha)
    awake = min(max(free, load, (P_ref / Pmax) ** (2 / alpha)), 1.0)
    return {"awake": awake, "p": P_ref * awake ** (-alpha / 2)}
