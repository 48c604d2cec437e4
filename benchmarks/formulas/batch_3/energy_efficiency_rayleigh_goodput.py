"""Goodput per watt of a fixed-rate link in Rayleigh fading without transmitter CSI,
under an outage constraint. The stationary power is the positive root of a quadratic."""

import math

import pyomo.environ as pyo

RANGES = {
    "rate": (0.5, 4.0),  # bit/s/Hz
    "mean_gain": (100.0, 1e4),  # 1/W
    "p_circuit": (0.01, 0.5),  # W
    "eta": (0.2, 0.6),
    "outage_max": (0.02, 0.3),
    "p_max": (0.1, 1.0),  # W
}


def model(rate=2.0, mean_gain=800.0, p_circuit=0.2, eta=0.4, outage_max=0.25, p_max=0.5):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(1e-6, p_max), initialize=p_max / 2)
    success = pyo.exp(-(2**rate - 1) / (mean_gain * m.p))
    m.outage = pyo.Constraint(expr=1 - success <= outage_max)
    m.ee = pyo.Objective(expr=rate * success / (m.p / eta + p_circuit), sense=pyo.maximize)
    return m


def formula(rate=2.0, mean_gain=800.0, p_circuit=0.2, eta=0.4, outage_max=0.25, p_max=0.5):
    c = (2**rate - 1) / mean_gain
    p_star = (c + math.sqrt(c**2 + 4 * c * eta * p_circuit)) / 2
    p_outage = -c / math.log(1 - outage_max)
    return {"p": min(max(p_star, p_outage), p_max)}
