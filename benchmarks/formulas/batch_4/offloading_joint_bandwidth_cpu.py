"""Two users offload whole tasks and share the uplink band and the edge CPU.
Square-root allocations of both resources minimise the weighted sum of latencies."""

import numpy as np
import pyomo.environ as pyo

RANGES = {
    "d1": (0.2, 5.0),  # Mbit
    "d2": (0.2, 5.0),
    "c1": (0.1, 3.0),  # Gcycles
    "c2": (0.1, 3.0),
    "weight": (0.1, 0.9),  # priority of user 1
    "se": (1.0, 6.0),  # bit/s/Hz, held by power control
    "bandwidth": (5.0, 40.0),  # MHz
    "f_edge": (5.0, 40.0),  # GHz
}


def model(d1=1.0, d2=3.0, c1=1.5, c2=0.6, weight=0.6, se=3.0, bandwidth=20.0, f_edge=10.0):
    d, c, w = [d1, d2], [c1, c2], [weight, 1 - weight]
    m = pyo.ConcreteModel()
    m.K = pyo.RangeSet(0, 1)
    m.b = pyo.Var(m.K, bounds=(1e-3, bandwidth), initialize=bandwidth / 2)
    m.f = pyo.Var(m.K, bounds=(1e-3, f_edge), initialize=f_edge / 2)
    m.band = pyo.Constraint(expr=sum(m.b[k] for k in m.K) <= bandwidth)
    m.cpu = pyo.Constraint(expr=sum(m.f[k] for k in m.K) <= f_edge)
    m.latency = pyo.Objective(expr=sum(w[k] * (d[k] / (se * m.b[k]) + c[k] / m.f[k]) for k in m.K))
    return m


def formula(d1=1.0, d2=3.0, c1=1.5, c2=0.6, weight=0.6, se=3.0, bandwidth=20.0, f_edge=10.0):
    w = np.array([weight, 1 - weight])
    u, v = np.sqrt(w * [d1, d2]), np.sqrt(w * [c1, c2])
    return {"b": (bandwidth * u / u.sum()).tolist(), "f": (f_edge * v / v.sum()).tolist()}
