"""Between a model's own points and those of a form, which has more variables and a level."""

import math
from contextlib import suppress
from functools import cached_property

import numpy as np
from flint import arb

from eeopt.algebra.intervals import Empty
from eeopt.algebra.presolve import Reduced, presolved
from eeopt.algebra.program import Contradiction, Point, Program, Variable
from eeopt.algebra.sizing import sizes_near
from eeopt.algebra.starts import starting_points
from eeopt.proofs.checker import Span, evaluated
from eeopt.proofs.structure import Form


def _guess(variable: Variable, trust_start: bool) -> float:
    if trust_start and variable.start is not None:
        return variable.start
    if variable.high >= 1e19:
        return max(1.0, 2 * variable.low)
    return math.sqrt(variable.low * variable.high) if variable.low > 0 else variable.high / 3


class Points:
    def __init__(self, program: Program, is_well_scaled: bool) -> None:
        self.program, self._is_well_scaled = program, is_well_scaled
        self._reduced: Reduced | None = None
        self._proven_sizes: np.ndarray | None = None
        self.first: Point = [_guess(variable, is_well_scaled) for variable in program.variables]

    @cached_property
    def sampled(self) -> Point:
        """A better start than `first`, which takes a presolve."""
        if not self._is_well_scaled:
            with suppress(Contradiction, Empty):
                self._reduced = presolved(self.program, {})
                return starting_points(self._reduced, 1)[-1]
        return self.first

    def own_sizes(self, point: Point) -> list[float]:
        if self._reduced is not None:
            return sizes_near(self._reduced, point)
        return [
            max(abs(x), v.integer) or 1.0
            for x, v in zip(point, self.program.variables, strict=True)
        ]

    def start_for(self, form: Form, box: list[Span], near: Point) -> np.ndarray:
        """A form's point at the model's, drawn into a box."""
        r = form.convex.r
        ends = np.array([[float(low), float(high)] for low, high in box]).T
        own = np.clip(near, *ends[:, : len(near)])
        values = [
            float(ball) for ball in evaluated(r.model["nodes"], [arb(x) for x in own.tolist()])
        ]
        objective = r.model["objective"]
        goal = (-1 if objective["maximise"] else 1) * values[objective["node"]] - float(r.offset)
        level = abs(goal) if r.sign else goal
        lifted = np.clip(
            np.nan_to_num([values[node] for node in r.lifted], nan=1.0), *ends[:, len(near) :]
        )
        return np.array([*own, *lifted, level if math.isfinite(level) and level else 1.0])

    def sizes(self, form: Form, point: np.ndarray) -> np.ndarray:
        count, r = len(self.program.variables), form.convex.r
        rest = [abs(x) or 1.0 for x in point[count:].tolist()]
        rest[-1] = rest[-1] if r.sign else max(rest[-1], 1e-2 * abs(float(r.offset)))
        is_plain = any(
            low < high and i not in form.convex.logs for i, (low, high) in enumerate(r.box[:count])
        )
        if is_plain:
            self.sampled  # noqa: B018  (sizes come from its presolve)
        own = (
            self.own_sizes(point[:count].tolist())
            if is_plain
            else np.abs(point[:count]).clip(1e-300)
        )
        if self._proven_sizes is not None:
            lows = np.array([max(float(low), 0.0) for low, _ in r.box[:count]])
            is_off = np.abs(point[:count]) - lows < 1e-7 * self._proven_sizes
            own = np.where(is_off, self._proven_sizes, own).tolist()
        return np.array([*own, *rest])

    def remember(self, sizes: np.ndarray) -> None:
        """Sizes that gave a sharp bound stay in use for variables that then fall to their floor."""
        self._proven_sizes = sizes[: len(self.program.variables)]

    def cleaned(self, form: Form, point: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """With zero for what an interior-point method leaves a hair above it."""
        may_be_zero = np.array([*(low <= 0 for low, _ in form.convex.r.box), False])
        return np.where(may_be_zero & (np.abs(point) < 1e-8 * sizes), 0.0, point)

    def rounded(self, point: np.ndarray, box: list[Span], sizes: np.ndarray) -> Point:
        """The model's point, with whole and listed variables at their nearest values."""
        found = []
        for variable, x, span, size in zip(
            self.program.variables, point.tolist(), box, sizes.tolist(), strict=False
        ):
            x = min(max(x, float(span[0])), float(span[1]))
            if variable.values:
                x = min(variable.values, key=lambda value: abs(value - x))
            # An interior-point method stops a hair short of a bound that it means to meet.
            x = next(
                (end for end in (variable.low, variable.high) if abs(x - end) < 1e-10 * size), x
            )
            found.append(float(round(x)) if variable.integer else x)
        return found
