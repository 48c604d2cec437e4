"""Position of a decode-and-forward relay between a handset and a base station, and both powers,
to meet an SNR target on each hop with the least weighted power (w weights the relay's)."""

import pyomo.environ as pyo

RANGES = {
    "D": (100.0, 1000.0),
    "alpha": (2.5, 3.8),
    "snr": (1.0, 100.0),
    "n_relay": (1e-14, 1e-13),
    "n_bs": (5e-15, 5e-14),
    "w": (0.1, 1.0),
    "Ps_max": (0.02, 0.2),
    "Pr_max": (0.1, 2.0),
}

G0 = 1e-4  # path gain at 1 m
D_MIN = 10.0


def model(D=500.0, alpha=3.2, snr=10.0, n_relay=4e-14, n_bs=1e-14, w=0.5, Ps_max=0.2, Pr_max=1.0):
    m = pyo.ConcreteModel()
    m.d = pyo.Var(bounds=(D_MIN, D - D_MIN), initialize=D / 2)
    m.ps = pyo.Var(bounds=(0, Ps_max), initialize=Ps_max)
    m.pr = pyo.Var(bounds=(0, Pr_max), initialize=Pr_max)
    m.access = pyo.Constraint(expr=m.ps >= snr * n_relay * m.d**alpha / G0)
    m.backhaul = pyo.Constraint(expr=m.pr >= snr * n_bs * (D - m.d) ** alpha / G0)
    m.power = pyo.Objective(expr=m.ps + w * m.pr)
    return m


def formula(D=500.0, alpha=3.2, snr=10.0, n_relay=4e-14, n_bs=1e-14, w=0.5, Ps_max=0.2, Pr_max=1.0):
    a, b = snr * n_relay / G0, snr * n_bs / G0
    d = D / (1 + (a / (w * b)) ** (1 / (alpha - 1)))
    lo = max(D_MIN, D - (Pr_max / b) ** (1 / alpha))
    hi = min(D - D_MIN, (Ps_max / a) ** (1 / alpha))
    d = min(max(d, lo), hi)
    return {"d": d, "ps": a * d**alpha, "pr": b * (D - d) ** alpha}
