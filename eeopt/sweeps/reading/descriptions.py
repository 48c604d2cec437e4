"""Remarks that say how a table's columns were understood."""

from collections.abc import Iterator, Sequence

from eeopt.core import units
from eeopt.sweeps.reading.columns import Column
from eeopt.sweeps.reading.unit_cells import in_bits

_MOST_LISTED = 8


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def _spelled_out(unit: str, dimension: units.Dimension) -> str:
    return f"{unit} (bytes)" if in_bits(unit, dimension) else unit


def described(
    column: Column,
    dimension: units.Dimension | None,
    headers: Sequence[str],
    labels: Sequence[str],
    mark: str,
) -> Iterator[str]:
    """`dimension` is None for a key that holds text, and `mark` is the column's decimal mark."""
    text = f"Column {labels[column.position]} is {column.key}"
    if dimension is None:
        yield text
        return
    comma = ", with decimal commas" if mark == "," else ""
    if column.unit_position is not None:
        found = listed([_spelled_out(unit, dimension) for unit in column.row_units]) or "none"
        yield f"{text}, in the units of column {labels[column.unit_position]} ({found}){comma}"
    elif not column.unit:
        usual = ("dBm" if column.key == "rsrp" else dimension.si) or "plain numbers"
        yield f"{text}, in {usual} unless a cell names a unit{comma}"
    else:
        yield f"{text}, in {column.unit}{comma}"
        if bits := in_bits(column.unit, dimension):
            name = headers[column.position] or column.position + 1
            yield (
                f"The capital B in {column.unit} means bytes: if the column holds bits, "
                f"use --column '{column.key}={name}:{bits}'"
            )
