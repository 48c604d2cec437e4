"""Refuse mistakes that Pyomo accepts and then ignores, and say how to mend them."""

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component
from pyomo.core.expr.logical_expr import BooleanExpression
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.gdp import Disjunct

from eeopt.support.errors import InputError


def _held(value: object) -> list[object]:
    if isinstance(value, dict):
        return list(value.values())
    return list(value) if isinstance(value, list | tuple) else [value]


def _is_used(relation: object, model: BlockData) -> bool:
    kinds = (pyo.Constraint, pyo.LogicalConstraint)
    rows = model.component_data_objects(kinds, descend_into=(pyo.Block, Disjunct))
    return any(row.expr is relation for row in rows)


def refuse_bare_relations(block: BlockData) -> None:
    """`model.cap = model.power <= 1` makes an attribute that no solver looks at."""
    for name, value in vars(block).items():
        if name.startswith("_") or isinstance(value, Component):
            if getattr(value, "ctype", None) is not pyo.Expression:
                continue
            value = [item.arg(0) for item in value.values()]
        for relation in _held(value):
            is_relation = isinstance(relation, RelationalExpression | BooleanExpression)
            if is_relation and not _is_used(relation, block.model()):
                kind = (
                    "Constraint"
                    if isinstance(relation, RelationalExpression)
                    else "LogicalConstraint"
                )
                raise InputError(
                    f"{name!r} is not wrapped in a component, so Pyomo ignores it: "
                    f"write model.{name} = pyo.{kind}(expr=...)"
                )
