"""Judge the real function where a proof has its doubts, and search on if there is no proof."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eeopt.formulas.falsification.screening import Screener
from eeopt.formulas.falsification.search import (
    LEAST_SAMPLES,
    Findings,
    Search,
    corners,
    refuse_a_faulty_candidate,
)
from eeopt.formulas.falsification.simplify import simplified
from eeopt.formulas.falsification.space import Values
from eeopt.formulas.falsification.trials import (
    HANGS,
    RIGHT,
    SCREENED,
    Examiner,
    Judge,
    Reply,
    Trial,
    without_constant,
)
from eeopt.model.reading.subject import Subject
from eeopt.solvers.methods.options import Options
from eeopt.support.errors import InputError
from eeopt.support.result import Result
from eeopt.support.workers.parallel import read_jobs

#: A counterexample may lose this much less than the worst scenario, in return for being simpler.
_SIMPLER = 5e-5
#: A stage has this long, unless the whole call is cut off.
_LEAST_SECONDS = 1.5
_CORNERS = 16
LATE = "the time ran out"


@dataclass(frozen=True)
class TimedJudge(Judge):
    """It measures a loss as a certificate does, and skips all trials after a time of day."""

    until: float = math.inf

    def read(self, given: Any) -> tuple[Subject, Reply] | Result:
        return Result("timeout", message=LATE) if time.time() > self.until else super().read(given)

    def scored(self, values: Values, optimum: Result, *answer: Any, **more: Any) -> Trial:
        return super().scored(values, without_constant(optimum), *answer, **more)

    def _judged(self, judged: Callable[[Options], Result]) -> Result:
        """A proof allows no violation, so there is no argument to point to."""
        return judged(self.options)


def _refutes(trial: Trial) -> bool:
    """A function that is merely slow refutes nothing, and nor does a worker that was lost."""
    return trial.fails and trial.outcome != HANGS and trial.optimum is not None


class Hunt:
    """All trials call the real functions, and solve the model."""

    def __init__(self, judge: TimedJudge, jobs: int | None, client: Any, progress: bool) -> None:
        self.judge, self._progress = judge, progress
        is_parallel = jobs not in (None, 1) or client is not None
        self._examiner = Examiner(judge, read_jobs(jobs) if is_parallel else None, client)
        #: What the search found, if there was one.
        self.findings: Findings | None = None
        self._screener = Screener(self._examiner, True)
        self._simplest: Trial | None = None

    @property
    def trials(self) -> list[Trial]:
        return list(self._examiner.trials.values())

    @property
    def worst(self) -> Trial | None:
        """Among equals, the base itself is the simplest."""
        judged = [t for t in self.trials if _refutes(t) or t.outcome == RIGHT]
        return max(judged, key=lambda t: (t.fails, t.gap, not t.values), default=None)

    @property
    def has_failure(self) -> bool:
        return any(map(_refutes, self.trials))

    @property
    def failure(self) -> Trial | None:
        """The simplest one that is known."""
        return self._simplest or (self.worst if self.has_failure else None)

    @property
    def feasible(self) -> Trial | None:
        """A scenario in which the real model has a point that passes the feasibility test."""
        return next((trial for trial in self.trials if trial.is_valid or _refutes(trial)), None)

    @property
    def infeasible(self) -> list[Trial]:
        """The scenarios in which a solve has shown that there is none."""
        return [trial for trial in self.trials if trial.is_infeasible]

    @property
    def surveyed(self) -> list[Trial]:
        """The full trials, and those that a survey has only screened."""
        return self._screener.trials()

    def survey(self, scenarios: list[Values], deadline: float) -> None:
        """Screen them. One that passes is solved too, as is each that seems infeasible."""
        self._end_at(deadline)
        # Floats may break a tie at an end of a range otherwise than the trace does.
        ends = corners(self.judge.space, _CORNERS, np.random.default_rng(0))
        trials = self._screener.each(ends + scenarios)
        passed = [trial.values for trial in trials if trial.outcome == SCREENED]
        self.examine([*passed[:1], *(t.values for t in trials if t.is_infeasible)], deadline)

    def examine(self, scenarios: list[Values], deadline: float) -> None:
        self._end_at(deadline)
        self._examiner.each(scenarios)

    def _end_at(self, deadline: float) -> None:
        until = time.time() + max(deadline - time.monotonic(), _LEAST_SECONDS)
        self._examiner.judge = replace(self.judge, until=until)
        self._examiner.trials = {k: t for k, t in self._examiner.trials.items() if t.remark != LATE}

    def search(self, is_traced: bool, deadline: float) -> None:
        """As `falsify` does. After a trace, which has shown the branches, a small sample does."""
        self._end_at(deadline)
        if not self.judge.space.ranges:
            refuse_a_faulty_candidate(self._examiner, [{}])
            return
        samples, rng = LEAST_SAMPLES if is_traced else None, np.random.default_rng(0)
        with suppress(*[InputError] * is_traced):
            self.findings = Search(self._examiner, samples, rng, self._progress).run()

    def passing(self) -> list[Values]:
        """The sampled scenarios in which the formula is not known to fail."""
        sample = self.findings.sample if self.findings else []
        return [trial.values for trial in sample if not trial.fails]

    def simplify(self, deadline: float) -> None:
        if worst := self.failure:
            self._end_at(deadline)
            gap = worst.gap or 0.0
            least, rng = gap - min(_SIMPLER, gap / 2), np.random.default_rng(0)
            self._simplest = simplified(
                self._examiner, worst, 0, rng, least_gap=least, progress=self._progress
            )
