"""Powers of a cellular user and a D2D pair on one channel that maximise their sum rate, with an
SINR floor for each."""

import math

import pyomo.environ as pyo

RANGES = {
    "Pc": (0.05, 0.25),  # W, limit of the cellular user
    "Pd": (0.01, 0.2),  # W, limit of the D2D transmitter
    "g_c": (1e-11, 1e-8),  # linear, cellular link
    "g_d": (1e-9, 1e-6),  # linear, D2D link
    "g_db": (1e-13, 1e-9),  # linear, D2D transmitter to base station
    "g_cd": (1e-12, 1e-8),  # linear, cellular user to D2D receiver
    "gamma_c": (1.0, 20.0),  # linear
    "gamma_d": (1.0, 20.0),  # linear
    "noise": (1e-14, 1e-12),  # W
}


def model(
    Pc=0.2,
    Pd=0.1,
    g_c=1e-9,
    g_d=2e-8,
    g_db=2e-11,
    g_cd=1e-10,
    gamma_c=5.0,
    gamma_d=5.0,
    noise=1e-13,
):
    m = pyo.ConcreteModel()
    m.pc = pyo.Var(bounds=(0, Pc), initialize=Pc / 2)
    m.pd = pyo.Var(bounds=(0, Pd), initialize=Pd / 2)
    sinr_c = m.pc * g_c / (noise + m.pd * g_db)
    sinr_d = m.pd * g_d / (noise + m.pc * g_cd)
    m.cellular = pyo.Constraint(expr=sinr_c >= gamma_c)
    m.d2d = pyo.Constraint(expr=sinr_d >= gamma_d)
    m.sum_rate = pyo.Objective(
        expr=(pyo.log(1 + sinr_c) + pyo.log(1 + sinr_d)) / math.log(2), sense=pyo.maximize
    )
    return m


def formula(
    Pc=0.2,
    Pd=0.1,
    g_c=1e-9,
    g_d=2e-8,
    g_db=2e-11,
    g_cd=1e-10,
    gamma_c=5.0,
    gamma_d=5.0,
    noise=1e-13,
):
    # One transmitter is at full power, and the other at an end of its feasible interval.
    corners = []
    low = gamma_d * (noise + Pc * g_cd) / g_d
    high = min(Pd, (Pc * g_c / gamma_c - noise) / g_db)
    if low <= high:
        corners += [(Pc, low), (Pc, high)]
    low = gamma_c * (noise + Pd * g_db) / g_c
    high = min(Pc, (Pd * g_d / gamma_d - noise) / g_cd)
    if low <= high:
        corners += [(low, Pd), (high, Pd)]
    pc, pd = max(
        corners,
        key=lambda p: (
            (1 + p[0] * g_c / (noise + p[1] * g_db)) * (1 + p[1] * g_d / (noise + p[0] * g_cd))
        ),
    )
    return {"pc": pc, "pd": pd}
