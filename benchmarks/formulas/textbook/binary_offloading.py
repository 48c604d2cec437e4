"""Least device energy for a task that runs wholly locally (x = 0) or wholly at the edge (x = 1).

The CPU speed or the transmit power is chosen to meet the deadline T. A textbook form.
"""

import pyomo.environ as pyo

KAPPA, F_MAX, P_MAX = 1e-27, 2e9, 0.2  # J s^2 per cycle^3, Hz, W
RANGES = {
    "bits": (5e4, 1e6),
    "c": (50.0, 1000.0),
    "T": (0.1, 1.0),
    "B": (5e5, 5e6),
    "gain": (5.0, 5e3),
}


def model(bits=3e5, c=500.0, T=0.25, B=1e6, gain=100.0):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(within=pyo.Binary)
    m.f = pyo.Var(bounds=(0, F_MAX))
    m.p = pyo.Var(bounds=(0, P_MAX))
    m.t = pyo.Var(bounds=(0, T))
    m.local = pyo.Constraint(expr=(1 - m.x) * c * bits <= m.f * T)
    m.upload = pyo.Constraint(expr=m.x * bits <= m.t * B * pyo.log(1 + gain * m.p) / pyo.log(2))
    m.energy = pyo.Objective(expr=(1 - m.x) * KAPPA * c * bits * m.f**2 + m.x * m.p * m.t)
    return m


def formula(bits=3e5, c=500.0, T=0.25, B=1e6, gain=100.0):
    f = c * bits / T
    p = (2 ** (bits / (B * T)) - 1) / gain
    if p <= P_MAX and (f > F_MAX or p * T < KAPPA * c * bits * f**2):
        return {"x": 1, "f": 0.0, "p": p, "t": T}
    return {"x": 0, "f": f, "p": 0.0, "t": 0.0}


OPTIMUM = 0.00324349177499
