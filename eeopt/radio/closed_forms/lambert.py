"""The two Lambert-W expressions of the method, computed for the SNR itself.

Evaluating W near its branch point −1/e loses half the digits, and low SNR lands exactly there.
So each is a few Newton steps on its defining equation, with a series for small arguments.
"""

import numpy as np

from eeopt.support.units import Array

# ln(1 + SNR) in powers of sqrt(2x), and in powers of ln y; the highest power comes first.
_STATIONARY_SERIES = (680863 / 43545600, -221 / 8505, 769 / 17280, -43 / 540, 11 / 72, -1 / 3, 1, 0)
_RATE_SERIES = (-19 / 540, 1 / 9, -1 / 3, 2, 0)


def _with_series(snr: Array, argument: Array, below: float, series: tuple[float, ...]) -> Array:
    small = argument < below
    if small.any():
        snr = np.asarray(snr)
        snr[small] = np.expm1(np.polyval(series, argument[small]))
    return snr[()]


@np.errstate(all="ignore")
def stationary_snr(x: Array) -> Array:
    """The s ≥ 0 with (1 + s)·ln(1 + s) − s = x, which is e^φ − 1 for φ = 1 + W0((x − 1)/e).

    It maximises ln(1 + s)/(s + x): bits for a cost of s plus an overhead x.
    """
    root = np.sqrt(2 * np.asarray(x, dtype=float))
    snr = root + x / (2 + 0.85 * np.log(1 + root * root))
    for is_last in (False, False, True):
        nats = np.log1p(snr) if is_last else np.log(1 + snr)  # which is quicker, and good enough
        snr = (x + (snr - nats)) / nats
    return _with_series(snr, root, 0.02, _STATIONARY_SERIES)


@np.errstate(all="ignore")
def rate_snr(y: Array) -> Array:
    """The s > 0 with s/ln(1 + s) = y, which is e^ψ − 1 on the W₋₁ branch. It is 0 for y ≤ 1.

    At this SNR, a received power of y times the rate in nats carries exactly that rate.
    """
    y = np.maximum(y, 1.0)
    log_y = np.log(y)
    snr = np.expm1(log_y + np.log1p(log_y))
    for _ in range(4):
        snr = ((1 + snr) * np.log1p(snr) - snr) * (y / (snr - (y - 1)))
    return _with_series(snr, log_y, 1e-3, _RATE_SERIES)
