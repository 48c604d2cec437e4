"""Method `certified`: the global optimum by branch and bound, with a certificate."""

import math
import sys
import time
from dataclasses import replace
from typing import cast

from eeopt.checker import Gap
from eeopt.model.reading.subject import Restatement, Solved, Subject
from eeopt.prover.prover import PROGRESS, Outcome
from eeopt.prover.search import Request
from eeopt.solvers.methods.conflict import why_infeasible
from eeopt.solvers.methods.grading import graded, without_proof
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.table import Entry
from eeopt.solvers.running import run_prover
from eeopt.support.result import Claim, Proof, Result, bound_of, score_of

#: The search's share of the time limit. The certificate checker needs the rest.
_SEARCHING = 0.75


def _show_progress(log: str) -> None:
    for line in log.splitlines():
        if line.startswith(PROGRESS):
            print(line, file=sys.stderr, flush=True)


def _request(
    restated: Restatement, seconds: float, gap: Gap, patience: float, known: Solved | None
) -> Request:
    start = restated.point_at(*known) if known and known[0].ok and known[1] else None
    return Request(
        restated.program,
        _SEARCHING * seconds,
        restated.branch_first,
        _SEARCHING * patience,
        start,
        gap=gap,
    )


def _with_bound(
    restated: Restatement, result: Result, found: Outcome, gap: Gap, proof: Proof
) -> Result:
    """The result with the certificate's bound, and with the status that this gives it."""
    assert restated.program.objective is not None and found.reached is not None
    sign = restated.program.objective.sign
    bound = sign * min(found.bound, -score_of(result))
    if result.objective is None:
        result = replace(result, bound=bound)
    else:
        result = replace(result, objective=replace(result.objective, bound=bound))
    return graded(result, gap, proof, -sign * found.reached)


def _reason(found: Outcome, what: str) -> str:
    clauses = [f"the time ran out, and {what}" if found.ran_out else what, found.obstacle]
    return "; ".join(filter(None, clauses))


def _graded(restated: Restatement, found: Outcome, result: Result, gap: Gap) -> Result:
    if found.certificate is None:
        return replace(result, message=_reason(found, "no bound was proven"))
    if reason := restated.reservation(result):
        return without_proof(result, reason)
    result = _with_bound(restated, result, found, gap, "certificate")
    message = result.message if result.proof else _reason(found, result.message)
    return replace(result, message=message, certificate=found.certificate)


def _without_point(subject: Subject, found: Outcome, options: Options) -> Result:
    if found.certificate is not None:
        result = subject.no_result("infeasible", why_infeasible(subject, options.seconds_left()))
        return replace(result, proof="certificate", certificate=found.certificate)
    if found.ran_out:
        return subject.no_result(
            "timeout",
            _reason(replace(found, ran_out=False), "no point was found within the time limit"),
        )
    return subject.no_result(
        "error", _reason(found, "there is neither a point nor a proof that none exists")
    )


def attempt(
    subject: Subject,
    options: Options,
    seconds: float,
    patience: float = math.inf,
    known: Solved | None = None,
    earlier: Result | None = None,
) -> Solved:
    """Run the prover for `seconds`, or for `patience` once it has had to split a real variable.

    It starts from the `known` point. Its progress lines go on from an `earlier` attempt's bound.
    """
    started = time.perf_counter()
    restated = subject.restatements()[0]
    build_seconds = time.perf_counter() - started
    show_log = _show_progress if options.progress else options.show_log
    bound = bound_of(earlier) if earlier else None
    request = _request(restated, seconds, options.gap, patience, known)
    request = request if bound is None else replace(request, known_bound=-bound)
    found, report = run_prover(request, seconds, show_log)
    started, point = time.perf_counter(), None
    if found.point is None:
        result = _without_point(subject, found, options)
    else:
        result, point = restated.judged(found.point)
        result = _graded(restated, found, result, options.gap) if result.ok else result
    report = replace(
        report,
        claim=cast(Claim, "error" if result.status == "violated" else result.status),
        build_seconds=build_seconds,
        solve_seconds=report.solve_seconds + time.perf_counter() - started,
    )
    return replace(result, solver=report), point


def solve(subject: Subject, entry: Entry, options: Options) -> Solved:
    """The optimum with its certificate; or the best point, its gap, and what that is due to."""
    if options.solver:
        return subject.no_result("unsupported", "certified takes no solver options"), None
    return attempt(subject, options, options.seconds_left())


def by_convexity(subject: Subject, known: Solved, seconds: float, gap: Gap) -> Result:
    """A local solver's result as `optimal`, if that is proven without splitting a real variable."""
    restated = subject.restatements()[0]
    request = _request(restated, seconds, gap, 0.0, known)
    found = run_prover(request, seconds)[0]
    if found.reached is None or found.is_spatial:
        return known[0]
    return _with_bound(restated, replace(known[0], message=""), found, gap, "convexity")
