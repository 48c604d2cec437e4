"""The statements that have a model: each model, its formula, and what that assumes.

The names are the paper's symbols, in SI units.
"""

import math
from typing import TypeAlias

import numpy as np
import pyomo.environ as pyo
from scipy.special import lambertw

from eeopt.paper.audit.hardware import Hardware

#: A number, or the bounds of a variable.
Given: TypeAlias = float | tuple[float, float]
Answer = dict[str, float]
#: They stand for 0 and infinity.
LEAST, MOST = BOUNDS = (1e-20, 1e20)
#: They hold each SNR and each P/B of a point within `BOUNDS`.
RATIO_BOUNDS = (1e-60, 1e60)


class _InPyomo(Hardware):
    def capacity(self, P: float, B: float, M: float) -> float:
        return B * pyo.log(1 + self.snr(P, B, M)) / math.log(2)


def _most_efficient(P: Given, B: Given, M: Given, **hardware: float) -> pyo.ConcreteModel:
    m, link, point = pyo.ConcreteModel(), _InPyomo(**hardware), []
    for name, given in {"P": P, "B": B, "M": M}.items():
        if isinstance(given, tuple):
            m.add_component(name, given := pyo.Var(bounds=given))
        point.append(given)
    m.SNR = pyo.Expression(expr=link.snr(*point))
    m.R = pyo.Expression(expr=link.capacity(*point))
    m.EE = pyo.Objective(expr=link.efficiency(*point), sense=pyo.maximize)
    return m


def power_model(**given: float) -> pyo.ConcreteModel:
    """The best power for a given bandwidth and antenna count."""
    return _most_efficient(P=BOUNDS, **given)


def lemma_1(
    B: float, M: float, beta: float, N0: float, kappa: float, mu: float, D0: float, nu: float
) -> Answer:
    circuits = mu + (D0 + nu * B) * M
    v = lambertw(kappa * M * beta * circuits / (B * N0 * np.e) - 1 / np.e).real + 1
    return {"P": B * N0 * (np.exp(v) - 1) / (M * beta)}


def bandwidth_model(**given: float) -> pyo.ConcreteModel:
    """The best bandwidth for a given power and antenna count."""
    return _most_efficient(B=BOUNDS, **given)


def lemma_2(
    P: float, M: float, beta: float, N0: float, kappa: float, mu: float, D0: float, nu: float
) -> Answer:
    link = Hardware(beta, N0, kappa, mu, D0, nu)
    return {"B": link.snr(P, 1, M) / link.best_snr_at_power(P, M)}


def antenna_model(**given: float) -> pyo.ConcreteModel:
    """The best real antenna count for a given power and bandwidth."""
    return _most_efficient(M=BOUNDS, **given)


def lemma_3(
    P: float, B: float, beta: float, N0: float, kappa: float, mu: float, D0: float, nu: float
) -> Answer:
    w = lambertw(P * beta * (P / kappa + mu) / (B * N0 * np.e * (D0 + nu * B)) - 1 / np.e).real + 1
    return {"M": B * N0 * (np.exp(w) - 1) / (P * beta)}


def density_model(**given: float) -> pyo.ConcreteModel:
    """The best P/B for a given antenna count, where μ = D0 = 0. Only P/B matters, so B is 1 Hz."""
    return _most_efficient(P=RATIO_BOUNDS, B=1, mu=0, D0=0, **given)


def theorem_2(M: float, beta: float, N0: float, kappa: float, nu: float, eta: float) -> Answer:
    """With EE_max(M), the efficiency that it reaches."""
    u = lambertw(kappa * M**2 * beta * nu / (N0 * np.e) - 1 / np.e).real + 1
    bound = np.log2(np.e) / (N0 * np.exp(u) / (kappa * beta * M) + eta * np.log2(np.e))
    return {"P": N0 * (np.exp(u) - 1) / (M * beta), "EE": bound}


def array_model(**given: float) -> pyo.ConcreteModel:
    """The same, with the best real antenna count. In 1 Hz, R is the spectral efficiency."""
    return _most_efficient(P=RATIO_BOUNDS, B=1, M=BOUNDS, mu=0, D0=0, **given)


def _universal_u() -> float:
    return 2 + lambertw(-2 * np.exp(-2)).real


def theorem_3(beta: float, N0: float, kappa: float, nu: float, eta: float) -> Answer:
    u = _universal_u()
    snr, bits = np.exp(u) - 1, u * np.log2(np.e)
    M = np.sqrt(snr * N0 / (kappa * beta * nu))
    efficiency = bits / (2 * nu * M + eta * bits)
    return {"P": kappa * nu * M, "M": M, "SNR": snr, "R": bits, "EE": efficiency}


def power_edge_model(P_max: float, B_max: float, M_max: float, **link: float) -> pyo.ConcreteModel:
    """The best point with P = P_max."""
    return _most_efficient(P_max, (LEAST, B_max), (1, M_max), **link)


def bandwidth_edge_model(
    P_max: float, B_max: float, M_max: float, **link: float
) -> pyo.ConcreteModel:
    """The best point with B = B_max."""
    return _most_efficient((LEAST, P_max), B_max, (1, M_max), **link)


def _theorem_4(P_max: float, B_max: float, link: Hardware) -> tuple[float, bool]:
    """M̂, and whether the test picks B = B_max."""
    M = lemma_3(P_max, B_max, link.beta, link.N0, link.kappa, link.mu, link.D0, link.nu)["M"]
    return M, P_max / link.kappa >= (link.D0 + link.nu * B_max) * M


def picks_bandwidth(P_max: float, B_max: float, M_max: float, **link: float) -> bool:
    M, is_picked = _theorem_4(P_max, B_max, Hardware(**link))
    return is_picked and 1 <= M <= M_max


def picks_power(P_max: float, B_max: float, M_max: float, **link: float) -> bool:
    M, is_picked = _theorem_4(P_max, B_max, Hardware(**link))
    return not is_picked and 1 <= M <= M_max


def corner_of_power_edge(P_max: float, B_max: float, M_max: float, **link: float) -> Answer:
    return {"B": B_max, "M": _theorem_4(P_max, B_max, Hardware(**link))[0]}


def corner_of_bandwidth_edge(P_max: float, B_max: float, M_max: float, **link: float) -> Answer:
    return {"P": P_max, "M": _theorem_4(P_max, B_max, Hardware(**link))[0]}


def deep_sleep_model(P_max: float, B_max: float, M_max: float, **link: float) -> pyo.ConcreteModel:
    """The best point in deep sleep, with a real antenna count.

    At a given average rate, μ and η add a constant to the power drawn, and so they are left out.
    """
    return _most_efficient((LEAST, P_max), (LEAST, B_max), (LEAST, M_max), mu=0, eta=0, **link)


def theorem_5(B_max: float, beta: float, N0: float, kappa: float, D0: float, nu: float) -> Answer:
    u = _universal_u()
    snr = np.exp(u) - 1
    M = np.sqrt(snr * N0 / (kappa * beta * (nu + D0 / B_max)))
    P = kappa * (D0 + nu * B_max) * M
    return {"P": P, "B": B_max, "M": M, "SNR": snr, "R": B_max * u * np.log2(np.e)}


def within_the_limits(P_max: float, M_max: float, **others: float) -> bool:
    point = theorem_5(**others)
    return point["P"] <= P_max and point["M"] <= M_max


def rate_model(R: float, B_max: float, **hardware: float) -> pyo.ConcreteModel:
    """The least power drawn for a capacity of R on all the bandwidth, with real antennas."""
    m, link = pyo.ConcreteModel(), Hardware(**hardware)
    m.P = pyo.Var(bounds=BOUNDS)
    m.M = pyo.Var(bounds=BOUNDS)
    m.capacity = pyo.Constraint(expr=link.snr(m.P, B_max, m.M) >= 2 ** (R / B_max) - 1)
    chains = (link.D0 + link.nu * B_max) * m.M
    m.PC = pyo.Objective(expr=m.P / link.kappa + link.mu + chains + link.eta * R)
    return m


def sustained(
    R: float, B_max: float, beta: float, N0: float, kappa: float, D0: float, nu: float
) -> Answer:
    """The point with Theorem 1's P/M at which the capacity is R."""
    ratio = kappa * (D0 + nu * B_max)
    M = np.sqrt((2 ** (R / B_max) - 1) * B_max * N0 / (beta * ratio))
    return {"P": ratio * M, "M": M}


def limited_model(
    M_best: float, M_min: float, M_max: float, P_max: float, B_max: float, **link: float
) -> pyo.ConcreteModel:
    """The paper's constrained problem with a real antenna count. It does not use `M_best`."""
    return _most_efficient((LEAST, P_max), (LEAST, B_max), (M_min, M_max), **link)


def closed_form(
    M_best: float, M_min: float, M_max: float, P_max: float, B_max: float, **link: float
) -> Answer:
    P, B = Hardware(**link).best_within(P_max, B_max, M_best)
    return {"P": P, "B": B, "M": M_best}


def no_step_gains(
    M_best: float, M_min: float, M_max: float, P_max: float, B_max: float, **link: float
) -> bool:
    """Whether the search for the antenna count would stop at `M_best`."""
    hardware = Hardware(**link)
    slope = hardware.gain_of_antennas(*hardware.best_within(P_max, B_max, M_best), M_best)
    is_inside = M_min <= M_best <= M_max
    return is_inside and (slope <= 0 or M_best == M_max) and (slope >= 0 or M_best == M_min)
