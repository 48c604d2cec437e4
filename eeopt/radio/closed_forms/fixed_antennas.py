"""The best power and bandwidth for a given antenna count and sleep mode, in closed form."""

import numpy as np

from eeopt.radio.closed_forms.cases import Cases, tightest
from eeopt.radio.closed_forms.lambert import rate_snr, stationary_snr
from eeopt.support.units import Array


def _cap_for_rate(snr: Array, received: Array, needed: Array) -> Array:
    """Lower the SNR where the band that it leaves at full power is too narrow for the rate."""
    short = received * np.log1p(snr) < needed * snr
    if short.any():
        snr = np.array(np.broadcast_to(snr, short.shape))
        snr[short] = rate_snr(np.broadcast_to(received / needed, short.shape)[short])
    return snr


def _within_limits(cases: Cases, snr: Array, antennas: Array, g: Array, received: Array) -> Array:
    """The feasible SNR nearest to `snr`. The cost is unimodal in it, so that is the best."""
    highest = np.minimum(tightest(cases.snr_caps, antennas), received / cases.min_bandwidth)
    lowest = np.maximum(cases.min_snr, np.expm1(cases.needed / cases.max_bandwidth))
    lowest = np.maximum(lowest, g * (cases.min_power / cases.max_bandwidth))
    return np.maximum(_cap_for_rate(np.minimum(snr, highest), received, cases.needed), lowest)


def _with_sleep(cases: Cases, antennas: Array, g: Array, max_power: Array) -> tuple[Array, Array]:
    """SNR and bandwidth where time can be traded: the widest band is never worse."""
    kappa, nu, fixed, chain, *_ = cases.cost
    received, sampling = g * max_power, nu * antennas
    saved = fixed + chain * antennas
    corner = received / cases.max_bandwidth
    on_bandwidth_edge = g * kappa * (sampling + saved / cases.max_bandwidth)
    on_power_edge = g * sampling / (1 / kappa + saved / max_power)
    # clip(corner, s_P, s_B) with one Lambert function in place of two, as that is monotone.
    below_corner = on_bandwidth_edge < (1 + corner) * np.log1p(corner) - corner
    edge = stationary_snr(np.where(below_corner, on_bandwidth_edge, on_power_edge))
    snr = np.where(below_corner, np.minimum(edge, corner), np.maximum(edge, corner))
    snr = _within_limits(cases, snr, antennas, g, received)
    return snr, np.minimum(cases.max_bandwidth, received / snr)


def _always_on(cases: Cases, antennas: Array, g: Array, max_power: Array) -> tuple[Array, Array]:
    """SNR and bandwidth where the station never sleeps: the narrowest band is never worse."""
    kappa, nu, *_ = cases.cost
    least = g * cases.min_power
    # Outside these two, a pinned power or bandwidth gives more capacity than is asked for.
    corner = np.where(least > 0, least / cases.min_bandwidth, 0.0)
    lowest = np.minimum(rate_snr(least / cases.needed), corner)
    highest = np.maximum(np.expm1(np.divide(cases.needed, cases.min_bandwidth)), corner)
    snr = np.clip(stationary_snr(g * kappa * nu * antennas), lowest, highest)
    snr = _within_limits(cases, snr, antennas, g, g * max_power)
    bandwidth = np.maximum(
        cases.needed / np.log1p(snr), np.maximum(cases.min_bandwidth, least / snr)
    )
    return snr, np.minimum(bandwidth, cases.max_bandwidth)


def _listed_rate(cases: Cases, antennas: Array, g: Array, max_power: Array) -> tuple[Array, Array]:
    """SNR and bandwidth at a listed spectral efficiency, where more SNR buys nothing."""
    least = g * cases.min_power
    if cases.always_on:
        bandwidth = np.maximum(cases.needed / cases.listed_nats, cases.min_bandwidth)
        bandwidth = np.maximum(bandwidth, least / tightest(cases.snr_caps, antennas))
    else:
        bandwidth = g * max_power / cases.min_snr
    bandwidth = np.minimum(bandwidth, cases.max_bandwidth)
    return np.maximum(cases.min_snr, least / bandwidth), bandwidth


def operating_point(cases: Cases, antennas: Array) -> tuple[Array, Array, Array]:
    """Cost (without `constant`), power and bandwidth at feasible antenna counts."""
    g, max_power = cases.channel * antennas, tightest(cases.power_caps, antennas)
    if cases.listed_nats is not None:
        snr, bandwidth = _listed_rate(cases, antennas, g, max_power)
        nats = cases.listed_nats
    else:
        best = _always_on if cases.always_on else _with_sleep
        snr, bandwidth = best(cases, antennas, g, max_power)
        nats = np.log1p(snr)
    # A value at its limit or its pin is reported as exactly that, not one rounding away.
    power, bandwidth = snr * bandwidth / g, np.maximum(bandwidth, cases.min_bandwidth)
    power = np.where(power > max_power * (1 - 1e-14), max_power, power)
    activity = 1.0 if cases.always_on else cases.rate / (bandwidth * nats)
    kappa, nu, fixed, chain, idle_chain, _ = cases.cost
    sending = power / kappa + (nu * bandwidth + chain) * antennas + fixed
    return activity * sending + idle_chain * antennas, power, bandwidth
