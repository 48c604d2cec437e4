"""Fraction of base stations left on, and their transmit power, when the active cells zoom out to
cover the sleeping ones. Power per site is minimised under coverage and capacity constraints."""

import pyomo.environ as pyo

RANGES = {
    "p_ref": (0.5, 8.0),  # W needed for coverage with every site on
    "alpha": (2.5, 4.5),  # path-loss exponent
    "p_idle": (60.0, 200.0),  # W
    "p_sleep": (5.0, 50.0),  # W
    "slope": (2.5, 5.0),
    "p_max": (20.0, 40.0),  # W
    "load": (0.05, 0.8),  # traffic over the capacity of the full network
}


def model(p_ref=4.0, alpha=3.8, p_idle=130.0, p_sleep=30.0, slope=4.7, p_max=40.0, load=0.2):
    m = pyo.ConcreteModel()
    m.on = pyo.Var(bounds=(load, 1), initialize=1.0)
    m.p = pyo.Var(bounds=(0, p_max), initialize=p_max / 2)
    m.coverage = pyo.Constraint(expr=m.p * m.on ** (alpha / 2) >= p_ref)
    m.power = pyo.Objective(expr=m.on * (p_idle + slope * m.p) + (1 - m.on) * p_sleep)
    return m


def formula(p_ref=4.0, alpha=3.8, p_idle=130.0, p_sleep=30.0, slope=4.7, p_max=40.0, load=0.2):
    on = (slope * p_ref * (alpha / 2 - 1) / (p_idle - p_sleep)) ** (2 / alpha)
    on = min(max(on, load, (p_ref / p_max) ** (2 / alpha)), 1.0)
    return {"on": on, "p": p_ref * on ** (-alpha / 2)}
