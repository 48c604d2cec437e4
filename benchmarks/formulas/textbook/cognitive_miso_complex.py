"""Rate of a three-antenna secondary transmitter (half-wavelength array, line of sight, angles in
radians) with power P whose interference at a primary receiver may not pass Q. The complex beam
is wr + j wi, and is optimal up to a common phase. A textbook form."""

import numpy as np
import pyomo.environ as pyo

NT, NOISE = 3, 1e-13  # antennas, W
RANGES = {
    "gs": (1e-12, 1e-9),
    "gp": (1e-13, 1e-10),
    "theta_s": (0.1, 1.2),
    "theta_p": (-1.2, -0.1),
    "P": (0.1, 2.0),
    "Q": (1e-14, 1e-12),
}


def model(gs=5e-11, gp=4e-12, theta_s=0.3, theta_p=-0.15, P=1.0, Q=1e-13):
    m = pyo.ConcreteModel()
    m.wr = pyo.Var(range(NT))
    m.wi = pyo.Var(range(NT))

    def received(gain, theta):
        h = np.sqrt(gain) * np.exp(1j * np.pi * np.arange(NT) * np.sin(theta))
        re = sum(h[n].real * m.wr[n] + h[n].imag * m.wi[n] for n in range(NT))
        im = sum(h[n].real * m.wi[n] - h[n].imag * m.wr[n] for n in range(NT))
        return re**2 + im**2

    m.power = pyo.Constraint(expr=sum(m.wr[n] ** 2 + m.wi[n] ** 2 for n in range(NT)) <= P)
    m.cap = pyo.Constraint(expr=received(gp, theta_p) <= Q)
    m.rate = pyo.Objective(
        expr=pyo.log(1 + received(gs, theta_s) / NOISE) / pyo.log(2), sense=pyo.maximize
    )
    return m


def formula(gs=5e-11, gp=4e-12, theta_s=0.3, theta_p=-0.15, P=1.0, Q=1e-13):
    u, v = (
        np.exp(1j * np.pi * np.arange(NT) * np.sin(t)) / np.sqrt(NT) for t in (theta_s, theta_p)
    )
    c, allowed = np.vdot(v, u), Q / (NT * gp)
    if P * abs(c) ** 2 <= allowed:
        w = np.sqrt(P) * u
    else:
        w = np.sqrt(allowed) * c / abs(c) * v + np.sqrt(P - allowed) * (u - c * v) / np.linalg.norm(
            u - c * v
        )
    return {"wr": w.real, "wi": w.imag}


OPTIMUM = 10.346124069394458
