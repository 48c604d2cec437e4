"""`eeopt sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from eeopt.cli import common


def sweep(
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="The file of results: .csv, .tsv, .parquet or .jsonl."),
    ],
    scenario: common.Scenario = None,
    changes: common.Set = None,
    extend: common.Extend = None,
    grid: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A:B:N",
            help="Vary a key over N values from A to B, as in --grid 'gain=-130 dB:-90 dB:41'. Add "
            ":log for a logarithmic axis, or list the values as KEY=a,b,c. Repeat it for more "
            "axes.",
        ),
    ] = None,
    table: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Solve each row of this table: CSV or other text, xlsx, Parquet, .mat, .npy or "
            ".npz.",
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=HEADER[:UNIT]",
            help="Take a key from this column, as in path_loss=PL:dB. A number in place of the "
            "header counts columns from 1.",
        ),
    ] = None,
    time: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN[:UNIT]",
            help="The column that says when each row starts, as in t:ms. A row lasts until the "
            "next.",
        ),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="Give each value of this column, such as each cell, its own time line and "
            "summary.",
        ),
    ] = None,
    counter: Annotated[
        bool,
        typer.Option(
            "--counter",
            help="The payload column is a running total: a row's payload is the rise to the next "
            "row.",
        ),
    ] = False,
    combine: Annotated[
        str | None,
        typer.Option(metavar="sum", help="Add up the traffic of rows that share a time."),
    ] = None,
    batch: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Each row is a packet: gather them in windows of this length, such as '10 ms', "
            "and solve each window.",
        ),
    ] = None,
    header: Annotated[
        int | None,
        typer.Option(
            metavar="LINE",
            min=0,
            help="The line of the table's header, or 0 if it has none. [default: detected]",
        ),
    ] = None,
    decimal: Annotated[
        str | None,
        typer.Option(
            metavar="MARK", help="The table's decimal mark, '.' or ','. [default: detected]"
        ),
    ] = None,
    encoding: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The table's text encoding, such as cp1250. [default: detected]"
        ),
    ] = None,
    sheet: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Which worksheet to read, or which file of a zip."),
    ] = None,
    method: common.MethodName = "auto",
    formulation: common.Formulation = "convex",
    time_limit: common.TimeLimit = None,
    jobs: common.Jobs = None,
    scheduler: common.Scheduler = None,
    check: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=0,
            help="Solve N random rows again with a solver, and compare the answers.",
        ),
    ] = 0,
    seed: Annotated[
        int,
        typer.Option(metavar="S", min=0, help="The random seed that picks the rows for --check."),
    ] = 0,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Plot the results in this file: .png, .pdf or .svg."),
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
    if as_json:
        common.show_json(summary)
    else:
        common.show(list(summary_tables(summary, swept)))
    answered = summary["statuses"].keys() - {"error", "timeout", "unsupported"}
    if not answered or summary.get("check", {}).get("failures"):
        raise typer.Exit(1)
