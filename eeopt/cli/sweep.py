"""`eeopt sweep`."""

import sys
from pathlib import Path
from typing import Any

from eeopt.cli import common, options
from eeopt.cli.options import FROM_ZERO, PATH, option


@option(
    "--out", "FILE", "The file of results: .csv, .tsv, .parquet or .jsonl.", PATH, required=True
)
@options.argument(
    "scenario",
    "[SCENARIO]",
    "A scenario file (.toml), or FILE.py[:FUNCTION] with a function that builds a Pyomo model. "
    "[default: the paper's Table I]",
)
@options.changes
@options.extend
@options.by_key(
    "--grid",
    "KEY=A:B:N",
    "gain=-130 dB:-90 dB:41",
    "Vary a key over N values from A to B, as in --grid '{}'. Add :log for a logarithmic axis, or "
    "list the values as KEY=a,b,c. Repeat it for more axes.",
)
@option(
    "--table",
    "FILE",
    "Solve each row of this table: CSV or other text, xlsx, Parquet, .mat, .npy or .npz.",
    PATH,
)
@options.by_key(
    "--column columns",
    "KEY=HEADER[:UNIT]",
    "path_loss=PL:dB",
    "Take a key from this column, as in {}. A number in place of the header counts columns from 1.",
)
@option(
    "--time",
    "COLUMN[:UNIT]",
    "The column that says when each row starts, as in t:ms. A row lasts until the next.",
)
@option(
    "--by",
    "COLUMN",
    "Give each value of this column, such as each cell, its own time line and summary.",
)
@options.flag(
    "--counter",
    "The payload column is a running total: a row's payload is the rise to the next row.",
)
@option("--combine", "sum", "Add up the traffic of rows that share a time.")
@option(
    "--batch",
    "TIME",
    "Each row is a packet: gather them in windows of this length, such as '10 ms', and solve each "
    "window.",
)
@option(
    "--header",
    "LINE",
    "The line of the table's header, or 0 if it has none. [default: detected]",
    FROM_ZERO,
)
@option("--decimal", "MARK", "The table's decimal mark, '.' or ','. [default: detected]")
@option("--encoding", "NAME", "The table's text encoding, such as cp1250. [default: detected]")
@option("--sheet", "NAME", "Which worksheet to read, or which file of a zip.")
@options.method
@options.formulation
@options.time_limit
@options.jobs
@options.scheduler
@option(
    "--check",
    "N",
    "Solve N random rows again with a solver, and compare the answers.",
    FROM_ZERO,
    default=0,
)
@option("--seed", "S", "The random seed that picks the rows for --check.", FROM_ZERO, default=0)
@option(
    "--plot",
    "FILE",
    "Plot the results in this .png, .pdf or .svg file: curves for one axis, a heat map for two, a "
    "time line with --time, and otherwise distributions. A large sweep is thinned for it.",
    PATH,
)
@options.as_json
def sweep(
    scenario: Path | None,
    changes: options.Changes,
    extend: str | None,
    scheduler: str | None,
    as_json: bool,
    **arguments: Any,
) -> None:
    """Solve many scenarios, from a grid of values, a table or both.

    Each scenario becomes one row of --out, and a summary of energy and time is printed. The exit
    status is 1 if no row got an answer, or if a row fails --check.
    """
    from eeopt.support.workers.parallel import cluster_client
    from eeopt.sweeps.report import summary_tables
    from eeopt.sweeps.run import run_sweep

    common.refuse_overwriting([arguments["out"], arguments["plot"]], [arguments["table"], scenario])
    base = common.read_base(scenario, changes, extend)
    with cluster_client(scheduler) as client:
        _, summary, swept = run_sweep(base, **arguments, client=client, progress=True)
    common.output(as_json, summary, summary_tables(summary, swept))
    answered = summary["statuses"].keys() - {"error", "timeout", "unsupported"}
    if not answered or summary.get("check", {}).get("failures"):
        sys.exit(1)
