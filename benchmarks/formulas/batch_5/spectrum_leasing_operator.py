"""Leased bandwidth and retail price that maximise the profit of a virtual operator whose
high-SNR users buy the bandwidth that maximises their payoff."""

import math

import pyomo.environ as pyo

RANGES = {
    "G": (1e8, 1e10),  # Hz, sum over the users of received power over noise density
    "value": (1e-8, 1e-7),  # currency per nat
    "cost": (1e-8, 1e-7),  # currency per Hz per s, wholesale price
    "Bmax": (1e7, 1e8),  # Hz, bandwidth on offer
}


def model(G=1e9, value=3e-8, cost=6e-8, Bmax=4e7):
    m = pyo.ConcreteModel()
    m.b = pyo.Var(bounds=(0, Bmax), initialize=Bmax / 2)
    m.price = pyo.Var(bounds=(0, 20 * value), initialize=2 * value)
    demand = G * pyo.exp(-1 - m.price / value)
    m.supply = pyo.Constraint(expr=demand <= m.b)
    m.profit = pyo.Objective(expr=m.price * demand - cost * m.b, sense=pyo.maximize)
    return m


def formula(G=1e9, value=3e-8, cost=6e-8, Bmax=4e7):
    price = max(value + cost, value * (math.log(G / Bmax) - 1))
    return {"b": G * math.exp(-1 - price / value), "price": price}
