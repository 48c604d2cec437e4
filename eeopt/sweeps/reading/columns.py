"""Match a table's columns to keys, and find their units."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from eeopt.radio.settings import quantity_of
from eeopt.support import units
from eeopt.support.errors import InputError, unknown
from eeopt.support.inputs.parameters import RECEIVED_POWER
from eeopt.sweeps.keys import BATCH, DEMANDS, ON_REQUEST, PROBLEM_KEYS, Keys
from eeopt.sweeps.reading.headers import (
    endings,
    inner_units,
    is_unit,
    split_header,
    squeezed,
    unbracketed_units,
    unit_in,
)

_TIMES = ("time", "timestamp", "date", "datetime", "starttime", "start", "hour")


@dataclass
class Column:
    """The column at `position`, counted from 0, gives `key`. No `unit` means SI."""

    key: str
    position: int
    unit: str
    #: The column that gives each row its own unit, if one does, and the units in it.
    unit_position: int | None = None
    row_units: Sequence[str] = ()


def _position_of(wanted: str, headers: Sequence[str]) -> int | None:
    """By the exact header, then in any case and spacing, then without its unit."""
    for fold in (str.strip, squeezed, lambda text: squeezed(split_header(text)[0])):
        folded = fold(wanted)
        found = [i for i, header in enumerate(headers) if header and fold(header) == folded]
        if len(found) > 1:
            places = " and ".join(str(index + 1) for index in found[:4])
            raise InputError(f"columns {places} are both {wanted!r}: name one by its position")
        if found:
            return found[0]
    return None


def _readings(spec: str) -> list[tuple[str, str]]:
    """A header may hold a colon itself, so "HEADER:UNIT" is only the second reading."""
    header, colon, unit = spec.rpartition(":")
    return [(spec, ""), *([(header, unit.strip())] if colon else [])]


def located(what: str, spec: str, headers: Sequence[str]) -> tuple[int, str]:
    """The position that "HEADER[:UNIT]" or "NUMBER[:UNIT]" names, and that unit."""
    for name, unit in _readings(spec):
        position = _position_of(name, headers)
        if position is None and name.strip().isdecimal() and len(name) < 10:
            position = int(name) - 1
            if not 0 <= position < len(headers):
                raise InputError(f"column {name}: positions run from 1 to {len(headers)}")
        if position is not None:
            return position, unit
    if not any(headers):
        raise InputError(
            f"the table has no header: give {what} by position, as in 1, or name the header's line "
            "with --header"
        )
    raise unknown("column", _readings(spec)[-1][0], (name[:60] for name in headers[:50] if name))


class Wishes:
    """The user's `--column KEY=HEADER[:UNIT]` choices. The header "none" switches a key off.

    `time` and `by` name columns that are wanted for no key. The keys in `given` have a value.
    """

    def __init__(
        self,
        keys: Keys,
        columns: Mapping[str, str | int] | None,
        time: str = "",
        by: str = "",
        given: Collection[str] = (),
    ) -> None:
        self.keys, self.time, self.by, self.given = keys, time, by, given
        #: What a key gives. Several keys may give the same, as gain and path_loss do.
        self.quantity: Callable[[str], str] = quantity_of if keys is PROBLEM_KEYS else str
        self.others = [spec for spec in (time, by) if spec]
        self.specs = {key: str(spec).strip() for key, spec in keys.canonical(columns or {}).items()}
        if keys is PROBLEM_KEYS and BATCH in self.specs:
            raise InputError("batch cannot come from a column: give --batch, or a grid axis")
        # A column "t" or "r" is rarely a deadline or a rate, so one-letter symbols keep their case.
        self._by_name = {
            squeezed(name): key for name, key in keys.spellings.items() if len(name) > 1
        }
        specs = [
            *self.specs.values(),
            *self.others,
            *(p for s in self.others for p in s.split("+")),
        ]
        #: The headers and positions that the user named.
        self.named = {name.strip() for spec in specs for name, _ in _readings(spec)}
        self._wanted = {squeezed(split_header(n)[0]) for n in self.named if not n.isdecimal()}

    def dimension(self, key: str) -> units.Dimension | None:
        """What a column's unit must measure; None for text."""
        parameter = self.keys.parameters.get(key)
        return parameter.measures if parameter else None

    def _key_named(self, name: str) -> str | None:
        return self.keys.spellings.get(name.strip()) or self._by_name.get(squeezed(name))

    def _first_fit(self, position: int, readings: Iterable[tuple[str, str]]) -> Column | None:
        for name, unit in readings:
            if (key := self._key_named(name)) and is_unit(unit, self.dimension(key)):
                return Column(key, position, unit)
        return None

    def _recognise(self, header: str, position: int = 0) -> Column | None:
        """The column, if its header names a key by itself."""
        name, unit = split_header(header)
        key = self._key_named(name)
        return Column(key, position, unit) if key else self._first_fit(position, endings(header))

    def matches(self, cells: Sequence[str]) -> int:
        """How many cells of a row would be used if that row were the header."""
        texts = (
            cell for cell in cells if cell and not cell.replace(".", "", 1).lstrip("-").isdigit()
        )
        return sum(
            bool(self._recognise(c) or squeezed(split_header(c)[0]) in self._wanted) for c in texts
        )

    def _chosen(self, key: str, spec: str, headers: Sequence[str]) -> Column:
        position, unit = located(key, spec, headers)
        parameter, header = self.keys.parameters.get(key), headers[position]
        # Any word could be some unit, so only clear ones count.
        if parameter and parameter.unlimited:
            return Column(key, position, unit or split_header(header)[1] or _clear_unit(header))
        return Column(key, position, unit or unit_in(header, self.dimension(key)))

    def _by_themselves(self, headers: Sequence[str], taken: set[int]) -> list[Column]:
        decided, found = set(map(self.quantity, self.specs)), dict[str, Column]()
        free = [
            (position, header) for position, header in enumerate(headers) if position not in taken
        ]
        for position, header in free:
            if column := self._recognise(header, position):
                if (quantity := self.quantity(column.key)) in found:
                    raise InputError(
                        f"columns {headers[found[quantity].position]!r} and {header!r} both give "
                        f"{quantity}: choose one, as in --column {column.key}={position + 1}"
                    )
                if quantity not in decided:
                    found[quantity] = column
        decided |= set(map(self.quantity, self.given))
        for position, header in free:  # "rateMbps" gives way to anything that is said more clearly
            column = self._first_fit(position, inner_units(header))
            if column and (quantity := self.quantity(column.key)) not in decided:
                found.setdefault(quantity, column)
        return list(found.values())

    def refuse_wrong_unit(self, column: Column, header: str) -> None:
        is_rsrp = re.fullmatch(r"(ss|nr|nrx|lte|csi)?rsrp(dbm)?", squeezed(split_header(header)[0]))
        is_received = is_rsrp or is_unit(column.unit, units.POWER)
        if self.keys is PROBLEM_KEYS and column.key in ("gain", "path_loss") and is_received:
            cure = f"--column 'rsrp={header or column.position + 1}:dBm'"
            cure += " --set 'reference_power=18 dBm'"
            raise InputError(f"column {column.position + 1}: {RECEIVED_POWER}, as in {cure}")
        try:
            if dimension := self.dimension(column.key):
                units.read_unit(column.unit, dimension)
        except InputError as error:
            raise InputError(f"column {column.position + 1} ({column.key}): {error}") from None

    def resolve(self, headers: Sequence[str], taken: Iterable[int] = ()) -> list[Column]:
        """The chosen columns, and those that their headers name, apart from `taken` positions."""
        chosen = [
            self._chosen(k, spec, headers) for k, spec in self.specs.items() if spec != "none"
        ]
        others = self._by_themselves(headers, {*taken, *(column.position for column in chosen)})
        columns = sorted([*chosen, *others], key=lambda column: column.position)
        # Times alone are a trace, if the demand at each of them is set.
        if not (columns or (self.time and {*self.given} & {*DEMANDS})):
            seen = ", ".join(repr(h[:40]) for h in headers[:12]) if any(headers) else "no header"
            hint = next(self.hints(headers, []), "")
            packets = ", or give each row the same size with --set 'payload=1500 byte'"
            raise InputError(
                f"no column matches a key (found {seen}): name one with --column "
                f"KEY=HEADER[:UNIT], or by its position as in --column payload=1:byte"
                f"{packets if self.time else ''}{f'. {hint}' if hint else ''}"
            )
        for column in columns:
            self.refuse_wrong_unit(column, headers[column.position])
        return columns

    def hints(self, headers: Sequence[str], columns: Sequence[Column]) -> Iterator[str]:
        """Remarks on headers that look as if they should be used, or used otherwise."""
        if self.keys is not PROBLEM_KEYS:
            return
        by_position = {column.position: column for column in columns}
        used = {quantity_of(key) for key in (*self.specs, *(column.key for column in columns))}
        for position, header in enumerate(headers):
            if column := by_position.get(position):
                if not column.unit and self.dimension(column.key) and (unit := _clear_unit(header)):
                    yield f"Ignored {unit} in column {header!r}, as it is no unit of {column.key}"
                continue
            name, unit = split_header(header)
            names = {squeezed(name), *(squeezed(rest) for rest, _ in unbracketed_units(name))}
            key = next((key for key in ON_REQUEST if squeezed(key) in names), None)
            key = "rate" if key == "load" and is_unit(unit, units.RATE) else key
            if key and quantity_of(key) not in used:
                yield f"Column {header!r} looks like {key}: use it with --column '{key}={header}'"

    def time_like(self, headers: Sequence[str]) -> str | None:
        """The first header that looks like a time."""
        return next((h for h in headers if squeezed(split_header(h)[0]) in _TIMES), None)


def _clear_unit(header: str) -> str:
    clear = r"dB[mW]?|[kMG]Hz|mW|(?i:dbm?|[kmg]?bps|[kmg]?(bits?|bytes?)(/s)?|ms)"
    return next((unit for _, unit in unbracketed_units(header) if re.fullmatch(clear, unit)), "")
