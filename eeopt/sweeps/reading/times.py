"""A column of times as seconds, whether it holds numbers or time stamps."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import remark
from eeopt.sweeps.reading.numbers import as_floats, as_text, matching, read_column
from eeopt.sweeps.reading.stamps import COMPACT, DAY, Times, from_typed, read_stamps

_DAYS = ("d", "day", "days", "excel", "datenum")
#: Where a spreadsheet's and MATLAB's days lie, from 1982 to 2064, and their day for 1970.
_SERIALS = ((30_000, 60_000, 25_569), (723_900, 754_000, 719_529))
#: The seconds from 1970 to 1979 and to 2103. Times between them are taken to count from 1970.
_FIRST, _LAST = 3e8, 4.2e9
_SAMPLED = 1000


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
        return from_typed(cells)
    if unit.lower() in ("dmy", "mdy", "ymd"):
        return read_stamps(as_text(cells), unit.lower(), spec)
    unit = "day" if unit.lower() in _DAYS else unit
    sample = as_text(cells[:_SAMPLED])
    sample = sample.filter(matching(sample, "."))
    numbers = np.isfinite(read_column(sample, mark, units.TIME, unit)[0]).sum()
    if numbers and not unit and matching(sample, COMPACT).all():
        remark(f"Column {spec!r} was read as dates; if they are seconds, add --time '{spec}:s'")
    elif 2 * numbers > len(sample):
        has_own_units = matching(sample, r"^[^:]*\d\s*\pL+$").any()
        return _from_numbers(cells, unit or ("s" if has_own_units else ""), mark, spec)
    return read_stamps(as_text(cells), "", spec)
