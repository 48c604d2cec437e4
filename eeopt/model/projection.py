"""Move a solver's point onto the constraints. Nothing here judges it.

It takes Newton steps, since Ipopt's point is not right to the last digit.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from eeopt.model.evaluation import EPSILON, Evaluation
from eeopt.model.linear_steps import LinearConstraint, StepBounds, least_step
from eeopt.model.program import Point, Program

#: Floats cannot come closer to a constraint than this, relative to the variables.
RESOLUTION = 4 * EPSILON
_NEWTON_STEPS = 40


def _newton_step(at: Evaluation, sizes: Sequence[float], goes_inside: bool = False) -> Point | None:
    """One step onto the constraints. `goes_inside` overshoots inequalities that rounding breaks."""
    constraints = []
    for residual in at.residuals():
        is_equation, excess = residual.constraint.sense == "==", residual.excess
        if goes_inside and excess > 0 and residual.reach and not is_equation:
            excess *= 2
        elif residual.is_met(RESOLUTION):
            excess = 0.0 if is_equation else min(excess, 0.0)
        slopes = {j: slope for j, slope in residual.slopes.items() if sizes[j]}
        constraints.append(LinearConstraint.removing(slopes, excess, is_equation))
    variables, point = at.program.variables, at.point
    bounds = {
        j: StepBounds(variables[j].low - point[j], variables[j].high - point[j], sizes[j])
        for constraint in constraints
        for j in constraint.slopes
    }
    moved = list(point)
    for j, step in (least_step(constraints, bounds) or {}).items():
        value = point[j] + step
        # A step that all but cancels a value means zero, which no relative error would reach.
        value = 0.0 if abs(value) < 1e-9 * abs(point[j]) else value
        moved[j] = min(max(value, variables[j].low), variables[j].high)
    return moved if all(map(math.isfinite, moved)) and moved != point else None


def _past_rounding(at: Evaluation, sizes: Sequence[float]) -> Point:
    """The point, or one a few digits off that meets all inequalities in floats as well."""

    def is_inside(at: Evaluation) -> bool:
        return all(
            constraint.sense == "==" or at.excess(constraint) <= 0 for constraint in at.constraints
        )

    if not is_inside(at) and (moved := _newton_step(at, sizes, goes_inside=True)):
        there = Evaluation(at.program, moved)
        is_near = all(
            math.isclose(a, b, rel_tol=1e-12) for a, b in zip(moved, at.point, strict=True)
        )
        if (
            is_near
            and is_inside(there)
            and all(there.is_met(constraint, RESOLUTION) for constraint in there.constraints)
        ):
            return moved
    return at.point


def projected(program: Program, point: Point, sizes: Sequence[float]) -> Point | None:
    """A point nearby that meets each constraint to the last digit. Moves count in `sizes`."""
    moved: Point | None = [
        value if v.integer or v.fixed is not None else min(max(value, v.low), v.high)
        for value, v in zip(point, program.variables, strict=True)
    ]
    for _ in range(_NEWTON_STEPS):
        if moved is None:
            break
        at = Evaluation(program, moved)
        if any(math.isnan(at.excess(constraint)) for constraint in at.constraints):
            break
        if all(at.is_met(constraint, RESOLUTION) for constraint in at.constraints):
            return _past_rounding(at, sizes)
        moved = _newton_step(at, sizes)
    return None


def projected_inside(program: Program, point: Point, sizes: Sequence[float]) -> Point | None:
    """Project, and stay just clear of each jump where possible, so that `ceil` agrees in floats."""
    if any(constraint.on_step for constraint in program.constraints):
        at = Evaluation(program, point)
        constraints = [
            replace(constraint, sense="<")
            if constraint.on_step and constraint.sense == "<=" and at.residual(constraint).reach
            else constraint
            for constraint in program.constraints
        ]
        if inside := projected(replace(program, constraints=constraints), point, sizes):
            return inside
    return projected(program, point, sizes)
