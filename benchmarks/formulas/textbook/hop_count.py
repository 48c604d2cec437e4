"""Least energy per bit over the number of equal hops that span a distance.

A hop of length d costs 2 E_elec + eps d^alpha and cannot exceed the radio's reach. A textbook form.
"""

import math

import pyomo.environ as pyo

RANGES = {
    "distance": (50.0, 2000.0),
    "E_elec": (1e-8, 2e-7),
    "eps": (1e-13, 1e-11),
    "alpha": (2.0, 3.5),
    "reach": (30.0, 300.0),
}


def model(distance=500.0, E_elec=5e-8, eps=1e-12, alpha=2.8, reach=100.0):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(within=pyo.PositiveIntegers)
    m.d = pyo.Var(bounds=(0, reach))
    m.span = pyo.Constraint(expr=m.n * m.d >= distance)
    m.energy = pyo.Objective(expr=m.n * (2 * E_elec + eps * m.d**alpha))
    return m


def formula(distance=500.0, E_elec=5e-8, eps=1e-12, alpha=2.8, reach=100.0):
    d_char = (2 * E_elec / (eps * (alpha - 1))) ** (1 / alpha)
    fewest = math.ceil(distance / reach)
    below = max(math.floor(distance / d_char), fewest)
    n = min(below, below + 1, key=lambda k: k * (2 * E_elec + eps * (distance / k) ** alpha))
    return {"n": n, "d": distance / n}


OPTIMUM = 1.57163131491e-06
