"""A base station transmits for a share of each frame and sleeps for the rest. Choose the share
and the power that deliver the mean rate R with the least mean power. h is the SNR per watt."""

import math

import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "R": (1e6, 5e7),
    "B": (5e6, 2e7),
    "h": (0.2, 200.0),
    "P0": (60.0, 260.0),
    "P_sleep": (5.0, 55.0),
    "slope": (2.5, 8.0),
    "Pmax": (5.0, 40.0),
}


def model(R=1e7, B=1e7, h=5.0, P0=130.0, P_sleep=40.0, slope=4.7, Pmax=20.0):
    m = pyo.ConcreteModel()
    m.tau = pyo.Var(bounds=(0, 1), initialize=0.8)
    m.p = pyo.Var(bounds=(0, Pmax), initialize=Pmax / 2)
    m.rate = pyo.Constraint(expr=m.tau * B * pyo.log(1 + h * m.p) / math.log(2) >= R)
    m.power = pyo.Objective(expr=m.tau * (P0 + slope * m.p) + (1 - m.tau) * P_sleep)
    return m


def formula(R=1e7, B=1e7, h=5.0, P0=130.0, P_sleep=40.0, slope=4.7, Pmax=20.0):
    se = (1 + lambertw((h * (P0 - P_sleep) / slope - 1) / math.e).real) / math.log(2)
    se = min(max(se, R / B), math.log2(1 + h * Pmax))
    return {"tau": R / (B * se), "p": (2**se - 1) / h}
