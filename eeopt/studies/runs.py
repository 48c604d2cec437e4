"""One run of one contender on one instance, as the record that is saved."""

import os
from collections.abc import Callable
from typing import Any, cast

from eeopt.core.errors import InputError
from eeopt.core.result import Claim, Result, SolverReport, score_of
from eeopt.methods.options import Options
from eeopt.solving import solve, solve_under
from eeopt.studies.design import Contender
from eeopt.studies.instances import Instance
from eeopt.workers.parallel import call_in
from eeopt.workers.pool import Reply, run_in_worker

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
    """The record that a worker sent back, or that of its failure."""
    if reply.failure:
        return failed_record(reply.failure, reply.value, reply.seconds)
    return reply.value


def _by_function(problem: Any, function: Callable[..., Any]) -> Record:
    return record_of(solve(problem, function))


def run_one(
    instance: Instance,
    extend: Callable[[Any], object] | None,
    contender: Contender,
    time_limit: float,
    seed: int,
) -> Record:
    """Run a contender. A function gets a worker of its own, so that the limit holds for it too."""
    problem, method = instance.problem(extend), contender.method
    if callable(method):
        call = (os.getcwd(), _by_function, problem, method)
        return record_in(run_in_worker(call_in, *call, time_limit=time_limit, modules=(__name__,)))
    options = Options(
        time_limit,
        "natural" if contender.formulation == "natural" else "convex",
        contender.options,
        seed,
    )
    try:
        return record_of(solve_under(problem, method, options))
    except InputError as error:
        return failed_record("error", str(error), 0.0)
