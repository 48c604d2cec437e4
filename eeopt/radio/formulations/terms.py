"""Write a program with Python's operators."""

from dataclasses import dataclass

from eeopt.model.program import Row, Sense, Variable
from eeopt.model.reading.expressions import ExpressionReader
from eeopt.radio.formulations.shared import needs_row
from eeopt.radio.problems import Problem


@dataclass(frozen=True)
class Term:
    """A node of a program, with Python's arithmetic operators."""

    writer: "Writer"
    node_index: int

    def _with(self, operation: str, other: "Term | float", swapped: bool = False) -> "Term":
        if operation == "*" and other == 1:
            return self
        first, second = (other, self) if swapped else (self, other)
        return self.writer.apply(operation, first, second)

    def __add__(self, other: "Term | float") -> "Term":
        return self._with("+", other)

    def __radd__(self, other: float) -> "Term":
        return self._with("+", other, True) if other else self

    def __mul__(self, other: "Term | float") -> "Term":
        return self._with("*", other)

    def __rmul__(self, other: float) -> "Term":
        return self._with("*", other, True)

    def __truediv__(self, other: "Term | float") -> "Term":
        return self._with("/", other)

    def __rtruediv__(self, other: float) -> "Term":
        return self._with("/", other, True)

    def __pow__(self, other: float) -> "Term":
        return self._with("^", other)


class Writer(ExpressionReader):
    """Adds terms and constraints to `program`."""

    def _index(self, x: Term | float) -> int:
        return x.node_index if isinstance(x, Term) else self.constant(x)

    def number(self, value: float) -> Term:
        return Term(self, self.constant(value))

    def new_variable(self, variable: Variable) -> Term:
        return Term(self, self.variable(self.add_variable(variable)))

    def apply(self, kind: str, *operands: Term | float) -> Term:
        return Term(self, self.node(kind, *map(self._index, operands)))

    def row(self, name: str, left: Term | float, sense: Sense, right: Term | float) -> None:
        """Add a constraint of the problem itself, and not of the user's."""
        self.program.rows.append(Row(name, self._index(left), sense, self._index(right), own=False))

    def add_limits(self, problem: Problem, *signal: Term) -> None:
        """Add each limit that is no bound. `signal` is P, B, M and β/N0."""
        for limit in problem.limits():
            if needs_row(limit.key):
                sides = limit.monomial(*signal), self.number(limit.value)
                self.row(limit.key, sides[not limit.is_cap], "<=", sides[limit.is_cap])
