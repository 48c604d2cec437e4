"""Least energy of one job over its deadline: run at speed f, then idle (the critical speed).

Running costs kappa f^3 + P_static watts and idling P_idle. A textbook form.
"""

import pyomo.environ as pyo

F_MAX = 3e9  # Hz
RANGES = {
    "cycles": (1e7, 1e9),
    "deadline": (0.1, 2.0),
    "kappa": (1e-28, 1e-26),
    "P_static": (0.1, 10.0),
    "P_idle": (0.005, 0.08),
}


def model(cycles=2e8, deadline=0.5, kappa=1e-27, P_static=1.0, P_idle=0.02):
    m = pyo.ConcreteModel()
    m.f = pyo.Var(bounds=(0, F_MAX))
    m.t = pyo.Var(bounds=(0, deadline))
    m.work = pyo.Constraint(expr=m.f * m.t >= cycles)
    m.energy = pyo.Objective(expr=(kappa * m.f**3 + P_static) * m.t + P_idle * (deadline - m.t))
    return m


def formula(cycles=2e8, deadline=0.5, kappa=1e-27, P_static=1.0, P_idle=0.02):
    f_crit = ((P_static - P_idle) / (2 * kappa)) ** (1 / 3)
    f = min(max(f_crit, cycles / deadline), F_MAX)
    return {"f": f, "t": cycles / f}


OPTIMUM = 0.382919680732
