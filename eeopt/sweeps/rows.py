"""Where a sweep's rows come from: a grid, a table, both, or a table's time line or windows."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from eeopt.support.display.progress import progress_bar
from eeopt.support.errors import InputError
from eeopt.support.inputs.model_function import ModelFunction
from eeopt.sweeps.combining import CombinedRows
from eeopt.sweeps.counters import CounterRows, remark_on_counter
from eeopt.sweeps.durations import TimedRows
from eeopt.sweeps.grid import Grid, TableOverGrid
from eeopt.sweeps.keys import BATCH, PROBLEM_KEYS, Keys
from eeopt.sweeps.packets import FORESIGHT, Trace, Windows
from eeopt.sweeps.reading.columns import Wishes
from eeopt.sweeps.reading.dates import Times
from eeopt.sweeps.reading.table import Reading, TableSource
from eeopt.sweeps.source import Source
from eeopt.sweeps.timeline import Timeline


@dataclass(frozen=True)
class Shape:
    """The arguments of `eeopt.sweep` that say what the rows are."""

    grid: Mapping[str, Any] | None
    table: Any
    columns: Mapping[str, str | int] | None
    reading: Reading
    time: str | int | None
    by: str | int | None
    batch: float | str | None
    counter: bool = False
    combine: str | None = None

    def refuse_stray_options(self, has_function: bool) -> None:
        if self.table is None and not self.grid:
            raise InputError("give a grid, a table or both to sweep over")
        if self.counter not in (True, False):
            raise InputError(f"counter = {self.counter!r}: give True or False")
        if self.combine not in (None, "sum"):
            raise InputError(f"combine = {self.combine!r}: give 'sum', or leave it out")
        timing = {"time": self.time, "by": self.by, "batch": self.batch}
        timing |= {"counter": self.counter or None, "combine": self.combine}
        options = {"columns": self.columns or None, **vars(self.reading), **timing}
        if self.table is None and (stray := [k for k, v in options.items() if v is not None]):
            raise InputError(f"{stray[0]} applies to a table, not to a grid: remove it")
        if has_function and (stray := [k for k, v in timing.items() if v is not None]):
            raise InputError(
                f"{stray[0]} works only for the paper's problems, not a model function: remove it"
            )
        if self.combine and self.time is None:
            raise InputError("--combine adds up rows that share a time: give the --time column too")


class Rows:
    """`given` holds the keys that have a value already, which the user typed if `is_typed`."""

    source: Source

    def __init__(
        self,
        shape: Shape,
        function: ModelFunction | None,
        given: Mapping[str, Any],
        is_typed: bool,
        cleanup: ExitStack,
        progress: bool,
    ) -> None:
        shape.refuse_stray_options(function is not None)
        keys: Keys = function or PROBLEM_KEYS
        self.grid = Grid(shape.grid, keys) if shape.grid else None
        self._axes = {axis.key for axis in self.grid.axes} if self.grid else set()
        self.has_batch_axis = BATCH in self._axes and not function
        self.table: TableSource | None = None
        self.remarks, self.notes = list[str](), list[str]()
        self.labels: list[Any] = [None]
        self.is_timed = shape.time is not None
        self.times: Times | None = None
        if (self.has_batch_axis or shape.batch is not None) and not self.is_timed:
            raise InputError(
                "--batch gathers packets by their arrival time: give a table and its --time column"
            )
        if shape.table is None and self.grid:
            self.source = self.grid
            return
        time, by = ("" if spec is None else str(spec).strip() for spec in (shape.time, shape.by))
        wishes = Wishes(keys, shape.columns, time, by, [*given, *self._axes])
        with progress_bar("Reading", None, progress) as advance:
            self.table = table = TableSource(shape.table, wishes, shape.reading, cleanup, advance)
        self.remarks = table.remarks
        self._compare_columns(table, wishes, given if is_typed else {})
        self._keys = {*given, *self._axes, *table.roles.key_labels}
        self._settings = {key: value for key, value in given.items() if key not in self._axes}
        source_at: Callable[[float | None], Source] = lambda _: table  # noqa: E731
        if function is None:
            source_at = self._in_time(Timeline(table, time, by), shape)
            like = wishes.time_like(table.roles.headers)
            if like and not (self.is_timed or self._keys & {"duration", "interval"}):
                lasts = "its deadline" if "payload" in self._keys else "one second"
                self.remarks.append(
                    f"Each row lasts for {lasts}: to take its length from {like!r}, "
                    f"add --time '{like}'"
                )
        if self.grid:
            count = None if self.has_batch_axis else source_at(None).rows
            self.source = TableOverGrid(source_at, self.grid, count, self.has_batch_axis)
        else:
            self.source = source_at(None)

    def _compare_columns(
        self, table: TableSource, wishes: Wishes, given: Mapping[str, Any]
    ) -> None:
        """A column wins over a value that was set, but must not give what an axis does."""
        keys = {wishes.quantity(key): key for key in given}
        for key, label in table.roles.key_labels.items():
            quantity = wishes.quantity(key)
            if quantity in map(wishes.quantity, self._axes):
                raise InputError(
                    f"column {label} and the grid both give {quantity}: drop one, as with "
                    f"--column {key}=none"
                )
            if quantity in keys:
                self.remarks.append(
                    f"Column {label} overrides the {keys[quantity]} that was set: to use that "
                    f"instead, add --column {key}=none"
                )

    def _in_time(self, timeline: Timeline, shape: Shape) -> Callable[[float | None], Source]:
        """What gives the rows, for a window's length or for none."""
        self.labels, self.times = timeline.labels, timeline.times
        counter = CounterRows(timeline, bool(shape.combine)) if shape.counter else None
        if not counter:
            timeline.remarks += remark_on_counter(timeline)
        source: Source = counter or timeline
        if shape.batch is not None or self.has_batch_axis:
            return self._in_windows(source, timeline, shape.batch)
        if self.is_timed:
            order = counter.order if counter else timeline.order
            if shape.combine:
                source = CombinedRows(source, timeline, order, self._keys, self._settings)
            else:
                source = TimedRows(source, timeline, order, self._keys)
        return lambda _: source

    def _in_windows(
        self, source: Source, timeline: Timeline, batch: float | str | None
    ) -> Callable[[float | None], Source]:
        is_decided = self._keys & {"interval", "duration", "rate", "load"}
        if "payload" not in self._keys or "payload" in self._axes or is_decided:
            raise InputError(
                "--batch needs each packet's payload, as in --column payload=2:byte or "
                "--set 'payload=1500 byte', and no interval, duration, rate or load"
            )
        if batch is not None and self.has_batch_axis:
            raise InputError("batch is given both alone and in the grid: keep one")
        length = batch is not None and PROBLEM_KEYS.parameters[BATCH].read(BATCH, batch)
        trace = Trace(source, timeline, self._settings)
        if "deadline" in self._keys:
            self.remarks.append(
                "A deadline counts from the end of a window, and is at most the window's length"
            )
        self.notes.append(FORESIGHT)
        return lambda window: Windows(trace, window or length)
