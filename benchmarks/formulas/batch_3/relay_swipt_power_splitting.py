"""A decode-and-forward relay harvests a fraction rho of the received power and forwards with it.
The splitting ratio that maximises the end-to-end SNR makes the two hops equally good."""

import pyomo.environ as pyo

RANGES = {
    "ps": (0.5, 5.0),  # W
    "h_sr": (1e-4, 1e-2),
    "h_rd": (1e-4, 1e-2),
    "zeta": (0.3, 0.8),  # harvesting efficiency
    "noise_relay": (1e-8, 1e-6),  # conversion noise, W
    "noise_dest": (1e-10, 1e-8),  # W
}


def model(ps=1.0, h_sr=1e-3, h_rd=2e-3, zeta=0.6, noise_relay=3e-7, noise_dest=1e-9):
    m = pyo.ConcreteModel()
    m.rho = pyo.Var(bounds=(0, 1), initialize=0.5)
    m.snr = pyo.Var(within=pyo.NonNegativeReals, initialize=1.0)
    m.hop1 = pyo.Constraint(expr=m.snr <= (1 - m.rho) * ps * h_sr / noise_relay)
    m.hop2 = pyo.Constraint(expr=m.snr <= zeta * m.rho * ps * h_sr * h_rd / noise_dest)
    m.end_to_end = pyo.Objective(expr=m.snr, sense=pyo.maximize)
    return m


def formula(ps=1.0, h_sr=1e-3, h_rd=2e-3, zeta=0.6, noise_relay=3e-7, noise_dest=1e-9):
    rho = 1 / (1 + zeta * h_rd * noise_relay / noise_dest)
    return {"rho": rho, "snr": (1 - rho) * ps * h_sr / noise_relay}
