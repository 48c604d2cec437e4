"""A program's values and slopes at a point.

Values are worked out to 200 bits, so that an offset or a big M hides nothing in rounding.
"""

import math
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb, ctx

from eeopt.algebra.program import Point, Program, Row

EPSILON = sys.float_info.epsilon
#: A strict inequality must hold by this much, relative to its sides.
_STRICTNESS = 1e-12
_precision_lock = threading.RLock()

_VALUES: dict[str, Callable[..., arb]] = {
    "+": lambda *terms: sum(terms[1:], terms[0]),
    "*": arb.__mul__,
    "/": arb.__truediv__,
    "^": arb.__pow__,
    "neg": arb.__neg__,
    "abs": arb.__abs__,
    "log10": lambda x: x.log() / arb.const_log10(),
    "max": lambda *terms: max(terms) if all(t.is_finite() for t in terms) else arb.nan(),
    "min": lambda *terms: min(terms) if all(t.is_finite() for t in terms) else arb.nan(),
}
#: From the value y and the operands, the derivative by each operand.
_SLOPES: dict[str, Any] = {
    "+": lambda y, *terms: (1.0,) * len(terms),
    "*": lambda y, a, b: (b, a),
    "/": lambda y, a, b: (1 / b, -y / b),
    "^": lambda y, a, b: (b * y / a if a else float(b == 1), y * math.log(a) if a > 0 else 0.0),
    "neg": lambda y, x: (-1.0,),
    "abs": lambda y, x: (float(np.sign(x)),),
    "max": lambda y, *terms: tuple(float(i == terms.index(y)) for i in range(len(terms))),
    "exp": lambda y, x: (y,),
    "log": lambda y, x: (1 / x,),
    "log10": lambda y, x: (1 / (x * math.log(10)),),
    "sqrt": lambda y, x: (0.5 / y,),
    "sin": lambda y, x: (math.cos(x),),
    "cos": lambda y, x: (-math.sin(x),),
    "tan": lambda y, x: (1 + y * y,),
    "sinh": lambda y, x: (math.cosh(x),),
    "cosh": lambda y, x: (math.sinh(x),),
    "tanh": lambda y, x: (1 / math.cosh(x) ** 2,),
    "asin": lambda y, x: (1 / math.cos(y),),
    "acos": lambda y, x: (-1 / math.sin(y),),
    "atan": lambda y, x: (1 / (1 + x * x),),
    "asinh": lambda y, x: (1 / math.cosh(y),),
    "acosh": lambda y, x: (1 / math.sinh(y),),
    "atanh": lambda y, x: (1 / (1 - x * x),),
}
_SLOPES["min"] = _SLOPES["max"]


@contextmanager
def high_precision() -> Iterator[None]:
    """FLINT keeps one precision for the whole process, so threads take turns."""
    with _precision_lock:
        before, ctx.prec = ctx.prec, 200
        try:
            yield
        finally:
            ctx.prec = before


def apply(operation: str, *operands: arb) -> arb:
    """One operation on balls. Outside its domain the result is not finite."""
    return (_VALUES.get(operation) or getattr(arb, operation))(*operands)


@dataclass(frozen=True)
class Residual:
    """How a row stands at a point. It is met where `excess` is at most zero, or zero."""

    row: Row
    #: Left minus right; NaN where a side is undefined.
    excess: float
    #: The derivative by each free real variable.
    slopes: dict[int, float]
    #: What moving each of those by its own size is worth in the row.
    reach: float
    #: What the rounding of the row's decimal constants is worth.
    noise: float

    @property
    def error(self) -> float:
        return abs(self.excess) if self.row.sense == "==" else self.excess

    def is_met(self, tolerance: float) -> bool:
        """Whether moving the real variables by that share of themselves would be enough."""
        return self.error <= (tolerance * self.reach if self.reach else self.noise)


class Evaluation:
    """Every node of a program at one point."""

    def __init__(self, program: Program, point: Point) -> None:
        self.program, self.point = program, point
        self._balls: list[arb] = []
        with high_precision():
            for operation, *operands in program.nodes:
                if operation in ("const", "var"):
                    ball = arb(operands[0] if operation == "const" else point[operands[0]])
                else:
                    ball = apply(operation, *map(self._balls.__getitem__, operands)).mid()
                self._balls.append(ball if ball.is_finite() else arb.nan())
        self.values = [float(ball) for ball in self._balls]
        self._slopes: list[dict[int, float]] = []
        self._noise: list[float] = []

    def _differentiate(self) -> None:
        variables = self.program.variables
        for value, (operation, *operands) in zip(self.values, self.program.nodes, strict=True):
            slopes: dict[int, float] = {}
            noise = 0.0
            if operation == "const":
                noise = 0.0 if value.is_integer() else 2 * EPSILON * abs(value)
            elif operation == "var":
                variable = variables[operands[0]]
                if not variable.is_discrete and variable.fixed is None:
                    slopes[operands[0]] = 1.0
            elif math.isfinite(value):
                try:
                    partials = _SLOPES[operation](value, *(self.values[i] for i in operands))
                except (ArithmeticError, ValueError):
                    partials = ()
                for operand, partial in zip(operands, partials, strict=False):
                    noise += abs(partial) * self._noise[operand]
                    for index, slope in self._slopes[operand].items():
                        slopes[index] = slopes.get(index, 0.0) + partial * slope
            self._slopes.append(slopes)
            self._noise.append(noise)

    def slopes(self, place: int) -> dict[int, float]:
        """The derivative of a node by each free real variable."""
        if not self._slopes:
            self._differentiate()
        return self._slopes[place]

    def size(self, index: int) -> float:
        """What a change of a variable is relative to."""
        size = abs(self.point[index])
        return max(size, 1.0) if self.program.variables[index].dimensionless else size

    def residual(self, row: Row) -> Residual:
        slopes = dict(self.slopes(row.left))
        for index, slope in self.slopes(row.right).items():
            slopes[index] = slopes.get(index, 0.0) - slope
        slopes = {index: slope for index, slope in slopes.items() if slope and math.isfinite(slope)}
        excess = float(self._balls[row.left] - self._balls[row.right])
        if row.sense == "<":
            sides = abs(self.values[row.left]) + abs(self.values[row.right])
            excess += max(_STRICTNESS * sides, 1e-300)
        reach = sum(abs(slope) * self.size(index) for index, slope in slopes.items())
        return Residual(row, excess, slopes, reach, self._noise[row.left] + self._noise[row.right])

    def applies(self, row: Row) -> bool:
        return all(self.point[index] == value for index, value in row.when)

    def residuals(self) -> list[Residual]:
        """Those of the rows whose condition is met."""
        return [self.residual(row) for row in self.program.rows if self.applies(row)]

    @property
    def cost(self) -> float:
        """The objective, signed so that less is better."""
        goal = self.program.goal
        return goal.sign * self.values[goal.node] if goal else 0.0
