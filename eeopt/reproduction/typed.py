"""The paper's models and formulas as plain functions, which `prove` can trace.

The names are the paper's symbols, in SI units. The hardware's defaults are those of Table I.
"""

import math
from typing import TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue
from scipy.special import lambertw

from eeopt.radio.link import Link

Term: TypeAlias = float | NumericValue
Answer = dict[str, float]
#: They stand for 0 and infinity, with which a proof takes many times as long.
BOUNDS = (1e-20, 1e20)
_TABLE_I = Link()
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
_BETA, _N0, _KAPPA, _MU, _D0, _NU, _ETA = (float(getattr(_TABLE_I, key)) for key in KEYS.values())


def _efficiency(
    P: Term,
    B: Term,
    M: Term,
    beta: float,
    N0: float,
    kappa: float,
    mu: float,
    D0: float,
    nu: float,
    eta: float,
) -> Term:
    capacity = B * pyo.log(1 + M * P * beta / (B * N0)) / math.log(2)
    return capacity / (P / kappa + mu + (D0 + nu * B) * M + eta * capacity)


def power_model(
    B: float = 1e9,
    M: float = 8.0,
    beta: float = _BETA,
    N0: float = _N0,
    kappa: float = _KAPPA,
    mu: float = _MU,
    D0: float = _D0,
    nu: float = _NU,
    eta: float = _ETA,
) -> pyo.ConcreteModel:
    """The best power for a given bandwidth and antenna count."""
    m = pyo.ConcreteModel()
    m.P = pyo.Var(bounds=BOUNDS)
    efficiency = _efficiency(m.P, B, M, beta, N0, kappa, mu, D0, nu, eta)
    m.EE = pyo.Objective(expr=efficiency, sense=pyo.maximize)
    return m


def lemma_1(
    B: float, M: float, beta: float, N0: float, kappa: float, mu: float, D0: float, nu: float
) -> Answer:
    circuits = mu + (D0 + nu * B) * M
    v = lambertw(kappa * M * beta * circuits / (B * N0 * np.e) - 1 / np.e).real + 1
    return {"P": B * N0 * (np.exp(v) - 1) / (M * beta)}


def antenna_model(
    P: float = 1.0,
    B: float = 1e9,
    beta: float = _BETA,
    N0: float = _N0,
    kappa: float = _KAPPA,
    mu: float = _MU,
    D0: float = _D0,
    nu: float = _NU,
    eta: float = _ETA,
) -> pyo.ConcreteModel:
    """The best real antenna count for a given power and bandwidth."""
    m = pyo.ConcreteModel()
    m.M = pyo.Var(bounds=BOUNDS)
    efficiency = _efficiency(P, B, m.M, beta, N0, kappa, mu, D0, nu, eta)
    m.EE = pyo.Objective(expr=efficiency, sense=pyo.maximize)
    return m


def lemma_3(
    P: float, B: float, beta: float, N0: float, kappa: float, mu: float, D0: float, nu: float
) -> Answer:
    w = lambertw(P * beta * (P / kappa + mu) / (B * N0 * np.e * (D0 + nu * B)) - 1 / np.e).real + 1
    return {"M": B * N0 * (np.exp(w) - 1) / (P * beta)}


def density_model(
    M: float = 8.0,
    beta: float = _BETA,
    N0: float = _N0,
    kappa: float = _KAPPA,
    nu: float = _NU,
    eta: float = _ETA,
) -> pyo.ConcreteModel:
    """The best z = P/B for a given antenna count, where μ = D0 = 0."""
    m = pyo.ConcreteModel()
    m.z = pyo.Var(bounds=BOUNDS)
    efficiency = _efficiency(m.z, 1, M, beta, N0, kappa, 0, 0, nu, eta)
    m.EE = pyo.Objective(expr=efficiency, sense=pyo.maximize)
    return m


def theorem_2(M: float, beta: float, N0: float, kappa: float, nu: float, eta: float) -> Answer:
    """With EE_max(M), the efficiency that it reaches."""
    u = lambertw(kappa * M**2 * beta * nu / (N0 * np.e) - 1 / np.e).real + 1
    bound = np.log2(np.e) / (N0 * np.exp(u) / (kappa * beta * M) + eta * np.log2(np.e))
    return {"z": N0 * (np.exp(u) - 1) / (M * beta), "EE": bound}


def array_model(
    beta: float = _BETA,
    N0: float = _N0,
    kappa: float = _KAPPA,
    nu: float = _NU,
    eta: float = _ETA,
) -> pyo.ConcreteModel:
    """The best z = P/B and real antenna count, where μ = D0 = 0."""
    m = pyo.ConcreteModel()
    m.z = pyo.Var(bounds=BOUNDS)
    m.M = pyo.Var(bounds=BOUNDS)
    efficiency = _efficiency(m.z, 1, m.M, beta, N0, kappa, 0, 0, nu, eta)
    m.EE = pyo.Objective(expr=efficiency, sense=pyo.maximize)
    return m


def _universal_u() -> float:
    return 2 + lambertw(-2 * np.exp(-2)).real


def theorem_3(beta: float, N0: float, kappa: float, nu: float, eta: float) -> Answer:
    """The power density is the one that gives the universal SNR."""
    u = _universal_u()
    snr, bits = np.exp(u) - 1, u * np.log2(np.e)
    M = np.sqrt(snr * N0 / (kappa * beta * nu))
    return {"z": snr * N0 / (M * beta), "M": M, "EE": bits / (2 * nu * M + eta * bits)}


def rate_model(
    R: float = 1e9,
    B: float = 1e9,
    beta: float = _BETA,
    N0: float = _N0,
    kappa: float = _KAPPA,
    mu: float = _MU,
    D0: float = _D0,
    nu: float = _NU,
    eta: float = _ETA,
) -> pyo.ConcreteModel:
    """The least power drawn for a capacity of R on a given bandwidth, with real antennas."""
    m = pyo.ConcreteModel()
    m.P = pyo.Var(bounds=BOUNDS)
    m.M = pyo.Var(bounds=BOUNDS)
    m.capacity = pyo.Constraint(expr=m.M * m.P * beta / (B * N0) >= 2 ** (R / B) - 1)
    m.PC = pyo.Objective(expr=m.P / kappa + mu + (D0 + nu * B) * m.M + eta * R)
    return m


def theorem_1(
    R: float, B: float, beta: float, N0: float, kappa: float, D0: float, nu: float
) -> Answer:
    """The point with the theorem's P/M at which the capacity is R."""
    ratio = kappa * (D0 + nu * B)
    M = np.sqrt((2 ** (R / B) - 1) * B * N0 / (beta * ratio))
    return {"P": ratio * M, "M": M}


def deep_sleep_model(
    B: float = 1e9,
    beta: float = _BETA,
    N0: float = _N0,
    kappa: float = _KAPPA,
    D0: float = _D0,
    nu: float = _NU,
) -> pyo.ConcreteModel:
    """The best power and real antenna count in deep sleep, on a given bandwidth.

    At a given average rate, μ and η add a constant to the power drawn, and so they are left out.
    """
    m = pyo.ConcreteModel()
    m.P = pyo.Var(bounds=BOUNDS)
    m.M = pyo.Var(bounds=BOUNDS)
    efficiency = _efficiency(m.P, B, m.M, beta, N0, kappa, 0, D0, nu, 0)
    m.EE = pyo.Objective(expr=efficiency, sense=pyo.maximize)
    return m


def theorem_5(B: float, beta: float, N0: float, kappa: float, D0: float, nu: float) -> Answer:
    M = np.sqrt((np.exp(_universal_u()) - 1) * B * N0 / (kappa * beta * (D0 + nu * B)))
    return {"P": kappa * (D0 + nu * B) * M, "M": M}
