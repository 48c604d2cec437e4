"""Altitude, half-beamwidth and power of a UAV base station that covers a disc with a target
edge SNR at the least transmit power."""

import math

import pyomo.environ as pyo

RANGES = {
    "R": (20.0, 600.0),  # m, radius of the disc
    "Hmin": (30.0, 100.0),  # m
    "Hmax": (120.0, 500.0),  # m
    "theta_min": (0.15, 0.6),  # rad
    "gamma": (1.0, 100.0),  # linear, SNR target
    "beta0": (1e-6, 1e-4),  # linear, gain at 1 m
    "noise": (1e-13, 1e-12),  # W
    "Pmax": (0.5, 5.0),  # W
}


def model(
    R=200.0, Hmin=50.0, Hmax=300.0, theta_min=0.3, gamma=10.0, beta0=1e-5, noise=4e-13, Pmax=1.0
):
    m = pyo.ConcreteModel()
    m.H = pyo.Var(bounds=(Hmin, Hmax), initialize=Hmax)
    m.theta = pyo.Var(bounds=(theta_min, 1.4), initialize=1.0)
    m.p = pyo.Var(bounds=(0, Pmax), initialize=Pmax / 2)
    m.cover = pyo.Constraint(expr=m.H * pyo.tan(m.theta) >= R)
    gain = 2.2846 / m.theta**2
    m.edge = pyo.Constraint(expr=m.p * gain * beta0 / (noise * (m.H**2 + R**2)) >= gamma)
    m.power = pyo.Objective(expr=m.p)
    return m


def formula(
    R=200.0, Hmin=50.0, Hmax=300.0, theta_min=0.3, gamma=10.0, beta0=1e-5, noise=4e-13, Pmax=1.0
):
    H = min(max(R / math.tan(theta_min), Hmin), Hmax)
    theta = max(theta_min, math.atan(R / H))
    p = gamma * noise * theta**2 * (H**2 + R**2) / (2.2846 * beta0)
    return {"H": H, "theta": theta, "p": p}
