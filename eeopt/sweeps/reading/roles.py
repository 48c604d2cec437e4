"""What each of a table's columns is for, and in which unit it is."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import pyarrow as pa

from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import listed
from eeopt.sweeps.reading.columns import Column, Wishes, located
from eeopt.sweeps.reading.headers import is_unit, time_unit_in
from eeopt.sweeps.reading.limits import refuse_wide
from eeopt.sweeps.reading.times import are_clock_times, completes_stamps
from eeopt.sweeps.reading.unit_cells import (
    are_same,
    bare_unit,
    distinct_units,
    holds_only_units,
    in_bits,
    is_unit_row,
    unit_column,
)

#: The first cells of each column that holds text, by its position.
Samples = dict[int, list[str]]
#: Gives a whole column, in pieces.
CellsAt = Callable[[list[int]], list[pa.Array]]
_MOST_HINTS = 6


def _distinct_names(headers: Sequence[str]) -> list[str]:
    names: dict[str, None] = {}
    for position, header in enumerate(headers, start=1):
        name = header or f"column_{position}"
        while name in names:
            name = f"{name}_{position}"
        names[name] = None
    return list(names)


class Roles:
    """The headers decide first. The cells then add the units that stand apart from their values."""

    def __init__(self, headers: list[str], wishes: Wishes, remarks: list[str]) -> None:
        refuse_wide("the table", len(headers))
        self.headers, self._wishes, self.remarks = headers, wishes, remarks
        #: What each column is called in the output, in an option, and in a message.
        self.names = _distinct_names(headers)
        self.specs = [header or str(i) for i, header in enumerate(headers, start=1)]
        self.labels = [repr(h[:60]) if h else str(i) for i, h in enumerate(headers, start=1)]
        #: For the columns of time and group: their positions, and their unit.
        self.others = {spec: self._positions(spec) for spec in wishes.others}
        # A column that is a time stands for no key, while one that groups the rows still may.
        self.columns: list[Column] = wishes.resolve(headers, self.time_positions())
        self.key_labels = {column.key: self.labels[column.position] for column in self.columns}

    def _positions(self, spec: str) -> tuple[list[int], str]:
        """The columns of "HEADER[:UNIT]", or of "DATE+CLOCK", and the unit."""
        try:
            position, unit = located("that column", spec, self.headers)
        except InputError:
            if "+" not in spec:
                raise
            found = [located("that column", part, self.headers) for part in spec.split("+")]
            return [position for position, _ in found], found[-1][1]
        return [position], unit

    def time_positions(self) -> list[int]:
        return self.others[self._wishes.time][0] if self._wishes.time else []

    def taken(self) -> set[int]:
        """The positions of the keys, the time and the groups."""
        of_keys = {column.position for column in self.columns}
        return of_keys.union(*(positions for positions, _ in self.others.values()))

    def _settled_unit(self, position: int, stated: str, found: str, kind: units.Dimension) -> str:
        """A unit from an option or a header wins over the one in the row of units."""
        if is_unit(stated, kind) and is_unit(found, kind) and not are_same(stated, found, kind):
            self.remarks.append(
                f"Column {self.labels[position]} was read in {stated}, although the row of units "
                f"says {found}"
            )
        return stated or found

    def take_unit_row(self, row: str, cells: list[str], below: list[str]) -> bool:
        """Some programs write the units in a row of their own, under the header. `row` says
        where it is, such as "line 2"."""
        read = dict.fromkeys(self.time_positions(), units.TIME)
        read |= {c.position: kind for c in self.columns if (kind := self._wishes.dimension(c.key))}
        if not is_unit_row(cells, below, read):
            return False
        self.remarks.append(f"{row.capitalize()} is a row of units")
        found = {place: bare_unit("".join(cells[place : place + 1])) for place in read}
        for column in self.columns:
            if (place := column.position) in read:
                column.unit = self._settled_unit(place, column.unit, found[place], read[place])
                self._wishes.refuse_wrong_unit(column, self.headers[place])
        if (positions := self.time_positions()) and is_unit(found[positions[0]], units.TIME):
            place, given = positions[0], self.others[self._wishes.time][1]
            stated = given or time_unit_in(self.headers[place])
            unit = self._settled_unit(place, stated, found[place], units.TIME)
            self.others[self._wishes.time] = positions, unit
        return True

    def _unused(self, samples: Samples) -> Samples:
        taken = self.taken()
        return {position: cells for position, cells in samples.items() if position not in taken}

    def _complete_time(self, samples: Samples) -> None:
        """The columns after the time's may hold the rest of it: a unit, AM or PM, or a zone."""
        if not (positions := self.time_positions()):
            return
        named, free = len(positions), self._unused(samples)
        stamps = samples.get(positions[-1])
        if stamps:
            while completes_stamps(stamps, free.get(positions[-1] + 1, [])):
                positions.append(positions[-1] + 1)
        else:
            found, is_certain = unit_column(positions[0], units.TIME, self.headers, free)
            if found is not None and is_certain:
                positions.append(found)
        if added := [self.labels[position] for position in positions[named:]]:
            self.remarks.append(f"Column {' and '.join(added)} was read as part of the time")
        is_date = stamps and not any(":" in stamp for stamp in stamps)
        if is_date and are_clock_times(free.get(clock := positions[-1] + 1, [])):
            self.remarks.append(
                f"Column {self.labels[clock]} holds clock times, which were not used: to join them "
                f"to the dates, use --time {positions[-1] + 1}+{clock + 1}"
            )

    def _take_unit_column(
        self, column: Column, dimension: units.Dimension, free: Samples, cells_at: CellsAt
    ) -> None:
        """Each row's own unit wins over that of the whole column, as a unit in the cell does."""
        found, is_certain = unit_column(column.position, dimension, self.headers, free)
        if found is None:
            beside = list(dict.fromkeys(free.get(column.position + 1, [])))
            if dimension.si and not column.unit and holds_only_units(beside):
                self.remarks.append(
                    f"Column {self.labels[column.position + 1]} holds {listed(beside)}, which was "
                    f"not taken as the unit of {column.key}: give that with --column"
                )
            return
        row_units = distinct_units(cells_at([found]), dimension)
        is_used = is_certain or not column.unit
        if column.unit and (
            others := [u for u in row_units if not are_same(u, column.unit, dimension)]
        ):
            outcome = "each row's own unit was used" if is_used else f"{column.unit} was used"
            self.remarks.append(
                f"Column {self.labels[found]} says {listed(others)}, which contradicts "
                f"the unit {column.unit} of column {self.labels[column.position]}: {outcome}"
            )
        if is_used:
            column.unit_position, column.row_units = found, row_units

    def _described(self, column: Column, dimension: units.Dimension, mark: str) -> Iterator[str]:
        """How a column of numbers was understood. `mark` is its decimal mark."""
        text = f"Column {self.labels[column.position]} is {column.key}"
        comma = ", with decimal commas" if mark == "," else ""
        if column.unit_position is not None:
            spelled = [f"{u} (bytes)" if in_bits(u, dimension) else u for u in column.row_units]
            label = self.labels[column.unit_position]
            yield f"{text}, in the units of column {label} ({listed(spelled) or 'none'}){comma}"
        elif not column.unit:
            usual = ("dBm" if column.key == "rsrp" else dimension.si) or "plain numbers"
            yield f"{text}, in {usual} unless a cell names a unit{comma}"
        else:
            yield f"{text}, in {column.unit}{comma}"
            if bits := in_bits(column.unit, dimension):
                yield (
                    f"The capital B in {column.unit} means bytes: if the column holds bits, "
                    f"use --column '{column.key}={self.specs[column.position]}:{bits}'"
                )

    def complete(self, samples: Samples, cells_at: CellsAt, marks: list[str]) -> None:
        """Take in the columns that belong to others, and say what each column is."""
        self._complete_time(samples)
        for column in self.columns:
            if dimension := self._wishes.dimension(column.key):
                self._take_unit_column(column, dimension, self._unused(samples), cells_at)
                self.remarks += self._described(column, dimension, marks[column.position])
            else:
                self.remarks.append(f"Column {self.labels[column.position]} is {column.key}")
        used = self.taken() | {column.unit_position for column in self.columns}
        if rest := [label for index, label in enumerate(self.labels) if index not in used]:
            self.remarks.append(f"Columns that are not used: {listed(rest)}")
        hints = self._wishes.hints(self.headers, self.columns)
        self.remarks += itertools.islice(hints, _MOST_HINTS)
