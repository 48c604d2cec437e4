"""Least transmit power with which a hovering UAV covers a disc, over its altitude.

Its antenna points down with gain 2 (q + 1) cos^q of the angle off the vertical. A textbook form.
"""

import math

import pyomo.environ as pyo

BETA0, H_MIN = 1e-4, 30.0  # path gain at one metre, m
RANGES = {
    "radius": (20.0, 1000.0),
    "q": (1.0, 10.0),
    "alpha": (2.0, 3.0),
    "P_edge": (1e-13, 1e-10),
    "H_max": (100.0, 1000.0),
}


def model(radius=200.0, q=2.0, alpha=2.3, P_edge=1e-11, H_max=300.0):
    m = pyo.ConcreteModel()
    m.h = pyo.Var(bounds=(H_MIN, H_max))
    m.p = pyo.Var(within=pyo.NonNegativeReals)
    d = pyo.sqrt(m.h**2 + radius**2)
    m.edge = pyo.Constraint(expr=m.p * 2 * (q + 1) * (m.h / d) ** q * BETA0 / d**alpha >= P_edge)
    m.power = pyo.Objective(expr=m.p)
    return m


def formula(radius=200.0, q=2.0, alpha=2.3, P_edge=1e-11, H_max=300.0):
    h = min(max(radius * math.sqrt(q / alpha), H_MIN), H_max)
    d = math.hypot(h, radius)
    return {"h": h, "p": P_edge * d ** (alpha + q) / (2 * (q + 1) * BETA0 * h**q)}


OPTIMUM = 0.0144263980858
