"""Build Pyomo expressions from terms, with no recursion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from eeopt.reading.nl import operators
from eeopt.reading.nl.contents import Body
from eeopt.reading.nl.operators import OPERATORS, Operator, Value
from eeopt.reading.nl.records import Records
from eeopt.reading.nl.terms import Operation, Reference

_SUM, _PRODUCT = OPERATORS[54], OPERATORS[2]
#: The operations that may have no value, with the operand that decides it.
_PARTIAL = {
    "/": 1,
    **dict.fromkeys(("^", "sqrt", "log", "log10", "asin", "acos", "acosh", "atanh"), 0),
}


class Part(NamedTuple):
    """An expression that has been built."""

    value: Value
    may_be_undefined: bool = False


@dataclass
class _Pending:
    """An operation that waits for its operands."""

    operation: Operation
    operands: list[Part] = field(default_factory=list)


def _has_domain(operator: Operator, values: Sequence[Value]) -> bool:
    if operator.name not in _PARTIAL:
        return False
    limited = values[_PARTIAL[operator.name]]
    if operator.name == "^":
        exponent = values[1]
        if isinstance(exponent, float) and exponent >= 0 and exponent.is_integer():
            return False
        return not (isinstance(limited, float) and limited > 0)
    return not isinstance(limited, float)


def _value(operator: Operator, operands: Sequence[Part]) -> Value:
    values = [operand.value for operand in operands]
    if operator is _PRODUCT:
        for factor, other in (operands, operands[::-1]):
            if isinstance(factor.value, float) and factor.value == 0:
                # u - u is zero too, and has a value only where u has.
                is_kept = other.may_be_undefined
                return operators.subtract(other.value, other.value) if is_kept else 0.0
    return operator.build(*values)


def _applied(records: Records, operation: Operation, operands: Sequence[Part]) -> Part:
    operator = operation.operator
    try:
        value = _value(operator, operands)
        if isinstance(value, float) and not math.isfinite(value):
            raise OverflowError("the result is too large")
    except (ArithmeticError, ValueError) as error:
        message = f"{operator.name!r} has no value here: {error}"
        raise records.error(message, operation.start) from None
    if isinstance(value, float | bool):
        return Part(value)
    return Part(
        value,
        may_be_undefined=any(operand.may_be_undefined for operand in operands)
        or _has_domain(operator, [operand.value for operand in operands]),
    )


def _nonlinear_part(records: Records, body: Body, referred: dict[int, Part]) -> Part:
    pending: list[_Pending] = []
    part = Part(0.0)
    for term in body.nonlinear:
        if isinstance(term, Operation) and term.operands:
            pending.append(_Pending(term))
            continue
        if isinstance(term, Reference):
            part = referred[term.number]
        else:
            part = Part(0.0 if isinstance(term, Operation) else term)  # A sum may be empty.
        while pending:
            last = pending[-1]
            last.operands.append(part)
            if len(last.operands) < last.operation.operands:
                break
            part = _applied(records, pending.pop().operation, last.operands)
    return part


def build_body(records: Records, body: Body, referred: dict[int, Part]) -> Part:
    """`referred` has the variables, and the defined variables so far, by their numbers."""
    parts = [_nonlinear_part(records, body, referred)]
    product = Operation(_PRODUCT, 2, body.start)
    for number, coefficient in body.linear.items():
        if coefficient:
            factors = (Part(coefficient), referred[number])
            parts.append(_applied(records, product, factors))
    return _applied(records, Operation(_SUM, len(parts), body.start), parts)
