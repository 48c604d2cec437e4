"""Units that stand in cells of their own: in a row under the header, or in a column."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.sweeps.reading.headers import is_unit, split_header, squeezed
from eeopt.sweeps.reading.numbers import is_missing, read_column
from eeopt.sweeps.reading.texts import as_text, distinct

_UNIT_WORD = re.compile(r"units?(?:ofmeasure(?:ment)?)?|uom|einheit|unité|unidad|enhet|eenheid")
#: What stands in a row of units under a column of time stamps.
_TIME_FORMAT = re.compile(r"(?i)(?:(?:yy|mm|dd|hh|ss)+[-./: T]?)+f*|utc|gmt|ts|local")
_NO_UNIT = ("linear", "lin", "ratio", "count", "number", "#", "unit", "units")
STARTS_AS_NUMBER = re.compile(r"\s*[+−-]?[.,]?\d")


def bare_unit(cell: str) -> str:
    """A cell's unit without its brackets. Empty if the cell only says that there is none."""
    text = cell.strip(" []()")
    return "" if is_missing(text) or text.lower() in _NO_UNIT else text


def are_same(one: str, other: str, dimension: units.Dimension) -> bool:
    """Both must be units of that dimension."""
    return units.read_unit(one, dimension) == units.read_unit(other, dimension)


def is_clearly_unit(text: str, dimension: units.Dimension | None = units.ANY) -> bool:
    """A lone letter is more often a name, such as that of a video frame's type."""
    return is_unit(text, dimension) and not (len(text) == 1 and text.isalpha())


def holds_only_units(cells: Sequence[str]) -> bool:
    named = [unit for unit in map(bare_unit, cells) if unit]
    return bool(named) and all(
        is_unit(unit, units.ANY) or _TIME_FORMAT.fullmatch(unit) for unit in named
    )


def is_unit_row(
    cells: Sequence[str], below: Sequence[str], read: Mapping[int, units.Dimension]
) -> bool:
    """Whether the first row gives units. `read` has the dimension of each column that is used."""
    if len(cells) > 1 and re.fullmatch(r"[\s\[\]()]*[-–—][-–—\s\[\]()]*", "".join(cells)):
        return True  # it says that no column has a unit
    found = dict(enumerate(map(bare_unit, cells)))
    if any(re.search(r"\d", found.get(position, "")) for position in read):
        return False
    for position, unit in found.items():
        if position in read and (is_unit(unit, read[position]) or _TIME_FORMAT.fullmatch(unit)):
            return True
        is_above_number = position < len(below) and STARTS_AS_NUMBER.match(below[position])
        if is_above_number and is_clearly_unit(unit):
            return True
    return False


def unit_column(
    position: int,
    dimension: units.Dimension,
    headers: Sequence[str],
    samples: Mapping[int, list[str]],
) -> tuple[int | None, bool]:
    """The column that gives the unit of each value in the column at `position`, if any; and whether
    its header or its place makes that certain. `samples` has the first cells of each column of
    text that is not used otherwise."""
    names = [squeezed(split_header(header)[0]) for header in headers]
    found = []
    for other, cells in samples.items():
        owner, is_called_unit = _UNIT_WORD.subn("", names[other])
        named = [unit for unit in map(bare_unit, cells) if unit]
        if is_called_unit and owner and owner == names[position]:
            return other, True
        if is_called_unit and owner and owner in names:
            continue
        fitting = [unit for unit in named if is_unit(unit, dimension)]
        is_clear = any(is_clearly_unit(unit, dimension) for unit in fitting)
        mostly_units = 2 * sum(is_unit(unit, units.ANY) for unit in named) > len(named)
        if (is_called_unit and fitting) or (is_clear and mostly_units):
            found.append(other)
    if position + 1 in found:
        return position + 1, True
    if dimension is units.ANY:
        return None, False
    return min(found, key=lambda other: abs(other - position), default=None), False


def read_with_units(
    cells: pa.Array, unit_cells: pa.Array, mark: str, dimension: units.Dimension, usual: str
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """As `read_column`, with each row's own unit. Where that is missing, `usual` counts."""
    texts, which = distinct(unit_cells)
    values, reasons = np.full(len(cells), np.nan), np.full(len(cells), None)
    order = np.argsort(which, kind="stable")
    each = np.split(order, np.cumsum(np.bincount(which))[:-1])
    for text, rows in zip(texts, each, strict=True):
        try:
            if not (name := bare_unit(text) or usual) and dimension.si:
                raise InputError("its unit is missing")
            unit = units.read_unit(name, dimension)
        except InputError as error:
            reasons[rows] = str(error)
            continue
        values[rows], bad, why = read_column(cells.take(rows), mark, dimension, unit)
        reasons[rows[bad]] = why
    bad = np.flatnonzero(np.isnan(values))
    return values, bad, reasons[bad].tolist()


def distinct_units(chunks: list[pa.Array], dimension: units.Dimension) -> list[str]:
    """Those in a column of units."""
    texts = pa.chunked_array(map(as_text, chunks)).unique()
    found = dict.fromkeys(map(bare_unit, texts[:1000].to_pylist()))
    return [unit for unit in found if is_unit(unit, dimension)]


def in_bits(unit: str, dimension: units.Dimension) -> str | None:
    """The same unit in bits, if only a capital B makes it bytes: "Mbit/s" for "MBps"."""
    bits = re.sub(r"B(?:ps|PS)$", "B/s", unit).replace("B", "bit")
    if "byte" in unit.lower() or not is_unit(bits, dimension):
        return None
    is_bytes = units.read_unit(unit, dimension).scale == 8 * units.read_unit(bits, dimension).scale
    return bits if is_bytes else None
