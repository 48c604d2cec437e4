"""One run of one contender on one instance, as the record that is saved."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

import cloudpickle

from eeopt.checker import Gap
from eeopt.radio.methods.degenerate import is_degenerate
from eeopt.radio.problems import Problem
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.table import Entry, entry_of
from eeopt.solving import Solvable, read_subject, solve, solve_under
from eeopt.studies.design import AS_WRITTEN, Contender
from eeopt.studies.instances import Instance
from eeopt.studies.nl_files import NlSource
from eeopt.studies.provenance import watched
from eeopt.support.errors import InputError
from eeopt.support.result import Claim, Result, SolverReport, bound_of, constant_of, score_of
from eeopt.support.workers.parallel import call_in
from eeopt.support.workers.pool import Reply, run_in_worker

if TYPE_CHECKING:
    from eeopt.solvers.as_written import Original

Record = dict[str, Any]


def record_of(result: Result) -> Record:
    """A method with no solver behind it claims its status, and its answer is its raw answer."""
    claim = cast(Claim, "feasible" if result.status == "violated" else result.status)
    report = result.solver or SolverReport(claim, solve_seconds=result.seconds)
    raw = report.raw or result
    # Another method's "infeasible" may have been confirmed by the closed form.
    is_borrowed = result.proof == "closed form" and result.method != "exact"
    return {
        "status": result.status,
        "proof": None if is_borrowed else result.proof,
        "score": score_of(result) if result.ok else None,
        "constant": constant_of(result),
        "rounding": result.objective.rounding if result.objective else 0.0,
        "bound": bound_of(result),
        "energy_efficiency": result.energy_efficiency,
        "claim": report.claim,
        "raw_status": "feasible" if raw.ok else raw.status,
        "raw_score": score_of(raw) if raw.ok else None,
        "build_seconds": report.build_seconds,
        "solve_seconds": report.solve_seconds,
        "polish_seconds": report.polish_seconds,
        "nodes": report.nodes,
        "iterations": report.iterations,
        "termination": report.termination,
        "message": result.message,
    }


def failed_record(status: Claim, message: str, seconds: float) -> Record:
    """The record of a run that gave no answer."""
    return record_of(Result(status, seconds=seconds, message=message))


def record_in(reply: Reply) -> Record:
    """The record that a worker sent back, or that of its failure, whose files are unknown."""
    if reply.failure:
        return failed_record(reply.failure, reply.value, reply.seconds) | {"files": None}
    return reply.value


def _by_function(problem: Any, function: Callable[..., Any]) -> Record:
    return record_of(solve(problem, function))


def _as_written(
    problem: Solvable, original: "Original | None", entry: Entry, options: Options
) -> Record:
    from eeopt.solvers.methods import as_written

    if isinstance(problem, Problem) and (is_degenerate(problem) or problem.average_rate == 0):
        return failed_record("unsupported", "this scenario needs no solver", 0.0)
    subject = read_subject(problem, options.formulation, as_written=True)
    if isinstance(subject, Result):
        return record_of(subject)
    judged = as_written.solve(subject, original, entry, options)
    record = record_of(judged.result)
    is_global = entry.backend is not None and entry.backend.is_global
    claims_proof = is_global and record["claim"] in ("optimal", "infeasible")
    return record | {"raw_repair": judged.repair, "claims_proof": claims_proof}


def _run_on(
    problem: Solvable,
    original: "Original | None",
    contender: Contender,
    time_limit: float,
    seed: int,
) -> Record:
    method = contender.method
    if callable(method):
        call = (os.getcwd(), watched, cloudpickle.dumps((_by_function, problem, method)))
        return record_in(run_in_worker(call_in, *call, time_limit=time_limit, modules=(__name__,)))
    formulation = "natural" if contender.formulation == "natural" else "convex"
    options = Options(
        time_limit, formulation, contender.options, seed, gap=Gap(absolute=contender.absolute_gap)
    )
    try:
        if contender.scaling == AS_WRITTEN:
            return _as_written(problem, original, entry_of(method), options)
        return record_of(solve_under(problem, method, options))
    except InputError as error:
        return failed_record("error", str(error), 0.0)


def _run_on_file(file: NlSource, contender: Contender, time_limit: float, seed: int) -> Record:
    """No method is charged for a file that cannot be read."""
    from eeopt.model.reading.models import active_objectives

    try:
        original = file.read()
    except InputError as error:
        return failed_record("unsupported", str(error), 0.0) | {"unreadable": True}
    (objective,) = active_objectives(original.model)
    about = {"sense": -1 if objective.is_minimizing() else 1, "variables": len(original.variables)}
    return _run_on(original.model, original, contender, time_limit, seed) | about


def run_one(
    instance: Instance,
    extend: Callable[[Any], object] | None,
    contender: Contender,
    time_limit: float,
    seed: int,
) -> Record:
    """Run a contender. A function gets a worker of its own, so that the limit holds for it too."""
    if instance.file:
        return _run_on_file(instance.file, contender, time_limit, seed)
    return _run_on(instance.problem(extend), None, contender, time_limit, seed)
