"""A program's values in plain floats, as Pyomo computes them: fast, and with no guarantee."""

import math
from collections.abc import Iterable

from eeopt.model.operations import FUNCTIONS
from eeopt.model.program import Point, Program


class FloatProgram:
    """A program, or only what some `roots` need, laid out to be evaluated many times."""

    def __init__(self, program: Program, roots: Iterable[int] | None = None) -> None:
        self.program, nodes = program, list(enumerate(program.nodes))
        if roots is not None:
            nodes = [nodes[index] for index in program.below(roots)]
        self.constants = [node.value for node in program.nodes]
        #: The index of each variable's node, with that of the variable.
        self.leaves = [(index, node.variable) for index, node in nodes if node.kind == "var"]
        self.operations = [(i, node.kind, node.operands) for i, node in nodes if node.operands]

    def node_values(self, point: Point) -> list[float]:
        values = self.constants.copy()
        for index, variable in self.leaves:
            values[index] = point[variable]
        for index, kind, operands in self.operations:
            if kind == "*":
                value = values[operands[0]] * values[operands[1]]
            elif kind == "+":
                value = 0.0
                for operand in operands:
                    value += values[operand]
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
            values[index] = value
        return values

    def is_defined_at(self, point: Point) -> bool:
        try:
            self.node_values(point)
        except (ArithmeticError, ValueError):
            return False
        return True
