"""Max-min SINR power control in a CDMA uplink with spreading gain G. The K users are
evenly spaced from d_near to d_far, with the path gain 1e-3 * d**-alpha."""

import numpy as np
import pyomo.environ as pyo

RANGES = {
    "K": (2, 8),
    "G": (8.0, 128.0),
    "d_near": (50.0, 150.0),
    "d_far": (200.0, 600.0),
    "alpha": (2.8, 4.0),
    "noise": (1e-14, 2e-13),
    "Pmax": (0.05, 1.0),
}


def model(K=4, G=32.0, d_near=80.0, d_far=300.0, alpha=3.5, noise=5e-14, Pmax=0.2):
    m = pyo.ConcreteModel()
    g = [1e-3 * (d_near + (d_far - d_near) * k / (K - 1)) ** -alpha for k in range(K)]
    m.U = pyo.RangeSet(0, K - 1)
    m.p = pyo.Var(m.U, bounds=(0, Pmax), initialize=Pmax / 2)
    m.t = pyo.Var(domain=pyo.NonNegativeReals, initialize=0.1)

    def sinr(m, k):
        return G * g[k] * m.p[k] / (noise + sum(g[j] * m.p[j] for j in m.U if j != k)) >= m.t

    m.sinr = pyo.Constraint(m.U, rule=sinr)
    m.worst = pyo.Objective(expr=m.t, sense=pyo.maximize)
    return m


def formula(K=4, G=32.0, d_near=80.0, d_far=300.0, alpha=3.5, noise=5e-14, Pmax=0.2):
    g = 1e-3 * np.linspace(d_near, d_far, K) ** -alpha
    q = Pmax * g.min()  # common received power
    return {"p": (q / g).tolist(), "t": float(G * q / (noise + (K - 1) * q))}
