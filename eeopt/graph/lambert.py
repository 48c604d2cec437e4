"""Lambert's W on its two real branches: in floats, and as a formula for CasADi, which lacks it."""

import math
from collections.abc import Callable
from types import ModuleType
from typing import TypeVar

import numpy as np

from eeopt.core.units import Array

T = TypeVar("T")
_NEWTON_STEPS = 5


def on_arrays(x: Array, branch: int) -> Array:
    """A branch of W on an array, with NaN where it is not real."""
    from scipy.special import lambertw  # slow to import, and rarely needed

    w = lambertw(x, branch, tol=1e-15)
    return np.where((w.imag == 0) & np.isfinite(w), w.real, np.nan)[()]


def value(x: float, branch: int) -> float:
    if math.isnan(w := float(on_arrays(np.float64(x), branch))):
        raise ValueError("math domain error")
    return w


def slope(x: float, branch: int) -> float:
    w = value(x, branch)
    return math.exp(-w) / (1 + w)


def principal_in(casadi: ModuleType) -> Callable[[T], T]:
    """Newton's method for s = e^(W + 1) − 1, which solves (1 + s)·ln(1 + s) − s = 1 + e·x."""

    def function(x: T) -> T:
        target = 1 + casadi.times(math.e, x)
        s = casadi.sqrt(2 * target) + target / (2 + casadi.log1p(target))
        for _ in range(_NEWTON_STEPS):
            s = (target + s) / casadi.log1p(s) - 1
        return casadi.log1p(s) - 1

    return function


def lower_in(casadi: ModuleType) -> Callable[[T], T]:
    """Newton's method for u = −W − 1, which solves u − ln(1 + u) = −1 − ln(−x)."""

    def function(x: T) -> T:
        target = -1 - casadi.log(casadi.times(-1, x))
        u = casadi.sqrt(2 * target) + target
        for _ in range(_NEWTON_STEPS):
            u -= (u - casadi.log1p(u) - target) * (1 + u) / u
        return -1 - u

    return function
