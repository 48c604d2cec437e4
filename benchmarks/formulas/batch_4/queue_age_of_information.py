"""Sampling rate that minimises the average age of information through an FCFS M/M/1 link
under an average power budget. The unconstrained optimal load is about 0.531."""

import math

import pyomo.environ as pyo

RANGES = {
    "mu": (5.0, 200.0),  # updates/s
    "e_sample": (1e-4, 2e-3),  # J per update
    "p_tx": (0.02, 0.2),  # W while busy
    "p_avg": (0.01, 0.2),  # W
}


def model(mu=50.0, e_sample=5e-4, p_tx=0.1, p_avg=0.05):
    m = pyo.ConcreteModel()
    m.lam = pyo.Var(bounds=(0.01 * mu, 0.99 * mu), initialize=0.3 * mu)
    rho = m.lam / mu
    m.power = pyo.Constraint(expr=e_sample * m.lam + p_tx * rho <= p_avg)
    m.age = pyo.Objective(expr=(1 + 1 / rho + rho**2 / (1 - rho)) / mu)
    return m


def formula(mu=50.0, e_sample=5e-4, p_tx=0.1, p_avg=0.05):
    rho = (1 + math.sqrt(2) - math.sqrt(2 * math.sqrt(2) - 1)) / 2
    return {"lam": min(rho * mu, p_avg / (e_sample + p_tx / mu))}
