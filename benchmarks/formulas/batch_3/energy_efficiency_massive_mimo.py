"""Number of antennas (relaxed to a real) and radiated power that maximise the energy
efficiency of a zero-forcing massive MIMO downlink serving K users at a fixed rate."""

import math

import pyomo.environ as pyo

K = 10
M_MAX = 256

RANGES = {
    "se": (1.0, 6.0),  # per user, bit/s/Hz
    "beta": (0.2, 50.0),  # large-scale gain over noise power, 1/W
    "p_antenna": (0.1, 2.0),  # W per RF chain
    "p_fixed": (5.0, 30.0),  # W
    "eta": (0.2, 0.5),
    "p_max": (5.0, 40.0),  # W
}


def model(se=4.0, beta=2.0, p_antenna=0.5, p_fixed=18.0, eta=0.39, p_max=20.0):
    m = pyo.ConcreteModel()
    m.M = pyo.Var(bounds=(K + 1, M_MAX), initialize=64)
    m.p = pyo.Var(bounds=(0, p_max), initialize=p_max / 2)
    m.sinr = pyo.Constraint(expr=beta * m.p * (m.M - K) / K >= 2**se - 1)
    m.ee = pyo.Objective(expr=K * se / (m.p / eta + m.M * p_antenna + p_fixed), sense=pyo.maximize)
    return m


def formula(se=4.0, beta=2.0, p_antenna=0.5, p_fixed=18.0, eta=0.39, p_max=20.0):
    c = K * (2**se - 1) / beta
    excess = min(max(math.sqrt(c / (eta * p_antenna)), c / p_max, 1.0), M_MAX - K)
    return {"M": K + excess, "p": c / excess}
