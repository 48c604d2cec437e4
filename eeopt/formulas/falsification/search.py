"""Where to look: all over, in the corners, at the borders, and uphill from the largest gaps."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from eeopt.formulas.falsification.borders import bisect, find_borders
from eeopt.formulas.falsification.screening import Screener
from eeopt.formulas.falsification.space import FunctionSpace, Space, Values
from eeopt.formulas.falsification.trials import (
    HANGS,
    NO_ANSWER,
    SCREENED,
    UNPROVEN,
    Examiner,
    Trial,
)
from eeopt.support.display.progress import progress_bar
from eeopt.support.errors import InputError


@dataclass(frozen=True)
class Effort:
    """How many scenarios each stage may take."""

    corners: int
    borders: int
    halvings: int
    climbs: int
    steps: int
    #: For making up for a key that is put back to its base.
    tries: int


#: Where the closed form is the reference, where most scenarios are screened, and where each
#: takes a solver.
BY_FORMULA = Effort(corners=256, borders=24, halvings=14, climbs=4, steps=100, tries=48)
BY_SCREENING = Effort(corners=16, borders=24, halvings=14, climbs=2, steps=40, tries=2)
BY_SOLVER = Effort(corners=16, borders=4, halvings=6, climbs=1, steps=16, tries=2)

#: The default sample doubles from the first to the second, while it takes no more solves than this.
LEAST_SAMPLES, MOST_SAMPLES, _MOST_SOLVES = 128, 2048, 192
#: A sample of up to this size is solved in full.
_SMALL_SAMPLE = 32
#: To guard screening, the first scenarios are solved, and some for its regimes and its borders.
_GUARDS, _LATER_GUARDS = 8, 4
#: A candidate that gives no answer on this many first scenarios is faulty, and not merely wrong.
_PROBES = 8
#: A gap below this share of the tolerance is rounding, with no slope to follow.
_NOISE = 1e-4


def space_filling(space: Space, count: int, rng: np.random.Generator) -> list[Values]:
    """At the first points of a scrambled Sobol sequence."""
    if not space.ranges:
        return [{}]
    sobol = qmc.Sobol(len(space.ranges), rng=rng)
    return [*map(space.values_at, sobol.random_base2(math.ceil(math.log2(count)))[:count])]


def corners(space: Space, most: int, rng: np.random.Generator) -> list[Values]:
    """Every corner of the cube, or a random choice where there are too many."""
    sides = len(space.ranges)
    if 2**sides <= most:
        points = np.array(list(itertools.product((0, 1), repeat=sides)))
    else:
        points = rng.integers(0, 2, (most, sides))
    return [*map(space.values_at, points.astype(float))]


def _all_scenarios(space: Space, rng: np.random.Generator) -> list[Values]:
    """Of a finite space, in a random order."""
    members = [side.members for side in space.ranges.values()]
    scenarios = [dict(zip(space.ranges, one, strict=True)) for one in itertools.product(*members)]
    return [scenarios[index] for index in rng.permutation(len(scenarios))]


@dataclass(frozen=True)
class Findings:
    """The trials of a search."""

    #: Those that are spread evenly over the range, and those of all stages.
    sample: list[Trial]
    trials: list[Trial]
    #: How many of the sample were solved before the first that was only screened.
    solved_first: int
    #: Whether screening passed a scenario that a full trial then failed.
    was_misled: bool = False
    #: False if only the base was judged.
    is_search: bool = True


def refuse_a_faulty_candidate(examine: Examiner, scenarios: list[Values]) -> None:
    """One that gives no answer on any of the first scenarios."""
    first = scenarios[:_PROBES]
    if not examine.judge.is_by_formula and all(examine(v).outcome == NO_ANSWER for v in first):
        raise InputError(examine(first[0]).remark)


class Search:
    """`run` takes the stages in order."""

    def __init__(
        self, examine: Examiner, samples: int | None, rng: np.random.Generator, progress: bool
    ) -> None:
        self.examine, self.space, self.judge = examine, examine.space, examine.judge
        self._samples, self._rng, self._progress = samples, rng, progress
        most = samples or MOST_SAMPLES
        if self.space.size <= most:
            self._scenarios = _all_scenarios(self.space, rng)
        else:
            self._scenarios = space_filling(self.space, most, rng)
        is_formula = callable(self.judge.candidate) and isinstance(self.space, FunctionSpace)
        self.screener = Screener(examine, is_formula and len(self._scenarios) > _SMALL_SAMPLE)
        #: The trials that are spread evenly over the range.
        self.sample: list[Trial] = []

    @property
    def effort(self) -> Effort:
        if self.judge.is_by_formula:
            return BY_FORMULA
        passed = sum(trial.outcome == SCREENED for trial in self.screener.trials())
        is_cheap = passed > len(self.sample) / 2 and not self._has_failure()
        return BY_SCREENING if is_cheap else BY_SOLVER

    def _has_failure(self) -> bool:
        return any(trial.fails for trial in self.examine.trials.values())

    def _is_cheap_to_double(self) -> bool:
        if self.judge.is_by_formula:
            return True
        solves = sum(self.examine.has_tried(trial.values) for trial in self.sample)
        return 2 * solves <= _MOST_SOLVES and not self.examine.hangs

    def _take_sample(self) -> None:
        """In blocks that each double it, since Sobol's points are even at every power of two."""
        scenarios, screener = self._scenarios, self.screener
        with progress_bar("Sampling", len(scenarios), self._progress) as advance:
            refuse_a_faulty_candidate(self.examine, scenarios)
            self.sample = screener.guard(scenarios[:_GUARDS], advance)
            while (done := len(self.sample)) < len(scenarios):
                if done >= LEAST_SAMPLES and not (self._samples or self._is_cheap_to_double()):
                    break
                if done <= 2 * LEAST_SAMPLES and screener.is_on:
                    screener.start_from(self.sample)
                self.sample += screener.each(scenarios[done : 2 * done], advance)

    def _guard(self, title: str, scenarios: list[Values]) -> None:
        with progress_bar(title, len(scenarios), self._progress) as advance:
            self.screener.guard(scenarios, advance)

    def _solve_corners(self) -> None:
        ends = corners(self.space, self.effort.corners, self._rng)
        base: list[Values] = [{}] if all(map(self.space.may_keep_base, self.space.ranges)) else []
        self._guard("Solving the corners", ends + base)

    def _solve_other_regimes(self) -> None:
        """One scenario of each set of active constraints that only screening has seen."""
        solved = {trial.active for trial in self.examine.trials.values()}
        others = {t.active: t.values for t in reversed(self.sample) if t.active not in solved}
        self._guard("Solving other regimes", list(others.values())[:_LATER_GUARDS])

    def _search_borders(self) -> None:
        effort = self.effort
        borders = find_borders(self.space, self.sample, min(effort.borders, len(self.sample) // 16))
        with progress_bar("Bisecting borders", effort.halvings, self._progress) as advance:
            bisect(self.screener, borders, effort.halvings, advance)
        ends = filter(None, (border.worse_end(self.space) for border in borders))
        self._guard("Solving at jumps", [trial.values for trial in ends][:_LATER_GUARDS])

    def _climb_from_largest_gaps(self) -> None:
        """By a (1+1) evolution strategy on the gap. It ends at a hang."""
        effort, least = self.effort, _NOISE * self.judge.tolerance
        measured = (t for t in self.screener.trials() if t.is_valid and t.outcome != UNPROVEN)
        sloped = [trial for trial in measured if (trial.gap or 0) > least]
        starts = sorted(sloped, key=lambda trial: -(trial.gap or 0))[: effort.climbs]
        with progress_bar("Climbing", len(starts) * effort.steps, self._progress) as advance:
            for best in starts:
                point, step = self.space.point_of(best.values), 0.1
                for _ in range(effort.steps):
                    moved = np.clip(point + step * self._rng.standard_normal(point.size), 0, 1)
                    (trial,) = self.screener.each([self.space.values_at(moved)], advance)
                    if trial.outcome == HANGS:
                        return
                    if (trial.gap or 0) > (best.gap or 0) and trial.outcome != UNPROVEN:
                        best, point, step = trial, moved, min(1.5 * step, 0.5)
                    else:
                        step *= 0.93

    def run(self) -> Findings:
        self._take_sample()
        is_exhaustive = len(self.sample) == self.space.size
        self._solve_corners()
        self._solve_other_regimes()
        if not (is_exhaustive or self._has_failure()):
            self._search_borders()
        if self.screener.was_misled:
            self._take_sample()
        if not is_exhaustive:
            self._climb_from_largest_gaps()
        sample = [self.screener.known(trial.values) or trial for trial in self.sample]
        solved = itertools.takewhile(lambda trial: self.examine.has_tried(trial.values), sample)
        return Findings(sample, self.screener.trials(), len(list(solved)), self.screener.was_misled)
