"""`eeopt sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from eeopt.cli import common
from eeopt.cli.common import flag, option


def sweep(
    out: Annotated[Path, option("FILE", "The file of results: .csv, .tsv, .parquet or .jsonl.")],
    scenario: common.Scenario = None,
    changes: common.Set = None,
    extend: common.Extend = None,
    grid: Annotated[
        list[str] | None,
        option(
            "KEY=A:B:N",
            "Vary a key over N values from A to B, as in --grid 'gain=-130 dB:-90 dB:41'. Add "
            ":log for a logarithmic axis, or list the values as KEY=a,b,c. Repeat it for more "
            "axes.",
        ),
    ] = None,
    table: Annotated[
        Path | None,
        option(
            "FILE",
            "Solve each row of this table: CSV or other text, xlsx, Parquet, .mat, .npy or .npz.",
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        option(
            "KEY=HEADER[:UNIT]",
            "Take a key from this column, as in path_loss=PL:dB. A number in place of the "
            "header counts columns from 1.",
        ),
    ] = None,
    time: Annotated[
        str | None,
        option(
            "COLUMN[:UNIT]",
            "The column that says when each row starts, as in t:ms. A row lasts until the next.",
        ),
    ] = None,
    by: Annotated[
        str | None,
        option(
            "COLUMN",
            "Give each value of this column, such as each cell, its own time line and summary.",
        ),
    ] = None,
    counter: Annotated[
        bool,
        flag(
            "--counter",
            "The payload column is a running total: a row's payload is the rise to the next row.",
        ),
    ] = False,
    combine: Annotated[
        str | None, option("sum", "Add up the traffic of rows that share a time.")
    ] = None,
    batch: Annotated[
        str | None,
        option(
            "TIME",
            "Each row is a packet: gather them in windows of this length, such as '10 ms', "
            "and solve each window.",
        ),
    ] = None,
    header: Annotated[
        int | None,
        option(
            "LINE",
            "The line of the table's header, or 0 if it has none. [default: detected]",
            min=0,
        ),
    ] = None,
    decimal: Annotated[
        str | None, option("MARK", "The table's decimal mark, '.' or ','. [default: detected]")
    ] = None,
    encoding: Annotated[
        str | None, option("NAME", "The table's text encoding, such as cp1250. [default: detected]")
    ] = None,
    sheet: Annotated[
        str | None, option("NAME", "Which worksheet to read, or which file of a zip.")
    ] = None,
    method: common.MethodName = "auto",
    formulation: common.Formulation = "convex",
    time_limit: common.TimeLimit = None,
    jobs: common.Jobs = None,
    scheduler: common.Scheduler = None,
    check: Annotated[
        int, option("N", "Solve N random rows again with a solver, and compare the answers.", min=0)
    ] = 0,
    seed: Annotated[
        int, option("S", "The random seed that picks the rows for --check.", min=0)
    ] = 0,
    plot: Annotated[
        Path | None, option("FILE", "Plot the results in this file: .png, .pdf or .svg.")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Solve many scenarios, from a grid of values, a table or both.

    Each scenario becomes one row of --out, and a summary of energy and time is printed. The exit
    status is 1 if no row got an answer, or if a row fails --check.
    """
    from eeopt.support.workers.parallel import cluster_client
    from eeopt.sweeps.reading.table import Reading
    from eeopt.sweeps.report import summary_tables
    from eeopt.sweeps.rows import Shape
    from eeopt.sweeps.run import run_sweep
    from eeopt.sweeps.solver import RowSolver
    from eeopt.sweeps.spot_check import SpotCheck

    common.refuse_overwriting([out, plot], [table, scenario])
    base = common.read_function(scenario, changes, extend) or common.read_scenario(
        scenario, changes
    )
    axes = common.assignments(grid, "--grid", "gain=-130 dB:-90 dB:41")
    columns = common.assignments(column, "--column", "path_loss=PL:dB")
    reading = Reading(decimal, encoding, sheet, header)
    shape = Shape(axes, table, columns, reading, time, by, batch, counter, combine)
    chosen, extension = common.read_method(method), common.read_extension(extend)
    with cluster_client(scheduler) as client:
        solver = RowSolver(base, None, chosen, extension, formulation, time_limit, jobs, client)
        _, summary, swept = run_sweep(shape, solver, SpotCheck(check, seed), out, plot, True)
    common.output(as_json, summary, summary_tables(summary, swept))
    answered = summary["statuses"].keys() - {"error", "timeout", "unsupported"}
    if not answered or summary.get("check", {}).get("failures"):
        raise typer.Exit(1)
