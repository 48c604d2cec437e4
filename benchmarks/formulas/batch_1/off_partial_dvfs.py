"""Choose how many of L bits to offload in a slot of length T, while the rest are computed
with frequency scaling, to minimise the device's energy. h is the SNR per watt."""

import math

import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "L": (5e4, 1e6),
    "C": (200.0, 1500.0),
    "T": (0.1, 1.0),
    "kappa": (1e-29, 1e-27),
    "fmax": (1e9, 3e9),
    "B": (5e5, 5e6),
    "h": (5.0, 2000.0),
}


def model(L=4e5, C=1000.0, T=0.2, kappa=1e-28, fmax=2e9, B=1e6, h=50.0):
    m = pyo.ConcreteModel()
    m.l = pyo.Var(bounds=(0, L), initialize=L / 2)
    m.f = pyo.Var(bounds=(0, fmax), initialize=fmax / 2)
    m.deadline = pyo.Constraint(expr=m.f * T + C * m.l >= C * L)
    e_tx = T / h * (pyo.exp(math.log(2) * m.l / (B * T)) - 1)
    m.energy = pyo.Objective(expr=kappa * m.f**3 * T + e_tx)
    return m


def formula(L=4e5, C=1000.0, T=0.2, kappa=1e-28, fmax=2e9, B=1e6, h=50.0):
    s = math.log(2) / (2 * B * T)
    r = math.sqrt(math.log(2) * T**2 / (3 * kappa * C**3 * h * B))
    local = min(lambertw(s * r * math.exp(s * L)).real / s, L, fmax * T / C)
    return {"l": L - local, "f": C * local / T}
