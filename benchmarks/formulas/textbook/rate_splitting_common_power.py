"""Sum rate of rate splitting to two equally strong users: zero-forced private streams keep the
fraction rho of the gain, and the common beam bisects the two channels. Setting after Clerckx,
Mao, Schober and Poor, arXiv:1906.04474 (abstract only; this symmetric case is derived here)."""

import numpy as np
import pyomo.environ as pyo

NOISE = 1e-13  # W
RANGES = {"g": (1e-13, 1e-10), "rho": (0.02, 0.95), "P": (0.5, 20.0)}


def model(g=5e-12, rho=0.3, P=4.0):
    c = (1 + pyo.sqrt(1 - rho)) / 2
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(2), within=pyo.NonNegativeReals)
    m.pc = pyo.Var(within=pyo.NonNegativeReals)
    m.Rc = pyo.Var(within=pyo.NonNegativeReals)
    m.common = pyo.Constraint(
        range(2),
        rule=lambda m, k: (
            m.Rc <= pyo.log(1 + g * c * m.pc / (NOISE + g * rho * m.p[k])) / pyo.log(2)
        ),
    )
    m.budget = pyo.Constraint(expr=m.p[0] + m.p[1] + m.pc <= P)
    private = sum(pyo.log(1 + g * rho * m.p[k] / NOISE) / pyo.log(2) for k in range(2))
    m.sum_rate = pyo.Objective(expr=m.Rc + private, sense=pyo.maximize)
    return m


def formula(g=5e-12, rho=0.3, P=4.0):
    c = (1 + np.sqrt(1 - rho)) / 2
    p = (rho * c * P + 2 * (rho - c) * NOISE / g) / (2 * rho * (2 * c - rho))
    p = np.clip(p, 0, P / 2)
    pc = P - 2 * p
    return {"p": [p, p], "pc": pc, "Rc": np.log2(1 + g * c * pc / (NOISE + g * rho * p))}


OPTIMUM = 10.779729403620488
