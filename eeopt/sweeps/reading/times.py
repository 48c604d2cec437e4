"""A column of times as seconds: numbers, dates, clock times, and dates with clock times."""

import datetime
import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from eeopt.core import units
from eeopt.core.errors import InputError
from eeopt.sweeps.reading.numbers import read_column

DAY, WEEK = 86_400.0, 604_800.0
ORDERS = ("dmy", "mdy", "ymd")
_LONG_UNITS = {"d": DAY, "day": DAY, "days": DAY, "excel": DAY, "datenum": DAY}
_EPOCH = datetime.date(1970, 1, 1).toordinal()
#: Where a spreadsheet's and MATLAB's days lie, from 1982 to 2064, and their day for 1970.
_SERIALS = ((30_000, 60_000, 25_569), (723_900, 754_000, 719_529))
_CLOCK = (
    r"(?i)^(?P<date>.*?)(?:(?:^|[\s_,@-]+)(?P<h>\d{1,3})(?:[:h]|\.)(?P<m>\d\d)"
    r"(?:[:.](?P<s>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]\.?m\.?)?"
    r"\s*(?:Z|UTC|GMT)?(?P<zone>[+-]\d\d(?::?\d\d)?)?)?$"
)
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_NUMERIC_DATE = re.compile(r"(?:[A-Za-z]{3,9},? )?(\d{1,4})\D(\d{1,2})\D(\d{1,4})\D?")
_COMPACT = (
    r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])"
    r"(?:[T_ -]?([01]\d|2[0-3])([0-5]\d)([0-5]\d)?)?Z?$"
)


@dataclass
class Times:
    """NaN marks a cell that is no time."""

    seconds: np.ndarray
    #: What the seconds count from: 1970 if this is set, and else from nothing in particular.
    is_dated: bool = False
    #: After how long they start again, as clock times do.
    cycle: float | None = None
    remarks: list[str] = field(default_factory=list)


def _all_match(cells: pa.Array, pattern: str) -> bool:
    return bool(
        pc.all(pc.match_substring_regex(cells.filter(pc.not_equal(cells, "")), pattern)).as_py()
    )


def _from_numbers(numbers: np.ndarray, unit: str, header: str) -> Times:
    """Without a unit they are seconds, unless they can hardly be."""
    known = numbers[np.isfinite(numbers)]
    low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
    serial = next((zero for least, most, zero in _SERIALS if least < low <= high < most), None)
    remarks = []
    if not unit and serial is not None:
        has_odd_digits = np.any(np.abs(np.round(known, 4) - known) > 1e-9)
        is_on_seconds = np.all(np.abs(known * DAY - np.round(known * DAY)) < 0.05)
        if not ("date" in header.lower() or (has_odd_digits and is_on_seconds)):
            raise InputError(
                f"{low:.12g} may be seconds, or days as a spreadsheet counts them: "
                f"say which with --time '{header}:s' or '{header}:day'"
            )
        unit, remarks = "day", ["are days, as a spreadsheet or MATLAB counts them"]
    for name, least in (("ms", 3e11), ("us", 3e14), ("ns", 3e17)):
        if not unit and least < low <= high < 14 * least:
            unit, remarks = name, [f"are {name} since 1970"]
    if unit.lower() in _LONG_UNITS:
        seconds = np.round((numbers - (serial or 0)) * DAY, 3)
        return Times(seconds, serial is not None, remarks=remarks)
    seconds = units.read_unit(unit, units.TIME).to_si(numbers)
    return Times(seconds, bool(3e8 < np.nanmin(seconds, initial=np.inf) < 4.2e9), remarks=remarks)


def _day_number(year: int, month: int, day: int) -> float:
    try:
        return datetime.date(year + 2000 * (year < 100), month, day).toordinal() - _EPOCH
    except ValueError:
        return np.nan


def _order_of(triples: list[tuple[int, ...]], texts: list[str], header: str, times: Times) -> str:
    """Of the day and the month, in dates that do not start with their year."""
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
    if len(set(triples)) > 1 and not all("." in text for text in texts):
        raise InputError(
            f"the date {texts[0]!r} is ambiguous, as its day or its month may come first: {cure}"
        )
    times.remarks.append(f"have the ambiguous date {texts[0]!r}, taken with its day first: {cure}")
    return "dmy"


def _worded_day(text: str) -> float:
    """A date with the name of its month."""
    try:
        is_worded = re.search("[A-Za-z]{3}", text) and re.search(r"\d", text) and len(text) < 40
        date = (
            parser.parse(text, default=datetime.datetime(2000, 1, 1), ignoretz=True)
            if is_worded
            else None
        )
    except (ValueError, OverflowError):
        date = None
    return date.toordinal() - _EPOCH if date else np.nan


def _days(texts: list[str], order: str, header: str, times: Times) -> np.ndarray:
    """For each distinct date, the number of its day."""
    matches = {text: _NUMERIC_DATE.fullmatch(text) for text in texts}
    triples = {text: tuple(map(int, match.groups())) for text, match in matches.items() if match}
    if unclear := {
        text: triple for text, triple in triples.items() if triple[0] <= 31 and not order
    }:
        order = _order_of(list(unclear.values()), list(unclear), header, times)
    days, dated = [], []
    for text in texts:
        if triple := triples.get(text):
            by_letter = dict(zip("ymd" if triple[0] > 31 else order, triple, strict=True))
            day = _day_number(*(by_letter[letter] for letter in "ymd"))
        elif counted := re.fullmatch(r"(\d{1,5}) days?", text):
            day = float(counted[1])
        elif text.isalpha() and text[:3].lower() in _WEEKDAYS:
            day, times.cycle = _WEEKDAYS.index(text[:3].lower()), WEEK
        else:
            day = _worded_day(text) if text else 0.0
        days.append(day)
        dated.append(day > 366 or (bool(triple) and day == day))
    times.is_dated = any(dated)
    # Beside dates, a clock time alone says too little.
    return np.where(times.is_dated & ~np.array(dated, bool), np.nan, days)


def _from_text(cells: pa.Array, order: str, header: str) -> Times:
    times, distinct = Times(np.empty(0)), cells.dictionary_encode()
    texts = pc.replace_substring_regex(distinct.dictionary, _COMPACT, r"\1-\2-\3 \4:\5:\6")
    texts = pc.replace_substring_regex(texts, r" ::$|:$", "")
    texts = pc.replace_substring_regex(texts, r"(\d)[Tt](\d)", r"\1 \2")
    # Neither 01.02.24 nor 2024-01-02 ends in a clock time.
    texts = pc.replace_substring_regex(texts, r"^(\d{1,4}\.\d\d?\.\d{1,4})$", r"\1 0:00")
    texts = pc.replace_substring_regex(texts, r"(?i)(^|\s)(\d\d?)\s?([ap]m)$", r"\1\2:00 \3")
    parts = pc.extract_regex(texts, _CLOCK)

    def part(name: str) -> pa.Array:
        return pc.struct_field(parts, name).fill_null("")

    def number(text: pa.Array) -> np.ndarray:
        digits = pc.if_else(pc.equal(text, ""), None, pc.replace_substring(text, ",", "."))
        return digits.cast(pa.float64()).to_numpy(zero_copy_only=False)

    hours, minutes, seconds = (number(part(name)) for name in "hms")
    half = pc.utf8_lower(pc.utf8_slice_codeunits(part("half"), 0, 1)).to_numpy(zero_copy_only=False)
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "p"))
    zone = number(pc.utf8_rpad(pc.replace_substring(part("zone"), ":", ""), 5, "0"))
    offset = np.trunc(zone / 100) * 3600 + np.fmod(zone, 100) * 60
    dates = pc.utf8_trim(part("date"), " ,").dictionary_encode()
    names = dates.dictionary.to_pylist()
    days = _days(names, order, header, times)[dates.indices.to_numpy()]
    is_blank = np.array([not name for name in names])[dates.indices.to_numpy()] & np.isnan(hours)
    clock = np.nan_to_num(hours * 3600 + minutes * 60) + np.nan_to_num(seconds)
    is_wrong = is_blank | (minutes > 59) | (seconds > 61)
    times.seconds = np.where(is_wrong, np.nan, days * DAY + clock - offset)[
        distinct.indices.to_numpy()
    ]
    if not (times.is_dated or times.cycle) and np.nanmax(times.seconds, initial=0) <= DAY:
        times.cycle = DAY
    return times


def read_times(chunks: list[pa.Array], unit: str, mark: str, header: str) -> Times:
    """`unit` is one of time, or the order of a date's parts."""
    kind = chunks[0].type
    if pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        ticks = pa.concat_arrays(chunks).cast(pa.int64()).cast(pa.float64(), safe=False)
        seconds = units.read_unit(kind.unit, units.TIME).to_si(ticks.to_numpy(zero_copy_only=False))
        return Times(seconds, pa.types.is_timestamp(kind))
    try:
        sample = pc.utf8_trim_whitespace(chunks[0][:1000].cast(pa.string())).fill_null("")
    except pa.ArrowException:
        raise InputError("it holds no times") from None
    order = unit.lower() if unit.lower() in ORDERS else ""
    readable = np.isfinite(read_column(sample, mark, units.TIME, units.Unit())[0]).sum()
    is_compact = not unit and _all_match(sample, _COMPACT)
    if 2 * readable > len(sample.filter(pc.not_equal(sample, ""))) and not (order or is_compact):
        numbers = [read_column(chunk, mark, units.TIME, units.Unit())[0] for chunk in chunks]
        has_own_units = pc.any(
            pc.match_substring_regex(sample, r"\d\s*(s|ms|us|ns|min|h)$")
        ).as_py()
        return _from_numbers(np.concatenate(numbers), "s" if has_own_units else unit, header)
    cells = pa.concat_arrays([chunk.cast(pa.string()) for chunk in chunks])
    return _from_text(pc.utf8_trim_whitespace(cells).fill_null(""), order, header)
