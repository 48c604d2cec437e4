"""A decode-and-forward relay harvests a share rho of the received power and forwards with it.
Maximise the end-to-end SNR, with antenna noise before the splitter and conversion noise after."""

import math

import pyomo.environ as pyo

RANGES = {
    "P": (0.1, 5.0),
    "g1": (1e-5, 1e-2),
    "g2": (1e-6, 1e-2),
    "eta": (0.2, 0.8),
    "n_ant": (1e-12, 1e-10),
    "n_conv": (1e-9, 1e-7),
    "n_dest": (1e-11, 1e-9),
}


def model(P=1.0, g1=1e-3, g2=1e-4, eta=0.6, n_ant=1e-11, n_conv=1e-8, n_dest=1e-10):
    m = pyo.ConcreteModel()
    m.rho = pyo.Var(bounds=(0, 1), initialize=0.5)
    m.snr = pyo.Var(domain=pyo.NonNegativeReals, initialize=1.0)
    m.hop1 = pyo.Constraint(expr=m.snr <= (1 - m.rho) * P * g1 / ((1 - m.rho) * n_ant + n_conv))
    m.hop2 = pyo.Constraint(expr=m.snr <= eta * m.rho * P * g1 * g2 / n_dest)
    m.obj = pyo.Objective(expr=m.snr, sense=pyo.maximize)
    return m


def formula(P=1.0, g1=1e-3, g2=1e-4, eta=0.6, n_ant=1e-11, n_conv=1e-8, n_dest=1e-10):
    k = eta * g2 / n_dest
    b = 1 + k * (n_ant + n_conv)
    rho = 2 / (b + math.sqrt(b**2 - 4 * k * n_ant))
    return {"rho": rho, "snr": k * rho * P * g1}
