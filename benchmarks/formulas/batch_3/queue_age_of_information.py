"""Update rate that minimises the average age of information of a first-come-first-served M/M/1
sensor link with an average power budget. Unconstrained, the best load is about 0.531."""

import math

import pyomo.environ as pyo

RANGES = {
    "mu": (10.0, 500.0),  # packet/s
    "e_update": (1e-4, 2e-3),  # J
    "p_avg": (0.005, 0.2),  # W
}


def model(mu=100.0, e_update=5e-4, p_avg=0.05):
    m = pyo.ConcreteModel()
    m.lam = pyo.Var(bounds=(1e-3 * mu, 0.99 * mu), initialize=0.3 * mu)
    rho = m.lam / mu
    m.power = pyo.Constraint(expr=e_update * m.lam <= p_avg)
    m.age = pyo.Objective(expr=(1 + 1 / rho + rho**2 / (1 - rho)) / mu)
    return m


def formula(mu=100.0, e_update=5e-4, p_avg=0.05):
    # root in (0, 1) of rho^4 - 2 rho^3 + rho^2 - 2 rho + 1
    rho = (1 + math.sqrt(2) - math.sqrt(2 * math.sqrt(2) - 1)) / 2
    return {"lam": min(rho * mu, p_avg / e_update)}
