"""Source and relay powers that maximise the rate of a full-duplex decode-and-forward link with
residual self-interference; the direct signal is interference at the destination."""

import math

import pyomo.environ as pyo

RANGES = {
    "g_sr": (1e-11, 1e-8),
    "g_rd": (1e-11, 1e-8),
    "g_si": (1e-13, 1e-9),
    "g_sd": (1e-14, 1e-11),
    "noise": (1e-13, 1e-12),
    "Ps_max": (0.1, 2.0),
    "Pr_max": (0.1, 2.0),
}


def model(g_sr=3e-10, g_rd=5e-10, g_si=1e-11, g_sd=5e-13, noise=4e-13, Ps_max=1.0, Pr_max=1.0):
    m = pyo.ConcreteModel()
    m.ps = pyo.Var(bounds=(0, Ps_max), initialize=Ps_max)
    m.pr = pyo.Var(bounds=(0, Pr_max), initialize=Pr_max)
    m.r = pyo.Var(domain=pyo.NonNegativeReals, initialize=0.0)
    m.hop1 = pyo.Constraint(
        expr=m.r <= pyo.log(1 + g_sr * m.ps / (noise + g_si * m.pr)) / math.log(2)
    )
    m.hop2 = pyo.Constraint(
        expr=m.r <= pyo.log(1 + g_rd * m.pr / (noise + g_sd * m.ps)) / math.log(2)
    )
    m.rate = pyo.Objective(expr=m.r, sense=pyo.maximize)
    return m


def formula(g_sr=3e-10, g_rd=5e-10, g_si=1e-11, g_sd=5e-13, noise=4e-13, Ps_max=1.0, Pr_max=1.0):
    # Equal SINRs: g_sr ps (noise + g_sd ps) = g_rd pr (noise + g_si pr), one node at its peak.
    c = min(g_sr * Ps_max * (noise + g_sd * Ps_max), g_rd * Pr_max * (noise + g_si * Pr_max))
    ps = 2 * c / g_sr / (noise + math.sqrt(noise**2 + 4 * g_sd * c / g_sr))
    pr = 2 * c / g_rd / (noise + math.sqrt(noise**2 + 4 * g_si * c / g_rd))
    return {"ps": ps, "pr": pr, "r": math.log2(1 + g_sr * ps / (noise + g_si * pr))}
