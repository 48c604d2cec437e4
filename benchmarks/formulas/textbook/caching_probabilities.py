"""Most hit probability when Poisson-placed caches each store file j with probability b_j.

Four files with Zipf popularity; a user reaches every cache within `radius`. A textbook form.
"""

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import brentq

RANGES = {"density": (1e-5, 2e-4), "radius": (20.0, 200.0), "zipf": (0.2, 2.0), "size": (0.3, 3.0)}


def model(density=8e-5, radius=100.0, zipf=0.8, size=2.0):
    total = sum((j + 1) ** -zipf for j in range(4))
    a = [(j + 1) ** -zipf / total for j in range(4)]
    m = pyo.ConcreteModel()
    m.b = pyo.Var(range(4), bounds=(0, 1))
    m.storage = pyo.Constraint(expr=sum(m.b[j] for j in range(4)) <= size)
    miss = sum(a[j] * pyo.exp(-density * np.pi * radius**2 * m.b[j]) for j in range(4))
    m.hit = pyo.Objective(expr=1 - miss, sense=pyo.maximize)
    return m


def formula(density=8e-5, radius=100.0, zipf=0.8, size=2.0):
    caches = density * np.pi * radius**2
    log_a = -zipf * np.log(np.arange(1, 5))

    def b(level):
        return np.clip((log_a - level) / caches, 0, 1)

    level = brentq(lambda x: b(x).sum() - size, log_a[-1] - caches, 0.0, xtol=1e-14)
    return {"b": b(level)}


OPTIMUM = 0.7400567893
