"""A small cell sleeps when its M/M/1 queue empties and wakes once N requests wait. The integer
threshold N trades switching energy against holding cost."""

import math

import pyomo.environ as pyo

N_MAX = 50

RANGES = {
    "lam": (0.5, 8.0),  # request/s
    "mu": (10.0, 30.0),
    "e_switch": (1.0, 50.0),  # J per sleep cycle
    "holding": (0.1, 5.0),  # W per waiting request
    "p_on": (6.0, 15.0),  # W
    "p_sleep": (0.5, 4.0),  # W
}


def model(lam=3.0, mu=15.0, e_switch=20.0, holding=1.0, p_on=10.0, p_sleep=2.0):
    rho = lam / mu
    m = pyo.ConcreteModel()
    m.N = pyo.Var(within=pyo.PositiveIntegers, bounds=(1, N_MAX), initialize=5)
    power = rho * p_on + (1 - rho) * p_sleep + e_switch * lam * (1 - rho) / m.N
    backlog = rho / (1 - rho) + (m.N - 1) / 2
    m.cost = pyo.Objective(expr=power + holding * backlog)
    return m


def formula(lam=3.0, mu=15.0, e_switch=20.0, holding=1.0, p_on=10.0, p_sleep=2.0):
    # smallest N with N (N + 1) >= q
    q = 2 * e_switch * lam * (1 - lam / mu) / holding
    return {"N": min(math.ceil((math.sqrt(1 + 4 * q) - 1) / 2), N_MAX)}
