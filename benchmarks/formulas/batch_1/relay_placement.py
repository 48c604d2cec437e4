"""Place a decode-and-forward relay on the line from source to destination, at least 10 m from
both, and set both powers to reach an SNR target on each hop with the least consumed power."""

import pyomo.environ as pyo

RANGES = {
    "D": (100.0, 1000.0),
    "alpha": (2.0, 4.0),
    "gamma": (1.0, 100.0),
    "noise": (1e-14, 1e-12),
    "g0": (1e-4, 2e-3),
    "eta_s": (0.1, 0.5),
    "eta_r": (0.1, 0.5),
    "Ps_max": (0.05, 1.0),
}


def model(D=400.0, alpha=3.2, gamma=10.0, noise=1e-13, g0=1e-3, eta_s=0.25, eta_r=0.4, Ps_max=0.2):
    m = pyo.ConcreteModel()
    m.d = pyo.Var(bounds=(10, D - 10), initialize=D / 2)
    m.ps = pyo.Var(bounds=(0, Ps_max), initialize=Ps_max / 2)
    m.pr = pyo.Var(domain=pyo.NonNegativeReals, initialize=0.1)
    m.hop1 = pyo.Constraint(expr=g0 * m.ps * m.d**-alpha / noise >= gamma)
    m.hop2 = pyo.Constraint(expr=g0 * m.pr * (D - m.d) ** -alpha / noise >= gamma)
    m.power = pyo.Objective(expr=m.ps / eta_s + m.pr / eta_r)
    return m


def formula(
    D=400.0, alpha=3.2, gamma=10.0, noise=1e-13, g0=1e-3, eta_s=0.25, eta_r=0.4, Ps_max=0.2
):
    c = gamma * noise / g0
    d = D / (1 + (eta_r / eta_s) ** (1 / (alpha - 1)))
    d = min(max(d, 10), D - 10, (Ps_max / c) ** (1 / alpha))
    return {"d": d, "ps": c * d**alpha, "pr": c * (D - d) ** alpha}
