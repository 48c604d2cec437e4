"""Whole number of antennas that maximises the bits per joule of a zero-forcing base station
serving K users with power p each. Setting after Bjornson, Sanguinetti, Hoydis and Debbah,
arXiv:1310.3843 (opening only; the formula is derived here for a linear power model)."""

import numpy as np
import pyomo.environ as pyo
from scipy.special import lambertw

K, M_MAX, B, NOISE, ETA = 10, 256, 2e7, 4e-13, 0.4  # users, antennas, Hz, W, efficiency
RANGES = {"g": (1e-13, 1e-10), "p": (0.05, 2.0), "Pant": (0.1, 2.0), "P0": (5.0, 100.0)}


def model(g=1e-12, p=0.5, Pant=0.5, P0=20.0):
    m = pyo.ConcreteModel()
    m.M = pyo.Var(within=pyo.Integers, bounds=(K + 1, M_MAX))
    rate = K * B * pyo.log(1 + (m.M - K) * p * g / NOISE) / pyo.log(2)
    m.ee = pyo.Objective(expr=rate / (K * p / ETA + m.M * Pant + P0), sense=pyo.maximize)
    return m


def formula(g=1e-12, p=0.5, Pant=0.5, P0=20.0):
    rho = p * g / NOISE
    fixed = K * p / ETA + P0
    w = lambertw((rho * (fixed / Pant + K) - 1) / np.e).real
    real = np.clip(K + (np.exp(w + 1) - 1) / rho, K + 1, M_MAX)
    nearest = [int(np.floor(real)), int(np.ceil(real))]
    return {"M": max(nearest, key=lambda M: np.log(1 + rho * (M - K)) / (fixed + M * Pant))}


OPTIMUM = 20077378.64637791
