"""Shrink a failure toward the base: few changed keys, and round numbers."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from eeopt.formulas.falsification.runner import TrialRunner
from eeopt.formulas.falsification.space import Space, Values
from eeopt.formulas.falsification.trials import HANGS, FormulaTrial
from eeopt.support import units
from eeopt.support.inputs.user_code import OutOfTime


def _without(
    space: Space, values: Values, key: str, tries: int, rng: np.random.Generator
) -> Iterator[Values]:
    """With `key` at its base, and then the same with the other keys moved to make up."""
    rest = {other: x for other, x in values.items() if other != key}
    yield rest
    centre = space.point_of(rest)
    for spread in np.geomspace(0.03, 0.6, tries):
        moved = space.values_at(np.clip(centre + spread * rng.standard_normal(centre.size), 0, 1))
        yield {other: moved[other] for other in rest}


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


def simplified(
    runner: TrialRunner, worst: FormulaTrial, least_gap: float, tries: int, rng: np.random.Generator
) -> FormulaTrial:
    """The simplest scenario in the ranges that still fails as `worst` does, by `least_gap`.

    It has so many `tries` to make up for each key that it puts back. It ends at a hang.
    """
    space, simplest = runner.space, worst

    def take_first(scenarios: Iterable[Values]) -> None:
        nonlocal simplest
        for values in scenarios:
            (found,) = runner.solve([values])
            if found.outcome == HANGS:
                raise OutOfTime
            is_alike = found.outcome == worst.outcome and found.is_proven >= worst.is_proven
            if is_alike and (found.gap or 0) >= least_gap:
                simplest = found
                return

    with runner.stage("Simplifying"), suppress(OutOfTime):
        # Plain resets come first, so that the case stays the one that was found while it can.
        for count in (0, 0, tries, tries):
            for key in filter(space.may_keep_base, list(simplest.values)):
                take_first(_without(space, simplest.values, key, count, rng))
        take_first([explicit := space.explicit(simplest.values)])
        for key in [key for key in explicit if key in simplest.values]:
            if not ((side := space.ranges.get(key)) and side.values):
                rounded = _round_values(space.dimension(key), simplest.values[key])
                take_first(simplest.values | {key: x} for x in rounded if not side or side.holds(x))
    return simplest
