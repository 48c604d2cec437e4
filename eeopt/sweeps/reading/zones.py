"""The time zone at the end of a time stamp, as seconds east of UTC."""

import datetime
import re
import zoneinfo
from collections.abc import Collection
from functools import cache

import numpy as np
import pandas as pd

from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import remark

#: "+01:00" or "GMT+1", perhaps with a name after it, as in "+0100 (CET)".
_OFFSET = re.compile(r"(?i)(?:UTC|GMT)? ?([+−-])(0?\d|1[0-4])(?::?([0-5]\d))?(?!\d) ?(.*)")
_UNIVERSAL = re.compile(r"(?i)Z|UTC?|GMT|Z\[UTC\]")
#: Names that the time zone database lacks, such as "SGT", "MESZ" and "W. Europe Standard Time".
_LOOKS_LIKE_A_NAME = re.compile(r"[A-Z]{2,3}T|MES?Z|[A-Z][A-Za-z. ]+ Time")


@cache
def _places() -> set[str]:
    return zoneinfo.available_timezones() - {"localtime", "Factory"}


@cache
def _seasons(year: int) -> list[dict[str, float]]:
    """For each place, the names and offsets of its winter and its summer time."""
    days = [datetime.datetime(year, month, 15) for month in (1, 7)]
    return [
        {
            str(zone.tzname(day)).upper(): pd.Timedelta(zone.utcoffset(day)).total_seconds()
            for day in days
        }
        for zone in map(zoneinfo.ZoneInfo, _places())
    ]


def _bare(name: str) -> str:
    return re.sub(r"^[(\[](.*)[)\]]$", r"\1", name)


def _meanings(text: str, year: int, beside: Collection[str] = ()) -> set[float] | None:
    """The offsets that a zone may stand for, which are none if its name is unknown. None if it is
    no zone. A name `beside` it that is of the other season settles it, as "PDT" does "PST"."""
    if _UNIVERSAL.fullmatch(text):
        return {0}
    if match := _OFFSET.fullmatch(text):
        offset = (3600 * int(match[2]) + 60 * int(match[3] or 0)) * (1 if match[1] == "+" else -1)
        name = _bare(match[4])
        named = set() if not name or ("/" in name and name in _places()) else _meanings(name, year)
        return {offset} if named is not None and offset in (named or {offset}) else None
    places = [names for names in _seasons(year) if text.upper() in names]
    paired = [names for names in places if names.keys() & beside]
    offsets = {names[text.upper()] for names in paired or places}
    return offsets if offsets or _LOOKS_LIKE_A_NAME.fullmatch(text) else None


def is_zone(text: str) -> bool:
    """Whether a cell of its own can hardly be anything but a time zone."""
    if re.fullmatch(r"UTC|[A-Z]{2,4}T|(UTC|GMT)[+-][\d:]+|[+-](\d\d:\d\d|0\d{3})", text):
        return bool(_meanings(text, datetime.date.today().year))
    return "/" in text and text in _places()


def in_utc(
    local: np.ndarray, zones: list[str], which: np.ndarray, is_dated: bool
) -> tuple[np.ndarray, bool]:
    """The seconds of stamps whose clocks show `local` and that end in `zones[which]`, and whether
    their zones are known. NaN marks an ending that is no zone."""
    used = {index: _bare(zones[index]) for index in np.unique(which[np.isfinite(local)])}
    if not any(used.values()):
        return local, False
    year = datetime.date.today().year
    if is_dated:
        year = int(np.clip(1970 + np.nanmedian(local) // (365.25 * 86_400), 1970, 2100))
    meanings = {text: _meanings(text, year) for text in used.values() if text}
    zoned = [
        t for t, offsets in meanings.items() if offsets is not None or (is_dated and t in _places())
    ]
    if zoned and "" in used.values():
        raise InputError(
            f"some time stamps name a time zone ({zoned[0]!r}) and others name none: "
            "give all of them one"
        )
    clear = {text.upper() for text in zoned if len(meanings[text] or ()) == 1} - {"GMT", "UTC"}
    seconds, is_known = np.full(local.shape, np.nan), bool(zoned)
    for index, text in used.items():
        if text and text not in zoned:
            continue
        rows, offsets = which == index, _meanings(text, year, clear) if text else {0}
        if offsets is None:  # a place, where a time that the clocks skip or show twice is none
            clocks = pd.to_datetime(local[rows], unit="s", errors="coerce")
            moments = clocks.tz_localize(zoneinfo.ZoneInfo(text), "NaT", "NaT").tz_convert(None)
            seconds[rows] = local[rows] - (clocks - moments).total_seconds()
        elif len(offsets) == 1:
            seconds[rows] = local[rows] - min(offsets)
        elif len(set(map(str.upper, zoned))) == 1:
            seconds[rows], is_known = local[rows], False
            remark(f"The times all end in {text!r}, which was read as one time zone")
        else:
            fault = "is ambiguous" if offsets else "is not known"
            raise InputError(
                f"the time zone changes within the file, and the name {text!r} {fault}: "
                "replace the names by offsets, such as +05:30"
            )
    return seconds, is_known
