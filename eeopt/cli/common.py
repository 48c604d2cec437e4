"""The arguments and the output that commands share."""

import json
import re
import shutil
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eeopt.radio.plausibility import Doubts
from eeopt.radio.problems import Problem
from eeopt.radio.scenario import read_settings
from eeopt.radio.settings import PARAMETERS, canonical_key, make_problem, overlay
from eeopt.solvers.methods.table import NAMES, Method
from eeopt.support import units
from eeopt.support.display.tables import Table, as_text
from eeopt.support.errors import InputError
from eeopt.support.inputs.model_function import ModelFunction, names_code, names_nl_file
from eeopt.support.inputs.user_code import load_function

if TYPE_CHECKING:
    import pyomo.environ as pyo

_METHODS = ", ".join(NAMES)

Scenario = Annotated[
    Path | None,
    typer.Argument(
        metavar="SCENARIO",
        help="A scenario file (.toml), or FILE.py[:FUNCTION] with a function that builds a "
        "Pyomo model. [default: the paper's Table I]",
    ),
]
ScenarioOrModel = Annotated[
    Path | None,
    typer.Argument(
        metavar="SCENARIO",
        help="A scenario file (.toml), FILE.py[:FUNCTION] with a function that builds a Pyomo "
        "model, or an AMPL FILE.nl. [default: the paper's Table I]",
    ),
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set a key of the scenario or a parameter of the model function, as in --set "
        "'gain=-120 dB'. Repeat it to set more.",
    ),
]
Extend = Annotated[
    str | None,
    typer.Option(
        metavar="FILE.py",
        help="Add variables or constraints to the paper's Pyomo model, with the function "
        "extend(model) in this file.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in SI units instead of text.")]
RelativeGap = Annotated[
    str | None,
    typer.Option(
        metavar="SHARE",
        help="The relative distance from the value to the proven bound that counts as optimal, "
        "such as 0.01 or '1 %'. [default: 4e-6]",
    ),
]
AbsoluteGap = Annotated[
    float | None,
    typer.Option(
        metavar="AMOUNT",
        help="A distance in the objective's own unit that counts as no gap. An optimum of zero "
        "may need one. [default: 0]",
    ),
]
TimeLimit = Annotated[
    str | None,
    typer.Option(
        metavar="SECONDS",
        help="The time that a method may take on one scenario, such as 10 or '2 min'. "
        "[default: 60]",
    ),
]
Formulation = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="How the paper's problems are written for a solver: 'natural', in the paper's own "
        "variables, or 'convex', after a change of variables.",
    ),
]
MethodName = Annotated[
    str,
    typer.Option(
        "--method",
        metavar="NAME",
        help="How to solve. 'auto' uses the closed form ('exact') where it applies, and "
        "otherwise eeopt's branch and bound ('certified') and SCIP. 'paper' uses the "
        f"paper's formulas as printed. Choose from {_METHODS}; or give your own function "
        "as FILE.py:FUNCTION.",
    ),
]
Jobs = Annotated[
    int | None,
    typer.Option(
        metavar="N", min=1, help="How many processes work in parallel. [default: one for each core]"
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="Work on the Dask cluster at this address, such as tcp://host:8786. [default: on "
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


def typed_changes(changes: Sequence[str] | None) -> dict[str, str]:
    """What `--set` gives, as text."""
    pairs = (split_assignment(change, "--set", "gain=-120 dB") for change in changes or ())
    return {key: text.strip("\"'") for key, text in pairs}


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
    for change in changes or ():
        key, text = split_assignment(change, "--set", "gain=-120 dB")
        settings = overlay(settings, {key: _value_of(canonical_key(key), text)})
    return settings


def read_extension(extend: str | None) -> Callable[[Any], object] | None:
    """The function of `--extend`."""
    return load_function(extend, "extend") if extend else None


def read_function(
    scenario: Path | None, changes: Sequence[str] | None, extend: str | None
) -> ModelFunction | None:
    """The model function that the shared arguments describe, if they name one."""
    if names_nl_file(scenario):
        return ModelFunction.of(scenario)  # which says why it is none
    if not names_code(scenario):
        return None
    if extend:
        raise InputError("--extend adds to the paper's problems: put it in the model function")
    return ModelFunction.of(scenario).changed(typed_changes(changes))


def read_nl_file(
    path: Path, changes: Sequence[str] | None, extend: str | None
) -> "pyo.ConcreteModel":
    """The model of FILE.nl, with the objective that `--set` chooses."""
    from eeopt.model.nl import read_nl

    if extend:
        raise InputError("--extend adds to the paper's problems: in Python, add to read_nl(path)")
    settings = typed_changes(changes)
    objective = settings.pop("objective", None)
    for key in settings:
        raise InputError(f"cannot set {key!r}: an .nl file takes only --set objective=NAME")
    return read_nl(path, objective)


def read_subject(
    scenario: Path | None, changes: Sequence[str] | None, extend: str | None
) -> "Problem | ModelFunction | pyo.ConcreteModel":
    """The problem, the model function or the model that the shared arguments describe."""
    if scenario and names_nl_file(scenario):
        return read_nl_file(scenario, changes, extend)
    if function := read_function(scenario, changes, extend):
        return function
    settings = read_scenario(scenario, changes)
    problem = make_problem(settings, read_extension(extend))
    Doubts().about_settings(settings)
    return problem


def read_method(name: str) -> Method:
    """A method's name as it is, or the function of "FILE.py:FUNCTION"."""
    return load_function(name) if names_code(name) else name.strip()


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


def tell(message: str) -> None:
    """Print a remark on standard error."""
    print(message, file=sys.stderr)
