"""`eeopt study`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import eeopt
from eeopt.cli import common
from eeopt.cli.common import argument, flag, option
from eeopt.support.inputs.model_function import names_code, names_nl_file


def study(
    out: Annotated[Path, option("DIR", "The folder for the runs, results.csv and report.html.")],
    file: Annotated[
        Path | None,
        argument(
            "STUDY.toml",
            "A study file, which the options override; or an .nl file, a folder or FILE.py to "
            "compare on. [default: 24 instances from the built-in families]",
        ),
    ] = None,
    methods: Annotated[
        str | None,
        option(
            "A,B",
            "The methods to compare, such as scip,bonmin, from those of 'eeopt solve --help'. "
            "Your own FILE.py:FUNCTION may be among them. [default: the closed form, the "
            "paper's formulas, and the installed solvers and heuristics]",
        ),
    ] = None,
    families: Annotated[
        str | None,
        option(
            "A,B",
            "Where the instances come from: the built-in families paper, presets, wide, "
            "near-infeasible, discrete, multi-user and library; or FILE.py, scenario files, "
            ".nl files or folders of them. [default: the built-in families]",
        ),
    ] = None,
    instances: Annotated[
        int | None,
        option(
            "N",
            "The total number of instances, taken from the families in turn. [default: 24, "
            "plus the library's models and every file given]",
        ),
    ] = None,
    formulations: Annotated[
        str | None,
        option(
            "A,B",
            "Which formulations of the paper's problems to run: convex, natural or both. "
            "[default: convex,natural]",
        ),
    ] = None,
    scaling: Annotated[
        str | None,
        option(
            "A,B",
            "What a solver gets: 'scaled' is eeopt's presolved and scaled copy, and "
            "'as-written' is the unchanged model. Name both to compare them. [default: "
            "as-written for .nl files, otherwise scaled]",
        ),
    ] = None,
    repeats: Annotated[
        int | None, option("N", "How many times to repeat each run. [default: 1]")
    ] = None,
    seed: Annotated[
        int | None, option("S", "The random seed that draws the instances. [default: 0]")
    ] = None,
    time_limit: Annotated[
        str | None, option("SECONDS", "The time for each run, such as 10 or '2 min'. [default: 3]")
    ] = None,
    absolute_gap: common.AbsoluteGap = None,
    changes: common.Set = None,
    ranges: common.Ranges = None,
    extend: common.Extend = None,
    jobs: common.Jobs = None,
    scheduler: common.Scheduler = None,
    export: Annotated[
        bool, flag("--export", "Write the instances to --out as .nl files, and run no study.")
    ] = False,
    as_json: common.Json = False,
) -> None:
    """Compare solvers on many instances.

    If you stop a study, the same command goes on where it stopped.

    Example: eeopt study --methods scip,bonmin --instances 2 --out first
    """
    from eeopt.studies.design import designed
    from eeopt.studies.instances import is_function
    from eeopt.support.workers.parallel import cluster_client

    names = common.names_in(methods)
    listed: list[Any] | None = common.names_in(families)
    if file and (names_code(file) or names_nl_file(file) or file.is_dir()):
        file, listed = None, [file, *(listed or ())]
    given: dict[str, Any] = {
        "methods": names and [common.read_method(name) for name in names],
        "families": listed,
        "instances": instances,
        "formulations": common.names_in(formulations),
        "scaling": common.names_in(scaling),
        "repeats": repeats,
        "seed": seed,
        "absolute_gap": absolute_gap,
        "time_limit": time_limit,
        "ranges": common.typed_ranges(ranges) or None,
        "extend": common.read_extension(extend),
    }
    design = designed(file, {key: value for key, value in given.items() if value is not None})
    has_functions = any(is_function(entry) or entry == "library" for entry in design.families or ())
    settings = (
        common.typed_changes(changes) if has_functions else common.read_scenario(None, changes)
    )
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
        raise typer.Exit(1)
