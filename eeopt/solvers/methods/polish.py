"""Polish a solver's point: fix its integers, solve for the rest again, and judge both points."""

import math
from dataclasses import dataclass, replace

from eeopt.checker import Gap
from eeopt.model.evaluation import Evaluation
from eeopt.model.program import Point
from eeopt.model.projection import projected_inside
from eeopt.model.reading.subject import Solved, Subject
from eeopt.solvers.descent import descended
from eeopt.solvers.methods.grading import NONE, without_proof
from eeopt.support.result import Result, is_within, score_of, shortfall

#: A solver's own point is held to a solver's usual accuracy, not to that of a polished one.
RAW_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Polish:
    """The best that came of a solver's point."""

    result: Result
    point: Point
    #: Whether it is a point on which the local solver converged.
    is_local_optimum: bool
    #: The verdict on the solver's own point.
    raw: Result
    #: How much the objective changes when that is moved onto the constraints.
    repair: float


def is_close(x: float, other: float, unit: float = 1.0) -> bool:
    """Compare as solvers do: absolutely for small numbers, and relatively for large ones."""
    return abs(other - x) <= RAW_TOLERANCE * max(abs(x), unit)


def _has_small_errors(subject: Subject, point: Point) -> bool:
    """A solver's other measure, which holds in the units of the model that it was given."""
    pairs = zip(subject.program.variables, point, strict=True)
    errors = (residual.error for residual in Evaluation(subject.program, point).residuals())
    return all(v.low <= x <= v.high for v, x in pairs) and all(e <= RAW_TOLERANCE for e in errors)


def polished(
    subject: Subject, point: Point, seconds: float, units: Point | None = None, known: Solved = NONE
) -> Polish:
    """`units` are those in which the solver saw the variables, if it did not see the model's own.

    Its 1e-7 in place of a zero is no fault of its own, though that is off by 100 %. A `known`
    optimum saves the work if the solver has all but reached it.
    """
    program = subject.program
    raw, repair = subject.result(point, RAW_TOLERANCE), 0.0
    integers = {j: x for j, x in enumerate(point) if program.variables[j].integer}
    if not all(map(math.isfinite, point)) or not all(x.is_integer() for x in integers.values()):
        return Polish(raw, point, False, raw, repair)
    optimum, there = known
    is_same_choice = subject.is_ready and there and all(there[j] == x for j, x in integers.items())
    if raw.ok and optimum.proof and is_same_choice and is_within(Gap(), optimum, score_of(raw)):
        return Polish(without_proof(optimum, optimum.miss), there or point, True, raw, repair)
    local = descended(program, point, integers, seconds)
    if local and not local.has_converged:  # as under a root of zero, where the slope is infinite
        zeros = {j: x for j, x in enumerate(point) if x == 0}
        local = descended(program, point, integers | zeros, seconds) or local
    best = local.point if local else point
    result, has_converged = subject.result(best), bool(local and local.has_converged)
    # The solver's own point may owe a small gain to its tolerance.
    is_worse = not result.ok or (raw.ok and shortfall(score_of(result), raw) > RAW_TOLERANCE)
    if (is_worse or not raw.ok) and score_of(raw) is not None:
        sizes = [
            max(abs(x), unit) for x, unit in zip(point, units or [1.0] * len(point), strict=True)
        ]
        # Projection fails at a double root. The polished point stands in, unless it is better.
        stands_in = result.ok and score_of(result) <= score_of(raw)
        moved = projected_inside(program, point, sizes) or (best if stands_in else point)
        nearby = subject.result(moved)
        if nearby.ok and (nearby.objective is None) == (raw.objective is None):
            if all(map(is_close, point, moved, sizes)) or (
                not units and _has_small_errors(subject, point)
            ):
                raw, repair = (
                    replace(raw, status="feasible", message=""),
                    abs(score_of(nearby) - score_of(raw)),
                )
            if not result.ok or shortfall(score_of(result), nearby) > RAW_TOLERANCE:
                result, best, has_converged = nearby, moved, False
    return Polish(result, best, has_converged, raw, repair)
