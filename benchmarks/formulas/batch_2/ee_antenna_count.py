"""Number of active antennas that maximises the energy efficiency of a zero-forcing
massive MIMO downlink with K users and a fixed radiated power."""

import math

import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "K": (2, 20),
    "P": (1.0, 40.0),
    "beta": (1e-14, 1e-11),
    "noise": (1e-13, 1e-12),
    "eta": (0.2, 0.5),
    "Pant": (0.1, 2.0),
    "P0": (5.0, 50.0),
}

B = 20e6
M_MAX = 256


def model(K=8, P=10.0, beta=5e-13, noise=4e-13, eta=0.39, Pant=1.0, P0=18.0):
    m = pyo.ConcreteModel()
    m.M = pyo.Var(domain=pyo.Integers, bounds=(K + 1, M_MAX), initialize=2 * K)
    sinr = P * beta * (m.M - K) / (K * noise)
    rate = K * B * pyo.log(1 + sinr) / math.log(2)
    m.ee = pyo.Objective(expr=rate / (P / eta + Pant * m.M + P0), sense=pyo.maximize)
    return m


def formula(K=8, P=10.0, beta=5e-13, noise=4e-13, eta=0.39, Pant=1.0, P0=18.0):
    a = P * beta / (K * noise)
    c = P / eta + P0 + K * Pant
    x = (math.exp(1 + lambertw((a * c / Pant - 1) / math.e).real) - 1) / a
    x = min(max(x, 1), M_MAX - K)
    best = max(math.floor(x), math.ceil(x), key=lambda n: math.log(1 + a * n) / (c + Pant * n))
    return {"M": K + best}
