"""Run a solver on a model exactly as written, and judge its answer by a solver's own standard."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import pyomo.environ as pyo

from eeopt.model.program import Unsupported
from eeopt.model.reading.models import active_parts
from eeopt.model.reading.subject import Subject
from eeopt.model.reading.suffixes import sets_by_suffix
from eeopt.solvers.as_written import Original
from eeopt.solvers.backends import NLP_SOLVERS, SCIP
from eeopt.solvers.methods.completion import completed
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.polish import RAW_TOLERANCE, is_close, polished
from eeopt.solvers.methods.table import Entry
from eeopt.solvers.running import report_of, run
from eeopt.solvers.task import Task
from eeopt.support.result import Result, SolverReport

_UNCONFIRMED = "eeopt does not confirm a solver's claim on a model as written"


@dataclass(frozen=True)
class Judged:
    """A result that never has a proof. `result.solver` holds the solver's claim and its point."""

    result: Result
    #: How much the objective changes when the solver's point is moved onto the constraints.
    repair: float = 0.0


def _in_domains(subject: Subject, given: Mapping[int, float]) -> dict[int, float]:
    """Round integers and clip to bounds, where that is within a solver's tolerance."""
    values = dict(given)
    for index, x in given.items():
        variable = subject.program.variables[index]
        low, high = variable.bounds
        nearest = min(max(round(x) if variable.integer and math.isfinite(x) else x, low), high)
        if is_close(x, nearest):
            values[index] = float(nearest)
    return values


def judged_point(
    subject: Subject, given: Mapping[int, float], report: SolverReport, options: Options
) -> Judged:
    """A solver's values by index, judged as they are and after the polish."""
    started = time.perf_counter()
    result, point = completed(subject, _in_domains(subject, given), options, RAW_TOLERANCE)
    raw, repair = result, 0.0
    if point is not None:
        found = polished(subject, point, options.seconds_left())
        (result, _), raw, repair = found.solved, found.raw or raw, found.repair
        result = replace(result, message=result.message or _UNCONFIRMED)
    report = replace(report, polish_seconds=time.perf_counter() - started, raw=raw)
    return Judged(replace(result, solver=report), repair)


def solve(subject: Subject, original: Original | None, entry: Entry, options: Options) -> Judged:
    """`original` is the file that the subject was read from, if there is one."""
    backend, model, started = entry.backend, subject.model, time.perf_counter()
    assert backend is not None
    try:
        original = original or Original.of_model(model)
        has_sets = active_parts(model, pyo.SOSConstraint) or sets_by_suffix(model)
        if has_sets and backend is not SCIP and backend.pyomo_name in ("", *NLP_SOLVERS):
            raise Unsupported("a special ordered set in a model as written")
    except Unsupported as part:
        return Judged(subject.no_result("unsupported", f"{entry.name} cannot take {part}"))
    build_seconds = time.perf_counter() - started
    task = Task(original, options.time_limit, {**entry.options, **options.solver}, as_written=True)
    outcome = run(backend, task)
    report = replace(report_of(outcome, [outcome]), build_seconds=build_seconds)
    if outcome.values is None:
        message = _UNCONFIRMED if outcome.claim == "infeasible" else outcome.ending
        return Judged(replace(subject.no_result(outcome.claim, message), solver=report))
    given = original.given(subject, outcome.values)
    return judged_point(subject, given, report, Options(options.time_limit))
