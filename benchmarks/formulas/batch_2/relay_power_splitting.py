"""Power-splitting ratio of an energy-harvesting decode-and-forward relay that maximises the
end-to-end SNR, with antenna noise, conversion noise and a circuit power paid from the harvest."""

import math

import pyomo.environ as pyo

RANGES = {
    "P": (0.5, 4.0),
    "h": (1e-5, 1e-3),
    "g": (1e-6, 1e-3),
    "eta": (0.3, 0.8),
    "n_ant": (1e-13, 1e-10),
    "n_conv": (1e-10, 1e-8),
    "n_dest": (1e-12, 1e-10),
    "Pc": (1e-6, 2e-5),
}


def model(P=2.0, h=2e-4, g=1e-4, eta=0.6, n_ant=1e-11, n_conv=3e-9, n_dest=1e-11, Pc=1e-5):
    m = pyo.ConcreteModel()
    m.rho = pyo.Var(bounds=(0, 1), initialize=0.5)  # share that is harvested
    m.snr = pyo.Var(domain=pyo.NonNegativeReals, initialize=0.0)
    m.decode = pyo.Constraint(expr=m.snr <= (1 - m.rho) * P * h / ((1 - m.rho) * n_ant + n_conv))
    m.forward = pyo.Constraint(expr=m.snr <= (eta * m.rho * P * h - Pc) * g / n_dest)
    m.quality = pyo.Objective(expr=m.snr, sense=pyo.maximize)
    return m


def formula(P=2.0, h=2e-4, g=1e-4, eta=0.6, n_ant=1e-11, n_conv=3e-9, n_dest=1e-11, Pc=1e-5):
    k = eta * P * h * g / n_dest
    top = k - Pc * g / n_dest
    # u = 1 - rho solves (top - k u)(n_ant u + n_conv) = P h u
    b = P * h + k * n_conv - top * n_ant
    u = 2 * top * n_conv / (b + math.sqrt(b**2 + 4 * k * n_ant * top * n_conv))
    return {"rho": 1 - u, "snr": u * P * h / (u * n_ant + n_conv)}
