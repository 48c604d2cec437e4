"""A base station sleeps when its M/M/1 queue empties and wakes once N flows are waiting.
The integer threshold minimises switching power plus holding cost under a mean-delay bound."""

import math

import pyomo.environ as pyo

RANGES = {
    "lam": (0.5, 5.0),  # flows/s
    "mu": (6.0, 20.0),  # flows/s
    "e_switch": (5.0, 100.0),  # J per sleep cycle
    "holding": (0.5, 10.0),  # W per flow
    "d_max": (1.0, 5.0),  # s
    "p_active": (80.0, 200.0),  # W
    "p_sleep": (5.0, 40.0),  # W
}


def model(lam=2.0, mu=10.0, e_switch=25.0, holding=2.0, d_max=3.0, p_active=130.0, p_sleep=20.0):
    rho = lam / mu
    m = pyo.ConcreteModel()
    m.N = pyo.Var(within=pyo.PositiveIntegers, bounds=(1, 100), initialize=1)
    backlog = rho / (1 - rho) + (m.N - 1) / 2
    power = rho * p_active + (1 - rho) * p_sleep + e_switch * lam * (1 - rho) / m.N
    m.delay = pyo.Constraint(expr=backlog / lam <= d_max)
    m.cost = pyo.Objective(expr=power + holding * backlog)
    return m


def formula(lam=2.0, mu=10.0, e_switch=25.0, holding=2.0, d_max=3.0, p_active=130.0, p_sleep=20.0):
    a = 2 * e_switch * lam * (1 - lam / mu) / holding
    n_free = math.ceil((math.sqrt(1 + 4 * a) - 1) / 2)  # least N with N(N + 1) >= a
    n_delay = math.floor(1 + 2 * lam * (d_max - 1 / (mu - lam)))
    return {"N": min(n_free, n_delay)}
