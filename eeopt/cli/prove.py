"""`eeopt prove`."""

from pathlib import Path
from typing import Annotated

import typer

import eeopt
from eeopt.cli import common
from eeopt.cli.common import argument, option
from eeopt.support.errors import InputError

_EXIT_STATUS = {"proven": 0, "refuted": 1, "undecided": 4}


def prove(
    model: Annotated[
        Path,
        argument(
            "FILE.py[:FUNCTION]",
            "The model function: it takes the parameters as keywords and returns a Pyomo model.",
        ),
    ],
    candidate: Annotated[
        str | None,
        option(
            "FILE.py:FUNCTION",
            "The formula: a function that takes the model's parameters and returns a dict of "
            "the variables' values. [default: formula() in the model's file]",
        ),
    ] = None,
    ranges: common.Ranges = None,
    changes: common.Set = None,
    tolerance: Annotated[
        str,
        option(
            "SHARE",
            "How far the formula may fall short of the optimum, relative to it: 0.01 or '1 %'.",
        ),
    ] = "0.1 %",
    relax: common.Relax = False,
    time_limit: Annotated[
        str, option("SECONDS", "The time for the whole proof, such as 300 or '5 min'.")
    ] = "60",
    jobs: common.Jobs = None,
    scheduler: common.Scheduler = None,
    out: Annotated[
        Path | None,
        option(
            "DIR",
            "Save the report, the certificate and a plot of where the formula is proven in "
            "this folder. [default: save nothing]",
        ),
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Prove a formula optimal over ranges of parameters.

    The claim is that the model is feasible somewhere in the ranges, and that wherever it is, the
    formula is defined, meets the constraints, and is within the tolerance of the optimum.

    Example: eeopt prove model.py --range 'gain=-130 dB:-100 dB'

    Exit status: 0 proven; 1 refuted; 2 bad input; 4 undecided.
    """
    from eeopt.formulas.proving.report import LAYOUT
    from eeopt.support.inputs.folders import claim_folder
    from eeopt.support.workers.parallel import cluster_client

    function = common.read_function(model, changes, None)
    if function is None:
        raise InputError(f"{model}: give a model function, as FILE.py or FILE.py:FUNCTION")
    if out:
        claim_folder(out, LAYOUT.names)  # so that a folder that is refused wastes no proof
    with cluster_client(scheduler) as client:
        report = eeopt.prove(
            candidate or f"{str(model).rpartition('.py')[0]}.py",
            model=function,  # type: ignore[arg-type]
            ranges=common.typed_ranges(ranges),
            tolerance=tolerance,
            relax=relax,
            time_limit=time_limit,
            jobs=jobs,
            client=client,
            progress=True,
        )
    files = [str(path) for path in report.save(out)] if out else []
    common.output(
        as_json, report.to_dict() | {"files": files}, report._tables(), common.wrote(files)
    )
    raise typer.Exit(_EXIT_STATUS[report.status])
