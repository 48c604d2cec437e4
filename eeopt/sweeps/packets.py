"""Gather a trace's packets in windows, each of which is one of the paper's deadline problems."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from eeopt.core.errors import InputError
from eeopt.radio.settings import PARAMETERS
from eeopt.sweeps.advice import remark_on_totals
from eeopt.sweeps.merging import error_rows, gathered, merged, merging_remarks
from eeopt.sweeps.source import BATCH_ROWS, Batch, Source, free_name
from eeopt.sweeps.timeline import Timeline, show_duration

FORESIGHT = (
    "The station is assumed to know when the next packet arrives; a real scheduler saves less."
)


class Trace:
    """The packets, in order of time within each group."""

    def __init__(self, source: Source, timeline: Timeline, settings: Mapping[str, Any]) -> None:
        self.timeline, table = timeline, gathered(source)
        self.deadline = settings.get("deadline") and PARAMETERS["deadline"].read(
            "deadline", settings["deadline"]
        )
        self.bad_rows, usable = list(table.errors.values()), table.is_counted.copy()
        usable[list(table.errors)] = False
        order = timeline.order.where(usable)
        timeline.remarks += remark_on_totals(table.totals)
        if not order.rows.size:
            raise InputError(
                f"no packet can be read{''.join(f'; {why}' for why in self.bad_rows[:1])}"
            )
        self.seconds, self.groups = order.seconds, order.groups
        self.values = {key: table.values.pop(key)[order.rows] for key in list(table.values)}
        if "payload" not in self.values:  # packets of one size
            size = PARAMETERS["payload"].read("payload", settings["payload"])
            self.values["payload"] = np.full(order.rows.size, size)
        firsts = np.flatnonzero(np.diff(self.groups, prepend=-1))
        self.origins = np.zeros(len(timeline.labels))
        self.origins[self.groups[firsts]] = self.seconds[firsts]
        self._report()

    def _report(self) -> None:
        remarks = self.timeline.remarks
        remarks += merging_remarks(self.values, "window", "packet")
        gaps = np.diff(self.seconds)[np.diff(self.groups) == 0]
        if gaps.size > 10 and gaps.max() > max(gaps.sum() / 2, 1.0):
            remarks.append(
                f"No packet arrives for {show_duration(gaps.max())}, which is most of the trace"
            )


class Windows:
    """Windows start at a group's first packet. A window's bits are sent from its end, and its
    interval lasts until the end of the next window that holds a packet."""

    def __init__(self, trace: Trace, length: float) -> None:
        self._trace, self._length = trace, length
        since = trace.seconds - trace.origins[trace.groups]
        if since.max() / length > 2**50:
            raise InputError(
                f"batch = {length:g} s is too short for so long a trace: make it longer"
            )
        # A packet on a window's edge belongs to the next one, however its time was rounded.
        slack = 4 * np.finfo(float).eps * np.abs(trace.seconds).max()
        numbers = np.floor((since + slack) / length)
        is_new = (np.diff(numbers, prepend=-1) != 0) | (np.diff(trace.groups, prepend=-1) != 0)
        self._firsts = np.flatnonzero(is_new)
        self._numbers, self._groups = numbers[self._firsts], trace.groups[self._firsts]
        self.rows = self._firsts.size + len(trace.bad_rows)

    def _columns(self) -> dict[str, np.ndarray]:
        """The keys of each window's problem."""
        trace, length, firsts = self._trace, self._length, self._firsts
        columns = merged(trace.values, firsts)
        is_last = np.diff(self._groups, append=-1) != 0
        deadline = np.minimum(columns.get("deadline", trace.deadline or length), length)
        columns["deadline"] = np.full(firsts.shape, deadline)
        columns["interval"] = length * np.where(is_last, 1, np.diff(self._numbers, append=0))
        return columns

    def batches(self, typed: bool) -> Iterator[Batch]:
        """The windows, and then a row for each packet that cannot be read."""
        trace, columns = self._trace, self._columns()
        packets = np.diff(self._firsts, append=trace.seconds.size)
        for first in range(0, packets.size, BATCH_ROWS):
            rows = np.arange(first, min(first + BATCH_ROWS, packets.size))
            groups, values = (
                self._groups[rows],
                {key: column[rows] for key, column in columns.items()},
            )
            starts = trace.origins[groups] + self._length * self._numbers[rows]
            starts += trace.timeline.origin
            shown = {"window_start": starts, "packets": packets[rows], **values}
            if by := trace.timeline.by:
                labels = np.array(trace.timeline.labels, object)[groups]
                shown = {free_name(by, list(shown), "by"): labels, **shown}
            inputs, errors = pa.table(shown), np.full(rows.size, None)
            batch = Batch(
                inputs, values, errors, "window", rows + 1, {}, groups, starts + self._length
            )
            yield batch
        if trace.bad_rows:
            yield error_rows(batch, trace.bad_rows)
