"""Scenarios on a grid: the product of one axis for each key."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.parameters import Parameter
from eeopt.support.inputs.printing import remark
from eeopt.sweeps.chunk import Chunk, spans
from eeopt.sweeps.keys import Keys, with_unit

_MOST_ROWS = 20_000_000
_RANGE = re.compile(r"([^:]+):([^:]+):\s*(\d(?:_?\d){0,30})\s*(?::\s*(lin|linear|log)\s*)?", re.I)


@dataclass(frozen=True)
class GridAxis:
    """One key's values: in SI units, or names where there is no `dimension`."""

    key: str
    values: np.ndarray
    dimension: units.Dimension | None = None
    logarithmic: bool = False

    def show(self, point: Mapping[str, Any]) -> str:
        """Its value at a point of the grid."""
        value = point[self.key]
        return units.show(value, self.dimension) if self.dimension else str(value)


def _length(key: str, given: Any) -> int:
    if not isinstance(given, str):
        if np.ndim(given) == 1:
            return len(given)
    elif ":" not in given:
        return given.count(",") + 1
    elif match := _RANGE.fullmatch(given):
        return int(match[3])
    raise InputError(
        f"grid of {key} = {str(given)[:60]!r}: give a flat list, or A:B:N or A:B:N:log for N "
        "values from A to B; it is not MATLAB's start:step:stop"
    )


def _remark_on_matlab(key: str, first: str, second: str, third: str) -> None:
    with suppress(ValueError, ArithmeticError):
        start, step, stop = map(float, (first, second, third))
        count = (stop - start) / step
        is_round = start == 0 and math.isclose(count, round(count))
        if count >= 2 and (abs(step) < start or is_round):
            remark(
                f"{key}={first}:{second}:{third} gives {third} values from {first} to {second}. "
                f"MATLAB means start:step:stop; for that write "
                f"{key}={first}:{third}:{int(count + 1e-9) + 1}"
            )


def _axis(key: str, parameter: Parameter | None, given: Any) -> GridAxis:
    match = parameter and isinstance(given, str) and _RANGE.fullmatch(given)
    if match:
        # In "1:10 Mbit" the one unit is meant for both ends.
        unit = units.unit_of(match[2]) or units.unit_of(match[1])
        given = [
            end if units.unit_of(end) else f"{end} {unit}".strip() for end in match.group(1, 2)
        ]
    elif isinstance(given, str):
        given = units.with_common_unit(given.split(","))
    if parameter is None:
        return GridAxis(key, np.array(list(map(str, given)), object))
    is_list = isinstance(given, list | tuple)
    unit = units.unit_of(given[-1]) if is_list else ""
    parameter = with_unit(parameter, unit)
    values = parameter.read(key, np.array(given, object if is_list else None))
    logarithmic = 0 < 100 * values.min() <= values.max()
    if match:
        in_decibels = units.read_unit(unit, parameter.measures).decibel
        logarithmic = match[4].lower() == "log" if match[4] else in_decibels
        if not match[4]:
            _remark_on_matlab(key, *match.group(1, 2, 3))
        if logarithmic and not values.prod() > 0:
            raise InputError(f"grid of {key}: a logarithmic axis cannot reach zero")
        spaced: Callable = np.geomspace if logarithmic else np.linspace
        values = spaced(*values, int(match[3]))
        values = pd.unique(np.rint(values)) if parameter.is_whole else values
    if parameter.unlimited and parameter.is_whole:
        values = values.astype(np.int64)
    is_any = parameter.dimension is units.ANY
    return GridAxis(
        key, values, units.dimension_of(unit) if is_any else parameter.dimension, logarithmic
    )


class Grid:
    """The last axis varies fastest. Its columns hold SI values under the keys' names."""

    def __init__(self, axes: Mapping[str, Any], keys: Keys) -> None:
        given = keys.canonical(axes)
        size = math.prod(_length(key, values) for key, values in given.items())
        if not size:
            raise InputError("a grid axis has no points: give each at least one")
        if size > _MOST_ROWS:
            raise InputError(
                f"the grid has {size:,} rows, above the limit of {_MOST_ROWS:,}: use fewer points"
            )
        self.axes = [_axis(key, keys.parameters.get(key), values) for key, values in given.items()]
        self._shape = [len(axis.values) for axis in self.axes]
        self.rows = math.prod(self._shape)

    def _values_at(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        places = np.unravel_index(rows, self._shape)
        return {a.key: a.values[place] for a, place in zip(self.axes, places, strict=True)}

    def points(self) -> list[dict[str, Any]]:
        return pa.table(self._values_at(np.arange(self.rows))).to_pylist()

    def chunks(self) -> Iterator[Chunk]:
        for span in spans(self.rows):
            rows = np.arange(span.start, span.stop)
            values = self._values_at(rows)
            yield Chunk(pa.table(values), values, "row", rows + 1)
