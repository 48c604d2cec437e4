"""A program's values and slopes at a point.

Values are fractions or balls of 256 bits, so that an offset or a big M hides nothing in rounding.
"""

import math
import sys
from collections.abc import Container, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from eeopt import checker
from eeopt.checker import (
    NAN,
    Derivatives,
    Number,
    PointTest,
    as_float,
    exact,
    precision,
    radius_of,
    with_rounding,
)
from eeopt.model.floats import node_values
from eeopt.model.program import Constraint, Point, Program

EPSILON = sys.float_info.epsilon
#: A strict inequality must hold by this much, relative to its sides.
_STRICTNESS = 1e-12


@dataclass(frozen=True)
class Residual:
    """A constraint at a point. It is met where `excess` is at most 0, or is 0 for an equation."""

    constraint: Constraint
    #: Left minus right; NaN where a side is undefined.
    excess: float
    #: The derivative by each free real variable.
    slopes: dict[int, float]
    #: The first-order change in the excess if each of those moves by its own size.
    reach: float
    #: If there is no such variable, the room that the constraint has for its rounded constants.
    room: float

    @property
    def error(self) -> float:
        return abs(self.excess) if self.constraint.sense == "==" else self.excess

    def is_met(self, tolerance: float) -> bool:
        """Whether a relative move of `tolerance` in the real variables could meet this constraint.

        That is necessary for a feasible point, but not sufficient: `feasibility.verdict` decides.
        """
        return self.error <= (tolerance * self.reach if self.reach else self.room)


def _in_floats(gradient: dict[int, Number], by: Container[int]) -> dict[int, float]:
    slopes = {j: as_float(slope) for j, slope in gradient.items() if j in by}
    return {j: slope for j, slope in slopes.items() if slope and math.isfinite(slope)}


class Evaluation:
    """Every node of a program at one point."""

    def __init__(self, program: Program, point: Point, centre: list[Number] | None = None) -> None:
        """A `centre` has more digits than the point, and takes its place in the loosened model."""
        self.program, self.point = program, point
        self._point = centre or [exact(x) if math.isfinite(x) else NAN for x in map(float, point)]
        with precision():
            self.numbers = (
                self.test.evaluated(centre)
                if centre
                else checker.evaluate(program.nodes, self._point)
            )
            if not all(map(checker.is_defined, self.numbers)) and all(map(math.isfinite, point)):
                self._use_the_room_in_domains()
        self.values = [as_float(number) for number in self.numbers]
        #: The constraints whose condition is met.
        self.constraints = [
            constraint
            for constraint in program.constraints
            if all(point[j] == x for j, x in constraint.when)
        ]
        self._gradients: dict[tuple[int, int | None], dict[int, Number]] = {}
        self._residuals: dict[Constraint, Residual] = {}

    @property
    def cost(self) -> float:
        """The objective, signed so that less is better."""
        objective = self.program.objective
        return objective.sign * self.values[objective.node] if objective else 0.0

    @cached_property
    def test(self) -> PointTest:
        """The certificate checker's test of this point."""
        return PointTest(self.program.loosened, [*map(float, self.point)])

    def _use_the_room_in_domains(self) -> None:
        """Give a value to what only rounding leaves undefined, provided that Pyomo has one too."""
        if self.test.model.room.domains:
            with suppress(ArithmeticError, ValueError):
                node_values(self.program.nodes, self.test.roots, self.point)
                self.numbers = self.test.evaluated(self._point)

    @cached_property
    def _real(self) -> set[int]:
        return {
            j for j, v in enumerate(self.program.variables) if not v.is_discrete and v.fixed is None
        }

    @cached_property
    def _derivatives(self) -> Derivatives:
        return Derivatives(self.program.nodes, self.numbers, range(len(self.point)))

    @cached_property
    def rounded(self) -> list[Number]:
        """Every node as a ball that covers the rounding of the constants."""
        with precision():
            return with_rounding(self.test.model, self._point)

    @cached_property
    def _rooms(self) -> dict[Constraint, float]:
        rooms = self.program.loosened.room.constraints
        return {self.program.constraints[i]: room for i, room in rooms.items()}

    def _gradient(self, node: int, minus: int | None) -> dict[int, Number]:
        if (node, minus) not in self._gradients:
            with precision():
                self._gradients[node, minus] = self._derivatives.of(node, minus)
        return self._gradients[node, minus]

    def slopes(
        self, node: int, minus: int | None = None, by: Container[int] | None = None
    ) -> dict[int, float]:
        """The derivative of a node, or of a difference, by default by the free real variables."""
        return _in_floats(self._gradient(node, minus), self._real if by is None else by)

    def linear_change(
        self, node: int, minus: int | None, moves: Mapping[int, tuple[float, float]]
    ) -> tuple[dict[int, float], float]:
        """The slopes by the moved variables, and the node's first-order change under the moves.

        `moves` gives each variable's new and old value. With `minus`, the second result is the
        difference of the two nodes after the moves.
        """
        gradient = self._gradient(node, minus)
        with precision():
            change = exact(0.0) if minus is None else self.numbers[node] - self.numbers[minus]
            for j in gradient.keys() & moves.keys():
                change += gradient[j] * (exact(moves[j][0]) - exact(moves[j][1]))
        return _in_floats(gradient, moves), as_float(change)

    def size(self, index: int) -> float:
        """The scale against which a change of this variable is measured."""
        size = abs(self.point[index])
        return max(size, 1.0) if self.program.variables[index].dimensionless else size

    def excess(self, constraint: Constraint) -> float:
        """Left minus right, with a little more for a strict inequality."""
        with precision():
            excess = as_float(self.numbers[constraint.left] - self.numbers[constraint.right])
        if constraint.sense == "<":
            sides = abs(self.values[constraint.left]) + abs(self.values[constraint.right])
            excess += max(_STRICTNESS * sides, 1e-300)
        return excess

    def noise(self, constraint: Constraint) -> float:
        """How far the rounding of its constants can change a constraint's excess."""
        radius = radius_of(self.rounded[constraint.left]) + radius_of(
            self.rounded[constraint.right]
        )
        return radius if radius < math.inf else 0.0

    def is_met(self, constraint: Constraint, tolerance: float) -> bool:
        """As `Residual.is_met`, but with no slopes computed where the constraint plainly holds."""
        excess = self.excess(constraint)
        holds = excess == 0 or (excess < 0 and constraint.sense != "==")
        return holds or self.residual(constraint).is_met(tolerance)

    def residual(self, constraint: Constraint) -> Residual:
        if constraint not in self._residuals:
            slopes, excess = self.slopes(constraint.left, constraint.right), self.excess(constraint)
            reach = sum(abs(slope) * self.size(index) for index, slope in slopes.items())
            room = (
                min(self._rooms.get(constraint, 0.0), self.noise(constraint))
                if excess and not reach
                else 0.0
            )
            self._residuals[constraint] = Residual(constraint, excess, slopes, reach, room)
        return self._residuals[constraint]

    def residuals(self) -> list[Residual]:
        """The residuals of the constraints whose condition is met."""
        return [self.residual(constraint) for constraint in self.constraints]
