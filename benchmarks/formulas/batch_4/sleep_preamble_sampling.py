"""Wake-up interval that minimises the mean power of a low-power-listening sensor node.
Longer intervals save channel checks but lengthen preambles and latency."""

import math

import pyomo.environ as pyo

RANGES = {
    "e_check": (5e-6, 2e-4),  # J per channel sample
    "p_tx": (0.03, 0.1),  # W
    "p_rx": (0.02, 0.06),  # W
    "p_sleep": (1e-6, 1e-4),  # W
    "rate": (1e-3, 0.05),  # packets/s per node
    "neighbours": (2.0, 15.0),
    "t_max": (0.1, 2.0),  # s, latency bound
}


def model(e_check=2e-5, p_tx=0.06, p_rx=0.045, p_sleep=1e-5, rate=0.005, neighbours=6.0, t_max=1.0):
    m = pyo.ConcreteModel()
    m.T = pyo.Var(bounds=(0.01, t_max), initialize=t_max / 2)
    tx = rate * m.T
    rx = neighbours * rate * m.T / 2
    m.power = pyo.Objective(expr=e_check / m.T + p_tx * tx + p_rx * rx + p_sleep * (1 - tx - rx))
    return m


def formula(
    e_check=2e-5, p_tx=0.06, p_rx=0.045, p_sleep=1e-5, rate=0.005, neighbours=6.0, t_max=1.0
):
    slope = rate * (p_tx - p_sleep + neighbours * (p_rx - p_sleep) / 2)
    return {"T": min(max(math.sqrt(e_check / slope), 0.01), t_max)}
