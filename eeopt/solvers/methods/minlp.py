"""Methods `bonmin`, `ipopt`, `scip` and `pyomo:NAME`: solve, polish, check, and grade the claim."""

import math
import time
from dataclasses import replace

from eeopt.checker import Gap
from eeopt.model.program import Contradiction, Unsupported
from eeopt.model.projection import projected
from eeopt.model.reading.subject import Solved, Subject
from eeopt.solvers.backends import BONMIN, IPOPT, SCIP, Backend
from eeopt.solvers.methods.certified import by_convexity, run_prover
from eeopt.solvers.methods.conflict import why_infeasible
from eeopt.solvers.methods.grading import by_bound, in_percent, without_proof
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.polish import RAW_TOLERANCE, Candidate, Polisher, judged
from eeopt.solvers.methods.search import Attempt, Search, run_scaled
from eeopt.solvers.methods.table import Entry
from eeopt.solvers.running import Run, report_of
from eeopt.solvers.scaling.scaling import ScaledModel
from eeopt.solvers.scaling.starts import for_one_run
from eeopt.support.result import Result, SolverReport, beats, bound_of, score_of, shortfall

_NOT_CONVEX = "this model is not known to be convex, so a local solver proves nothing"
#: The prover looks for a better point for this long, and for as long again as the solver took.
_CHALLENGE_SECONDS = 1.0


def _raw_result(subject: Subject, attempt: Attempt) -> Result | None:
    """The verdict on a solver's own point. What it leaves in place of a zero is no fault."""
    if (point := attempt.raw) is None:
        return None
    result, sizes = subject.result(point, RAW_TOLERANCE), attempt.scaled.sizes
    if result.ok or subject.is_ready or not (moved := projected(subject.program, point, sizes)):
        return result
    moves = (abs(a - b) / max(abs(a), size) for a, b, size in zip(point, moved, sizes, strict=True))
    return subject.result(moved, RAW_TOLERANCE) if max(moves) <= RAW_TOLERANCE else result


def _report(
    subject: Subject, shown: Attempt, attempts: list[Attempt], polish_seconds: float
) -> SolverReport:
    report = report_of(shown.run, [attempt.run for attempt in attempts])
    return replace(report, polish_seconds=polish_seconds, raw=_raw_result(subject, shown))


def _failure(subject: Subject, done: Run) -> Result:
    message = done.ending
    if "unb" in (word := done.outcome.termination):
        message = f"the objective seems unbounded, so give the variables bounds ({word})"
    return subject.no_result(done.outcome.claim, message)


def _plain_attempt(subject: Subject, backend: Backend, options: Options) -> Attempt:
    """One run from the built values. Scaling the model counts as part of writing it."""
    started = time.perf_counter()
    program = subject.for_global_solver() if backend.is_global else subject.program
    reduced, (start,) = for_one_run(program, is_ready=True)
    scaled = ScaledModel(reduced, start)
    seconds = time.perf_counter() - started
    attempt = run_scaled(subject, backend, scaled, options)
    done = replace(attempt.run, write_seconds=attempt.run.write_seconds + seconds)
    return replace(attempt, run=done)


def _graded_locally(
    subject: Subject, found: Candidate, entry: Entry, done: Run, options: Options
) -> Result:
    if reason := subject.reservation(found.result):
        pass
    elif done.outcome.claim != "optimal":
        reason = f"the solver stopped early ({done.outcome.termination})"
    elif not subject.is_convex:
        reason = _NOT_CONVEX
    elif entry.proves and found.is_polished and not options.solver:
        return replace(found.result, status="optimal", proof="convexity")
    else:
        reason = "eeopt cannot confirm this solver's claim of optimality"
    return replace(found.result, message=reason)


def _solve_as_it_is(subject: Subject, entry: Entry, backend: Backend, options: Options) -> Solved:
    """Solve eeopt's own model with no presolve, so that a study compares the solvers alone."""
    infeasible = subject.no_result("infeasible", why_infeasible(subject, 0.0))
    try:
        attempt = _plain_attempt(subject, backend, options)
    except Contradiction:
        return replace(infeasible, proof="solver bound"), None
    done, polish = attempt.run, Polisher(subject, options)
    if attempt.raw is None:
        result = _failure(subject, done)
        if result.status == "infeasible":
            is_proof = backend.is_global or subject.is_convex
            result = replace(infeasible, proof=entry.proves if is_proof else None)
        return replace(result, solver=_report(subject, attempt, [attempt], 0.0)), None
    found = polish(attempt.raw, attempt.scaled.sizes)
    result = found.result
    if result.ok and backend.is_global and done.outcome.bound is not None:
        result = by_bound(subject, found, attempt.scaled.cost_at(done.outcome.bound), options.gap)
    elif result.ok:
        result = _graded_locally(subject, found, entry, done, options)
    if result.status == "optimal":
        # Every solver is wrong now and then, so another one tries to refute the proof.
        name, other = ("bonmin", BONMIN) if backend is IPOPT else ("ipopt", IPOPT)
        rival = _plain_attempt(subject, other, Options(min(max(2.0, done.solve_seconds), 10.0)))
        polish.seconds += rival.run.seconds
        better = judged(subject, rival.raw).result if rival.raw else None
        if better and better.ok and beats(better, score_of(result), options.gap):
            gap = shortfall(score_of(result), better)
            message = f"the solver claimed the optimum, but {name} beats it by {in_percent(gap)}"
            result = replace(found.result, message=message)
    return replace(result, solver=_report(subject, attempt, [attempt], polish.seconds)), found.point


def _without_point(subject: Subject, search: Search, shown: Attempt | None) -> Result:
    options = search.options
    is_ruled_out = search.bound == math.inf and not search.doubt
    says_infeasible = shown and shown.run.outcome.claim == "infeasible"
    if says_infeasible and not (is_ruled_out or search.backend.is_global):
        # A local solver's "infeasible" only means that it found no point.
        proof = Search(subject, SCIP, Options(options.seconds_left()))
        if not SCIP.unreadable(subject.program.functions):
            proof.explore()
            is_ruled_out = proof.bound == math.inf and not proof.doubt and proof.best is None
        if not is_ruled_out:
            message = "this local solver found no feasible point, which proves nothing: try scip"
            return subject.no_result("error", message)
    if is_ruled_out and search.best is None:
        result = subject.no_result("infeasible", why_infeasible(subject, options.seconds_left()))
        return replace(result, proof="solver bound")
    if shown and shown.found:
        return shown.found.result
    if shown is None or search.ran_out:
        return subject.no_result("timeout", "no point was found within the time limit")
    if says_infeasible:
        reason = (
            "ipopt finds a feasible point" if search.best else search.doubt or "not in every case"
        )
        return subject.no_result("error", f"the solver called the model infeasible, but {reason}")
    return _failure(subject, shown.run)


def _solve_with_presolve(
    subject: Subject, entry: Entry, backend: Backend, options: Options
) -> Solved:
    search = Search(subject, backend, options)
    search.explore()
    shown = min(reversed(search.attempts), key=lambda a: (a.cost, a.raw is None), default=None)
    found = shown.found if shown and shown.cost < math.inf else None
    is_bounded = backend.is_global and not search.doubt
    # A point from the second opinion is not the solver's, unless the solver proves it optimal.
    if search.best and (options.any_point or (is_bounded and search.closes(search.bound))):
        found = search.best
    if found is None:
        result = _without_point(subject, search, shown)
    elif backend.is_global:
        result = (
            by_bound(subject, found, search.bound, options.gap)
            if is_bounded
            else replace(found.result, message=search.doubt)
        )
    else:
        assert shown is not None
        result = _graded_locally(subject, found, entry, shown.run, options)
        if result.message == _NOT_CONVEX and entry.proves and not options.solver:
            spent = sum(attempt.run.solve_seconds for attempt in search.attempts)
            limit = min(options.seconds_left(), 2 + 10 * spent)
            proven, proving = by_convexity(subject, (found.result, found.point), limit, options.gap)
            result = proven or result
            search.polish.seconds += proving
    seconds = search.polish.seconds
    report = (
        _report(subject, shown, search.attempts, seconds)
        if shown
        else SolverReport(
            "optimal" if found else "infeasible", "solved without a solver", polish_seconds=seconds
        )
    )
    return replace(result, solver=report), found.point if found else None


def seconds_of(result: Result) -> float:
    return result.solver.seconds if result.solver else 0.0


def solve_unchallenged(subject: Subject, entry: Entry, options: Options) -> Solved:
    """Solve with no second opinion. The caller must let the prover challenge SCIP's bound."""
    backend = entry.backend
    assert backend is not None
    try:
        for function in backend.unreadable(subject.program.functions):
            raise Unsupported(f"{subject.program.functions[function]}: use certified")
        return (_solve_as_it_is if subject.is_ready else _solve_with_presolve)(
            subject, entry, backend, options
        )
    except Unsupported as part:
        return subject.no_result("unsupported", f"{entry.name} cannot take {part}"), None


def challenged(subject: Subject, claimed: Solved, rival: Solved) -> Result:
    """A solver's result, without its bound if another's feasible point beats that."""
    (result, point), (other, there) = claimed, rival
    if not other.ok or there is None:
        return result
    if result.status == "infeasible":
        return without_proof(result, "the solver called the model infeasible, but it has a point")
    bound = bound_of(result)
    if not result.ok or point is None or bound is None or not beats(other, bound, Gap()):
        return result
    moves = [abs(a - b) / (abs(a) + abs(b) or 1.0) for a, b in zip(point, there, strict=True)]
    index = moves.index(max(moves))
    where = f"{subject.program.variables[index].name} = {there[index]:.6g}"
    return without_proof(result, f"the solver's bound is beaten at {where}, so it is wrong")


def solve(subject: Subject, entry: Entry, options: Options) -> Solved:
    """Solve a model with the entry's solver. The prover then looks for a point that it missed."""
    is_global = entry.backend is not None and entry.backend.is_global and not subject.is_ready
    share = options.within(0.85 * options.seconds_left()) if is_global else options
    result, point = solve_unchallenged(subject, entry, share)
    has_bound = result.proof == "solver bound" or bound_of(result) is not None
    if (
        subject.is_ready
        or not has_bound
        or result.proof == "convexity"
        or subject.program.goal is None
    ):
        return result, point
    restated = subject.restatements()[0]
    seconds = max(min(options.seconds_left(), _CHALLENGE_SECONDS + seconds_of(result)), 0.3)
    found, report = run_prover(restated, seconds, options.gap, known=(result, point))
    if found.point is not None:
        result = challenged(subject, (result, point), restated.judged(found.point))
    if result.solver:
        polish_seconds = result.solver.polish_seconds + report.solve_seconds
        result = replace(result, solver=replace(result.solver, polish_seconds=polish_seconds))
    return result, point
