"""The date part of time stamps, as days. A date with anything else in it is none."""

import datetime
import re
from contextlib import suppress

import numpy as np
from dateutil.parser import parserinfo

from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import remark

#: The kinds of date, from the emptiest to the fullest. Two are named by their period in days.
_NO_DATE, COUNTED, WEEKDAY, YEARLESS, DATED = -1, 0, 7, 366, np.inf
_WORDS = parserinfo()
_NUMERIC = re.compile(r"(\d{1,4})[-./ _:年년]\s?(\d{1,2})[-./ _:月월]\s?(\d{1,4})[.日일]?")
#: What stands between the parts of a date in words.
_FILLERS = re.compile(r"(?i)(?<=\d)(st|nd|rd|th)\b|\bof\b|[-./,']")
_LEAP_DAY = 60


def _without_weekday(text: str) -> tuple[str, int | None]:
    for word in re.finditer(r"\(?([A-Za-z]{3,9})\.?\)?", text):
        if (weekday := _WORDS.weekday(word[1])) is not None:
            return text.replace(word[0], "", 1).strip(" ,"), weekday
    return text, None


def _order_of(texts: list[str], spec: str) -> str:
    """Of the day and the month, in dates of digits that do not start with their year."""
    unclear = [match for match in map(_NUMERIC.fullmatch, texts) if match and int(match[1]) <= 31]
    if not unclear:
        return "dmy"
    firsts, seconds, thirds = parts = np.array([match.groups() for match in unclear], int).T
    date, cure = unclear[0][0], f"say which with --time '{spec}:dmy' or '{spec}:mdy'"
    if np.ptp(firsts) == 0 < np.ptp(thirds) and thirds.max() <= 31:
        raise InputError(
            f"the date {date!r} is ambiguous, as its year may come first or last: {cure}, "
            f"or '{spec}:ymd'"
        )
    is_day_first, is_month_first = (
        day.max() > 12 and np.mean(month > 12) <= 0.1  # a few bad rows do not decide it
        for day, month in ((firsts, seconds), (seconds, firsts))
    )
    if is_day_first != is_month_first:
        return "dmy" if is_day_first else "mdy"
    if (firsts != seconds).any():
        doubt = f"the date {date!r} is ambiguous, as its day or its month may come first: {cure}"
        if np.ptp(parts, axis=1).any() and not all("." in match[0] for match in unclear):
            raise InputError(doubt)
        remark(f"The day was taken to come first, but {doubt}")
    return "dmy"


def _parts(text: str, order: str) -> dict[str, int]:
    """The year, month and day, by their letters. A date in words may lack the first or the last."""
    if match := _NUMERIC.fullmatch(text):
        return dict(
            zip("ymd" if int(match[1]) > 31 else order, map(int, match.groups()), strict=True)
        )
    text = _FILLERS.sub(" ", text)
    (word,), numbers = re.findall(r"[^\d\s]+", text), list(map(int, re.findall(r"\d+", text)))
    if not numbers or not (month := _WORDS.month(word)):
        raise ValueError
    is_year_first = numbers[0] > 31 or (order == "ymd" and numbers[1:] and numbers[1] <= 31)
    letters = ("yd" if is_year_first else "dy")[: len(numbers)]
    return dict(zip(letters, numbers, strict=True), m=month)


def _day(text: str, weekday: int | None, order: str) -> tuple[float, float]:
    """Its kind, and its number: from 1970, or else within a leap year or a week."""
    if not text:
        return (COUNTED, 0) if weekday is None else (WEEKDAY, weekday)
    if weekday is None and (counted := re.fullmatch(r"(\d{1,5}) ?(?:days?|d)", text)):
        return COUNTED, int(counted[1])
    with suppress(ValueError, OverflowError):
        parts = _parts(text, order)
        year = parts.get("y", 2000)
        year += 2000 if year < 69 else 1900 if year < 100 else 0  # two digits: 1969 to 2068
        date = datetime.date(year, parts["m"], parts.get("d", 1))
        if "y" not in parts:
            return YEARLESS, date.timetuple().tm_yday
        if weekday in (None, date.weekday()):
            return DATED, (date - datetime.date(1970, 1, 1)).days
    return _NO_DATE, np.nan


def read_days(texts: list[str], order: str, spec: str) -> tuple[np.ndarray, float]:
    """Each one's number, and after how many days those start again: `COUNTED` or `DATED` for never.

    The fullest kind among `texts` counts. Beside it, the others say too little."""
    split = [_without_weekday(text[:99]) for text in texts]
    order = order or _order_of([text for text, _ in split], spec)
    kinds, days = np.array([_day(text, weekday, order) for text, weekday in split], float).T
    days[kinds < (kind := kinds.max(initial=COUNTED))] = np.nan
    if kind != YEARLESS or _LEAP_DAY in days:
        return days, kind
    if np.nanmin(days) < _LEAP_DAY < np.nanmax(days):
        remark(f"The dates in column {spec!r} name no year, so February was given 28 days")
    return days - (days > _LEAP_DAY), YEARLESS - 1
