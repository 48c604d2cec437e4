"""Where a sweep's rows come from: a grid, a table, both, or a table's time line or windows."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from eeopt.core.errors import InputError
from eeopt.display.progress import progress_bar
from eeopt.inputs.model_function import ModelFunction
from eeopt.radio.settings import quantity_of
from eeopt.sweeps.advice import overrides
from eeopt.sweeps.grid import Grid, TableOverGrid
from eeopt.sweeps.keys import BATCH, PROBLEM_KEYS, Keys
from eeopt.sweeps.packets import FORESIGHT, Trace, Windows
from eeopt.sweeps.reading.columns import Wishes
from eeopt.sweeps.reading.table import Reading, TableSource
from eeopt.sweeps.source import Source
from eeopt.sweeps.timeline import TimedRows, Timeline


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

    def refuse_stray_options(self, has_function: bool) -> None:
        if self.table is None and not self.grid:
            raise InputError("give a grid, a table or both to sweep over")
        timing = {"time": self.time, "by": self.by, "batch": self.batch}
        options = {"columns": self.columns or None, **vars(self.reading), **timing}
        if self.table is None and (stray := [k for k, v in options.items() if v is not None]):
            raise InputError(f"{stray[0]} applies to a table, not to a grid: remove it")
        if has_function and (stray := [k for k, v in timing.items() if v is not None]):
            raise InputError(
                f"{stray[0]} sums up the paper's problems, not a model function: remove it"
            )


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
        self.is_timed, self.is_dated = shape.time is not None, False
        if (self.has_batch_axis or shape.batch is not None) and not self.is_timed:
            raise InputError(
                "batch gathers packets by their arrival: give a table, and its --time column"
            )
        if shape.table is None and self.grid:
            self.source = self.grid
            return
        time, by = ("" if spec is None else str(spec).strip() for spec in (shape.time, shape.by))
        wishes = Wishes(keys, shape.columns, time, by, [*given, *self._axes])
        with progress_bar("Reading", None, progress) as advance:
            self.table = table = TableSource(shape.table, wishes, shape.reading, cleanup, advance)
        self._refuse_clash(table, function is None)
        self.remarks = [
            *table.remarks,
            *overrides(table, given if is_typed else {}, function is None),
        ]
        source_at: Callable[[float | None], Source] = lambda _: table  # noqa: E731
        if function is None:
            source_at = self._in_time(table, wishes, given, shape.batch)
        is_windowed = self.has_batch_axis or shape.batch is not None
        count = None if is_windowed else table.rows
        self.source = (
            TableOverGrid(source_at, self.grid, count, self.has_batch_axis)
            if self.grid
            else source_at(None)
        )

    def _refuse_clash(self, table: TableSource, is_radio: bool) -> None:
        quantity: Callable[[str], str] = quantity_of if is_radio else str
        for column in table.columns:
            if quantity(column.key) in map(quantity, self._axes):
                raise InputError(
                    f"column {table.labels[column.position]} and the grid both give "
                    f"{quantity(column.key)}: drop one, as with --column {column.key}=none"
                )

    def _in_time(
        self, table: TableSource, wishes: Wishes, given: Mapping[str, Any], batch: Any
    ) -> Callable[[float | None], Source]:
        """What gives the rows, for a window's length or for none."""
        keys = {*given, *self._axes, *(column.key for column in table.columns)}
        timeline = Timeline(table, wishes.time, wishes.by)
        self.labels, self.is_dated = (
            timeline.labels,
            bool(timeline.times and timeline.times.is_dated),
        )
        if batch is None and not self.has_batch_axis:
            source: Source = TimedRows(timeline, keys) if self.is_timed else timeline
            self.remarks += timeline.remarks
            if not (self.is_timed or keys & {"duration", "interval"}) and (
                like := wishes.time_like(table.headers)
            ):
                lasts = "its deadline" if "payload" in keys else "one second"
                self.remarks.append(
                    f"Each row counts for {lasts}: to use column {like!r}, add --time '{like}'"
                )
            return lambda _: source
        if (
            "payload" not in keys
            or keys & {"interval", "duration", "rate", "load"}
            or self._axes & {"payload"}
        ):
            raise InputError(
                "batch takes each packet's payload, as in --column payload=2:byte, and works out "
                "the rest: give no interval, duration or rate"
            )
        if batch is not None and self.has_batch_axis:
            raise InputError("batch is given both alone and in the grid: keep one")
        length = batch is not None and PROBLEM_KEYS.parameters[BATCH].read(BATCH, batch)
        trace = Trace(timeline, wishes.by, {k: v for k, v in given.items() if k not in self._axes})
        self.remarks += timeline.remarks
        if "deadline" in keys:
            self.remarks.append(
                "A deadline counts from the end of a window, and is at most its length"
            )
        self.notes.append(FORESIGHT)
        return lambda window: Windows(trace, window or length)
