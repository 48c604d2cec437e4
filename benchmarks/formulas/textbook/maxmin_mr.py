"""Max-min SINR in the single-cell massive MIMO downlink with MR precoding. Right answer: eta_k
proportional to (1+rho beta_k)/gamma_k is exactly optimal."""

import numpy as np
import pyomo.environ as pyo


def quality(beta, rho_ul):
    return [len(beta) * rho_ul * b**2 / (1 + len(beta) * rho_ul * b) for b in beta]


def model(beta=(1e-11, 1e-12, 3e-12, 5e-13), rho=1e13, rho_ul=1e12, M=100.0):
    K = len(beta)
    gam = quality(beta, rho_ul)
    m = pyo.ConcreteModel()
    m.eta = pyo.Var(range(K), bounds=(0, 1))
    m.t = pyo.Var(domain=pyo.NonNegativeReals)
    m.budget = pyo.Constraint(expr=sum(m.eta.values()) <= 1)
    m.sinr = pyo.Constraint(
        range(K),
        rule=lambda m, k: (
            M * rho * gam[k] * m.eta[k] / (1 + rho * beta[k] * sum(m.eta.values())) >= m.t
        ),
    )
    m.worst = pyo.Objective(expr=m.t, sense=pyo.maximize)
    return m


def formula(beta, rho, rho_ul, M):
    a = (1 + rho * np.array(beta)) / (rho * np.array(quality(beta, rho_ul)))
    return {"eta": a / a.sum(), "t": M / a.sum()}


RANGES = {"beta": (1e-14, 1e-9), "rho": (1e12, 1e14), "rho_ul": (1e11, 1e13), "M": (32, 256)}
