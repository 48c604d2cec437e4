"""Pyomo drops units when it solves. That is right only if they agree, so others are refused."""

from collections.abc import Iterator

import pyomo.environ as pyo
from pyomo.common.dependencies import DeferredImportError
from pyomo.core import expr as kinds
from pyomo.core.base.component import ComponentData
from pyomo.core.base.units_container import UnitsError
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.numvalue import NumericValue, is_fixed
from pyomo.core.expr.relational_expr import RelationalExpression

from eeopt.support.errors import InputError

#: The exponent of each base dimension. None stands for a plain number, which may mean any.
Dimension = dict[str, float] | None
_ALIKE = (kinds.SumExpression, RelationalExpression, MaxExpression, MinExpression)


def _factors(expression: NumericValue) -> Iterator[NumericValue]:
    """The variables in an expression, and its largest parts that hold none."""
    waiting, seen = [expression], set[int]()
    while waiting:
        part = waiting.pop()
        if hasattr(part, "is_expression_type") and id(part) not in seen:
            seen.add(id(part))
            is_one_number = is_fixed(part) and not isinstance(part, _ALIKE)
            if part.is_expression_type() and not is_one_number:
                waiting += part.args
            else:
                yield part


def _is_si(part: NumericValue) -> bool:
    unit = pyo.units.get_units(part)._get_pint_unit()
    return abs((1.0 * unit).to_base_units().magnitude - 1) < 1e-12


def _has_units(end: object) -> bool:
    waiting = [end]
    while waiting:
        part = waiting.pop()
        is_unit = type(part).__name__ == "_PyomoUnit"
        if is_unit or getattr(part, "get_units", lambda: None)() is not None:
            return True
        waiting += getattr(part, "args", ())
    return False


def _is_consistent(component: ComponentData) -> bool:
    from pyomo.util.check_units import assert_units_consistent

    try:
        assert_units_consistent(component)
    except UnitsError:
        return False
    return True


def _product(*powers: tuple[Dimension, float]) -> Dimension:
    if all(dimension is None for dimension, _ in powers):
        return None
    total: dict[str, float] = {}
    for dimension, exponent in powers:
        for name, own in (dimension or {}).items():
            total[name] = round(total.get(name, 0.0) + own * exponent, 9)
    return {name: exponent for name, exponent in total.items() if exponent}


class _Dimensions:
    """Works out dimensions from the leaves up, and raises `UnitsError` where two disagree.

    A plain number fits any term beside it. If `has_plain_variables`, a variable with no units
    stands for some SI quantity, so that nothing is known of a product that holds one.
    """

    def __init__(self, has_plain_variables: bool) -> None:
        self._has_plain_variables = has_plain_variables
        self._found: dict[int, Dimension] = {}
        self._unknown: set[int] = set()

    def _leaf(self, leaf: NumericValue) -> Dimension:
        if _has_units(leaf):
            return dict(pyo.units.get_units(leaf)._get_pint_unit().dimensionality)
        if self._has_plain_variables and getattr(leaf, "is_variable_type", bool)():
            self._unknown.add(id(leaf))
        return None

    def _combined(self, part: NumericValue) -> Dimension:
        operands = part.args[1:] if isinstance(part, kinds.Expr_ifExpression) else part.args
        found = [self._found[id(operand)] for operand in operands]
        known = [dimension for dimension in found if dimension is not None]
        is_alike = isinstance(part, (*_ALIKE, kinds.Expr_ifExpression))
        if is_alike and any(dimension != known[0] for dimension in known):
            raise UnitsError("two terms differ in dimension")
        if is_alike and known:
            return known[0]
        if any(id(operand) in self._unknown for operand in operands):
            self._unknown.add(id(part))
            return None
        if isinstance(part, kinds.ProductExpression | kinds.DivisionExpression):
            sign = 1 if isinstance(part, kinds.ProductExpression) else -1
            return _product((found[0], 1), (found[1], sign))
        if isinstance(part, kinds.PowExpression) and is_fixed(operands[1]):
            return _product((found[0], pyo.value(operands[1])))
        if part.is_named_expression_type() or part.getname() in ("neg", "abs", "ceil", "floor"):
            return found[0]
        return _product((found[0], 0.5)) if part.getname() == "sqrt" else None

    def check(self, root: NumericValue) -> None:
        waiting = [root]
        while waiting:
            part = waiting[-1]
            if not getattr(part, "is_expression_type", bool)():
                self._found[id(waiting.pop())] = self._leaf(part)
            elif unread := [operand for operand in part.args if id(operand) not in self._found]:
                waiting += unread
            else:
                self._found[id(waiting.pop())] = self._combined(part)


def _is_sound(component: ComponentData) -> bool:
    if component.ctype is pyo.Var:
        ends = (component._lb, component._ub) if component.get_units() is None else ()
        given = [end for end in ends if _has_units(end)]
        _Dimensions(False).check(sum(given))
        return all(map(_is_si, given))
    factors = list(_factors(component.expr))
    if not all(map(_is_si, factors)):
        return component.ctype is not pyo.Expression and _is_consistent(component)
    variables = [factor for factor in factors if factor.is_variable_type()]
    is_built = hasattr(component.model(), "eeopt_record")
    _Dimensions(is_built or not any(map(_has_units, variables))).check(component.expr)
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
