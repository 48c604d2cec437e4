"""What a header says, which is a name and perhaps a unit; and which key it gives."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from eeopt.radio.settings import quantity_of
from eeopt.support import units
from eeopt.support.errors import InputError, unknown
from eeopt.sweeps.keys import BATCH, PROBLEM_KEYS, Keys
from eeopt.sweeps.reading.numbers import is_missing

_BRACKETED = re.compile(r"(.*?)\s*[\[({]\s*(?:in )?(.*?)\s*[\])}]")
_GREEK = str.maketrans({"β": "beta", "κ": "kappa", "μ": "mu", "µ": "mu", "ν": "nu", "η": "eta"})
_WORD = re.compile(r"dB[mW]?|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|%")
#: Spellings that are units even at the end of a word, as in "txpowerdBm".
_GLUED = re.compile(r"(dBm|dBW|dB|mW|[kMG]Hz|[kKMG]bps|(?i:dbm|[kmg]hz|[kmg]bps|bytes))$")
#: What stands in a row of units under a column of time stamps.
TIME_FORMAT = re.compile(r"(?i)(?:(?:yy|mm|dd|hh|ss)+[-./: T]?)+f*|utc|gmt|ts|local")
_NO_UNIT = re.compile(r"(?i)linear|lin|ratio|count|number|#|units?")
_LONGEST = 200


def squeezed(name: str) -> str:
    """For comparing names in any case and spacing."""
    return re.sub(r"[\s_.-]+", "", units.normalise(name[:_LONGEST].translate(_GREEK))).lower()


def is_unit(text: str, dimension: units.Dimension | None = units.ANY) -> bool:
    try:
        return bool(text and dimension and units.read_unit(text, dimension))
    except InputError:
        return False


def split_header(header: str) -> tuple[str, str]:
    """The name, and the unit in brackets after it."""
    plain = unicodedata.normalize("NFKC", header[:_LONGEST]).strip()  # full-width brackets too
    match = _BRACKETED.fullmatch(plain)
    name, unit = match.groups() if match else (plain, "")
    return name, "" if unit.lower() in ("-", "1", "linear") else unit


def _endings(header: str) -> list[tuple[str, str]]:
    """The ways to read "payload_Mbit" or "payload in Mbit" as a name and a unit."""
    header = header[:_LONGEST].strip()
    gaps = re.finditer(r"\s+in\s+|[\s_,/]+", header)
    return [(header[: gap.start()], header[gap.end() :]) for gap in gaps]


def _inner_units(header: str) -> Iterator[tuple[str, str]]:
    """The ways to find a unit inside "ThroughputMbps", "rate_Mbit_s" or "bytes_sent".

    Each comes with the rest of the name, and the likeliest is first.
    """
    header = units.normalise(header[:_LONGEST])
    words = list(_WORD.finditer(header))
    for count in (4, 3, 2, 1):
        if len(last := [word[0] for word in words[-count:]]) == count and header.endswith(last[-1]):
            rest = header[: words[-count].start()]
            joined = "".join("/" if word.lower() == "per" else word for word in last)
            for unit in (joined, f"{''.join(last[:-1])}/{last[-1]}"):
                # A lone letter is seldom a unit, and "min" is more often the least.
                if len(unit) > 1 and not unit.startswith("/") and unit.lower() not in ("min", "as"):
                    yield rest, unit
        if count == 2 and (glued := _GLUED.search(header)):
            yield header[: glued.start()], glued[0]
        if count == 2 and (slashless := re.search(r"([kKMG][bB])s$", header)):
            yield header[: slashless.start()], f"{slashless[1]}/s"
    for word in words[:-1]:
        if len(word[0]) > 2 and word[0].lower() != "min":
            yield header[: word.start()] + header[word.end() :], word[0]


def unbracketed_units(header: str) -> list[tuple[str, str]]:
    return [*_endings(header), *_inner_units(header)]


def unit_in(header: str, dimension: units.Dimension | None) -> str:
    """The first unit of that dimension inside a header, outside any brackets."""
    return next((unit for _, unit in unbracketed_units(header) if is_unit(unit, dimension)), "")


def bare_unit(cell: str) -> str:
    """A cell's unit without its brackets. Empty if the cell only says that there is none."""
    text = cell.strip(" []()")
    return "" if is_missing(text) or _NO_UNIT.fullmatch(text) else text


def is_clearly_unit(text: str, dimension: units.Dimension | None = units.ANY) -> bool:
    """A lone letter is more often a name, such as that of a video frame's type."""
    return is_unit(text, dimension) and not (len(text) == 1 and text.isalpha())


def holds_only_units(cells: Iterable[str]) -> bool:
    named = list(filter(None, map(bare_unit, cells)))
    return bool(named) and all(is_unit(unit) or TIME_FORMAT.fullmatch(unit) for unit in named)


@dataclass
class Column:
    """The column at `position`, counted from 0, gives `key`."""

    key: str
    position: int
    #: Empty for SI.
    unit: str
    #: What its unit must measure; None for text.
    dimension: units.Dimension | None
    #: The column that gives each row its own unit, if one does.
    unit_position: int | None = None


def name_in(header: str) -> str:
    """For comparing headers in any case and spacing, and without their units."""
    return squeezed(split_header(header)[0])


def clear_unit(header: str) -> str:
    """A part of a header that can hardly be anything but a unit."""
    clear = r"dB[mW]?|[kMG]Hz|mW|(?i:dbm?|[kmg]?bps|[kmg]?(bits?|bytes?)(/s)?|ms)"
    return next((unit for _, unit in unbracketed_units(header) if re.fullmatch(clear, unit)), "")


def _readings(spec: str) -> list[tuple[str, str]]:
    """A header may hold a colon itself, so "HEADER:UNIT" is only the second reading."""
    header, colon, unit = spec.rpartition(":")
    return [(spec, ""), (header, unit.strip())] if colon else [(spec, "")]


def located(spec: str, headers: Sequence[str]) -> tuple[int, str]:
    """The position that "HEADER[:UNIT]" or "NUMBER[:UNIT]" names, and that unit."""
    for name, unit in _readings(spec):
        for fold in (str.strip, squeezed, name_in):
            found = [i for i, header in enumerate(headers) if header and fold(header) == fold(name)]
            if found[1:]:
                places = f"{found[0] + 1} and {found[1] + 1}"
                raise InputError(f"columns {places} are both {name!r}: name one by its position")
            if found:
                return found[0], unit
        if re.fullmatch(r"\s*\d{1,9}\s*", name):
            if not 1 <= int(name) <= len(headers):
                raise InputError(f"column {name}: positions run from 1 to {len(headers)}")
            return int(name) - 1, unit
    if not any(headers):
        raise InputError(
            f"the table has no header: in place of {name!r} give a position, such as 1, or name "
            "the header's line with --header"
        )
    raise unknown("column", name, (header[:60] for header in headers[:50] if header))


class Wishes:
    """The user's `--column KEY=HEADER[:UNIT]` choices. The header "none" switches a key off.

    `time` and `by` name columns that are wanted for no key. The keys in `given` have a value.
    """

    def __init__(
        self,
        keys: Keys,
        columns: Mapping[str, str | int],
        time: str,
        by: str,
        given: Collection[str],
    ) -> None:
        self.keys, self.time, self.by, self.given = keys, time, by, given
        self.is_radio = keys is PROBLEM_KEYS
        #: What a key gives. Several keys may give the same, as gain and path_loss do.
        self.quantity: Callable[[str], str] = quantity_of if self.is_radio else str
        self.specs = {key: str(spec).strip() for key, spec in keys.canonical(columns).items()}
        if self.is_radio and BATCH in self.specs:
            raise InputError("batch cannot come from a column: give --batch, or a grid axis")
        # A column "t" or "r" is rarely a deadline or a rate, so one-letter symbols keep their case.
        self._keys = {squeezed(name): key for name, key in keys.spellings.items() if name[1:]}
        specs = [*self.specs.values(), time, by, *time.split("+"), *by.split("+")]
        #: The headers and positions that the user named.
        self.named = {name.strip() for spec in specs if spec for name, _ in _readings(spec)}
        self._wanted = {name_in(name) for name in self.named if not name.isdecimal()}

    def _column(self, key: str, position: int, unit: str) -> Column:
        parameter = self.keys.parameters.get(key)
        return Column(key, position, unit, parameter.measures if parameter else None)

    def _recognised(self, header: str, position: int, loosely: bool = False) -> Column | None:
        """The column, if its header names a key by itself; `loosely` as in "rateMbps"."""
        plain = split_header(header)
        readings: Iterable = _inner_units(header) if loosely else [plain, *_endings(header)]
        for name, unit in readings:
            if key := self.keys.spellings.get(name.strip()) or self._keys.get(squeezed(name)):
                column = self._column(key, position, unit)
                if (name, unit) == plain or is_unit(unit, column.dimension):
                    return column
        return None

    def matches(self, cells: Sequence[str]) -> int:
        """How many cells of a row would be used if that row were the header."""
        texts = (cell for cell in cells if not re.fullmatch(r"-*\d*\.?\d*", cell))
        return sum(bool(self._recognised(c, 0)) or name_in(c) in self._wanted for c in texts)

    def _chosen(self, key: str, spec: str, headers: Sequence[str]) -> Column:
        column = self._column(key, *located(spec, headers))
        header = headers[column.position]
        # Any word could be a unit of a model function's parameter, so only clear ones count.
        inner = unit_in(header, column.dimension) if self.is_radio else clear_unit(header)
        column.unit = column.unit or split_header(header)[1] or inner
        return column

    def columns(self, headers: Sequence[str], taken: list[int]) -> list[Column]:
        """The chosen columns, and those that their headers name, apart from `taken` positions."""
        chosen = [self._chosen(k, s, headers) for k, s in self.specs.items() if s != "none"]
        free = sorted({*range(len(headers))} - {*taken, *(column.position for column in chosen)})
        decided, found = set(map(self.quantity, self.specs)), dict[str, Column]()
        for loosely in (False, True):
            for column in filter(None, (self._recognised(headers[p], p, loosely) for p in free)):
                if (quantity := self.quantity(column.key)) in decided:
                    continue
                if (first := found.setdefault(quantity, column)) is not column and not loosely:
                    raise InputError(
                        f"columns {headers[first.position]!r} and {headers[column.position]!r} "
                        f"both give {quantity}: choose one, as in "
                        f"--column {column.key}={column.position + 1}"
                    )
            decided |= set(map(self.quantity, self.given))  # a loose match gives way to those too
        return sorted([*chosen, *found.values()], key=lambda column: column.position)

    def time_like(self, headers: Sequence[str]) -> str | None:
        """The first header that looks like a time."""
        names = r"time(stamp)?|date(time)?|start(time)?|hour"
        return next((header for header in headers if re.fullmatch(names, name_in(header))), None)
