"""Where to look: all over, in the corners, and uphill from the largest gaps."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from eeopt.falsification.space import Space
from eeopt.falsification.trials import HANGS, RIGHT, SHORT, UNPROVEN, Examiner, Trial


@dataclass(frozen=True)
class Effort:
    """How many scenarios each stage may take."""

    corners: int
    climbs: int
    steps: int
    #: For making up for a key that is put back to its base.
    tries: int


#: Where the closed form is the reference, and where each scenario takes a solver.
BY_FORMULA, BY_SOLVER = Effort(256, 4, 100, 48), Effort(16, 1, 16, 2)
#: A smaller gap is rounding, with no slope to follow.
_NOISE = 1e-11


def space_filling(space: Space, count: int, rng: np.random.Generator) -> np.ndarray:
    """The first points of a scrambled Sobol sequence."""
    sobol = qmc.Sobol(len(space.ranges), rng=rng)
    return sobol.random_base2(math.ceil(math.log2(count)))[:count]


def corners(space: Space, most: int, rng: np.random.Generator) -> np.ndarray:
    """Every corner of the cube, or a random choice where there are too many."""
    sides = len(space.ranges)
    if 2**sides <= most:
        return np.array(list(itertools.product((0.0, 1.0), repeat=sides)))
    return rng.integers(0, 2, (most, sides)).astype(float)


def climb(
    examine: Examiner, trials: list[Trial], effort: Effort, rng: np.random.Generator
) -> list[Trial]:
    """The ends of a (1+1) evolution strategy from each of the largest finite gaps."""
    sloped = [
        trial for trial in trials if (trial.gap or 0) > _NOISE and trial.outcome in (RIGHT, SHORT)
    ]
    summits, ask = [], examine.follow_up()
    for best in sorted(sloped, key=lambda trial: -(trial.gap or 0))[: effort.climbs]:
        point, step = examine.space.point_of(best.values), 0.1
        for _ in range(effort.steps):
            moved = np.clip(point + step * rng.standard_normal(point.size), 0, 1)
            trial = ask(examine.space.values_at(moved))
            if (trial.gap or 0) > (best.gap or 0) and trial.outcome not in (HANGS, UNPROVEN):
                best, point, step = trial, moved, min(1.5 * step, 0.5)
            else:
                step *= 0.93
        summits.append(best)
    return summits
