"""Gather a trace's packets in windows, each of which is one of the paper's deadline problems."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from eeopt.radio.settings import PARAMETERS
from eeopt.support.errors import InputError
from eeopt.sweeps.merging import Gathered, error_rows, merged, merging_remarks
from eeopt.sweeps.source import Batch, Source, free_name, spans
from eeopt.sweeps.timeline import Order, Timeline, show_duration

FORESIGHT = (
    "The station is assumed to know when the next packet arrives; a real scheduler saves less."
)


class Trace:
    """The packets, in order of time within each group."""

    def __init__(self, source: Source, timeline: Timeline, settings: Mapping[str, Any]) -> None:
        self.timeline, table = timeline, Gathered(source, timeline.remarks)
        self.deadline = settings.get("deadline") and PARAMETERS["deadline"].read(
            "deadline", settings["deadline"]
        )
        self.bad_rows, usable = list(table.errors.values()), table.is_counted
        usable[list(table.errors)] = False
        order = timeline.order.where(usable)
        if not order.rows.size:
            raise InputError(
                f"no packet can be read{''.join(f'; {why}' for why in self.bad_rows[:1])}"
            )
        self.rows, self.seconds, self.groups = order.rows, order.seconds, order.groups
        self.values = table.taken(order.rows, settings)
        firsts = np.flatnonzero(np.diff(self.groups, prepend=-1))
        self.origins = np.zeros(len(timeline.labels))
        self.origins[self.groups[firsts]] = self.seconds[firsts]
        timeline.remarks += merging_remarks(self.values, "window", "packet")
        gaps = np.diff(self.seconds)[np.diff(self.groups) == 0]
        if gaps.size > 10 and gaps.max() > max(gaps.sum() / 2, 1.0):
            timeline.remarks.append(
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
        #: Each packet at the number of its window, so that a moment is a window.
        self._order = Order(trace.rows, np.floor((since + slack) / length), trace.groups)
        self.rows = self._order.firsts.size + len(trace.bad_rows)

    def batches(self, typed: bool) -> Iterator[Batch]:
        """The windows, and then a row for each packet that cannot be read."""
        trace, length, order = self._trace, self._length, self._order
        numbers, columns = order.seconds[order.firsts], merged(trace.values, order.firsts)
        deadline = np.minimum(columns.get("deadline", trace.deadline or length), length)
        columns["deadline"] = np.full(numbers.shape, deadline)
        columns["interval"] = length * np.where(order.is_last, 1, np.diff(numbers, append=0))
        for rows in spans(numbers.size):
            groups = order.groups[order.firsts[rows]]
            values = {key: column[rows] for key, column in columns.items()}
            starts = trace.origins[groups] + length * numbers[rows] + trace.timeline.origin
            shown = {"window_start": starts, "packets": order.counts[rows], **values}
            if by := trace.timeline.by:
                labels = np.array(trace.timeline.labels, object)[groups]
                shown = {free_name(by, list(shown), "by"): labels, **shown}
            batch = Batch(pa.table(shown), values, "window", rows + 1)
            batch.groups, batch.starts = groups, starts + length
            yield batch
        if trace.bad_rows:
            yield error_rows(batch, trace.bad_rows)
