"""The time zone at the end of a time stamp, as seconds east of UTC."""

import datetime
import re
import zoneinfo
from collections import defaultdict
from functools import cache

import numpy as np

from eeopt.support.errors import InputError

_UNIVERSAL = ("Z", "UT", "UTC", "GMT", "Z[UTC]")
#: "+01:00" or "GMT+1", perhaps with a name after it, as in "+0100 (CET)".
_OFFSET = re.compile(r"(?i)(?:UTC|GMT)? ?([+−-])(\d\d?)(?::?([0-5]\d))?(?!\d) ?(.*)")
#: Names that the time zone database lacks, such as "SGT", "MESZ" and "W. Europe Standard Time".
_LOOKS_LIKE_A_NAME = re.compile(r"[A-Z]{2,3}T|MES?Z|[A-Z][A-Za-z. ]+ Time")
_LARGEST_OFFSET = 14 * 3600


@cache
def _places() -> set[str]:
    return zoneinfo.available_timezones() - {"localtime", "Factory"}


@cache
def _names_in(year: int) -> list[dict[str, float]]:
    """For each place, the names and offsets of its winter and its summer time."""
    found = []
    for place in _places():
        zone = zoneinfo.ZoneInfo(place)
        moments = [datetime.datetime(year, month, 15, tzinfo=zone) for month in (1, 7)]
        found.append(
            {
                str(m.tzname()): (m.utcoffset() or datetime.timedelta()).total_seconds()
                for m in moments
            }
        )
    return found


@cache
def _meanings(year: int) -> dict[str, set[float]]:
    """The offsets that each name, such as "EST", stands for somewhere."""
    meanings = defaultdict(set)
    for names in _names_in(year):
        for name, offset in names.items():
            meanings[name.upper()].add(offset)
    return dict(meanings)


def _bare(name: str) -> str:
    return name[1:-1] if name[:1] + name[-1:] in ("()", "[]") else name


def _is_name(name: str, year: int) -> bool:
    return bool(_LOOKS_LIKE_A_NAME.fullmatch(name)) or name.upper() in _meanings(year)


def _stated_offset(text: str, year: int) -> float | None:
    """That of a zone which needs no look-up, and None for any other text."""
    if text.upper() in _UNIVERSAL:
        return 0.0
    if not (match := _OFFSET.fullmatch(text)):
        return None
    sign, hours, minutes, name = match[1], int(match[2]), int(match[3] or 0), _bare(match[4])
    offset = (3600 * hours + 60 * minutes) * (1 if sign == "+" else -1)
    if abs(offset) > _LARGEST_OFFSET:
        return None
    if not name or ("/" in name and name in _places()):
        return offset
    agrees = _is_name(name, year) and offset in _meanings(year).get(name.upper(), {offset})
    return offset if agrees else None


def is_zone(text: str) -> bool:
    """Whether a cell of its own can hardly be anything but a time zone."""
    if re.fullmatch(r"UTC|GMT|(UTC|GMT)[+-][\d:]+|[+-](\d\d:\d\d|0\d{3})", text):
        return True
    if re.fullmatch(r"[A-Z]{2,4}T", text):
        return text in _meanings(datetime.date.today().year)
    return "/" in text and text in _places()


def _offsets_of(name: str, others: list[str], year: int) -> set[float]:
    """Beside a name with one meaning, its other season's has one too: "PDT" settles "PST"."""
    meanings = _meanings(year)
    clear = {other for other in others if len(meanings.get(other, ())) == 1} - {*_UNIVERSAL}
    paired = {names[name] for names in _names_in(year) if name in names and clear & names.keys()}
    return paired or meanings.get(name, set())


def _in_place(place: str, local: np.ndarray) -> np.ndarray:
    """NaN where the clocks there skip a time, or show it twice."""
    import pandas as pd

    clocks = pd.to_datetime(local, unit="s", errors="coerce")
    moments = clocks.tz_localize(zoneinfo.ZoneInfo(place), ambiguous="NaT", nonexistent="NaT")
    return (clocks - moments.tz_convert(None)).total_seconds().to_numpy()


def utc_offsets(
    zones: list[str], which: np.ndarray, local: np.ndarray, is_dated: bool
) -> np.ndarray | None:
    """For stamps whose clocks show `local` seconds and that end in `zones[which]`. NaN marks an
    ending that is no zone, and infinity a zone that is unknown but the same in every stamp.
    None if no stamp has an ending."""
    used = {int(i): _bare(zones[i]) for i in np.unique(which[np.isfinite(local)])}
    if not any(used.values()):
        return None
    year, offsets = datetime.date.today().year, np.full(len(zones), np.nan)
    if is_dated:
        year = int(np.clip(1970 + np.nanmedian(local) // (365.25 * 86_400), 1970, 2100))
    names, places = dict[int, str](), dict[int, str]()
    for index, text in used.items():
        if (stated := _stated_offset(text, year)) is not None:
            offsets[index] = stated
        elif text and _is_name(text, year):
            names[index] = text.upper()
        elif is_dated and text in _places():
            places[index] = text
    zoned = [*np.flatnonzero(np.isfinite(offsets)).tolist(), *names, *places]
    plain = [index for index, text in used.items() if not text]
    if zoned and plain:
        raise InputError(
            f"some time stamps name a time zone ({used[zoned[0]]!r}) and others name none: "
            "give all of them one"
        )
    offsets[plain] = np.inf
    for index, name in names.items():
        meanings = _offsets_of(name, list(names.values()), year)
        if len(meanings) != 1 and {names.get(other) for other in zoned} != {name}:
            fault = "is ambiguous" if meanings else "is not known"
            raise InputError(
                f"the time zone changes within the file, and the name {used[index]!r} {fault}: "
                "replace the names by offsets, such as +05:30"
            )
        offsets[index] = next(iter(meanings)) if len(meanings) == 1 else np.inf
    each = offsets[which]
    for index, place in places.items():
        each[which == index] = _in_place(place, local[which == index])
    return each
