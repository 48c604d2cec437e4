"""`eeopt study`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from eeopt.cli import common
from eeopt.inputs.model_function import names_code, names_nl_file


def _names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def study(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The study's folder.")],
    file: Annotated[
        Path | None, typer.Argument(metavar="STUDY.toml", help="Without one: the default study.")
    ] = None,
    methods: Annotated[
        str | None, typer.Option(metavar="A,B", help="Contenders; FILE.py:FUNCTION is one too.")
    ] = None,
    families: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Names, FILE.py, .nl or scenario files, or folders."),
    ] = None,
    instances: Annotated[int | None, typer.Option(metavar="N", help="How many in all.")] = None,
    formulations: Annotated[
        str | None, typer.Option(metavar="A,B", help="convex, natural.")
    ] = None,
    scaling: Annotated[
        str | None,
        typer.Option(
            metavar="A,B", help="scaled, as-written. [default: as-written for .nl files only]"
        ),
    ] = None,
    repeats: Annotated[int | None, typer.Option(metavar="N", help="Runs of each kind.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="For the families.")] = None,
    time_limit: Annotated[
        str | None, typer.Option(metavar="SECONDS", help="For each run. [default: 3]")
    ] = None,
    changes: common.Set = None,
    spans: Annotated[
        list[str] | None,
        typer.Option("--range", metavar="KEY=A:B", help="Draw a model function's parameter."),
    ] = None,
    extend: common.Extend = None,
    jobs: common.Jobs = None,
    scheduler: common.Scheduler = None,
    export: Annotated[
        bool, typer.Option("--export", help="Write the instances as .nl files, and run nothing.")
    ] = False,
    as_json: common.Json = False,
) -> None:
    """Compare solvers. The same command goes on with a study that was stopped."""
    from eeopt.studies import study as run_study
    from eeopt.studies.design import designed
    from eeopt.studies.instances import is_function
    from eeopt.workers.parallel import cluster_client

    names = _names(methods)
    listed: list[Any] | None = _names(families)
    if file and (names_code(file) or names_nl_file(file) or file.is_dir()):
        file, listed = None, [file, *(listed or ())]
    given: dict[str, Any] = {
        "methods": names and [common.read_method(name) for name in names],
        "families": listed,
        "instances": instances,
        "formulations": _names(formulations),
        "scaling": _names(scaling),
        "repeats": repeats,
        "seed": seed,
        "time_limit": time_limit,
        "ranges": common.assignments(spans, "--range", "gain=-130 dB:-100 dB") or None,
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
        if as_json:
            common.show_json({"files": files})
        else:
            print(f"Wrote {len(files) - 1} models and {files[-1]}")
        return
    try:
        with cluster_client(scheduler) as client:
            report = run_study(design, out=out, jobs=jobs, client=client, progress=True)
    except (KeyboardInterrupt, OSError):
        common.tell("Stopped. The finished runs are saved, and the same command goes on from here.")
        raise
    if as_json:
        common.show_json(report.to_dict())
    else:
        common.show(report._tables())
        print(f"Wrote {out / 'report.html'} and {out / 'results.csv'}")
    if report.results.empty:
        raise typer.Exit(1)
