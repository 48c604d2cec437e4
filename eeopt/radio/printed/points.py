"""Choosing among (P, B, M) points, element by element."""

from collections.abc import Callable

import numpy as np

from eeopt.support.result import Configuration
from eeopt.support.units import Array

Point = tuple[Array, Array, Array]


def point_of(configuration: Configuration) -> Point:
    return configuration.power, configuration.bandwidth, configuration.antennas


def where(condition: Array, first: Point, second: Point) -> Point:
    """`first` where the condition holds, else `second`."""
    P, B, M = (np.where(condition, a, b)[()] for a, b in zip(first, second, strict=True))
    return P, B, M


def better_integer(
    antennas: Array, complete: Callable[[Array], Point], score: Callable[..., Array]
) -> Point:
    """The higher-scoring of the points at ⌊M⌋ and ⌈M⌉, with at least one antenna."""
    below, above = (complete(np.maximum(whole(antennas), 1)) for whole in (np.floor, np.ceil))
    return where(score(*above) > score(*below), above, below)
