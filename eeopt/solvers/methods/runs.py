"""The one route to a solver: presolve, scale, solve, and polish the point that comes back."""

import itertools
import math
import time
from collections.abc import Iterable
from dataclasses import replace

from eeopt.checker import Empty, Gap
from eeopt.model.program import Point, Program, Unsupported
from eeopt.model.reading.subject import Solved, Subject
from eeopt.solvers.backends import Backend
from eeopt.solvers.descent import refuse_unbounded
from eeopt.solvers.domains import powers_of_negatives, refuse_powers_of_negatives
from eeopt.solvers.methods.grading import NONE, gap_scale, rank
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.polish import Polish, polished
from eeopt.solvers.presolve import Presolved, may_lose_points
from eeopt.solvers.running import RESCALINGS, run, scaled_task
from eeopt.solvers.scaler import ScaledModel
from eeopt.solvers.task import Outcome
from eeopt.support.result import beats, score_of

#: At most so many binaries are fixed both ways, and at most so many cases are solved one by one.
_FEW_BINARIES, _MOST_CASES = 4, 64
#: SCIP takes numbers for equal if they differ by less than this, in the scaled model.
_RESOLUTION = 1e-9
#: A point is news if it beats the best one by this much.
_NEWS = Gap(4e-7)


def _cases(program: Program, suspects: Iterable[int]) -> list[Program]:
    """The program once for each value of the integers that may mislead a solver, if they are few.

    Those are the binaries among the `suspects` or in the user's inequalities, where they may have a
    big M, and the exponents of a base that may be negative.
    """
    variables, nodes = program.variables, program.nodes
    constraints = (
        constraint
        for constraint in program.constraints
        if constraint.when or (constraint.own and constraint.sense != "==")
    )
    inside = set(suspects).union(*map(program.variables_in, constraints))
    binaries = {j for j in inside if variables[j].integer and variables[j].bounds == (0, 1)}
    switches = program.variables_below(nodes[n].operands[1] for n in powers_of_negatives(program))
    switches |= binaries if len(binaries) <= _FEW_BINARIES else set()
    bounds = [variables[j].bounds for j in switches]
    if not 1 < math.prod(high - low + 1 for low, high in bounds) <= _MOST_CASES:
        return [program]
    ranges = (range(math.ceil(low), math.floor(high) + 1) for low, high in bounds)
    cases = []
    for values in itertools.product(*ranges):
        cases.append(case := replace(program, variables=[*variables]))
        for j, value in zip(switches, values, strict=True):
            case.variables[j] = replace(variables[j], fixed=float(value))
    return cases


class Runs:
    """A solver's runs on a model. It may raise `Unsupported`.

    On the user's own model, a global solver starts from the `known` point, and must beat it.
    """

    def __init__(self, subject: Subject, backend: Backend, options: Options, known: Solved) -> None:
        self._subject, self._backend, self._options = subject, backend, options
        self.is_helped = backend.is_global and not subject.is_ready
        #: The outcome of each run, and what came of its point.
        self.attempts: list[tuple[Outcome, Polish]] = []
        #: The solver's last claim in each case.
        self.claims: set[str] = set()
        #: The best point from any source.
        self.best = self.known = known
        #: Why `bound` may not hold.
        self.doubt = ""
        for function in backend.unreadable(subject.program.functions):
            raise Unsupported(f"{subject.program.functions[function]}: use certified")
        program = subject.for_global_solver() if backend.is_global else subject.program
        # A global solver's bound also suffers from binaries in the objective, such as the modes.
        in_objective = subject.branch_first | program.variables_below(program.roots()[-1:])
        suspects = in_objective if self.is_helped else ()
        cases = [program] if subject.is_ready else _cases(program, suspects)
        #: The solver's bound on the cost. It is infinite if no case has a point.
        self.bound = min(map(self._solve_case, cases), default=math.inf)

    def _beside_best(self, share: float) -> float:
        """The cost at a relative distance from the best one, if the solver gets that help."""
        if not (self.is_helped and self.best[0].ok):
            return math.inf
        cost = self._subject.cost_of(self.best[0])
        return cost + share * (gap_scale(self._subject, self.best[0]) + 1e-11 * abs(cost))

    def _solve_case(self, case: Program) -> float:
        refuse_powers_of_negatives(case, for_solver=True)
        if self.attempts and self._options.has_run_out():
            self.claims.add("timeout")
            return -math.inf
        if may_lose_points(case):
            self.doubt = "a constraint that may be switched off is not defined everywhere"
        try:
            presolved = Presolved(case, cutoff := self._beside_best(1e-3), self._subject.is_ready)
        except Empty:
            return cutoff
        starts = presolved.starts()
        refuse_unbounded(presolved, starts[-1], self._options.seconds_left())
        if self.is_helped:
            starts = [self.best[1] if self.best[0].ok and self.best[1] else starts[-1]]
        return min(cutoff, *(self._solve_from(presolved, start) for start in starts))

    def _solve_from(self, presolved: Presolved, start: Point) -> float:
        """Solve, and again from a better point while that calls for another scaled model."""
        # Without integers, the polish does for a local solver what another run would.
        has_integers = any(variable.integer for variable in presolved.source.variables)
        may_repeat = self.is_helped or (has_integers and not presolved.is_ready)
        for _ in range(RESCALINGS if may_repeat else 1):
            before, (scaled, outcome) = self.best[0], self._run(presolved, start)
            best, start = self.best[0], self.best[1] or start
            is_news = best.ok and (not before.ok or beats(best, score_of(before), _NEWS))
            has_moved = may_repeat and is_news and not scaled.fits(start)
            if not (has_moved or (is_news and scaled.least_divisor)) or self._options.has_run_out():
                break
        self.claims.add(outcome.claim)
        if self.is_helped and (scaled.is_out_of_range or has_moved):
            self.doubt = "the model's numbers differ too widely in size, even when scaled"
        if outcome.claim == "infeasible" or outcome.bound is None:
            return math.inf if outcome.claim == "infeasible" else -math.inf
        return scaled.cost_at(outcome.bound - _RESOLUTION * bool(scaled.columns))

    def _run(self, presolved: Presolved, start: Point) -> tuple[ScaledModel, Outcome]:
        subject, options, started = self._subject, self._options, time.perf_counter()
        scaled = ScaledModel(presolved, start, self._beside_best(-options.gap.relative / 4))
        task = scaled_task(scaled, options.seconds_left(), options.solver, subject.branch_first)
        if (cutoff := self._beside_best(1e-3)) < math.inf and not scaled.least_divisor:
            task = replace(task, cutoff=scaled.objective_at(cutoff))
        seconds = time.perf_counter() - started
        outcome, polish = run(self._backend, task, options.show_log), Polish(NONE)
        if outcome.values is not None:
            point = scaled.point(outcome.values)
            polish = polished(subject, point, options.seconds_left(), scaled.sizes, self.known)
        self.attempts.append(
            (replace(outcome, build_seconds=outcome.build_seconds + seconds), polish)
        )
        self.best = max(self.best, polish.solved, key=rank)
        return scaled, outcome
