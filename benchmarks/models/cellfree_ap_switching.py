"""Power consumption (W) of a cell-free massive MIMO downlink with five access points and three
users, over the on/off states and the powers, with conjugate beamforming and SINR targets."""

import math

import numpy as np
import pyomo.environ as pyo

BEST_KNOWN = 3.052947485


def model():
    rng = np.random.default_rng(20)
    L, K, antennas, noise, pmax, target = range(5), range(3), 16, 4e-13, 1.0, 5.0
    ap, ue = rng.uniform(0, 400, (5, 2)), rng.uniform(0, 400, (3, 2))
    d = np.sqrt(np.sum((ap[:, None] - ue[None]) ** 2, axis=2) + 100)
    beta = 10**-3.05 * d**-3.67
    gamma = (0.3 * beta**2 / (0.3 * beta + noise)).tolist()  # variance of the channel estimate
    beta = beta.tolist()
    m = pyo.ConcreteModel()
    m.on = pyo.Var(L, domain=pyo.Binary, initialize=1)
    m.p = pyo.Var(L, K, bounds=(0, pmax), initialize=0.1)
    load = [sum(m.p[i, k] for k in K) for i in L]

    def sinr(m, k):
        signal = antennas * sum(math.sqrt(gamma[i][k]) * pyo.sqrt(m.p[i, k]) for i in L) ** 2
        return signal / (sum(beta[i][k] * load[i] for i in L) + noise) >= target

    m.qos = pyo.Constraint(K, rule=sinr)
    m.budget = pyo.Constraint(L, rule=lambda m, i: load[i] <= pmax * m.on[i])
    m.power = pyo.Objective(expr=sum(2.5 * load[i] + 1.5 * m.on[i] for i in L))
    return m
