"""Where to look: all over, in the corners, at the borders, and uphill from the largest gaps."""

import itertools
from typing import NamedTuple

import numpy as np

from eeopt.formulas.falsification.borders import search_borders
from eeopt.formulas.falsification.runner import TrialRunner
from eeopt.formulas.falsification.space import Values
from eeopt.formulas.falsification.trials import HANGS, NO_ANSWER, SCREENED, UNPROVEN
from eeopt.support.errors import InputError


class StageSizes(NamedTuple):
    """How many scenarios each stage may take."""

    borders: int
    halvings: int
    climbs: int
    steps: int


#: Where the closed form is the reference, where most scenarios are screened, and where each
#: takes a solver.
_BY_FORMULA = StageSizes(borders=24, halvings=14, climbs=4, steps=100)
_BY_SCREENING = StageSizes(borders=24, halvings=14, climbs=2, steps=40)
_BY_SOLVER = StageSizes(borders=4, halvings=6, climbs=1, steps=16)
#: The most corners with a solver, and without.
CORNERS, _CHEAP_CORNERS = 16, 256
#: The default sample doubles from the first to the second, while it takes no more solves than this.
LEAST_SAMPLES, _MOST_SAMPLES, _MOST_SOLVES = 128, 2048, 192
#: A sample of up to this size is solved in full.
_SMALL_SAMPLE = 32
#: To guard screening, the first scenarios are solved, and some for its regimes and its borders.
_GUARDS, _LATER_GUARDS = 8, 4
#: A gap below this share of the tolerance is rounding, with no slope to follow.
_NOISE = 1e-4


def _stage_sizes(runner: TrialRunner) -> StageSizes:
    if not runner.judge.needs_solver:
        return _BY_FORMULA
    passed = sum(trial.outcome == SCREENED for trial in runner.trials)
    is_cheap = passed > len(runner.sample) / 2 and not runner.failure()
    return _BY_SCREENING if is_cheap else _BY_SOLVER


def _take_sample(runner: TrialRunner, scenarios: list[Values], may_stop: bool) -> None:
    """In blocks that each double it, since Sobol's points are even at every power of two."""
    is_slow, first = runner.judge.needs_solver, scenarios[:_GUARDS]
    with runner.stage("Sampling", len(scenarios)):
        # A candidate that gives no answer to any of them is faulty, and not merely wrong.
        if is_slow and all(runner.solve([one])[0].outcome == NO_ANSWER for one in first):
            raise InputError(runner.known(first)[0].remark)
        runner.guard(first)
        runner.sample, solves = first, len(first)
        while (done := len(runner.sample)) < len(scenarios):
            is_dear = is_slow and (2 * solves > _MOST_SOLVES or runner.has_hung)
            if may_stop and is_dear and done >= LEAST_SAMPLES:
                break
            solves += sum(not trial.is_local for trial in runner.each(scenarios[done : 2 * done]))
            runner.sample = scenarios[: 2 * done]


def _guard(runner: TrialRunner, title: str, scenarios: list[Values]) -> None:
    with runner.stage(title, len(scenarios)):
        runner.guard(scenarios)


def _unsolved_regimes(runner: TrialRunner) -> list[Values]:
    """One scenario of each set of active constraints that only screening has seen."""
    regimes: dict[frozenset[str] | None, Values | None] = {}
    for trial in runner.trials:
        active = trial.solution.active if trial.solution else None
        regimes[active] = regimes.get(active, trial.values) if trial.is_local else None
    return [values for values in regimes.values() if values is not None]


def _climb(runner: TrialRunner, rng: np.random.Generator) -> None:
    """From the largest gaps, by a (1+1) evolution strategy on the gap. It ends at a hang."""
    space, sizes, least = runner.space, _stage_sizes(runner), _NOISE * runner.judge.tolerance
    measured = (trial for trial in runner.trials if trial.is_valid and trial.outcome != UNPROVEN)
    sloped = [trial for trial in measured if (trial.gap or 0) > least]
    starts = sorted(sloped, key=lambda trial: -(trial.gap or 0))[: sizes.climbs]
    with runner.stage("Climbing", len(starts) * sizes.steps):
        for best in starts:
            point, step = space.point_of(best.values), 0.1
            for _ in range(sizes.steps):
                moved = np.clip(point + step * rng.standard_normal(point.size), 0, 1)
                (trial,) = runner.each([space.values_at(moved)])
                if trial.outcome == HANGS:
                    return
                if (trial.gap or 0) > (best.gap or 0) and trial.outcome != UNPROVEN:
                    best, point, step = trial, moved, min(1.5 * step, 0.5)
                else:
                    step *= 0.93


def search(runner: TrialRunner, samples: int | None, rng: np.random.Generator) -> None:
    """Take the stages in order, and leave their trials with the runner."""
    space = runner.space
    if is_listed := space.size <= (count := samples or _MOST_SAMPLES):
        rows = list(itertools.product(*(side.members for side in space.ranges.values())))
        scenarios = [
            dict(zip(space.ranges, rows[i], strict=True)) for i in rng.permutation(len(rows))
        ]
        scenarios = [*filter(space.is_assumed, scenarios)]
    else:
        scenarios = space.sample(count, rng)
    if not scenarios:
        return
    runner.screens &= len(scenarios) > _SMALL_SAMPLE
    _take_sample(runner, scenarios, may_stop=not samples)
    is_exhaustive = is_listed and len(runner.sample) == len(scenarios)
    corners = space.corners(CORNERS if runner.judge.needs_solver else _CHEAP_CORNERS, rng)
    base: list[Values] = [{}] * all(map(space.may_keep_base, space.ranges))
    _guard(runner, "Solving the corners", corners + base)
    _guard(runner, "Solving other regimes", _unsolved_regimes(runner)[:_LATER_GUARDS])
    if not (is_exhaustive or runner.failure()):
        runner.each([*space.assumed, *runner.judge.suspects()])
    if not (is_exhaustive or runner.failure()):
        sizes = _stage_sizes(runner)
        most = min(sizes.borders, len(runner.sample) // 16)
        with runner.stage("Bisecting borders"):
            doubtful = search_borders(runner, most, sizes.halvings)
        _guard(runner, "Solving at jumps", doubtful[:_LATER_GUARDS])
    if runner.was_misled:
        _take_sample(runner, scenarios, may_stop=not samples)
    if not is_exhaustive:
        _climb(runner, rng)
