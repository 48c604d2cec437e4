"""`sweep`: many scenarios, from a grid or from a table."""

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from eeopt.methods.table import Method
from eeopt.sweeps.run import Base, Sweep

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["sweep"]


def sweep(
    base: Base = None,
    *,
    grid: Mapping[str, Any] | None = None,
    table: "str | os.PathLike[str] | pd.DataFrame | None" = None,
    columns: Mapping[str, str | int] | None = None,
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
    progress: bool = False,
) -> "pd.DataFrame":
    """One row for each scenario: the input's columns, then the result's keys.

    `base` is a problem, a link, a scenario file or a dictionary of keys. `grid` maps keys to lists
    or to "A:B:N[:log]". `table` is a file or a DataFrame, and `columns` maps keys to
    "HEADER[:UNIT]". The method is `auto` by default; solvers run in `jobs`
    processes or on a Dask `client`. The summary is in the frame's `attrs["summary"]`.

    >>> sweep(grid={"gain": "-120 dB:-100 dB:3"})["antennas"].tolist()
    [19, 6, 2]
    """
    run = Sweep(
        base,
        grid=grid,
        table=table,
        reading={"columns": columns, "decimal": decimal, "encoding": encoding, "sheet": sheet},
        method=method,
        extend=extend,
        formulation=formulation,
        time_limit=time_limit,
        jobs=jobs,
        client=client,
        check=check,
        seed=seed,
        plot=plot,
        progress=progress,
    )
    frame = pa.concat_tables(run.tables(typed=True)).to_pandas()
    if hasattr(table, "to_numpy"):
        frame.index = table.index  # type: ignore[union-attr]
    frame.attrs["summary"] = run.finish()
    return frame
