"""A transmitter with an M/M/1 buffer picks its Shannon service rate to minimise the power
it radiates while on plus a price on the mean backlog. The optimum follows from Lambert W."""

import math

import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "load": (0.2, 4.0),  # offered traffic, bit/s/Hz
    "gain": (20.0, 1000.0),  # 1/W
    "price": (0.005, 0.5),  # W per queued packet
    "p_max": (0.2, 2.0),  # W
    "rho_max": (0.7, 0.95),
}


def model(load=2.0, gain=200.0, price=0.05, p_max=1.0, rho_max=0.9):
    m = pyo.ConcreteModel()
    m.r = pyo.Var(bounds=(load / rho_max, None), initialize=load / rho_max + 0.5)
    power = (2**m.r - 1) / gain
    m.peak = pyo.Constraint(expr=power <= p_max)
    m.cost = pyo.Objective(expr=power + price * load / (m.r - load))
    return m


def formula(load=2.0, gain=200.0, price=0.05, p_max=1.0, rho_max=0.9):
    ln2 = math.log(2)
    r = load + 2 / ln2 * lambertw(math.sqrt(price * load * gain * ln2 / 2**load) / 2).real
    return {"r": min(max(r, load / rho_max), math.log2(1 + gain * p_max))}
