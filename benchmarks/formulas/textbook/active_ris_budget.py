"""Rate through an active surface of N elements: transmit power p and amplitude gain a draw on
one budget P. Setting after Zhi, Pan, Ren, Chai and Elkashlan, arXiv:2112.07510 (opening only;
the formula is derived here, with a limit a_max on the gain added)."""

import numpy as np
import pyomo.environ as pyo

NOISE, NOISE_RIS = 1e-11, 1e-10  # W, at the user and at each element
RANGES = {
    "h": (1e-8, 1e-5),
    "g": (1e-9, 1e-6),
    "P": (0.1, 10.0),
    "N": (32.0, 512.0),
    "a_max": (10.0, 300.0),
}


def model(h=1e-6, g=2e-8, P=1.0, N=256.0, a_max=150.0):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(within=pyo.NonNegativeReals)
    m.a = pyo.Var(bounds=(0, a_max))
    snr = m.p * m.a**2 * N**2 * h * g / (m.a**2 * N * g * NOISE_RIS + NOISE)
    m.budget = pyo.Constraint(expr=m.p + m.a**2 * N * (m.p * h + NOISE_RIS) <= P)
    m.rate = pyo.Objective(expr=pyo.log(1 + snr) / pyo.log(2), sense=pyo.maximize)
    return m


def formula(h=1e-6, g=2e-8, P=1.0, N=256.0, a_max=150.0):
    p = P / (1 + np.sqrt((1 + P * h / NOISE_RIS) / (1 + P * g / NOISE)))
    a = np.sqrt((P - p) / (N * (p * h + NOISE_RIS)))
    if a > a_max:
        a = a_max
        p = (P - N * a**2 * NOISE_RIS) / (1 + N * a**2 * h)
    return {"p": p, "a": a}


OPTIMUM = 17.89891190715616
