"""A column of times as seconds, whether it holds numbers or time stamps."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.sweeps.reading.dates import DAY, ORDERS, Times
from eeopt.sweeps.reading.numbers import read_column
from eeopt.sweeps.reading.stamps import COMPACT, from_typed, read_stamps
from eeopt.sweeps.reading.texts import as_floats, count_matches, trimmed
from eeopt.sweeps.reading.zones import is_zone

_DAYS = ("d", "day", "days", "excel", "datenum")
#: Where a spreadsheet's and MATLAB's days lie, from 1982 to 2064, and their day for 1970.
_SERIALS = ((30_000, 60_000, 25_569), (723_900, 754_000, 719_529))
#: The seconds from 1970 to 1979 and to 2103. Times between them are taken to count from 1970.
_UNIX_TIMES = (3e8, 4.2e9)
_HAS_OWN_UNIT = r"^[^:]*\d\s*\pL+$"
_ENDS_IN_CLOCK = r"(?i)(^|[ T_])\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]\.?m\.?)?$"
_SAMPLED = 1000


def _numbers(chunks: list[pa.Array], mark: str, unit: units.Unit) -> np.ndarray:
    return np.concatenate([read_column(chunk, mark, units.TIME, unit)[0] for chunk in chunks])


def _serial_zero(low: float, high: float) -> int | None:
    return next((zero for least, most, zero in _SERIALS if least < low <= high < most), None)


def _likely_unit(known: np.ndarray, header: str) -> tuple[str, list[str]]:
    """Bare numbers are seconds, unless they can hardly be. With any remark."""
    low, high = known.min(), known.max()
    if _serial_zero(low, high) is not None:
        has_odd_digits = np.any(np.abs(np.round(known, 4) - known) > 1e-9)
        is_on_seconds = np.all(np.abs(known * DAY - np.round(known * DAY)) < 0.05)
        if not ("date" in header.lower() or (has_odd_digits and is_on_seconds)):
            raise InputError(
                f"{low:.12g} may be seconds, or days as a spreadsheet counts them: "
                f"say which with --time '{header}:s' or '{header}:day'"
            )
        return "day", ["were read as days, as a spreadsheet or MATLAB counts them"]
    for name, per_second in (("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if _UNIX_TIMES[0] < low / per_second <= high / per_second < _UNIX_TIMES[1]:
            return name, [f"were read as {name} since 1970"]
    return "s", [f"were read as seconds: give any other unit as in --time '{header}:ms'"]


def _since(origin: int, chunk: pa.Array, mark: str) -> np.ndarray:
    """Plain numbers less `origin`, in decimal arithmetic to keep their last digits. Else NaN."""
    text = pc.replace_substring(chunk.cast("string"), mark, ".")
    plain = pc.if_else(pc.match_substring_regex(text, r"^\d{1,22}(\.\d{1,12})?$"), text, None)
    kind = pa.decimal128(34, 12)
    exact = pc.subtract(plain.cast(kind), pa.array([str(origin)]).cast(kind)[0])
    return as_floats(exact.cast("string"))


def _from_numbers(chunks: list[pa.Array], unit: str, mark: str, header: str) -> Times:
    bare = _numbers(chunks, mark, units.Unit())
    known, remarks = bare[np.isfinite(bare)], list[str]()
    if not unit:
        unit, remarks = _likely_unit(known, header)
    if unit.lower() in _DAYS:
        zero = _serial_zero(known.min(), known.max())
        if zero is not None:  # such a day's digits tell no finer time than a millisecond
            return Times(np.round((bare - zero) * DAY, 3), is_dated=True, remarks=remarks)
    scale = units.read_unit("day" if unit.lower() in _DAYS else unit, units.TIME)
    times = Times(_numbers(chunks, mark, scale) if scale != units.Unit() else bare, remarks=remarks)
    times.is_dated = bool(_UNIX_TIMES[0] < np.nanmin(times.seconds) < _UNIX_TIMES[1])
    if times.is_dated and scale.scale.numerator == 1 and not pa.types.is_floating(chunks[0].type):
        first = int(np.nanmin(times.seconds))
        exact = np.concatenate([_since(first * scale.scale.denominator, c, mark) for c in chunks])
        times.seconds = np.where(np.isnan(exact), times.seconds - first, scale.to_si(exact))
        times.origin = float(first)
    return times


def completes_stamps(stamps: list[str], beside: list[str]) -> bool:
    """Whether the cells of the next column are the rest of these stamps: AM or PM, or a zone."""
    if not (beside and re.search(_ENDS_IN_CLOCK, stamps[0])):
        return False
    return all(re.fullmatch(r"(?i)[ap]\.?m\.?", cell) or is_zone(cell) for cell in set(beside))


def are_clock_times(cells: list[str]) -> bool:
    return bool(cells) and all(re.match(_ENDS_IN_CLOCK, cell) for cell in cells)


def read_times(chunks: list[pa.Array], unit: str, mark: str, header: str) -> Times:
    """`unit` is one of time, or the order of a date's parts."""
    if pa.types.is_timestamp(chunks[0].type) or pa.types.is_duration(chunks[0].type):
        return from_typed(pa.concat_arrays(chunks))
    order = unit.lower() if unit.lower() in ORDERS else ""
    if not order and unit.lower() not in _DAYS:
        units.read_unit(unit, units.TIME)
    try:
        sample = trimmed(chunks[0][:_SAMPLED])
    except pa.ArrowException:
        raise InputError("it holds no times") from None
    sample = sample.filter(pc.not_equal(sample, ""))
    readable = np.isfinite(_numbers([sample], mark, units.Unit())).sum()
    is_compact = not unit and count_matches(sample, COMPACT) == len(sample)
    if 2 * readable > len(sample) and not (order or is_compact):
        has_own_units = count_matches(sample, _HAS_OWN_UNIT)
        return _from_numbers(chunks, unit or ("s" if has_own_units else ""), mark, header)
    times = read_stamps(pa.concat_arrays(map(trimmed, chunks)), order, header)
    if readable and is_compact:
        times.remarks.append(f"were read as dates; if they are seconds, add --time '{header}:s'")
    return times
