"""Most profit per second of an M/M/1 edge server that sets a price per job.

Users join while price plus waiting cost is within the job's value; each job costs the operator
energy_cost in electricity. A textbook form (the unobservable queue).
"""

import math

import pyomo.environ as pyo

RANGES = {
    "mu": (10.0, 500.0),
    "demand": (5.0, 500.0),
    "value": (0.01, 0.5),
    "wait_cost": (0.005, 0.5),
    "energy_cost": (1e-4, 5e-3),
}


def model(mu=100.0, demand=150.0, value=0.05, wait_cost=0.1, energy_cost=2e-3):
    m = pyo.ConcreteModel()
    m.price = pyo.Var(within=pyo.NonNegativeReals)
    m.lam = pyo.Var(bounds=(0, demand))
    m.stable = pyo.Constraint(expr=m.lam <= mu)
    m.join = pyo.Constraint(expr=m.price + wait_cost / (mu - m.lam) <= value)
    m.profit = pyo.Objective(expr=(m.price - energy_cost) * m.lam, sense=pyo.maximize)
    return m


def formula(mu=100.0, demand=150.0, value=0.05, wait_cost=0.1, energy_cost=2e-3):
    lam = mu - math.sqrt(wait_cost * mu / (value - energy_cost))
    lam = min(max(lam, 0.0), demand)
    return {"price": value - wait_cost / (mu - lam), "lam": lam}


OPTIMUM = 3.51435935394
