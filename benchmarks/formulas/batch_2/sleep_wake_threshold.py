"""A small cell sleeps when its M/M/1 queue empties and wakes when N requests have gathered.
Choose N to minimise mean power plus a backlog cost, under a mean delay limit."""

import math

import pyomo.environ as pyo

RANGES = {
    "lam": (0.5, 8.0),
    "mu": (10.0, 50.0),
    "P_on": (6.0, 15.0),
    "P_sleep": (0.5, 4.0),
    "E_switch": (1.0, 30.0),
    "w": (0.1, 5.0),
    "Dmax": (0.3, 5.0),
}


def model(lam=3.0, mu=20.0, P_on=10.0, P_sleep=2.0, E_switch=8.0, w=1.0, Dmax=2.0):
    rho = lam / mu
    m = pyo.ConcreteModel()
    m.N = pyo.Var(domain=pyo.Integers, bounds=(1, 100), initialize=1)
    backlog = rho / (1 - rho) + (m.N - 1) / 2
    power = rho * P_on + (1 - rho) * P_sleep + E_switch * lam * (1 - rho) / m.N
    m.delay = pyo.Constraint(expr=backlog / lam <= Dmax)
    m.cost = pyo.Objective(expr=power + w * backlog)
    return m


def formula(lam=3.0, mu=20.0, E_switch=8.0, w=1.0, Dmax=2.0):
    A = 2 * E_switch * lam * (1 - lam / mu) / w
    n_free = math.ceil((math.sqrt(1 + 4 * A) - 1) / 2)  # least N with N (N + 1) >= A
    n_delay = math.floor(1 + 2 * lam * (Dmax - 1 / (mu - lam)) + 1e-12)
    return {"N": min(n_free, n_delay)}
