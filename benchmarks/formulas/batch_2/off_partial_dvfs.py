"""Least device energy for a divisible task with a deadline: some bits are computed locally
with frequency scaling while the rest are sent to a fast edge server."""

import math

import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "L": (5e4, 1e6),
    "C": (200.0, 2000.0),
    "T": (0.05, 0.5),
    "B": (1e6, 5e6),
    "g": (1e-13, 1e-10),
    "kappa": (1e-28, 1e-27),
    "fmax": (5e8, 2e9),
    "Pmax": (0.1, 1.0),
}

N0 = 1e-20


def model(L=4e5, C=800.0, T=0.1, B=2e6, g=1e-12, kappa=2e-28, fmax=1.5e9, Pmax=0.2):
    m = pyo.ConcreteModel()
    m.bits = pyo.Var(bounds=(0, L), initialize=L / 2)  # offloaded
    m.f = pyo.Var(bounds=(0, fmax), initialize=fmax)
    m.p = pyo.Var(bounds=(0, Pmax), initialize=Pmax)
    m.local = pyo.Constraint(expr=m.f * T + C * m.bits >= C * L)
    m.uplink = pyo.Constraint(expr=m.bits <= T * B * pyo.log(1 + g * m.p / (N0 * B)) / math.log(2))
    m.energy = pyo.Objective(expr=kappa * m.f**3 * T + m.p * T)
    return m


def formula(L=4e5, C=800.0, T=0.1, B=2e6, g=1e-12, kappa=2e-28, fmax=1.5e9, Pmax=0.2):
    b = math.log(2) / (2 * B * T)
    A = T * math.sqrt(N0 * math.log(2) / (3 * kappa * C**3 * g))
    local = lambertw(b * A * math.exp(b * L)).real / b
    most_sent = T * B * math.log2(1 + g * Pmax / (N0 * B))
    local = min(max(local, L - most_sent), L, fmax * T / C)
    bits = L - local
    return {"bits": bits, "f": C * local / T, "p": N0 * B / g * (2 ** (bits / (B * T)) - 1)}
