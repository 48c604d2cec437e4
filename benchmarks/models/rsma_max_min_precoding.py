"""Max-min rate (bit/s/Hz) of a two-antenna, three-user rate-splitting downlink, over the complex
precoders and the shares of the common rate."""

import math

import numpy as np
import pyomo.environ as pyo

BEST_KNOWN = 2.773561122


def model():
    rng = np.random.default_rng(17)
    K, S, A, P, noise = range(3), range(4), range(2), 1.0, 1e-12
    hr, hi = (5e-6 * rng.normal(size=(2, 3, 2))).tolist()
    m = pyo.ConcreteModel()
    m.wr = pyo.Var(S, A, bounds=(-1, 1), initialize=0.2)  # stream 3 is the common one
    m.wi = pyo.Var(S, A, bounds=(-1, 1), initialize=0.1)
    m.c = pyo.Var(K, bounds=(0, 8), initialize=0)
    m.t = pyo.Var(bounds=(0, 8), initialize=0)

    def received(k, s):
        re = sum(hr[k][a] * m.wr[s, a] + hi[k][a] * m.wi[s, a] for a in A)
        im = sum(hr[k][a] * m.wi[s, a] - hi[k][a] * m.wr[s, a] for a in A)
        return re**2 + im**2

    def rate(k, s):
        interference = sum(received(k, j) for j in K if j != s)
        return pyo.log(1 + received(k, s) / (noise + interference)) / math.log(2)

    m.budget = pyo.Constraint(
        expr=sum(m.wr[s, a] ** 2 + m.wi[s, a] ** 2 for s in S for a in A) <= P
    )
    m.common = pyo.Constraint(K, rule=lambda m, k: sum(m.c[j] for j in K) <= rate(k, 3))
    m.fair = pyo.Constraint(K, rule=lambda m, k: m.t <= m.c[k] + rate(k, k))
    m.worst = pyo.Objective(expr=m.t, sense=pyo.maximize)
    return m
