"""Rate of a D2D pair that reuses the uplink resource of a cellular user with an SINR guarantee.
The guarantee is tight, and at least one transmitter is at full power."""

import math

import pyomo.environ as pyo

RANGES = {
    "g_d": (500.0, 5e4),  # D2D link; all gains over noise power, 1/W
    "g_c": (100.0, 5000.0),  # cellular user to base station
    "h_db": (5.0, 1000.0),  # D2D transmitter to base station
    "h_cd": (5.0, 1000.0),  # cellular user to D2D receiver
    "gamma": (1.0, 15.0),
    "pc_max": (0.1, 0.25),  # W
    "pd_max": (0.01, 0.2),  # W
}


def model(g_d=8000.0, g_c=1000.0, h_db=100.0, h_cd=80.0, gamma=6.0, pc_max=0.2, pd_max=0.1):
    m = pyo.ConcreteModel()
    m.pc = pyo.Var(bounds=(0, pc_max), initialize=pc_max)
    m.pd = pyo.Var(bounds=(0, pd_max), initialize=pd_max / 10)
    m.protection = pyo.Constraint(expr=g_c * m.pc >= gamma * (1 + h_db * m.pd))
    m.rate = pyo.Objective(
        expr=pyo.log(1 + g_d * m.pd / (1 + h_cd * m.pc)) / math.log(2), sense=pyo.maximize
    )
    return m


def formula(g_d=8000.0, g_c=1000.0, h_db=100.0, h_cd=80.0, gamma=6.0, pc_max=0.2, pd_max=0.1):
    pd = min(pd_max, (g_c * pc_max / gamma - 1) / h_db)
    return {"pc": gamma * (1 + h_db * pd) / g_c, "pd": pd}
