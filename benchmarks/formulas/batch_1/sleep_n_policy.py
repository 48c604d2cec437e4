"""A base station, an M/M/1 queue, sleeps when empty and wakes when N packets wait. Choose N
to minimise mean power plus a holding cost, under a limit on the mean delay."""

import math

import pyomo.environ as pyo

RANGES = {
    "lam": (0.5, 20.0),
    "mu": (25.0, 100.0),
    "P_on": (20.0, 200.0),
    "P_sleep": (1.0, 15.0),
    "E_switch": (1.0, 100.0),
    "hold": (0.5, 20.0),
    "Dmax": (0.25, 5.0),
}


def model(lam=5.0, mu=40.0, P_on=100.0, P_sleep=10.0, E_switch=20.0, hold=2.0, Dmax=1.5):
    m = pyo.ConcreteModel()
    rho = lam / mu
    m.N = pyo.Var(domain=pyo.Integers, bounds=(1, 100), initialize=1)
    queue = rho / (1 - rho) + (m.N - 1) / 2
    power = rho * P_on + (1 - rho) * P_sleep + E_switch * lam * (1 - rho) / m.N
    m.delay = pyo.Constraint(expr=queue / lam <= Dmax)
    m.cost = pyo.Objective(expr=power + hold * queue)
    return m


def formula(lam=5.0, mu=40.0, P_on=100.0, P_sleep=10.0, E_switch=20.0, hold=2.0, Dmax=1.5):
    a = 2 * E_switch * lam * (1 - lam / mu) / hold
    N = math.ceil((math.sqrt(1 + 4 * a) - 1) / 2)
    N_delay = math.floor(1 + 2 * lam * (Dmax - 1 / (mu - lam)) + 1e-12)
    return {"N": max(1, min(N, N_delay, 100))}
