"""How long the rows of a time line last."""

from collections.abc import Collection, Iterator

import numpy as np

from eeopt.support.errors import InputError
from eeopt.sweeps.source import Batch, Source, with_spans
from eeopt.sweeps.timeline import Order, Timeline, show_duration

#: A step this many times the usual one is reported.
_LONG_GAP = 10


def steps_of(order: Order, keys: Collection[str], remarks: list[str]) -> np.ndarray:
    """Each moment lasts until the next, and the last as long as the one before.

    `keys` are those that have a value."""
    if "interval" in keys:
        raise InputError("with --time each row lasts until the next: leave interval out")
    steps = np.where(order.is_last, np.nan, np.diff(order.seconds[order.firsts], append=0))
    steps = np.where(order.is_last, np.roll(steps, 1), steps)
    if not np.isfinite(steps).any():
        if "duration" in keys:
            return steps
        raise InputError(
            "only one time can be read, so nothing tells how long a row lasts: say so as in "
            "--set 'duration=1 h'"
        )
    usual = np.nanmedian(steps)
    steps = np.where(np.isnan(steps), usual, steps)  # for a group with only one time
    if "duration" not in keys and (gaps := steps[steps > _LONG_GAP * usual]).size:
        remarks.append(
            f"There are long gaps after {gaps.size:,} of the rows, of up to "
            f"{show_duration(gaps.max())} where {show_duration(usual)} is usual. Each such row "
            f"lasts through its gap, which makes up {100 * gaps.sum() / steps.sum():.0f} % "
            "of the time"
        )
    return steps


def timing_keys(keys: Collection[str]) -> list[str]:
    """The keys that a row's length gives."""
    if "duration" in keys:
        return []
    timing = ["interval", "deadline"] if "payload" in keys else ["duration"]
    return [key for key in timing if key not in keys]


def _remark_on_repeats(repeats: int, keys: Collection[str]) -> str:
    effect = "each lasts for its own duration"
    if "duration" not in keys:
        effect = "they take equal turns until the next time"
    packets = ", and --batch gathers packets" if "payload" in keys else ""
    return (
        f"{repeats:,} of the rows repeat a time, so {effect}. If they are flows of one station, "
        f"--combine sum adds them up; --by separates stations{packets}"
    )


class TimedRows:
    """The rows of `source` with their lengths. Those that share a time take equal turns."""

    def __init__(
        self, source: Source, timeline: Timeline, order: Order, keys: Collection[str]
    ) -> None:
        self._source, self._keys, self.rows = source, timing_keys(keys), timeline.rows
        if order.firsts.size < order.rows.size:  # a row of totals must not take a turn
            counted = [batch.groups >= 0 for batch in timeline.batches(False)]
            order = order.where(np.concatenate(counted))
        if repeats := order.rows.size - order.firsts.size:
            timeline.remarks.append(_remark_on_repeats(repeats, keys))
        steps = steps_of(order, keys, timeline.remarks)
        lengths = order.for_rows(steps / order.counts)
        turns = np.arange(order.rows.size) - order.for_rows(order.firsts)
        self._lengths, self._starts = np.full((2, self.rows), np.nan)
        self._lengths[order.rows] = lengths
        self._starts[order.rows] = timeline.origin + order.seconds + np.nan_to_num(lengths) * turns

    def batches(self, typed: bool) -> Iterator[Batch]:
        for batch, rows in with_spans(self._source.batches(typed)):
            lengths, batch.starts = self._lengths[rows], self._starts[rows]
            if self._keys:  # every other row with no length is an error already
                why = "it is a row of totals, which has no place on the time line"
                batch.blame(np.flatnonzero(np.isnan(lengths)), None, why)
            batch.values |= dict.fromkeys(self._keys, lengths)
            yield batch
