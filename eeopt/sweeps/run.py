"""One sweep, from its arguments to its rows, summary, spot check and picture."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pyarrow as pa

from eeopt.core.errors import InputError
from eeopt.display.progress import progress_bar
from eeopt.inputs.parameters import whole_number
from eeopt.methods.options import Options, read_time_limit
from eeopt.methods.table import Method, method_name
from eeopt.radio.link import Link
from eeopt.radio.problems import MaxEfficiency, Problem
from eeopt.radio.scenario import read_settings
from eeopt.radio.settings import canonical, settings_of
from eeopt.sweeps.grid import Grid
from eeopt.sweeps.output import joined
from eeopt.sweeps.solver import RowSolver
from eeopt.sweeps.source import Source
from eeopt.sweeps.spot_check import SpotCheck
from eeopt.sweeps.summary import Summary
from eeopt.sweeps.table import TableSource
from eeopt.workers.parallel import read_jobs

Base = Problem | Link | Mapping[str, Any] | str | os.PathLike[str] | None


def _base_settings(base: Base) -> dict[str, Any]:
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


class Sweep:
    """The arguments are those of `eeopt.sweep`."""

    def __init__(
        self,
        base: Base,
        *,
        grid: Mapping[str, Any] | None,
        table: Any,
        reading: Mapping[str, Any],
        method: Method | None,
        extend: Callable[[Any], object] | None,
        formulation: str,
        time_limit: float | str | None,
        jobs: int | None,
        client: Any,
        check: int,
        seed: int,
        plot: str | os.PathLike[str] | None,
        progress: bool,
    ) -> None:
        if bool(grid) == (table is not None):
            raise InputError("give either a grid or a table to sweep over")
        if grid and (stray := [name for name, value in reading.items() if value]):
            raise InputError(f"{stray[0]} applies to a table, not to a grid: remove it")
        extend = extend or getattr(base, "extend", None)
        method = "exact" if method in (None, "auto") and not extend else method or "auto"
        method_name(method)
        options = Options(read_time_limit(time_limit), formulation)
        self._solver = RowSolver(
            _base_settings(base),
            extend,
            method,
            options.time_limit,
            formulation,
            read_jobs(jobs),
            client,
        )
        count, seed = whole_number("check", check, 0, 100_000), whole_number("seed", seed, 0, 2**63)
        self._check = SpotCheck(count, seed) if count else None
        self._plot_path, self._progress, self._summary = plot, progress, Summary()
        if plot is not None:
            from eeopt.display.plotting import check_picture_name

            check_picture_name(plot)
        with progress_bar("Reading", None, progress and not grid) as advance:
            self._source: Source = (
                Grid(grid) if grid else TableSource(table, **reading, advance=advance)
            )
        for remark in self._source.remarks:
            print(f"{remark}.", file=sys.stderr)
        self._plot = None
        if plot is not None:
            from eeopt.sweeps.plot import SweepPlot

            self._plot = SweepPlot(self._source)

    def tables(self, typed: bool) -> Iterator[pa.Table]:
        """The output rows, a batch at a time."""
        with progress_bar("Sweeping", self._source.rows, self._progress) as advance:
            for batch in self._source.batches(typed):
                columns, parts = self._solver.solve(batch, advance)
                self._summary.add(columns, parts)
                if self._check:
                    self._check.add(batch, columns, parts)
                if self._plot:
                    self._plot.add(columns)
                yield joined(batch.inputs, columns)

    def finish(self) -> dict[str, Any]:
        """After the last table: draw the picture, run the spot check, and give the summary."""
        if self._plot and self._plot_path:
            from eeopt.display.plotting import save_figure

            save_figure(self._plot.figure(), self._plot_path)
        checked = {"check": self._check.run(self._solver)} if self._check else {}
        return self._summary.to_dict() | checked
