"""`eeopt reproduce`."""

from pathlib import Path

import eeopt
from eeopt.cli import common, options
from eeopt.radio.settings import TABLES, make_link


@options.option(
    "--out",
    "DIR",
    "The folder for the figures, report.html, claims.json and the certificates.",
    options.PATH,
    required=True,
)
@options.argument(
    "scenario",
    "[SCENARIO]",
    "A scenario file (.toml) with the link to draw. [default: the paper's Table I]",
)
@options.changes
@options.as_json
def reproduce(out: Path, scenario: Path | None, changes: options.Changes, as_json: bool) -> None:
    """Draw the paper's figures and check its claims.

    Some claims are proven, and the rest are tested on samples. A scenario or --set changes the link
    in the figures only.
    """
    settings = common.read_problem(scenario, changes).changes
    link = make_link(settings)
    if unused := [key for key in settings if key in (*TABLES["problem"], *TABLES["constraints"])]:
        common.tell(f"The figures take only the link, so these go unused: {', '.join(unused)}.")
    report = eeopt.reproduce(out, link, progress=True)
    is_proven = any(step["certificate"] for step in report._steps())
    files = [
        str(out / name) for name in ("report.html", "claims.json", *["certificates"] * is_proven)
    ]
    common.output(
        as_json, report.claims, report._tables(), f"{common.wrote(files)} and eight figures"
    )
