"""Downlink power of a LEO satellite beam that maximises the energy efficiency, under a rate
floor and a limit on the power flux density on the ground."""

import math

import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "d": (5e5, 2e6),  # m, slant range
    "fc": (1e10, 3e10),  # Hz
    "B": (5e7, 5e8),  # Hz
    "Gt": (1e3, 1e4),  # linear
    "Gr": (1e3, 1e4),  # linear
    "Tsys": (150.0, 500.0),  # K
    "eta": (0.2, 0.6),  # dimensionless, amplifier efficiency
    "Pc": (5.0, 100.0),  # W
    "Pmax": (5.0, 50.0),  # W
    "pfd": (3e-18, 3e-17),  # W/m^2/Hz
    "Rmin": (1e7, 5e8),  # bit/s
}


def model(
    d=8e5,
    fc=2e10,
    B=2.5e8,
    Gt=3e3,
    Gr=3e3,
    Tsys=290.0,
    eta=0.35,
    Pc=30.0,
    Pmax=20.0,
    pfd=2e-17,
    Rmin=1e8,
):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(0, Pmax), initialize=Pmax / 2)
    gain = Gt * Gr * (3e8 / (4 * math.pi * d * fc)) ** 2
    rate = B * pyo.log(1 + m.p * gain / (1.380649e-23 * Tsys * B)) / math.log(2)
    m.qos = pyo.Constraint(expr=rate >= Rmin)
    m.flux = pyo.Constraint(expr=m.p * Gt / (4 * math.pi * d**2 * B) <= pfd)
    m.efficiency = pyo.Objective(expr=rate / (m.p / eta + Pc), sense=pyo.maximize)
    return m


def formula(
    d=8e5,
    fc=2e10,
    B=2.5e8,
    Gt=3e3,
    Gr=3e3,
    Tsys=290.0,
    eta=0.35,
    Pc=30.0,
    Pmax=20.0,
    pfd=2e-17,
    Rmin=1e8,
):
    a = Gt * Gr * (3e8 / (4 * math.pi * d * fc)) ** 2 / (1.380649e-23 * Tsys * B)
    p = (math.exp(1 + lambertw((a * eta * Pc - 1) / math.e).real) - 1) / a
    low = (2 ** (Rmin / B) - 1) / a
    high = min(Pmax, 4 * math.pi * d**2 * B * pfd / Gt)
    return {"p": min(max(p, low), high)}
