"""Match a table's columns to keys, and find their units."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from eeopt.core import units
from eeopt.core.errors import InputError, unknown
from eeopt.radio.settings import PARAMETERS, SPELLINGS, canonical

_BRACKETED = re.compile(r"(.*?)\s*[\[({]\s*(?:in )?(.*?)\s*[\])}]")
_GREEK = str.maketrans({"β": "beta", "κ": "kappa", "μ": "mu", "µ": "mu", "ν": "nu", "η": "eta"})


@dataclass(frozen=True)
class Column:
    """The column at `position`, counted from 0, gives `key`. No `unit` means SI."""

    key: str
    position: int
    unit: str


def _squeezed(name: str) -> str:
    return re.sub(r"[\s_.-]+", "", units.normalise(name.translate(_GREEK))).lower()


# A column "t" or "r" is rarely a deadline or a rate, so one-letter symbols keep their case.
_KEYS = {_squeezed(name): key for name, key in SPELLINGS.items() if len(name) > 1}


def _key_named(name: str) -> str | None:
    return _KEYS.get(_squeezed(name)) or SPELLINGS.get(name.strip())


def is_unit_of(key: str, unit: str) -> bool:
    """Whether a text spells a unit that the key can have."""
    try:
        return bool(unit and key in PARAMETERS and units.read_unit(unit, PARAMETERS[key].dimension))
    except InputError:
        return False


def _split_header(header: str) -> tuple[str, str]:
    plain = unicodedata.normalize("NFKC", header).strip()  # full-width brackets become ASCII
    match = _BRACKETED.fullmatch(plain)
    name, unit = match.groups() if match else (plain, "")
    return name, "" if unit.lower() in ("-", "1", "linear") else unit


def _endings(header: str) -> list[tuple[str, str]]:
    """The ways to read "payload_Mbit" or "payload in Mbit" as a name and a unit."""
    gaps = re.finditer(r"\s+in\s+|[\s_,/]+", header)
    return [(header[: gap.start()], header[gap.end() :]) for gap in gaps]


def recognise(header: str) -> tuple[str, str] | None:
    """The key that a header names by itself, and its unit."""
    name, unit = _split_header(header[:200])
    if key := _key_named(name):
        return key, unit
    for name, unit in _endings(header[:200].strip()):
        if (key := _key_named(name)) and is_unit_of(key, unit):
            return key, unit
    return None


def _position_of(wanted: str, headers: Sequence[str]) -> int | None:
    """By the exact header, then in any case and spacing, then without its unit."""
    for fold in (str.strip, _squeezed, lambda text: _squeezed(_split_header(text)[0])):
        found = [i for i, header in enumerate(headers) if header and fold(header) == fold(wanted)]
        if len(found) > 1:
            places = " and ".join(str(index + 1) for index in found)
            raise InputError(f"columns {places} are both {wanted!r}: name one by its position")
        if found:
            return found[0]
    return None


def _readings(spec: str) -> list[tuple[str, str]]:
    """A header may hold a colon itself, so "HEADER:UNIT" is only the second reading."""
    header, colon, unit = spec.rpartition(":")
    return [(spec, ""), *([(header, unit.strip())] if colon else [])]


class Wishes:
    """The user's `--column KEY=HEADER[:UNIT]` choices. The header "none" switches a key off."""

    def __init__(self, columns: Mapping[str, str | int] | None) -> None:
        self.specs = {key: str(spec).strip() for key, spec in canonical(columns or {}).items()}

    def matches(self, cells: Sequence[str]) -> int:
        """How many cells of a row would be used if that row were the header."""
        names = [name for spec in self.specs.values() for name, _ in _readings(spec)]
        wanted = {_squeezed(_split_header(name)[0]) for name in names if not name.isdecimal()}
        return sum(
            bool(cell and (recognise(cell) or _squeezed(_split_header(cell)[0]) in wanted))
            for cell in cells
        )

    def _chosen(self, key: str, spec: str, headers: Sequence[str]) -> Column:
        for name, unit in _readings(spec):
            position = _position_of(name, headers)
            if position is None and name.strip().isdecimal():
                position = int(name) - 1
                if not 0 <= position < len(headers):
                    raise InputError(f"column {name}: positions run from 1 to {len(headers)}")
            if position is not None:
                header = headers[position]
                trailing = (end for _, end in _endings(header) if is_unit_of(key, end))
                return Column(key, position, unit or _split_header(header)[1] or next(trailing, ""))
        if not any(headers):
            raise InputError(f"the table has no header: give {key} by position, as in {key}=1")
        raise unknown("column", _readings(spec)[-1][0], filter(None, headers[:50]))

    def resolve(self, headers: Sequence[str]) -> list[Column]:
        """The chosen columns, and those that their headers name."""
        columns = [
            self._chosen(key, spec, headers) for key, spec in self.specs.items() if spec != "none"
        ]
        taken = {column.position for column in columns}
        decided = {"gain" if key == "path_loss" else key for key in self.specs}
        found: dict[str, Column] = {}
        for position, header in enumerate(headers):
            if position not in taken and (named := recognise(header)):
                quantity = "gain" if named[0] == "path_loss" else named[0]
                if quantity in found:
                    raise InputError(
                        f"columns {headers[found[quantity].position]!r} and {header!r} both give "
                        f"{quantity}: choose one, as in --column {named[0]}={position + 1}"
                    )
                if quantity not in decided:
                    found[quantity] = Column(named[0], position, named[1])
        columns = sorted([*columns, *found.values()], key=lambda column: column.position)
        if not columns:
            seen = ", ".join(map(repr, headers[:12])) if any(headers) else "no header"
            raise InputError(
                f"no column matches a key (found {seen}): "
                "map one with --column KEY=HEADER[:UNIT], or by position as in payload=1:byte"
            )
        for column in columns:
            if column.unit and column.key in PARAMETERS:
                try:
                    units.read_unit(column.unit, PARAMETERS[column.key].dimension)
                except InputError as error:
                    raise InputError(
                        f"column {column.position + 1} ({column.key}): {error}"
                    ) from None
        return columns
