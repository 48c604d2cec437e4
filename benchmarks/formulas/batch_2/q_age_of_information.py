"""Update rate that minimises the average age of information through a first-come
first-served M/M/1 link, under an average power budget for sensing and transmitting."""

import math

import pyomo.environ as pyo

RANGES = {
    "R": (2e4, 1e6),
    "size": (200.0, 4000.0),
    "E_sense": (1e-6, 1e-3),
    "P_tx": (0.01, 0.2),
    "P_avg": (0.005, 0.1),
}


def model(R=2.5e5, size=1000.0, E_sense=5e-5, P_tx=0.05, P_avg=0.04):
    mu = R / size
    m = pyo.ConcreteModel()
    m.lam = pyo.Var(bounds=(1e-4 * mu, 0.99 * mu), initialize=0.1 * mu)
    rho = m.lam / mu
    m.power = pyo.Constraint(expr=E_sense * m.lam + P_tx * rho <= P_avg)
    m.age = pyo.Objective(expr=(1 + 1 / rho + rho**2 / (1 - rho)) / mu)
    return m


def formula(R=2.5e5, size=1000.0, E_sense=5e-5, P_tx=0.05, P_avg=0.04):
    mu = R / size
    rho = (1 + math.sqrt(2) - math.sqrt(2 * math.sqrt(2) - 1)) / 2
    return {"lam": min(rho * mu, P_avg / (E_sense + P_tx / mu))}
