"""Choose the bit rate of an M/M/1 link that pays `price` per bit/s and `hold` per queued
packet, with the probability that a packet's delay exceeds D at most eps."""

import math

import pyomo.environ as pyo

RANGES = {
    "lam": (10.0, 1000.0),
    "L": (500.0, 12000.0),
    "price": (1e-7, 1e-5),
    "hold": (0.1, 10.0),
    "D": (0.01, 0.5),
    "eps": (1e-4, 0.1),
    "Rmax": (2e6, 5e7),
}


def model(lam=200.0, L=8000.0, price=1e-6, hold=1.0, D=0.05, eps=0.01, Rmax=1e7):
    m = pyo.ConcreteModel()
    m.R = pyo.Var(bounds=(lam * L + 1.0, None), initialize=2 * lam * L)
    mu = m.R / L
    m.capacity = pyo.Constraint(expr=Rmax >= m.R)
    m.tail = pyo.Constraint(expr=(mu - lam) * D >= math.log(1 / eps))
    m.cost = pyo.Objective(expr=price * m.R + hold * lam / (mu - lam))
    return m


def formula(lam=200.0, L=8000.0, price=1e-6, hold=1.0, D=0.05, eps=0.01, Rmax=1e7):
    spare = max(math.sqrt(hold * lam / (price * L)), math.log(1 / eps) / D)
    return {"R": min(L * (lam + spare), Rmax)}
