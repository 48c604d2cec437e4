"""The statements that have no model: each should be True all over its ranges.

The names are the paper's symbols, in SI units.
"""

import numpy as np
from scipy.special import lambertw

from eeopt.paper.audit import typed
from eeopt.paper.audit.hardware import Hardware


def ratio_is_best(
    P: float,
    B: float,
    M: float,
    beta: float,
    N0: float,
    kappa: float,
    mu: float,
    D0: float,
    nu: float,
    eta: float,
) -> bool:
    link, ratio = Hardware(beta, N0, kappa, mu, D0, nu, eta), kappa * (D0 + nu * B)
    antennas = np.sqrt(P * M / ratio)
    point, balanced = (P, B, M), (ratio * antennas, B, antennas)
    return ratio * M == P or (
        link.capacity(*balanced) == link.capacity(*point)
        and link.drawn(*balanced) < link.drawn(*point)
        and link.efficiency(*balanced) > link.efficiency(*point)
    )


def fixed_power_never_helps(
    P: float,
    B: float,
    M: float,
    beta: float,
    N0: float,
    kappa: float,
    mu: float,
    D0: float,
    nu: float,
    eta: float,
) -> bool:
    link = Hardware(beta, N0, kappa, mu, D0, nu, eta)
    return link.efficiency(P, B, M) <= link._replace(mu=0, D0=0).efficiency(P / B, 1, M)


def constants_are_as_quoted(two: float) -> bool:
    """The 2 of (18) is a parameter, because Python would compare constants in floats."""
    u = two + lambertw(-two * np.exp(-two)).real
    return (
        5.934 < 10 * np.log10(np.exp(u) - 1) < 5.935
        and 1.59362 < u < 1.59363
        and 4.92155 < np.exp(u) < 4.92156
        and 2.2991 < u / np.log(2) < 2.2992
    )


def square_root_law(beta: float, N0: float, kappa: float, nu: float) -> bool:
    strong, weak = (typed.theorem_3(gain, N0, kappa, nu, 0) for gain in (beta, beta / 100))
    return weak["M"] == 10 * strong["M"] and strong["EE"] == 10 * weak["EE"]


def log_is_below_its_tangent(x: float) -> bool:
    return x == 1 or np.log(x) < x - 1


def _shape(s: float, a: float) -> float:
    return np.log(1 + s) / (s + a)


def _excess(s: float, a: float) -> float:
    return (1 + s) * np.log(1 + s) - s - a


def bandwidth_acts_through_snr(
    P: float,
    B: float,
    M: float,
    beta: float,
    N0: float,
    kappa: float,
    mu: float,
    D0: float,
    nu: float,
    eta: float,
) -> bool:
    link = Hardware(beta, N0, kappa, mu, D0, nu, eta)
    s, K = link.snr(P, B, M), link.fixed_cost(P, M)
    c = kappa * M * P * beta / (N0 * K)
    a = c * nu * M
    f = c * _shape(s, a) / np.log(2)
    has_that_efficiency = link.efficiency(P, B, M) == f / (1 + eta * f)
    return has_that_efficiency and link.residual(P, B, M) == K / s * _excess(s, a)


def _is_below_tangent(s: float, t: float) -> bool:
    """`log_is_below_its_tangent` at x = (1 + s)/(1 + t), for s ≠ t."""
    return np.log(1 + s) < np.log(1 + t) + (s - t) / (1 + t)


def ordered_and_below_tangents(s: float, t: float) -> bool:
    return s > t and _is_below_tangent(s, t) and _is_below_tangent(t, s)


def shape_is_unimodal(s: float, t: float, a: float) -> bool:
    if _excess(s, a) <= 0:
        return _shape(t, a) < _shape(s, a)
    if _excess(t, a) >= 0:
        return _shape(t, a) > _shape(s, a)
    return True


def closed_form_is_a_root(
    P: float, M: float, beta: float, N0: float, kappa: float, mu: float, D0: float, nu: float
) -> bool:
    B = typed.lemma_2(P, M, beta, N0, kappa, mu, D0, nu)["B"]
    return B > 0 and Hardware(beta, N0, kappa, mu, D0, nu).residual(P, B, M) == 0


def eta_keeps_the_order(
    P: float,
    B: float,
    M: float,
    P2: float,
    B2: float,
    M2: float,
    beta: float,
    N0: float,
    kappa: float,
    mu: float,
    D0: float,
    nu: float,
    eta: float,
) -> bool:
    def first_wins(link: Hardware) -> bool:
        return link.efficiency(P, B, M) >= link.efficiency(P2, B2, M2)

    link = Hardware(beta, N0, kappa, mu, D0, nu, eta)
    return first_wins(link) == first_wins(link._replace(eta=0))


def below_both_limits(P: float, B: float, P_max: float, B_max: float) -> bool:
    return P_max > P and B_max > B


def scaling_up_gains(
    P: float,
    B: float,
    M: float,
    P_max: float,
    B_max: float,
    beta: float,
    N0: float,
    kappa: float,
    mu: float,
    D0: float,
    nu: float,
    eta: float,
) -> bool:
    link, c = Hardware(beta, N0, kappa, mu, D0, nu, eta), min(P_max / P, B_max / B)
    return link.efficiency(c * P, c * B, M) > link.efficiency(P, B, M)
