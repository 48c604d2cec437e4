"""Rate of a two-hop variable-gain amplify-and-forward link under a total power
and individual power limits at the source and the relay."""

import math

import pyomo.environ as pyo

RANGES = {
    "g_sr": (1e-12, 1e-9),
    "g_rd": (1e-12, 1e-9),
    "noise": (1e-13, 1e-12),
    "P": (0.2, 2.0),
    "Ps_max": (0.1, 1.5),
    "Pr_max": (0.1, 1.5),
}


def model(g_sr=8e-11, g_rd=2e-11, noise=4e-13, P=1.0, Ps_max=0.8, Pr_max=0.8):
    m = pyo.ConcreteModel()
    m.ps = pyo.Var(bounds=(0, Ps_max), initialize=0.05)
    m.pr = pyo.Var(bounds=(0, Pr_max), initialize=0.05)
    s1, s2 = g_sr * m.ps / noise, g_rd * m.pr / noise
    m.total = pyo.Constraint(expr=m.ps + m.pr <= P)
    m.rate = pyo.Objective(
        expr=0.5 * pyo.log(1 + s1 * s2 / (s1 + s2 + 1)) / math.log(2), sense=pyo.maximize
    )
    return m


def formula(g_sr=8e-11, g_rd=2e-11, noise=4e-13, P=1.0, Ps_max=0.8, Pr_max=0.8):
    if Ps_max + Pr_max <= P:
        return {"ps": Ps_max, "pr": Pr_max}
    ps = P / (1 + math.sqrt((noise + g_sr * P) / (noise + g_rd * P)))
    ps = min(max(ps, P - Pr_max), Ps_max)
    return {"ps": ps, "pr": P - ps}
