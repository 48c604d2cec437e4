"""`eeopt recheck`."""

from pathlib import Path
from typing import Annotated

import typer

import eeopt
from eeopt.cli import common
from eeopt.core.errors import InputError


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
    changes: common.Set = None,
    extend: common.Extend = None,
    show_model: Annotated[
        bool, typer.Option("--model", help="Also print the model that the certificate is about.")
    ] = False,
    as_json: common.Json = False,
) -> None:
    """Check a saved proof (a certificate) without any solver.

    Exit status: 0 the certificate is valid; 1 it is not; 2 bad input.
    """
    if not file.is_file():
        raise InputError(f"cannot read {file}: there is no such file")
    subject = (
        common.read_subject(scenario, changes, extend) if scenario or changes or extend else None
    )
    verdict = eeopt.recheck(file, subject)
    if as_json:
        common.show_json(verdict.to_dict() | ({"model": verdict.model} if show_model else {}))
    else:
        print(*[verdict.model] * (show_model and verdict.ok), verdict.message, sep="\n")
    raise typer.Exit(0 if verdict.ok else 1)
