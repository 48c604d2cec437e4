"""Least transmit power, and the codeword rate, that support a secrecy rate under a secrecy outage
limit when only the mean of Eve's Rayleigh channel is known."""

import math

import pyomo.environ as pyo

RANGES = {
    "Rs": (0.2, 3.0),  # bit/s/Hz, secrecy rate
    "eps": (1e-3, 0.1),  # probability, secrecy outage limit
    "g_b": (1e-11, 1e-8),  # linear, Bob's gain
    "g_e": (1e-13, 1e-10),  # linear, Eve's mean gain
    "noise": (1e-13, 1e-11),  # W
    "Pmax": (0.1, 2.0),  # W
}


def model(Rs=1.0, eps=0.01, g_b=1e-9, g_e=1e-11, noise=1e-12, Pmax=1.0):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(1e-7, Pmax), initialize=Pmax / 10)
    m.Rb = pyo.Var(bounds=(Rs, 20), initialize=Rs + 1)
    m.reliable = pyo.Constraint(expr=m.Rb <= pyo.log(1 + m.p * g_b / noise) / math.log(2))
    m.outage = pyo.Constraint(expr=pyo.exp(-(2 ** (m.Rb - Rs) - 1) * noise / (m.p * g_e)) <= eps)
    m.power = pyo.Objective(expr=m.p)
    return m


def formula(Rs=1.0, eps=0.01, g_b=1e-9, g_e=1e-11, noise=1e-12, Pmax=1.0):
    p = (2**Rs - 1) * noise / (g_b - 2**Rs * g_e * math.log(1 / eps))
    return {"p": p, "Rb": math.log2(1 + p * g_b / noise)}
