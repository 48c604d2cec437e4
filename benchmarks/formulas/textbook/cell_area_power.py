"""Least power per square metre of a hexagonal network over cell radius and transmit power.

A site draws P_0 + slope p, and the cell edge must receive at least P_edge. A textbook form.
"""

import math

import pyomo.environ as pyo

G0 = 1e-3  # path gain at one metre
RANGES = {
    "P_0": (5.0, 300.0),
    "slope": (2.0, 20.0),
    "alpha": (2.5, 4.5),
    "P_edge": (1e-13, 1e-10),
    "P_max": (1.0, 80.0),
}


def model(P_0=130.0, slope=4.7, alpha=3.76, P_edge=1e-12, P_max=40.0):
    m = pyo.ConcreteModel()
    m.R = pyo.Var(bounds=(10, None))
    m.p = pyo.Var(bounds=(0, P_max))
    m.coverage = pyo.Constraint(expr=m.p * G0 * m.R ** (-alpha) >= P_edge)
    m.area_power = pyo.Objective(expr=(P_0 + slope * m.p) / (1.5 * math.sqrt(3) * m.R**2))
    return m


def formula(P_0=130.0, slope=4.7, alpha=3.76, P_edge=1e-12, P_max=40.0):
    p = min(2 * P_0 / (slope * (alpha - 2)), P_max)
    return {"R": (p * G0 / P_edge) ** (1 / alpha), "p": p}


OPTIMUM = 0.000278780898945
