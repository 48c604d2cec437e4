"""Methods `bonmin`, `ipopt`, `scip` and `pyomo:NAME`: scale, solve, polish, and grade the claim."""

import itertools
import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from eeopt.checker import Empty, Gap
from eeopt.model.program import Point, Program, Unsupported
from eeopt.model.reading.subject import Solved, Subject
from eeopt.solvers.descent import refuse_unbounded
from eeopt.solvers.domains import powers_of_negatives, refuse_powers_of_negatives
from eeopt.solvers.methods import certified
from eeopt.solvers.methods.conflict import why_infeasible
from eeopt.solvers.methods.grading import NONE, by_bound, challenged, gap_scale, rank, without_proof
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.polish import Polish, polished
from eeopt.solvers.methods.table import Entry
from eeopt.solvers.presolve import Presolved, may_lose_points
from eeopt.solvers.running import RESCALINGS, report_of, run, scaled_task
from eeopt.solvers.scaler import ScaledModel
from eeopt.solvers.task import Outcome
from eeopt.support.result import Result, beats, bound_of, score_of
from eeopt.support.workers.clock import working_clock

_NOT_CONVEX = "this model is not known to be convex, so a local solver proves nothing"
#: The prover looks for a better point for this long, and for as long again as the solver took.
_CHALLENGE_SECONDS = 1.0
#: Where only the prover can settle the claim, it gets so many times as long.
_PATIENCE = 5
_SCOUTING_SECONDS, _LEAST_SECONDS = 2.0, 0.3
#: At most so many combinations of the switches' values are solved one by one.
_MOST_CASES = 16
#: SCIP takes numbers for equal if they differ by less than this, in the scaled model.
_RESOLUTION = 1e-9


def _cases(program: Program, also: Iterable[int]) -> Iterator[Program]:
    """The program once for each value of its switches, if those are few.

    A switch is an integer that may mislead a solver: a binary in the user's inequalities, where it
    may have a big M, or the exponent of a base that may be negative.
    """
    rows = (row for row in program.rows if row.when or (row.own and row.sense != "=="))
    inside = set(also).union(*map(program.variables_in, rows))
    variables = program.variables
    switches = {j for j in inside if variables[j].integer and variables[j].bounds == (0, 1)}
    switches = switches if 2 ** len(switches) <= _MOST_CASES else set()
    switches |= program.variables_below(
        program.nodes[n].operands[1] for n in powers_of_negatives(program)
    )
    bounds = {j: variables[j].bounds for j in sorted(switches)}
    if not 1 < math.prod(high - low + 1 for low, high in bounds.values()) <= 4 * _MOST_CASES:
        yield program
        return
    for values in itertools.product(
        *(range(math.ceil(a), math.floor(b) + 1) for a, b in bounds.values())
    ):
        fixed = dict(zip(bounds, map(float, values), strict=True))
        yield replace(
            program,
            variables=[replace(v, fixed=fixed.get(j, v.fixed)) for j, v in enumerate(variables)],
        )


@dataclass(frozen=True)
class _Attempt:
    """One run of the solver."""

    outcome: Outcome
    polish: Polish | None

    @property
    def solved(self) -> Solved:
        return (self.polish.result, self.polish.point) if self.polish else NONE


class Runs:
    """A solver's runs on a model. A global one starts from the `known` point, and must beat it."""

    def __init__(self, subject: Subject, entry: Entry, options: Options, known: Solved) -> None:
        assert entry.backend is not None
        self.subject, self.entry, self.backend, self.options = (
            subject,
            entry,
            entry.backend,
            options,
        )
        self.attempts: list[_Attempt] = []
        self._is_helped = self.backend.is_global and not subject.is_ready
        #: The best point from any source.
        self.best = self.known = known
        #: A global solver's bound on the cost, and why that may not hold.
        self.bound, self.doubt = math.inf, ""
        #: The solver's last claim in each case.
        self.claims: set[str] = set()
        for function in self.backend.unreadable(subject.program.functions):
            raise Unsupported(f"{subject.program.functions[function]}: use certified")
        program = subject.for_global_solver() if self.backend.is_global else subject.program
        # A global solver's bound also suffers from binaries in the objective, such as the modes.
        also = subject.branch_first | program.variables_below(program.roots()[-1:])
        for case in (
            [program] if subject.is_ready else _cases(program, also if self._is_helped else ())
        ):
            refuse_powers_of_negatives(case, for_solver=True)
            self.bound = min(self.bound, self._solve_case(case))

    def _beside_best(self, share: float) -> float | None:
        """The cost at a relative distance from the best one, if the solver gets that help."""
        if not (self._is_helped and self.best[0].ok):
            return None
        cost = self.subject.cost_of(self.best[0])
        return cost + share * (gap_scale(self.subject, self.best[0]) + 1e-11 * abs(cost))

    def _attempt(self, scaled: ScaledModel, scaling_seconds: float) -> _Attempt:
        subject, options = self.subject, self.options
        task = scaled_task(scaled, options.seconds_left(), options.solver, subject.branch_first)
        outcome = run(self.backend, task, options.show_log)
        outcome, polish = (
            replace(outcome, build_seconds=outcome.build_seconds + scaling_seconds),
            None,
        )
        if outcome.values is not None:
            point = scaled.point(outcome.values)
            polish = polished(
                subject, point, options.seconds_left(), scaled.sizes[: len(point)], self.known
            )
        self.attempts.append(attempt := _Attempt(outcome, polish))
        self.best = max(self.best, attempt.solved, key=rank)
        return attempt

    def _solve_from(self, presolved: Presolved, start: Point) -> float:
        """Solve, and again while a better point has other sizes. It returns a bound on the cost."""
        is_global = self.backend.is_global
        # Without integers, the polish has already solved it again.
        may_repeat = not presolved.is_ready and (
            is_global or any(v.integer for v in presolved.source.variables)
        )
        for _ in range(RESCALINGS):
            started, before = time.perf_counter(), self.best
            scaled = ScaledModel(
                presolved, start, self._beside_best(-self.options.gap.relative / 4)
            )
            outcome = self._attempt(scaled, time.perf_counter() - started).outcome
            start = self.best[1] or start
            is_settled = not may_repeat or self.best is before or scaled.fits(start)
            # A difference tells little once a better point has come between its level and the best.
            is_outdated = (
                scaled.least_divisor
                and before[0].ok
                and beats(self.best[0], score_of(before[0]), Gap(4e-7))
            )
            if (is_settled and not is_outdated) or self.options.has_run_out():
                break
        self.claims.add(outcome.claim)
        if self._is_helped:
            self.doubt = (
                self.doubt
                or scaled.doubt
                or ("" if is_settled else "the model is badly scaled at the best point")
            )
        if outcome.claim == "infeasible":
            return math.inf
        if outcome.bound is None:
            return -math.inf
        return scaled.cost_at(outcome.bound - _RESOLUTION * bool(scaled.columns))

    def _solve_case(self, case: Program) -> float:
        if self.attempts and self.options.has_run_out():
            self.claims.add("timeout")
            return -math.inf
        if may_lose_points(case):
            self.doubt = "a constraint that may be switched off is not defined everywhere"
        cutoff = self._beside_best(1e-3)
        cutoff = math.inf if cutoff is None else cutoff
        try:
            presolved = Presolved(case, cutoff, self.subject.is_ready)
        except Empty:
            return cutoff
        starts = presolved.starts()
        refuse_unbounded(presolved, starts[-1], self.options.seconds_left())
        if self._is_helped:
            starts = [self.best[1] if self.best[0].ok else starts[-1]]
        return min(cutoff, *(self._solve_from(presolved, start) for start in starts))

    def _without_point(self, outcome: Outcome) -> Result:
        subject = self.subject
        if self.bound < math.inf:
            message = outcome.ending
            if "unb" in outcome.termination:
                message = f"the objective seems unbounded, so give the variables bounds ({message})"
            if outcome.claim == "infeasible":
                return subject.no_result(
                    "timeout" if "timeout" in self.claims else "error",
                    "the solver called the model infeasible, but not in every case",
                )
            return subject.no_result(outcome.claim, message)
        if self.doubt or not (self.backend.is_global or subject.is_convex):
            return subject.no_result(
                "error",
                f"the solver found no point, which proves nothing: {self.doubt or 'try scip'}",
            )
        result = subject.no_result(
            "infeasible", why_infeasible(subject, self.options.seconds_left())
        )
        return replace(result, proof=self.entry.proves)

    def _by_local_solver(self, shown: _Attempt) -> Result:
        result, outcome = shown.solved[0], shown.outcome
        if reason := self.subject.reservation(result):
            pass
        elif outcome.claim != "optimal":
            reason = f"the solver stopped early ({outcome.termination})"
        elif not self.subject.is_convex:
            reason = _NOT_CONVEX
        elif (
            self.entry.proves
            and shown.polish
            and shown.polish.is_local_optimum
            and not self.options.solver
        ):
            return replace(result, status="optimal", proof="convexity")
        else:
            reason = "eeopt cannot confirm this solver's claim of optimality"
        return replace(result, message=reason)

    def claimed(self, takes_any_point: bool = False) -> Solved:
        """The result as far as the solver alone can tell. The prover has yet to challenge it.

        The point that was known before is not the solver's, unless its bound proves that optimal.
        """
        subject, gap, is_global = self.subject, self.options.gap, self.backend.is_global
        unsolved = Outcome(
            "optimal" if self.best[0].ok else "infeasible", "solved without a solver"
        )
        attempts = self.attempts or [_Attempt(unsolved, None)]
        shown = max(reversed(attempts), key=lambda attempt: rank(attempt.solved))
        result, point = shown.solved
        if shown.polish is None:
            result = self._without_point(shown.outcome)
        elif result.ok and is_global:
            result = by_bound(subject, result, self.bound, self.doubt, gap)
        elif result.ok:
            result = self._by_local_solver(shown)
        if self._is_helped and self.best[0].ok:
            best = by_bound(subject, without_proof(self.best[0], ""), self.bound, self.doubt, gap)
            if best.proof or takes_any_point:
                result, point = best, self.best[1]
        report = report_of(shown.outcome, [attempt.outcome for attempt in attempts])
        return replace(result, solver=replace(report, raw=shown.polish and shown.polish.raw)), point


def _with_second_opinion(runs: Runs, options: Options) -> Solved:
    """Let the prover refute a solver's claim, or else settle it where the solver cannot.

    Its point never stands in for that of a solver which was cut short, failed, or was wrong on a
    model within its range. So a study still compares the solvers.
    """
    subject, is_global = runs.subject, runs.backend.is_global
    claimed = result, point = runs.claimed()
    assert result.solver is not None
    seconds = (_CHALLENGE_SECONDS + result.solver.seconds) * (1 if result.proof else _PATIENCE)
    seconds = max(min(options.seconds_left(), seconds), _LEAST_SECONDS)
    if (
        result.message == _NOT_CONVEX
        and runs.entry.proves
        and not (subject.is_ready or options.solver)
    ):
        return certified.by_convexity(subject, claimed, seconds, options.gap), point
    endings = {"infeasible", *["optimal"] * is_global, *["error"] * bool(runs.doubt)}
    may_settle = runs.claims <= endings
    if not (result.proof or may_settle or bound_of(result) is not None):
        return claimed
    rival = runs.known
    if not rival[0].proof:
        rival = certified.attempt(subject, options, seconds, known=runs.best)
    is_wrong = (result := challenged(subject, claimed, rival)) is not claimed[0]
    is_better = rival[0].proof or (runs.doubt and rank(rival) >= rank(claimed))
    if (
        may_settle
        and is_better
        and not (is_wrong or result.proof)
        and (is_global or not rival[0].ok)
    ):
        return replace(rival[0], solver=result.solver), rival[1]
    return result, point


def solve(subject: Subject, entry: Entry, options: Options) -> Solved:
    """Solve a model with the entry's solver."""
    assert entry.backend is not None
    started, known, options = working_clock(), NONE, replace(options, progress=False)
    left, is_global = options.seconds_left(), entry.backend.is_global
    if is_global or (subject.is_convex and entry.proves):
        # The prover will be asked in any case, and its point saves work.
        seconds = min(_SCOUTING_SECONDS, max(left / 10, _LEAST_SECONDS))
        known = certified.attempt(subject, options, seconds, math.inf if subject.is_ready else 0.0)
    share = options.within(0.75 * left if is_global and not subject.is_ready else left)
    try:
        runs = Runs(subject, entry, share, known)
    except Unsupported as part:
        return subject.no_result("unsupported", f"{entry.name} cannot take {part}"), None
    result, point = _with_second_opinion(runs, options)
    report = result.solver
    assert report is not None
    rest = max(working_clock() - started - report.build_seconds - report.solve_seconds, 0.0)
    return replace(result, solver=replace(report, polish_seconds=rest)), point
