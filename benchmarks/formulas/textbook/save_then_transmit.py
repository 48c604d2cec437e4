"""Most throughput (bit/s/Hz) of a harvesting node that saves for a share rho of the frame.

What arrives while it transmits goes through a second store of efficiency eta, and the radio
draws P_c when on. A textbook form.
"""

import numpy as np
import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {"harvest": (1e-4, 1e-2), "gain": (1e2, 1e5), "eta": (0.1, 0.95), "P_c": (1e-5, 5e-3)}


def model(harvest=1e-3, gain=5e3, eta=0.6, P_c=5e-4):
    m = pyo.ConcreteModel()
    m.rho = pyo.Var(bounds=(0, 1))
    m.p = pyo.Var(within=pyo.NonNegativeReals)
    m.energy = pyo.Constraint(
        expr=(1 - m.rho) * (m.p + P_c) <= harvest * m.rho + eta * harvest * (1 - m.rho)
    )
    m.rate = pyo.Objective(
        expr=(1 - m.rho) * pyo.log(1 + gain * m.p) / pyo.log(2), sense=pyo.maximize
    )
    return m


def formula(harvest=1e-3, gain=5e3, eta=0.6, P_c=5e-4):
    a = gain * (P_c + (1 - eta) * harvest) - 1
    p = (np.exp(1 + lambertw(a / np.e).real) - 1) / gain
    if p <= eta * harvest - P_c:
        return {"rho": 0.0, "p": eta * harvest - P_c}
    return {"rho": 1 - harvest / (p + P_c + (1 - eta) * harvest), "p": p}


OPTIMUM = 1.36704909778
