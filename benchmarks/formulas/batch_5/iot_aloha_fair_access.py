"""Access probabilities of three slotted ALOHA sensors that maximise the weighted proportional
fairness of their throughputs, under an average power limit."""

import math

import pyomo.environ as pyo

RANGES = {
    "w1": (0.5, 5.0),  # dimensionless, weight
    "w2": (0.5, 5.0),  # dimensionless, weight
    "w3": (0.5, 5.0),  # dimensionless, weight
    "R": (1e4, 2.5e5),  # bit/s
    "Ptx": (0.02, 0.2),  # W, when transmitting
    "Pavg": (5e-3, 0.05),  # W
}


def model(w1=1.0, w2=2.0, w3=4.0, R=5e4, Ptx=0.05, Pavg=0.02):
    m = pyo.ConcreteModel()
    w = [w1, w2, w3]
    m.q = pyo.Var(range(3), bounds=(1e-4, 0.9999), initialize=0.02)
    m.power = pyo.Constraint(range(3), rule=lambda m, k: m.q[k] * Ptx <= Pavg)
    rate = [R * m.q[k] * math.prod(1 - m.q[j] for j in range(3) if j != k) for k in range(3)]
    m.utility = pyo.Objective(
        expr=sum(w[k] * pyo.log(rate[k]) for k in range(3)), sense=pyo.maximize
    )
    return m


def formula(w1=1.0, w2=2.0, w3=4.0, R=5e4, Ptx=0.05, Pavg=0.02):
    return {"q": [min(w / (w1 + w2 + w3), Pavg / Ptx) for w in (w1, w2, w3)]}
