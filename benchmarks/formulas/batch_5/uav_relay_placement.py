"""Horizontal position of a decode-and-forward UAV relay at a fixed altitude that maximises the
end-to-end rate over line-of-sight links."""

import math

import pyomo.environ as pyo

RANGES = {
    "L": (200.0, 3000.0),  # m, source to destination
    "H": (50.0, 300.0),  # m, altitude
    "Ps": (0.01, 1.0),  # W, source
    "Pu": (0.01, 1.0),  # W, UAV
    "beta0": (1e-6, 1e-4),  # linear, gain at 1 m
    "noise": (1e-14, 1e-12),  # W
}


def model(L=1000.0, H=100.0, Ps=0.2, Pu=0.1, beta0=1e-5, noise=1e-13):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, L), initialize=L / 2)
    m.R = pyo.Var(bounds=(0, 20), initialize=0.1)
    snr1 = Ps * beta0 / (noise * (H**2 + m.x**2))
    snr2 = Pu * beta0 / (noise * (H**2 + (L - m.x) ** 2))
    m.hop1 = pyo.Constraint(expr=0.5 * pyo.log(1 + snr1) / math.log(2) >= m.R)
    m.hop2 = pyo.Constraint(expr=0.5 * pyo.log(1 + snr2) / math.log(2) >= m.R)
    m.rate = pyo.Objective(expr=m.R, sense=pyo.maximize)
    return m


def formula(L=1000.0, H=100.0, Ps=0.2, Pu=0.1, beta0=1e-5, noise=1e-13):
    if Ps * (H**2 + L**2) <= Pu * H**2:
        x = 0.0
    elif Pu * (H**2 + L**2) <= Ps * H**2:
        x = L
    else:
        root = math.sqrt(Ps * Pu * L**2 - (Ps - Pu) ** 2 * H**2)
        x = (Ps * L**2 + (Ps - Pu) * H**2) / (Ps * L + root)
    snr = beta0 / noise * min(Ps / (H**2 + x**2), Pu / (H**2 + (L - x) ** 2))
    return {"x": x, "R": 0.5 * math.log2(1 + snr)}
