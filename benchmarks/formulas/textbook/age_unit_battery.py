"""Least mean age of information of a sensor whose battery holds one update's energy.

Energy units arrive as a Poisson stream. The sensor sends once it has one and the age has
passed a threshold, which a duty-cycle rule keeps above gap_min. A textbook form.
"""

import numpy as np
import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {"harvest": (1e-5, 1e-3), "E_update": (1e-4, 1e-2), "gap_min": (0.1, 10.0)}


def model(harvest=1e-4, E_update=1e-3, gap_min=1.0):
    r = harvest / E_update
    m = pyo.ConcreteModel()
    m.threshold = pyo.Var(bounds=(gap_min, None))
    empty = pyo.exp(-r * m.threshold)
    mean_gap = m.threshold + empty / r
    mean_square_gap = m.threshold**2 + 2 * empty * (m.threshold / r + 1 / r**2)
    m.age = pyo.Objective(expr=mean_square_gap / (2 * mean_gap))
    return m


def formula(harvest=1e-4, E_update=1e-3, gap_min=1.0):
    best = 2 * lambertw(1 / np.sqrt(2)).real * E_update / harvest
    return {"threshold": max(best, gap_min)}


OPTIMUM = 9.0120103173
