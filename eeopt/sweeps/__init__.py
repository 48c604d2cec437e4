"""`sweep`: many scenarios, from a grid or from a table."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from eeopt.solvers.methods.table import Method
from eeopt.sweeps.run import run_sweep
from eeopt.sweeps.solver import Base


def sweep(
    base: Base = None,
    *,
    model: Callable[..., Any] | str | None = None,
    grid: Mapping[str, Any] | None = None,
    table: str | os.PathLike[str] | pd.DataFrame | None = None,
    columns: Mapping[str, str | int] | None = None,
    time: str | int | None = None,
    by: str | int | None = None,
    batch: float | str | None = None,
    method: Method | None = None,
    extend: Callable[[Any], object] | None = None,
    formulation: str = "convex",
    time_limit: float | str | None = None,
    jobs: int | None = None,
    client: Any = None,
    check: int = 0,
    seed: int = 0,
    plot: str | os.PathLike[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: int | None = None,
    progress: bool | None = None,
    counter: bool = False,
    combine: str | None = None,
) -> pd.DataFrame:
    """One row for each scenario: the input's columns, then the result's keys.

    `base` is a problem, a link, a scenario file or a dictionary of keys. With `model`, a model
    function, the keys are its parameters. `grid` maps keys to lists or to "A:B:N[:log]". `table`
    is a file or a DataFrame, and `columns` maps keys to "HEADER[:UNIT]". With both, the whole
    table is solved for each point of the grid.

    `time` names the column of each row's start, and `by` one that separates the rows into groups.
    `batch` gathers packets in windows of that length, and each window is then a row. With
    `counter`, the payload column is a running total, and a row's payload is the rise to the next
    row. With `combine="sum"`, the rows that share a time are added up to one.

    The method is `auto` by default; solvers run in `jobs` processes or on a Dask `client`. The
    summary is in the frame's `attrs["summary"]`.

    >>> sweep(grid={"gain": "-120 dB:-100 dB:3"})["antennas"].tolist()
    [19, 6, 2]
    """
    rows, summary, _ = run_sweep(**locals())  # the command line passes the same names
    frame = rows.to_pandas()
    frame.attrs["summary"] = summary
    if isinstance(table, pd.DataFrame) and not (grid or combine) and batch is None:
        frame.index = table.index[-len(frame) :]  # a first row of units has no row in the output
    return frame
