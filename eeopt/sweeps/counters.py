"""A payload column that is a running total, such as an interface's count of bytes."""

from collections.abc import Iterator

import numpy as np

from eeopt.support.errors import InputError
from eeopt.sweeps.keys import PROBLEM_KEYS
from eeopt.sweeps.source import Batch, with_spans
from eeopt.sweeps.timeline import Order, Timeline

#: Fewer rises than this may be chance. A table with no times is often sorted, and needs more.
_LEAST_RISES, _LEAST_RISES_UNTIMED = 3, 7
#: A counter restarts seldom.
_RISES_FOR_EACH_FALL = 3
#: The share of all traffic that the rounding of one reading may reach without a remark.
_ROUNDING = 1e-6


def _readings(batch: Batch) -> np.ndarray:
    """NaN where there is none, as in a row of totals."""
    values = batch.values["payload"]
    is_bad = PROBLEM_KEYS.parameters["payload"].invalid(values) | (batch.groups < 0)
    return np.where(is_bad, np.nan, values)


def _mostly_rises(readings: np.ndarray, groups: np.ndarray, least: int) -> bool:
    same_group = np.diff(groups) == 0
    before, after = readings[:-1][same_group], readings[1:][same_group]
    rises, falls = np.sum(after > before), after < before
    are_restarts = np.all(after[falls] < before[falls] / 2)
    return bool(are_restarts and rises >= max(least, _RISES_FOR_EACH_FALL * falls.sum()))


def remark_on_counter(timeline: Timeline) -> list[str]:
    """A remark if the first batch's payloads look like a running total."""
    if (label := timeline.table.roles.key_labels.get("payload")) is None:
        return []
    batch = next(timeline.batches(False))
    readings = _readings(batch)
    seconds = np.arange(len(readings), dtype=float) if batch.starts is None else batch.starts
    rows = np.flatnonzero(np.isfinite(readings + seconds))
    rows = rows[np.lexsort((seconds[rows], timeline.groups[rows]))]
    order = Order(rows, seconds[rows], timeline.groups[rows])
    if not rows.size:
        return []
    # Several counters may share each time.
    views = [(readings[rows], order.groups)]
    if np.ptp(order.counts) == 0:
        views.append((np.add.reduceat(readings[rows], order.firsts), order.groups[order.firsts]))
    least = _LEAST_RISES if timeline.times else _LEAST_RISES_UNTIMED
    if not any(_mostly_rises(values, groups, least) for values, groups in views):
        return []
    return [
        f"Column {label} only rises, apart from any restart, as a running total does. Each value "
        "was taken as one row's payload: if it is a running total, add --counter"
    ]


class CounterRows:
    """A table's rows, each with the rise to the next reading of its group as its payload.

    If `is_combined`, each row of a moment is the reading of another counter."""

    def __init__(self, timeline: Timeline, is_combined: bool) -> None:
        self._timeline, self.rows = timeline, timeline.rows
        if (label := timeline.table.roles.key_labels.get("payload")) is None:
            raise InputError(
                "--counter takes the payload from a running total: name that column, as in "
                "--column payload=rx_bytes"
            )
        self._label, totals, pieces = label, [], []
        for batch in timeline.batches(False):
            pieces.append(_readings(batch))
            totals.append(batch.groups < 0)
        readings, order = np.concatenate(pieces), timeline.order.where(~np.concatenate(totals))
        usable = np.isfinite(readings)
        if is_combined and order.rows.size:  # a moment with a reading missing has no sum
            is_complete = np.logical_and.reduceat(usable[order.rows], order.firsts)
            usable[order.rows] = order.for_rows(is_complete)
        #: The rows with a reading. Each lasts until the next of them.
        self.order = order = order.where(usable)
        if order.is_last.all():
            raise InputError(f"--counter needs two readings at different times in column {label}")
        readings = readings[order.rows]
        following = self._next_of_each(readings) if is_combined else self._next_row(readings)
        has_restarted = following < readings  # from zero
        rises = np.where(has_restarted, following, following - readings)
        self._report(readings, has_restarted.sum(), rises.sum())
        self._payloads = np.full(self.rows, np.nan)
        self._payloads[order.rows] = rises

    def _next_row(self, readings: np.ndarray) -> np.ndarray:
        """The reading after each; for the last of a group, its own."""
        order = self.order
        is_last = np.diff(order.groups, append=-1) != 0
        following = np.where(is_last, readings, np.roll(readings, -1))
        is_shared = order.for_rows(order.counts > 1)
        if np.any((following < readings) & (is_shared | np.roll(is_shared, -1))):
            raise InputError(
                f"column {self._label} falls where rows share a time, so it holds several "
                "counters: separate them with --by, or add them up with --combine sum"
            )
        return following

    def _next_of_each(self, readings: np.ndarray) -> np.ndarray:
        """The same counter's reading in the next moment; in a group's last moment, its own."""
        order = self.order
        if np.any(~order.is_last & (np.diff(order.counts, append=0) != 0)):
            raise InputError(
                f"the times in column {self._timeline.label} differ in their number of rows, so "
                "--counter cannot tell which readings belong together: use --by, not --combine"
            )
        moments = order.moments
        ahead = np.arange(readings.size) + np.where(order.is_last, 0, order.counts)[moments]
        # While no counter restarts, any pairing without a fall gives the right sum, and pairing
        # by size is one. Otherwise only the rows' order tells the counters apart.
        by_size, paired = np.lexsort((readings, moments)), np.empty_like(readings)
        paired[by_size] = readings[by_size][ahead]
        has_restart = np.logical_or.reduceat(paired < readings, order.firsts)
        return np.where(has_restart[moments], readings[ahead], paired)

    def _report(self, readings: np.ndarray, falls: int, traffic: float) -> None:
        remarks = self._timeline.remarks
        if falls:
            remarks.append(
                f"Column {self._label} falls after {falls:,} of the rows. Each fall was read as a "
                "restart from zero; if the file holds several counters, separate them with --by"
            )
        if (rounding := np.spacing(readings.max())) > max(1.0, _ROUNDING * traffic):
            remarks.append(
                f"The readings in column {self._label} have too many digits, and were rounded to "
                f"{rounding:,.0f} bit: subtract the first reading from them all"
            )

    def batches(self, typed: bool) -> Iterator[Batch]:
        for batch, rows in with_spans(self._timeline.batches(typed)):
            payloads = self._payloads[rows]
            why = "it has no rise, as it is a row of totals or another reading of its time is bad"
            batch.blame(np.flatnonzero(np.isnan(payloads)), "payload", why)
            batch.values["payload"] = payloads
            batch.echo("payload", payloads, "counted")
            yield batch
