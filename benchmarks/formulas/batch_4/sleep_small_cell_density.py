"""Fraction of small cells to keep awake and their transmit power, minimising area power
in a noise-limited network where the cell-edge SNR scales as p * density^(alpha/2)."""

import pyomo.environ as pyo

RANGES = {
    "density": (20.0, 200.0),  # deployed cells per km^2
    "alpha": (3.0, 4.5),
    "p_full": (0.01, 0.5),  # W needed for coverage when every cell is awake
    "p_idle": (5.0, 15.0),  # W
    "p_sleep": (0.5, 4.5),  # W
    "slope": (3.0, 8.0),
    "p_max": (0.5, 2.0),  # W
    "q_min": (0.05, 0.6),  # awake fraction needed to carry the traffic
}


def model(
    density=80.0, alpha=3.7, p_full=0.1, p_idle=6.8, p_sleep=4.3, slope=4.0, p_max=1.0, q_min=0.2
):
    m = pyo.ConcreteModel()
    m.q = pyo.Var(bounds=(q_min, 1), initialize=0.8)
    m.p = pyo.Var(bounds=(0, p_max), initialize=p_max / 2)
    m.coverage = pyo.Constraint(expr=m.p * m.q ** (alpha / 2) >= p_full)
    m.area_power = pyo.Objective(
        expr=density * (m.q * (p_idle + slope * m.p) + (1 - m.q) * p_sleep)
    )
    return m


def formula(
    density=80.0, alpha=3.7, p_full=0.1, p_idle=6.8, p_sleep=4.3, slope=4.0, p_max=1.0, q_min=0.2
):
    k = alpha / 2
    q_free = ((k - 1) * slope * p_full / (p_idle - p_sleep)) ** (1 / k)
    q = min(max(q_free, q_min, (p_full / p_max) ** (1 / k)), 1.0)
    return {"q": q, "p": p_full / q**k}
