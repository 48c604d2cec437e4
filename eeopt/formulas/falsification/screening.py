"""Judge many scenarios: screen each, and solve those that screening does not pass."""

import threading
from collections.abc import Mapping
from dataclasses import replace

from scipy.spatial import KDTree

from eeopt.formulas.falsification.screen import screened
from eeopt.formulas.falsification.space import Values
from eeopt.formulas.falsification.trials import Examiner, Judge, Key, Trial, key_of, unseen
from eeopt.support.display.progress import Advance
from eeopt.support.inputs.printing import printing_aside
from eeopt.support.inputs.user_code import OutOfTime, called_within

#: How many scenarios a worker screens in one call.
_BATCH = 128

#: A scenario, and the optimum of a similar one.
_Task = tuple[Values, Mapping[str, float]]


def _until_time_is_up(judge: Judge, tasks: list[_Task]) -> list[Trial | None]:
    """One time limit serves them all: a thread for each call would cost more than the screen."""
    found: list[Trial | None] = []
    is_over = threading.Event()
    unlimited = replace(judge, options=replace(judge.options, limits_functions=False))

    def work() -> None:
        with printing_aside():  # once here, so that it costs little in each call
            for values, nearby in tasks:
                trial = screened(unlimited, values, nearby)
                if is_over.is_set():
                    return
                found.append(trial)

    try:
        called_within(judge.options.time_limit, work)
    except OutOfTime:
        pass
    finally:
        is_over.set()
    return list(found)


def _screen_batch(judge: Judge, tasks: list[_Task]) -> list[Trial]:
    """The trials that it settles. After a call that hangs, the rest are left to full trials."""
    found: list[Trial | None] = []
    while len(found) < len(tasks) and (more := _until_time_is_up(judge, tasks[len(found) :])):
        found += more
    return [*filter(None, found)]


class Screener:
    """It stops screening for good once a full trial contradicts it."""

    def __init__(self, examine: Examiner, is_wanted: bool) -> None:
        self.examine, self.space = examine, examine.space
        self.is_on = is_wanted
        #: Whether a full trial has found a fault in a scenario that screening let through.
        self.was_misled = False
        self._screened: dict[Key, Trial] = {}
        self._optima: list[Mapping[str, float]] = []
        self._tree: KDTree | None = None

    def trials(self) -> list[Trial]:
        """The surest of each scenario, in an order that does not depend on the workers."""
        return list((self._screened | self.examine.trials).values())

    def start_from(self, trials: list[Trial]) -> None:
        """Variables that a formula leaves open start from the nearest of these optima."""
        self._optima = [trial.solution.point for trial in trials if trial.solution]
        points = [self.space.point_of(trial.values) for trial in trials if trial.solution]
        self._tree = KDTree(points) if points else None

    def _tasks(self, scenarios: list[Values]) -> list[_Task]:
        if self._tree is None:
            return [(values, {}) for values in scenarios]
        _, nearest = self._tree.query([self.space.point_of(values) for values in scenarios])
        return [(values, self._optima[k]) for values, k in zip(scenarios, nearest, strict=True)]

    def _screen(self, scenarios: list[Values], advance: Advance = unseen) -> None:
        tasks = self._tasks(scenarios)
        batches = [tasks[first : first + _BATCH] for first in range(0, len(tasks), _BATCH)]
        found = {}
        for number, trials, failure in self.examine.run(_screen_batch, batches):
            # What a lost worker held is left to full trials, which find the call at fault.
            found[number] = [] if failure else trials
            advance(len(found[number]))
        for number in sorted(found):
            self._screened |= {key_of(trial.values): trial for trial in found[number]}

    def known(self, values: Values) -> Trial | None:
        """The surest trial of a scenario so far."""
        key = key_of(values)
        return self.examine.trials.get(key) or self._screened.get(key)

    def each(self, scenarios: list[Values], advance: Advance = unseen) -> list[Trial]:
        new = [values for values in scenarios if not self.known(values)]
        advance(len(scenarios) - len(new))
        if self.is_on and new:
            self._screen(new, advance)
        self.examine.each([values for values in new if not self.known(values)], advance)
        return [trial for values in scenarios if (trial := self.known(values))]

    def guard(self, scenarios: list[Values], advance: Advance = unseen) -> list[Trial]:
        """Full trials, against which screening is checked."""
        trials = self.examine.each(scenarios, advance)
        unscreened = [
            t.values for t in trials if t.fails and key_of(t.values) not in self._screened
        ]
        if self.is_on and unscreened and not self.examine.hangs:
            self._screen(unscreened)
        for trial in trials:
            earlier = self._screened.pop(key_of(trial.values), None)
            if earlier and (trial.fails or (earlier.is_infeasible and trial.gap is not None)):
                self.is_on, self.was_misled = False, True
                self._screened.clear()
        return trials
