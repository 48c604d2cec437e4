"""Source and relay powers that maximise the spectral efficiency of a full-duplex decode-and-
forward relay, with residual self-interference and the direct signal treated as interference."""

import math

import pyomo.environ as pyo

RANGES = {
    "g_sr": (1e-11, 1e-8),
    "g_rd": (1e-11, 1e-8),
    "g_sd": (1e-13, 1e-11),
    "g_si": (1e-12, 1e-8),
    "noise": (1e-13, 5e-12),
    "Ps": (0.1, 5.0),
    "Pr": (0.1, 2.0),
}


def model(g_sr=1e-9, g_rd=5e-10, g_sd=5e-12, g_si=1e-10, noise=1e-12, Ps=1.0, Pr=1.0):
    m = pyo.ConcreteModel()
    m.ps = pyo.Var(bounds=(0, Ps), initialize=Ps / 2)
    m.pr = pyo.Var(bounds=(0, Pr), initialize=Pr / 2)
    m.r = pyo.Var(domain=pyo.NonNegativeReals, initialize=0.1)
    m.hop1 = pyo.Constraint(
        expr=m.r <= pyo.log(1 + g_sr * m.ps / (noise + g_si * m.pr)) / math.log(2)
    )
    m.hop2 = pyo.Constraint(
        expr=m.r <= pyo.log(1 + g_rd * m.pr / (noise + g_sd * m.ps)) / math.log(2)
    )
    m.rate = pyo.Objective(expr=m.r, sense=pyo.maximize)
    return m


def formula(g_sr=1e-9, g_rd=5e-10, g_sd=5e-12, g_si=1e-10, noise=1e-12, Ps=1.0, Pr=1.0):
    # Equal SINRs: g_sr ps (noise + g_sd ps) = g_rd pr (noise + g_si pr), one node at full power.
    q = min(g_sr * Ps * (noise + g_sd * Ps), g_rd * Pr * (noise + g_si * Pr))
    ps = 2 * q / (g_sr * (noise + math.sqrt(noise**2 + 4 * g_sd * q / g_sr)))
    pr = 2 * q / (g_rd * (noise + math.sqrt(noise**2 + 4 * g_si * q / g_rd)))
    return {"ps": ps, "pr": pr, "r": math.log2(1 + g_sr * ps / (noise + g_si * pr))}
