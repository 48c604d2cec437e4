"""Read an expression, which the format writes in prefix order, with no recursion."""

from collections.abc import Container
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from eeopt.reading.expressions import MAX_OPERATIONS
from eeopt.reading.nl.operators import OPERATORS, PIECEWISE_LINEAR, REFUSED, Kind, Operator, add
from eeopt.reading.nl.records import Records


class Reference(NamedTuple):
    """A variable, or a defined variable. Those are numbered after the variables."""

    number: int


@dataclass(slots=True)
class Operation:
    operator: Operator
    operands: int
    #: Where its record starts.
    start: int


#: An expression is a list of terms, with each operation before its operands.
Term: TypeAlias = float | bool | Reference | Operation


class TermReader:
    """Reads the expressions of one file, and holds them to one limit on size."""

    def __init__(self, records: Records, variables: int, defined: Container[int]) -> None:
        self._records, self._variables, self._defined = records, variables, defined
        self._room = MAX_OPERATIONS

    def take_room(self, count: int) -> None:
        self._room -= count
        if self._room < 0:
            raise self._records.error(f"the model is above the limit of {MAX_OPERATIONS:,} terms")

    def reference(self) -> Reference:
        number = self._records.integer()
        if not (0 <= number < self._variables or number in self._defined):
            raise self._records.error(
                f"v{number} is not a variable, and is not defined before here"
            )
        return Reference(number)

    def _operation(self, expected: Kind) -> Operation:
        records = self._records
        start, code = records.start, records.integer()
        if code in REFUSED:
            raise records.error(f"eeopt cannot read the operation {REFUSED[code]!r} (o{code})")
        if code not in OPERATORS:
            raise records.error(f"eeopt does not know the operation o{code}")
        operator = OPERATORS[code]
        if operator.result != expected:
            raise records.error(f"expected a {expected}, but found {operator.name!r} (o{code})")
        if not operator.is_list:
            return Operation(operator, len(operator.operands), start)
        records.end()
        records.begin()
        count = records.count(0 if operator.build is add else 1, MAX_OPERATIONS, "operands")
        # For n slopes, there are n - 1 breakpoints and the argument.
        return Operation(operator, 2 * count if operator is PIECEWISE_LINEAR else count, start)

    def _term(self, expected: Kind) -> Term:
        records = self._records
        records.begin()
        self.take_room(1)
        letter = records.letter()
        term: Term
        if letter == "o":
            term = self._operation(expected)
        elif letter == "v" and expected == "number":
            term = self.reference()
        elif letter in "nsl":
            if letter == "n":
                number = records.finite_number()
            else:
                number = float(records.short_integer() if letter == "s" else records.integer())
            term = number if expected == "number" else number != 0
        else:
            raise records.error(f"expected a {expected} in an expression, but found {letter!a}")
        records.end()
        return term

    def _piecewise_constants(self, count: int) -> list[Term]:
        constants: list[float] = []
        for index in range(count):
            constant = self._term("number")
            if not isinstance(constant, float):
                raise self._records.error("expected a constant, as a slope or a breakpoint")
            is_later_breakpoint = index % 2 == 1 and index > 1
            if is_later_breakpoint and constant < constants[-2]:
                raise self._records.error("the breakpoints are not in ascending order")
            constants.append(constant)
        return list(constants)

    def expression(self) -> list[Term]:
        terms: list[Term] = []
        # For each operand that is still to come: its kind, and the operation that it belongs to.
        awaited: list[tuple[Kind, Operation | None]] = [("number", None)]
        while awaited:
            kind, parent = awaited.pop()
            term = self._term(kind)
            if not isinstance(term, Operation):
                terms.append(term)
                continue
            operator = term.operator
            if len(awaited) + term.operands > self._room:
                self.take_room(len(awaited) + term.operands)
            if operator is PIECEWISE_LINEAR:
                terms += [term, *self._piecewise_constants(term.operands - 1)]
                awaited.append(("number", term))
                continue
            kinds = operator.operands * term.operands if operator.is_list else operator.operands
            if parent and parent.operator.build is add and operator.build is add:
                # A chain of additions becomes one sum, since Pyomo copies a model recursively.
                parent.operands += term.operands - 1
                term = parent
            else:
                terms.append(term)
            awaited += [(operand, term) for operand in reversed(kinds)]
        return terms
