"""Source and relay powers of a full-duplex decode-and-forward link with residual
self-interference. The source uses full power and the relay backs off until the hops balance."""

import math

import pyomo.environ as pyo

RANGES = {
    "g_sr": (20.0, 2000.0),  # gains over noise power, 1/W
    "g_rd": (20.0, 2000.0),
    "g_si": (0.5, 200.0),
    "ps_max": (0.1, 2.0),  # W
    "pr_max": (0.1, 2.0),  # W
}


def model(g_sr=400.0, g_rd=250.0, g_si=20.0, ps_max=1.0, pr_max=1.0):
    m = pyo.ConcreteModel()
    m.ps = pyo.Var(bounds=(0, ps_max), initialize=ps_max / 2)
    m.pr = pyo.Var(bounds=(0, pr_max), initialize=pr_max / 2)
    m.r = pyo.Var(within=pyo.NonNegativeReals, initialize=0.1)
    m.hop1 = pyo.Constraint(expr=m.r <= pyo.log(1 + g_sr * m.ps / (1 + g_si * m.pr)) / math.log(2))
    m.hop2 = pyo.Constraint(expr=m.r <= pyo.log(1 + g_rd * m.pr) / math.log(2))
    m.rate = pyo.Objective(expr=m.r, sense=pyo.maximize)
    return m


def formula(g_sr=400.0, g_rd=250.0, g_si=20.0, ps_max=1.0, pr_max=1.0):
    pr = min((math.sqrt(1 + 4 * g_si * g_sr * ps_max / g_rd) - 1) / (2 * g_si), pr_max)
    return {"ps": ps_max, "pr": pr, "r": math.log2(1 + g_rd * pr)}
