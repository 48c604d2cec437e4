"""One entry for each operation code of the format: how it is built in Pyomo, or else its name."""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import pyomo.environ as pyo
from pyomo.core import expr as kinds
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.numvalue import NumericValue

Value: TypeAlias = "float | NumericValue"
#: Every condition is built as one inequality, since that is the test that eeopt's graph takes.
Condition: TypeAlias = "bool | kinds.InequalityExpression"
Kind = Literal["number", "condition"]


class Operator(NamedTuple):
    name: str
    build: Callable[..., "Value | Condition"]
    #: The kind of each operand. With `is_list` they repeat, as often as the file says.
    operands: tuple[Kind, ...]
    result: Kind = "number"
    is_list: bool = False


def _are_constant(*values: Value) -> bool:
    return all(isinstance(value, float) for value in values)


# Pyomo's own operators drop parts, as in log(x)**0, and with them the limits of their domains.


def add(*terms: Value) -> Value:
    kept = [term for term in terms if not (_are_constant(term) and term == 0)]
    if _are_constant(*kept):
        return math.fsum(kept)
    return kept[0] if len(kept) == 1 else kinds.SumExpression(kept)


def _negate(value: Value) -> Value:
    return -value if _are_constant(value) else kinds.NegationExpression((value,))


def subtract(left: Value, right: Value) -> Value:
    return add(left, _negate(right))


def _multiply(left: Value, right: Value) -> Value:
    if _are_constant(left, right):
        return left * right
    if _are_constant(left) and left == 1:
        return right
    return kinds.ProductExpression((left, right))


def _divide(left: Value, right: Value) -> Value:
    if _are_constant(right) and right == 0:
        raise ZeroDivisionError("division by zero")
    return left / right if _are_constant(left, right) else kinds.DivisionExpression((left, right))


def _power(base: Value, exponent: Value) -> Value:
    if _are_constant(base, exponent):
        return math.pow(base, exponent)
    return kinds.PowExpression((base, exponent))


def _extreme(of_numbers: Callable[..., Value], kind: type, *values: Value) -> Value:
    return of_numbers(values) if _are_constant(*values) or len(values) == 1 else kind(values)


def _excess(left: Value, right: Value) -> Value:
    return _extreme(max, MaxExpression, subtract(left, right), 0.0)


def _elementary(name: str, argument: Value) -> Value:
    if _are_constant(argument):
        return float(getattr(math, name)(argument))
    return getattr(pyo, name)(argument)


def _piecewise_linear(*operands: Value) -> Value:
    """From slopes with the breakpoints between them, and then the argument. It is 0 at 0."""
    slopes, breakpoints, argument = operands[:-1:2], operands[1:-1:2], operands[-1]
    terms = [_multiply(slopes[sum(point < 0 for point in breakpoints)], argument)]
    for before, point, after in zip(slopes[:-1], breakpoints, slopes[1:], strict=True):
        # Each kink acts only on its side away from zero.
        beyond = _excess(point, argument) if point < 0 else _excess(argument, point)
        terms.append(_multiply(after - before, beyond))
    return add(*terms)


def _below(left: Value, right: Value, strict: bool = False) -> Condition:
    if _are_constant(left, right):
        return left < right if strict else left <= right
    return kinds.InequalityExpression((left, right), strict)


def _above(left: Value, right: Value, strict: bool = False) -> Condition:
    return _below(right, left, strict)


def negation(condition: Condition) -> Condition:
    if isinstance(condition, bool):
        return not condition
    left, right = condition.args
    return _above(left, right, strict=not condition.strict)


def choose(condition: Condition, then: Value, otherwise: Value) -> Value:
    if isinstance(condition, bool):
        return then if condition else otherwise
    return kinds.Expr_ifExpression((condition, then, otherwise))


def _count(*conditions: Condition) -> Value:
    return add(*(choose(condition, 1.0, 0.0) for condition in conditions))


def _in_turn(is_conjunction: bool, *conditions: Condition) -> Condition:
    """As in AMPL, a condition needs a value only if those before it leave the outcome open."""
    outcome: Value = float(is_conjunction)
    for condition in reversed(conditions):
        branches = (outcome, 0.0) if is_conjunction else (1.0, outcome)
        outcome = choose(condition, *branches)
    return _above(outcome, 0.5)


conjunction, _disjunction = partial(_in_turn, True), partial(_in_turn, False)


def _equal(left: Value, right: Value) -> Condition:
    return conjunction(_below(left, right), _above(left, right))


_ONE: tuple[Kind, ...] = ("number",)
_TWO: tuple[Kind, ...] = ("number", "number")
_CONDITION: tuple[Kind, ...] = ("condition",)
_ELEMENTARY = {
    13: "floor",
    14: "ceil",
    37: "tanh",
    38: "tan",
    39: "sqrt",
    40: "sinh",
    41: "sin",
    42: "log10",
    43: "log",
    44: "exp",
    45: "cosh",
    46: "cos",
    47: "atanh",
    49: "atan",
    50: "asinh",
    51: "asin",
    52: "acosh",
    53: "acos",
}
PIECEWISE_LINEAR = Operator("a piecewise-linear term", _piecewise_linear, _TWO, is_list=True)
OPERATORS = {
    0: Operator("+", add, _TWO),
    1: Operator("-", subtract, _TWO),
    2: Operator("*", _multiply, _TWO),
    3: Operator("/", _divide, _TWO),
    **dict.fromkeys((5, 76, 78), Operator("^", _power, _TWO)),
    6: Operator("less", _excess, _TWO),
    11: Operator("min", partial(_extreme, min, MinExpression), _ONE, is_list=True),
    12: Operator("max", partial(_extreme, max, MaxExpression), _ONE, is_list=True),
    15: Operator("abs", abs, _ONE),
    16: Operator("-", _negate, _ONE),
    20: Operator("or", _disjunction, _CONDITION * 2, "condition"),
    21: Operator("and", conjunction, _CONDITION * 2, "condition"),
    22: Operator("<", partial(_below, strict=True), _TWO, "condition"),
    23: Operator("<=", _below, _TWO, "condition"),
    24: Operator("==", _equal, _TWO, "condition"),
    28: Operator(">=", _above, _TWO, "condition"),
    29: Operator(">", partial(_above, strict=True), _TWO, "condition"),
    30: Operator("!=", lambda left, right: negation(_equal(left, right)), _TWO, "condition"),
    34: Operator("not", negation, _CONDITION, "condition"),
    35: Operator("if", choose, _CONDITION + _TWO),
    54: Operator("sum", add, _ONE, is_list=True),
    59: Operator("count", _count, _CONDITION, is_list=True),
    64: PIECEWISE_LINEAR,
    70: Operator("forall", conjunction, _CONDITION, "condition", is_list=True),
    71: Operator("exists", _disjunction, _CONDITION, "condition", is_list=True),
    77: Operator("^2", lambda base: _power(base, 2.0), _ONE),
    **{
        code: Operator(name, partial(_elementary, name), _ONE) for code, name in _ELEMENTARY.items()
    },
}
REFUSED = {
    4: "mod",
    48: "atan2",
    55: "div",
    56: "precision",
    57: "round",
    58: "trunc",
    60: "numberof",
    61: "numberof",
    62: "atleast",
    63: "atmost",
    65: "if on strings",
    66: "exactly",
    67: "not atleast",
    68: "not atmost",
    69: "not exactly",
    72: "implies",
    73: "iff",
    74: "alldiff",
    75: "not alldiff",
}
