"""Least mean squared error of an over-the-air average, over three powers and a denoising factor.

Weak devices send at full power and the others invert their channel. A textbook form; the
structure is described in the abstract (all that was read) of "Optimal Power Control for
Over-the-Air Computation in Fading Channels".
"""

import numpy as np
import pyomo.environ as pyo

RANGES = {
    "g1": (1e-10, 1e-7),
    "g2": (1e-10, 1e-7),
    "g3": (1e-10, 1e-7),
    "P_max": (0.01, 1.0),
    "noise": (1e-12, 1e-10),
}


def model(g1=1e-9, g2=2e-9, g3=2e-8, P_max=0.1, noise=5e-11):
    g = [g1, g2, g3]
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(3), bounds=(0, P_max))
    m.eta = pyo.Var(within=pyo.NonNegativeReals)
    misalignment = sum((pyo.sqrt(m.p[k] * g[k] / m.eta) - 1) ** 2 for k in range(3))
    m.mse = pyo.Objective(expr=(misalignment + noise / m.eta) / 9)
    return m


def formula(g1=1e-9, g2=2e-9, g3=2e-8, P_max=0.1, noise=5e-11):
    g = np.array([g1, g2, g3])
    received = np.sort(P_max * g)
    candidates = ((noise + np.cumsum(received)) / np.cumsum(np.sqrt(received))) ** 2
    eta = candidates.min()
    return {"p": np.minimum(P_max, eta / g), "eta": eta}


OPTIMUM = 0.0371927896906
