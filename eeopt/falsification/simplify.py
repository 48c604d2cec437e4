"""Shrink a failure toward the base problem: few changed keys, and round numbers."""

from collections.abc import Iterator

import numpy as np

from eeopt.core import units
from eeopt.falsification.space import LOAD, STRETCH, Values
from eeopt.falsification.trials import Examiner, Trial
from eeopt.radio.settings import PARAMETERS, settings_of

_TRIES_PER_KEY = 48


def _still_fails(trial: Trial, like: Trial) -> bool:
    """In the same way, and by enough to be worth showing."""
    return trial.outcome == like.outcome and (trial.gap or 0) >= min(1e-3, (like.gap or 0) / 2)


def _without(
    examine: Examiner, trial: Trial, key: str, rng: np.random.Generator
) -> Iterator[Values]:
    """The values with `key` at its base, then the same with the other keys moved to make up."""
    space, rest = examine.space, {k: v for k, v in trial.values.items() if k != key}
    yield rest
    centre = space.point_of(space.values_at(np.zeros(len(space.ranges))) | rest)
    for spread in np.geomspace(0.03, 0.6, _TRIES_PER_KEY) if rest else ():
        moved = space.values_at(np.clip(centre + spread * rng.standard_normal(centre.size), 0, 1))
        yield {other: moved[other] for other in rest}


def _fewest_keys(examine: Examiner, worst: Trial, rng: np.random.Generator) -> Trial:
    trial = worst
    # Plain resets come first, so that the case stays the one that was found for as long as it can.
    for tries in (1, 1, 1 + _TRIES_PER_KEY, 1 + _TRIES_PER_KEY):
        for key in filter(examine.space.may_keep_base, list(trial.values)):
            for _, values in zip(range(tries), _without(examine, trial, key, rng), strict=False):
                if _still_fails(simpler := examine(values), worst):
                    trial = simpler
                    break
    return trial


def _round_values(key: str, value: float) -> Iterator[float]:
    """Numbers near `value`, the roundest first."""
    dimension = PARAMETERS[key].dimension
    if dimension in (units.RATIO, units.DENSITY):
        unit, shift = ("dB", 0) if dimension is units.RATIO else ("dBm/Hz", 30)
        for step in (10, 5, 1, 0.1, 0.01):
            steps = (units.decibels(value) + shift) / step
            for whole in sorted((np.floor(steps), np.ceil(steps)), key=lambda w: abs(w - steps)):
                yield units.read_quantity(f"{whole * step:.2f} {unit}", dimension)
    elif value:
        for digit in range(5):
            step = 10.0 ** (np.floor(np.log10(value)) - digit)
            for whole in sorted(
                (value // step, value // step + 1), key=lambda w: abs(w * step - value)
            ):
                yield float(f"{whole * step:.6g}")


def simplified(examine: Examiner, worst: Trial, rng: np.random.Generator) -> Trial:
    """The simplest scenario that still fails as `worst` does, within the ranges."""
    trial, ranges = _fewest_keys(examine, worst, rng), examine.space.ranges
    assert trial.problem is not None
    actual = settings_of(trial.problem)
    real_key = {LOAD: "payload" if "payload" in actual else "rate", STRETCH: "interval"}
    keys = [real_key.get(key, key) for key in trial.values]
    if _still_fails(explicit := examine({key: actual[key] for key in keys}), worst):
        trial = explicit
    for key in [key for key in keys if key in trial.values]:
        low, high = ranges.get(key, (0, np.inf))
        for value in _round_values(key, trial.values[key]):
            inside = low * (1 - 1e-12) <= value <= high * (1 + 1e-12)
            if inside and _still_fails(rounder := examine(trial.values | {key: value}), worst):
                trial = rounder
                break
    return trial
