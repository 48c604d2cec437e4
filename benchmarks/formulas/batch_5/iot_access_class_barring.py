"""Barring factor that maximises the mean number of successful preambles in a random access
slot, under a limit on the collision probability."""

import pyomo.environ as pyo

RANGES = {
    "N": (20, 2000),  # count, backlogged devices
    "M": (10, 64),  # count, preambles
    "pcol": (0.2, 0.9),  # probability, collision limit
}


def model(N=300, M=54, pcol=0.7):
    m = pyo.ConcreteModel()
    m.q = pyo.Var(bounds=(0, 1), initialize=0.01)
    alone = (1 - m.q / M) ** (N - 1)
    m.collision = pyo.Constraint(expr=1 - alone <= pcol)
    m.successes = pyo.Objective(expr=N * m.q * alone, sense=pyo.maximize)
    return m


def formula(N=300, M=54, pcol=0.7):
    return {"q": min(1.0, M / N, M * (1 - (1 - pcol) ** (1 / (N - 1))))}
