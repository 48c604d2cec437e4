"""`eeopt prove`."""

from pathlib import Path
from typing import Annotated

import typer

import eeopt
from eeopt.cli import common
from eeopt.core.errors import InputError

_EXIT_STATUS = {"proven": 0, "refuted": 1, "undecided": 4}


def prove(
    model: Annotated[
        Path, typer.Argument(metavar="FILE.py[:FUNCTION]", help="The model function.")
    ],
    candidate: Annotated[
        str | None,
        typer.Option(
            metavar="FILE.py:FUNCTION", help="The formula. [default: formula() in the model's file]"
        ),
    ] = None,
    spans: Annotated[
        list[str] | None,
        typer.Option(
            "--range", metavar="KEY=A:B", help="A parameter's range; or A:B:lin, or A,B,C."
        ),
    ] = None,
    changes: common.Set = None,
    tolerance: Annotated[
        str, typer.Option(metavar="SHARE", help="The relative loss that is allowed.")
    ] = "0.1 %",
    relax: Annotated[
        bool, typer.Option("--relax", help="Take the formula's integer variables as real.")
    ] = False,
    time_limit: Annotated[str, typer.Option(metavar="SECONDS", help="For the whole proof.")] = "60",
    jobs: common.Jobs = None,
    scheduler: common.Scheduler = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the report, map and certificate here.")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Prove a formula over a whole range of parameters.

    Exit status: 0 proven; 1 refuted; 2 bad input; 4 undecided.
    """
    from eeopt.inputs.files import make_folder
    from eeopt.workers.parallel import cluster_client

    function = common.read_function(model, changes, None)
    if function is None:
        raise InputError(f"{model}: give a model function, as FILE.py or FILE.py:FUNCTION")
    ranges = common.assignments(spans, "--range", "gain=-130 dB:-100 dB")
    if out:
        make_folder(out)  # so that a folder that cannot be made wastes no proof
    with cluster_client(scheduler) as client:
        report = eeopt.prove(
            candidate or f"{str(model).rpartition('.py')[0]}.py",
            model=function,  # type: ignore[arg-type]
            ranges=ranges,
            tolerance=tolerance,
            relax=relax,
            time_limit=time_limit,
            jobs=jobs,
            client=client,
            progress=True,
        )
    files = [str(path) for path in report.save(out)] if out else []
    if as_json:
        common.show_json(report.to_dict() | {"files": files})
    else:
        common.show(report._tables())
        if files:
            print(f"Wrote {', '.join(files)}")
    raise typer.Exit(_EXIT_STATUS[report.status])
