"""`eeopt sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from eeopt.cli import common
from eeopt.core.errors import InputError
from eeopt.inputs.files import written_whole


def _assignments(texts: list[str] | None, option: str, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        key, value = common.split_assignment(text, option, example)
        if key in found:
            raise InputError(f"{option} names {key} twice: keep one")
        found[key] = value
    return found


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
        Path | None, typer.Option(metavar="FILE", help="A CSV, TSV, xlsx or Parquet file.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=HEADER[:UNIT]", help="Map a column, by header or by position."),
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="The table's decimal mark, if in doubt.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The table's encoding, such as cp1250.")
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The worksheet to read.")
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
    """Solve many scenarios, from a grid or from a table."""
    from eeopt.sweeps.output import format_of
    from eeopt.sweeps.run import Sweep
    from eeopt.sweeps.summary import summary_table
    from eeopt.workers.parallel import cluster_client

    write, typed = format_of(out)
    common.refuse_overwriting([out, plot], [table, scenario])
    columns = _assignments(column, "--column", "path_loss=PL:dB")
    with cluster_client(scheduler) as client:
        run = Sweep(
            common.read_scenario(scenario, changes),
            grid=_assignments(grid, "--grid", "gain=-130 dB:-90 dB:41"),
            table=table,
            reading={"columns": columns, "decimal": decimal, "encoding": encoding, "sheet": sheet},
            method=common.read_method(method),
            extend=common.read_extension(extend),
            formulation=formulation,
            time_limit=time_limit,
            jobs=jobs,
            client=client,
            check=check,
            seed=seed,
            plot=plot,
            progress=True,
        )
        with written_whole(out) as scratch:
            write(run.tables(typed), scratch)
        summary = run.finish()
    if as_json:
        common.show_json(summary)
    else:
        common.show([summary_table(summary)])
    answered = summary["statuses"].keys() - {"error", "timeout", "unsupported"}
    if not answered or summary.get("check", {}).get("failures"):
        raise typer.Exit(1)
