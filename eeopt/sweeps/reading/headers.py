"""What a column's header says, and a cell that holds only a unit."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from eeopt.support import units
from eeopt.support.errors import InputError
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


def endings(header: str) -> list[tuple[str, str]]:
    """The ways to read "payload_Mbit" or "payload in Mbit" as a name and a unit."""
    header = header[:_LONGEST].strip()
    gaps = re.finditer(r"\s+in\s+|[\s_,/]+", header)
    return [(header[: gap.start()], header[gap.end() :]) for gap in gaps]


def inner_units(header: str) -> Iterator[tuple[str, str]]:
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
    return [*endings(header), *inner_units(header)]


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
