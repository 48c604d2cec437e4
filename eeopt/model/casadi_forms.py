"""Each function of one argument on CasADi's symbols, also those that CasADi lacks.

The error function's tails and the exponential integral have a series or CasADi's own `erf` near
zero, and a continued fraction beyond (Abramowitz and Stegun, 5.1.11, 5.1.22 and 7.1.14). Both
branches are evaluated everywhere, so the argument of each is held inside its own range. They
are accurate to a relative 1e-12.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import casadi
import numpy as np

from eeopt.model.floats import arithmetic
from eeopt.model.operations import FUNCTIONS

#: One of CasADi's symbols or matrices.
Symbol: TypeAlias = Any
Form = Callable[[Symbol], Symbol]

_TAIL_BEGINS = 2.0
_FRACTION_TERMS, _SERIES_TERMS = 60, 26
_LAMBERT_STEPS, _ERFC_STEPS = 5, 3
_ROOT_OF_PI = math.sqrt(math.pi)


def _lambertw(x: Symbol) -> Symbol:
    """Newton's method for s = e^(W + 1) − 1, which solves (1 + s)·ln(1 + s) − s = 1 + e·x."""
    target = 1 + math.e * x
    s = casadi.sqrt(2 * target) + target / (2 + casadi.log1p(target))
    for _ in range(_LAMBERT_STEPS):
        s = (target + s) / casadi.log1p(s) - 1
    return casadi.log1p(s) - 1


def _lambertw_lower(x: Symbol) -> Symbol:
    """Newton's method for u = −W − 1, which solves u − ln(1 + u) = −1 − ln(−x)."""
    target = -1 - casadi.log(-x)
    u = casadi.sqrt(2 * target) + target
    for _ in range(_LAMBERT_STEPS):
        u -= (u - casadi.log1p(u) - target) * (1 + u) / u
    return -1 - u


def _by_range(near: Form, far: Form, x: Symbol) -> Symbol:
    is_near = x < _TAIL_BEGINS
    near_value = near(casadi.if_else(is_near, x, _TAIL_BEGINS))
    return casadi.if_else(is_near, near_value, far(casadi.if_else(is_near, _TAIL_BEGINS, x)))


def _erfc_tail(x: Symbol) -> Symbol:
    square, rest = x * x, 0.0
    for k in range(_FRACTION_TERMS // 2, 0, -1):
        rest = k * (k - 0.5) / (square + 0.5 + 2 * k - rest)
    return casadi.exp(-square) * x / (square + 0.5 - rest) / _ROOT_OF_PI


def _erfc(x: Symbol) -> Symbol:
    return _by_range(lambda x: 1 - casadi.erf(x), _erfc_tail, x)


def _erfcinv(y: Symbol) -> Symbol:
    """Newton's method on ln erfc, from CasADi's `erfinv` or else from the tail's leading term."""
    depth = -casadi.log(casadi.fmin(y, 1e-6))
    in_tail = casadi.sqrt(depth - casadi.log(math.pi * depth) / 2)
    x = casadi.if_else(y < 1e-6, in_tail, casadi.erfinv(1 - casadi.fmax(y, 1e-6)))
    for _ in range(_ERFC_STEPS):
        logarithm = casadi.log(_erfc(x))
        x += (logarithm - casadi.log(y)) * casadi.exp(logarithm + x * x) * _ROOT_OF_PI / 2
    return x


def _erfinv(y: Symbol) -> Symbol:
    """CasADi's own has eight digits, which one step of Newton's method doubles."""
    x = casadi.erfinv(y)
    return x - (casadi.erf(x) - y) * casadi.exp(x * x) * _ROOT_OF_PI / 2


def _exp1_series(x: Symbol) -> Symbol:
    series = 0.0
    for k in range(_SERIES_TERMS, 0, -1):
        series = x * ((-1) ** k / (k * math.factorial(k)) + series)
    return -np.euler_gamma - casadi.log(x) - series


def _exp1_tail(x: Symbol) -> Symbol:
    shifted, rest = x + 1, 0.0
    for k in range(_FRACTION_TERMS, 0, -1):
        rest = k * k / (shifted + 2 * k - rest)
    return casadi.exp(-x) / (shifted - rest)


_FORMS: dict[str, Form] = {
    "abs": casadi.fabs,
    "lambertw": _lambertw,
    "lambertw_lower": _lambertw_lower,
    "erfc": _erfc,
    "erfinv": _erfinv,
    "erfcinv": _erfcinv,
    "exp1": lambda x: _by_range(_exp1_series, _exp1_tail, x),
}


#: The operations for `floats.node_values`, on `casadi.SX`.
ON_SYMBOLS = arithmetic(casadi.SX, casadi.power, casadi.fmax, casadi.fmin) | {
    name: _FORMS.get(name) or getattr(casadi, name) for name in FUNCTIONS
}
