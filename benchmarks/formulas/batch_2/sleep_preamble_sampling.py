"""Channel-check interval of a duty-cycled sensor radio that minimises its mean power.
Senders prefix a preamble as long as the interval, which the per-hop latency limits."""

import math

import pyomo.environ as pyo

RANGES = {
    "t_check": (5e-4, 5e-3),
    "P_rx": (0.015, 0.07),
    "P_tx": (0.02, 0.1),
    "P_sleep": (1e-6, 1e-4),
    "rate": (1e-3, 0.05),
    "neighbours": (2, 12),
    "Dmax": (0.05, 2.0),
}

T_PACKET = 4e-3


def model(t_check=2.5e-3, P_rx=0.05, P_tx=0.06, P_sleep=1e-5, rate=0.01, neighbours=6, Dmax=0.5):
    m = pyo.ConcreteModel()
    m.T = pyo.Var(bounds=(0.01, 10.0), initialize=0.04)
    checking = t_check / m.T
    sending = rate * (m.T + T_PACKET)
    receiving = neighbours * rate * (m.T / 2 + T_PACKET)
    m.latency = pyo.Constraint(expr=Dmax >= m.T + T_PACKET)
    m.power = pyo.Objective(
        expr=P_rx * (checking + receiving)
        + P_tx * sending
        + P_sleep * (1 - checking - sending - receiving)
    )
    return m


def formula(t_check=2.5e-3, P_rx=0.05, P_tx=0.06, P_sleep=1e-5, rate=0.01, neighbours=6, Dmax=0.5):
    rx, tx = P_rx - P_sleep, P_tx - P_sleep
    T = math.sqrt(t_check * rx / (rate * (tx + neighbours * rx / 2)))
    return {"T": min(max(T, 0.01), Dmax - T_PACKET)}
