"""The arguments and the output that commands share."""

import json
import re
import shutil
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

import eeopt
from eeopt.radio.plausibility import Doubts
from eeopt.radio.scenario import read_settings
from eeopt.radio.settings import PARAMETERS, canonical_key, make_problem, overlay
from eeopt.solvers.methods.table import NAMES
from eeopt.support import units
from eeopt.support.display.tables import Table, as_text
from eeopt.support.errors import InputError
from eeopt.support.inputs.model_function import ModelFunction, names_code, names_nl_file
from eeopt.support.inputs.model_function import read_method as read_method
from eeopt.support.inputs.user_code import load_function

_METHODS = ", ".join(NAMES)


def argument(metavar: str, help: str) -> Any:
    return typer.Argument(metavar=metavar, help=help)


def option(metavar: str, help: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, **limits)


def flag(name: str, help: str) -> Any:
    return typer.Option(name, help=help)


Scenario = Annotated[
    Path | None,
    argument(
        "SCENARIO",
        "A scenario file (.toml), or FILE.py[:FUNCTION] with a function that builds a "
        "Pyomo model. [default: the paper's Table I]",
    ),
]
ScenarioOrModel = Annotated[
    Path | None,
    argument(
        "SCENARIO",
        "A scenario file (.toml), FILE.py[:FUNCTION] with a function that builds a Pyomo "
        "model, or an AMPL FILE.nl. [default: the paper's Table I]",
    ),
]
Set = Annotated[
    list[str] | None,
    option(
        "KEY=VALUE",
        "Set a key of the scenario or a parameter of the model function, as in --set "
        "'gain=-120 dB'. Repeat it to set more.",
        "--set",
    ),
]
Ranges = Annotated[
    list[str] | None,
    option(
        "KEY=A:B",
        "Let a parameter vary from A to B, as in --range 'gain=-130 dB:-100 dB', or over a set, as "
        "in KEY=1,2,4. A positive range is sampled on a logarithmic scale, unless you write "
        "A:B:lin. Repeat it for more parameters.",
        "--range",
    ),
]
Relax = Annotated[
    bool, flag("--relax", "Treat the integer variables that the formula returns as continuous.")
]
Extend = Annotated[
    str | None,
    option(
        "FILE.py",
        "Add variables or constraints to the paper's Pyomo model, with the function "
        "extend(model) in this file.",
    ),
]
Json = Annotated[bool, flag("--json", "Print JSON in SI units instead of text.")]
RelativeGap = Annotated[
    str | None,
    option(
        "SHARE",
        "The relative distance from the value to the proven bound that counts as optimal, "
        "such as 0.01 or '1 %'. [default: 4e-6]",
    ),
]
AbsoluteGap = Annotated[
    float | None,
    option(
        "AMOUNT",
        "A distance in the objective's own unit that counts as no gap. An optimum of zero "
        "may need one. [default: 0]",
    ),
]
TimeLimit = Annotated[
    str | None,
    option(
        "SECONDS",
        "The time that a method may take on one scenario, such as 10 or '2 min'. [default: 60]",
    ),
]
Formulation = Annotated[
    str,
    option(
        "NAME",
        "How the paper's problems are written for a solver: 'natural', in the paper's own "
        "variables, or 'convex', after a change of variables.",
    ),
]
MethodName = Annotated[
    str,
    option(
        "NAME",
        "How to solve. 'auto' uses the closed form ('exact') where it applies, and "
        "otherwise eeopt's branch and bound ('certified') and SCIP. 'paper' uses the "
        f"paper's formulas as printed. Choose from {_METHODS}; or give your own function "
        "as FILE.py:FUNCTION.",
        "--method",
    ),
]
Jobs = Annotated[
    int | None,
    option("N", "How many processes work in parallel. [default: one for each core]", min=1),
]
Scheduler = Annotated[
    str | None,
    option(
        "ADDRESS",
        "Work on the Dask cluster at this address, such as tcp://host:8786. [default: on "
        "this computer]",
    ),
]


def split_assignment(text: str, option: str, example: str) -> tuple[str, str]:
    """The key and the value of "KEY=VALUE"."""
    key, equals, value = text.partition("=")
    if not (equals and value.strip()):
        raise InputError(f"{option} {text!r}: write it like {option} {example!r}")
    return key.strip(), value.strip()


def assignments(texts: Sequence[str] | None, option: str, example: str) -> dict[str, str]:
    """The values of a repeated option, by key."""
    found: dict[str, str] = {}
    for text in texts or ():
        key, value = split_assignment(text, option, example)
        if key in found:
            raise InputError(f"{option} names {key} twice: keep one")
        found[key] = value
    return found


def typed_ranges(ranges: Sequence[str] | None) -> dict[str, str]:
    """What `--range` gives, as text."""
    return assignments(ranges, "--range", "gain=-130 dB:-100 dB")


def _changes(changes: Sequence[str] | None) -> list[tuple[str, str]]:
    return [split_assignment(change, "--set", "gain=-120 dB") for change in changes or ()]


def typed_changes(changes: Sequence[str] | None) -> dict[str, str]:
    """What `--set` gives, as text."""
    return {key: text.strip("\"'") for key, text in _changes(changes)}


def names_in(text: str | None) -> list[str] | None:
    """The entries of A,B."""
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def _value_of(key: str, text: str) -> Any:
    takes_list = key in PARAMETERS and PARAMETERS[key].named_lists is not None
    # In "1,5 W" the comma is more likely a decimal one, which gets its own message.
    is_one_number = re.search(r"\d,0\d", text) or (
        re.search(r"\d,\d", text) and text.count(",") == 1
    )
    listed = "," in text and (key == "antennas" or not is_one_number)
    if takes_list and (listed or text.startswith("[")):
        return list(filter(None, units.with_common_unit(text.strip("[]").split(","))))
    return text.strip("\"'")


def read_scenario(scenario: Path | None, changes: Sequence[str] | None) -> dict[str, Any]:
    """The flat settings of a scenario file with `--set` on top."""
    settings = read_settings(scenario) if scenario else {}
    for key, text in _changes(changes):
        settings = overlay(settings, {key: _value_of(canonical_key(key), text)})
    return settings


def read_extension(extend: str | None) -> Callable[[Any], object] | None:
    """The function of `--extend`."""
    return load_function(extend, "extend") if extend else None


def read_function(
    scenario: Path | None, changes: Sequence[str] | None, extend: str | None
) -> ModelFunction | None:
    """The model function that the shared arguments describe, if they name one."""
    if not (names_code(scenario) or names_nl_file(scenario)):  # for which `of` says why it is none
        return None
    if extend:
        raise InputError("--extend adds to the paper's problems: put it in the model function")
    return ModelFunction.of(scenario).changed(typed_changes(changes))


def read_subject(scenario: Path | None, changes: Sequence[str] | None, extend: str | None) -> Any:
    """The problem, the model function or the model that the shared arguments describe."""
    if scenario and names_nl_file(scenario):
        settings = typed_changes(changes)
        for key in settings.keys() - {"objective"}:
            raise InputError(f"cannot set {key!r}: an .nl file takes only --set objective=NAME")
        if extend:
            raise InputError(
                "--extend adds to the paper's problems: in Python, add to read_nl(path)"
            )
        return eeopt.read_nl(scenario, settings.get("objective"))
    if function := read_function(scenario, changes, extend):
        return function
    settings = read_scenario(scenario, changes)
    problem = make_problem(settings, read_extension(extend))
    Doubts().about_settings(settings)
    return problem


def refuse_overwriting(outputs: Sequence[Path | None], inputs: Sequence[Path | str | None]) -> None:
    """An input may be FILE.py:FUNCTION."""
    for output in filter(None, outputs):
        for source in (Path(re.sub(r"(?<=\.py):\w+$", "", str(name))) for name in inputs if name):
            if output.exists() and source.exists() and output.samefile(source):
                raise InputError(f"{output} is also an input: write to another file")


def show(tables: Sequence[Table]) -> None:
    """Print tables on standard output, in colour if that is a terminal."""
    if not sys.stdout.isatty():
        print(as_text(tables))
        return
    from rich.console import Console

    console = Console(width=min(shutil.get_terminal_size().columns, 120))
    for number, table in enumerate(tables):
        console.print(*[""][:number], table)


def show_json(value: Any) -> None:
    """Print strict JSON on standard output."""
    print(json.dumps(value, indent=2, allow_nan=False))


def output(as_json: bool, content: Any, tables: Sequence[Table], *lines: str) -> None:
    """Print a command's result: as JSON, or else as tables and further lines."""
    if as_json:
        show_json(content)
        return
    if tables:
        show(tables)
    for line in filter(None, lines):
        print(line)


def wrote(files: Sequence[str]) -> str:
    return f"Wrote {', '.join(files)}" if files else ""


def tell(message: str) -> None:
    """Print a remark on standard error."""
    print(message, file=sys.stderr)
