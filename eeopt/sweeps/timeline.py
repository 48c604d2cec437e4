"""A table's rows in groups, and on a time line for each group."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.sweeps.groups import groups_of
from eeopt.sweeps.reading.dates import DAY, Times
from eeopt.sweeps.reading.headers import time_unit_in
from eeopt.sweeps.reading.table import TableSource
from eeopt.sweeps.reading.times import read_times
from eeopt.sweeps.source import Batch, with_spans


def show_duration(seconds: float) -> str:
    """In the unit that suits it."""
    for least, size, unit in ((172_800, 86_400, "days"), (7200, 3600, "h"), (120, 60, "min")):
        if seconds >= least:
            return f"{seconds / size:.4g} {unit}"
    return units.show(seconds, units.TIME)


def _turns(seconds: np.ndarray, groups: np.ndarray, cycle: float) -> np.ndarray:
    """How often each row's clock has passed midnight: gone back by half its cycle or more."""
    rows = np.flatnonzero(np.isfinite(seconds))
    rows = rows[np.argsort(groups[rows], kind="stable")]
    is_first = np.diff(groups[rows], prepend=-1) != 0
    passed = np.cumsum((np.diff(seconds[rows], prepend=0) <= -cycle / 2) & ~is_first)
    turns = np.zeros(len(seconds))
    turns[rows] = passed - np.maximum.accumulate(np.where(is_first, passed, 0))
    return turns


@dataclass(frozen=True)
class Order:
    """Rows that have a time, by group and then by time. A moment is one time of one group."""

    rows: np.ndarray
    seconds: np.ndarray
    groups: np.ndarray

    @cached_property
    def firsts(self) -> np.ndarray:
        """The index at which each moment starts."""
        is_later = np.diff(self.seconds, prepend=np.nan) != 0
        return np.flatnonzero(is_later | (np.diff(self.groups, prepend=-1) != 0))

    @cached_property
    def counts(self) -> np.ndarray:
        """The number of rows in each moment."""
        return np.diff(self.firsts, append=self.rows.size)

    @cached_property
    def is_last(self) -> np.ndarray:
        """Whether each moment is the last of its group."""
        return np.diff(self.groups[self.firsts], append=-1) != 0

    def for_rows(self, of_moments: np.ndarray) -> np.ndarray:
        """Each moment's entry, once for each of its rows."""
        return np.repeat(of_moments, self.counts)

    @property
    def moments(self) -> np.ndarray:
        """The index of each row's moment."""
        return self.for_rows(np.arange(self.firsts.size))

    def where(self, keep: np.ndarray) -> "Order":
        """`keep` has one entry for each row of the table."""
        if (kept := keep[self.rows]).all():
            return self
        return Order(self.rows[kept], self.seconds[kept], self.groups[kept])


class Timeline:
    """Without `time` it only knows the groups, and their rows are in the table's order."""

    def __init__(self, table: TableSource, time: str, by: str) -> None:
        self.table, self.rows, self.remarks = table, table.rows, table.remarks
        self.groups, self.labels = groups_of(table, by)
        self.time, self.by = time, by
        self.times = self._read_times() if time else None
        #: What the seconds of an `Order` count from.
        self.origin = self.times.origin if self.times else 0.0

    def _read_times(self) -> Times:
        table = self.table
        positions, unit = table.roles.others[self.time]
        self.label = " and ".join(table.roles.labels[position] for position in positions)
        names = [table.roles.specs[position] for position in positions]
        unit = unit or time_unit_in(names[0])
        chunks = table.cells_at(positions)
        try:
            times = read_times(chunks, unit, table.marks[positions[0]], "+".join(names))
        except InputError as error:
            raise InputError(f"column {self.label}: {error}") from None
        if not np.isfinite(times.seconds).any():
            raise InputError(
                f"column {self.label} holds no time that can be read in full, such as 12.5, 08:30 "
                f"or 2024-01-31 08:30: its first cell is {str(chunks[0][0].as_py())[:60]!r}"
            )
        if times.cycle and (turns := _turns(times.seconds, self.groups, times.cycle)).any():
            times.seconds = times.seconds + times.cycle * turns
            period = {DAY: "day", 7 * DAY: "week"}.get(times.cycle, "year")
            times.remarks.append(f"start again, which was read as the next {period}")
        self.remarks += [f"The times in column {self.label} {text}" for text in times.remarks]
        return times

    def _blame_times(self, batch: Batch, rows: np.ndarray) -> None:
        cells = [
            batch.inputs[p].take(rows).to_pylist() for p in self.table.roles.others[self.time][0]
        ]
        texts = (" ".join(str(c) for c in row if c is not None) for row in zip(*cells, strict=True))
        reasons = [
            f"cannot read all of {text[:60]!r} as a time" if text else "the time is missing"
            for text in texts
        ]
        batch.blame(rows, "time", reasons)

    def batches(self, typed: bool) -> Iterator[Batch]:
        """The table's, with their groups and starts. A row with no time is an error."""
        for batch, rows in with_spans(self.table.batches(typed)):
            is_total = batch.groups < 0
            batch.groups = np.where(is_total, -1, self.groups[rows])
            if self.times:
                batch.starts = self.origin + self.times.seconds[rows]
                batch.column_names["time"] = self.label
                self._blame_times(batch, np.flatnonzero(~np.isfinite(batch.starts) & ~is_total))
            yield batch

    @cached_property
    def order(self) -> Order:
        """It reports rows that are out of order."""
        times = self.times.seconds if self.times else np.arange(self.rows, dtype=float)
        rows = np.flatnonzero(np.isfinite(times))
        if len(self.labels) > 1:
            rows = rows[np.argsort(self.groups[rows], kind="stable")]
        seconds, groups = times[rows], self.groups[rows]
        if late := np.count_nonzero((np.diff(seconds) < 0) & (np.diff(groups) == 0)):
            hint = "" if self.by else "; if the file holds several traces, separate them with --by"
            self.remarks.append(
                f"{late:,} of the rows are out of order, and were taken in order of time{hint}"
            )
            by_time = np.lexsort((seconds, groups))
            rows, seconds = rows[by_time], seconds[by_time]
        return Order(rows, seconds, groups)
