"""Functions that Pyomo lacks. Each takes numbers, arrays and Pyomo expressions.

On numbers they are NumPy's and SciPy's, and so give NaN outside their domain.

>>> print(f"{q(3):.5f} {norm([3, 4])} {minimum(2, 1, 3)}")
0.00135 5.0 1
"""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import NumericValue, is_potentially_variable

from eeopt.model.operations import FUNCTIONS
from eeopt.support.errors import InputError

__all__ = [
    "erf",
    "erfc",
    "exp1",
    "expm1",
    "lambertw",
    "log1p",
    "log2",
    "maximum",
    "minimum",
    "norm",
    "q",
]

#: A number, a Pyomo expression, or an array of either. No type of Pyomo's is known to a checker.
Value: TypeAlias = Any


def _is_expression(x: Value) -> bool:
    """What `prove` passes for a parameter is both Pyomo's and a number, and counts as a number."""
    return isinstance(x, NumericValue) and not isinstance(x, numbers.Real)


def _is_indexed(x: Value) -> bool:
    return isinstance(x, IndexedComponent) and x.is_indexed()


def _holds_expressions(x: Value) -> bool:
    if isinstance(x, np.ndarray):
        return x.dtype == object and any(map(_is_expression, x.flat))
    if isinstance(x, list | tuple):
        return any(map(_holds_expressions, x))
    return _is_expression(x) or _is_indexed(x)


def _as_objects(x: Value) -> np.ndarray:
    """NumPy would take a scalar Pyomo component, which can be indexed, for a sequence."""
    if isinstance(x, np.ndarray):
        return np.asarray(x)
    if not (_is_indexed(x) or isinstance(x, list | tuple)):
        holder = np.empty((), object)
        holder[()] = x
        return holder
    return np.stack([_as_objects(entry) for entry in (x.values() if _is_indexed(x) else x)])


def _elementwise(
    on_numbers: Callable[..., Value], on_expressions: Callable[..., Value], *operands: Value
) -> Value:
    if not any(map(_holds_expressions, operands)):
        return on_numbers(*operands)
    arrays = np.broadcast_arrays(*map(_as_objects, operands))
    result = np.empty(arrays[0].shape, object)
    for index in np.ndindex(result.shape):
        entries = [array.item(index) for array in arrays]
        is_expression = any(map(_is_expression, entries))
        result[index] = (on_expressions if is_expression else on_numbers)(*entries)
    return result[()]


def _node(name: str, x: Value, value: Callable[[float], float] | None = None) -> Value:
    """A function that eeopt reads by this name."""
    is_variable = is_potentially_variable(x)
    kind = nodes.UnaryFunctionExpression if is_variable else nodes.NPV_UnaryFunctionExpression
    return kind((x,), name, value or FUNCTIONS[name].value)


def _from_table(name: str, x: Value) -> Value:
    return _elementwise(FUNCTIONS[name].numpy, partial(_node, name), x)


class _WithAllDigits(nodes.ProductExpression):
    """1 times plain algebra, which any solver reads. `pyo.value` gives what that would round."""

    __slots__ = ("_function", "_operand")

    def __init__(self, algebra: Value, function: Callable[[float], float], operand: Value) -> None:
        super().__init__((1, algebra))
        self._function, self._operand = function, operand

    def create_node_with_local_data(self, args: Value, classtype: Value = None) -> Value:
        return (classtype or nodes.ProductExpression)(args)

    def _apply_operation(self, result: Value) -> Value:
        rounded = result[1]
        if isinstance(rounded, float) and abs(rounded) < 0.1:
            operand = pyo.value(self._operand, exception=False)
            # A caller may have evaluated the algebra at another point than the model holds.
            if isinstance(operand, float) and abs(operand) < 0.2:
                accurate = self._function(operand)
                return accurate if abs(accurate - rounded) < 1e-15 else rounded
        return rounded


def log2(x: Value) -> Value:
    """The logarithm to base 2."""
    return _elementwise(np.log2, lambda x: pyo.log(x) / math.log(2), x)


def log1p(x: Value) -> Value:
    """ln(1 + x), also where x is tiny."""
    return _elementwise(np.log1p, lambda x: _WithAllDigits(pyo.log(1 + x), math.log1p, x), x)


def expm1(x: Value) -> Value:
    """eˣ − 1, also where x is tiny."""
    return _elementwise(np.expm1, lambda x: _WithAllDigits(pyo.exp(x) - 1, math.expm1, x), x)


def erf(x: Value) -> Value:
    """The error function."""
    return _from_table("erf", x)


def erfc(x: Value) -> Value:
    """1 − erf(x), also far into the tail."""
    return _from_table("erfc", x)


def _q_of_numbers(x: Value) -> Value:
    return erfc(np.divide(x, math.sqrt(2))) / 2


def _q_of_number(x: float) -> float:
    return math.erfc(x / math.sqrt(2)) / 2


def q(x: Value) -> Value:
    """The Gaussian Q function: the probability that a standard normal variable exceeds x."""
    return _elementwise(_q_of_numbers, lambda x: _node("q", x, _q_of_number), x)


def lambertw(x: Value, k: int = 0) -> Value:
    """The real w with w·eʷ = x. It is at least −1; or with k=-1, at most −1, for x < 0."""
    if k not in (0, -1):
        raise InputError(f"lambertw is real only for k=0 and k=-1, not for k={k!r}")
    return _from_table("lambertw_lower" if k else "lambertw", x)


def exp1(x: Value) -> Value:
    """The exponential integral E₁(x), for x > 0."""
    return _from_table("exp1", x)


def _listed(name: str, given: tuple[Value, ...]) -> list[Value]:
    """Several arguments, or the entries of one. An indexed component gives its members."""
    entries = list(given)
    if len(given) == 1 and (_is_indexed(given[0]) or isinstance(given[0], Mapping)):
        entries = list(given[0].values())
    elif len(given) == 1 and isinstance(given[0], Iterable) and not _is_expression(given[0]):
        entries = list(given[0])
    if not entries:
        raise InputError(f"{name}() of no values is undefined")
    return entries


def _extreme(kind: type, constant_kind: type, *entries: Value) -> Value:
    if len(entries) == 1:
        return entries[0]
    return (kind if any(map(is_potentially_variable, entries)) else constant_kind)(entries)


def minimum(*values: Value) -> Value:
    """The least of several values, or of a list. Arrays are compared entry by entry."""
    on_expressions = partial(_extreme, nodes.MinExpression, nodes.NPV_MinExpression)
    entries = _listed("minimum", values)
    return _elementwise(lambda *x: reduce(np.minimum, x), on_expressions, *entries)


def maximum(*values: Value) -> Value:
    """The greatest of several values, or of a list. Arrays are compared entry by entry."""
    on_expressions = partial(_extreme, nodes.MaxExpression, nodes.NPV_MaxExpression)
    entries = _listed("maximum", values)
    return _elementwise(lambda *x: reduce(np.maximum, x), on_expressions, *entries)


def _norm_of_numbers(*entries: Value) -> Value:
    sizes = [*map(np.abs, entries)]
    is_scalar = all(isinstance(size, numbers.Real) for size in sizes)
    return math.hypot(*sizes) if is_scalar else reduce(np.hypot, sizes)


def _norm_of_expressions(*entries: Value) -> Value:
    if len(entries) == 1:
        return abs(entries[0])
    return pyo.sqrt(sum((x if _is_expression(x) else abs(x)) ** 2 for x in entries))


def norm(values: Value) -> Value:
    """The Euclidean norm of a list. Of a list of arrays, it is taken entry by entry."""
    return _elementwise(_norm_of_numbers, _norm_of_expressions, *_listed("norm", (values,)))
