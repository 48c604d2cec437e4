"""The date part of time stamps, as seconds. A date with anything else in it is none."""

import datetime
import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from dateutil import parser

from eeopt.support.errors import InputError

DAY = 86_400.0
ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_WORDS = parser.parserinfo()
_NUMERIC = re.compile(r"(\d{1,4})[-./ _:年년]\s?(\d{1,2})[-./ _:月월]\s?(\d{1,4})[.日일]?")
_COUNTED = re.compile(r"(\d{1,5}) ?(?:days?|d)")
#: What stands between the parts of a date in words.
_FILLERS = re.compile(r"(?i)(?<=\d)(st|nd|rd|th)\b|\bof\b|[-./,']")
#: Two leap years. A part that comes out as the default both times is not in the text.
_DEFAULTS = (datetime.datetime(2000, 1, 1, 0), datetime.datetime(2004, 1, 1, 1))


@dataclass
class Times:
    """NaN marks a cell that is no time."""

    #: Counted from `origin`, as a float that counts from 1970 cannot tell microseconds apart.
    seconds: np.ndarray
    origin: float = 0.0
    #: Whether `origin` counts from 1970, and whether that is in UTC.
    is_dated: bool = False
    is_utc: bool = False
    #: After how many seconds they start again, as clock times and weekdays do.
    cycle: float | None = None
    remarks: list[str] = field(default_factory=list)


def _without_weekday(text: str) -> tuple[str, int | None]:
    for word in re.finditer(r"\(?([A-Za-z]{3,9})\.?\)?", text):
        if (weekday := _WORDS.weekday(word[1])) is not None:
            return (text[: word.start()] + text[word.end() :]).strip(" ,"), weekday
    return text, None


def _order_of(unclear: dict[str, tuple[int, ...]], header: str, remarks: list[str]) -> str:
    """Of the day and the month, in dates that do not start with their year."""
    triples, first = list(unclear.values()), next(iter(unclear))
    starts, _, ends = (set(parts) for parts in zip(*triples, strict=True))
    if len(starts) == 1 and len(ends) > 1 and max(ends) <= 31:
        raise InputError(
            f"the date {first!r} is ambiguous, as its year may come first or last: say which with "
            f"--time '{header}:ymd', '{header}:dmy' or '{header}:mdy'"
        )
    fitting = [
        order
        for order, month in (("dmy", 1), ("mdy", 0))
        if sum(triple[month] > 12 for triple in triples) <= 0.1 * len(triples)
        and any(triple[1 - month] > 12 for triple in triples)
    ]
    if len(fitting) == 1:
        return fitting[0]
    if all(a == b for a, b, _ in triples):
        return "dmy"
    cure = f"say which with --time '{header}:dmy' or '{header}:mdy'"
    if len(set(triples)) > 1 and not all("." in text for text in unclear):
        raise InputError(
            f"the date {first!r} is ambiguous, as its day or its month may come first: {cure}"
        )
    remarks.append(f"have the ambiguous date {first!r}, which was read with its day first: {cure}")
    return "dmy"


def _numeric_dates(
    texts: list[str], order: str, header: str, remarks: list[str]
) -> dict[str, datetime.date]:
    matches = filter(None, map(_NUMERIC.fullmatch, texts))
    triples = {match[0]: tuple(map(int, match.groups())) for match in matches}
    unclear = {text: triple for text, triple in triples.items() if triple[0] <= 31}
    if unclear and not order:
        order = _order_of(unclear, header, remarks)
    dates = {}
    for text, triple in triples.items():
        parts = dict(zip(order if text in unclear else "ymd", triple, strict=True))
        year = parts["y"] + 2000 if parts["y"] < 100 else parts["y"]
        with suppress(ValueError):
            dates[text] = datetime.date(year, parts["m"], parts["d"])
    return dates


def _worded_date(text: str, order: str) -> tuple[datetime.date, bool] | None:
    """A month's name with one or two numbers; and whether one of them is the year."""
    parts = re.findall(r"\d+|[^\d\s]+", _FILLERS.sub(" ", text))
    words = [part for part in parts if not part.isdecimal()]
    if len(words) != 1 or len(parts) not in (2, 3) or _WORDS.month(words[0]) is None:
        return None
    try:
        one, other = (
            parser.parse(" ".join(parts), default=default, yearfirst=order == "ymd")
            for default in _DEFAULTS
        )
    except (ValueError, OverflowError):
        return None
    has_clock = one.hour == other.hour
    return None if has_clock else (one.date(), one.year == other.year)


def _days_of_the_year(dates: dict[str, datetime.date], days: Times) -> dict[str, float]:
    is_leap = any((date.month, date.day) == (2, 29) for date in dates.values())
    year, days.cycle = (2000, 366 * DAY) if is_leap else (2001, 365 * DAY)
    if not is_leap and {2, 3} <= {date.month for date in dates.values()}:
        days.remarks.append("name no year, so February was given 28 days")
    return {text: date.replace(year).timetuple().tm_yday for text, date in dates.items()}


def read_days(texts: list[str], order: str, header: str) -> Times:
    """The fullest kind among `texts` counts: dates, dates with no year, weekdays, or numbers of
    days. Beside it, the others say too little."""
    days, split = Times(np.full(len(texts), np.nan)), [_without_weekday(t[:99]) for t in texts]
    numbers = days.seconds  # in days, until the end
    dates = _numeric_dates([text for text, _ in split], order, header, days.remarks)
    yearless = dict[str, datetime.date]()
    for text in {text for text, _ in split} - dates.keys():
        if worded := _worded_date(text, order):
            date, has_year = worded
            (dates if has_year else yearless)[text] = date
    if dates:
        days.is_dated = True
        for index, (text, weekday) in enumerate(split):
            if text in dates and weekday in (None, dates[text].weekday()):
                numbers[index] = dates[text].toordinal() - _EPOCH
    elif yearless:
        of_year = _days_of_the_year(yearless, days)
        numbers[:] = [of_year.get(text, np.nan) for text, _ in split]
    elif any(weekday is not None and not text for text, weekday in split):
        days.cycle = 7 * DAY
        numbers[:] = [np.nan if text or day is None else day for text, day in split]
    else:
        for index, text in enumerate(texts):
            if counted := _COUNTED.fullmatch(text or "0 days"):
                numbers[index] = float(counted[1])
    numbers *= DAY
    return days
