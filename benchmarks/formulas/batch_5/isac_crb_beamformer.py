"""Beamformer with the most gain towards a point target under a user's SNR constraint. Its
amplitudes are x along the user's channel and y orthogonal to it, in the plane of the target."""

import math

import pyomo.environ as pyo

RANGES = {
    "P": (0.1, 10.0),  # W, power budget
    "g": (1e-11, 1e-8),  # linear, squared norm of the user's channel
    "noise": (1e-13, 1e-11),  # W
    "gamma": (1.0, 300.0),  # linear, SNR target
    "corr": (0.05, 0.95),  # dimensionless, correlation of the channel and the steering vector
    "N": (8, 64),  # count, antennas
}


def model(P=1.0, g=1e-10, noise=1e-12, gamma=40.0, corr=0.4, N=16):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, math.sqrt(P)), initialize=math.sqrt(P) / 2)
    m.y = pyo.Var(bounds=(0, math.sqrt(P)), initialize=math.sqrt(P) / 2)
    m.budget = pyo.Constraint(expr=m.x**2 + m.y**2 <= P)
    m.snr = pyo.Constraint(expr=g * m.x**2 / noise >= gamma)
    m.beampattern = pyo.Objective(
        expr=N * (corr * m.x + math.sqrt(1 - corr**2) * m.y) ** 2, sense=pyo.maximize
    )
    return m


def formula(P=1.0, g=1e-10, noise=1e-12, gamma=40.0, corr=0.4, N=16):
    x2 = max(corr**2 * P, gamma * noise / g)
    return {"x": math.sqrt(x2), "y": math.sqrt(P - x2)}
