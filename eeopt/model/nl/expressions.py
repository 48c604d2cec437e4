"""Build Pyomo expressions from the format's prefix order, with no recursion."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from typing import TypeAlias

import pyomo.environ as pyo
from pyomo.core import expr as kinds
from pyomo.core.expr import InequalityExpression
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from eeopt.model.nl.records import MAX_RECORDS, Fault, Records

#: A condition is built as one inequality, since that is the test that eeopt's graph takes.
Value: TypeAlias = "float | kinds.ExpressionBase"

# Pyomo's own operators would round, as x/3 to 0.333·x, and drop parts with their domains.


def _is_constant(value: Value, number: float) -> bool:
    return isinstance(value, float) and value == number


def _node(kind: type) -> Callable[..., Value]:
    return lambda *operands: kind(operands)


def add(*terms: Value) -> Value:
    kept = [term for term in terms if not _is_constant(term, 0)] or [0.0]
    return kept[0] if len(kept) == 1 else kinds.SumExpression(kept)


def multiply(left: Value, right: Value) -> Value:
    return right if _is_constant(left, 1) else kinds.ProductExpression((left, right))


def _subtract(left: Value, right: Value) -> Value:
    return add(left, -right if isinstance(right, float) else kinds.NegationExpression((right,)))


def _divide(left: Value, right: Value) -> Value:
    if _is_constant(right, 0):
        raise ZeroDivisionError("division by zero")
    return kinds.DivisionExpression((left, right))


def _excess(left: Value, right: Value) -> Value:
    return MaxExpression((_subtract(left, right), 0.0))


def _piecewise_linear(*operands: Value) -> Value:
    """From slopes with the breakpoints between them, and then the argument. It is 0 at 0."""
    *constants, argument = operands
    slopes, breakpoints = constants[::2], constants[1::2]
    if set(map(type, constants)) != {float} or breakpoints != sorted(breakpoints):
        raise ValueError("it needs constant slopes, and breakpoints in ascending order")
    terms = [multiply(slopes[sum(point < 0 for point in breakpoints)], argument)]
    for before, point, after in zip(slopes, breakpoints, slopes[1:], strict=False):
        # Each kink acts only on its side away from zero.
        beyond = _excess(point, argument) if point < 0 else _excess(argument, point)
        terms.append(multiply(after - before, beyond))
    return add(*terms)


def below(left: Value, right: Value, strict: bool = False) -> Value:
    return InequalityExpression((left, right), strict)


def _not(condition: InequalityExpression) -> Value:
    return InequalityExpression(condition.args[::-1], not condition.strict)


_if = _node(kinds.Expr_ifExpression)


def _in_turn(is_conjunction: bool, *conditions: Value) -> Value:
    """As in AMPL, a condition needs a value only if those before it leave the outcome open."""
    outcome: Value = float(is_conjunction)
    for condition in reversed(conditions):
        outcome = _if(condition, outcome, 0.0) if is_conjunction else _if(condition, 1.0, outcome)
    return below(0.5, outcome)


_all, _any = partial(_in_turn, True), partial(_in_turn, False)


def _equal(left: Value, right: Value) -> Value:
    return _all(below(left, right), below(right, left))


#: By its code: an operation's operands, as n for a number and c for a condition; and its builder.
_OPERATIONS: dict[int, tuple[str, Callable[..., Value]]] = {
    0: ("nn", add),
    1: ("nn", _subtract),
    2: ("nn", multiply),
    3: ("nn", _divide),
    **dict.fromkeys((5, 76, 78), ("nn", _node(kinds.PowExpression))),
    6: ("nn", _excess),
    11: ("n", _node(MinExpression)),
    12: ("n", _node(MaxExpression)),
    13: ("n", pyo.floor),
    14: ("n", pyo.ceil),
    15: ("n", abs),
    16: ("n", _node(kinds.NegationExpression)),
    20: ("cc", _any),
    21: ("cc", _all),
    22: ("nn", partial(below, strict=True)),
    23: ("nn", below),
    24: ("nn", _equal),
    28: ("nn", lambda a, b: below(b, a)),
    29: ("nn", lambda a, b: _not(below(a, b))),
    30: ("nn", lambda a, b: _not(_equal(a, b))),
    34: ("c", _not),
    35: ("cnn", _if),
    54: ("n", add),
    59: ("c", lambda *conditions: add(*(_if(condition, 1.0, 0.0) for condition in conditions))),
    64: ("nn", _piecewise_linear),
    70: ("c", _all),
    71: ("c", _any),
    77: ("n", lambda base: kinds.PowExpression((base, 2.0))),
}
_FUNCTIONS = {
    37: ("tanh", "tan", "sqrt", "sinh", "sin", "log10", "log", "exp", "cosh", "cos", "atanh"),
    49: ("atan", "asinh", "asin", "acosh", "acos"),
}
for _first, _names in _FUNCTIONS.items():
    _OPERATIONS |= {code: ("n", getattr(pyo, name)) for code, name in enumerate(_names, _first)}
#: The operands of these repeat, as often as the next record says.
_LISTS = (11, 12, 54, 59, 64, 70, 71)
_REFUSED = {4: "mod", 48: "atan2", 55: "div", 56: "precision", 57: "round", 58: "trunc"}
_REFUSED |= dict.fromkeys((60, 61), "numberof") | {65: "if on strings"}
_REFUSED |= dict.fromkeys((62, 63, 66, 67, 68, 69), "atleast, atmost or exactly")
_REFUSED |= {72: "implies", 73: "iff", 74: "alldiff", 75: "not alldiff"}


@dataclass
class _Pending:
    """An operation, with where its record starts, that waits for `count` operands."""

    code: int
    start: int
    count: int
    operands: list[Value]


def _operation(records: Records) -> _Pending:
    start, code = records.start, records.take("i")
    if code not in _OPERATIONS:
        raise Fault(f"eeopt cannot read the operation o{code} ({_REFUSED.get(code, 'unknown')})")
    count = len(_OPERATIONS[code][0])
    if code in _LISTS:
        records.begin()
        least = 0 if code == 54 else 1  # only a sum may be empty
        count *= records.integer("the number of operands", range(least, MAX_RECORDS))
    return _Pending(code, start, count, [])


def _operand(value: Value, kind: str) -> Value:
    """As a condition, a number holds unless it is 0. As a number, a condition is 1 or 0."""
    if isinstance(value, InequalityExpression):
        return value if kind == "c" else _if(value, 1.0, 0.0)
    if kind == "n":
        return value
    return (
        below(0.5, float(value != 0)) if isinstance(value, float) else below(0.0, abs(value), True)
    )


def _built(operation: _Pending) -> Value:
    """A part with no variable is worked out."""
    expected, build = _OPERATIONS[operation.code]
    operands = [*map(_operand, operation.operands, cycle(expected))]
    value = build(*operands)
    if isinstance(value, InequalityExpression) or set(map(type, operands)) - {float}:
        return value
    if not math.isfinite(number := kinds.evaluate_expression(value)):
        raise OverflowError("the result is too large")
    return float(number)


def read_expression(records: Records, variables: Mapping[int, Value]) -> tuple[Value, set[int]]:
    """The next expression, and the numbers of the variables and defined variables in it."""
    pending, used = [_Pending(0, records.start, 1, [])], set[int]()
    while True:
        last = pending[-1]
        if len(last.operands) == last.count:
            try:
                value = _built(pending.pop())
            except (ArithmeticError, TypeError, ValueError) as error:
                records.start = last.start
                raise Fault(f"this operation has no value: {error}") from None
            if not pending:
                return value, used
            pending[-1].operands.append(value)
        elif (letter := records.letter()) == "o":
            inner = _operation(records)
            if {last.code, inner.code} <= {0, 54}:
                # A chain of additions becomes one sum, since Pyomo copies a model recursively.
                last.count += inner.count - 1
            else:
                pending.append(inner)
        elif letter == "v":
            used.add(number := records.take("i"))
            if number not in variables:
                raise Fault(f"v{number} is not a variable, and is not defined before here")
            last.operands.append(variables[number])
        elif letter in "nsl":
            last.operands.append(records.finite({"n": "d", "s": "h", "l": "i"}[letter]))
        else:
            raise Fault(f"expected a term of an expression, but found {letter!a}")
