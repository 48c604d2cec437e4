"""Number of antennas and transmit power of a zero-forcing massive MIMO base station that
gives each of K users the spectral efficiency se with the least consumed power."""

import math

import pyomo.environ as pyo

RANGES = {
    "K": (2, 20),
    "se": (1.0, 6.0),
    "beta": (1e-13, 1e-10),
    "noise": (5e-14, 1e-12),
    "Pant": (0.1, 2.0),
    "eta": (0.2, 0.5),
    "Pmax": (1.0, 40.0),
    "Mmax": (32, 256),
}


def model(K=8, se=3.0, beta=1e-12, noise=2e-13, Pant=0.5, eta=0.35, Pmax=10.0, Mmax=128):
    m = pyo.ConcreteModel()
    m.M = pyo.Var(domain=pyo.Integers, bounds=(K + 1, Mmax), initialize=Mmax)
    m.p = pyo.Var(bounds=(0, Pmax), initialize=Pmax)
    m.sinr = pyo.Constraint(expr=(m.M - K) * m.p * beta / (K * noise) >= 2**se - 1)
    m.power = pyo.Objective(expr=m.p / eta + m.M * Pant)
    return m


def formula(K=8, se=3.0, beta=1e-12, noise=2e-13, Pant=0.5, eta=0.35, Pmax=10.0, Mmax=128):
    a = (2**se - 1) * K * noise / beta
    n = math.ceil((math.sqrt(1 + 4 * a / (eta * Pant)) - 1) / 2)
    n = min(max(n, math.ceil(a / Pmax), 1), Mmax - K)
    return {"M": K + n, "p": a / n}
