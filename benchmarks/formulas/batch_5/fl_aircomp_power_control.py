"""Powers of three devices and the denoising factor that minimise the mean squared error of
over-the-air gradient aggregation."""

import numpy as np
import pyomo.environ as pyo

RANGES = {
    "g1": (1e-11, 1e-8),  # linear, channel power gain
    "g2": (1e-11, 1e-8),  # linear, channel power gain
    "g3": (1e-11, 1e-8),  # linear, channel power gain
    "Pmax": (0.01, 0.2),  # W
    "noise": (1e-13, 1e-11),  # W
}


def model(g1=5e-11, g2=4e-10, g3=2e-9, Pmax=0.1, noise=2e-12):
    m = pyo.ConcreteModel()
    g = [g1, g2, g3]
    m.p = pyo.Var(range(3), bounds=(1e-9, Pmax), initialize=Pmax / 2)
    m.eta = pyo.Var(bounds=(1e-15, 1e-6), initialize=1e-11)
    m.mse = pyo.Objective(
        expr=sum((pyo.sqrt(m.p[k] * g[k] / m.eta) - 1) ** 2 for k in range(3)) + noise / m.eta
    )
    return m


def formula(g1=5e-11, g2=4e-10, g3=2e-9, Pmax=0.1, noise=2e-12):
    g = np.array([g1, g2, g3])
    q = np.sort(Pmax * g)
    eta = float(np.min(((noise + np.cumsum(q)) / np.cumsum(np.sqrt(q))) ** 2))
    return {"p": np.minimum(Pmax, eta / g).tolist(), "eta": eta}
