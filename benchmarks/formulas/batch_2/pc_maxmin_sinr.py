"""Max-min SINR of three links along a road with a peak power per transmitter.
Adjacent links couple with gain g_near and the two outer ones with g_far."""

import numpy as np
import pyomo.environ as pyo

RANGES = {
    "g1": (1e-10, 1e-8),
    "g2": (1e-10, 1e-8),
    "g3": (1e-10, 1e-8),
    "g_near": (1e-12, 1e-10),
    "g_far": (1e-13, 1e-12),
    "noise": (1e-13, 2e-12),
    "Pmax": (0.02, 0.4),
}


def model(g1=2e-9, g2=8e-10, g3=4e-10, g_near=2e-11, g_far=5e-13, noise=4e-13, Pmax=0.2):
    G = [[g1, g_near, g_far], [g_near, g2, g_near], [g_far, g_near, g3]]
    m = pyo.ConcreteModel()
    m.L = pyo.RangeSet(0, 2)
    m.p = pyo.Var(m.L, bounds=(0, Pmax), initialize=Pmax)
    m.gamma = pyo.Var(domain=pyo.NonNegativeReals, initialize=0.1)

    def sinr_rule(m, i):
        return G[i][i] * m.p[i] / (noise + sum(G[i][j] * m.p[j] for j in m.L if j != i)) >= m.gamma

    m.sinr = pyo.Constraint(m.L, rule=sinr_rule)
    m.worst = pyo.Objective(expr=m.gamma, sense=pyo.maximize)
    return m


def formula(g1=2e-9, g2=8e-10, g3=4e-10, g_near=2e-11, g_far=5e-13, noise=4e-13, Pmax=0.2):
    d = np.array([g1, g2, g3])
    F = np.array([[0, g_near, g_far], [g_near, 0, g_near], [g_far, g_near, 0]]) / d[:, None]
    u = noise / d
    radius = max(np.abs(np.linalg.eigvals(F + np.outer(u, e) / Pmax)).max() for e in np.eye(3))
    p = np.linalg.solve(radius * np.eye(3) - F, u)
    return {"p": p.tolist(), "gamma": float(1 / radius)}
