"""Sum rate (bit/s/Hz) of four interfering SWIPT links with logistic energy harvesters, over the
powers and the power-splitting ratios."""

import math

import numpy as np
import pyomo.environ as pyo

BEST_KNOWN = 10.61898573


def model():
    rng = np.random.default_rng(18)
    K, antenna, conversion = range(4), 1e-10, 1e-8
    g = (np.where(np.eye(4) > 0, 2e-3, 1e-4) * rng.gamma(4, 0.25, (4, 4))).tolist()
    sat, a, b = 0.024, 150.0, 0.014
    offset = 1 / (1 + math.exp(a * b))
    m = pyo.ConcreteModel()
    m.p = pyo.Var(K, bounds=(0, 2.0), initialize=1.0)
    m.rho = pyo.Var(K, bounds=(0.01, 0.99), initialize=0.5)

    def harvested(k):
        rf = (1 - m.rho[k]) * sum(g[k][j] * m.p[j] for j in K)
        return sat * (1 / (1 + pyo.exp(-a * (rf - b))) - offset) / (1 - offset)

    def sinr(k):
        interference = antenna + sum(g[k][j] * m.p[j] for j in K if j != k)
        return m.rho[k] * g[k][k] * m.p[k] / (m.rho[k] * interference + conversion)

    m.harvest = pyo.Constraint(K, rule=lambda m, k: harvested(k) >= 1e-4)
    m.budget = pyo.Constraint(expr=sum(m.p[k] for k in K) <= 5.0)
    m.rate = pyo.Objective(
        expr=sum(pyo.log(1 + sinr(k)) for k in K) / math.log(2), sense=pyo.maximize
    )
    return m
