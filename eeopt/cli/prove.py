"""`eeopt prove`."""

import sys
from pathlib import Path
from typing import Any

import eeopt
from eeopt.cli import common, options
from eeopt.cli.options import option
from eeopt.support.inputs.claims import Claim
from eeopt.support.inputs.model_function import MODEL_NAMES
from eeopt.support.inputs.user_code import user_namespaces

_EXIT_STATUS = {"proven": 0, "refuted": 1, "undecided": 4}


@options.argument(
    "model",
    "[FILE.py[:FUNCTION]]",
    "The model function: it takes the parameters as keywords and returns a Pyomo model. Leave it "
    "out for a claim with no model.",
)
@option(
    "--candidate",
    "FILE.py:FUNCTION",
    "The formula: a function that takes the model's parameters and returns a dict of the "
    "variables' values. With no model, a claim that returns True or False. [default: formula() in "
    "the model's file, or claim() in a file with no model()]",
)
@options.ranges
@options.where
@options.changes
@option(
    "--tolerance",
    "SHARE",
    "How far the formula may fall short of the optimum, relative to it: 0.01 or '1 %'. "
    "[default: 0.1 %]",
)
@options.relax
@option(
    "--time-limit", "SECONDS", "The time for the whole proof, such as 300 or '5 min'. [default: 60]"
)
@options.jobs
@options.scheduler
@option(
    "--out",
    "DIR",
    "Save the report, the certificate and a plot of where the formula is proven in this folder. "
    "[default: save nothing]",
    options.PATH,
)
@options.as_json
def prove(
    model: Path | None,
    candidate: str | None,
    changes: options.Changes,
    scheduler: str | None,
    out: Path | None,
    as_json: bool,
    **arguments: Any,
) -> None:
    """Prove a formula optimal over ranges of parameters.

    The claim is that the model is feasible somewhere in the ranges, and that wherever it is, the
    formula is defined, meets the constraints, and is within the tolerance of the optimum. With no
    model, it is that the function returns True all over the ranges.

    Example: eeopt prove model.py --range 'gain=-130 dB:-100 dB'

    Exit status: 0 proven; 1 refuted; 2 bad input; 4 undecided.
    """
    from eeopt.formulas.proving.report import LAYOUT
    from eeopt.support.inputs.folders import claim_folder
    from eeopt.support.workers.parallel import cluster_client

    function = common.read_claim(model, candidate, changes)
    defined = user_namespaces.get(str(model), {})
    if not candidate and defined.keys().isdisjoint(["formula", *MODEL_NAMES]):
        function = Claim(function.function).changed(
            dict(changes)
        )  # FILE.py:FUNCTION is all there is
    if out:
        claim_folder(out, LAYOUT.names)  # so that a folder that is refused wastes no proof
    formula: Any = candidate or f"{str(model).rpartition('.py')[0]}.py"
    arguments = options.given(arguments) | {"model": function}
    if isinstance(function, Claim):
        formula, arguments = (
            function.function,
            arguments | {"model": None, "base": function.changes},
        )
    with cluster_client(scheduler) as client:
        report = eeopt.prove(formula, **arguments, client=client, progress=True)
    files = [str(path) for path in report.save(out)] if out else []
    common.output(
        as_json, report.to_dict() | {"files": files}, report._tables(), common.wrote(files)
    )
    sys.exit(_EXIT_STATUS[report.status])
