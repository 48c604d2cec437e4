"""Pilot length (treated as continuous, at least K) that maximises the uplink sum spectral
efficiency of K users at SNR rho, with M antennas, zero forcing and blocks of T symbols.
A textbook form."""

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import brentq

RANGES = {"M": (40.0, 400.0), "K": (2.0, 20.0), "T": (50.0, 1000.0), "rho": (0.01, 10.0)}


def model(M=100.0, K=10.0, T=200.0, rho=0.1):
    m = pyo.ConcreteModel()
    m.tau = pyo.Var(bounds=(K, T))
    sinr = (M - K) * m.tau * rho**2 / (1 + (m.tau + K) * rho)
    m.se = pyo.Objective(
        expr=K * (1 - m.tau / T) * pyo.log(1 + sinr) / pyo.log(2), sense=pyo.maximize
    )
    return m


def formula(M=100.0, K=10.0, T=200.0, rho=0.1):
    def slope(tau):
        below = 1 + (tau + K) * rho
        sinr = (M - K) * tau * rho**2 / below
        growth = (M - K) * rho**2 * (1 + K * rho) / below**2
        return (T - tau) * growth / (1 + sinr) - np.log(1 + sinr)

    if slope(K) <= 0:
        return {"tau": K}
    return {"tau": brentq(slope, K, T)}


OPTIMUM = 22.764568122926406
