"""A table's rows in groups, and on a time line for each group."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eeopt.core import units
from eeopt.core.errors import InputError
from eeopt.sweeps.reading.headers import is_unit, unit_in
from eeopt.sweeps.reading.table import TableSource
from eeopt.sweeps.reading.times import Times, read_times
from eeopt.sweeps.source import Batch

MAX_GROUPS = 100_000
#: A step this many times the usual one is reported.
_LONG_GAP = 10


def show_duration(seconds: float) -> str:
    """In the unit that suits it."""
    for least, size, unit in ((172_800, 86_400, "days"), (7200, 3600, "h"), (120, 60, "min")):
        if seconds >= least:
            return f"{seconds / size:.4g} {unit}"
    return units.show(seconds, units.TIME)


def _groups(table: TableSource, by: str) -> tuple[np.ndarray, list[Any]]:
    """Each row's group, and the groups' values in the order in which they first appear."""
    if not by:
        return np.zeros(table.rows, np.int32), [None]
    try:
        cells = pa.concat_arrays(
            [chunk.cast(pa.string()) for chunk in table.cells_at(table.others[by][0])]
        )
    except pa.ArrowException:
        raise InputError(f"--by {by}: that column holds neither text nor numbers") from None
    distinct = pc.utf8_trim_whitespace(cells).fill_null("").dictionary_encode()
    if len(distinct.dictionary) > MAX_GROUPS:
        raise InputError(f"--by {by} makes more groups than the limit of {MAX_GROUPS:,}")
    return distinct.indices.to_numpy().copy(), distinct.dictionary.to_pylist()


def _unwrapped(seconds: np.ndarray, groups: np.ndarray, cycle: float) -> np.ndarray:
    """Within a group, a clock that goes back by half its cycle or more has passed midnight."""
    rows = np.flatnonzero(np.isfinite(seconds))
    rows = rows[np.argsort(groups[rows], kind="stable")]
    is_first = np.diff(groups[rows], prepend=-1) != 0
    turns = np.cumsum((np.diff(seconds[rows], prepend=0) <= -cycle / 2) & ~is_first)
    seconds = seconds.copy()
    seconds[rows] += cycle * (turns - np.maximum.accumulate(np.where(is_first, turns, 0)))
    return seconds


@dataclass(frozen=True)
class Order:
    """The rows that have a time, by group and then by time."""

    rows: np.ndarray
    seconds: np.ndarray
    groups: np.ndarray


class Timeline:
    """Without `time` it only knows the groups."""

    def __init__(self, table: TableSource, time: str, by: str) -> None:
        self.table, self.rows, self.remarks = table, table.rows, list[str]()
        self.groups, self.labels = _groups(table, by)
        self.times: Times | None = None
        if not time:
            return
        positions, unit = table.others[time]
        self.label = " and ".join(table.labels[position] for position in positions)
        header = "+".join(table.headers[position] or str(position + 1) for position in positions)
        # What stands in a header's brackets may also be a format, or a time zone.
        named = next(
            (u for u in (unit_in(header, units.TIME), header) if is_unit(u, units.TIME)), ""
        )
        unit = unit or named
        try:
            self.times = read_times(
                table.cells_at(positions), unit, table.marks[positions[0]], header
            )
        except InputError as error:
            raise InputError(f"column {self.label}: {error}") from None
        if not np.isfinite(self.times.seconds).any():
            first = table.cells_at(positions)[0][0].as_py()
            raise InputError(
                f"column {self.label} holds no times, such as 12.5, 08:30 or 2024-01-31 08:30: "
                f"its first cell is {str(first)[:40]!r}"
            )
        self.remarks += [f"The times in column {self.label} {text}" for text in self.times.remarks]
        if self.times.cycle:
            self.times.seconds = _unwrapped(self.times.seconds, self.groups, self.times.cycle)

    def batches(self, typed: bool) -> Iterator[Batch]:
        """The table's, with their groups and starts. A row with no time is an error."""
        done = 0
        for batch in self.table.batches(typed):
            rows = slice(done, done := done + len(batch.errors))
            is_total = (
                np.zeros(len(batch.errors), bool) if batch.groups is None else batch.groups < 0
            )
            batch.groups = np.where(is_total, -1, self.groups[rows])
            if self.times:
                batch.starts, batch.column_names["time"] = self.times.seconds[rows], self.label
                batch.blame(
                    np.flatnonzero(~np.isfinite(batch.starts) & ~is_total), "time", "it is no time"
                )
            yield batch

    def order(self, usable: np.ndarray | bool = True) -> Order:
        """It reports rows that are out of order."""
        assert self.times is not None
        rows = np.flatnonzero(np.isfinite(self.times.seconds) & usable)
        if len(self.labels) > 1:
            rows = rows[np.argsort(self.groups[rows], kind="stable")]
        seconds, groups = self.times.seconds[rows], self.groups[rows]
        if late := np.count_nonzero((np.diff(seconds) < 0) & (np.diff(groups) == 0)):
            hint = "; if the file holds several traces, part them with --by" * (
                len(self.labels) == 1
            )
            self.remarks.append(
                f"{late:,} of the rows are out of order, and were taken in order of time{hint}"
            )
            by_time = np.lexsort((seconds, groups))
            rows, seconds = rows[by_time], seconds[by_time]
        return Order(rows, seconds, groups)


class TimedRows:
    """Each row lasts until the next, and the last as long as the one before."""

    def __init__(self, timeline: Timeline, keys: Collection[str]) -> None:
        self._timeline, self._keys, self.rows = timeline, keys, timeline.rows
        if "interval" in keys:
            raise InputError("with --time each row lasts until the next: leave interval out")
        self._lasts, self._starts = np.full(self.rows, np.nan), np.full(self.rows, np.nan)
        order = timeline.order()
        is_new = (np.diff(order.seconds, prepend=np.nan) != 0) | (
            np.diff(order.groups, prepend=-1) != 0
        )
        firsts, which = np.flatnonzero(is_new), np.cumsum(is_new) - 1
        is_last = np.diff(order.groups[firsts], append=-1) != 0
        steps = np.where(is_last, np.nan, np.diff(order.seconds[firsts], append=0))
        steps = np.where(is_last, np.roll(steps, 1), steps)
        if np.isfinite(steps).any():  # a group with only one time takes the usual step
            steps = np.where(np.isnan(steps), np.nanmedian(steps), steps)
        counts = np.diff(firsts, append=len(which))
        shares = (steps / counts)[which]
        self._lasts[order.rows] = shares
        self._starts[order.rows] = order.seconds + np.nan_to_num(shares) * (
            np.arange(len(which)) - firsts[which]
        )
        if "duration" not in keys:
            self._report(steps, counts, timeline.remarks)

    def _report(self, steps: np.ndarray, counts: np.ndarray, remarks: list[str]) -> None:
        if not np.isfinite(steps).any():
            raise InputError(
                "there is only one time, so nothing tells how long a row lasts: set duration"
            )
        if repeats := int(np.sum(counts - 1)):
            cure = (
                "--batch gathers packets"
                if "payload" in self._keys
                else "--by parts stations or users"
            )
            remarks.append(
                f"{repeats:,} of the rows repeat a time, and share what follows it equally; {cure}"
            )
        usual = np.nanmedian(steps)
        if (gaps := steps[steps > _LONG_GAP * usual]).size:
            share = 100 * gaps.sum() / np.nansum(steps)
            remarks.append(
                f"There are long gaps after {gaps.size:,} of the rows, up to "
                f"{show_duration(gaps.max())} where {show_duration(usual)} is usual. "
                f"Those rows last through them, for {share:.0f} % of the time"
            )

    def batches(self, typed: bool) -> Iterator[Batch]:
        done = 0
        for batch in self._timeline.batches(typed):
            rows = slice(done, done := done + len(batch.errors))
            lasts, batch.starts = self._lasts[rows], self._starts[rows]
            if "duration" not in self._keys:
                batch.blame(np.flatnonzero(np.isnan(lasts)), "time", "it is no time")
                keys = ["duration"] if "payload" not in self._keys else ["interval", "deadline"]
                batch.values |= {key: lasts for key in keys if key not in self._keys}
            yield batch
