"""Split of the transmit power between data and null-space artificial noise that maximises the
secrecy rate of a MISO wiretap channel."""

import math

import pyomo.environ as pyo

RANGES = {
    "P": (0.01, 2.0),  # W, total transmit power
    "g_b": (1e-11, 1e-8),  # linear, beamforming gain to Bob
    "g_e": (1e-12, 1e-9),  # linear, gain of the data beam to Eve
    "g_an": (1e-12, 1e-9),  # linear, gain of the artificial noise to Eve
    "noise": (1e-13, 1e-11),  # W
}


def model(P=0.5, g_b=1e-9, g_e=2e-10, g_an=1e-10, noise=1e-12):
    m = pyo.ConcreteModel()
    m.phi = pyo.Var(bounds=(0, 1), initialize=0.5)
    snr_b = m.phi * P * g_b / noise
    sinr_e = m.phi * P * g_e / ((1 - m.phi) * P * g_an + noise)
    m.secrecy_rate = pyo.Objective(
        expr=(pyo.log(1 + snr_b) - pyo.log(1 + sinr_e)) / math.log(2), sense=pyo.maximize
    )
    return m


def formula(P=0.5, g_b=1e-9, g_e=2e-10, g_an=1e-10, noise=1e-12):
    a, b, c = P * g_b / noise, P * g_e / noise, P * g_an / noise
    # The derivative has the sign of A phi^2 + B phi + C.
    A = a * c * (c - b)
    B = -2 * a * c * (1 + c)
    C = (1 + c) * (a * (1 + c) - b)
    if C <= 0:
        return {"phi": 0.0}
    if A + B + C >= 0:
        return {"phi": 1.0}
    return {"phi": 2 * C / (-B + math.sqrt(B**2 - 4 * A * C))}
