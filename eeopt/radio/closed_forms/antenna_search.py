"""The best whole antenna count of each case. The cost is convex in ln M."""

import numpy as np

from eeopt.radio.closed_forms.cases import Cases, tightest
from eeopt.radio.closed_forms.fixed_antennas import operating_point
from eeopt.radio.closed_forms.lambert import stationary_snr
from eeopt.support.units import Array

_NEIGHBOURS = np.array([[-1.0], [0.0], [1.0]])
_NEWTON_ROUNDS = 5
#: The best SNR where no fixed power is at stake (Theorem 3). Only the first guess uses it.
_UNIVERSAL_SNR = 3.9216


def _first_guess(cases: Cases) -> Array:
    """The best real M for a likely SNR. It sets the speed of the search, never its answer."""
    kappa, nu, fixed, chain, idle_chain, _ = cases.cost
    bandwidth, power = cases.max_bandwidth, tightest(cases.power_caps, cases.max_antennas)
    lowest = np.maximum(cases.min_snr, np.expm1(cases.needed / bandwidth))

    def antennas_for(snr: Array) -> Array:
        per_hertz = nu + idle_chain * np.log1p(snr) / cases.rate
        density = snr / cases.channel
        on_bandwidth_edge = np.sqrt(density / (kappa * (per_hertz + chain / bandwidth)))
        on_power_edge = np.sqrt(density * (1 / kappa + fixed / power) / per_hertz)
        return np.maximum(on_bandwidth_edge, np.minimum(density * bandwidth / power, on_power_edge))

    antennas = np.clip(antennas_for(np.maximum(_UNIVERSAL_SNR, lowest)), 1, cases.max_antennas)
    overhead = (nu + chain / bandwidth) * antennas + fixed / bandwidth
    snr = stationary_snr(cases.channel * antennas * kappa * overhead)
    return antennas_for(np.maximum(snr, lowest))


def best_antennas(cases: Cases, low: Array, high: Array) -> Array:
    """The cheapest count from `low` to `high` for flat cases, stacked on `operating_point`.

    A count that beats both neighbours is the global optimum. Until one does, the three costs
    narrow the range and give a Newton step; bisection takes over if those do not settle.
    """
    found = np.empty((4, low.size))
    open_cases = np.arange(low.size)
    guess, rounds = _first_guess(cases), 0
    while open_cases.size:
        centre = np.fmin(np.fmax(np.rint(guess), low + 1), high - 1)
        window = np.minimum(np.maximum(centre + _NEIGHBOURS, low), high)
        costs, power, bandwidth = operating_point(cases, window)
        left, middle, right = costs
        fewer = left < middle
        more = (right < middle) & ~fewer
        best = (1 - fewer + more) * centre.size + np.arange(centre.size)
        for row, values in zip(found, (window, costs, power, bandwidth), strict=True):
            row[open_cases] = values.take(best)

        low, high = np.where(more, centre + 1, low), np.where(fewer, centre - 1, high)
        keep = np.flatnonzero((fewer | more) & (low < high))
        rounds += 1
        if rounds <= _NEWTON_ROUNDS:
            slope = (right - left) / 2
            step = -slope / np.abs(centre * (left - 2 * middle + right) + slope)
            guess = centre * np.exp(np.minimum(np.maximum(step, -1.0), 1.0))
        else:
            guess = np.sqrt(low * high)
        if keep.size:
            cases, low, high, guess = cases.pick(keep), low[keep], high[keep], guess[keep]
        open_cases = open_cases[keep]
    return found
