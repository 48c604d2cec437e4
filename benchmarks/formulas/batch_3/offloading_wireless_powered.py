"""A battery-free device harvests RF energy for a fraction tau of each frame and spends all of it
offloading in the rest. The split maximises the computation rate, which the edge CPU caps."""

import math

import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "p_beacon": (1.0, 10.0),  # W
    "zeta": (0.3, 0.8),  # harvesting efficiency
    "h_down": (1e-5, 1e-3),
    "h_up": (1e-6, 1e-4),
    "noise": (1e-11, 1e-10),  # W
    "bandwidth": (0.5, 5.0),  # MHz
    "edge_rate": (2.0, 40.0),  # Mbit/s that the server can process
    "edge_overhead": (0.0, 0.2),  # share of the server's time lost to other work
}


def model(
    p_beacon=3.0,
    zeta=0.5,
    h_down=1e-4,
    h_up=1e-5,
    noise=5e-11,
    bandwidth=2.0,
    edge_rate=20.0,
    edge_overhead=0.1,
):
    snr = zeta * p_beacon * h_down * h_up / noise
    m = pyo.ConcreteModel()
    m.tau = pyo.Var(bounds=(0, 0.999), initialize=0.5)
    m.r = pyo.Var(bounds=(0, edge_rate * (1 - edge_overhead)), initialize=0.1)
    m.uplink = pyo.Constraint(
        expr=m.r <= bandwidth * (1 - m.tau) * pyo.log(1 + snr * m.tau / (1 - m.tau)) / math.log(2)
    )
    m.computation_rate = pyo.Objective(expr=m.r, sense=pyo.maximize)
    return m


def formula(
    p_beacon=3.0,
    zeta=0.5,
    h_down=1e-4,
    h_up=1e-5,
    noise=5e-11,
    bandwidth=2.0,
    edge_rate=20.0,
    edge_overhead=0.1,
):
    snr = zeta * p_beacon * h_down * h_up / noise
    z = math.exp(1 + lambertw((snr - 1) / math.e).real)
    tau = (z - 1) / (snr + z - 1)
    r = min(bandwidth * (1 - tau) * math.log2(z), edge_rate * (1 - edge_overhead))
    return {"tau": tau, "r": r}
