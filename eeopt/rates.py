"""Rate laws beyond Shannon's, for `model.spectral_efficiency` or for a model of your own."""

import math
from typing import Any

import numpy as np

from eeopt.support.errors import InputError

__all__ = ["rayleigh"]

_STEP = 0.45
# The trapezoidal rule in u, where ln t = u − e^−(u + 13). That thins out the nodes below the
# smallest 1/SNR, where the integrand has no more shape.
_U = np.arange(-15.9, 3.2, _STEP)
_NODES = np.exp(_U - np.exp(-(_U + 13)))
_WEIGHTS = _STEP * (1 + np.exp(-(_U + 13))) * np.exp(-_NODES) / math.log(2)


def _is_pyomo(value: Any) -> bool:
    return hasattr(value, "is_potentially_variable")


def rayleigh(snr: Any, antennas: Any) -> Any:
    """The ergodic rate in bit/s/Hz of M antennas under Rayleigh fading, with beamforming.

    `snr` is the mean SNR, MPβ/(B·N0), as a linear ratio. Each argument is a number, an array or a
    Pyomo expression, and M may be real. With G ~ Gamma(M, 1) and x = snr/M,

        E[ln(1 + xG)] = ∫ e^−t·(1 − (1 + xt)^−M)/t dt,  from 0 to ∞.

    The sum that stands for this is right to a relative 1e-7 from −40 to 50 dB. Its weights are
    positive, so it is concave in the SNR, as the integral is.

    >>> round(rayleigh(10, 1), 6)
    2.906515
    """
    terms = zip(_NODES.tolist(), _WEIGHTS.tolist(), strict=True)
    if _is_pyomo(snr) or _is_pyomo(antennas):
        import pyomo.environ as pyo

        each = snr / antennas
        return sum(w * (1 - pyo.exp(-antennas * pyo.log(1 + t * each))) for t, w in terms)
    try:
        snr, antennas = np.asarray(snr, float), np.asarray(antennas, float)
    except (TypeError, ValueError):
        raise InputError("rayleigh takes numbers: a linear SNR, and an antenna count") from None
    if np.any(snr < 0) or np.any(antennas <= 0):
        raise InputError("rayleigh takes a linear SNR of zero or more, and antennas above zero")
    bits = sum(-w * np.expm1(-antennas * np.log1p(t * snr / antennas)) for t, w in terms)
    return bits if np.ndim(bits) else float(bits)
