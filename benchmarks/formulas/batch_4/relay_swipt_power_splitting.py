"""A half-duplex decode-and-forward relay powers itself by splitting off part of the received
signal. The rate is highest at the splitting ratio that equalises the SNRs of the two hops."""

import math

import pyomo.environ as pyo

RANGES = {
    "p_s": (0.5, 5.0),  # W
    "h": (1e-4, 1e-2),  # source-relay power gain
    "g": (1e-4, 1e-2),  # relay-destination power gain
    "zeta": (0.3, 0.8),
    "n_antenna": (1e-10, 1e-8),  # W
    "n_conversion": (1e-7, 1e-5),  # W
    "n_dest": (1e-9, 1e-7),  # W
}


def model(p_s=1.0, h=2e-3, g=2e-3, zeta=0.6, n_antenna=1e-9, n_conversion=2e-6, n_dest=1e-8):
    m = pyo.ConcreteModel()
    m.rho = pyo.Var(bounds=(0, 1), initialize=0.5)
    m.rate = pyo.Var(within=pyo.NonNegativeReals, initialize=0.1)
    snr1 = (1 - m.rho) * p_s * h / ((1 - m.rho) * n_antenna + n_conversion)
    snr2 = zeta * m.rho * p_s * h * g / n_dest
    m.hop1 = pyo.Constraint(expr=m.rate <= 0.5 * pyo.log(1 + snr1) / math.log(2))
    m.hop2 = pyo.Constraint(expr=m.rate <= 0.5 * pyo.log(1 + snr2) / math.log(2))
    m.throughput = pyo.Objective(expr=m.rate, sense=pyo.maximize)
    return m


def formula(p_s=1.0, h=2e-3, g=2e-3, zeta=0.6, n_antenna=1e-9, n_conversion=2e-6, n_dest=1e-8):
    k = zeta * g / n_dest
    b = 1 + k * (n_antenna + n_conversion)
    rho = 2 / (b + math.sqrt(b**2 - 4 * k * n_antenna))
    return {"rho": rho, "rate": 0.5 * math.log2(1 + k * rho * p_s * h)}
