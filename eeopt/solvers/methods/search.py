"""Solve a user's model: scale it around a good point, and split it where a solver is misled."""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from eeopt.checker import Empty, Gap
from eeopt.model.evaluation import Evaluation
from eeopt.model.program import Contradiction, Point
from eeopt.model.reading.subject import Subject
from eeopt.solvers.backends import IPOPT, Backend
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.polish import Candidate, Polisher
from eeopt.solvers.running import Run, run
from eeopt.solvers.scaling.forms import OutOfRange, offset_of
from eeopt.solvers.scaling.intervals import BOUNDLESS, Interval
from eeopt.solvers.scaling.powers import cases_by_base
from eeopt.solvers.scaling.ratios import as_difference
from eeopt.solvers.scaling.reduction import Reduced, presolved
from eeopt.solvers.scaling.scaling import ScaledModel
from eeopt.solvers.scaling.sizing import farthest_moved
from eeopt.solvers.scaling.starts import starting_points
from eeopt.support.result import bound_of, is_within
from eeopt.support.workers.clock import working_clock

#: A case: the ranges that some integer variables are held to.
Limits = dict[int, Interval]

#: With up to this many binaries in the user's constraints, each is fixed both ways before any
#: solver runs.
_FEW_SWITCHES = 4
_RESCALINGS = 4
_SCOUTING_SECONDS = 2.0
#: A solver takes numbers for equal if they differ by less than this, in the scaled model.
_RESOLUTION = 1e-9


@dataclass(frozen=True)
class Attempt:
    """One run of the solver, with its own point and the feasible one that came of it."""

    run: Run
    scaled: ScaledModel
    raw: Point | None = None
    found: Candidate | None = None

    @property
    def cost(self) -> float:
        return self.found.cost if self.found else math.inf


def run_scaled(
    subject: Subject,
    backend: Backend,
    scaled: ScaledModel,
    options: Options,
    gap_unit: float | None = None,
    grace: float = 0.0,
) -> Attempt:
    """One call of a solver."""
    goal = subject.program.goal
    is_logarithm = scaled.in_logs or bool(goal and goal.logarithmic)
    done = run(
        backend,
        scaled.model,
        options.time_limit,
        options.solver,
        grace=grace,
        show_log=options.show_log,
        gap_unit=1.0 if is_logarithm else gap_unit,
        branch_first=tuple(c for c, i in enumerate(scaled.columns) if i in subject.branch_first),
    )
    values = done.outcome.values
    return Attempt(done, scaled, None if values is None else scaled.point(values))


def _split(limits: Limits, index: int, interval: Interval, value: float) -> Iterator[Limits]:
    for low, high in ((value, value), (interval[0], value - 1), (value + 1, interval[1])):
        if low <= high:
            yield {**limits, index: (low, high)}


class Search:
    """The search on a user's model. After `explore`, `bound` holds unless there is a `doubt`."""

    def __init__(self, subject: Subject, backend: Backend, options: Options) -> None:
        self.subject, self.backend, self.options = subject, backend, options
        self.program = subject.for_global_solver() if backend.is_global else subject.program
        self.polish = Polisher(subject, options)
        self.attempts: list[Attempt] = []
        #: The best feasible point from any source.
        self.best: Candidate | None = None
        self.bound, self.doubt, self.ran_out = math.inf, "", False

    def _seconds_left(self) -> float:
        left = self.options.time_limit - (working_clock() - self.options.started)
        return left if self.attempts else max(left, self.options.time_limit / 10)

    def _open_first(self, reduced: Reduced) -> list[int]:
        return sorted(self.subject.branch_first - reduced.known.keys())

    def _polished(self, point: Point, scaled: ScaledModel) -> Candidate:
        """Polish a point, and keep it if it is the best so far."""
        found = self.polish(point, scaled.sizes)
        if found.result.ok and (self.best is None or found.cost < self.best.cost):
            self.best = found
        return found

    def closes(self, bound: float) -> bool:
        """Whether a bound on the cost would make the best point optimal."""
        if self.best is None or not bound > -math.inf:
            return False
        result = self.subject.with_bound(self.best.result, min(bound, self.best.cost))
        return is_within(self.options.gap, result, bound_of(result))

    def _cutoff(self) -> float:
        if self.best is None or not self.backend.is_global:
            return math.inf
        return self.best.cost + 1e-3 * self.best.scale + 1e-14 * abs(self.best.cost)

    def _attempt(self, scaled: ScaledModel, gap_unit: float | None = None) -> Attempt:
        left = self._seconds_left()
        # Where fixing the sleep mode is still an option, the solver may not use up the time.
        if self.backend.is_global and self._open_first(scaled.reduced):
            left = min(left, max(left / 8, 0.5))
        options = replace(self.options, time_limit=max(left, min(0.2, self.options.time_limit)))
        attempt = run_scaled(self.subject, self.backend, scaled, options, gap_unit, 1.0)
        if attempt.raw is not None:
            attempt = replace(attempt, found=self._polished(attempt.raw, scaled))
        self.attempts.append(attempt)
        return attempt

    def _scout(self, reduced: Reduced, starts: list[Point]) -> Candidate | None:
        """Ipopt's best point. It sets the scales, and is the second opinion on a global solver."""
        found, options = [], Options(min(_SCOUTING_SECONDS, max(self._seconds_left() / 10, 0.3)))
        for start in () if IPOPT.unreadable(self.program.functions) else starts:
            scaled = ScaledModel(reduced, start)
            point = scaled.point({})
            if reduced.has_integers():
                first = run_scaled(self.subject, IPOPT, scaled, options, grace=_SCOUTING_SECONDS)
                self.polish.seconds += first.run.seconds
                point = first.raw or point
            found.append(self._polished(point, scaled))
            # A second start that only finds the first one's optimum again makes a third idle.
            agree = (
                len(found) > 1 and found[0].result.ok and abs(found[0].gap_to(found[1].cost)) < 1e-7
            )
            if agree or self._seconds_left() < 0.6 * self.options.time_limit:
                break
        return min((c for c in found if c.result.ok), key=lambda c: c.cost, default=None)

    def _locally(self, reduced: Reduced, starts: list[Point]) -> Attempt:
        attempts = []
        for start in starts:
            for _ in range(_RESCALINGS):
                attempts.append(last := self._attempt(ScaledModel(reduced, start)))
                # Without integers, the polish has already scaled it again.
                if not (last.found and reduced.has_integers() and self._seconds_left() > 0):
                    break
                if farthest_moved(reduced, start, last.found.point) is None:
                    break
                start = last.found.point
            if self._seconds_left() <= 0:
                break
        return min(attempts, key=lambda attempt: (attempt.cost, attempt.raw is None))

    def _globally(
        self, limits: Limits, near: Candidate | None, start: Point
    ) -> tuple[Attempt | None, float, str]:
        """The last attempt at a case, a bound on its cost, and any reason not to trust that."""
        attempt = None
        for _ in range(_RESCALINGS):
            cutoff, best = self._cutoff(), self.best
            try:
                reduced = presolved(self.program, limits, cutoff)
                least = reduced.ranges.of(reduced.goal)[0]
            except (Contradiction, Empty):
                return attempt, cutoff, ""
            reference = near.point if near else start
            difference = best and as_difference(
                reduced, best.cost - self.options.gap.relative / 4 * best.scale, reference
            )
            goal = (difference.form, difference.size) if difference else None
            scaled = ScaledModel(reduced, reference, goal, for_global_solver=True)
            gap_unit = scaled.gap_unit(best.cost, best.scale) if best else None
            attempt = self._attempt(scaled, 1.0 if difference else gap_unit)
            outcome = attempt.run.outcome
            bound = -math.inf
            if outcome.claim == "infeasible":
                bound = math.inf
            elif outcome.bound is not None:
                bound = scaled.cost_at(outcome.bound - _RESOLUTION)
                bound = difference.bound(bound) if difference else bound
            elif not scaled.columns and outcome.claim == "optimal":
                bound = float(offset_of(reduced.goal))
            bound = min(max(bound, least), cutoff)
            is_better = attempt.cost < (near.cost if near else math.inf)
            before, near, doubt = near, attempt.found if is_better else near, ""
            if self.closes(least):
                return attempt, max(least, min(bound, self.best.cost if self.best else bound)), ""
            if near and (gap := -near.gap_to(bound)) > Gap().relative:
                doubt = f"a feasible point beats the solver's bound by {gap:.2g}, so it is wrong"
            elif scaled.is_too_stiff:
                doubt = "an integer's coefficient is so large that a solver's bound is unsafe"
            elif scaled.loses_terms:
                doubt = "the model's terms differ so widely in size that a solver's bound is unsafe"
            elif scaled.nears_pole:
                doubt = "a logarithm's argument may reach zero, where a solver's bound is unsafe"
            elif scaled.overflows:
                doubt = "a function's argument is so large that a solver's bound is unsafe"
            elif (
                is_better
                and near
                and farthest_moved(reduced, scaled.reference, near.point) is not None
            ):
                doubt = "the model is badly scaled at the best point: give tighter bounds"
            is_news = is_better and (
                before is None or doubt or before.gap_to(attempt.cost) > Gap().relative / 10
            )
            if (not doubt and self.closes(bound)) or not is_news or self._seconds_left() <= 0:
                break
        return attempt, bound, doubt

    def _switches(self, reduced: Reduced) -> list[int]:
        """The free binaries in the user's constraints, each of which may multiply a big M."""
        lines = (line for line in reduced.lines if line.row.own and not line.is_equation)
        integers = (atom.index for line in lines for atom in line.form if atom.is_integer)
        return [index for index in integers if reduced.box[index] == (0, 1)]

    def _culprit(self, attempt: Attempt) -> tuple[int, float] | None:
        """Pick an integer variable of a violated constraint to branch on, with its value."""
        if attempt.raw is None:
            stiff = sorted(attempt.scaled.stiff) if attempt.scaled.is_too_stiff else []
            return (stiff[0], round(attempt.scaled.reference[stiff[0]])) if stiff else None
        reduced, at = attempt.scaled.reduced, Evaluation(self.program, attempt.raw)
        broken = sorted(
            (r for r in at.residuals() if not r.is_met(1e-7)),
            key=lambda r: -r.error / (r.reach or 1e-300),
        )
        suspects = [index for r in broken for index in sorted(self.program.variables_in(r.row))]
        if attempt.run.outcome.claim == "optimal" and self.backend.is_global:
            # Its tolerances are to blame even where no constraint shows it.
            own = (row for row in self.program.rows if row.own)
            suspects += [
                i for row in own for i in self.program.variables_in(row) if reduced.box[i] == (0, 1)
            ]
        for index in (*suspects, *sorted(attempt.scaled.stiff)):
            if self.program.variables[index].integer and index not in reduced.known:
                return index, attempt.raw[index]
        return None

    def _refuse_unbounded(self, reduced: Reduced, limits: Limits, start: Point) -> None:
        is_open = [max(map(abs, interval)) >= 1e20 for interval in reduced.box]
        if (
            any(is_open[i] for i in reduced.free())
            and reduced.ranges.of(reduced.goal)[0] < -BOUNDLESS
        ):
            variables = self.program.variables
            integers = {
                i: (round(x),) * 2
                for i, x in enumerate(start)
                if variables[i].integer and not is_open[i]
            }
            real = [replace(v, integer=False) if is_open[i] else v for i, v in enumerate(variables)]
            relaxed = self.subject.with_program(replace(self.subject.program, variables=real))
            Polisher(relaxed, self.options).descended(start, {**limits, **integers})

    def _examine(self, limits: Limits) -> tuple[float, list[Limits]]:
        """A bound on the cost of a case, and its sub-cases if that bound does not close it."""
        try:
            reduced = presolved(self.program, limits, self._cutoff())
            starts = starting_points(reduced, 2 if self.backend.is_global and not limits else 1)
            self._refuse_unbounded(reduced, limits, starts[-1])
        except (Contradiction, Empty):
            return self._cutoff(), []
        unstated = [index for line in reduced.unstated for index, _ in line.when]
        switches = list(dict.fromkeys([*unstated, *self._switches(reduced)]))
        if 0 < len(switches) <= _FEW_SWITCHES:
            return -math.inf, list(_split(limits, switches[0], (0.0, 1.0), 1.0))
        attempt: Attempt | None
        if self.backend.is_global:
            attempt, bound, doubt = self._globally(limits, self._scout(reduced, starts), starts[-1])
            if not doubt and (bound == math.inf or self.closes(bound)):
                return bound, []
        else:
            attempt, bound, doubt = self._locally(reduced, starts), -math.inf, ""
        culprit = attempt and self._culprit(attempt)
        if attempt and culprit and not self.backend.is_global:
            # A local solver's case is worth splitting only if its own point promised more.
            promised = Evaluation(self.program, attempt.raw or []).cost
            culprit = culprit if self.best is None or self.best.gap_to(promised) > 1e-6 else None
        if (
            attempt
            and not culprit
            and unstated
            and attempt.raw is None
            and attempt.run.outcome.claim != "infeasible"
        ):
            culprit = unstated[0], 1.0
        if self.backend.is_global and (first := self._open_first(reduced)):
            culprit = first[0], 1.0
        if culprit and self._seconds_left() > 0:
            return -math.inf if doubt else bound, list(
                _split(limits, culprit[0], reduced.box[culprit[0]], culprit[1])
            )
        self.doubt = self.doubt or doubt
        return bound, []

    def _examine_in_range(self, limits: Limits) -> tuple[float, list[Limits]]:
        """As `_examine`, but a case that overflows floats stays open, and the search goes on."""
        try:
            return self._examine(limits)
        except OutOfRange as error:
            if not limits:
                raise
            self.doubt = self.doubt or str(error)
            return -math.inf, []

    def _explore_cases(self) -> None:
        """Work through the cases, the most promising first, and the deepest among equals."""
        order = itertools.count()
        cases: list[tuple[float, int, int, Limits]] = [(-math.inf, 0, 0, {})]
        while cases:
            inherited, _, _, limits = heapq.heappop(cases)
            bound, parts = inherited, list[Limits]()
            if not self.closes(inherited):
                self.ran_out = self._seconds_left() <= 0
                if not self.ran_out:
                    bound, parts = self._examine_in_range(limits)
                    bound = max(bound, inherited)
            for part in parts:
                heapq.heappush(cases, (bound, -len(part), next(order), part))
            if not parts:
                self.bound = min(self.bound, bound)

    def explore(self) -> None:
        """Solve the model. It may raise `Unsupported`."""
        for part in cases_by_base(self.program):
            self.program = part
            self._explore_cases()
