"""Where a sweep's rows come from: a grid, a table, both, or a table's sums or windows."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eeopt.support.display.progress import progress_bar
from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import remark
from eeopt.sweeps.chunk import Chunk
from eeopt.sweeps.grid import Grid
from eeopt.sweeps.keys import BATCH, PROBLEM_KEYS
from eeopt.sweeps.merging import Merged, sums, windows
from eeopt.sweeps.reading.headers import Wishes
from eeopt.sweeps.reading.table import Reading, Table
from eeopt.sweeps.reading.times import Times
from eeopt.sweeps.solver import RowSolver
from eeopt.sweeps.timeline import Timeline

#: For a table with a grid.
_MOST_POINTS, _MOST_ROWS = 10_000, 200_000_000


@dataclass(frozen=True)
class RowSource:
    """The arguments of `eeopt.sweep` that say what the rows are."""

    grid: Mapping[str, Any] | None
    table: Any
    columns: Mapping[str, str | int] | None
    reading: Reading
    time: str | int | None
    by: str | int | None
    batch: float | str | None
    counter: bool
    combine: str | None

    def refuse_stray_options(self, has_function: bool) -> None:
        if self.table is None and not self.grid:
            raise InputError("give a grid, a table or both to sweep over")
        if self.counter not in (True, False):
            raise InputError(f"counter = {self.counter!r}: give True or False")
        if self.combine not in (None, "sum"):
            raise InputError(f"combine = {self.combine!r}: give 'sum', or leave it out")
        timing = dict(time=self.time, by=self.by, batch=self.batch, combine=self.combine)
        timing["counter"] = self.counter or None
        for name, value in {
            "columns": self.columns or None,
            **vars(self.reading),
            **timing,
        }.items():
            if value is not None and self.table is None:
                raise InputError(f"{name} applies to a table, not to a grid: remove it")
            if value is not None and has_function and name in timing:
                raise InputError(f"{name} works only for the paper's problems: remove it")


class Rows:
    """The one source of a sweep's rows. Unless `typed`, a text file's cells are echoed as text."""

    table: Table | None = None
    times: Times | None = None
    group_names: Sequence[str | None] = (None,)
    #: Gives all rows but for the points of a grid beside a table, for a window's length or none.
    _source: Callable[[Any], Grid | Timeline | Merged]

    def __init__(self, asked: RowSource, solver: RowSolver, typed: bool, progress: bool) -> None:
        asked.refuse_stray_options(bool(solver.function))
        grid = Grid(asked.grid or {}, solver.function or PROBLEM_KEYS)
        self.axes, swept = grid.axes, [axis.key for axis in grid.axes]
        has_window_axis = BATCH in swept and not solver.function
        self.has_windows = has_window_axis or asked.batch is not None
        if (self.has_windows or asked.combine) and asked.time is None:
            raise InputError("--batch and --combine need a table and its --time column")
        if has_window_axis and asked.batch is not None:
            raise InputError("batch is given both alone and in the grid: keep one")
        self._window = None
        if asked.batch is not None:
            self._window = PROBLEM_KEYS.parameters[BATCH].read(BATCH, asked.batch)
        #: The points at which the whole table is solved.
        self.points: list[dict[str, Any]] = [{}]
        if asked.table is None:
            self._source, self.count = lambda _: grid, grid.rows
            return
        self._read(asked, solver, swept, typed, progress)
        #: The number of rows; 0 if that is not known beforehand.
        self.count = 0 if has_window_axis else grid.rows * self._source(self._window).rows
        if grid.rows > _MOST_POINTS or (swept and self.count > _MOST_ROWS):
            raise InputError(
                f"the table over a grid of {grid.rows:,} points is above the limit of "
                f"{_MOST_POINTS:,} points or {_MOST_ROWS:,} rows: use fewer points"
            )
        self.points = grid.points() if swept else self.points

    def _read(
        self, asked: RowSource, solver: RowSolver, swept: list[str], typed: bool, progress: bool
    ) -> None:
        time, by = ("" if spec is None else str(spec).strip() for spec in (asked.time, asked.by))
        given = [*solver.settings, *swept]
        wishes = Wishes(solver.function or PROBLEM_KEYS, asked.columns or {}, time, by, given)
        with progress_bar("Reading", None, progress) as advance:
            table = Table(asked.table, wishes, asked.reading, typed, advance)
        for key, label in table.roles.key_labels.items():
            quantity, cure = wishes.quantity(key), f"--column {key}=none"
            if quantity in map(wishes.quantity, swept):
                raise InputError(f"column {label} and the grid both give {quantity}: add {cure}")
            if quantity in map(wishes.quantity, solver.settings) and not solver.has_problem:
                remark(
                    f"Column {label} overrides the {quantity} that was set: to use that, add {cure}"
                )
        valued = {*given, *table.roles.key_labels}
        settings = {key: value for key, value in solver.settings.items() if key not in swept}
        timeline = Timeline(table, asked.counter, bool(asked.combine))
        self.table, self.times, self.group_names = table, timeline.times, timeline.names
        if self.has_windows:
            is_decided = valued & {"interval", "duration", "rate", "load"}
            if "payload" not in valued or "payload" in swept or is_decided:
                raise InputError(
                    "--batch needs each packet's payload, as in --column payload=2:byte or "
                    "--set 'payload=1500 byte', and no interval, duration, rate or load"
                )
            if "deadline" in valued:
                remark("A deadline counts from the end of a window, and is at most its length")
            self._source = windows(timeline, settings)
            return
        source = sums(timeline, valued, settings) if asked.combine else timeline
        self._source, like = lambda _: source, wishes.time_like(table.roles.headers)
        if time and not asked.combine:
            timeline.take_turns(valued)
        if like and wishes.is_radio and not (time or valued & {"duration", "interval"}):
            lasts = "its deadline" if "payload" in valued else "one second"
            remark(
                f"Each row lasts for {lasts}: to take its length from {like!r}, add --time '{like}'"
            )

    def chunks(self) -> Iterator[Chunk]:
        for number, point in enumerate(self.points):
            for chunk in self._source(point.get(BATCH, self._window)).chunks():
                chunk.point = number
                for key, value in point.items():
                    column = np.full(len(chunk), value, object if isinstance(value, str) else None)
                    chunk.echo(key, column, "grid")
                    if key == "deadline" and key in chunk.values:  # at most a window's length
                        column = np.minimum(column, chunk.values[key])
                    if key != BATCH or not self.has_windows:
                        chunk.values[key] = column
                yield chunk
