"""What the commands' arguments describe, and how the commands print."""

import json
import re
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import eeopt
from eeopt.cli.options import Changes
from eeopt.radio.plausibility import Doubts
from eeopt.radio.scenario import read_settings
from eeopt.radio.settings import PARAMETERS, FlatProblem, canonical_key
from eeopt.support import units
from eeopt.support.display.tables import Table, as_text
from eeopt.support.errors import InputError
from eeopt.support.inputs.claims import Claim, model_or_claim
from eeopt.support.inputs.formats import names_model_file
from eeopt.support.inputs.model_function import ModelFunction, names_code
from eeopt.support.inputs.user_code import load_function


def _value_of(key: str, text: str) -> Any:
    takes_list = key in PARAMETERS and PARAMETERS[key].named_lists is not None
    # In "1,5 W" the comma is more likely a decimal one, which gets its own message.
    is_one_number = re.search(r"\d,0\d", text) or (
        re.search(r"\d,\d", text) and text.count(",") == 1
    )
    listed = "," in text and (key == "antennas" or not is_one_number)
    if takes_list and (listed or text.startswith("[")):
        return units.entries_in(text.strip("[]"))
    return text


def read_problem(scenario: Path | None, changes: Changes, extend: str | None = None) -> FlatProblem:
    """A scenario file with `--set` on top."""
    settings = read_settings(scenario) if scenario else {}
    problem = FlatProblem(settings, load_function(extend, "extend") if extend else None)
    for key, text in changes:
        problem = problem.changed({key: _value_of(canonical_key(key), text)})
    return problem


def read_base(
    scenario: Path | None, changes: Changes, extend: str | None = None
) -> FlatProblem | ModelFunction:
    """What the shared arguments describe, with keys that may still change."""
    if not (
        names_code(scenario) or names_model_file(scenario)
    ):  # for which `of` says why it is none
        return read_problem(scenario, changes, extend)
    if extend:
        raise InputError("--extend adds to the paper's problems: put it in the model function")
    return ModelFunction.of(scenario).changed(dict(changes))


def read_claim(file: Path | None, candidate: str | None, changes: Changes) -> ModelFunction:
    """As `read_base`, for a command that takes a claim with no model too."""
    if file is None and candidate is None:
        raise InputError(
            "give a model function as FILE.py, or a claim as --candidate FILE.py:FUNCTION"
        )
    if not (file is None or names_code(file) or names_model_file(file)):
        raise InputError(f"{file}: give a model function, as FILE.py or FILE.py:FUNCTION")
    function = model_or_claim(file, candidate) if file else Claim.of(candidate)
    return function.changed(dict(changes))


def with_data(subject: Any, data: Sequence[Path]) -> Any:
    """The subject, with the files that follow it on the command line."""
    if data and type(subject) is not ModelFunction:
        raise InputError(f"{data[0]}: a second file holds data for the AbstractModel of a FILE.py")
    return subject.with_data(data) if data else subject


def read_subject(scenario: Path | None, changes: Changes, extend: str | None) -> Any:
    """The problem, the model function or the model that the shared arguments describe."""
    if scenario and names_model_file(scenario):
        for key in dict(changes).keys() - {"objective"}:
            raise InputError(f"cannot set {key!r}: a model's file takes only --set objective=NAME")
        if extend:
            raise InputError(
                "--extend adds to the paper's problems: in Python, add to read_nl(path)"
            )
        return eeopt.read_nl(scenario, **dict(changes))
    if isinstance(base := read_base(scenario, changes, extend), ModelFunction):
        return base
    problem = base.build()
    Doubts().about_settings(base.changes)
    return problem


def refuse_overwriting(outputs: Sequence[Path | None], inputs: Sequence[Path | str | None]) -> None:
    """An input may be FILE.py:FUNCTION."""
    for output in filter(None, outputs):
        for source in (Path(re.sub(r"(?<=\.py):\w+$", "", str(name))) for name in inputs if name):
            if output.exists() and source.exists() and output.samefile(source):
                raise InputError(f"{output} is also an input: write to another file")


def output(as_json: bool, content: Any, tables: Sequence[Table], *lines: str) -> None:
    """Print a command's result: as strict JSON, or else as tables and further lines."""
    if as_json:
        print(json.dumps(content, indent=2, allow_nan=False))
        return
    if tables and sys.stdout.isatty():
        from rich.console import Console

        console = Console(width=min(shutil.get_terminal_size().columns, 120))
        for number, table in enumerate(tables):
            console.print(*[""][:number], table)
    elif tables:
        print(as_text(tables))
    for line in filter(None, lines):
        print(line)


def wrote(files: Sequence[str]) -> str:
    return f"Wrote {', '.join(files)}" if files else ""


def tell(message: str) -> None:
    """Print a remark on standard error."""
    print(message, file=sys.stderr)
