"""Judge many scenarios, each only once: screen them, and solve those that screening doubts."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import takewhile
from typing import Any

from scipy.spatial.distance import cdist

from eeopt.formulas.falsification.screen import screen_all
from eeopt.formulas.falsification.space import Values
from eeopt.formulas.falsification.trials import (
    FAILURES,
    FALSE,
    HANGS,
    OUTSIDE,
    RIGHT,
    UNDEFINED,
    FormulaTrial,
    Judge,
)
from eeopt.support.display.progress import Advance, progress_bar
from eeopt.support.inputs.user_code import OutOfTime
from eeopt.support.workers.parallel import GRACE_SECONDS
from eeopt.support.workers.tasks import run_tasks

#: How many scenarios a worker screens in one call, and how many optima are kept as its starts.
_BATCH, _STARTS = 128, 256
#: A step with a deadline has this long, unless the whole call is cut off.
_LEAST_SECONDS = 1.5


def _key(values: Values) -> frozenset[tuple[str, Any]]:
    return frozenset(values.items())


class TrialRunner:
    """It works in this process if `jobs` is None. No result depends on the order of the workers."""

    def __init__(self, judge: Judge, jobs: int | None, client: Any, progress: bool) -> None:
        self.judge, self.space = judge, judge.space
        self.jobs, self.client, self.progress = jobs, client, progress
        #: The scenarios that are spread evenly over the range.
        self.sample: list[Values] = []
        #: Screening stops for good once a full trial contradicts it.
        self.screens = judge.needs_solver and callable(judge.candidate)
        self.was_misled = self.has_hung = False
        self._trials: dict[frozenset, FormulaTrial] = {}
        self._starts: list[tuple[Any, Any]] = []
        self._until = math.inf
        self._advance: Advance = lambda steps: None

    @property
    def trials(self) -> list[FormulaTrial]:
        """The surest of each scenario that counts."""
        return [trial for trial in [*self._trials.values()] if trial.outcome != OUTSIDE]

    def known(self, scenarios: list[Values]) -> list[FormulaTrial]:
        return [*filter(None, map(self._trials.get, map(_key, scenarios)))]

    def worst(self) -> FormulaTrial | None:
        """A hang is the least telling failure, and the base itself the simplest.

        A function that is merely slow refutes no proof, and nor does a worker that was lost.
        """
        judged = [trial for trial in self.trials if trial.gap is not None]
        if self.judge.is_for_proof:
            sure = (RIGHT, FALSE, UNDEFINED)
            judged = [t for t in judged if t.outcome in sure or (t.optimum and t.outcome != HANGS)]
        return max(
            judged, key=lambda t: (t.fails, t.outcome != HANGS, t.gap, not t.values), default=None
        )

    def failure(self) -> FormulaTrial | None:
        worst = self.worst()
        return worst if worst and worst.fails else None

    @contextmanager
    def stage(self, title: str, total: int | None = None) -> Iterator[None]:
        """Show the scenarios of this block on a progress bar."""
        outer = self._advance
        try:
            with progress_bar(title, total, self.progress) as self._advance:
                yield
        finally:
            self._advance = outer

    @contextmanager
    def until(self, deadline: float) -> Iterator[None]:
        """Leave the block at the first scenario after a time of `time.monotonic`."""
        self._until = time.time() + max(deadline - time.monotonic(), _LEAST_SECONDS)
        with suppress(OutOfTime):
            yield

    def _run(self, task: Callable[..., Any], calls: list[tuple]) -> list[tuple[Any, str | None]]:
        """The value of each call, and how its worker was lost. None starts after the deadline."""
        tasks = ((number, (self.judge, *call)) for number, call in enumerate(calls))
        limit, found = self.judge.options.time_limit * (4 if self.judge.needs_solver else 1), {}
        ended = run_tasks(
            task,
            takewhile(lambda _: time.time() < self._until, tasks),
            self.jobs if calls else None,
            time_limit=limit + GRACE_SECONDS / 6,
            client=self.client,
            modules=(__name__,),
        )
        with closing(ended):
            for number, value, lost in ended:
                found[number] = value, lost
                self._advance(sum(map(bool, value)) if isinstance(value, list) else 1)
        return [found[number] for number in sorted(found)]

    def _record(self, trial: FormulaTrial) -> None:
        self._trials[_key(trial.values)] = trial
        self.has_hung |= trial.outcome == HANGS
        if trial.solution and len(self._starts) < _STARTS:
            self._starts.append((self.space.point_of(trial.values), trial.solution.point))

    def _screened(self, scenarios: list[Values]) -> list[FormulaTrial]:
        """The trials that screening settles. What a lost worker held is left to full ones."""
        tasks: list[Any] = [(values, {}) for values in scenarios]
        if scenarios and self._starts:
            points, optima = zip(*self._starts, strict=True)
            nearest = cdist([*map(self.space.point_of, scenarios)], points).argmin(axis=1)
            tasks = [(values, optima[k]) for values, k in zip(scenarios, nearest, strict=True)]
        batches = [(tasks[i : i + _BATCH], self._until) for i in range(0, len(tasks), _BATCH)]
        found = self._run(screen_all, batches)
        return [trial for batch, lost in found if not lost for trial in batch if trial]

    def _new(self, scenarios: list[Values], keeps_screened: bool) -> list[Values]:
        new = {_key(values): values for values in scenarios}
        for trial in self.known(scenarios):
            if keeps_screened or not trial.is_local:
                new.pop(_key(trial.values), None)
        return list(new.values())

    def solve(self, scenarios: list[Values], keeps_screened: bool = False) -> list[FormulaTrial]:
        """Full trials."""
        new = self._new(scenarios, keeps_screened)
        found = self._run(Judge.trial, [(values,) for values in new])
        for values, (value, lost) in zip(new, found, strict=False):
            self._record(FormulaTrial(values, FAILURES[lost], 1.0, value) if lost else value)
        if len(found) < len(new):
            raise OutOfTime
        return self.known(scenarios)

    def each(self, scenarios: list[Values]) -> list[FormulaTrial]:
        """The cheapest trials that settle them."""
        for trial in self._screened(self._new(scenarios, True)) if self.screens else ():
            self._record(trial)
        return self.solve(scenarios, self.screens)

    def guard(self, scenarios: list[Values]) -> None:
        """Full trials, against which screening is checked."""
        earlier, trials = self.known(scenarios), self.solve(scenarios)
        if self.screens and not self.has_hung:
            earlier += self._screened([trial.values for trial in trials if trial.fails])
        for local in (trial for trial in earlier if trial.is_local):
            full = self._trials[_key(local.values)]
            if full.fails or (local.is_infeasible and full.gap is not None):
                self.screens, self.was_misled = False, True
                self._trials = {key: t for key, t in self._trials.items() if not t.is_local}
