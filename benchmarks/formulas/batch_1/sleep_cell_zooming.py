"""Share of small cells left awake, and their power, for the least power per cell. Awake cells
grow to cover for sleeping ones (p_ref suffices when all are awake) and must carry the load."""

import pyomo.environ as pyo

RANGES = {
    "load": (0.02, 0.9),
    "alpha": (2.5, 4.5),
    "p_ref": (0.02, 2.0),
    "Pmax": (2.0, 10.0),
    "P0": (20.0, 80.0),
    "P_sleep": (2.0, 18.0),
    "slope": (2.0, 8.0),
}


def model(load=0.2, alpha=3.7, p_ref=0.3, Pmax=6.3, P0=56.0, P_sleep=10.0, slope=2.6):
    m = pyo.ConcreteModel()
    m.a = pyo.Var(bounds=(load, 1), initialize=1.0)
    m.p = pyo.Var(bounds=(0, Pmax), initialize=Pmax / 2)
    m.coverage = pyo.Constraint(expr=m.p * m.a ** (alpha / 2) >= p_ref)
    m.power = pyo.Objective(expr=m.a * (P0 + slope * m.p) + (1 - m.a) * P_sleep)
    return m


def formula(load=0.2, alpha=3.7, p_ref=0.3, Pmax=6.3, P0=56.0, P_sleep=10.0, slope=2.6):
    a = (slope * p_ref * (alpha / 2 - 1) / (P0 - P_sleep)) ** (2 / alpha)
    a = min(max(a, load, (p_ref / Pmax) ** (2 / alpha)), 1.0)
    return {"a": a, "p": p_ref * a ** (-alpha / 2)}
