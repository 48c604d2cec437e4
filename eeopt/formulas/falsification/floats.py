"""A program's values and gradients in plain floats: fast, and with no guarantee."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from eeopt.model.floats import FloatProgram
from eeopt.model.operations import FUNCTIONS
from eeopt.model.program import Point, Row

#: A constraint or a bound that is this close, relatively, is active.
_ACTIVE = 1e-7
#: The operands of a `max` that are this close, relatively, are tied.
_TIED = 1e-5


class Undecided(Exception):
    """Floats cannot tell: a value or a slope is undefined here, or an iteration does not settle."""


class FloatPoint:
    """Every node of a program at one point. It raises `Undecided` outside their domain."""

    def __init__(self, floats: FloatProgram, point: Point) -> None:
        self.floats, self.program, self.point = floats, floats.program, point
        try:
            self.values = floats.node_values(point)
        except (ArithmeticError, ValueError, KeyError):
            raise Undecided from None
        goal = self.program.goal
        #: The objective, signed so that less is better.
        self.cost = goal.sign * self.values[goal.node] if goal else 0.0
        if not math.isfinite(sum(self.values)):
            raise Undecided

    def rows(self) -> list[Row]:
        """The constraints whose condition is met."""
        point = self.point
        return [row for row in self.program.rows if all(point[j] == x for j, x in row.when)]

    def excess(self, row: Row) -> float:
        return self.values[row.left] - self.values[row.right]

    def violation(self, row: Row) -> float:
        """The excess, on either side for an equation."""
        return abs(self.excess(row)) if row.sense == "==" else self.excess(row)

    def _largest_term(self, index: int) -> float:
        node = self.program.nodes[index]
        terms = node.operands if node.kind == "+" else (index,)
        return max(abs(self.values[term]) for term in terms)

    def magnitude(self, row: Row) -> float:
        """The size of a constraint's largest term."""
        return max(self._largest_term(row.left), self._largest_term(row.right))

    def is_active(self, row: Row) -> bool:
        """Whether a constraint is tight, or broken."""
        if row.left == row.right:  # it asks only that the node is defined
            return False
        return row.sense == "==" or self.excess(row) >= -_ACTIVE * self.magnitude(row)

    def active_bound(self, index: int) -> int:
        """−1 at a variable's lower bound, 1 at its upper one, and else 0."""
        variable, x = self.program.variables[index], self.point[index]
        if x - variable.low <= _ACTIVE * abs(x):
            return -1
        return 1 if variable.high - x <= _ACTIVE * abs(x) else 0

    def row_gradient(self, row: Row) -> list[float]:
        return self.gradient({row.left: 1.0, row.right: -1.0})

    def gradient(self, weights: Mapping[int, float]) -> list[float]:
        """Of a weighted sum of nodes, by one reverse sweep. It raises `Undecided` at a kink."""
        values, adjoints = self.values, [0.0] * len(self.values)
        for index, weight in weights.items():
            adjoints[index] = weight
        try:
            for index, kind, operands in reversed(self.floats.operations):
                if not (adjoint := adjoints[index]):
                    continue
                if kind == "*":
                    adjoints[operands[0]] += adjoint * values[operands[1]]
                    adjoints[operands[1]] += adjoint * values[operands[0]]
                elif kind == "+":
                    for operand in operands:
                        adjoints[operand] += adjoint
                else:
                    for position, slope in enumerate(self._slopes(index, kind, operands)):
                        adjoints[operands[position]] += adjoint * slope
        except (ArithmeticError, ValueError):
            raise Undecided from None
        gradient = [0.0] * len(self.point)
        for index, variable in self.floats.leaves:
            gradient[variable] += adjoints[index]
        if not math.isfinite(sum(gradient)):
            raise Undecided
        return gradient

    def _slopes(self, index: int, kind: str, operands: tuple[int, ...]) -> Sequence[float]:
        """Of a node that is no sum and no product, by each of its operands."""
        values = self.values
        value, first = values[index], values[operands[0]]
        if kind == "/":
            return 1 / values[operands[1]], -value / values[operands[1]]
        if kind == "neg":
            return (-1.0,)
        if kind == "^":
            exponent = values[operands[1]]
            is_constant = self.program.nodes[operands[1]].kind == "const"
            by_exponent = 0.0 if is_constant else value * math.log(first)
            return exponent * math.pow(first, exponent - 1), by_exponent
        if kind in ("max", "min"):
            slopes = [float(abs(values[k] - value) <= _TIED * abs(value)) for k in operands]
            if sum(slopes) > 1:
                raise Undecided
            return slopes
        if kind == "abs" and value <= _TIED * self._largest_term(operands[0]):
            raise Undecided
        return (FUNCTIONS[kind].slope(first),)


@dataclass(frozen=True)
class Solution:
    """What the search keeps of a scenario's best point, to compare it with its neighbours'."""

    #: The variables by name.
    point: Mapping[str, float]
    cost: float
    #: The active constraints and bounds.
    active: frozenset[str]
    #: The values of the discrete variables.
    choices: tuple[object, ...]

    @classmethod
    def at(cls, at: FloatPoint) -> "Solution":
        variables = at.program.variables
        active = {row.name for row in at.rows() if at.is_active(row)}
        active |= {
            f"{'upper' if side > 0 else 'lower'} bound of {variable.name}"
            for index, variable in enumerate(variables)
            if (side := at.active_bound(index))
        }
        pairs = list(zip(variables, at.point, strict=True))
        choices = tuple(x for variable, x in pairs if variable.is_discrete)
        return cls({variable.name: x for variable, x in pairs}, at.cost, frozenset(active), choices)
