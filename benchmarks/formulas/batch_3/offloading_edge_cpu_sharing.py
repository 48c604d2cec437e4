"""An edge server divides its CPU among three offloaded tasks to minimise the weighted sum of
execution times. Each share is proportional to the square root of weight times workload."""

import numpy as np
import pyomo.environ as pyo

RANGES = {
    "c1": (0.1, 5.0),  # Gcycles
    "c2": (0.1, 5.0),
    "c3": (0.1, 5.0),
    "w1": (0.1, 1.0),
    "w2": (0.1, 1.0),
    "w3": (0.1, 1.0),
    "f_total": (5.0, 50.0),  # GHz
}


def model(c1=0.5, c2=1.0, c3=3.0, w1=1.0, w2=0.5, w3=0.3, f_total=20.0):
    c, w = [c1, c2, c3], [w1, w2, w3]
    m = pyo.ConcreteModel()
    m.K = pyo.RangeSet(0, 2)
    m.f = pyo.Var(m.K, bounds=(1e-3, None), initialize=f_total / 3)
    m.capacity = pyo.Constraint(expr=sum(m.f[k] for k in m.K) <= f_total)
    m.delay = pyo.Objective(expr=sum(w[k] * c[k] / m.f[k] for k in m.K))
    return m


def formula(c1=0.5, c2=1.0, c3=3.0, w1=1.0, w2=0.5, w3=0.3, f_total=20.0):
    s = np.sqrt([w1 * c1, w2 * c2, w3 * c3])
    return {"f": (f_total * s / s.sum()).tolist()}
