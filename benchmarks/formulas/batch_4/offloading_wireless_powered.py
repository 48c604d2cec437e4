"""A wireless-powered sensor harvests for part of a frame and spends the energy offloading
in the rest. It maximises the offloaded bits, which the edge server's capacity may limit."""

import math

import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "p_beacon": (1.0, 5.0),  # W
    "zeta": (0.3, 0.8),  # harvesting efficiency
    "h": (2e-6, 1e-4),  # reciprocal channel power gain
    "noise": (1e-12, 1e-10),  # W
    "bandwidth": (0.5, 2.0),  # MHz
    "edge_rate": (2.0, 20.0),  # Mbit/s processed while the sensor transmits
}


def model(p_beacon=3.0, zeta=0.5, h=2e-5, noise=2e-11, bandwidth=1.0, edge_rate=8.0):
    m = pyo.ConcreteModel()
    m.tau = pyo.Var(bounds=(0, 1), initialize=0.5)  # harvesting share of the frame
    m.snr = pyo.Var(within=pyo.NonNegativeReals, initialize=1.0)
    rate = bandwidth * pyo.log(1 + m.snr) / math.log(2)
    m.causality = pyo.Constraint(expr=(1 - m.tau) * m.snr <= zeta * p_beacon * h**2 / noise * m.tau)
    m.server = pyo.Constraint(expr=rate <= edge_rate)
    m.computed = pyo.Objective(expr=(1 - m.tau) * rate, sense=pyo.maximize)
    return m


def formula(p_beacon=3.0, zeta=0.5, h=2e-5, noise=2e-11, bandwidth=1.0, edge_rate=8.0):
    a = zeta * p_beacon * h**2 / noise
    snr = math.exp(1 + lambertw((a - 1) / math.e).real) - 1
    snr = min(snr, 2 ** (edge_rate / bandwidth) - 1)
    return {"tau": snr / (snr + a), "snr": snr}
