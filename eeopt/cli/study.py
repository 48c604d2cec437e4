"""`eeopt study`."""

import sys
from pathlib import Path
from typing import Any

import eeopt
from eeopt.cli import common, options
from eeopt.cli.options import names_in, option
from eeopt.support.inputs.formats import names_model_file
from eeopt.support.inputs.model_function import ModelFunction, is_function, names_code
from eeopt.support.inputs.user_code import load_function


@option(
    "--out",
    "DIR",
    "The folder for the runs, results.csv and report.html.",
    options.PATH,
    required=True,
)
@options.argument(
    "file",
    "[STUDY.toml]",
    "A study file, which the options override; or an .nl, .lp or .mps file, a folder or FILE.py "
    "to compare on. Each data file after FILE.py is one instance. [default: 24 instances from the "
    "built-in families]",
)
@options.data
@option(
    "--methods",
    "A,B",
    "The methods to compare, such as scip,bonmin, from those of 'eeopt solve --help'. Your own "
    "FILE.py:FUNCTION may be among them. [default: the closed form, the paper's formulas, and the "
    "installed solvers and heuristics]",
    read=options.methods_in,
)
@option(
    "--families",
    "A,B",
    "Where the instances come from: the built-in families paper, presets, wide, near-infeasible, "
    "discrete, multi-user and library; or FILE.py, scenario files, model files or folders of them. "
    "[default: the built-in families]",
    read=names_in,
)
@option(
    "--instances",
    "N",
    "The total number of instances, taken from the families in turn. [default: 24, plus the "
    "library's models and every file given]",
    int,
)
@option(
    "--formulations",
    "A,B",
    "Which formulations of the paper's problems to run: convex, natural or both. [default: "
    "convex,natural]",
    read=names_in,
)
@option(
    "--scaling",
    "A,B",
    "What a solver gets: 'scaled' is eeopt's presolved and scaled copy, and 'as-written' is the "
    "unchanged model. Name both to compare them. [default: as-written for model files, otherwise "
    "scaled]",
    read=names_in,
)
@option("--repeats", "N", "How many times to repeat each run. [default: 1]", int)
@option("--seed", "S", "The random seed that draws the instances. [default: 0]", int)
@option("--time-limit", "SECONDS", "The time for each run, such as 10 or '2 min'. [default: 3]")
@options.absolute_gap
@options.changes
@options.ranges
@options.extend
@options.jobs
@options.scheduler
@options.flag("--export", "Write the instances to --out as .nl files, and run no study.")
@options.as_json
def study(
    out: Path,
    file: Path | None,
    data: tuple[Path, ...],
    changes: options.Changes,
    extend: str | None,
    jobs: int | None,
    scheduler: str | None,
    export: bool,
    as_json: bool,
    **fields: Any,
) -> None:
    """Compare solvers on many instances.

    If you stop a study, the same command goes on where it stopped.

    Example: eeopt study --methods scip,bonmin --instances 2 --out first
    """
    from eeopt.studies.design import designed
    from eeopt.support.workers.parallel import cluster_client

    if file and (data or names_code(file) or names_model_file(file) or file.is_dir()):
        subject = ModelFunction.of(file) if data and names_code(file) else file
        given = [common.with_data(subject, [one]) for one in data] or [file]
        file, fields["families"] = None, [*given, *(fields["families"] or ())]
    fields["extend"] = load_function(extend, "extend") if extend else None
    design = designed(file, options.given(fields))
    has_functions = any(is_function(entry) or entry == "library" for entry in design.families or ())
    settings = dict(changes) if has_functions else common.read_problem(None, changes).changes
    design = designed(design, {"settings": {**design.settings, **settings}})
    if export:
        files = [str(path) for path in design.export(out)]
        common.output(
            as_json, {"files": files}, [], f"Wrote {len(files) - 1} models and {files[-1]}"
        )
        return
    try:
        with cluster_client(scheduler) as client:
            report = eeopt.study(design, out=out, jobs=jobs, client=client, progress=True)
    except (KeyboardInterrupt, OSError):
        common.tell("Stopped. The finished runs are saved, and the same command goes on from here.")
        raise
    written = f"Wrote {out / 'report.html'} and {out / 'results.csv'}"
    common.output(as_json, report.to_dict(), report._tables(), written)
    if report.results.empty:
        sys.exit(1)
