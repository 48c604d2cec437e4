"""Buffer limit of an M/M/1/K downlink queue that maximises the reward for admitted packets
minus a holding cost per packet and second."""

import math

import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {"mu": (100.0, 2000.0), "rho": (0.4, 0.97), "reward": (0.5, 2.0), "hold": (20.0, 200.0)}

K_MAX = 64


def model(mu=800.0, rho=0.85, reward=1.0, hold=50.0):
    m = pyo.ConcreteModel()
    m.K = pyo.Var(domain=pyo.Integers, bounds=(1, K_MAX), initialize=5)
    blocking = (1 - rho) * rho**m.K / (1 - rho ** (m.K + 1))
    backlog = rho / (1 - rho) - (m.K + 1) * rho ** (m.K + 1) / (1 - rho ** (m.K + 1))
    m.profit = pyo.Objective(
        expr=reward * rho * mu * (1 - blocking) - hold * backlog, sense=pyo.maximize
    )
    return m


def formula(mu=800.0, rho=0.85, reward=1.0, hold=50.0):
    a = -math.log(rho)
    D = reward * mu / hold * (1 - rho) + rho / (1 - rho)
    nu = D + lambertw(-a * rho / (1 - rho) * math.exp(-a * D)).real / a
    return {"K": min(max(math.floor(nu), 1), K_MAX)}
