"""Run an indivisible task locally at a chosen CPU speed, or offload it at a chosen power,
to minimise device energy plus w times the latency."""

import math

import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "L": (1e5, 5e6),
    "cycles": (5e7, 3e9),
    "g": (1e-13, 1e-10),
    "B": (1e6, 1e7),
    "f_edge": (2e9, 2e10),
    "w": (0.05, 5.0),
    "fmax": (5e8, 2e9),
    "Pmax": (0.1, 0.5),
}

N0 = 1e-20
KAPPA = 2e-28


def model(L=2e6, cycles=6e8, g=3e-12, B=3e6, f_edge=8e9, w=0.5, fmax=1.5e9, Pmax=0.2):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=pyo.Binary, initialize=1)  # 1 = offload
    m.f = pyo.Var(bounds=(1e8, fmax), initialize=fmax)
    m.p = pyo.Var(bounds=(1e-3, Pmax), initialize=Pmax)
    rate = B * pyo.log(1 + g * m.p / (N0 * B)) / math.log(2)
    local = KAPPA * cycles * m.f**2 + w * cycles / m.f
    remote = (m.p + w) * L / rate + w * cycles / f_edge
    m.cost = pyo.Objective(expr=(1 - m.x) * local + m.x * remote)
    return m


def formula(L=2e6, cycles=6e8, g=3e-12, B=3e6, f_edge=8e9, w=0.5, fmax=1.5e9, Pmax=0.2):
    f = min((w / (2 * KAPPA)) ** (1 / 3), fmax)
    a = g / (N0 * B)
    p = (math.exp(1 + lambertw((a * w - 1) / math.e).real) - 1) / a
    p = min(max(p, 1e-3), Pmax)
    local = KAPPA * cycles * f**2 + w * cycles / f
    remote = (p + w) * L / (B * math.log2(1 + a * p)) + w * cycles / f_edge
    return {"x": int(remote < local), "f": f, "p": p}
