"""The range of a key, from which scenarios are drawn."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from eeopt.core import units
from eeopt.core.errors import InputError
from eeopt.inputs.model_function import ModelFunction


@dataclass(frozen=True)
class Range:
    """In SI units. It is logarithmic, unless it reaches zero."""

    low: float
    high: float
    dimension: units.Dimension

    def at(self, share: float) -> float:
        """The value at a share of the way from one end to the other."""
        low, high = self.low, self.high
        value = low * (high / low) ** share if low > 0 else low + (high - low) * share
        value = min(max(value, low), high)
        return round(value) if self.dimension is units.COUNT else value

    def share_of(self, value: float) -> float:
        ends, value = (self.low, self.high), min(max(value, self.low), self.high)
        low, high, value = map(math.log, (*ends, value)) if self.low > 0 else (*ends, value)
        return (value - low) / (high - low) if high > low else 0.5

    def holds(self, value: float) -> bool:
        return self.low - 1e-12 * abs(self.low) <= value <= self.high + 1e-12 * abs(self.high)


def read_ends(key: str, ends: Any) -> list[Any]:
    """The two ends of a pair or of "A:B". One unit, after the second, is meant for both."""
    ends = ends.split(":") if isinstance(ends, str) else ends
    if np.shape(ends) != (2,):
        raise InputError(f"range of {key}: give the two ends of a quantity")
    return (
        units.with_common_unit(list(ends)) if all(isinstance(e, str) for e in ends) else list(ends)
    )


def function_ranges(function: ModelFunction, ranges: Mapping[str, Any]) -> dict[str, Range]:
    """Each has the dimension that its unit gives away."""
    found = {}
    for key, given in function.canonical(ranges).items():
        if key not in function.parameters:
            raise InputError(f"range of {key}: only a parameter that is a number can have one")
        ends = read_ends(key, given)
        values = [function.read(key, end) for end in ends]
        if not all(isinstance(value, float | int) for value in values):
            raise InputError(f"range of {key}: give two numbers")
        unit = units.split_quantity(ends[1])[1] if isinstance(ends[1], str) else ""
        is_whole = function.parameters[key].is_whole and all(isinstance(v, int) for v in values)
        found[key] = Range(
            min(values), max(values), units.COUNT if is_whole else units.dimension_of(unit)
        )
    return found
