"""Run a solver on a model exactly as written, and judge its answer by a solver's own standard."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

from eeopt.model.evaluation import Evaluation
from eeopt.model.program import Point, Unsupported
from eeopt.model.projection import projected_inside
from eeopt.model.reading.subject import Subject
from eeopt.solvers.as_written import Original
from eeopt.solvers.methods.completion import completed
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.polish import RAW_TOLERANCE, Candidate, Polisher, judged
from eeopt.solvers.methods.table import Entry
from eeopt.solvers.running import report_of, run_as_written
from eeopt.support.result import Result, SolverReport, score_of

_UNCONFIRMED = "eeopt does not confirm a solver's claim on a model as written"


@dataclass(frozen=True)
class Judged:
    """A result that never has a proof. `result.solver` holds the solver's claim and its point."""

    result: Result
    #: How much the objective changes when the solver's point is moved onto the constraints.
    repair: float = 0.0


def _is_close(x: float, other: float) -> bool:
    """Compare as solvers do: absolutely for small numbers, and relatively for large ones."""
    return abs(other - x) <= RAW_TOLERANCE * max(abs(x), 1.0)


def _is_within_tolerance(subject: Subject, point: Point, feasible: Point) -> bool:
    """By either of the measures that solvers use: the move it takes, or the constraints' errors."""
    if all(map(_is_close, point, feasible)):
        return True
    pairs = zip(subject.program.variables, point, strict=True)
    errors = (residual.error for residual in Evaluation(subject.program, point).residuals())
    return all(v.low <= x <= v.high for v, x in pairs) and all(e <= RAW_TOLERANCE for e in errors)


def _in_domains(subject: Subject, given: Mapping[int, float]) -> dict[int, float]:
    """Round integers and clip to bounds, where that is within a solver's tolerance."""
    values = dict(given)
    for index, x in given.items():
        variable = subject.program.variables[index]
        low, high = variable.bounds
        nearest = min(max(round(x) if variable.integer and math.isfinite(x) else x, low), high)
        if _is_close(x, nearest):
            values[index] = float(nearest)
    return values


def _feasible_nearby(
    subject: Subject, own: Result, point: Point, polished: Candidate
) -> Candidate | None:
    """A point that passes the feasibility test, within a solver's tolerance of its own.

    A solver's 1e-7 in place of a zero is no fault of its own, though it is off by 100 %.
    """
    moved = projected_inside(subject.program, point, [max(abs(x), 1.0) for x in point])
    # Projection fails at a double root. The polished point stands in, unless it is a better one.
    if moved is None and polished.result.ok and score_of(polished.result) <= score_of(own):
        moved = polished.point
    if moved is None or not _is_within_tolerance(subject, point, moved):
        return None
    nearby = judged(subject, moved)
    has_same_objective = (nearby.result.objective is None) == (own.objective is None)
    return nearby if nearby.result.ok and has_same_objective else None


def _can_be_polished(subject: Subject, point: Point) -> bool:
    """Whether no integer variable is fractional, since the polish fixes them."""
    pairs = zip(subject.program.variables, point, strict=True)
    return all(math.isfinite(x) and (x.is_integer() or not v.integer) for v, x in pairs)


def judged_point(
    subject: Subject, given: Mapping[int, float], report: SolverReport, options: Options
) -> Judged:
    """A solver's values by index, judged as they are and after the polish."""
    started, repair = time.perf_counter(), 0.0
    raw, point = completed(subject, _in_domains(subject, given), options, RAW_TOLERANCE)
    result = raw
    if point is not None and _can_be_polished(subject, point):
        polished = Polisher(subject, options)(point, [abs(x) or 1.0 for x in point])
        needs_repair = not (raw.ok and polished.result.ok) and score_of(raw) is not None
        if needs_repair and (nearby := _feasible_nearby(subject, raw, point, polished)):
            repair = abs(score_of(nearby.result) - score_of(raw))
            raw = replace(raw, status="feasible", message="")
            polished = polished if polished.result.ok else nearby
        result = replace(polished.result, message=polished.result.message or _UNCONFIRMED)
    report = replace(report, polish_seconds=time.perf_counter() - started, raw=raw)
    return Judged(replace(result, solver=report), repair)


def solve(subject: Subject, original: Original | None, entry: Entry, options: Options) -> Judged:
    """`original` is the file that the subject was read from, if there is one."""
    assert entry.backend is not None
    started = time.perf_counter()
    try:
        original = original or Original.of_model(subject.model)
        build_seconds = time.perf_counter() - started
        done = run_as_written(
            entry.backend, original, options.time_limit, {**entry.options, **options.solver}
        )
    except Unsupported as part:
        return Judged(subject.no_result("unsupported", f"{entry.name} cannot take {part}"))
    outcome, report = done.outcome, replace(report_of(done, [done]), build_seconds=build_seconds)
    if outcome.values is None:
        message = _UNCONFIRMED if outcome.claim == "infeasible" else done.ending
        return Judged(replace(subject.no_result(outcome.claim, message), solver=report))
    given = original.given(subject, outcome.values)
    return judged_point(subject, given, report, Options(options.time_limit))
