"""Transmit power and (relaxed) antenna count that maximise the energy efficiency of a
zero-forcing massive MIMO downlink delivering a fixed spectral efficiency to each of K users."""

import math

import pyomo.environ as pyo

K = 8

RANGES = {
    "beta": (0.5, 50.0),  # large-scale gain over noise, 1/W
    "se": (1.0, 6.0),  # bit/s/Hz per user
    "eta": (0.25, 0.5),
    "p_antenna": (0.1, 1.5),  # W per RF chain
    "p_fixed": (5.0, 20.0),  # W
    "p_max": (2.0, 40.0),  # W
    "m_max": (32.0, 256.0),
}


def model(beta=5.0, se=4.0, eta=0.39, p_antenna=0.5, p_fixed=10.0, p_max=20.0, m_max=128.0):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(0, p_max), initialize=p_max / 2)
    m.M = pyo.Var(bounds=(K + 1, m_max), initialize=2 * K)
    m.qos = pyo.Constraint(expr=beta * m.p * (m.M - K) / K >= 2**se - 1)
    m.ee = pyo.Objective(expr=K * se / (m.p / eta + p_antenna * m.M + p_fixed), sense=pyo.maximize)
    return m


def formula(beta=5.0, se=4.0, eta=0.39, p_antenna=0.5, p_fixed=10.0, p_max=20.0, m_max=128.0):
    c = K * (2**se - 1) / beta
    excess = min(max(math.sqrt(c / (eta * p_antenna)), 1.0, c / p_max), m_max - K)
    return {"p": c / excess, "M": K + excess}
