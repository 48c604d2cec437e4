"""A trace as a DataFrame, by group and then by time. A moment is one time of one group.

Its columns are the keys' values, then `group`, `time`, `number` and `error`. Its index counts the
table's rows."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import remark
from eeopt.sweeps.chunk import Chunk
from eeopt.sweeps.keys import DEMANDS

#: Of these keys, the value that is hardest to serve counts.
HARDEST: dict[str, np.ufunc] = {
    **dict.fromkeys(("gain", "rsrp", "deadline", "max_power", "max_bandwidth"), np.minimum),
    **dict.fromkeys(("path_loss", "noise_figure", "noise_density"), np.maximum),
}
#: Of any other column, the first row's value counts.
_RULES = HARDEST | dict.fromkeys(DEMANDS, np.add) | {"error": np.logical_or}
#: A step this many times the usual one is reported.
_LONG_GAP = 10


def time_unit(seconds: float) -> tuple[float, str]:
    """The size and the name of the unit that suits so long a time."""
    larger = ((86_400, "days"), (3600, "h"), (60, "min"), (1, "s"))
    return next((unit for unit in larger if seconds >= 2 * unit[0]), (1e-3, "ms"))


def show_duration(seconds: float) -> str:
    size, unit = time_unit(seconds)
    return f"{seconds / size:.4g} {unit}" if size > 1 else units.show(seconds, units.TIME)


def trace_of(chunks: Iterable[Chunk]) -> pd.DataFrame:
    """Without rows of totals. In a table with no times, the rows' numbers stand for them."""

    def frame(chunk: Chunk) -> pd.DataFrame:
        time = chunk.row_numbers if chunk.starts is None else chunk.starts
        error = pd.Series(chunk.errors, dtype=object, copy=False)
        own = dict(group=chunk.groups, time=time, number=chunk.row_numbers, error=error)
        return pd.DataFrame(chunk.values | own, copy=False)

    rows = pd.concat(map(frame, chunks), ignore_index=True)
    order = np.lexsort((rows.time, rows.group))
    return rows.take(order[np.sum(rows.group < 0) :])


def starts_moment(rows: pd.DataFrame) -> pd.Series:
    return rows.time.diff().ne(0) | rows.group.diff().ne(0)


def merged(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each moment, with the `size` that it had and the first of its errors."""
    firsts = np.flatnonzero(starts_moment(rows))
    moments = rows.take(firsts).assign(size=np.diff(firsts, append=len(rows)))
    with np.errstate(invalid="ignore", over="ignore"):  # a bad row's value may be anything
        for key in _RULES.keys() & rows:
            moments.loc[:, key] = _RULES[key].reduceat(rows[key].to_numpy(), firsts)
    return moments


def timing_keys(keys: Collection[str]) -> list[str]:
    """The keys that a row's length gives. `keys` are those that have a value."""
    timing = ["interval", "deadline"] if "payload" in keys else ["duration"]
    return [key for key in timing if key not in keys and "duration" not in keys]


def lengths_of(moments: pd.DataFrame, keys: Collection[str]) -> pd.Series:
    """Each moment lasts until the next, and the last as long as the one before."""
    if "interval" in keys:
        raise InputError("with --time each row lasts until the next: leave interval out")
    steps = -moments.groupby("group").time.diff(-1).groupby(moments.group).ffill()
    if "duration" in keys:
        return steps.fillna(0)
    if steps.isna().all():
        raise InputError(
            "only one time can be read, so nothing tells how long a row lasts: say so as in "
            "--set 'duration=1 h'"
        )
    steps = steps.fillna(usual := steps.median())  # for a group with only one time
    if len(gaps := steps[steps > _LONG_GAP * usual]):
        remark(
            f"There are long gaps after {len(gaps):,} of the rows, of up to "
            f"{show_duration(gaps.max())} where {show_duration(usual)} is usual. Each such row "
            f"lasts through its gap, which makes up {100 * gaps.sum() / steps.sum():.0f} % "
            "of the time"
        )
    return steps
