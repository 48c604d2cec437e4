"""One sweep, from its arguments to its rows, summary, spot check and picture."""

import datetime
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from eeopt.radio.link import Link
from eeopt.radio.problems import MaxEfficiency, Problem
from eeopt.radio.scenario import read_settings
from eeopt.radio.settings import canonical, settings_of
from eeopt.solvers.methods.options import Options, read_time_limit
from eeopt.solvers.methods.table import Method, method_name
from eeopt.support.display.progress import progress_bar
from eeopt.support.errors import InputError
from eeopt.support.inputs.files import refuse_unwritable
from eeopt.support.inputs.model_function import ModelFunction, names_code
from eeopt.support.inputs.parameters import whole_number
from eeopt.support.inputs.printing import remark
from eeopt.support.units import Array
from eeopt.support.workers.parallel import read_jobs
from eeopt.sweeps.advice import Advice
from eeopt.sweeps.output import joined
from eeopt.sweeps.rows import Rows, Shape
from eeopt.sweeps.solver import Columns, FunctionRows, Parts, ProblemRows
from eeopt.sweeps.source import Batch
from eeopt.sweeps.spot_check import SpotCheck
from eeopt.sweeps.summary import Statuses, Totals, best_point, seconds_of
from eeopt.sweeps.threads import mapped_ahead

#: More would wait for Python's lock, and each holds a batch in memory.
_MOST_THREADS = 3

Base = (
    Problem
    | Link
    | Mapping[str, Any]
    | str
    | os.PathLike[str]
    | Callable[..., Any]
    | ModelFunction
    | None
)


def _base_settings(base: Any) -> dict[str, Any]:
    if isinstance(base, str | os.PathLike):
        return read_settings(base)
    if isinstance(base, Mapping | None):
        return canonical(base or {})
    if not isinstance(base, Link | Problem):
        raise InputError("base: give a problem, a link, a scenario file or a dictionary of keys")
    problem = MaxEfficiency(base) if isinstance(base, Link) else base
    if problem.shape:
        raise InputError("base holds arrays: give one scenario, and put the arrays in grid=")
    # Without a kind, a payload or a rate among the swept keys chooses it.
    return {k: v for k, v in settings_of(problem).items() if (k, v) != ("kind", "efficiency")}


def _function_of(base: Any, model: Any) -> ModelFunction | None:
    if model is None:
        is_function = callable(base) or isinstance(base, ModelFunction) or names_code(base)
        return ModelFunction.of(base) if is_function else None
    if not isinstance(base, Mapping | None):
        raise InputError("base: beside model=, give a dictionary of its parameters")
    return ModelFunction.of(model).changed(base or {})


@dataclass(frozen=True)
class Solving:
    """How the rows are solved and checked."""

    method: Method | None
    extend: Callable[[Any], object] | None
    formulation: str
    time_limit: float | str | None
    jobs: int | None
    client: Any
    check: int
    seed: int


class _Solved(NamedTuple):
    batch: Batch
    columns: Columns
    parts: Parts
    #: Only the paper's problems have durations and totals.
    seconds: Array = None
    totals: Totals | None = None


class Sweep(ExitStack):
    """The arguments are those of `eeopt.sweep`. Leaving its `with` ends its scratch files."""

    def __init__(
        self,
        base: Base,
        model: Any,
        shape: Shape,
        solving: Solving,
        plot: str | os.PathLike[str] | None,
        progress: bool,
    ) -> None:
        super().__init__()
        self._function, self._progress = _function_of(base, model), progress
        self._solver = self._solver_for(base, solving)
        count = whole_number("check", solving.check, 0, 100_000)
        seed = whole_number("seed", solving.seed, 0, 2**63)
        self._check = SpotCheck(count, seed) if count else None
        if plot is not None:
            from eeopt.support.display.plotting import check_picture_name

            check_picture_name(plot)
            refuse_unwritable(plot)
        settings = self._solver.base if isinstance(self._solver, ProblemRows) else None
        # A whole problem gives every key a value, and none of them was set against a column.
        given = self._function.changes if self._function else settings or {}
        with ExitStack() as cleanup:
            is_typed = not isinstance(base, Link | Problem)
            self.rows = Rows(shape, self._function, given, is_typed, cleanup, progress)
            for text in self.rows.remarks:
                remark(text)
            self._advice = Advice(self.rows.table, settings)
            self.push(cleanup.pop_all())
        self._statuses = Statuses()
        self._totals = defaultdict[int, Totals](lambda: Totals(len(self.rows.labels)))
        self._best: dict[str, Any] | None = None
        self._span = [np.inf, -np.inf]
        self._plot = None
        if plot is not None:
            from eeopt.sweeps.plots import SweepPlot

            self._plot = SweepPlot(plot, self.rows, self._function is not None)

    def _solver_for(self, base: Base, solving: Solving) -> ProblemRows | FunctionRows:
        extend, method = solving.extend or getattr(base, "extend", None), solving.method or "auto"
        method_name(method)
        options = Options(
            read_time_limit(solving.time_limit), solving.formulation, limits_functions=True
        )
        shared = (options, read_jobs(solving.jobs), solving.client)
        if self._function is None:
            method = "exact" if method == "auto" and not extend else method
            return ProblemRows(method, *shared, _base_settings(base), extend)
        if extend:
            raise InputError(
                "extend works only for the paper's problems: add to the model function instead"
            )
        return FunctionRows(method, *shared, self._function)

    def _note_best(self, columns: Columns) -> None:
        sign = 1 if self._solver.maximise else -1
        scores = np.where(
            np.isin(columns["status"], ("optimal", "feasible")), sign * columns["objective"], np.nan
        )
        if np.isfinite(scores).any():
            row = int(np.nanargmax(scores))
            if self._best is None or scores[row] > sign * self._best["objective"]:
                self._best = {
                    "row": self._statuses.counts.total() + row + 1,
                    "objective": sign * float(scores[row]),
                }

    def _solve(self, batch: Batch, advance: Callable[..., None]) -> _Solved:
        columns, parts = self._solver.solve(batch, advance)
        if not isinstance(self._solver, ProblemRows):
            return _Solved(batch, columns, parts)
        seconds, totals = seconds_of(batch, parts, self._solver.base), Totals(len(self.rows.labels))
        totals.add(batch, columns, parts, seconds)
        return _Solved(batch, columns, parts, seconds, totals)

    def _each_solved(self, typed: bool, advance: Callable[..., None]) -> Iterator[_Solved]:
        """Formulas run on threads, while this one reads and writes. Solvers have processes."""
        batches, solver = self.rows.source.batches(typed), self._solver
        if not (isinstance(solver, ProblemRows) and solver.is_by_formula):
            yield from (self._solve(batch, advance) for batch in batches)
            return
        solve = partial(self._solve, advance=lambda steps: None)
        for solved in mapped_ahead(solve, batches, min(solver.jobs, _MOST_THREADS)):
            advance(len(solved.batch))
            yield solved

    def tables(self, typed: bool) -> Iterator[pa.Table]:
        """The output rows, a batch at a time."""
        with progress_bar("Sweeping", self.rows.source.rows, self._progress) as advance:
            for batch, columns, parts, seconds, totals in self._each_solved(typed, advance):
                if totals:
                    self._totals[batch.point].merge(totals)
                else:
                    self._note_best(columns)
                if batch.starts is not None and np.isfinite(ends := batch.starts + seconds).any():
                    first, last = self._span
                    self._span = [min(first, np.nanmin(batch.starts)), max(last, np.nanmax(ends))]
                self._statuses.add(columns)
                self._advice.add(batch, columns)
                if self._check:
                    self._check.add(batch, columns, parts)
                if self._plot:
                    self._plot.add(batch, columns, seconds)
                yield joined(batch.inputs, columns)

    def _dates(self) -> dict[str, str]:
        times = self.rows.times
        if not (times and times.is_dated):
            return {}
        try:
            first, last = (
                datetime.datetime.fromtimestamp(round(end), datetime.UTC) for end in self._span
            )
        except (OverflowError, OSError, ValueError):
            return {}
        zone = " UTC" if times.is_utc else ""
        return {"span": f"from {first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S}{zone}"}

    def _summary(self) -> dict[str, Any]:
        rows, statuses = self.rows, self._statuses.to_dict()
        if self._function:
            return statuses | {"best_row": self._best}
        # Against a band of 20 Hz, say, a saving is nonsense too.
        with_savings = not self._advice.doubts.keys - {"rate", "payload"}
        points = [totals.summary(rows.labels, with_savings) for totals in self._totals.values()]
        extras = self._dates() | ({"notes": rows.notes} if rows.notes else {})
        if not (rows.table and rows.grid):
            return statuses | points[0] | statuses | extras
        points = [
            {"point": rows.grid.point(number), **point} for number, point in enumerate(points)
        ]
        return statuses | {"grid": points, "best": best_point(points)} | extras

    def draw(self) -> None:
        """After the last table: save the picture, if one is wanted."""
        if self._plot:
            self._plot.save(self._summary())

    def finish(self) -> dict[str, Any]:
        """After the last table: run the spot check, and give the summary."""
        self._advice.finish()
        summary = self._summary()
        return summary | ({"check": self._check.run(self._solver)} if self._check else {})
