"""Bisect towards the borders between regimes, where the faults of formulas gather.

A regime is a set of active constraints with a choice of integers. A jump of the optimal point, as
from one basin to another, is a border too.
"""

import itertools
import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from eeopt.formulas.falsification.screening import Screener
from eeopt.formulas.falsification.space import Space
from eeopt.formulas.falsification.trials import SCREENED, Trial
from eeopt.support.display.progress import Advance

#: What is smooth halves with the segment. A jump keeps more than this share of its height.
_PERSISTS = 0.7
#: Very near to where a model turns infeasible, the feasibility test's tolerance would decide.
_STEPS_TO_INFEASIBILITY = 6
#: While screening is on, a border is given up once it has taken this many solves.
_SOLVES = 2
#: A border's first ends are among this many of the first scenarios.
_MOST_SCENARIOS = 4096


def _regime(trial: Trial) -> Hashable:
    """None where there is no optimum."""
    return trial.solution and (trial.solution.active, trial.solution.choices)


def _jump(one: Trial, other: Trial) -> float:
    """How far apart two optimal points are, relatively. It is infinite between regimes."""
    if _regime(one) != _regime(other):
        return math.inf
    if not (one.solution and other.solution):
        return 0.0
    first, second = one.solution.point, other.solution.point
    pairs = ((x, second.get(name, x)) for name, x in first.items())
    return max((abs(x - y) / (abs(x) + abs(y)) for x, y in pairs if x != y), default=0.0)


@dataclass
class Border:
    """A segment in the unit cube, with a trial at each end."""

    points: list[np.ndarray]
    trials: list[Trial]
    solves: int = 0
    #: Whether the last halving left most of the difference between the ends' objectives.
    objective_jumps: bool = False

    @property
    def middle(self) -> np.ndarray:
        return (self.points[0] + self.points[1]) / 2

    def _objective_difference(self) -> float:
        one, other = (trial.solution for trial in self.trials)
        return abs(one.cost - other.cost) if one and other else 0.0

    def halve(self, trial: Trial) -> bool:
        """Keep the half with the larger jump, given the middle's trial. Is there still a jump?"""
        jump, difference = _jump(*self.trials), self._objective_difference()
        end = int(_jump(self.trials[0], trial) >= _jump(trial, self.trials[1]))
        self.points[end], self.trials[end] = self.middle, trial
        self.solves += trial.outcome != SCREENED and trial.gap is not None
        self.objective_jumps = self._objective_difference() > _PERSISTS * difference
        return _jump(*self.trials) >= _PERSISTS * jump

    def worse_end(self, space: Space) -> Trial | None:
        """If the objective jumps here, the worse side may have missed the other's optimum."""
        one, other = (trial.values for trial in self.trials)
        if any(side.is_discrete and one[key] != other[key] for key, side in space.ranges.items()):
            return None
        worse = max(self.trials, key=lambda trial: trial.solution.cost if trial.solution else 0)
        return worse if self.objective_jumps and worse.outcome == SCREENED else None


def _neighbours(space: Space, points: np.ndarray) -> list[tuple[int, int]]:
    """Pairs of indices. Scenarios with the same members of sets come together, where they can."""
    weights = [1e3 if side.values else 1.0 for side in space.ranges.values()]
    count = min(len(points), 5)
    _, nearest = KDTree(points * weights).query(points * weights, count)
    pairs = {
        (min(i, j), max(i, j)) for i, row in enumerate(nearest.tolist()) for j in row if i != j
    }
    return sorted(pairs)


def find_borders(space: Space, trials: list[Trial], most: int) -> list[Border]:
    """Between neighbouring scenarios: of each kind in turn, and spread over the range."""
    trials = [t for t in trials[:_MOST_SCENARIOS] if t.solution or t.is_infeasible]
    if len(trials) < 2 or not most:
        return []
    points = np.array([space.point_of(trial.values) for trial in trials])
    kinds: dict[Hashable, list[tuple[int, int]]] = {}
    slopes = {}
    for i, j in _neighbours(space, points):
        if (jump := _jump(trials[i], trials[j])) == math.inf:
            kind = frozenset((trials[i].active, trials[j].active))
            kinds.setdefault(kind, []).append((i, j))
        elif jump:
            slopes[i, j] = jump / math.sqrt(math.dist(points[i], points[j]) or 1.0)
    steepest = sorted(slopes, key=slopes.__getitem__, reverse=True)[: most // 3]
    turns = itertools.zip_longest(*kinds.values(), steepest)
    chosen = [pair for turn in turns for pair in turn if pair][:most]
    return [Border([points[i], points[j]], [trials[i], trials[j]]) for i, j in chosen]


def bisect(screener: Screener, borders: list[Border], steps: int, advance: Advance) -> None:
    """Close in on all the borders at once. It ends at the first failure."""
    for step in range(steps):
        if step == _STEPS_TO_INFEASIBILITY:
            borders = [border for border in borders if all(t.solution for t in border.trials)]
        trials = screener.each([screener.space.values_at(border.middle) for border in borders])
        advance()
        if any(trial.fails for trial in trials):
            break
        borders = [
            border
            for border, trial in zip(borders, trials, strict=True)
            if border.halve(trial) and not (screener.is_on and border.solves >= _SOLVES)
        ]
