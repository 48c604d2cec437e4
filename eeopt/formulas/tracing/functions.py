"""The functions of `math` and NumPy on symbols, in terms of the graph's operations.

A function of single numbers needs only an entry in `ON_SYMBOLS`. Arrays and types follow from it.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from pyomo.core.expr.numvalue import NumericValue

from eeopt.checker.formulas.graph import Relation
from eeopt.formulas.tracing.domains import is_nan, require_defined
from eeopt.formulas.tracing.floats import noted, unwatched, watched
from eeopt.formulas.tracing.symbols import Symbol, is_int, kind_of
from eeopt.model.operations import FUNCTIONS


def _logarithm(x: Symbol, base: Symbol | None = None) -> Symbol:
    return x.operation("log") if base is None else x.operation("log") / base.operation("log")


def _lambert(x: Symbol, branch: Symbol, _tolerance: Symbol) -> Symbol:
    if branch.constant not in (0, -1):
        x.recorder.refuse("it takes a branch of Lambert's W that is not real")
    w = x.operation("lambertw_lower" if branch.constant else "lambertw")
    if x.recorder.is_building:
        # The real part makes a model there, which a proof would take to be infeasible.
        require_defined(x.recorder, w.node, "Lambert's W is complex")
    return w


def _gaussian_tail(x: Symbol) -> Symbol:
    return (x / math.sqrt(2)).operation("erfc") / 2


def _sign(x: Symbol) -> float:
    return 2 * _step(x, 0.5) - 1


def _angle(y: Symbol, x: Symbol) -> Symbol | float:
    if x > 0:
        return (y / x).operation("atan")
    if x < 0:
        return (y / x).operation("atan") + (math.pi if y >= 0 else -math.pi)
    return _sign(y) * math.pi / 2


def _step(x: Symbol, at_zero: Any) -> Any:
    if x > 0:
        return 1.0
    return 0.0 if x < 0 else at_zero


def _is_known_at_most(a: Any, b: Any) -> bool:
    symbols = [x for x in (a, b) if isinstance(x, Symbol)]
    if not symbols or not all(math.isfinite(x) for x in (a, b) if not isinstance(x, Symbol)):
        return a <= b
    relation = Relation(symbols[0].like(a).node, "<=", symbols[0].like(b).node)
    return symbols[0].recorder.knows(relation)


def is_left_open(entries: Sequence[Any]) -> bool:
    """Whether their order gets no branches. That of integers does, since they may be counts."""
    symbols = [x for x in entries if isinstance(x, Symbol)]
    if all(x.has_integer_form for x in symbols):
        return False
    symbols[0].recorder.has_orders = True
    return bool(symbols[0].recorder.is_lazy)


def _extreme(name: str, a: Any, b: Any) -> Any:
    """A tie may go either way, and so gets no branch of its own."""
    if_below, if_above = (b, a) if name == "max" else (a, b)
    symbols = [x for x in (a, b) if isinstance(x, Symbol)]
    if symbols and symbols[0].recorder.is_unknown(x.node for x in symbols):
        return extreme_node(name, a, b)
    if _is_known_at_most(b, a):
        return if_above
    if is_left_open([a, b]) and not _is_known_at_most(a, b):
        return extreme_node(name, a, b)
    return if_below if a <= b else if_above


def extreme_node(name: str, a: Any, b: Any) -> Symbol:
    """With no test. If one operand is Python's own, so is the result, which raises more errors."""
    symbol, other = (a, b) if isinstance(a, Symbol) else (b, a)
    if not isinstance(other, Symbol) and other == (-math.inf if name == "max" else math.inf):
        return symbol
    recorder, kinds = symbol.recorder, {kind_of(a), kind_of(b)}
    node = recorder.graph.operation(name, symbol.like(a).node, symbol.like(b).node)
    return Symbol(recorder, node, np.float64 if kinds <= {np.float64, np.int64} else float)


larger, smaller = partial(_extreme, "max"), partial(_extreme, "min")


def _is_nan(x: Symbol) -> bool:
    if is_nan(x.recorder, x.node):
        return True
    x.needed()
    return False


def _is_infinite(x: Symbol) -> bool:
    """The trace stops where it may be."""
    _is_nan(x)
    return False


def is_close(a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> bool:
    """As `math.isclose`."""
    distance = abs(a - b)
    return distance <= rel_tol * abs(a) or distance <= rel_tol * abs(b) or distance <= abs_tol


_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
#: The ufuncs that Python has an operator for, which Pyomo's expressions have too.
OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "floor_divide": operator.floordiv,
    "remainder": operator.mod,
    "power": operator.pow,
    "negative": operator.neg,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
}
#: These ufuncs get a plain operand as it is, so it may be infinite.
_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **OPERATORS,
    "clip": lambda x, low, high: smaller(larger(x, low), high),
    "maximum": larger,
    "fmax": larger,
    "minimum": smaller,
    "fmin": smaller,
}
#: By the name in `math`, or else that of the ufunc. Each takes symbols only.
ON_SYMBOLS: dict[str, Callable[..., Any]] = {
    **{name: operator.methodcaller("operation", name) for name in FUNCTIONS},
    **{f"arc{name}": operator.methodcaller("operation", f"a{name}") for name in _CIRCULAR},
    "log": _logarithm,
    "log2": lambda x: _logarithm(x, x.like(2)),
    "log1p": lambda x: _logarithm(1 + x),
    "expm1": lambda x: x.operation("exp") - 1,
    "exp2": lambda x: 2**x,
    "exp10": lambda x: 10**x,
    "cbrt": lambda x: x ** (1 / 3) if x >= 0 else -((-x) ** (1 / 3)),
    "square": lambda x: x**2,
    "reciprocal": lambda x: math.trunc(1 / x) if is_int(x) else 1 / x,
    "hypot": lambda x, *others: sum((y**2 for y in others), x**2).operation("sqrt"),
    "expit": lambda x: 1 / (1 + (-x).operation("exp")),
    "logit": lambda x: _logarithm(x / (1 - x)),
    "logaddexp": lambda x, y: _logarithm(x.operation("exp") + y.operation("exp")),
    "copysign": lambda x, y: abs(x) if y >= 0 else -abs(x),
    "heaviside": _step,
    "fmod": lambda x, y: x - y * math.trunc(x / y),
    "_lambertw": _lambert,
    "q": _gaussian_tail,
    "ndtr": lambda x: _gaussian_tail(-x),
    "ndtri": lambda p: -math.sqrt(2) * (2 * p).operation("erfcinv"),
    "sign": _sign,
    "rint": round,
    "floor": math.floor,
    "ceil": math.ceil,
    "trunc": math.trunc,
    "isfinite": lambda x: not _is_nan(x),
    "isnan": _is_nan,
    "isinf": _is_infinite,
    **dict.fromkeys(("atan2", "arctan2"), _angle),
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * (math.pi / 180)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * (180 / math.pi)),
    **dict.fromkeys(("fabs", "absolute"), abs),
    **dict.fromkeys(("pow", "float_power"), operator.pow),
    **dict.fromkeys(("positive", "conjugate"), operator.pos),
}


def _applied(name: str, operands: list[Any], convert: Callable[[Symbol], Symbol]) -> Any:
    """At least one operand is a symbol. `convert` gives each the library's type of number."""
    symbol = next(x for x in operands if isinstance(x, Symbol))
    if name not in ON_SYMBOLS:
        symbol.recorder.need_value(symbol.node, f"eeopt cannot follow {name.lstrip('_')}()")
    return ON_SYMBOLS[name](*(convert(symbol.like(x)) for x in operands))


def as_in_math(name: str, operands: list[Any]) -> Any:
    """A function of `math`, of operands of which at least one is a symbol."""
    result, is_rounding = _applied(name, operands, Symbol.item), name in ("floor", "ceil", "trunc")
    return result.typed(int if is_rounding else float) if isinstance(result, Symbol) else result


def as_in_numpy(ufunc: np.ufunc, *entries: Any) -> Any:
    """A ufunc of numbers, symbols or Pyomo's expressions. Plain samples tell the result's type."""
    name, operands = ufunc.__name__, [x.item() if isinstance(x, np.generic) else x for x in entries]
    if any(isinstance(x, NumericValue) and not isinstance(x, Symbol) for x in operands):
        return OPERATORS.get(name, ufunc)(*map(watched, operands))
    if not any(isinstance(x, Symbol) for x in operands):
        return noted(ufunc(*map(unwatched, operands)), name, operands)
    if name in _ON_NUMBERS:
        converted = (x.as_numpy() if isinstance(x, Symbol) else x for x in operands)
        result = _ON_NUMBERS[name](*converted)
    else:
        result = _applied(name, operands, Symbol.as_numpy)
    sample = ufunc(*(kind_of(x)(1) for x in operands))
    if isinstance(result, Symbol):
        return result.typed(kind_of(sample))
    return watched(type(sample)(result))
