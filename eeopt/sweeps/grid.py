"""Scenarios on a grid: the product of one axis for each key."""

import copy
import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.parameters import Parameter
from eeopt.support.inputs.printing import remark
from eeopt.sweeps.keys import BATCH, Keys, with_unit
from eeopt.sweeps.source import Batch, Source, spans

MAX_GRID_ROWS = 20_000_000
#: For a table with a grid.
MAX_POINTS, MAX_CROSSED_ROWS = 10_000, 200_000_000
_RANGE = re.compile(r"([^:]+):([^:]+):\s*(\d[\d_]{0,30})\s*(?::\s*(lin|linear|log)\s*)?", re.I)


@dataclass(frozen=True)
class Axis:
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
        if np.ndim(given) != 1:
            raise InputError(f"grid of {key}: give a flat list of values, or 'A:B:N'")
        return len(given)
    if ":" not in given:
        return given.count(",") + 1
    if match := _RANGE.fullmatch(given):
        return int(match[3].replace("_", ""))
    raise InputError(
        f"grid of {key} = {given[:60]!r}: write A:B:N or A:B:N:log, for N values "
        "from A to B; it is not MATLAB's start:step:stop"
    )


def _remark_on_matlab(key: str, first: str, second: str, third: str) -> None:
    try:
        start, step, stop = map(float, (first, second, third))
    except ValueError:
        return
    count = (stop - start) / step if step else 0.0
    is_round = stop > step > 0 and math.isclose(count, round(count))
    if count >= 2 and (abs(step) < start or (is_round and start == 0)):
        remark(
            f"{key}={first}:{second}:{third} gives {third} values from {first} to {second}. MATLAB "
            f"means start:step:stop; for that write {key}={first}:{third}:{int(count + 1e-9) + 1}"
        )


def _spaced(
    key: str, parameter: Parameter, first: str, last: str, count: str, spacing: str | None
) -> Axis:
    try:
        (start, start_unit), (_, end_unit) = units.split_quantity(first), units.split_quantity(last)
        unit = end_unit or start_unit
        parameter = with_unit(parameter, unit)
        in_decibels = units.read_unit(unit, parameter.dimension).decibel
    except InputError as error:
        raise InputError(f"grid of {key}: {error}") from None
    if not spacing:
        _remark_on_matlab(key, first, last, count)
    # In "1:10 Mbit" the one unit is meant for both ends.
    ends = (
        first if start_unit else f"{start!r} {unit}",
        last if end_unit else f"{last} {start_unit}",
    )
    low, high = (parameter.read(key, end.strip()) for end in ends)
    logarithmic = spacing.lower() == "log" if spacing else in_decibels
    if logarithmic and not low * high > 0:
        raise InputError(f"grid of {key}: a logarithmic axis cannot reach zero")
    values = (np.geomspace if logarithmic else np.linspace)(low, high, int(count.replace("_", "")))
    if parameter.is_whole:
        whole = np.rint(values)
        values = whole[np.sort(np.unique(whole, return_index=True)[1])]
    return _axis_of(key, parameter, values, unit, logarithmic)


def _axis_of(
    key: str, parameter: Parameter, values: np.ndarray, unit: str, logarithmic: bool
) -> Axis:
    if parameter.unlimited and parameter.is_whole:
        values = values.astype(np.int64)
    dimension = (
        units.dimension_of(unit) if parameter.dimension is units.ANY else parameter.dimension
    )
    return Axis(key, values, dimension, logarithmic)


def _axis(key: str, parameter: Parameter | None, given: Any) -> Axis:
    if isinstance(given, str) and parameter and (match := _RANGE.fullmatch(given)):
        return _spaced(key, parameter, match[1], match[2], match[3], match[4])
    entries = units.with_common_unit(given.split(",")) if isinstance(given, str) else given
    if parameter is None:
        return Axis(key, np.array([str(entry) for entry in entries], object))
    is_list, unit = isinstance(entries, list | tuple), ""
    if is_list and isinstance(entries[-1], str):
        with suppress(InputError):
            unit = units.split_quantity(entries[-1])[1]
    parameter = with_unit(parameter, unit)
    values = parameter.read(key, np.array(entries, object if is_list else None))
    is_wide = bool(values.min() > 0 and values.max() >= 100 * values.min())
    return _axis_of(key, parameter, values, unit, is_wide)


class Grid:
    """The last axis varies fastest. Its columns hold SI values under the keys' names."""

    def __init__(self, axes: Mapping[str, Any], keys: Keys) -> None:
        given = keys.canonical(axes)
        lengths = [_length(key, values) for key, values in given.items()]
        size = math.prod(lengths)
        if not size:
            raise InputError("a grid axis has no points: give each at least one")
        if size > MAX_GRID_ROWS:
            raise InputError(
                f"the grid has {' × '.join(f'{n:,}' for n in lengths)} = {size:,} rows, "
                f"above the limit of {MAX_GRID_ROWS:,}: use fewer points"
            )
        self.axes = [_axis(key, keys.parameters.get(key), values) for key, values in given.items()]
        self.shape = tuple(len(axis.values) for axis in self.axes)
        self.rows = math.prod(self.shape)

    def values_at(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        places = np.unravel_index(rows, self.shape)
        return {a.key: a.values[place] for a, place in zip(self.axes, places, strict=True)}

    def point(self, number: int) -> dict[str, Any]:
        return {k: v.tolist()[0] for k, v in self.values_at(np.array([number])).items()}

    def batches(self, typed: bool) -> Iterator[Batch]:
        for rows in spans(self.rows):
            values = self.values_at(rows)
            yield Batch(pa.table(values), values, "row", rows + 1)


class TableOverGrid:
    """The whole table for each point of a grid in turn. `source_at` gives it for a window."""

    def __init__(
        self,
        source_at: Callable[[float | None], Source],
        grid: Grid,
        rows: int | None,
        has_windows: bool,
    ) -> None:
        self._source_at, self._grid, self.rows = source_at, grid, rows and rows * grid.rows
        self._has_windows = has_windows
        if grid.rows > MAX_POINTS or (self.rows or 0) > MAX_CROSSED_ROWS:
            raise InputError(
                f"the table over a grid of {grid.rows:,} points is above the limit of "
                f"{MAX_POINTS:,} points or {MAX_CROSSED_ROWS:,} rows: use fewer points"
            )

    def batches(self, typed: bool) -> Iterator[Batch]:
        for number in range(self._grid.rows):
            point = self._grid.values_at(np.array([number]))
            window = float(point[BATCH][0]) if self._has_windows else None
            for given in self._source_at(window).batches(typed):
                batch = copy.copy(given)  # the source may still need its own
                batch.values, batch.point = dict(given.values), number
                for key, value in point.items():
                    batch.echo(key, column := np.repeat(value, len(batch)), "grid")
                    if key == "deadline" and key in batch.values:  # at most a window's length
                        column = np.minimum(column, batch.values[key])
                    batch.values |= {} if key == BATCH and window else {key: column}
                yield batch
