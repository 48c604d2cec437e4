"""An interference network: each link's power, for the greatest sum of their efficiencies.

Source: Matthiesen, Zappone, Besser, Jorswieck and Debbah, "A globally optimal energy-efficient
power control framework", github.com/bmatthiesen/deep-EE-opt at 7089cb1.

    max Σ_i log2(1 + G_ii·p_i/(1 + Σ_{j≠i} G_ij·p_j)) / (μ·p_i + ψ)

The gains, over the noise, are the authors' test instance, with row i taken as receiver i. They
state no result, so the optimum is ours: 14.967214 bit/J/Hz. No change of variables makes this model
convex, so its certificate splits the powers' intervals, and grows quickly with the number of links.
"""

import math

import pyomo.environ as pyo

GAINS = (
    (834.01758, 5.9968562, 9.5184622, 0.60737956),
    (1.3587096, 39.182301, 0.020014184, 1.6249435),
    (0.38521406, 0.46761915, 8745.7578, 1.87044),
    (0.12729254, 0.021447293, 0.031017335, 124.71862),
)


def model(links=4, gains=GAINS, inefficiency=4.0, circuit_power=1.0, max_power=100.0):
    """It takes the first `links` rows and columns of `gains`."""
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(links), bounds=(0, max_power))

    def efficiency(i):
        interference = sum(gains[i][j] * m.p[j] for j in m.p if j != i)
        bits = pyo.log(1 + gains[i][i] * m.p[i] / (1 + interference)) / math.log(2)
        return bits / (inefficiency * m.p[i] + circuit_power)

    m.efficiency = pyo.Objective(expr=sum(map(efficiency, m.p)), sense=pyo.maximize)
    return m
