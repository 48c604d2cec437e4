"""Admitted packet rate of an M/G/1 link that earns a reward per packet and pays for each
second a packet spends in the system. cv2 is the squared variation of the service time."""

import math

import pyomo.environ as pyo

RANGES = {
    "offered": (20.0, 2000.0),
    "S": (5e-4, 1e-2),
    "cv2": (0.0, 4.0),
    "reward": (0.2, 5.0),
    "cost": (5.0, 200.0),
    "Dmax": (0.012, 0.2),
}


def model(offered=400.0, S=2e-3, cv2=0.5, reward=1.0, cost=40.0, Dmax=0.03):
    m = pyo.ConcreteModel()
    m.lam = pyo.Var(bounds=(0, min(offered, 0.999 / S)), initialize=min(offered, 0.5 / S) / 2)
    delay = S + m.lam * S**2 * (1 + cv2) / (2 * (1 - m.lam * S))
    m.qos = pyo.Constraint(expr=delay <= Dmax)
    m.profit = pyo.Objective(expr=m.lam * (reward - cost * delay), sense=pyo.maximize)
    return m


def formula(offered=400.0, S=2e-3, cv2=0.5, reward=1.0, cost=40.0, Dmax=0.03):
    k = (1 + cv2) / 2
    gain = max(reward / (cost * S) - 1, 0.0)
    rho = 1 - math.sqrt(k / (k + gain))
    rho_delay = (Dmax - S) / (Dmax - S + k * S)
    return {"lam": min(rho / S, rho_delay / S, offered)}
