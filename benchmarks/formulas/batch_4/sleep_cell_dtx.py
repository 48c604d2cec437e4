"""Cell DTX: a base station serves its load in a fraction of the frame and micro-sleeps in
the rest. The active fraction and the transmit power minimise the mean supply power."""

import math

import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "load": (0.2, 5.0),  # bit/s/Hz
    "gain": (0.5, 50.0),  # 1/W
    "p_idle": (100.0, 200.0),  # W
    "p_sleep": (10.0, 90.0),  # W
    "slope": (2.5, 5.0),
    "p_max": (10.0, 40.0),  # W
}


def model(load=2.0, gain=5.0, p_idle=130.0, p_sleep=75.0, slope=4.7, p_max=20.0):
    m = pyo.ConcreteModel()
    m.duty = pyo.Var(bounds=(0, 1), initialize=0.8)
    m.p = pyo.Var(bounds=(0, p_max), initialize=p_max / 2)
    m.demand = pyo.Constraint(expr=m.duty * pyo.log(1 + gain * m.p) / math.log(2) >= load)
    m.supply = pyo.Objective(expr=m.duty * (p_idle + slope * m.p) + (1 - m.duty) * p_sleep)
    return m


def formula(load=2.0, gain=5.0, p_idle=130.0, p_sleep=75.0, slope=4.7, p_max=20.0):
    w = lambertw((gain * (p_idle - p_sleep) / slope - 1) / math.e).real
    se = min(max((1 + w) / math.log(2), load), math.log2(1 + gain * p_max))
    return {"duty": load / se, "p": (2**se - 1) / gain}
