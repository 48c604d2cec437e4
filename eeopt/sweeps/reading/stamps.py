"""Time stamps in text. Each character belongs to the date, the clock time or the time zone, and
each of these is read in full; otherwise the stamp is no time."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eeopt.sweeps.reading.dates import DAY, Times, read_days
from eeopt.sweeps.reading.texts import as_floats, distinct
from eeopt.sweeps.reading.zones import utc_offsets

#: A date and a clock time in one run of digits, as in 20240131 or 20240131T200000.5Z.
COMPACT = (
    r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])"
    r"(?:[T_ -]?([01]\d|2[0-3])(?:([0-5]\d)(?:([0-5]\d)(?:[.,](\d+)|(\d{3}))?)?)?)?"
    r"( ?[A-Z+-].*)?$"
)
_DATE = r"\d{1,4}[./-]\w{1,9}[./-]\d{1,4}"
#: Other spellings, as the one that `_STAMP` takes. They apply in this order.
_RESPELLINGS = (
    (r"[\s\x{a0}\x{202f}]+", " "),
    (r"^\[(.*)\]$|^'(.*?)'?$", r"\1\2"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[ T_-](\d\d?:)", r"\1-\2-\3 \4"),
    (COMPACT, r"\1-\2-\3 \4:\5:\6.\7\8\9"),
    (r"^(\d{4}-\d\d-\d\d) ::\.", r"\1 00::."),
    (r"^(\d{4}-\d\d-\d\d \d\d)::\.", r"\1:00:."),
    (r"^(\d{4}-\d\d-\d\d \d\d:\d\d)(?::|(:\d\d))\.(\D.*)?$", r"\1\2\3"),
    (rf"^({_DATE})[-_:Tt](\d)", r"\1 \2"),
    (rf"^({_DATE}) (\d\d)-(\d\d)-(\d\d)", r"\1 \2:\3:\4"),
    # Only an hour.
    (rf"^({_DATE}) (\d\d?)h?(Z?)$", r"\1 \2:00\3"),
    (r"(?i)(^| )(\d\d?) ?([ap]\.?m\b)", r"\1\2:00 \3"),
    # Only a date: 01.02.24 is no clock time.
    (rf"^({_DATE})(Z| [A-Za-z_/]{{3,}})?$", r"\1 0:00\2"),
    # The clock time first.
    (rf"(?i)^(\d\d?:[\d:.]+(?: ?[ap]m)?),? ({_DATE}|\w+ \w+,? \d{{4}})$", r"\2 \1"),
    # A spreadsheet's date, which holds midnight, joined to a column of clock times.
    (r" 00:00:00(?:\.0+)? (\d\d?:\d\d)", r" \1"),
)
_STAMP = (
    r"(?is)^(?P<date>.*?)(?:(?:^|[ _,@]+(?:- |at )?)"
    r"(?P<hours>\d{1,3})(?P<first_mark>[:h.])(?P<minutes>\d\d)"
    r"(?:(?P<second_mark>[:.])(?P<seconds>\d\d)(?P<fraction>[.,]\d+|:\d{3})?)?"
    r"(?: ?(?P<half>[ap])\.?m\b\.?| (?:h|uhr)\b)?"
    r" ?(?P<zone>[a-z+−(\[-].*?)??(?: (?P<year>\d{4}))?)?$"
)


def from_typed(cells: pa.Array) -> Times:
    """Arrow's time stamps or durations, which count parts of a second."""
    ticks, per_second = cells.cast("int64"), 1000 ** ("s", "ms", "us", "ns").index(cells.type.unit)
    first = (pc.min(ticks).as_py() or 0) // per_second
    # Unlike signed integers, these hold any difference.
    counts = ticks.fill_null(first * per_second).to_numpy().astype(np.uint64)
    seconds = (counts - np.uint64(first * per_second % 2**64)) / per_second
    seconds[np.asarray(ticks.is_null())] = np.nan
    is_dated = pa.types.is_timestamp(cells.type)
    return Times(seconds, float(first), is_dated, is_dated and cells.type.tz is not None)


def _numbers(digits: pa.Array) -> np.ndarray:
    """NaN where there are none."""
    return as_floats(pc.if_else(pc.equal(digits, ""), None, digits))


def _is(texts: pa.Array, wanted: str) -> np.ndarray:
    return np.asarray(pc.equal(pc.utf8_lower(texts), wanted))


def _clock_seconds(parts: dict[str, pa.Array], has_day: bool) -> np.ndarray:
    """Whole seconds since midnight. Without a day, the hours may run on past 24."""
    hours, minutes, seconds = (
        np.nan_to_num(_numbers(parts[name])) for name in ("hours", "minutes", "seconds")
    )
    is_am, is_pm = _is(parts["half"], "a"), _is(parts["half"], "p")
    is_wrong = (minutes > 59) | (seconds > 60) | (is_am & (hours > 12)) | (is_pm & (hours > 23))
    # 12:30.50 may be minutes and seconds.
    is_wrong |= _is(parts["first_mark"], ":") & _is(parts["second_mark"], ".")
    hours = np.where(is_am | is_pm, hours % 12 + 12 * is_pm, hours)
    clock = 3600 * hours + 60 * minutes + seconds
    return np.where(is_wrong | (has_day & (clock > DAY)), np.nan, clock)


def _from_parts(texts: pa.Array, order: str, header: str) -> Times:
    for spelling, usual in _RESPELLINGS:
        texts = pc.replace_substring_regex(texts, spelling, usual)
    matches = pc.extract_regex(texts, _STAMP)
    parts = {f.name: pc.struct_field(matches, f.name).fill_null("") for f in matches.type}
    dates, which = distinct(
        pc.utf8_trim(pc.binary_join_element_wise(parts["date"], parts["year"], " "), " ,")
    )
    times = read_days(dates, order, header)
    has_day = times.is_dated or bool(times.cycle)
    whole = times.seconds[which] + _clock_seconds(parts, has_day)
    whole[_is(parts["date"], "") & _is(parts["hours"], "")] = np.nan
    if not has_day and np.nanmax(whole, initial=0) <= DAY:
        times.cycle = DAY
    offsets = utc_offsets(*distinct(parts["zone"]), whole, times.is_dated)
    if offsets is not None:
        times.is_utc = times.is_dated and not np.isinf(offsets).any()
        unplaced = np.flatnonzero(np.isinf(offsets) & np.isfinite(whole))
        if unplaced.size and (name := parts["zone"][unplaced[0]].as_py()):
            times.remarks.append(f"all end in {name!r}, which was read as one time zone")
        whole = whole - np.where(np.isinf(offsets), 0, offsets)
    if times.is_dated and np.isfinite(whole).any():
        times.origin = float(np.nanmin(whole))
    fractions = _numbers(pc.replace_substring_regex(parts["fraction"], "^[,:]", "."))
    times.seconds = whole - times.origin + np.nan_to_num(fractions)
    return times


def read_stamps(cells: pa.Array, order: str, header: str) -> Times:
    """`cells` are trimmed text. `order` is that of a date's parts, if the user gave it."""
    for zone in (None, "UTC"):  # PyArrow reads ISO 8601, if all stamps have an offset or none has
        with suppress(pa.ArrowInvalid):
            cells[:100].cast(kind := pa.timestamp("ns", zone))  # most other columns fail early
            return from_typed(cells.cast(kind))
    stamps = cells.dictionary_encode()
    times = _from_parts(stamps.dictionary, order, header)
    times.seconds = times.seconds[stamps.indices.to_numpy()]
    return times
