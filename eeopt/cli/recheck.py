"""`eeopt recheck`."""

from pathlib import Path
from typing import Annotated

import typer

from eeopt.cli import common
from eeopt.solvers.methods.options import read_gap
from eeopt.support.errors import InputError


def recheck(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE.json",
            help="A certificate, as saved by 'eeopt solve --certificate' or 'eeopt prove --out'.",
        ),
    ],
    scenario: Annotated[
        Path | None,
        typer.Argument(
            metavar="SCENARIO",
            help="Also check that the certificate is about this scenario file, FILE.py[:FUNCTION] "
            "or FILE.nl.",
        ),
    ] = None,
    candidate: Annotated[
        str | None,
        typer.Option(
            metavar="FILE.py:FUNCTION",
            help="Also check that it is about this formula. [default: for the certificate of a "
            "formula, formula() in the model's file]",
        ),
    ] = None,
    changes: common.Set = None,
    extend: common.Extend = None,
    gap: common.RelativeGap = None,
    absolute_gap: common.AbsoluteGap = None,
    show_model: Annotated[
        bool, typer.Option("--model", help="Also print the model that the certificate is about.")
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
    if as_json:
        common.show_json(verdict.to_dict() | ({"model": verdict.model} if show_model else {}))
    else:
        print(*[verdict.model] * (show_model and verdict.ok), verdict.message, sep="\n")
    raise typer.Exit(0 if verdict.ok else 1)
