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

from eeopt.formulas.falsification.runner import TrialRunner
from eeopt.formulas.falsification.space import Space, Values
from eeopt.formulas.falsification.trials import FormulaTrial

#: What is smooth halves with the segment. A jump keeps more than this share of its height.
_PERSISTS = 0.7
#: Very near to where a model turns infeasible, the feasibility test's tolerance would decide.
_STEPS_TO_INFEASIBILITY = 6
#: While screening is on, a border is given up once it has taken this many solves.
_SOLVES = 2
#: A border's first ends are among this many of the first scenarios.
_MOST_SCENARIOS = 4096


def _jump(one: FormulaTrial, other: FormulaTrial) -> float:
    """How far apart two optimal points are, relatively. It is infinite between regimes."""
    a, b = one.solution, other.solution
    if not (a and b and (a.active, a.choices) == (b.active, b.choices)):
        return math.inf if a or b else 0.0
    pairs = ((x, b.point.get(name, x)) for name, x in a.point.items())
    return max((abs(x - y) / (abs(x) + abs(y)) for x, y in pairs if x != y), default=0.0)


def _rise(one: FormulaTrial, other: FormulaTrial) -> float:
    """By how much the second has the worse optimum."""
    return other.solution.cost - one.solution.cost if one.solution and other.solution else 0.0


@dataclass
class _Border:
    """A segment in the unit cube, with a trial at each end."""

    points: np.ndarray
    ends: list[FormulaTrial]
    solves: int = 0
    #: If the last halving left most of the difference between the objectives: the worse end.
    worse: FormulaTrial | None = None

    def halve(self, middle: FormulaTrial) -> bool:
        """Keep the half with the larger jump. Is there still a jump?"""
        jump, before = _jump(*self.ends), _rise(*self.ends)
        end = int(_jump(self.ends[0], middle) >= _jump(middle, self.ends[1]))
        self.points[end], self.ends[end] = self.points.mean(axis=0), middle
        self.solves += not middle.is_local and middle.gap is not None
        rise = _rise(*self.ends)
        self.worse = self.ends[int(rise > 0)] if abs(rise) > _PERSISTS * abs(before) else None
        return _jump(*self.ends) >= _PERSISTS * jump


def _first_borders(space: Space, trials: list[FormulaTrial], most: int) -> list[_Border]:
    """Between neighbouring scenarios: of each kind in turn, and spread over the range."""
    points = np.array([space.point_of(trial.values) for trial in trials])
    # Scenarios with the same members of sets come together, where they can.
    spread = points * [1e3 if side.values else 1.0 for side in space.ranges.values()]
    _, nearest = KDTree(spread).query(spread, min(len(points), 5))
    pairs = {
        (min(i, j), max(i, j)) for i, constraint in enumerate(nearest.tolist()) for j in constraint
    }
    kinds: dict[Hashable, list[tuple[int, int]]] = {}
    slopes = {}
    for i, j in sorted(pairs):
        if (jump := _jump(trials[i], trials[j])) == math.inf:
            kind = frozenset(t.solution and t.solution.active for t in (trials[i], trials[j]))
            kinds.setdefault(kind, []).append((i, j))
        elif jump:
            slopes[i, j] = jump / math.sqrt(math.dist(points[i], points[j]) or 1.0)
    steepest = sorted(slopes, key=slopes.__getitem__, reverse=True)[: most // 3]
    turns = itertools.zip_longest(*kinds.values(), steepest)
    chosen = [pair for turn in turns for pair in turn if pair][:most]
    return [_Border(points[[i, j]], [trials[i], trials[j]]) for i, j in chosen]


def search_borders(runner: TrialRunner, most: int, halvings: int) -> list[Values]:
    """Close in on some borders at once, up to the first failure.

    It returns the screened scenarios at which the objective jumps up, and that may therefore have
    missed the optimum of the other side.
    """
    space, sample = runner.space, runner.known(runner.sample[:_MOST_SCENARIOS])
    trials = [trial for trial in sample if trial.solution or trial.is_infeasible]
    borders = unsettled = _first_borders(space, trials, most) if trials[1:] else []
    for step in range(halvings):
        if step == _STEPS_TO_INFEASIBILITY:
            unsettled = [border for border in unsettled if all(t.solution for t in border.ends)]
        middles = runner.each([space.values_at(one.points.mean(axis=0)) for one in unsettled])
        if any(trial.fails for trial in middles):
            break
        unsettled = [
            border
            for border, middle in zip(unsettled, middles, strict=True)
            if border.halve(middle) and not (runner.screens and border.solves >= _SOLVES)
        ]
    discrete = [key for key, side in space.ranges.items() if side.is_discrete]
    return [
        border.worse.values
        for border in borders
        if border.worse and border.worse.is_local
        if all(border.ends[0].values[key] == border.ends[1].values[key] for key in discrete)
    ]
