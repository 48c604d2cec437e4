"""Division of a total power between the source and a half-duplex variable-gain
amplify-and-forward relay to maximise the rate, using the exact end-to-end SNR."""

import math

import pyomo.environ as pyo

RANGES = {
    "g_sr": (5.0, 2000.0),  # gains over noise power, 1/W
    "g_rd": (5.0, 2000.0),
    "p_total": (0.1, 5.0),  # W
}


def model(g_sr=300.0, g_rd=60.0, p_total=1.0):
    m = pyo.ConcreteModel()
    m.ps = pyo.Var(within=pyo.NonNegativeReals, initialize=p_total / 2)
    m.pr = pyo.Var(within=pyo.NonNegativeReals, initialize=p_total / 2)
    m.budget = pyo.Constraint(expr=m.ps + m.pr <= p_total)
    snr = g_sr * m.ps * g_rd * m.pr / (1 + g_sr * m.ps + g_rd * m.pr)
    m.rate = pyo.Objective(expr=0.5 * pyo.log(1 + snr) / math.log(2), sense=pyo.maximize)
    return m


def formula(g_sr=300.0, g_rd=60.0, p_total=1.0):
    ps = p_total / (1 + math.sqrt((1 + g_sr * p_total) / (1 + g_rd * p_total)))
    return {"ps": ps, "pr": p_total - ps}
