"""Position of a decode-and-forward relay on the line from source to destination that minimises
the outage probability of the two Rayleigh-faded hops."""

import pyomo.environ as pyo

G0 = 1e-3  # path gain at 1 m
NOISE = 1e-13  # W
D_MIN = 10.0  # m

RANGES = {
    "distance": (100.0, 500.0),  # m
    "alpha": (2.5, 3.6),
    "ps": (0.1, 2.0),  # W
    "pr": (0.1, 2.0),  # W
    "rate": (0.5, 2.0),  # bit/s/Hz
}


def model(distance=300.0, alpha=3.3, ps=1.0, pr=0.3, rate=1.0):
    threshold = (2 ** (2 * rate) - 1) * NOISE / G0
    m = pyo.ConcreteModel()
    m.d = pyo.Var(bounds=(D_MIN, distance - D_MIN), initialize=distance / 2)
    m.outage = pyo.Objective(
        expr=1 - pyo.exp(-threshold * (m.d**alpha / ps + (distance - m.d) ** alpha / pr))
    )
    return m


def formula(distance=300.0, alpha=3.3, ps=1.0, pr=0.3, rate=1.0):
    d = distance / (1 + (pr / ps) ** (1 / (alpha - 1)))
    return {"d": min(max(d, D_MIN), distance - D_MIN)}
