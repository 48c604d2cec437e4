"""Pyomo drops units when it solves. That is right only if they agree, so others are refused."""

from collections.abc import Callable
from functools import reduce
from operator import mul
from typing import Any

import pyomo.environ as pyo
from pyomo.common.dependencies import DeferredImportError
from pyomo.core import expr as kinds
from pyomo.core.base.component import ComponentData
from pyomo.core.base.units_container import UnitsError
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.numvalue import NumericValue, is_fixed
from pyomo.core.expr.relational_expr import RelationalExpression

from eeopt.model.reading.expressions import has_units
from eeopt.support.errors import InputError

_ALIKE = (kinds.SumExpression, RelationalExpression, MaxExpression, MinExpression)
#: The exponents of an operation's operands in its dimension, by its name in Pyomo.
_EXPONENTS: dict[str, tuple[float, ...]] = {"prod": (1, 1), "mon": (1, 1), "div": (1, -1)}
_EXPONENTS |= dict.fromkeys(("neg", "abs", "ceil", "floor"), (1,)) | {"sqrt": (0.5,)}
#: Besides pint's dimensions, there are that of a plain number, which fits any term beside it, and
#: that of a product with a variable that stands for some SI quantity.
_PLAIN, _UNKNOWN = None, ...


def _parts(root: object, is_opened: Callable[[Any], bool] = lambda _: True) -> list[Any]:
    """Each part of an expression once, after its operands."""
    found, seen, waiting = [], set(), [(root, False)]
    while waiting:
        part, is_due = waiting.pop()
        if is_due:
            found.append(part)
        elif id(part) not in seen:
            seen.add(id(part))
            waiting.append((part, True))
            if hasattr(part, "args") and is_opened(part):
                waiting += [(operand, False) for operand in part.args]
    return found


def _unit(part: NumericValue) -> Any:
    return pyo.units.get_units(part)._get_pint_unit()


def _is_si(part: NumericValue) -> bool:
    return abs((1.0 * _unit(part)).to_base_units().magnitude - 1) < 1e-12


def _dimension(part: NumericValue, operands: list[Any]) -> Any:
    """From those of its operands. It raises `UnitsError` where two disagree."""
    is_choice = isinstance(part, kinds.Expr_ifExpression)
    operands = operands[1:] if is_choice else operands
    known = set(operands) - {_PLAIN, _UNKNOWN}
    if known and (is_choice or isinstance(part, _ALIKE) or part.is_named_expression_type()):
        if len(known) > 1:
            raise UnitsError("two terms differ in dimension")
        return known.pop()
    if _UNKNOWN in operands:
        return _UNKNOWN
    exponents = _EXPONENTS.get(part.getname(), ())
    if isinstance(part, kinds.PowExpression) and is_fixed(part.arg(1)):
        exponents = (pyo.value(part.arg(1)),)
    powers = [d**e for d, e in zip(operands, exponents, strict=False) if d is not _PLAIN]
    return reduce(mul, powers) if powers else _PLAIN


def _compare_dimensions(root: NumericValue, has_plain_variables: bool) -> None:
    found: dict[int, Any] = {}
    for part in _parts(root):
        if hasattr(part, "args"):
            found[id(part)] = _dimension(part, [found[id(operand)] for operand in part.args])
        elif has_units(part):
            found[id(part)] = _unit(part).dimensionality
        else:
            is_variable = getattr(part, "is_variable_type", bool)()
            found[id(part)] = _UNKNOWN if has_plain_variables and is_variable else _PLAIN


def _is_several_numbers(part: NumericValue) -> bool:
    return hasattr(part, "args") and (isinstance(part, _ALIKE) or not is_fixed(part))


def _is_sound(component: ComponentData) -> bool:
    if component.ctype is pyo.Var:
        ends = (component._lb, component._ub) if component.get_units() is None else ()
        given = [
            end for end in ends if hasattr(end, "is_fixed") and any(map(has_units, _parts(end)))
        ]
        if given:
            _compare_dimensions(sum(given), False)
        return all(map(_is_si, given))
    # The variables, and the largest parts that hold none.
    parts = _parts(component.expr, _is_several_numbers)
    factors = [p for p in parts if hasattr(p, "is_fixed") and not _is_several_numbers(p)]
    if not all(map(_is_si, factors)):
        from pyomo.util.check_units import assert_units_consistent

        assert_units_consistent(component)
        return component.ctype is not pyo.Expression
    variables = [factor for factor in factors if factor.is_variable_type()]
    is_built = hasattr(component.model(), "eeopt_record")
    _compare_dimensions(component.expr, is_built or not any(map(has_units, variables)))
    return True


def mixed_units(what: str) -> InputError:
    return InputError(
        f"{what} mixes units, which Pyomo would drop without converting: make them agree, "
        "with pyo.units.convert if need be, or write plain numbers in SI units"
    )


def refuse_mixed_units(what: str, component: ComponentData) -> None:
    """Units must agree. Beside SI units, a number that has none is taken to be in SI too."""
    try:
        is_sound = _is_sound(component)
    except (UnitsError, DeferredImportError):
        is_sound = False
    if not is_sound:
        raise mixed_units(what)
