"""Six models, each as one might first write it and in a convex form. Both forms get a certificate.

So a rewriting in a paper can be checked: the two optima must agree. To solve one form alone, run:

    eeopt solve examples/rewrite_a_model.py:secrecy --set rewritten=false
"""

import numpy as np
import pyomo.environ as pyo

import eeopt
from eeopt.functions import norm


def time_sharing(rewritten=True):
    """Five users share a frame and an energy budget. Maximise the sum of their rates."""
    users, gain = range(5), [1, 2, 3, 4, 5]
    m = pyo.ConcreteModel()
    m.t = pyo.Var(users, bounds=(0.01, 1))
    if rewritten:
        m.e = pyo.Var(users, bounds=(0, 2))
        energy = [m.e[k] for k in users]
        rate = [m.t[k] * pyo.log(1 + gain[k] * m.e[k] / m.t[k]) for k in users]
    else:
        m.p = pyo.Var(users, bounds=(0, 200))
        energy = [m.t[k] * m.p[k] for k in users]
        rate = [m.t[k] * pyo.log(1 + gain[k] * m.p[k]) for k in users]
    m.frame = pyo.Constraint(expr=sum(m.t.values()) <= 1)
    m.budget = pyo.Constraint(expr=sum(energy) <= 2)
    m.demand = pyo.Constraint(users, rule=lambda m, k: rate[k] >= 0.1)
    m.rate = pyo.Objective(expr=sum(rate), sense=pyo.maximize)
    return m


def beamforming(rewritten=True):
    """Three users each need an SINR of 2, at a noise power of 1. Minimise the power."""
    channels = np.array([[1, 0.4, 0.2], [0.3, 1, 0.5], [0.2, 0.6, 1]])
    users = antennas = range(3)
    m = pyo.ConcreteModel()
    m.w = pyo.Var(users, antennas, bounds=(-10, 10))

    def sinr(m, k):
        received = [sum(channels[k, n] * m.w[j, n] for n in antennas) for j in users]
        signal, others = received[k], received[:k] + received[k + 1 :]
        if rewritten:
            return signal >= 2**0.5 * norm([*others, 1])
        return signal**2 / (sum(x**2 for x in others) + 1) >= 2

    m.sinr = pyo.Constraint(users, rule=sinr)
    m.power = pyo.Objective(expr=sum(w**2 for w in m.w.values()))
    return m


def secrecy(rewritten=True):
    """Maximise the secrecy rate of six channels. The eavesdropper's gain is 1 on each."""
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(6), bounds=(0, 10))
    m.budget = pyo.Constraint(expr=sum(m.p.values()) <= 10)
    channels = zip([2, 3, 4, 5, 6, 7], m.p.values(), strict=True)
    if rewritten:
        rates = [pyo.log(g - (g - 1) / (1 + p)) for g, p in channels]
    else:
        rates = [pyo.log(1 + g * p) - pyo.log(1 + p) for g, p in channels]
    m.rate = pyo.Objective(expr=sum(rates), sense=pyo.maximize)
    return m


def queues(rewritten=True):
    """Spread traffic over six M/M/1 queues. Minimise the mean number of packets in them."""
    capacity = [1, 2, 3, 4, 5, 6]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(6), bounds=lambda m, k: (0, 0.99 * capacity[k]))
    m.traffic = pyo.Constraint(expr=sum(m.x.values()) == 12)
    links = zip(capacity, m.x.values(), strict=True)
    packets = [c / (c - x) - 1 if rewritten else x / (c - x) for c, x in links]
    m.packets = pyo.Objective(expr=sum(packets))
    return m


def goodput(rewritten=True):
    """Maximise the chance that eight symbols all arrive, divided by the power."""
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(0.01 if rewritten else 0, 100))
    m.efficiency = pyo.Objective(expr=(1 - pyo.exp(-m.p)) ** 8 / m.p, sense=pyo.maximize)
    return m


def switching(rewritten=True):
    """Twelve channels each cost a power of 1 while they are on. Meet a rate at the least power."""
    channels, gain = range(12), [1 + k / 4 for k in range(12)]
    m = pyo.ConcreteModel()
    m.on = pyo.Var(channels, domain=pyo.Binary)
    m.p = pyo.Var(channels, bounds=(0, 10))
    if rewritten:
        m.off = pyo.Constraint(channels, rule=lambda m, k: m.p[k] <= 10 * m.on[k])
        t = [1e-6 + (1 - 1e-6) * m.on[k] for k in channels]
        rate = [t[k] * pyo.log(1 + gain[k] * m.p[k] / t[k]) for k in channels]
        power = [m.p[k] + m.on[k] for k in channels]
    else:
        rate = [m.on[k] * pyo.log(1 + gain[k] * m.p[k]) for k in channels]
        power = [m.on[k] * (m.p[k] + 1) for k in channels]
    m.demand = pyo.Constraint(expr=sum(rate) >= 8)
    m.power = pyo.Objective(expr=sum(power))
    return m


MODELS = (time_sharing, beamforming, secrecy, queues, goodput, switching)

if __name__ == "__main__":
    for model in MODELS:
        for form, rewritten in (("as first written", False), ("rewritten", True)):
            result = eeopt.solve(model(rewritten))
            verdict = f"{result.status} by {result.proof}, {result.objective.value:.6g}"
            print(f"{model.__name__}, {form}: {verdict}")
