"""Wake-up interval of a sensor with low-power listening: it samples the channel once per
interval and sends each packet behind a preamble one interval long. Minimise mean power."""

import math

import pyomo.environ as pyo

RANGES = {
    "rate": (0.001, 0.2),
    "t_check": (5e-4, 5e-3),
    "P_rx": (0.01, 0.07),
    "P_tx": (0.02, 0.15),
    "P_sleep": (1e-6, 1e-4),
    "n": (1, 10),
    "Dmax": (0.05, 2.0),
}


def model(rate=0.02, t_check=2.5e-3, P_rx=0.05, P_tx=0.06, P_sleep=1e-5, n=4, Dmax=0.5):
    m = pyo.ConcreteModel()
    m.T = pyo.Var(bounds=(2 * t_check, Dmax), initialize=Dmax / 2)
    tx = rate * m.T
    rx = t_check / m.T + n * rate * m.T / 2  # half a preamble from each of n neighbours
    m.power = pyo.Objective(expr=P_tx * tx + P_rx * rx + P_sleep * (1 - tx - rx))
    return m


def formula(rate=0.02, t_check=2.5e-3, P_rx=0.05, P_tx=0.06, P_sleep=1e-5, n=4, Dmax=0.5):
    a = t_check * (P_rx - P_sleep)
    b = rate * (P_tx - P_sleep + n * (P_rx - P_sleep) / 2)
    return {"T": min(max(math.sqrt(a / b), 2 * t_check), Dmax)}
