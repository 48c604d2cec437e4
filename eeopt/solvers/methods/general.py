"""Solve any model by any method. Nothing here knows of the paper."""

from dataclasses import replace

from eeopt.model.drift import endless_ray, met_only_by_rounding
from eeopt.model.reading.subject import Solved, Subject
from eeopt.solvers.descent import refuse_runaway, unbounded
from eeopt.solvers.domains import passed_over
from eeopt.solvers.methods import function
from eeopt.solvers.methods.grading import without_proof
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.table import ONLY_THE_PAPER, Method, entry_of
from eeopt.support.result import bound_of


def solve_any(subject: Subject, method: Method, options: Options) -> Solved:
    """The method's answer, unless the model cannot be what its author means."""
    if callable(method):
        return function.on_model(method, subject, options)
    entry, program = entry_of(method), subject.program
    if entry.takes != "model":
        return subject.no_result("unsupported", f"{method} {ONLY_THE_PAPER}"), None
    options = replace(options, solver={**entry.options, **options.solver})
    result, point = entry.load()(subject, entry, options)
    if subject.is_ready:
        return result, point
    if result.proof and (reason := passed_over(program)):
        result = without_proof(result, reason)
    if result.ok and point:
        if name := met_only_by_rounding(program, point):
            message = (
                "the constraints seem to contradict each other: the point found lies so far out "
                f"that it meets {name!r} only by rounding, so give the variables finite bounds"
            )
            return replace(subject.no_result("error", message), solver=result.solver), None
        if result.proof != "certificate" and (ray := endless_ray(program, point)):
            raise unbounded(program, *ray)
        if bound_of(result) is None:
            refuse_runaway(program, point, options.seconds_left())
    return result, point
