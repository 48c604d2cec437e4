"""Polish a solver's point: fix its integers, solve for the rest again, and judge both points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from eeopt.checker import Gap
from eeopt.model.evaluation import Evaluation
from eeopt.model.program import Point
from eeopt.model.projection import projected_inside
from eeopt.model.reading.subject import Solved, Subject
from eeopt.solvers.descent import descended
from eeopt.solvers.methods.grading import NONE, rank, without_proof
from eeopt.support.result import Result, is_within, score_of, shortfall

#: A solver's own point is held to a solver's usual accuracy, not to that of a polished one.
RAW_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Polish:
    """The best that came of a solver's point."""

    solved: Solved
    #: The verdict on the solver's own point.
    raw: Result | None = None
    #: Whether the local solver converged on it.
    is_local_optimum: bool = False
    #: How much the objective changes when the solver's own point is moved onto the constraints.
    repair: float = 0.0


def is_close(x: float, other: float, unit: float = 1.0) -> bool:
    """Compare as solvers do: absolutely for small numbers, and relatively for large ones."""
    return abs(other - x) <= RAW_TOLERANCE * max(abs(x), unit)


def _has_small_errors(subject: Subject, point: Point) -> bool:
    """A solver's other measure, which holds in the units of the model that it was given."""
    pairs = zip(subject.program.variables, point, strict=True)
    errors = (residual.error for residual in Evaluation(subject.program, point).residuals())
    return all(v.low <= x <= v.high for v, x in pairs) and all(e <= RAW_TOLERANCE for e in errors)


def _local_optimum(subject: Subject, point: Point, seconds: float) -> tuple[Solved, bool]:
    """With the same integers; and whether the local solver converged."""
    variables = subject.program.variables

    def descent(start: Point, fixed: dict[int, float]) -> tuple[Solved, bool]:
        local = descended(subject.program, start, fixed, seconds)
        end = local.point if local else start
        return (subject.result(end), end), bool(local and local.has_converged)

    integers = {j: x for j, x in enumerate(point) if variables[j].integer}
    first = (_, end), has_converged = descent(point, integers)
    # Under a root, the slope at zero is infinite. So hold at zero what has all but reached it.
    zeros = {j: 0.0 for j, x in enumerate(end or ()) if abs(x) <= 1e-9 * min(variables[j].high, 1)}
    if has_converged or not (end and zeros):
        return first
    return max(descent(end, zeros | integers), first, key=lambda found: rank(found[0]))


def polished(
    subject: Subject,
    point: Point,
    seconds: float,
    units: Sequence[float] = (),
    known: Solved = NONE,
) -> Polish:
    """`units` are the variables' sizes in a scaled model, if the solver saw one.

    A `known` optimum of a model that is ready saves the work, if the solver has all but reached it.
    """
    raw, variables = subject.result(point, RAW_TOLERANCE), subject.program.variables
    integers = [j for j, variable in enumerate(variables) if variable.integer]
    if not (all(map(math.isfinite, point)) and all(point[j].is_integer() for j in integers)):
        return Polish((raw, point), raw)
    optimum, there = known
    is_known = subject.is_ready and there and all(there[j] == point[j] for j in integers)
    if is_known and raw.ok and optimum.proof and is_within(Gap(), optimum, score_of(raw)):
        return Polish((without_proof(optimum, optimum.miss), there), raw, True)
    best, has_converged = _local_optimum(subject, point, seconds)

    def is_better(result: Result) -> bool:
        """By more than a solver's own point may owe to its tolerance."""
        return not best[0].ok or shortfall(score_of(best[0]), result) > RAW_TOLERANCE

    if score_of(raw) is None or (raw.ok and not is_better(raw)):
        return Polish(best, raw, has_converged)
    # A solver's 1e-7 in place of a zero is no fault of its own, though that is off by 100 %.
    sizes = [max(abs(x), units[j] if units else 1.0) for j, x in enumerate(point)]
    # Projection fails at a double root. The polished point stands in, unless it is a better one.
    stands_in = best[0].ok and score_of(best[0]) <= score_of(raw)
    moved = projected_inside(subject.program, point, sizes) or (stands_in and best[1]) or point
    nearby, repair = subject.result(moved), 0.0
    if not nearby.ok or (nearby.objective is None) != (raw.objective is None):
        return Polish(best, raw, has_converged)
    if all(map(is_close, point, moved, sizes)) or (not units and _has_small_errors(subject, point)):
        repair = abs(score_of(nearby) - score_of(raw))
        raw = replace(raw, status="feasible", message="")
    if is_better(nearby):
        best, has_converged = (nearby, moved), False
    return Polish(best, raw, has_converged, repair)
