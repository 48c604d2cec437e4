"""Check interval of a low-power-listening sensor node: longer sleep saves channel samples but
lengthens every preamble. Mean power is minimised under a per-hop latency limit."""

import math

import pyomo.environ as pyo

T_MIN = 0.01  # s

RANGES = {
    "e_sample": (1e-5, 2e-4),  # J
    "p_tx": (0.03, 0.1),  # W
    "p_rx": (0.02, 0.07),  # W
    "p_sleep": (1e-6, 1e-4),  # W
    "r_tx": (1e-3, 0.1),  # packets sent per second
    "r_rx": (1e-3, 0.5),  # packets heard per second
    "t_max": (0.05, 1.0),  # s
}


def model(e_sample=5e-5, p_tx=0.06, p_rx=0.045, p_sleep=3e-5, r_tx=0.01, r_rx=0.05, t_max=0.5):
    m = pyo.ConcreteModel()
    m.T = pyo.Var(bounds=(T_MIN, t_max), initialize=t_max / 2)
    m.power = pyo.Objective(
        expr=p_sleep + e_sample / m.T + r_tx * p_tx * m.T + r_rx * p_rx * m.T / 2
    )
    return m


def formula(e_sample=5e-5, p_tx=0.06, p_rx=0.045, p_sleep=3e-5, r_tx=0.01, r_rx=0.05, t_max=0.5):
    T = math.sqrt(e_sample / (r_tx * p_tx + r_rx * p_rx / 2))
    return {"T": min(max(T, T_MIN), t_max)}
