"""Put one scenario to the candidate, and score its answer against the optimum."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from eeopt.core.errors import InputError
from eeopt.core.result import Result, scale_of, score_of, shortfall
from eeopt.falsification.space import Space, Values
from eeopt.methods import function
from eeopt.methods.options import Options
from eeopt.methods.table import Method
from eeopt.radio.problems import Problem
from eeopt.solving import finished, read_subject, solve_subject, solve_under
from eeopt.workers.parallel import GRACE_SECONDS, run_all

RIGHT, SHORT, UNPROVEN, SKIPPED = "right", "falls short", "not proven", "skipped"
NO_ANSWER, HANGS = "gives no answer", "runs out of time"
_FAILURES = {
    "violated": "breaks a constraint",
    "infeasible": "calls it infeasible",
    "error": NO_ANSWER,
    "timeout": HANGS,
}


@dataclass(frozen=True)
class Trial:
    """`outcome` is "right", "not proven", "skipped", or how the candidate failed."""

    values: Values
    outcome: str
    #: The share of the best known that is lost: 1 for no valid answer, and None if skipped.
    gap: float | None = None
    remark: str = ""
    #: Whether the best known is proven to be the optimum.
    is_proven: bool = False
    #: Kept only where the candidate fails.
    answer: Result | None = None
    optimum: Result | None = None

    @property
    def fails(self) -> bool:
        return self.outcome not in (RIGHT, UNPROVEN, SKIPPED)


def _portable(result: Result) -> Result:
    """Without the problem, whose `extend` could not come back from a worker."""
    return replace(result, problem=None, solver=None, completion=None)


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

    def _on_model(self, given: Any) -> tuple[Result, Result]:
        subject, candidate, options = read_subject(given), self.candidate, self.options
        if isinstance(subject, Result):
            return subject, subject
        if not callable(candidate):
            return solve_subject(subject, "auto", options)[0], solve_subject(
                subject, candidate, options
            )[0]
        returned = function.answer_of(candidate, subject, options)
        if self.relax:
            values = returned.values if isinstance(returned, Result) else returned
            is_radio = not isinstance(returned, Mapping) and subject.problem is not None
            names = [
                *map(str, values if isinstance(values, Mapping) else ()),
                *["antennas"] * is_radio,
            ]
            subject = subject.relaxed(names)
        return solve_subject(subject, "auto", options)[0], function.judged(
            candidate, returned, subject, options
        )[0]

    def _scored(self, values: Values, optimum: Result, answer: Result) -> Trial:
        is_proven = optimum.status == "optimal"
        if answer.status == "unsupported":
            return Trial(values, SKIPPED, remark=f"the candidate declines: {answer.message}")
        if answer.ok:
            gap = max(shortfall(score_of(answer), score_of(optimum), scale_of(optimum)), 0.0)
            # What it left open may have a better value than eeopt found.
            is_complete = answer.completion is None or answer.completion.status == "optimal"
            is_settled = is_complete if gap > self.tolerance else is_proven
            outcome = UNPROVEN if not is_settled else SHORT if gap > self.tolerance else RIGHT
        elif answer.completion is not None:
            gap, outcome = 0.0, UNPROVEN
        else:
            gap, outcome = 1.0, _FAILURES[str(answer.status)]
        trial = Trial(values, outcome, gap, answer.message, is_proven)
        return (
            replace(trial, answer=_portable(answer), optimum=_portable(optimum))
            if trial.fails
            else trial
        )

    def trial(self, values: Values) -> Trial:
        try:
            given = self.space.subject(values)
        except InputError as error:
            return Trial(values, SKIPPED, remark=str(error))
        answer = None
        if self.is_by_formula:
            optimum = solve_under(given, "auto", self.options)
        else:
            started = time.perf_counter()
            optimum, answer = self._on_model(given)
            optimum = finished(optimum, "auto", started)
        if not optimum.ok or (self.is_by_formula and not optimum.energy_efficiency):
            return Trial(values, SKIPPED, remark=optimum.message)
        return self._scored(
            values, optimum, answer or solve_under(given, self.candidate, self.options)
        )


def _in_worker(judge: Judge, values: Values) -> Trial | InputError:
    try:
        return judge.trial(values)
    except InputError as error:
        return InputError(str(error))


class Examiner:
    """Runs trials, in this process if `jobs` is None, and counts them."""

    def __init__(self, judge: Judge, jobs: int | None, client: Any) -> None:
        self.judge, self.space, self._jobs, self._client = judge, judge.space, jobs, client
        self.count = self.proven = self.hangs = 0

    def _trials(self, scenarios: list[Values]) -> Iterator[tuple[int, Trial]]:
        if self._jobs is None:
            yield from enumerate(map(self.judge.trial, scenarios))
            return
        replies = run_all(
            _in_worker,
            ((number, (self.judge, values)) for number, values in enumerate(scenarios)),
            time_limit=(1 if self.judge.is_by_formula else 4) * self.judge.options.time_limit
            + GRACE_SECONDS / 6,
            jobs=self._jobs,
            client=self._client,
        )
        with closing(replies):
            for number, reply in replies:
                if isinstance(reply.value, InputError):
                    raise reply.value
                lost = reply.failure and Trial(
                    scenarios[number], _FAILURES[reply.failure], 1.0, reply.value
                )
                yield number, lost or reply.value

    def each(
        self, scenarios: Iterable[Values], advance: Callable[[], None] = lambda: None
    ) -> list[Trial]:
        found = {}
        for number, trial in self._trials(list(scenarios)):
            found[number] = trial
            self.count += trial.gap is not None
            self.proven += trial.is_proven
            self.hangs += trial.outcome == HANGS
            advance()
        return [found[number] for number in sorted(found)]

    def __call__(self, values: Values) -> Trial:
        return self.each([values])[0]

    def follow_up(self) -> Callable[[Values], Trial]:
        """For a stage that only refines a finding. After one hang it asks no more."""
        before = self.hangs
        return lambda values: self(values) if self.hangs == before else Trial(values, SKIPPED)
