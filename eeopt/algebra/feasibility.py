"""Whether a point is feasible: not how small each row's error is, but how far it has to move.

With the integers put in, there must be a point that meets every row to the last digit, and whose
real variables each differ from the given ones by no more than about the tolerance. A multiplier, an
offset, a big M and a loose bound all leave that distance as it is.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eeopt.algebra.evaluation import EPSILON, Evaluation, Residual
from eeopt.algebra.least_squares import shortest_step
from eeopt.algebra.program import Point, Program

#: The share of its own size that a variable may have to move by.
TOLERANCE = 1e-7
#: Floats cannot come closer to a row than this, relative to the variables.
RESOLUTION = 4 * EPSILON
#: A row this close binds.
_NEARLY = 1e-6
_NEWTON_STEPS = 40
#: The shortest move loads one variable more than an even one would.
_UNEVEN = 3.0


def _newton_step(at: Evaluation, residuals: list[Residual], sizes: Sequence[float]) -> Point | None:
    entries: list[dict[int, float]] = []
    ends, equal = [], []
    for residual in residuals:
        scaled = {j: slope * sizes[j] for j, slope in residual.slopes.items() if sizes[j]}
        is_met, length = residual.is_met(RESOLUTION), sum(map(abs, scaled.values()))
        if not 0 < length < math.inf:
            if is_met:
                continue
            return None
        is_equation = residual.row.sense == "=="
        excess = residual.excess if not is_met else 0.0 if is_equation else min(residual.excess, 0)
        entries.append({j: entry / length for j, entry in scaled.items()})
        ends.append(-excess / length)
        equal.append(is_equation)
    moving = sorted({j for entry in entries for j in entry})
    for j in moving:
        variable = at.program.variables[j]
        for sign, end in ((1.0, variable.high), (-1.0, variable.low)):
            if math.isfinite(room := sign * (end - at.point[j]) / sizes[j]):
                entries.append({j: sign})
                ends.append(room)
                equal.append(False)
    column = {j: place for place, j in enumerate(moving)}
    entries = [{column[j]: value for j, value in entry.items()} for entry in entries]
    if (step := shortest_step(entries, len(moving), np.array(ends), np.array(equal))) is None:
        return None
    moved = list(at.point)
    for j, change in zip(moving, step.tolist(), strict=True):
        variable, value = at.program.variables[j], at.point[j] + change * sizes[j]
        # A step that all but cancels a value means zero, which no relative error would reach.
        value = 0.0 if abs(value) < 1e-9 * abs(at.point[j]) else value
        moved[j] = min(max(value, variable.low), variable.high)
    return moved if all(map(math.isfinite, moved)) and moved != at.point else None


def settled(program: Program, point: Point, sizes: Sequence[float]) -> Point | None:
    """A point nearby that meets every row to the last digit. Moves are measured in `sizes`."""
    moved: Point | None = [
        value if v.integer or v.fixed is not None else min(max(value, v.low), v.high)
        for value, v in zip(point, program.variables, strict=True)
    ]
    for _ in range(_NEWTON_STEPS):
        if moved is None:
            break
        at = Evaluation(program, moved)
        residuals = at.residuals()
        if any(math.isnan(residual.excess) for residual in residuals):
            break
        if all(residual.is_met(RESOLUTION) for residual in residuals):
            return moved
        moved = _newton_step(at, residuals, sizes)
    return None


def settled_inside(program: Program, point: Point, sizes: Sequence[float]) -> Point | None:
    """Settled; and where it can be, a hair inside each step, so that `ceil` agrees in floats."""
    if any(row.on_step for row in program.rows):
        at = Evaluation(program, point)
        rows = [
            replace(row, sense="<")
            if row.on_step and row.sense == "<=" and at.residual(row).reach
            else row
            for row in program.rows
        ]
        if inside := settled(replace(program, rows=rows), point, sizes):
            return inside
    return settled(program, point, sizes)


def _off_by(error: float, reach: float) -> str:
    return f"off by {100 * error / reach:.4g} %" if reach else f"off by {error:.4g}"


def _broken_variable(at: Evaluation, tolerance: float) -> str | None:
    for index, (variable, value) in enumerate(zip(at.program.variables, at.point, strict=True)):
        name, error = variable.name, max(variable.low - value, value - variable.high)
        if not math.isfinite(value):
            return f"gives {name!r} the value {value}"
        if variable.integer and value != round(value):
            return f"gives {name!r} the value {value:.10g}, which is not a whole number"
        if error > (1e-13 if variable.integer else tolerance) * at.size(index):
            end = variable.low if value < variable.low else variable.high
            return f"breaks the bounds of {name!r} with {value:.10g}, {_off_by(error, abs(end))}"
    return None


def violation(at: Evaluation, tolerance: float) -> str | None:
    """What the point breaks, as words that follow "the point"; None if it is feasible."""
    program = at.program
    if broken := _broken_variable(at, tolerance):
        return broken
    residuals = at.residuals()
    for residual in residuals:
        name = residual.row.name
        if math.isnan(residual.excess):
            return f"lies outside the domain of constraint {name!r}"
        if not residual.is_met(max(tolerance, RESOLUTION)):
            return f"breaks constraint {name!r}, {_off_by(residual.error, residual.reach)}"
    if program.goal and not math.isfinite(at.cost):
        return f"lies outside the domain of objective {program.goal.name!r}"
    loose = [residual.row.name for residual in residuals if not residual.is_met(RESOLUTION)]
    outside = [
        v.name for v, x in zip(program.variables, at.point, strict=True) if not v.low <= x <= v.high
    ]
    if not loose and not outside:
        return None
    sizes = [at.size(index) for index in range(len(at.point))]
    moved = settled(program, at.point, sizes)
    if moved is not None and all(
        abs(new - old) <= _UNEVEN * max(tolerance, RESOLUTION) * size
        for new, old, size in zip(moved, at.point, sizes, strict=True)
    ):
        return None
    what = f"constraint {loose[0]!r}" if loose else f"the bounds of {outside[0]!r}"
    return f"breaks {what} by little, but no point nearby meets that and all the rest"


def binding(at: Evaluation) -> list[Residual]:
    """The inequalities that hold with equality."""
    return [
        residual
        for residual in at.residuals()
        if residual.row.sense == "<="
        and -residual.excess <= (_NEARLY * residual.reach if residual.reach else residual.noise)
    ]
