"""Update rate that minimises the average age of information through a first-come
first-served M/M/1 queue, when each update costs energy and the mean power is limited."""

import math

import pyomo.environ as pyo

RANGES = {
    "R": (2e4, 2e6),
    "L": (200.0, 8000.0),
    "E_update": (1e-5, 2e-3),
    "P_avg": (0.002, 0.1),
}


def model(R=2.5e5, L=1000.0, E_update=1e-4, P_avg=0.02):
    m = pyo.ConcreteModel()
    mu = R / L
    m.lam = pyo.Var(bounds=(1e-5 * mu, 0.99 * mu), initialize=0.3 * mu)
    rho = m.lam / mu
    m.power = pyo.Constraint(expr=E_update * m.lam <= P_avg)
    m.age = pyo.Objective(expr=(1 + 1 / rho + rho**2 / (1 - rho)) / mu)
    return m


def formula(R=2.5e5, L=1000.0, E_update=1e-4, P_avg=0.02):
    rho = (1 + math.sqrt(2) - math.sqrt(2 * math.sqrt(2) - 1)) / 2
    return {"lam": min(rho * R / L, P_avg / E_update)}
