"""`eeopt recheck`."""

import sys
from pathlib import Path
from typing import Any

from eeopt.cli import common, options
from eeopt.solvers.methods.options import read_gap
from eeopt.support.errors import InputError
from eeopt.support.inputs.model_function import names_code


@options.argument(
    "file",
    "FILE.json",
    "A certificate, as saved by 'eeopt solve --certificate' or 'eeopt prove --out'.",
)
@options.argument(
    "scenario",
    "[SCENARIO]",
    "Also check that the certificate is about this scenario file, FILE.py[:FUNCTION], or .nl, "
    ".lp or .mps file.",
)
@options.data
@options.option(
    "--candidate",
    "FILE.py:FUNCTION",
    "Also check that it is about this formula, or this claim with no model. [default: formula() in "
    "the model's file, or claim() in a file with no model()]",
)
@options.option("--where", "FILE.py:FUNCTION", "Also check that it rests on this assumption.")
@options.changes
@options.extend
@options.gap
@options.absolute_gap
@options.flag("--model show_model", "Also print the model that the certificate is about.")
@options.as_json
def recheck(
    file: Path,
    scenario: Path | None,
    data: tuple[Path, ...],
    candidate: str | None,
    where: str | None,
    changes: options.Changes,
    extend: str | None,
    show_model: bool,
    as_json: bool,
    **gaps: Any,
) -> None:
    """Check a saved proof (a certificate) without trusting any solver.

    Exit status: 0 the certificate is accepted; 1 it is not; 2 bad input.
    """
    from eeopt.rechecking import rechecked

    if not file.is_file():
        raise InputError(f"cannot read {file}: there is no such file")
    subject = None
    if (names_code(scenario) or (candidate and not scenario)) and not extend:
        subject = common.read_claim(scenario, candidate, changes)
    elif scenario or changes or extend:
        subject = common.read_subject(scenario, changes, extend)
    subject = common.with_data(subject, data)
    verdict = rechecked(file, subject, scenario, candidate, where, read_gap(**gaps))
    model = {"model": verdict.model} if show_model else {}
    common.output(
        as_json,
        verdict.to_dict() | model,
        [],
        *model.values() if verdict.ok else (),
        verdict.message,
    )
    sys.exit(0 if verdict.ok else 1)
