"""Scenarios on a grid: the product of one axis for each key."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from eeopt.core import units
from eeopt.core.errors import InputError
from eeopt.radio.settings import PARAMETERS, canonical
from eeopt.sweeps.source import BATCH_ROWS, Batch

MAX_GRID_ROWS = 20_000_000
_RANGE = re.compile(r"([^:]+):([^:]+):\s*(\d[\d_]{0,30})\s*(?::\s*(lin|linear|log)\s*)?", re.I)


@dataclass(frozen=True)
class Axis:
    """One key's values, in SI units."""

    key: str
    values: np.ndarray
    logarithmic: bool = False


def _length(key: str, given: Any) -> int:
    if not isinstance(given, str):
        if np.ndim(given) != 1:
            raise InputError(f"grid of {key}: give a flat list of values, or 'A:B:N'")
        return len(given)
    if ":" not in given:
        return given.count(",") + 1
    if match := _RANGE.fullmatch(given):
        return int(match[3].replace("_", ""))
    raise InputError(f"grid of {key} = {given!r}: write A:B:N or A:B:N:log, with a whole number N")


def _spaced(key: str, first: str, last: str, count: str, spacing: str | None) -> Axis:
    parameter = PARAMETERS[key]
    try:
        (start, start_unit), (_, unit) = units.split_quantity(first), units.split_quantity(last)
        in_decibels = units.read_unit(unit or start_unit, parameter.dimension).decibel
    except InputError as error:
        raise InputError(f"grid of {key}: {error}") from None
    # In "1:10 Mbit" the one unit is meant for both ends.
    ends = (first if start_unit else f"{start!r} {unit}", last if unit else f"{last} {start_unit}")
    low, high = (parameter.read(key, end.strip()) for end in ends)
    logarithmic = spacing.lower() == "log" if spacing else in_decibels
    if logarithmic and not (low and high):
        raise InputError(f"grid of {key}: a logarithmic axis cannot reach zero")
    values = (np.geomspace if logarithmic else np.linspace)(low, high, int(count.replace("_", "")))
    if parameter.dimension is units.COUNT:
        whole = np.rint(values)
        values = whole[np.sort(np.unique(whole, return_index=True)[1])]
    return Axis(key, values, logarithmic)


def _axis(key: str, given: Any) -> Axis:
    if isinstance(given, str) and key in PARAMETERS and (match := _RANGE.fullmatch(given)):
        return _spaced(key, match[1], match[2], match[3], match[4])
    entries = [entry.strip() for entry in given.split(",")] if isinstance(given, str) else given
    if key not in PARAMETERS:
        return Axis(key, np.array([str(entry) for entry in entries], object))
    as_array = np.array(entries, object) if isinstance(entries, list | tuple) else np.array(entries)
    values = PARAMETERS[key].read(key, as_array)
    return Axis(key, values, bool(values.min() > 0 and values.max() > 100 * values.min()))


class Grid:
    """The last axis varies fastest. Its columns hold SI values under the keys' names."""

    def __init__(self, axes: Mapping[str, Any]) -> None:
        given = canonical(axes)
        lengths = [_length(key, values) for key, values in given.items()]
        size = math.prod(lengths)
        if not size:
            raise InputError("a grid axis has no points: give each at least one")
        if size > MAX_GRID_ROWS:
            raise InputError(
                f"the grid has {' × '.join(f'{n:,}' for n in lengths)} = {size:,} rows, "
                f"above the limit of {MAX_GRID_ROWS:,}: use fewer points"
            )
        self.axes = [_axis(key, values) for key, values in given.items()]
        self.shape = tuple(len(axis.values) for axis in self.axes)
        self.rows, self.keys = math.prod(self.shape), list(given)
        self.remarks: list[str] = []

    def batches(self, typed: bool) -> Iterator[Batch]:
        for start in range(0, self.rows, BATCH_ROWS):
            rows = np.arange(start, min(start + BATCH_ROWS, self.rows))
            places = np.unravel_index(rows, self.shape)
            values = {a.key: a.values[place] for a, place in zip(self.axes, places, strict=True)}
            yield Batch(pa.table(values), values, np.full(rows.size, None), "row", rows + 1)
