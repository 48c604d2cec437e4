"""Most bits per hertz over two fading slots with harvested energy and a finite battery.

Energy cannot be spent before it arrives, and no arrival may overflow. A textbook form.
"""

import pyomo.environ as pyo

RANGES = {
    "E1": (1e-4, 1e-2),
    "E2": (1e-4, 1e-2),
    "E_max": (1e-2, 1e-1),
    "g1": (10.0, 1e4),
    "g2": (10.0, 1e4),
    "T": (0.1, 1.0),
}


def model(E1=8e-3, E2=2e-3, E_max=2e-2, g1=500.0, g2=2000.0, T=0.5):
    g = [g1, g2]
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(2), within=pyo.NonNegativeReals)
    m.causal1 = pyo.Constraint(expr=T * m.p[0] <= E1)
    m.causal2 = pyo.Constraint(expr=T * (m.p[0] + m.p[1]) <= E1 + E2)
    m.battery = pyo.Constraint(expr=E1 - T * m.p[0] + E2 <= E_max)
    m.bits = pyo.Objective(
        expr=sum(T * pyo.log(1 + g[i] * m.p[i]) / pyo.log(2) for i in range(2)), sense=pyo.maximize
    )
    return m


def formula(E1=8e-3, E2=2e-3, E_max=2e-2, g1=500.0, g2=2000.0, T=0.5):
    total = (E1 + E2) / T
    level = (total + 1 / g1 + 1 / g2) / 2
    first = min(max(level - 1 / g1, total - E_max / T, 0.0), E1 / T)
    return {"p": [first, total - first]}


OPTIMUM = 3.49185309633
