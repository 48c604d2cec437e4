"""`eeopt recheck`."""

from pathlib import Path
from typing import Annotated

import typer

import eeopt
from eeopt.cli import common
from eeopt.core.errors import InputError


def recheck(
    file: Annotated[Path, typer.Argument(metavar="FILE.json", help="The certificate.")],
    scenario: Annotated[
        Path | None,
        typer.Argument(
            metavar="SCENARIO",
            help="What it must be about: a scenario file, FILE.py[:FUNCTION] or FILE.nl.",
        ),
    ] = None,
    changes: common.Set = None,
    extend: common.Extend = None,
    show_model: Annotated[
        bool, typer.Option("--model", help="Print the model that was proven.")
    ] = False,
    as_json: common.Json = False,
) -> None:
    """Verify a certificate, trusting no solver."""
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
