"""Secrecy rate (bit/s/Hz) of a link with an eight-element RIS, over the phases and the power."""

import math

import numpy as np
import pyomo.environ as pyo

BEST_KNOWN = 7.295129536


def model():
    rng = np.random.default_rng(13)
    N, noise = range(8), 1e-12

    def fading(size):
        return (rng.normal(size=size) + 1j * rng.normal(size=size)) / math.sqrt(2)

    incident = fading(8)
    bob = (3e-6 * fading(1)[0], 1.5e-6 * incident * fading(8))
    eves = [(4e-6 * fading(1)[0], 1.5e-6 * incident * fading(8)) for _ in range(2)]
    m = pyo.ConcreteModel()
    m.theta = pyo.Var(N, bounds=(0, 2 * math.pi), initialize=1.0)
    m.p = pyo.Var(bounds=(0, 1.0), initialize=0.5)

    def snr(direct, cascade):
        a, phase = np.abs(cascade).tolist(), np.angle(cascade).tolist()
        re = float(direct.real) + sum(a[n] * pyo.cos(m.theta[n] + phase[n]) for n in N)
        im = float(direct.imag) + sum(a[n] * pyo.sin(m.theta[n] + phase[n]) for n in N)
        return m.p * (re**2 + im**2) / noise

    leak = sum(snr(*eve) for eve in eves)  # two colluding eavesdroppers
    m.secrecy = pyo.Objective(
        expr=(pyo.log(1 + snr(*bob)) - pyo.log(1 + leak)) / math.log(2), sense=pyo.maximize
    )
    return m
