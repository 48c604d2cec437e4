"""Methods `bonmin`, `ipopt`, `scip` and `pyomo:NAME`: a solver's claim, and a second opinion."""

import math
from dataclasses import replace

from eeopt.model.program import Unsupported
from eeopt.model.reading.subject import Solved, Subject
from eeopt.solvers.methods import certified
from eeopt.solvers.methods.conflict import why_infeasible
from eeopt.solvers.methods.grading import NONE, by_bound, challenged, rank, without_proof
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.polish import Polish
from eeopt.solvers.methods.runs import Runs
from eeopt.solvers.methods.table import Entry
from eeopt.solvers.running import report_of
from eeopt.solvers.task import Outcome
from eeopt.support.result import Result, Status, bound_of
from eeopt.support.workers.clock import working_clock

_NOT_CONVEX = "this model is not known to be convex, so a local solver proves nothing"
#: The prover looks for a better point for this long, and for as long again as the solver took.
_CHALLENGE_SECONDS = 1.0
#: Where only the prover can settle the claim, it gets so many times as long.
_PATIENCE = 5
_SCOUTING_SECONDS, _LEAST_SECONDS = 2.0, 0.3


def _without_point(
    subject: Subject, entry: Entry, options: Options, runs: Runs, outcome: Outcome
) -> Result:
    if outcome.claim != "infeasible":
        advice = "the objective seems unbounded, so give the variables bounds: "
        return subject.no_result(
            outcome.claim, advice * ("unb" in outcome.termination) + outcome.ending
        )
    if (
        runs.bound < math.inf
        or runs.doubt
        or not (entry.proves == "solver bound" or subject.is_convex)
    ):
        status: Status = "timeout" if "timeout" in runs.claims else "error"
        return subject.no_result(status, "the solver found no feasible point, which proves nothing")
    result = subject.no_result("infeasible", why_infeasible(subject, options.seconds_left()))
    return replace(result, proof=entry.proves)


def claimed(
    subject: Subject, entry: Entry, options: Options, runs: Runs, takes_any_point: bool = False
) -> Solved:
    """The result as far as the solver alone can tell. The prover has yet to challenge it.

    The point that was known before is not the solver's, unless its bound proves that optimal.
    """
    unsolved = Outcome("infeasible", "intervals leave no point for a solver to find")
    attempts = runs.attempts or [(unsolved, Polish(NONE))]
    outcome, polish = max(reversed(attempts), key=lambda attempt: rank(attempt[1].solved))
    result, point = polish.solved
    if point is None:
        result = _without_point(subject, entry, options, runs, outcome)
    elif not result.ok:
        pass
    elif entry.proves == "solver bound":
        result = by_bound(subject, result, runs.bound, runs.doubt, options.gap)
    elif reason := subject.reservation(result):
        result = replace(result, message=reason)
    elif outcome.claim != "optimal":
        result = replace(result, message=f"the solver stopped early ({outcome.termination})")
    elif not subject.is_convex:
        result = replace(result, message=_NOT_CONVEX)
    elif entry.proves and polish.is_local_optimum and not options.solver:
        result = replace(result, status="optimal", proof="convexity")
    else:
        result = replace(result, message="eeopt cannot confirm this solver's claim of optimality")
    if runs.is_helped and runs.best[0].ok:
        best = without_proof(runs.best[0], "")
        best = by_bound(subject, best, runs.bound, runs.doubt, options.gap)
        result, point = (best, runs.best[1]) if best.proof or takes_any_point else (result, point)
    if not runs.attempts and result.ok:
        outcome = Outcome("optimal", "solved without a solver")
    report = report_of(outcome, [outcome for outcome, _ in attempts])
    return replace(result, solver=replace(report, raw=polish.raw)), point


def _with_second_opinion(subject: Subject, entry: Entry, options: Options, runs: Runs) -> Solved:
    """Let the prover refute a solver's claim, or else settle it where the solver cannot.

    Its point never stands in for that of a solver which was cut short, or which failed or was wrong
    on a model within its range. So a study still compares the solvers.
    """
    own = result, point = claimed(subject, entry, options, runs)
    spent, is_global = (
        sum(run.solve_seconds for run, _ in runs.attempts),
        entry.proves == "solver bound",
    )
    seconds = (_CHALLENGE_SECONDS + spent) * (1 if result.proof else _PATIENCE)
    seconds = max(min(options.seconds_left(), seconds), _LEAST_SECONDS)
    if result.message == _NOT_CONVEX and entry.proves and not (subject.is_ready or options.solver):
        return certified.by_convexity(subject, own, seconds, options.gap), point
    # The endings that leave the last word to the prover.
    endings = {"infeasible", "optimal", "error"} if runs.doubt else {"infeasible", "optimal"}
    may_settle = runs.claims <= (endings if is_global else {"infeasible"}) and not result.proof
    if not (may_settle or result.proof or bound_of(result) is not None):
        return own
    rival = runs.known
    if not rival[0].proof:
        rival = certified.attempt(subject, options, seconds, known=runs.best)
    if (refuted := challenged(subject, own, rival)) is not result:
        return refuted, point
    is_better = rival[0].proof or (runs.doubt and rival[0].ok and rank(rival) >= rank(own))
    if may_settle and is_better and (is_global or not rival[0].ok):
        return replace(rival[0], solver=result.solver), rival[1]
    return own


def solve(subject: Subject, entry: Entry, options: Options) -> Solved:
    """Solve a model with the entry's solver."""
    backend, started, left, known = entry.backend, working_clock(), options.seconds_left(), NONE
    assert backend is not None
    options = replace(options, progress=False)
    if backend.is_global or (subject.is_convex and entry.proves):
        # The prover will be asked in any case, and its point saves work.
        seconds = min(_SCOUTING_SECONDS, max(left / 10, _LEAST_SECONDS))
        known = certified.attempt(subject, options, seconds, math.inf if subject.is_ready else 0.0)
    share = options.within(0.75 * left if backend.is_global and not subject.is_ready else left)
    try:
        runs = Runs(subject, backend, share, known)
    except Unsupported as part:
        return subject.no_result("unsupported", f"{entry.name} cannot take {part}"), None
    result, point = _with_second_opinion(subject, entry, options, runs)
    report = result.solver
    assert report is not None
    rest = max(working_clock() - started - report.build_seconds - report.solve_seconds, 0.0)
    return replace(result, solver=replace(report, polish_seconds=rest)), point
