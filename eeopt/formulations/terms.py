"""Write a program's nodes with Python's operators."""

from dataclasses import dataclass

from eeopt.reading.expressions import ExpressionReader


@dataclass(frozen=True)
class Term:
    """A node of a program, with Python's arithmetic operators."""

    writer: ExpressionReader
    node_index: int

    def _with(self, operation: str, other: "Term | float", swapped: bool = False) -> "Term":
        if operation == "*" and other == 1:
            return self
        nodes = [
            self.node_index,
            other.node_index if isinstance(other, Term) else self.writer.constant(other),
        ]
        return Term(self.writer, self.writer.node(operation, *nodes[:: -1 if swapped else 1]))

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

    def call(self, function: str) -> "Term":
        return Term(self.writer, self.writer.node(function, self.node_index))
