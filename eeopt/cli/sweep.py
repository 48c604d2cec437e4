"""`eeopt sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from eeopt.cli import common
from eeopt.inputs.files import written_together, written_whole


def sweep(
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="Where the rows go: .csv, .parquet or .jsonl.")
    ],
    scenario: common.Scenario = None,
    changes: common.Set = None,
    extend: common.Extend = None,
    grid: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A:B:N", help="N values from A to B; add :log for equal ratios."),
    ] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Text, xlsx, Parquet, .mat, .npy or .npz.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=HEADER[:UNIT]", help="Map a column, by header or by position."),
    ] = None,
    time: Annotated[
        str | None, typer.Option(metavar="COLUMN[:UNIT]", help="Each row's start.")
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="A summary for each of its values.")
    ] = None,
    batch: Annotated[
        str | None, typer.Option(metavar="TIME", help="Gather packets in windows of this length.")
    ] = None,
    header: Annotated[
        int | None, typer.Option(metavar="LINE", min=0, help="The header's line; 0 for none.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="The table's decimal mark, if in doubt.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The table's encoding, such as cp1250.")
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The worksheet, or the file in a zip.")
    ] = None,
    method: common.MethodName = "auto",
    formulation: common.Formulation = "convex",
    time_limit: common.TimeLimit = None,
    jobs: common.Jobs = None,
    scheduler: common.Scheduler = None,
    check: Annotated[
        int, typer.Option(metavar="N", min=0, help="Verify N rows with a solver.")
    ] = 0,
    seed: Annotated[int, typer.Option(metavar="S", min=0, help="Picks the rows to check.")] = 0,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the sweep: .png, .pdf or .svg.")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Solve many scenarios, from a grid, a table or both."""
    from eeopt.sweeps.output import format_of
    from eeopt.sweeps.reading.table import Reading
    from eeopt.sweeps.report import summary_tables
    from eeopt.sweeps.rows import Shape
    from eeopt.sweeps.run import Solving, Sweep
    from eeopt.workers.parallel import cluster_client

    write, typed = format_of(out)
    common.refuse_overwriting([out, plot], [table, scenario])
    base = common.read_function(scenario, changes, extend) or common.read_scenario(
        scenario, changes
    )
    axes = common.assignments(grid, "--grid", "gain=-130 dB:-90 dB:41")
    columns = common.assignments(column, "--column", "path_loss=PL:dB")
    shape = Shape(axes, table, columns, Reading(decimal, encoding, sheet, header), time, by, batch)
    chosen, extension = common.read_method(method), common.read_extension(extend)
    with cluster_client(scheduler) as client:
        solving = Solving(chosen, extension, formulation, time_limit, jobs, client, check, seed)
        with Sweep(base, None, shape, solving, plot, True) as run:
            with written_together():
                with written_whole(out) as scratch:
                    write(run.tables(typed), scratch)
                run.draw()
            summary = run.finish()
    if as_json:
        common.show_json(summary)
    else:
        common.show(summary_tables(summary, run.rows.grid.axes if run.rows.grid else []))
    answered = summary["statuses"].keys() - {"error", "timeout", "unsupported"}
    if not answered or summary.get("check", {}).get("failures"):
        raise typer.Exit(1)
