"""Build Pyomo expressions from the format's prefix order, with no recursion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from eeopt.model.nl.operators import (
    OPERATORS,
    PIECEWISE_LINEAR,
    REFUSED,
    Kind,
    Operator,
    Value,
    add,
    subtract,
)
from eeopt.model.nl.records import Records
from eeopt.model.reading.expressions import MAX_OPERATIONS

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


_ZERO = Part(0.0)


@dataclass
class Body:
    """A constraint's body, an objective or a defined variable: the sum of two parts."""

    nonlinear: Part = _ZERO
    #: The numbers of the variables in that part. Defined variables are numbered after the others.
    references: set[int] = field(default_factory=set)
    #: Coefficients by variable. A zero marks a variable that is only in the nonlinear part.
    linear: dict[int, float] = field(default_factory=dict)
    #: Where its segment starts in the file.
    start: int = 0


class _Pending:
    """An operation that waits for its `count` operands. Its record is at `start`."""

    def __init__(self, operator: Operator, count: int, start: int) -> None:
        self.operator, self.count, self.start = operator, count, start
        self.operands: list[Part] = []

    def next_kind(self) -> Kind:
        """A list, or a chain of additions, repeats its kinds."""
        kinds = self.operator.operands
        return kinds[len(self.operands) % len(kinds)]


def _has_domain(operator: Operator, operands: Sequence[Part]) -> bool:
    if operator.name not in _PARTIAL:
        return False
    limited = operands[_PARTIAL[operator.name]].value
    if operator.name == "^":
        exponent = operands[1].value
        if isinstance(exponent, float) and exponent >= 0 and exponent.is_integer():
            return False
        return not (isinstance(limited, float) and limited > 0)
    return not isinstance(limited, float)


def _value(operator: Operator, operands: Sequence[Part]) -> Value:
    if operator is _PRODUCT:
        for factor, other in (operands, operands[::-1]):
            if isinstance(factor.value, float) and factor.value == 0:
                # u - u is zero too, and has a value only where u has.
                is_kept = other.may_be_undefined
                return subtract(other.value, other.value) if is_kept else 0.0
    return operator.build(*(operand.value for operand in operands))


class ExpressionReader:
    """Reads the expressions of one file, and holds them to one limit on size.

    `referred` has the variables, and the defined variables so far, by their numbers."""

    def __init__(self, records: Records, referred: dict[int, Part]) -> None:
        self._records, self.referred, self._room = records, referred, MAX_OPERATIONS

    def take_room(self, count: int) -> None:
        self._room -= count
        if self._room < 0:
            raise self._records.error(f"the model is above the limit of {MAX_OPERATIONS:,} terms")

    def reference(self) -> int:
        number = self._records.integer()
        if number not in self.referred:
            raise self._records.error(
                f"v{number} is not a variable, and is not defined before here"
            )
        return number

    def _operation(self, expected: Kind) -> _Pending:
        records = self._records
        start, code = records.start, records.integer()
        if code in REFUSED:
            raise records.error(f"eeopt cannot read the operation {REFUSED[code]!r} (o{code})")
        if code not in OPERATORS:
            raise records.error(f"eeopt does not know the operation o{code}")
        operator = OPERATORS[code]
        if operator.result != expected:
            raise records.error(f"expected a {expected}, but found {operator.name!r} (o{code})")
        count = len(operator.operands)
        if operator.is_list:
            records.begin()
            # The file counts a piecewise-linear term's slopes, each with one operand after it.
            count *= records.count(0 if operator is _SUM else 1, MAX_OPERATIONS, "operands")
        self.take_room(count)
        return _Pending(operator, count, start)

    def _term(self, expected: Kind, body: Body) -> Part | _Pending:
        records = self._records
        records.begin()
        letter = records.letter()
        if letter == "o":
            return self._operation(expected)
        if letter == "v" and expected == "number":
            body.references.add(number := self.reference())
            return self.referred[number]
        if letter not in "nsl":
            raise records.error(f"expected a {expected} in an expression, but found {letter!a}")
        constant = (
            records.finite_number() if letter == "n" else float(records.integer(letter == "s"))
        )
        return Part(constant if expected == "number" else constant != 0)

    def _take_constants(self, piecewise: _Pending, body: Body) -> None:
        """The slopes, with the breakpoints between them."""
        constants = piecewise.operands
        for index in range(piecewise.count - 1):
            constant = self._term("number", body)
            if not (isinstance(constant, Part) and isinstance(constant.value, float)):
                raise self._records.error("expected a constant, as a slope or a breakpoint")
            if index % 2 == 1 and index > 1 and constant.value < constants[-2].value:
                raise self._records.error("the breakpoints are not in ascending order")
            constants.append(constant)

    def _applied(self, operator: Operator, operands: Sequence[Part], start: int) -> Part:
        try:
            value = _value(operator, operands)
            if isinstance(value, float) and not math.isfinite(value):
                raise OverflowError("the result is too large")
        except (ArithmeticError, ValueError) as error:
            raise self._records.error(
                f"{operator.name!r} has no value here: {error}", start
            ) from None
        if isinstance(value, float | bool):
            return Part(value)
        inherits = any(operand.may_be_undefined for operand in operands)
        return Part(value, inherits or _has_domain(operator, operands))

    def read_nonlinear_part(self, body: Body) -> None:
        self.take_room(1)
        pending = [_Pending(_SUM, 1, body.start)]
        while pending:
            last = pending[-1]
            if len(last.operands) == last.count:
                pending.pop()
                part = self._applied(last.operator, last.operands, last.start)
                if pending:
                    pending[-1].operands.append(part)
                continue
            term = self._term(last.next_kind(), body)
            if isinstance(term, Part):
                last.operands.append(term)
            elif last.operator.build is term.operator.build is add:
                # A chain of additions becomes one sum, since Pyomo copies a model recursively.
                last.count += term.count - 1
            else:
                pending.append(term)
                if term.operator is PIECEWISE_LINEAR:
                    self._take_constants(term, body)
        body.nonlinear = part

    def whole(self, body: Body) -> Part:
        """The sum of both its parts."""
        terms = [
            self._applied(_PRODUCT, (Part(coefficient), self.referred[number]), body.start)
            for number, coefficient in body.linear.items()
            if coefficient
        ]
        return self._applied(_SUM, [body.nonlinear, *terms], body.start)
