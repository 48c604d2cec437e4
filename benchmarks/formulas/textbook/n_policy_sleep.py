"""Least power plus holding cost of an M/M/1 base station that wakes when N jobs are waiting.

Every sleep cycle costs E_switch joules; `hold` is in watts per job present. A textbook form.
"""

import math

import pyomo.environ as pyo

P_ON, P_SLEEP, N_MAX = 150.0, 30.0, 50
RANGES = {"mu": (1.0, 50.0), "load": (0.05, 0.9), "E_switch": (5.0, 200.0), "hold": (0.5, 20.0)}


def model(mu=10.0, load=0.3, E_switch=25.0, hold=2.0):
    m = pyo.ConcreteModel()
    m.N = pyo.Var(within=pyo.PositiveIntegers, bounds=(1, N_MAX))
    power = load * P_ON + (1 - load) * P_SLEEP + E_switch * mu * load * (1 - load) / m.N
    jobs = load / (1 - load) + (m.N - 1) / 2
    m.cost = pyo.Objective(expr=power + hold * jobs)
    return m


def formula(mu=10.0, load=0.3, E_switch=25.0, hold=2.0):
    x = 2 * E_switch * mu * load * (1 - load) / hold
    N = math.ceil((math.sqrt(1 + 4 * x) - 1) / 2)  # the least N with N (N + 1) >= x
    return {"N": min(N, N_MAX)}


OPTIMUM = 80.3571428571
