"""Replace the functions that CasADi cannot read in an .nl file by variables, to restore later."""

import math

import pyomo.environ as pyo
from pyomo.core.expr import UnaryFunctionExpression
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.expr.visitor import ExpressionReplacementVisitor

from eeopt.model.operations import FUNCTIONS
from eeopt.solvers.task import Call


class _Replacer(ExpressionReplacementVisitor):
    def __init__(self, model: pyo.ConcreteModel) -> None:
        super().__init__()
        self._model, self.calls = model, list[Call]()

    def _new_variable(self, start: float | None) -> pyo.Var:
        variable = self._model.x[len(self._model.x)]
        variable.set_value(start if start is not None and math.isfinite(start) else 1.0)
        return variable

    def exitNode(self, node: NumericValue, data: object) -> NumericValue:
        node = super().exitNode(node, data)
        if not (
            isinstance(node, UnaryFunctionExpression) and FUNCTIONS[node.getname()].bypasses_nl
        ):
            return node
        operand = self._new_variable(pyo.value(node.arg(0), exception=False))
        result = self._new_variable(pyo.value(node, exception=False))
        shape = FUNCTIONS[node.getname()].shape
        assert shape is not None
        operand.bounds = tuple(float(end) for end in shape.domain)
        self._model.c.add(operand == node.arg(0))
        self.calls.append(Call(node.getname(), operand.index(), result.index()))
        return result


def without_calls(model: pyo.ConcreteModel) -> tuple[pyo.ConcreteModel, list[Call]]:
    """A copy of a `ScaledModel.model`, with more variables and constraints after its own."""
    if not model.has_calls:
        return model, []
    model = model.clone()
    replacer = _Replacer(model)
    for component in (model.objective, *model.c.values()):
        component.set_value(replacer.walk_expression(component.expr))
    return model, replacer.calls
