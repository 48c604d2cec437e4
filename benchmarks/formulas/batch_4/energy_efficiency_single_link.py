"""Bits per joule of an AWGN link with circuit power, a power cap and a minimum
spectral efficiency. The optimum is the Lambert-W point clipped to the feasible interval."""

import math

import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "gain": (5.0, 2000.0),  # channel-to-noise ratio, 1/W
    "eta": (0.2, 0.6),  # amplifier efficiency
    "p_circuit": (0.05, 1.0),  # W
    "p_max": (0.1, 2.0),  # W
    "se_min": (0.5, 6.0),  # bit/s/Hz
}


def model(gain=200.0, eta=0.35, p_circuit=0.2, p_max=1.0, se_min=2.0):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(0, p_max), initialize=p_max / 2)
    se = pyo.log(1 + gain * m.p) / math.log(2)
    m.qos = pyo.Constraint(expr=se >= se_min)
    m.ee = pyo.Objective(expr=se / (m.p / eta + p_circuit), sense=pyo.maximize)
    return m


def formula(gain=200.0, eta=0.35, p_circuit=0.2, p_max=1.0, se_min=2.0):
    w = lambertw((gain * eta * p_circuit - 1) / math.e).real
    p_ee = (math.exp(1 + w) - 1) / gain
    p_min = (2**se_min - 1) / gain
    return {"p": min(max(p_ee, p_min), p_max)}
