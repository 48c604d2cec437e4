"""The tails of the error function, and the exponential integral, for CasADi, which lacks them.

Each has a series or CasADi's own `erf` near zero, and a continued fraction beyond (Abramowitz and
Stegun, 5.1.11, 5.1.22 and 7.1.14). Both branches are evaluated everywhere, so the argument of each
is held inside its own range.
"""

import math
from collections.abc import Callable
from types import ModuleType
from typing import TypeVar

import numpy as np

T = TypeVar("T")
_TAIL_BEGINS = 2.0
_FRACTION_TERMS, _SERIES_TERMS, _NEWTON_STEPS = 60, 26, 3
_ROOT_OF_PI = math.sqrt(math.pi)


def _by_range(casadi: ModuleType, near: Callable[[T], T], far: Callable[[T], T], x: T) -> T:
    is_near = casadi.lt(x, _TAIL_BEGINS)
    near_value = near(casadi.if_else(is_near, x, _TAIL_BEGINS))
    return casadi.if_else(is_near, near_value, far(casadi.if_else(is_near, _TAIL_BEGINS, x)))


def erfc_in(casadi: ModuleType) -> Callable[[T], T]:
    def near(x: T) -> T:
        return 1 - casadi.erf(x)

    def far(x: T) -> T:
        square, rest = casadi.times(x, x), 0.0
        for k in range(_FRACTION_TERMS // 2, 0, -1):
            rest = k * (k - 0.5) / (square + 0.5 + 2 * k - rest)
        return casadi.exp(-square) * x / (square + 0.5 - rest) / _ROOT_OF_PI

    return lambda x: _by_range(casadi, near, far, x)


def erfcinv_in(casadi: ModuleType) -> Callable[[T], T]:
    """Newton's method on ln erfc, from CasADi's `erfinv` or else from the tail's leading term."""
    erfc: Callable[[T], T] = erfc_in(casadi)

    def function(y: T) -> T:
        depth = -casadi.log(casadi.fmin(y, 1e-6))
        in_tail = casadi.sqrt(depth - casadi.log(math.pi * depth) / 2)
        x = casadi.if_else(casadi.lt(y, 1e-6), in_tail, casadi.erfinv(1 - casadi.fmax(y, 1e-6)))
        for _ in range(_NEWTON_STEPS):
            logarithm = casadi.log(erfc(x))
            x += (logarithm - casadi.log(y)) * casadi.exp(logarithm + x * x) * _ROOT_OF_PI / 2
        return x

    return function


def erfinv_in(casadi: ModuleType) -> Callable[[T], T]:
    """CasADi's own has eight digits, which one step of Newton's method doubles."""

    def function(y: T) -> T:
        x = casadi.erfinv(y)
        return x - (casadi.erf(x) - y) * casadi.exp(x * x) * _ROOT_OF_PI / 2

    return function


def exp1_in(casadi: ModuleType) -> Callable[[T], T]:
    def near(x: T) -> T:
        series = 0.0
        for k in range(_SERIES_TERMS, 0, -1):
            series = casadi.times(x, (-1) ** k / (k * math.factorial(k)) + series)
        return -np.euler_gamma - casadi.log(x) - series

    def far(x: T) -> T:
        shifted, rest = casadi.plus(x, 1), 0.0
        for k in range(_FRACTION_TERMS, 0, -1):
            rest = k * k / (shifted + 2 * k - rest)
        return casadi.exp(casadi.times(-1, x)) / (shifted - rest)

    return lambda x: _by_range(casadi, near, far, x)
