"""Shrink a failure toward the base: few changed keys, and round numbers."""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from eeopt.formulas.falsification.space import Space, Values
from eeopt.formulas.falsification.trials import Examiner, Trial
from eeopt.support import units
from eeopt.support.display.progress import progress_bar


def _fewest_keys(
    failure_at: Callable[[Values], Trial | None],
    space: Space,
    worst: Trial,
    tries: int,
    rng: np.random.Generator,
) -> Trial:
    def without(trial: Trial, key: str) -> Iterator[Values]:
        """With `key` at its base, then the same with the other keys moved to make up."""
        rest = {k: v for k, v in trial.values.items() if k != key}
        yield rest
        centre = space.point_of(space.values_at(np.zeros(len(space.ranges))) | rest)
        for spread in np.geomspace(0.03, 0.6, tries) if rest else ():
            point = centre + spread * rng.standard_normal(centre.size)
            moved = space.values_at(np.clip(point, 0, 1))
            yield {other: moved[other] for other in rest}

    trial = worst
    # Plain resets come first, so that the case stays the one that was found for as long as it can.
    for count in (1, 1, 1 + tries, 1 + tries):
        for key in filter(space.may_keep_base, list(trial.values)):
            for values in islice(without(trial, key), count):
                if simpler := failure_at(values):
                    trial = simpler
                    break
    return trial


def _multiples_beside(value: float, step: float) -> list[float]:
    """The nearer one first."""
    multiples = (step * math.floor(value / step), step * math.ceil(value / step))
    return sorted(multiples, key=lambda multiple: abs(multiple - value))


def _round_values(dimension: units.Dimension, value: float) -> Iterator[float]:
    """Numbers near `value`, the roundest first."""
    if dimension in (units.RATIO, units.DENSITY) and value > 0:
        unit, shift = ("dB", 0) if dimension is units.RATIO else ("dBm/Hz", 30)
        for step in (10, 5, 1, 0.1, 0.01):
            for level in _multiples_beside(units.decibels(value) + shift, step):
                yield units.read_quantity(f"{level:.2f} {unit}", dimension)
    elif value:
        for digit in range(5):
            step = 10.0 ** (math.floor(math.log10(abs(value))) - digit)
            for multiple in _multiples_beside(value, step):
                rounded = float(f"{multiple:.6g}")
                yield round(rounded) if dimension is units.COUNT else rounded


def _rounded(failure_at: Callable[[Values], Trial | None], space: Space, trial: Trial) -> Trial:
    explicit = space.explicit(trial.values)
    if explicit != trial.values:
        trial = failure_at(explicit) or trial
    for key in [key for key in explicit if key in trial.values]:
        side = space.ranges.get(key)
        if side and side.values:
            continue
        for value in _round_values(space.dimension(key), trial.values[key]):
            if side and not side.holds(value):
                continue
            if rounder := failure_at(trial.values | {key: value}):
                trial = rounder
                break
    return trial


def simplified(
    examine: Examiner,
    worst: Trial,
    tries: int,
    rng: np.random.Generator,
    *,
    least_gap: float | None = None,
    progress: bool = False,
) -> Trial:
    """The simplest scenario in the ranges that still fails as `worst` does, by `least_gap`.

    By default that is half the gap of `worst`, or 0.1 % if that is less.
    """
    space, hangs = examine.space, examine.hangs
    least = min(1e-3, (worst.gap or 0) / 2) if least_gap is None else least_gap
    with progress_bar("Simplifying", None, progress) as advance:

        def failure_at(values: Values) -> Trial | None:
            """In the same way, and by enough to show. After one hang it asks no more."""
            if examine.hangs > hangs:
                return None
            found = examine(values)
            advance()
            is_alike = found.outcome == worst.outcome and found.is_proven >= worst.is_proven
            return found if is_alike and (found.gap or 0) >= least else None

        return _rounded(failure_at, space, _fewest_keys(failure_at, space, worst, tries, rng))
