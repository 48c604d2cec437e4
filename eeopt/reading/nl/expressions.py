"""Build Pyomo expressions from terms, with no recursion.

AMPL evaluates a branch only where its test leads there, so a test may keep a logarithm in its
domain. eeopt's graph does the same for a plain branch. But what lies in a second test, in a second
branch or under floor or ceil must have a value everywhere, which would cut off feasible points. So
there, log(u) is built as log(if the tests lead here then u else 1), and other functions alike.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from eeopt.reading.nl import operators
from eeopt.reading.nl.contents import Body
from eeopt.reading.nl.operators import OPERATORS, Condition, Operator, Value
from eeopt.reading.nl.records import Records
from eeopt.reading.nl.terms import Operation, Reference

_SUM, _PRODUCT = OPERATORS[54], OPERATORS[2]
#: For each operation that has a domain: which operand it limits, and a value within it.
_DOMAINS = {
    "/": (1, 1.0),
    "^": (0, 1.0),
    "sqrt": (0, 1.0),
    "log": (0, 1.0),
    "log10": (0, 1.0),
    "asin": (0, 0.0),
    "acos": (0, 0.0),
    "acosh": (0, 2.0),
    "atanh": (0, 0.0),
}


class Part(NamedTuple):
    """An expression that has been built."""

    value: Value
    may_be_undefined: bool = False
    has_steps: bool = False


class _Guard(NamedTuple):
    """Where AMPL evaluates an expression, and whether eeopt's graph would do so elsewhere too."""

    condition: Condition = True
    is_bypassed: bool = False

    @property
    def is_present(self) -> bool:
        return self.condition is not True


@dataclass
class _Pending:
    """An operation that waits for its operands."""

    operation: Operation
    guard: _Guard
    #: The guard of the next operand.
    inner: _Guard
    operands: list[Part] = field(default_factory=list)

    def take(self, operand: Part) -> None:
        self.operands.append(operand)
        name = self.operation.operator.name
        if name == "if":
            test = self.operands[0].value
            leads_here = test if len(self.operands) == 1 else operators.negation(test)
            self.inner = _Guard(_both(self.guard.condition, leads_here), self.guard.is_present)
        elif name in ("and", "forall", "or", "exists"):
            is_conjunction = name in ("and", "forall")
            goes_on = operand.value if is_conjunction else operators.negation(operand.value)
            self.inner = _Guard(_both(self.inner.condition, goes_on), is_bypassed=True)


def _both(first: Condition, second: Condition) -> Condition:
    return second if first is True else operators.conjunction(first, second)


def _is_step(operator: Operator) -> bool:
    return operator.result == "condition" or operator.name in ("floor", "ceil")


def _has_domain(operator: Operator, values: Sequence[Value]) -> bool:
    if operator.name not in _DOMAINS:
        return False
    limited = values[_DOMAINS[operator.name][0]]
    if operator.name == "^":
        exponent = values[1]
        if isinstance(exponent, float) and exponent >= 0 and exponent.is_integer():
            return False
        return not (isinstance(limited, float) and limited > 0)
    return not isinstance(limited, float)


def _value(operator: Operator, operands: Sequence[Part], guard: _Guard) -> Value:
    values = [operand.value for operand in operands]
    if operator is _PRODUCT:
        for factor, other in (operands, operands[::-1]):
            if isinstance(factor.value, float) and factor.value == 0:
                # u - u is zero too, and has a value only where u has.
                is_kept = other.may_be_undefined
                return operators.subtract(other.value, other.value) if is_kept else 0.0
    if guard.is_bypassed and _has_domain(operator, values):
        index, within_domain = _DOMAINS[operator.name]
        values[index] = operators.choose(guard.condition, values[index], within_domain)
    return operator.build(*values)


def _applied(
    records: Records, operation: Operation, operands: Sequence[Part], guard: _Guard
) -> Part:
    operator = operation.operator
    try:
        value = _value(operator, operands, guard)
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
        has_steps=_is_step(operator) or any(operand.has_steps for operand in operands),
    )


def _nonlinear_part(records: Records, body: Body, referred: dict[int, Part]) -> Part:
    pending: list[_Pending] = []
    part = Part(0.0)
    for term in body.nonlinear:
        guard = pending[-1].inner if pending else _Guard()
        if isinstance(term, Operation) and term.operands:
            is_bypassed = guard.is_bypassed or _is_step(term.operator)
            pending.append(_Pending(term, guard, _Guard(guard.condition, is_bypassed)))
            continue
        if isinstance(term, Reference):
            part = referred[term.number]
            if guard.is_present and part.may_be_undefined and (guard.is_bypassed or part.has_steps):
                raise records.error(
                    f"eeopt cannot read the defined variable v{term.number} under these tests, "
                    "since it may have no value where they fail: write it out in its place",
                    pending[-1].operation.start,
                )
        else:
            part = Part(0.0 if isinstance(term, Operation) else term)  # A sum may be empty.
        while pending:
            last = pending[-1]
            last.take(part)
            if len(last.operands) < last.operation.operands:
                break
            part = _applied(records, pending.pop().operation, last.operands, last.guard)
    return part


def build_body(records: Records, body: Body, referred: dict[int, Part]) -> Part:
    """`referred` has the variables, and the defined variables so far, by their numbers."""
    parts = [_nonlinear_part(records, body, referred)]
    product = Operation(_PRODUCT, 2, body.start)
    for number, coefficient in body.linear.items():
        if coefficient:
            factors = (Part(coefficient), referred[number])
            parts.append(_applied(records, product, factors, _Guard()))
    return _applied(records, Operation(_SUM, len(parts), body.start), parts, _Guard())
