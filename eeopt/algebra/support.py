"""Find what a solver cannot take, before it is handed the model."""

from collections.abc import Collection, Iterator

import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import is_fixed

from eeopt.algebra.types import Expression, Model

_ARITHMETIC = (
    nodes.SumExpression,
    nodes.ProductExpression,
    nodes.DivisionExpression,
    nodes.NegationExpression,
    nodes.PowExpression,
)
_PLAIN_COMPONENTS = (
    *(pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Block, pyo.Param, pyo.Suffix),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck, pyo.ExternalFunction),
    pyo.Piecewise,
)


def _functions_in(node: Expression) -> Iterator[str]:
    if is_fixed(node) or not node.is_expression_type():
        return
    if not (node.is_named_expression_type() or isinstance(node, _ARITHMETIC)):
        yield node.getname()
    for argument in node.args:
        yield from _functions_in(argument)


def unsupported_part(model: Model, functions: Collection[str] | None) -> str | None:
    """A phrase that names the first part outside plain algebra and `functions` (None for any)."""
    for component in model.component_objects(active=True):
        if component.ctype not in _PLAIN_COMPONENTS:
            return f"the {component.ctype.__name__} {component.name!r}"
    for variable in model.component_data_objects(pyo.Var):
        if not (variable.is_continuous() or variable.is_integer() or variable.fixed):
            return f"the domain of variable {variable.name!r}"
    if functions is not None:
        for row in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
            is_constraint = row.ctype is pyo.Constraint
            for name in _functions_in(row.body if is_constraint else row.expr):
                if name not in functions:
                    return f"{name}() in {row.ctype.__name__.lower()} {row.name!r}"
    return None
