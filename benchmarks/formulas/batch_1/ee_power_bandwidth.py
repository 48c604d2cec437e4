"""Choose transmit power and bandwidth together to maximise bits per joule when the
baseband consumes nu watts per hertz on top of a fixed circuit power."""

import math

import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "g": (1e-13, 1e-9),
    "N0": (4e-21, 4e-20),
    "Pc": (0.05, 5.0),
    "nu": (1e-9, 2e-7),
    "eta": (0.1, 0.5),
    "Pmax": (0.1, 5.0),
    "Bmax": (1e7, 4e8),
}


def model(g=1e-11, N0=1e-20, Pc=0.5, nu=2e-8, eta=0.3, Pmax=1.0, Bmax=1e8):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(0, Pmax), initialize=Pmax / 2)
    m.B = pyo.Var(bounds=(1e4, Bmax), initialize=Bmax / 2)
    rate = m.B * pyo.log(1 + g * m.p / (N0 * m.B)) / math.log(2)
    m.ee = pyo.Objective(expr=rate / (m.p / eta + nu * m.B + Pc), sense=pyo.maximize)
    return m


def formula(g=1e-11, N0=1e-20, Pc=0.5, nu=2e-8, eta=0.3, Pmax=1.0, Bmax=1e8):
    a = g / N0

    def snr(c):  # maximiser of log(1 + x) / (x + c)
        return math.exp(1 + lambertw((c - 1) / math.e).real) - 1

    def ee(p, B):
        return B * math.log1p(a * p / B) / (p / eta + nu * B + Pc)

    # Scaling p and B up together always helps, so one of them is at its limit.
    p1 = min(Bmax / a * snr(a * eta * (nu + Pc / Bmax)), Pmax)
    B2 = min(max(a * Pmax / snr(a * nu * Pmax / (Pmax / eta + Pc)), 1e4), Bmax)
    if ee(p1, Bmax) >= ee(Pmax, B2):
        return {"p": p1, "B": Bmax}
    return {"p": Pmax, "B": B2}
