"""The functions of `math` and NumPy on symbols, in terms of the graph's operations."""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from eeopt.graph.operations import FUNCTIONS
from eeopt.proofs.checker import Relation
from eeopt.tracing.symbols import Symbol


def _unary(kind: str, x: Symbol) -> Symbol:
    return x.operation(kind)


def _logarithm(x: Symbol, base: Symbol | None = None) -> Symbol:
    return x.operation("log") if base is None else x.operation("log") / base.operation("log")


def _lambert(x: Symbol, branch: Symbol, _tolerance: Symbol) -> Symbol:
    if branch.constant not in (0, -1):
        x.recorder.refuse("it takes a branch of Lambert's W that is not real")
    return x.operation("lambertw_lower" if branch.constant else "lambertw")


def _cube_root(x: Symbol) -> Symbol:
    return x ** (1 / 3) if x >= 0 else -((-x) ** (1 / 3))


def _is_known_at_most(a: Any, b: Any) -> bool:
    symbols = [x for x in (a, b) if isinstance(x, Symbol)]
    if not symbols or not all(math.isfinite(x) for x in (a, b) if not isinstance(x, Symbol)):
        return a <= b
    relation = Relation(symbols[0].like(a).node, "<=", symbols[0].like(b).node)
    return symbols[0].recorder.knows(relation)


def larger(a: Any, b: Any) -> Any:
    """A tie may go either way, and so gets no branch of its own."""
    return a if _is_known_at_most(b, a) or not a <= b else b


def smaller(a: Any, b: Any) -> Any:
    return b if _is_known_at_most(b, a) or not a <= b else a


def _is_defined(answer: bool, x: Symbol) -> bool:
    """The answer for a finite number, which the proof then has to show that it is."""
    x.needed()
    return answer


#: By the name in `math`, or else that of the ufunc. Each takes symbols only.
ON_SYMBOLS: dict[str, Callable[..., Any]] = {
    **{name: partial(_unary, name) for name in FUNCTIONS},
    **{
        f"arc{name[1:]}": partial(_unary, name)
        for name in FUNCTIONS
        if name[:2] in ("as", "ac", "at")
    },
    "log": _logarithm,
    "log2": lambda x: _logarithm(x, x.like(2)),
    "log1p": lambda x: _logarithm(1 + x),
    "expm1": lambda x: x.operation("exp") - 1,
    "exp2": lambda x: 2**x,
    "cbrt": _cube_root,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "hypot": lambda *sides: sum((x**2 for x in sides[1:]), sides[0] ** 2).operation("sqrt"),
    "_lambertw": _lambert,
    "sign": lambda x: 1.0 if x > 0 else -1.0 if x < 0 else 0.0,
    "rint": round,
    "floor": math.floor,
    "ceil": math.ceil,
    "trunc": math.trunc,
    "isfinite": partial(_is_defined, True),
    "isnan": partial(_is_defined, False),
    "isinf": partial(_is_defined, False),
    "clip": lambda x, low, high: smaller(larger(x, low), high),
    **dict.fromkeys(("fabs", "absolute"), abs),
    **dict.fromkeys(("maximum", "fmax"), larger),
    **dict.fromkeys(("minimum", "fmin"), smaller),
    **dict.fromkeys(("pow", "power", "float_power"), operator.pow),
    **dict.fromkeys(("positive", "conjugate"), operator.pos),
}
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
#: These only choose among their operands, so one of those may be infinite.
_CHOICES = ("clip", "maximum", "fmax", "minimum", "fmin")


def applied(name: str, operands: tuple[Any, ...], is_numpy: bool) -> Any:
    """A function by its name, of operands of which at least one is a symbol."""
    symbol = next(operand for operand in operands if isinstance(operand, Symbol))
    if name in OPERATORS or name in _CHOICES:
        marked = (x.with_numpy(is_numpy) if isinstance(x, Symbol) else x for x in operands)
        return (OPERATORS | ON_SYMBOLS)[name](*marked)
    if name not in ON_SYMBOLS:
        symbol.recorder.refuse(f"eeopt cannot follow {name.lstrip('_')}()")
    return ON_SYMBOLS[name](*(symbol.like(x).with_numpy(is_numpy) for x in operands))
