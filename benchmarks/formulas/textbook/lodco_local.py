"""CPU frequency in LODCO, a threshold policy in the virtual battery level Q. Right answer: exactly
optimal (Q >= 0 gives the top frequency)."""

import numpy as np
import pyomo.environ as pyo


def model(
    Q=-1e-3, V=1e-5, W=737500.0, kappa=1e-28, Emin=2e-5, Emax=2e-3, fmax=1.5e9, deadline=2e-3
):
    m = pyo.ConcreteModel()
    m.f = pyo.Var(bounds=(0, fmax))
    m.late = pyo.Constraint(expr=W / m.f <= deadline)
    m.energy = pyo.Constraint(expr=pyo.inequality(Emin, kappa * W * m.f**2, Emax))
    m.J = pyo.Objective(expr=-Q * kappa * W * m.f**2 + V * W / m.f)
    return m


def formula(Q, V, W, kappa, Emin, Emax, fmax, deadline):
    lo = max(np.sqrt(Emin / (kappa * W)), W / deadline)
    hi = min(np.sqrt(Emax / (kappa * W)), fmax)
    if Q >= 0:
        return {"f": hi}
    return {"f": min(max((V / (-2 * Q * kappa)) ** (1 / 3), lo), hi)}


RANGES = {
    "Q": (-0.02, 5e-5),
    "V": (1e-6, 2e-4),
    "W": (1e5, 2e6),
    "kappa": (1e-28, 1e-27),
    "Emin": (1e-5, 4e-5),
    "Emax": (1e-3, 4e-3),
    "fmax": (1e9, 2e9),
    "deadline": (1e-3, 4e-3),
}
