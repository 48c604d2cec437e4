"""OFDMA: which user gets each subcarrier, and at what power, for the greatest weighted sum rate.

It is the problem of Seong, Mohseni and Cioffi, "Optimal resource allocation for OFDMA downlink
systems" (ISIT 2006), with a binary variable times each rate:

    max Σ_k w_k Σ_s x_ks·B·log2(1 + g_ks·p_ks/N)    with Σ_k x_ks ≤ 1 and Σ p_ks ≤ P

The gains are Rayleigh fading from a seed. They and all numbers were chosen for eeopt.
"""

import math

import numpy as np
import pyomo.environ as pyo


def fading(users, subcarriers, seed, mean_gain):
    return mean_gain * np.random.default_rng(seed).exponential(size=(users, subcarriers))


def model(
    users=4, subcarriers=16, seed=0, max_power=1.0, bandwidth=1.8e5, mean_gain=1e-13, noise=7e-16
):
    """`bandwidth` and `noise` are of one subcarrier. The users' weights rise from 1 to 2."""
    gains, weights = fading(users, subcarriers, seed, mean_gain), np.linspace(1, 2, users)
    m = pyo.ConcreteModel()
    m.assigned = pyo.Var(range(users), range(subcarriers), domain=pyo.Binary)
    m.p = pyo.Var(range(users), range(subcarriers), bounds=(0, max_power))

    @m.Constraint(range(subcarriers))
    def one_user(m, s):
        return sum(m.assigned[k, s] for k in range(users)) <= 1

    def rate(k, s):
        efficiency = pyo.log(1 + gains[k, s] * m.p[k, s] / noise) / math.log(2)
        return m.assigned[k, s] * bandwidth * efficiency

    m.budget = pyo.Constraint(expr=sum(m.p.values()) <= max_power)
    m.rate = pyo.Objective(expr=sum(weights[k] * rate(k, s) for k, s in m.p), sense=pyo.maximize)
    return m
