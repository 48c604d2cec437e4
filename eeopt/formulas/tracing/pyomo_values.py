"""The values of Pyomo's parameters and expressions, where those hold symbols."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import UnaryFunctionExpression
from pyomo.core.expr.numvalue import NumericValue

from eeopt.formulas.tracing.functions import as_in_math
from eeopt.formulas.tracing.symbols import Symbol


def _leaves(expression: Any) -> list[Any]:
    waiting, leaves = [expression], []
    while waiting:
        part = waiting.pop()
        if isinstance(part, NumericValue) and part.is_expression_type():
            waiting += part.args
        else:
            leaves.append(part)
    return leaves


def is_symbolic(expression: Any) -> bool:
    """Whether a symbol is in it, or is the value of a parameter or a variable in it."""
    return any(isinstance(getattr(leaf, "_value", leaf), Symbol) for leaf in _leaves(expression))


def value_of(expression: Any, exception: bool = True) -> Any:
    """As `pyo.value`, which would hand a symbol to `math`."""
    is_composite = isinstance(expression, NumericValue) and expression.is_expression_type()
    if not (is_composite and is_symbolic(expression)):
        return pyo.value(expression, exception)
    values = [value_of(operand) for operand in expression.args]
    if isinstance(expression, UnaryFunctionExpression) and isinstance(values[0], Symbol):
        return as_in_math(expression.getname(), values)
    return expression._apply_operation(values)


def as_number_if_constant(value: Any) -> Any:
    """The symbol for what is a plain number in a plain call, as an immutable `Param` is."""
    if not (isinstance(value, NumericValue) and is_symbolic(value)):
        return value
    for leaf in _leaves(value):
        if isinstance(leaf, NumericValue) and not (isinstance(leaf, Symbol) or leaf.is_constant()):
            return value
    return value_of(value)
