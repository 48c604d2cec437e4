"""Device energy for a task split between a frequency-scaled local CPU and an uplink to a fast
edge server, under a common deadline. Equating marginal energies gives a Lambert-W solution."""

import math

import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "bits": (5e4, 1e6),
    "cycles_per_bit": (200.0, 1500.0),
    "kappa": (1e-28, 1e-27),  # effective switched capacitance
    "deadline": (0.1, 1.0),  # s
    "bandwidth": (1e6, 1e7),  # Hz
    "gain": (5.0, 500.0),  # over noise power, 1/W
}


def model(bits=4e5, cycles_per_bit=800.0, kappa=2e-28, deadline=0.3, bandwidth=2e6, gain=20.0):
    m = pyo.ConcreteModel()
    m.local_bits = pyo.Var(bounds=(0, bits), initialize=bits / 2)
    e_cpu = kappa * (cycles_per_bit * m.local_bits) ** 3 / deadline**2
    e_tx = deadline / gain * (2 ** ((bits - m.local_bits) / (bandwidth * deadline)) - 1)
    m.energy = pyo.Objective(expr=e_cpu + e_tx)
    return m


def formula(bits=4e5, cycles_per_bit=800.0, kappa=2e-28, deadline=0.3, bandwidth=2e6, gain=20.0):
    a = 3 * kappa * cycles_per_bit**3 / deadline**2
    b = math.log(2) / (bandwidth * deadline)
    z = b / 2 * math.sqrt(deadline * b / (gain * a)) * math.exp(b * bits / 2)
    return {"local_bits": min(2 / b * lambertw(z).real, bits)}
