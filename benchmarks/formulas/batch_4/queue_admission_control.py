"""An access point modelled as an M/G/1 queue admits traffic to maximise reward minus
holding cost, subject to a bound on the mean sojourn time."""

import math

import pyomo.environ as pyo

RANGES = {
    "offered": (50.0, 1500.0),  # packets/s
    "mu": (200.0, 1500.0),  # packets/s
    "scv": (0.0, 3.0),  # squared coefficient of variation of the service time
    "reward": (0.5, 2.0),  # per packet
    "holding": (10.0, 300.0),  # per packet per second
    "d_max": (0.006, 0.05),  # s
}


def model(offered=800.0, mu=800.0, scv=0.5, reward=1.0, holding=50.0, d_max=0.02):
    m = pyo.ConcreteModel()
    m.lam = pyo.Var(bounds=(0, min(offered, 0.99 * mu)), initialize=min(offered, mu) / 2)
    delay = 1 / mu + (1 + scv) * m.lam / (2 * mu * (mu - m.lam))
    m.qos = pyo.Constraint(expr=delay <= d_max)
    m.welfare = pyo.Objective(expr=m.lam * (reward - holding * delay), sense=pyo.maximize)
    return m


def formula(offered=800.0, mu=800.0, scv=0.5, reward=1.0, holding=50.0, d_max=0.02):
    k = (1 + scv) / 2
    surplus = max(reward * mu / holding - 1, 0.0)
    rho_free = 1 - math.sqrt(k / (k + surplus))
    rho_qos = (mu * d_max - 1) / (mu * d_max - 1 + k)
    return {"lam": min(offered, mu * min(rho_free, rho_qos, 0.99))}
