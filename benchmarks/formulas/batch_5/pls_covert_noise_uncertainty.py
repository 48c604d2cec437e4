"""Power and rate that maximise the covert throughput over a Rayleigh link, against a radiometer
warden whose noise power is log-uniformly uncertain."""

import math

import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "eps": (0.01, 0.2),  # dimensionless, covertness level
    "rho": (1.1, 3.0),  # linear, noise uncertainty
    "g_b": (1e-10, 1e-7),  # linear, Bob's mean gain
    "g_w": (1e-13, 1e-10),  # linear, warden's gain
    "noise_b": (1e-13, 1e-11),  # W
    "noise_w": (1e-13, 1e-11),  # W, nominal
    "Pmax": (0.01, 0.2),  # W
}


def model(eps=0.1, rho=1.5, g_b=1e-8, g_w=1e-11, noise_b=1e-12, noise_w=1e-12, Pmax=0.1):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(1e-7, Pmax), initialize=1e-3)
    m.R = pyo.Var(bounds=(0, 20), initialize=1)
    error = 1 - pyo.log(1 + rho * m.p * g_w / noise_w) / (2 * math.log(rho))
    m.covert = pyo.Constraint(expr=error >= 1 - eps)
    m.throughput = pyo.Objective(
        expr=m.R * pyo.exp(-(2**m.R - 1) * noise_b / (m.p * g_b)), sense=pyo.maximize
    )
    return m


def formula(eps=0.1, rho=1.5, g_b=1e-8, g_w=1e-11, noise_b=1e-12, noise_w=1e-12, Pmax=0.1):
    p = min(Pmax, noise_w * (rho ** (2 * eps) - 1) / (rho * g_w))
    return {"p": p, "R": lambertw(p * g_b / noise_b).real / math.log(2)}
