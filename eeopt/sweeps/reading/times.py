"""A column of times as seconds, whether it holds numbers or time stamps.

Each character of a stamp belongs to the date, the clock time or the time zone, and each of these is
read in full; otherwise the stamp is no time."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import remark
from eeopt.sweeps.reading.dates import COUNTED, DATED, read_days
from eeopt.sweeps.reading.numbers import as_floats, as_text, distinct, matching, read_column
from eeopt.sweeps.reading.zones import in_utc

DAY = 86_400.0
#: A date and a clock time in one run of digits, as in 20240131 or 20240131T200000.5Z.
_COMPACT = (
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
    (_COMPACT, r"\1-\2-\3 \4:\5:\6.\7\8\9"),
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
    r"(?P<hours>\d{1,3})[:h.](?P<minutes>[0-5]\d)"
    r"(?:[:.](?P<seconds>[0-5]\d|60)(?:[.,](?P<fraction>\d+)|:(?P<thousandths>\d{3}))?)?"
    r"(?: ?(?P<half>[ap])\.?m\b\.?| (?:h|uhr)\b)?"
    r" ?(?P<zone>[a-z+−(\[-].*?)??(?: (?P<year>\d{4}))?)?$"
)
#: 12:30.50 may be minutes and seconds.
_UNCLEAR_CLOCK = r"(^|[ _,@])\d+:\d\d\.\d"
_DAYS = ("d", "day", "days", "excel", "datenum")
#: Where a spreadsheet's and MATLAB's days lie, from 1982 to 2064, and their day for 1970.
_SERIALS = ((30_000, 60_000, 25_569), (723_900, 754_000, 719_529))
#: The seconds from 1970 to 1979 and to 2103. Times between them are taken to count from 1970.
_FIRST, _LAST = 3e8, 4.2e9
_SAMPLED = 1000


class Times(NamedTuple):
    """NaN marks a cell that is no time."""

    #: Counted from `origin`, as a float that counts from 1970 cannot tell microseconds apart.
    seconds: np.ndarray
    origin: float = 0.0
    #: Whether `origin` counts from 1970, and whether that is in UTC.
    is_dated: bool = False
    is_utc: bool = False
    #: After how many seconds they start again, as clock times and weekdays do.
    cycle: float = np.inf


def _from_typed(cells: pa.Array) -> Times:
    """Arrow's time stamps or durations, which count parts of a second."""
    ticks, per_second = cells.cast("int64"), 1000 ** ("s", "ms", "us", "ns").index(cells.type.unit)
    whole = pc.divide(ticks, per_second)
    parts = as_floats(pc.subtract(ticks, pc.multiply(whole, per_second)))
    first, is_dated = pc.min(whole).as_py() or 0, pa.types.is_timestamp(cells.type)
    seconds = as_floats(whole) - first + parts / per_second
    return Times(seconds, first, is_dated, is_dated and cells.type.tz is not None)


def _from_parts(texts: pa.Array, order: str, spec: str) -> Times:
    for spelling, usual in _RESPELLINGS:
        texts = pc.replace_substring_regex(texts, spelling, usual)
    parts = pc.extract_regex(texts, _STAMP).field

    def number(*digits: pa.Array | str) -> np.ndarray:
        return as_floats(pc.binary_join_element_wise(*digits, ""))

    hours, minutes, seconds = (number("0", parts(name)) for name in ("hours", "minutes", "seconds"))
    is_am, is_pm = matching(parts("half"), "[aA]"), matching(parts("half"), "[pP]")
    is_wrong = (is_am & (hours > 12)) | (is_pm & (hours > 23))
    is_wrong |= matching(texts, f"^$|{_UNCLEAR_CLOCK}")
    hours = np.where(is_am | is_pm, hours % 12 + 12 * is_pm, hours)
    clock = np.where(is_wrong, np.nan, 3600 * hours + 60 * minutes + seconds)
    dates = pc.utf8_trim(pc.binary_join_element_wise(parts("date"), parts("year"), " "), " ,")
    dates, which = distinct(dates)
    days, period = read_days(dates, order, spec)
    # Without a day, the hours may run on past 24.
    local = DAY * days[which] + np.where((clock > DAY) & (period != COUNTED), np.nan, clock)
    cycle = period * DAY or (np.inf if np.any(local > DAY) else DAY)
    whole, is_utc = in_utc(local, *distinct(parts("zone")), is_dated := period == DATED)
    origin = np.nanmin(whole) if is_dated and np.isfinite(whole).any() else 0.0
    fractions = number("0.", parts("fraction"), parts("thousandths"), "0")
    return Times(whole - origin + fractions, origin, is_dated, is_dated and is_utc, cycle)


def _from_stamps(cells: pa.Array, order: str, spec: str) -> Times:
    """`cells` are trimmed text. `order` is that of a date's parts, if the user gave it."""
    for zone in (None, "UTC"):  # PyArrow reads ISO 8601, if all stamps have an offset or none has
        with suppress(pa.ArrowInvalid):
            cells[:100].cast(kind := pa.timestamp("ns", zone))  # most other columns fail early
            return _from_typed(cells.cast(kind))
    stamps = cells.dictionary_encode()
    times = _from_parts(stamps.dictionary, order, spec)
    return times._replace(seconds=times.seconds[stamps.indices])


def _likely_unit(known: np.ndarray, is_serial: bool, spec: str) -> str:
    """Bare numbers are seconds, unless they can hardly be."""
    were_read = f"The times in column {spec!r} were read as"
    if is_serial:
        has_odd_digits = np.any(np.abs(known.round(4) - known) > 1e-9)
        is_on_seconds = np.allclose(known * DAY, np.rint(known * DAY), 0, 0.05)
        if not ("date" in spec.lower() or (has_odd_digits and is_on_seconds)):
            raise InputError(
                f"{known.min():.12g} may be seconds, or days as a spreadsheet counts them: "
                f"say which with --time '{spec}:s' or '{spec}:day'"
            )
        remark(f"{were_read} days, as a spreadsheet or MATLAB counts them")
        return "day"
    for unit, per_second in (("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if known.min() / per_second > _FIRST and known.max() / per_second < _LAST:
            remark(f"{were_read} {unit} since 1970")
            return unit
    remark(f"{were_read} seconds: give any other unit as in --time '{spec}:ms'")
    return "s"


def _since(origin: int, cells: pa.Array, mark: str) -> np.ndarray:
    """Plain numbers less `origin`, in decimal arithmetic to keep their last digits. Else NaN."""
    text, kind = pc.replace_substring(as_text(cells), mark, "."), pa.decimal128(34, 12)
    plain = pc.if_else(matching(text, r"^\d{1,22}(\.\d{1,12})?$"), text, None)
    return as_floats(pc.subtract(plain.cast(kind), pa.scalar(origin, kind)).cast("string"))


def _from_numbers(cells: pa.Array, unit: str, mark: str, spec: str) -> Times:
    bare, _ = read_column(cells, mark, units.TIME, "")
    known = bare[np.isfinite(bare)]
    zero = next((z for low, high, z in _SERIALS if low < known.min() and known.max() < high), 0)
    unit = unit or _likely_unit(known, zero > 0, spec)
    if unit == "day" and zero:  # such a day's digits tell no finer time than a millisecond
        return Times(np.round((bare - zero) * DAY, 3), is_dated=True)
    seconds = bare if unit == "s" else read_column(cells, mark, units.TIME, unit)[0]
    first, scale = np.nanmin(seconds), units.read_unit(unit, units.TIME)
    is_dated = _FIRST < first < _LAST
    if not is_dated or scale.scale > 1 or pa.types.is_floating(cells.type):
        return Times(seconds, is_dated=is_dated)
    exact = scale.to_si(_since(int(int(first) / scale.scale), cells, mark))
    return Times(np.where(np.isnan(exact), seconds - int(first), exact), int(first), True)


def read_times(cells: pa.Array, unit: str, mark: str, spec: str) -> Times:
    """`unit` is one of time, or the order of a date's parts. `spec` names the column."""
    if pa.types.is_timestamp(cells.type) or pa.types.is_duration(cells.type):
        return _from_typed(cells)
    if unit.lower() in ("dmy", "mdy", "ymd"):
        return _from_stamps(as_text(cells), unit.lower(), spec)
    unit = "day" if unit.lower() in _DAYS else unit
    sample = as_text(cells[:_SAMPLED])
    sample = sample.filter(matching(sample, "."))
    numbers = np.isfinite(read_column(sample, mark, units.TIME, unit)[0]).sum()
    if numbers and not unit and matching(sample, _COMPACT).all():
        remark(f"Column {spec!r} was read as dates; if they are seconds, add --time '{spec}:s'")
    elif 2 * numbers > len(sample):
        has_own_units = matching(sample, r"^[^:]*\d\s*\pL+$").any()
        return _from_numbers(cells, unit or ("s" if has_own_units else ""), mark, spec)
    return _from_stamps(as_text(cells), "", spec)
