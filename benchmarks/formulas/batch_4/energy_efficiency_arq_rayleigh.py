"""Minimum energy per delivered bit of fixed-rate ARQ over Rayleigh block fading,
with a limit on the outage probability of each attempt."""

import math

import pyomo.environ as pyo

RANGES = {
    "gain": (100.0, 5000.0),  # mean channel-to-noise ratio, 1/W
    "rate": (0.5, 4.0),  # bit/s/Hz
    "eta": (0.2, 0.5),
    "p_circuit": (0.02, 0.3),  # W
    "p_max": (0.1, 1.0),  # W
    "outage_max": (0.02, 0.4),
}


def model(gain=1000.0, rate=2.0, eta=0.35, p_circuit=0.1, p_max=0.2, outage_max=0.3):
    theta = (2**rate - 1) / gain
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(1e-4, p_max), initialize=p_max / 2)
    success = pyo.exp(-theta / m.p)
    m.outage = pyo.Constraint(expr=1 - success <= outage_max)
    m.energy = pyo.Objective(expr=(m.p / eta + p_circuit) / (rate * success))
    return m


def formula(gain=1000.0, rate=2.0, eta=0.35, p_circuit=0.1, p_max=0.2, outage_max=0.3):
    theta = (2**rate - 1) / gain
    p_free = (theta + math.sqrt(theta**2 + 4 * theta * eta * p_circuit)) / 2
    p_outage = -theta / math.log(1 - outage_max)
    return {"p": min(max(p_free, p_outage, 1e-4), p_max)}
