"""`eeopt recheck`."""

from pathlib import Path
from typing import Annotated

import typer

from eeopt.cli import common
from eeopt.cli.common import argument, flag, option
from eeopt.solvers.methods.options import read_gap
from eeopt.support.errors import InputError


def recheck(
    file: Annotated[
        Path,
        argument(
            "FILE.json",
            "A certificate, as saved by 'eeopt solve --certificate' or 'eeopt prove --out'.",
        ),
    ],
    scenario: Annotated[
        Path | None,
        argument(
            "SCENARIO",
            "Also check that the certificate is about this scenario file, FILE.py[:FUNCTION] "
            "or FILE.nl.",
        ),
    ] = None,
    candidate: Annotated[
        str | None,
        option(
            "FILE.py:FUNCTION",
            "Also check that it is about this formula. [default: for the certificate of a "
            "formula, formula() in the model's file]",
        ),
    ] = None,
    changes: common.Set = None,
    extend: common.Extend = None,
    gap: common.RelativeGap = None,
    absolute_gap: common.AbsoluteGap = None,
    show_model: Annotated[
        bool, flag("--model", "Also print the model that the certificate is about.")
    ] = False,
    as_json: common.Json = False,
) -> None:
    """Check a saved proof (a certificate) without trusting any solver.

    Exit status: 0 the certificate is accepted; 1 it is not; 2 bad input.
    """
    from eeopt.rechecking import rechecked

    if not file.is_file():
        raise InputError(f"cannot read {file}: there is no such file")
    subject = (
        common.read_subject(scenario, changes, extend) if scenario or changes or extend else None
    )
    verdict = rechecked(file, subject, scenario, candidate, read_gap(gap, absolute_gap))
    model = {"model": verdict.model} if show_model else {}
    common.output(
        as_json,
        verdict.to_dict() | model,
        [],
        *model.values() if verdict.ok else (),
        verdict.message,
    )
    raise typer.Exit(0 if verdict.ok else 1)
