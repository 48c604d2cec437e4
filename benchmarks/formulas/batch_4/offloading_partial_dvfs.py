"""A device splits a task between its frequency-scaled CPU and a fixed-rate uplink to an
edge server, minimising its own energy under a deadline. SI units."""

import math

import pyomo.environ as pyo

RANGES = {
    "bits": (1e5, 2e6),
    "cycles_per_bit": (200.0, 1500.0),
    "deadline": (0.1, 1.0),
    "kappa": (1e-28, 1e-27),
    "f_max": (1e9, 2.5e9),
    "rate": (2e6, 3e7),
    "p_tx": (0.1, 1.0),
    "f_edge": (4e9, 2e10),
}


def model(
    bits=1e6,
    cycles_per_bit=800.0,
    deadline=0.5,
    kappa=2e-28,
    f_max=2e9,
    rate=8e6,
    p_tx=0.5,
    f_edge=1e10,
):
    cycles = bits * cycles_per_bit
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1), initialize=0.5)  # offloaded fraction
    m.f = pyo.Var(bounds=(0, f_max), initialize=f_max / 2)
    m.local = pyo.Constraint(expr=(1 - m.x) * cycles <= m.f * deadline)
    m.remote = pyo.Constraint(expr=m.x * (bits / rate + cycles / f_edge) <= deadline)
    m.energy = pyo.Objective(expr=kappa * (1 - m.x) * cycles * m.f**2 + p_tx * m.x * bits / rate)
    return m


def formula(
    bits=1e6,
    cycles_per_bit=800.0,
    deadline=0.5,
    kappa=2e-28,
    f_max=2e9,
    rate=8e6,
    p_tx=0.5,
    f_edge=1e10,
):
    cycles = bits * cycles_per_bit
    f_free = math.sqrt(p_tx / (3 * kappa * cycles_per_bit * rate))
    x_max = min(1.0, deadline / (bits / rate + cycles / f_edge))
    x = min(max(1 - min(f_free, f_max) * deadline / cycles, 0.0), x_max)
    return {"x": x, "f": (1 - x) * cycles / deadline}
