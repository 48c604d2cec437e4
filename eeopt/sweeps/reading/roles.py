"""What each of a table's columns is for, and in which unit it is."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence

from eeopt.radio.quantities import RECEIVED_POWER
from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import listed, remark
from eeopt.sweeps.keys import DEMANDS, ON_REQUEST
from eeopt.sweeps.reading.files import refuse_above_limit
from eeopt.sweeps.reading.headers import (
    TIME_FORMAT,
    Column,
    Wishes,
    bare_unit,
    clear_unit,
    holds_only_units,
    is_clearly_unit,
    is_unit,
    located,
    name_in,
    split_header,
    squeezed,
    unbracketed_units,
    unit_in,
)
from eeopt.sweeps.reading.numbers import starts_as_number
from eeopt.sweeps.reading.zones import is_zone

_UNIT_WORD = re.compile(r"units?(?:ofmeasure(?:ment)?)?|uom|einheit|unité|unidad|enhet|eenheid")
_ENDS_IN_CLOCK = re.compile(r"(?i)(^|[ T_])\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]\.?m\.?)?$")
_MOST_HINTS = 6


def _contradicts(unit: str, column: Column) -> bool:
    both = (text for text in (unit, column.unit) if is_unit(text, column.dimension))
    return len({units.read_unit(text, column.dimension) for text in both}) > 1


def _in_bits(unit: str, column: Column) -> str:
    """The same unit in bits, if only a capital B makes it bytes: "Mbit/s" for "MBps"."""
    bits = re.sub(r"B(ps|PS)$", "B/s", unit).replace("B", "bit")
    if "byte" in unit.lower() or not is_unit(bits, column.dimension):
        return ""
    ours, theirs = (units.read_unit(text, column.dimension).scale for text in (unit, bits))
    return bits if ours == 8 * theirs else ""


class Roles:
    """The headers decide first. The cells then add the units that stand apart from their values."""

    def __init__(self, headers: Sequence[str], wishes: Wishes) -> None:
        refuse_above_limit("the table", len(headers), "columns")
        self.headers, self.wishes = headers, wishes
        #: What each column is called in an option, and in a message.
        self.specs = [header or str(i) for i, header in enumerate(headers, start=1)]
        self.labels = [repr(h[:60]) if h else str(i) for i, h in enumerate(headers, start=1)]
        #: The columns that give the time together, and those that give the group.
        self.time_positions, unit = self._joined(wishes.time)
        self.by_positions, _ = self._joined(wishes.by)
        # A column that is a time stands for no key, while one that groups the rows still may.
        self.columns = wishes.columns(headers, self.time_positions)
        self.key_labels = {column.key: self.labels[column.position] for column in self.columns}
        #: The columns that may hold numbers: those of keys, and last the first of the time.
        self.numeric = [column for column in self.columns if column.dimension]
        for position in self.time_positions[:1]:
            header = headers[position]  # its brackets may also hold a format, or a time zone
            stated = (split_header(header)[1] or unit_in(header, units.TIME), header)
            unit = unit or next((text for text in stated if is_unit(text, units.TIME)), "")
            self.numeric.append(Column("time", position, unit, units.TIME))
        # Times alone are a trace, if the demand at each of them is set.
        if not (self.columns or (wishes.time and {*wishes.given} & {*DEMANDS})):
            seen = listed(self.labels, 12) if any(headers) else "no header"
            packets = ", or give each row the same size with --set 'payload=1500 byte'"
            advice = (
                f"or by its position as in --column payload=1:byte{packets * bool(wishes.time)}"
            )
            raise InputError(
                f"no column matches a key (found {seen}): name one with --column "
                f"KEY=HEADER[:UNIT], {'. '.join([advice, *self._hints()][:2])}"
            )

    def _joined(self, spec: str) -> tuple[list[int], str]:
        """The columns of "HEADER[:UNIT]", or of "DATE+CLOCK", and the unit."""
        if not spec:
            return [], ""
        try:
            found = [located(spec, self.headers)]
        except InputError:
            found = [located(part, self.headers) for part in spec.split("+")]
        return [position for position, _ in found], found[-1][1]

    def _used(self) -> set[int]:
        return {*self.time_positions, *self.by_positions, *(c.position for c in self.columns)}

    def take_unit_row(self, row: str, top: list[list[str]]) -> bool:
        """Whether the first row gives units. Those of an option or a header win over them.

        `row` says where it is, such as "line 2", and `top` has each column's first two cells."""
        cells = [column[0] for column in top]
        found = list(map(bare_unit, cells))
        own = [(column, found[column.position]) for column in self.numeric]
        says_none = cells[1:] and re.fullmatch(r"[\s\[\]()]*[-–—][-–—\s\[\]()]*", "".join(cells))
        has_unit = any(is_unit(u, c.dimension) or TIME_FORMAT.fullmatch(u) for c, u in own) or any(
            is_clearly_unit(unit) and starts_as_number(column[-1])
            for unit, column in zip(found, top, strict=True)
        )
        if not (says_none or has_unit) or any(re.search(r"\d", unit) for _, unit in own):
            return False
        remark(f"{row.capitalize()} is a row of units")
        for column, unit in own:
            if _contradicts(unit, column):
                remark(
                    f"Column {self.labels[column.position]} was read in {column.unit}, although "
                    f"the row of units says {unit}"
                )
            if column in self.columns or is_unit(unit, units.TIME):
                column.unit = column.unit or unit
        return True

    def _unit_column(self, column: Column, free: dict[int, list[str]]) -> tuple[int | None, bool]:
        """Where each of a column's values has its unit, if anywhere; and whether a header or the
        place makes that certain."""
        names, found = list(map(name_in, self.headers)), []
        for other, cells in free.items():
            owner, is_called_unit = _UNIT_WORD.subn("", names[other])
            if is_called_unit and owner and owner in names:
                if owner == names[column.position]:
                    return other, True
                continue
            named = list(filter(None, map(bare_unit, cells)))
            fits = is_unit if is_called_unit else is_clearly_unit
            is_of_units = is_called_unit or 2 * sum(map(is_unit, named)) > len(named)
            if is_of_units and any(fits(unit, column.dimension) for unit in named):
                found.append(other)
        if column.position + 1 in found:
            return column.position + 1, True
        found = [] if column.dimension is units.ANY else found
        return min(found, key=lambda other: abs(other - column.position), default=None), False

    def _complete_time(self, stamps: list[str], free: dict[int, list[str]]) -> None:
        """The columns after the time's may hold the rest of it: a unit, AM or PM, or a zone."""
        positions, named = self.time_positions, len(self.time_positions)
        while stamps and _ENDS_IN_CLOCK.search(stamps[0]) and (rest := free.get(positions[-1] + 1)):
            if not all(re.fullmatch(r"(?i)[ap]\.?m\.?", cell) or is_zone(cell) for cell in rest):
                break
            positions.append(positions[-1] + 1)
        found, is_certain = self._unit_column(self.numeric[-1], free)
        if found is not None and is_certain and not stamps:
            positions.append(found)
        for position in positions[named:]:
            del free[position]
            remark(f"Column {self.labels[position]} was read as part of the time")
        clocks = free.get(last := positions[-1] + 1)
        if (
            stamps
            and clocks
            and ":" not in "".join(stamps)
            and all(map(_ENDS_IN_CLOCK.match, clocks))
        ):
            remark(
                f"Column {self.labels[last]} holds clock times, which were not used: to join them "
                f"to the dates, use --time {last}+{last + 1}"
            )

    def _refuse_wrong_unit(self, column: Column) -> None:
        header = self.specs[column.position]
        is_rsrp = re.fullmatch(r"(ss|nr|nrx|lte|csi)?rsrp(dbm)?", name_in(header))
        is_received = is_rsrp or is_unit(column.unit, units.POWER)
        if is_received and self.wishes.is_radio and column.key in ("gain", "path_loss"):
            raise InputError(
                f"column {column.position + 1}: {RECEIVED_POWER}, as in "
                f"--column 'rsrp={header}:dBm' --set 'reference_power=18 dBm'"
            )
        try:
            units.read_unit(column.unit, column.dimension)
        except InputError as error:
            cure = f"; if it is not the {column.key}, add --column {column.key}=none"
            cure = "" if column.position in self.time_positions else cure
            raise InputError(
                f"column {column.position + 1} ({column.key}): {error}{cure}"
            ) from None

    def _settled_unit(
        self, column: Column, free: dict[int, list[str]], texts_at: Callable[[int], list[str]]
    ) -> str:
        """Take in any column of units, and say in which unit the values are."""
        self._refuse_wrong_unit(column)
        found, is_certain = self._unit_column(column, free)
        si = "dBm" if column.key == "rsrp" else column.dimension and column.dimension.si
        if found is not None:
            named = dict.fromkeys(map(bare_unit, texts_at(found)))
            own = [unit for unit in named if is_unit(unit, column.dimension)]
            is_used = is_certain or not column.unit  # as a unit in the cell is
            if others := [unit for unit in own if _contradicts(unit, column)]:
                winner = "each row's own unit" if is_used else column.unit
                remark(
                    f"Column {self.labels[found]} says {listed(others)}, which contradicts the "
                    f"unit {column.unit} of {column.key}: {winner} was used"
                )
            if is_used:
                column.unit_position = found
                spelled = [f"{unit} (bytes)" if _in_bits(unit, column) else unit for unit in own]
                return f"the units of column {self.labels[found]} ({listed(spelled) or 'none'})"
        elif (
            si and not column.unit and holds_only_units(beside := free.get(column.position + 1, []))
        ):
            remark(
                f"Column {self.labels[column.position + 1]} holds {listed(sorted({*beside}))}, "
                f"which was not taken as the unit of {column.key}: give that with --column"
            )
        if bits := _in_bits(column.unit, column):
            return (
                f"{column.unit}. The capital B means bytes: if the column holds bits, use "
                f"--column '{column.key}={self.specs[column.position]}:{bits}'"
            )
        return column.unit or f"{si or 'plain numbers'} unless a cell names a unit"

    def _hints(self) -> Iterator[str]:
        """Remarks on headers that look as if they should be used, or used otherwise."""
        for column in self.numeric:
            unit = clear_unit(header := self.headers[column.position])
            if unit and not column.unit:
                yield f"Ignored {unit} in column {header!r}, as it is no unit of {column.key}"
        given = set(map(self.wishes.quantity, [*self.wishes.specs, *self.key_labels]))
        for position in sorted({*range(len(self.headers))} - {c.position for c in self.columns}):
            name, unit = split_header(header := self.headers[position])
            names = {squeezed(name), *(squeezed(rest) for rest, _ in unbracketed_units(name))}
            key = next((key for key in ON_REQUEST if squeezed(key) in names), "")
            key = "rate" if key == "load" and is_unit(unit, units.RATE) else key
            if key and self.wishes.is_radio and self.wishes.quantity(key) not in given:
                yield f"Column {header!r} looks like {key}: use it with --column '{key}={header}'"

    def complete(
        self, samples: dict[int, list[str]], texts_at: Callable[[int], list[str]], marks: list[str]
    ) -> None:
        """Take in the columns that belong to others, and say what each column is.

        `samples` has the first cells of each column of text, `texts_at` gives the different cells
        of a whole column, and `marks` are the columns' decimal marks."""
        free = {position: samples[position] for position in sorted(samples.keys() - self._used())}
        if self.time_positions:
            self._complete_time(samples.get(self.time_positions[-1], []), free)
        for column in self.columns:
            comma = ", with decimal commas" * (marks[column.position] == ",")
            how = column.dimension and f"{comma}, in {self._settled_unit(column, free, texts_at)}"
            remark(f"Column {self.labels[column.position]} is {column.key}{how or ''}")
        used = self._used() | {column.unit_position for column in self.columns}
        if rest := [label for index, label in enumerate(self.labels) if index not in used]:
            remark(f"Columns that are not used: {listed(rest)}")
        for hint in itertools.islice(self._hints(), _MOST_HINTS):
            remark(hint)
