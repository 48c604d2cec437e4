"""Put one scenario to the candidate, and score its answer against the optimum."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from eeopt.checker import Gap
from eeopt.formulas.falsification.floats import FloatPoint, Solution, Undecided
from eeopt.formulas.falsification.space import Space, Values
from eeopt.model.floats import FloatProgram
from eeopt.model.reading.given import given_number, given_values
from eeopt.model.reading.subject import Subject
from eeopt.radio.problems import Problem
from eeopt.solvers.methods import function
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.table import Method
from eeopt.solving import finished, read_subject, solve_subject, solve_under
from eeopt.support.display.progress import Advance
from eeopt.support.errors import InputError
from eeopt.support.result import Result, beats, bound_of, is_within, score_of, sense_of, shortfall
from eeopt.support.workers.parallel import GRACE_SECONDS, run_all

RIGHT, SHORT, UNPROVEN, SKIPPED = "right", "falls short", "not proven", "skipped"
NO_ANSWER, HANGS = "gives no answer", "runs out of time"
WRONG_VALUE, SCREENED = "misstates the optimum", "passes screening"
#: The key that claims the optimal value in the paper's problems.
_EFFICIENCY = "energy_efficiency"
_NOTHING = "it returned None: return a dict of values, an eeopt.Configuration or a result"
_FAILURES = {
    "violated": "breaks a constraint",
    "infeasible": "calls it infeasible",
    "error": NO_ANSWER,
    "timeout": HANGS,
}

#: A scenario, as a dictionary's key.
Key = frozenset[tuple[str, Any]]


@dataclass(frozen=True)
class Trial:
    """`outcome` is "right", "passes screening", "not proven", "skipped", or how it failed."""

    values: Values
    outcome: str
    #: The share of the best known that is lost, or the relative error of a claimed value if that
    #: is larger. It is 1 for no valid answer, and None if skipped.
    gap: float | None = None
    remark: str = ""
    #: Whether the best known is proven to be the optimum.
    is_proven: bool = False
    #: Kept only where the candidate fails.
    answer: Result | None = None
    optimum: Result | None = None
    #: The optimal value, if the candidate claims one.
    claimed: float | None = None
    #: The values that it gave, by name, where `answer` has no point to show them.
    given: Mapping[str, float] = field(default_factory=dict)
    #: The best point known, whether or not the candidate fails.
    solution: Solution | None = None
    #: Whether it is skipped because there is nothing to get wrong.
    is_infeasible: bool = False

    @property
    def fails(self) -> bool:
        return self.outcome not in (RIGHT, SCREENED, UNPROVEN, SKIPPED)

    @property
    def is_valid(self) -> bool:
        """Whether the gap is a measured one, and does not stand for a missing or broken answer."""
        return self.outcome in (RIGHT, SCREENED, UNPROVEN, SHORT, WRONG_VALUE)

    @property
    def active(self) -> frozenset[str] | None:
        """The active constraints and bounds at the best point, if there is one."""
        return self.solution.active if self.solution else None


def _skipped(values: Values, optimum: Result) -> Trial:
    is_infeasible = optimum.ok or optimum.status == "infeasible"
    return Trial(values, SKIPPED, remark=optimum.message, is_infeasible=is_infeasible)


def _radio_solution(problem: Problem, optimum: Result) -> Solution:
    link, point = problem.link, {"power": optimum.power, "bandwidth": optimum.bandwidth}
    is_active = {
        "max_power": optimum.power >= link.max_power * (1 - 1e-9),
        "max_bandwidth": optimum.bandwidth >= link.max_bandwidth * (1 - 1e-9),
        "max_antennas": optimum.antennas == link.max_antennas,
        "one antenna": optimum.antennas == 1,
        "never asleep": optimum.activity >= 1 - 1e-9,
    }
    active = frozenset(filter(is_active.get, is_active))
    choices = (optimum.antennas, optimum.sleep_mode)
    return Solution(point, -optimum.energy_efficiency, active, choices)


def _portable(result: Result) -> Result:
    """Without the problem, whose `extend` could not come back from a worker."""
    return replace(result, problem=None, solver=None, completion=None)


def objective_of(result: Result) -> tuple[str, float]:
    """The name and the value of a result's objective."""
    if result.objective is None:
        return _EFFICIENCY, result.energy_efficiency
    return result.objective.name, result.objective.value


@dataclass(frozen=True)
class Reply:
    """What a candidate returned, with any claim of the optimal value taken out."""

    #: None if the claim is all there is.
    point: Any
    claimed: float | None = None

    @classmethod
    def of(cls, returned: Any, objective: str) -> "Reply":
        if returned is None:
            return cls(Result("error", message=_NOTHING))
        if not (isinstance(returned, Mapping) and objective in returned):
            return cls(returned)
        point = {key: value for key, value in returned.items() if key != objective}
        if returned[objective] is None:
            return cls(point)
        try:
            claimed = given_number(objective, returned[objective])
        except InputError as error:
            return cls(Result("error", message=f"its answer cannot be judged: {error}"))
        if not math.isfinite(claimed):
            return cls(Result("error", message=f"gives {objective!r} the value {claimed}"))
        has_point = any(value is not None for value in point.values())
        return cls(point if has_point else None, claimed)

    def given(self, subject: Subject) -> dict[int, float]:
        """The point's values by the variables' indices. There are none if it is of no use."""
        with suppress(InputError):
            if isinstance(self.point, Mapping):
                return given_values(subject, {k: v for k, v in self.point.items() if v is not None})
        return {}


def _relaxed(subject: Subject, point: Any) -> Subject:
    """With the integers that a point gives as real variables; with no point, all of them."""
    if point is None:
        return subject.relaxed(variable.name for variable in subject.program.variables)
    values = point.values if isinstance(point, Result) else point
    names = list(map(str, values)) if isinstance(values, Mapping) else []
    if subject.problem is not None and not isinstance(point, Mapping):
        names.append("antennas")
    return subject.relaxed(names)


def _value_error(
    claimed: float, optimum: Result, answer: Result | None, gap: Gap
) -> tuple[float, bool]:
    """The relative error of a claimed optimal value, and whether it is sure to be too large."""
    best = max((result for result in (optimum, answer) if result and result.ok), key=score_of)
    best, score, bound = without_constant(best), sense_of(optimum) * claimed, bound_of(optimum)
    # A point refutes a claim that is too modest. Only a bound refutes one that is too good.
    # The latter is mirrored about the best score, to be judged in the same way.
    beyond = -math.inf if bound is None else score - max(bound, score_of(best))
    return abs(shortfall(score, best)), beats(best, min(score, score_of(best) - beyond), gap, best)


def without_constant(result: Result) -> Result:
    """The result, with gaps relative to its whole value."""
    return replace(result, objective=result.objective and replace(result.objective, constant=0.0))


@dataclass(frozen=True)
class Judge:
    """Everything that a trial needs, so that it can run in any process."""

    candidate: Method
    space: Space
    tolerance: float
    options: Options
    relax: bool

    @property
    def is_by_formula(self) -> bool:
        """Whether the closed form is the reference, so that a trial takes no solver."""
        base = self.space.base
        return isinstance(base, Problem) and base.extend is None and not self.relax

    @property
    def gap(self) -> Gap:
        """How far the candidate may fall short."""
        return self.options.gap._replace(relative=self.tolerance)

    def read(self, given: Any) -> tuple[Subject, Reply] | Result:
        """The model of a scenario, and the reply of a candidate that is a function."""
        subject = read_subject(given)
        if isinstance(subject, Result):
            return subject
        if not callable(self.candidate):
            return subject, Reply(None)
        returned = function.answer_of(self.candidate, subject, self.options)
        goal = subject.in_own_terms().goal
        reply = Reply.of(returned, goal.name if goal else _EFFICIENCY)
        return _relaxed(subject, reply.point) if self.relax else subject, reply

    def _judged(self, judged: Callable[[Options], Result]) -> Result:
        """The verdict on a formula's point, with how to allow a violation below the tolerance."""
        answer, allowed = judged(self.options), self.options.feasibility_tolerance
        if (
            answer.status != "violated"
            or not judged(replace(self.options, feasibility_tolerance=self.tolerance)).ok
        ):
            return answer
        while (allowed := min(10 * allowed, self.tolerance)) < self.tolerance:
            if judged(replace(self.options, feasibility_tolerance=allowed)).ok:
                break
        hint = f"a relative {allowed:g} at most, which feasibility_tolerance={allowed:g} allows"
        return replace(answer, message=f"{answer.message}: that is {hint}")

    def _on_model(self, values: Values, given: Any) -> Trial:
        started, candidate, options = time.perf_counter(), self.candidate, self.options
        read = self.read(given)
        if isinstance(read, Result):
            return Trial(values, SKIPPED, remark=read.message)
        subject, reply = read
        optimum, point = solve_subject(subject, "auto", options)
        optimum = finished(optimum, "auto", started)
        if not optimum.ok:
            return _skipped(values, optimum)
        answer = None
        if not callable(candidate):
            answer = solve_subject(subject, candidate, options)[0]
        elif reply.point is not None:
            answer = self._judged(lambda o: function.judged(candidate, reply.point, subject, o)[0])
        trial = self.scored(values, optimum, answer, reply.claimed)
        if trial.fails and answer and not answer.values:
            variables = subject.program.variables
            trial = replace(
                trial, given={variables[j].name: x for j, x in reply.given(subject).items()}
            )
        with suppress(Undecided):
            if point:
                at = FloatPoint(FloatProgram(subject.program), point)
                return replace(trial, solution=Solution.at(at))
        return trial

    def _by_formula(self, values: Values, problem: Problem) -> Trial:
        candidate, options = self.candidate, self.options
        optimum = solve_under(problem, "auto", options)
        if not (optimum.ok and optimum.energy_efficiency):
            return _skipped(values, optimum)
        answer, claimed = None, None
        if callable(candidate):
            reply = Reply.of(function.answer_to(candidate, problem, options), _EFFICIENCY)
            claimed = reply.claimed
            if reply.point is not None:
                answer = self._judged(
                    partial(function.judged_on_problem, candidate, reply.point, problem)
                )
        else:
            answer = solve_under(problem, candidate, options)
        trial = self.scored(values, optimum, answer, claimed)
        return replace(trial, solution=_radio_solution(problem, optimum))

    def _loss(self, optimum: Result, answer: Result | None) -> tuple[float, str]:
        """The gap and the outcome of the candidate's point."""
        if answer and not answer.ok:
            is_undecided = answer.completion is not None
            return (0.0, UNPROVEN) if is_undecided else (1.0, _FAILURES[str(answer.status)])
        score, allowed = score_of(answer or optimum), self.gap
        gap = max(shortfall(score, optimum), 0.0)
        if not (answer and beats(optimum, score, allowed, optimum, answer)):
            is_right = optimum.status == "optimal" and (
                not gap or is_within(allowed, optimum, score)
            )
            return min(gap, self.tolerance), RIGHT if is_right else UNPROVEN
        # What it left open may have a better value than eeopt found.
        completion = answer and answer.completion
        return gap, UNPROVEN if completion and completion.status != "optimal" else SHORT

    def scored(
        self, values: Values, optimum: Result, answer: Result | None, claimed: float | None
    ) -> Trial:
        if answer and answer.status == "unsupported":
            return Trial(values, SKIPPED, remark=f"the candidate declines: {answer.message}")
        gap, outcome = self._loss(optimum, answer)
        if claimed is not None and outcome in (RIGHT, SHORT, UNPROVEN):
            error, is_wrong = _value_error(claimed, optimum, answer, self.gap)
            if is_wrong and (error > gap or outcome != SHORT):
                gap, outcome = error, WRONG_VALUE
            elif outcome != SHORT:
                is_near = error <= self.tolerance or is_within(
                    self.gap, optimum, sense_of(optimum) * claimed
                )
                gap, outcome = max(gap, error), outcome if is_near else UNPROVEN
        remark, is_proven = answer.message if answer else "", optimum.status == "optimal"
        trial = Trial(values, outcome, gap, remark, is_proven, claimed=claimed)
        if not trial.fails:
            return trial
        return replace(trial, answer=answer and _portable(answer), optimum=_portable(optimum))

    def trial(self, values: Values) -> Trial:
        """A full judgement: the real function, against the solved optimum."""
        try:
            given = self.space.subject(values)
        except InputError as error:
            return Trial(values, SKIPPED, remark=str(error), is_infeasible=True)
        if self.is_by_formula:
            return self._by_formula(values, given)
        return self._on_model(values, given)


def key_of(values: Values) -> Key:
    return frozenset(values.items())


def unseen(steps: int = 1) -> None:
    """The `advance` of work that has no progress bar."""


def _in_worker(task: Callable[[Judge, Any], Any], judge: Judge, argument: Any) -> Any:
    try:
        return task(judge, argument)
    except InputError as error:
        return InputError(str(error))


class Examiner:
    """Runs full trials, in this process if `jobs` is None, and each scenario only once."""

    def __init__(self, judge: Judge, jobs: int | None, client: Any) -> None:
        self.judge, self.space, self._jobs, self._client = judge, judge.space, jobs, client
        self.trials: dict[Key, Trial] = {}
        self.count = self.proven = self.hangs = 0

    def run(
        self, task: Callable[[Judge, Any], Any], arguments: list[Any]
    ) -> Iterator[tuple[int, Any, str | None]]:
        """For each argument as it ends: its number, the task's result, and how it was lost."""
        if self._jobs is None:
            for number, argument in enumerate(arguments):
                yield number, task(self.judge, argument), None
            return
        replies = run_all(
            _in_worker,
            ((number, (task, self.judge, one)) for number, one in enumerate(arguments)),
            time_limit=(1 if self.judge.is_by_formula else 4) * self.judge.options.time_limit
            + GRACE_SECONDS / 6,
            jobs=self._jobs,
            client=self._client,
            modules=(task.__module__,),
        )
        with closing(replies):
            for number, reply in replies:
                if isinstance(reply.value, InputError):
                    raise reply.value
                yield number, reply.value, reply.failure

    def has_tried(self, values: Values) -> bool:
        return key_of(values) in self.trials

    def each(self, scenarios: Iterable[Values], advance: Advance = unseen) -> list[Trial]:
        asked, found = list(scenarios), {}
        new = list({key_of(v): v for v in asked if not self.has_tried(v)}.values())
        advance(len(asked) - len(new))
        for number, trial, failure in self.run(Judge.trial, new) if new else ():
            found[number] = Trial(new[number], _FAILURES[failure], 1.0, trial) if failure else trial
            advance()
        for number, trial in sorted(found.items()):
            self.trials[key_of(new[number])] = trial
            self.count += trial.gap is not None
            self.proven += trial.is_proven
            self.hangs += trial.outcome == HANGS
        return [self.trials[key_of(values)] for values in asked]

    def __call__(self, values: Values) -> Trial:
        return self.each([values])[0]
