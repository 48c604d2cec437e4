"""Judge the real function where a proof has its doubts, and search on if there is no proof."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eeopt.core.errors import InputError
from eeopt.core.result import Result
from eeopt.falsification.search import LEAST_SAMPLES, Findings, Search, refuse_a_faulty_candidate
from eeopt.falsification.simplify import simplified
from eeopt.falsification.space import Values
from eeopt.falsification.trials import (
    HANGS,
    RIGHT,
    SKIPPED,
    Examiner,
    Judge,
    Trial,
    without_constant,
)
from eeopt.workers.parallel import read_jobs

#: A counterexample may lose this much less than the worst scenario, in return for being simpler.
_SIMPLER = 5e-5
#: However late it is, a stage has this long.
_LEAST_SECONDS = 1.5


@dataclass(frozen=True)
class TimedJudge(Judge):
    """It measures a loss as a certificate does, and skips all trials after a time of day."""

    until: float = math.inf

    def trial(self, values: Values) -> Trial:
        if time.time() > self.until:
            return Trial(values, SKIPPED, remark="the time ran out")
        return super().trial(values)

    def scored(self, values: Values, optimum: Result, *answer: Any, **more: Any) -> Trial:
        return super().scored(values, without_constant(optimum), *answer, **more)


def _refutes(trial: Trial) -> bool:
    """A function that is merely slow refutes nothing, and nor does a worker that was lost."""
    return trial.fails and trial.outcome != HANGS and trial.optimum is not None


class Hunt:
    """All trials call the real functions, and solve the model."""

    def __init__(self, judge: TimedJudge, jobs: int | None, client: Any, progress: bool) -> None:
        self.judge, self._progress = judge, progress
        is_parallel = jobs is not None or client is not None
        self._examiner = Examiner(judge, read_jobs(jobs) if is_parallel else None, client)
        #: What the search found, if there was one.
        self.findings: Findings | None = None
        self.simplest: Trial | None = None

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

    def examine(self, scenarios: list[Values], deadline: float) -> None:
        self._end_at(deadline)
        self._examiner.each(scenarios)

    def _end_at(self, deadline: float) -> None:
        until = time.time() + max(deadline - time.monotonic(), _LEAST_SECONDS)
        self._examiner.judge = replace(self.judge, until=until)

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
        worst = self.worst
        if worst is not None and self.has_failure:
            self._end_at(deadline)
            self.simplest, gap = worst, worst.gap or 0.0
            least, rng = gap - min(_SIMPLER, gap / 2), np.random.default_rng(0)
            self.simplest = simplified(
                self._examiner, worst, 0, rng, least_gap=least, progress=self._progress
            )
