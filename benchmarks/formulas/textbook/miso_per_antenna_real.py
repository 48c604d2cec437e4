"""Rate of a real four-antenna beamformer under both a total and a per-antenna power limit:
matched weights, cut off at the per-antenna limit. A textbook form."""

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import brentq

NOISE = 1e-12  # W
RANGES = {
    "h1": (1e-6, 3e-5),
    "h2": (1e-6, 3e-5),
    "h3": (1e-6, 3e-5),
    "h4": (1e-6, 3e-5),
    "P": (0.2, 4.0),
    "Pant": (0.1, 2.0),
}


def model(h1=1.2e-5, h2=4e-6, h3=7e-6, h4=2e-6, P=1.0, Pant=0.4):
    h = [h1, h2, h3, h4]
    m = pyo.ConcreteModel()
    m.w = pyo.Var(range(4))
    m.total = pyo.Constraint(expr=sum(m.w[i] ** 2 for i in range(4)) <= P)
    m.antenna = pyo.Constraint(range(4), rule=lambda m, i: m.w[i] ** 2 <= Pant)
    snr = sum(h[i] * m.w[i] for i in range(4)) ** 2 / NOISE
    m.rate = pyo.Objective(expr=pyo.log(1 + snr) / pyo.log(2), sense=pyo.maximize)
    return m


def formula(h1=1.2e-5, h2=4e-6, h3=7e-6, h4=2e-6, P=1.0, Pant=0.4):
    h = np.array([h1, h2, h3, h4])
    cap = np.sqrt(Pant)
    if 4 * cap**2 <= P:
        return {"w": np.full(4, cap)}
    mu = brentq(lambda mu: np.sum(np.minimum(mu * h, cap) ** 2) - P, 0, 2 * cap / h.min())
    return {"w": np.minimum(mu * h, cap)}


OPTIMUM = 7.625464991907678
