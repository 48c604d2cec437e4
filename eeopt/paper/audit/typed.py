"""The paper's models and formulas as plain functions, which `prove` can trace.

The names are the paper's symbols, in SI units.
"""

import math
from typing import TypeAlias

import numpy as np
import pyomo.environ as pyo
from scipy.special import lambertw

Given: TypeAlias = float | str
Answer = dict[str, float]
#: They stand for 0 and infinity.
BOUNDS = (1e-20, 1e20)
#: They hold each SNR and each P/B of a point within `BOUNDS`.
RATIO_BOUNDS = (1e-60, 1e60)
#: The key of a link that each symbol stands for.
KEYS = {
    "beta": "gain",
    "N0": "noise_density",
    "kappa": "pa_efficiency",
    "mu": "fixed_power",
    "D0": "chain_power",
    "nu": "sample_energy",
    "eta": "bit_energy",
}


def _most_efficient(
    P: Given,
    B: float,
    M: Given,
    beta: float,
    N0: float,
    kappa: float,
    mu: float,
    D0: float,
    nu: float,
    eta: float,
) -> pyo.ConcreteModel:
    """Maximise the efficiency. P and M are each a number, or the name of a variable."""
    m = pyo.ConcreteModel()
    power, antennas = (_variable(m, x) if isinstance(x, str) else x for x in (P, M))
    capacity = B * pyo.log(1 + antennas * power * beta / (B * N0)) / math.log(2)
    drawn = power / kappa + mu + (D0 + nu * B) * antennas + eta * capacity
    m.EE = pyo.Objective(expr=capacity / drawn, sense=pyo.maximize)
    return m


def _variable(m: pyo.ConcreteModel, name: str) -> pyo.Var:
    m.add_component(name, pyo.Var(bounds=RATIO_BOUNDS if name == "z" else BOUNDS))
    return m.component(name)


def power_model(**given: float) -> pyo.ConcreteModel:
    """The best power for a given bandwidth and antenna count."""
    return _most_efficient(P="P", **given)


def lemma_1(
    B: float, M: float, beta: float, N0: float, kappa: float, mu: float, D0: float, nu: float
) -> Answer:
    circuits = mu + (D0 + nu * B) * M
    v = lambertw(kappa * M * beta * circuits / (B * N0 * np.e) - 1 / np.e).real + 1
    return {"P": B * N0 * (np.exp(v) - 1) / (M * beta)}


def antenna_model(**given: float) -> pyo.ConcreteModel:
    """The best real antenna count for a given power and bandwidth."""
    return _most_efficient(M="M", **given)


def lemma_3(
    P: float, B: float, beta: float, N0: float, kappa: float, mu: float, D0: float, nu: float
) -> Answer:
    w = lambertw(P * beta * (P / kappa + mu) / (B * N0 * np.e * (D0 + nu * B)) - 1 / np.e).real + 1
    return {"M": B * N0 * (np.exp(w) - 1) / (P * beta)}


def density_model(**given: float) -> pyo.ConcreteModel:
    """The best z = P/B for a given antenna count, where μ = D0 = 0."""
    return _most_efficient(P="z", B=1, mu=0, D0=0, **given)


def theorem_2(M: float, beta: float, N0: float, kappa: float, nu: float, eta: float) -> Answer:
    """With EE_max(M), the efficiency that it reaches."""
    u = lambertw(kappa * M**2 * beta * nu / (N0 * np.e) - 1 / np.e).real + 1
    bound = np.log2(np.e) / (N0 * np.exp(u) / (kappa * beta * M) + eta * np.log2(np.e))
    return {"z": N0 * (np.exp(u) - 1) / (M * beta), "EE": bound}


def array_model(beta: float, N0: float, kappa: float, nu: float, eta: float) -> pyo.ConcreteModel:
    """The best SNR where μ = D0 = 0, among the points with Theorem 1's P/M."""
    m = pyo.ConcreteModel()
    m.SNR = pyo.Var(bounds=BOUNDS)
    m.M = pyo.Expression(expr=pyo.sqrt(m.SNR * N0 / (kappa * beta * nu)))
    m.SE = pyo.Expression(expr=pyo.log(1 + m.SNR) / math.log(2))
    m.EE = pyo.Objective(expr=m.SE / (2 * nu * m.M + eta * m.SE), sense=pyo.maximize)
    return m


def _universal_u() -> float:
    return 2 + lambertw(-2 * np.exp(-2)).real


def theorem_3(beta: float, N0: float, kappa: float, nu: float, eta: float) -> Answer:
    u = _universal_u()
    snr, bits = np.exp(u) - 1, u * np.log2(np.e)
    M = np.sqrt(snr * N0 / (kappa * beta * nu))
    return {"SNR": snr, "SE": bits, "M": M, "EE": bits / (2 * nu * M + eta * bits)}


def rate_model(
    R: float,
    B: float,
    beta: float,
    N0: float,
    kappa: float,
    mu: float,
    D0: float,
    nu: float,
    eta: float,
) -> pyo.ConcreteModel:
    """The least power drawn for a capacity of R on a given bandwidth, with real antennas."""
    m = pyo.ConcreteModel()
    m.P = pyo.Var(bounds=BOUNDS)
    m.M = pyo.Var(bounds=BOUNDS)
    m.capacity = pyo.Constraint(expr=m.M * m.P * beta / (B * N0) >= 2 ** (R / B) - 1)
    m.PC = pyo.Objective(expr=m.P / kappa + mu + (D0 + nu * B) * m.M + eta * R)
    return m


def sustained(
    R: float, B: float, beta: float, N0: float, kappa: float, D0: float, nu: float
) -> Answer:
    """The point with Theorem 1's P/M at which the capacity is R."""
    ratio = kappa * (D0 + nu * B)
    M = np.sqrt((2 ** (R / B) - 1) * B * N0 / (beta * ratio))
    return {"P": ratio * M, "M": M}


def deep_sleep_model(
    B: float, beta: float, N0: float, kappa: float, D0: float, nu: float
) -> pyo.ConcreteModel:
    """The best SNR in deep sleep on a given bandwidth, among the points with Theorem 1's P/M.

    At a given average rate, μ and η add a constant to the power drawn, and so they are left out.
    """
    m = pyo.ConcreteModel()
    m.SNR = pyo.Var(bounds=BOUNDS)
    m.M = pyo.Expression(expr=pyo.sqrt(m.SNR * B * N0 / (kappa * beta * (D0 + nu * B))))
    m.P = pyo.Expression(expr=kappa * (D0 + nu * B) * m.M)
    m.R = pyo.Expression(expr=B * pyo.log(1 + m.SNR) / math.log(2))
    m.EE = pyo.Objective(expr=m.R / (m.P / kappa + (D0 + nu * B) * m.M), sense=pyo.maximize)
    return m


def theorem_5(B: float, beta: float, N0: float, kappa: float, D0: float, nu: float) -> Answer:
    u = _universal_u()
    snr = np.exp(u) - 1
    M = np.sqrt(snr * B * N0 / (kappa * beta * (D0 + nu * B)))
    return {"SNR": snr, "M": M, "P": kappa * (D0 + nu * B) * M, "R": B * u * np.log2(np.e)}
