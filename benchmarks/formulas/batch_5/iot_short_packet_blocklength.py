"""Shortest integer blocklength that delivers a short packet at a target error probability,
under the normal approximation."""

import math

import pyomo.environ as pyo
from scipy.stats import norm

RANGES = {
    "k": (64, 1024),  # bit, payload
    "eps": (1e-9, 1e-3),  # probability, block error
    "p": (1e-3, 0.2),  # W
    "g": (1e-12, 1e-10),  # linear
    "noise": (1e-15, 5e-14),  # W
    "nmax": (500, 3000),  # channel uses
}


def model(k=256, eps=1e-5, p=0.02, g=1e-11, noise=2e-14, nmax=2000):
    m = pyo.ConcreteModel()
    snr = p * g / noise
    dispersion = (1 - (1 + snr) ** -2) / math.log(2) ** 2
    m.n = pyo.Var(domain=pyo.PositiveIntegers, bounds=(20, nmax), initialize=200)
    m.payload = pyo.Constraint(
        expr=m.n * math.log2(1 + snr) - float(norm.isf(eps)) * pyo.sqrt(dispersion * m.n) >= k
    )
    m.blocklength = pyo.Objective(expr=m.n)
    return m


def formula(k=256, eps=1e-5, p=0.02, g=1e-11, noise=2e-14, nmax=2000):
    snr = p * g / noise
    C = math.log2(1 + snr)
    b = norm.isf(eps) * math.sqrt(1 - (1 + snr) ** -2) / math.log(2)
    return {"n": max(20, math.ceil(((b + math.sqrt(b**2 + 4 * C * k)) / (2 * C)) ** 2))}
