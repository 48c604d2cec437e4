"""A program's values and gradients in plain floats: fast, and with no guarantee."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from eeopt.graph.operations import FUNCTIONS
from eeopt.graph.program import Point, Program, Row

#: A constraint or a bound that is this close, relatively, is active.
_ACTIVE = 1e-7
#: The operands of a `max` that are this close, relatively, are tied.
_TIED = 1e-5


class Undecided(Exception):
    """Floats cannot tell: a value or a slope is undefined here, or an iteration does not settle."""


class FloatPoint:
    """Every node of a program at one point. It raises `Undecided` outside their domain."""

    def __init__(self, program: Program, point: Point) -> None:
        self.program, self.point = program, point
        try:
            self.values = _node_values(program, point)
        except (ArithmeticError, ValueError, KeyError):
            raise Undecided from None
        goal = program.goal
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
        nodes, adjoints = self.program.nodes, [0.0] * (max(weights) + 1)
        for index, weight in weights.items():
            adjoints[index] = weight
        gradient = [0.0] * len(self.point)
        try:
            for index in range(len(adjoints) - 1, -1, -1):
                if not (adjoint := adjoints[index]):
                    continue
                kind, operands, _, variable = nodes[index]
                if kind == "var":
                    gradient[variable] += adjoint
                elif kind == "+":
                    for operand in operands:
                        adjoints[operand] += adjoint
                elif kind != "const":
                    for operand, slope in zip(operands, self._slopes(index), strict=True):
                        adjoints[operand] += adjoint * slope
        except (ArithmeticError, ValueError):
            raise Undecided from None
        if not math.isfinite(sum(gradient)):
            raise Undecided
        return gradient

    def _slopes(self, index: int) -> Sequence[float]:
        """Of one node, by each of its operands."""
        kind, operands, _, _ = self.program.nodes[index]
        values = self.values
        value, first = values[index], values[operands[0]]
        if kind == "*":
            return values[operands[1]], first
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


def _node_values(program: Program, point: Point) -> list[float]:
    values: list[float] = []
    for kind, operands, value, variable in program.nodes:
        if kind == "const":
            pass
        elif kind == "var":
            value = point[variable]
        elif kind == "*":
            value = values[operands[0]] * values[operands[1]]
        elif kind == "+":
            value = sum([values[operand] for operand in operands])
        elif kind == "/":
            value = values[operands[0]] / values[operands[1]]
        elif kind == "neg":
            value = -values[operands[0]]
        elif kind == "^":
            value = math.pow(values[operands[0]], values[operands[1]])
        elif kind in ("max", "min"):
            value = (max if kind == "max" else min)(values[operand] for operand in operands)
        else:
            value = FUNCTIONS[kind].value(values[operands[0]])
        values.append(value)
    return values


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
