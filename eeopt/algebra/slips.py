"""Things that Pyomo accepts and then ignores. Each is refused here, with its cure."""

from collections.abc import Iterator

import pyomo.environ as pyo
from pyomo.common.dependencies import DeferredImportError
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.units_container import UnitsError
from pyomo.core.expr import SumExpression
from pyomo.core.expr.logical_expr import BooleanExpression
from pyomo.core.expr.numvalue import NumericValue, is_fixed
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.gdp import Disjunct

from eeopt.core.errors import InputError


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
                    f"{name!r} is a bare relation, which Pyomo ignores: "
                    f"write model.{name} = pyo.{kind}(expr=...)"
                )


def _factors(expression: NumericValue) -> Iterator[NumericValue]:
    """The variables in an expression, and its largest parts that hold none."""
    waiting = [expression]
    while waiting:
        part = waiting.pop()
        if hasattr(part, "is_expression_type"):
            is_whole = is_fixed(part) and not isinstance(part, SumExpression | RelationalExpression)
            if part.is_expression_type() and not is_whole:
                waiting += part.args
            else:
                yield part


def _is_si(part: NumericValue) -> bool:
    unit = pyo.units.get_units(part)._get_pint_unit()
    return abs((1.0 * unit).to_base_units().magnitude - 1) < 1e-12


def refuse_mixed_units(what: str, component: ComponentData) -> None:
    """Pyomo drops units when it solves. That is right only if they agree, or are all SI."""
    try:
        if component.ctype is pyo.Var:
            ends = (component._lb, component._ub) if component.get_units() is None else ()
            is_sound = all(_is_si(end) for end in ends if _has_units(end))
        else:
            is_sound = all(map(_is_si, _factors(component.expr))) or (
                component.ctype is not pyo.Expression and _agree(component)
            )
    except (UnitsError, DeferredImportError):
        is_sound = False
    if not is_sound:
        raise InputError(
            f"{what} mixes units, which Pyomo would drop without converting: "
            "write plain numbers in SI units, or use pyo.units.convert"
        )


def _has_units(end: object) -> bool:
    waiting = [end]
    while waiting:
        part = waiting.pop()
        if (
            type(part).__name__ == "_PyomoUnit"
            or getattr(part, "get_units", lambda: None)() is not None
        ):
            return True
        waiting += getattr(part, "args", ())
    return False


def _agree(component: ComponentData) -> bool:
    from pyomo.util.check_units import assert_units_consistent

    try:
        assert_units_consistent(component)
    except UnitsError:
        return False
    return True
