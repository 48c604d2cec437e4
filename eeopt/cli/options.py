"""How an option is declared and read, and the options that commands share.

An option has the name of the library's argument that it gives, so a command hands on all that it
does not use itself, as `**given(arguments)`.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import click

from eeopt.solvers.methods.table import NAMES
from eeopt.support.errors import InputError
from eeopt.support.inputs.model_function import read_method

PATH = click.Path(path_type=Path)
FROM_ZERO, FROM_ONE = click.IntRange(0), click.IntRange(1)
#: What `--set` gives, in order: each key with its text.
Changes = list[tuple[str, str]]


def given(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Without the options that were left out, so that the library's defaults hold."""
    return {name: value for name, value in arguments.items() if value is not None}


def argument(name: str, metavar: str, help: str, type: Any = PATH) -> Callable:
    """One whose `metavar` is in brackets may be left out."""
    return click.argument(name, metavar=metavar, help=help, type=type, required=metavar[0] != "[")


def option(
    names: str, metavar: str, help: str, type: Any = str, read: Any = None, **details: Any
) -> Callable:
    """`names` is the flag, then the argument's name if that differs. `read` converts a value."""
    if read:
        details["callback"] = lambda _, __, value: None if value in (None, ()) else read(value)
    return click.option(*names.split(), metavar=metavar, help=help, type=type, **details)


def flag(names: str, help: str) -> Callable:
    return click.option(*names.split(), is_flag=True, help=help)


def names_in(text: str) -> list[str]:
    """The entries of A,B."""
    return [name.strip() for name in text.split(",") if name.strip()]


def methods_in(text: str) -> list[Any]:
    return [*map(read_method, names_in(text))]


def _assignment(flag: str, example: str, text: str) -> tuple[str, str]:
    key, _, value = map(str.strip, text.partition("="))
    if not value:
        raise InputError(f"{flag} {text!r}: write it like {flag} {example!r}")
    return key, value


def by_key(names: str, metavar: str, example: str, help: str) -> Callable:
    """An option KEY=VALUE that may be repeated for other keys. It gives a dictionary."""

    def read(texts: Iterable[str]) -> dict[str, str]:
        flag, found = names.split()[0], {}
        for key, value in map(partial(_assignment, flag, example), texts):
            if key in found:
                raise InputError(f"{flag} names {key} twice: keep one")
            found[key] = value
        return found

    return option(names, metavar, help.format(example), read=read, multiple=True)


def _changes(_: Any, __: Any, texts: Iterable[str]) -> Changes:
    pairs = (_assignment("--set", "gain=-120 dB", text) for text in texts)
    return [(key, value.strip("\"'")) for key, value in pairs]


scenario = argument(
    "scenario",
    "[SCENARIO]",
    "A scenario file (.toml), FILE.py[:FUNCTION] with a function that builds a Pyomo model, or an "
    ".nl, .lp or .mps file. [default: the paper's Table I]",
)
data = click.argument(
    "data", metavar="[DATA.dat]...", help="The data of an AbstractModel.", type=PATH, nargs=-1
)
changes = option(
    "--set changes",
    "KEY=VALUE",
    "Set a key of the scenario or a parameter of the model function, as in --set 'gain=-120 dB'. "
    "Repeat it to set more.",
    multiple=True,
    callback=_changes,
)
ranges = by_key(
    "--range ranges",
    "KEY=A:B",
    "gain=-130 dB:-100 dB",
    "Let a parameter vary from A to B, as in --range '{}', or over a set, as in KEY=1,2,4. A "
    "positive range is sampled on a logarithmic scale, unless you write A:B:lin. Repeat it for "
    "more parameters.",
)
where = option(
    "--where",
    "FILE.py:FUNCTION",
    "An assumption: only the parameters for which this function returns True count.",
)
relax = flag("--relax", "Treat the integer variables that the formula returns as continuous.")
extend = option(
    "--extend",
    "FILE.py",
    "Add variables or constraints to the paper's Pyomo model, with the function extend(model) in "
    "this file.",
)
as_json = flag("--json as_json", "Print JSON in SI units instead of text.")
gap = option(
    "--gap",
    "SHARE",
    "The relative distance from the value to the proven bound that counts as optimal, such as "
    "0.01 or '1 %'. [default: 4e-6]",
)
absolute_gap = option(
    "--absolute-gap",
    "AMOUNT",
    "A distance in the objective's own unit that counts as no gap. An optimum of zero may need "
    "one. [default: 0]",
    float,
)
time_limit = option(
    "--time-limit",
    "SECONDS",
    "The time that a method may take on one scenario, such as 10 or '2 min'. [default: 60]",
)
formulation = option(
    "--formulation",
    "NAME",
    "How the paper's problems are written for a solver: 'natural', in the paper's own variables, "
    "or 'convex', after a change of variables.",
    default="convex",
)
method = option(
    "--method",
    "NAME",
    "How to solve. 'auto' uses the closed form ('exact') where it applies, and otherwise eeopt's "
    "branch and bound ('certified') and SCIP. 'paper' uses the paper's formulas as printed. Choose "
    f"from {', '.join(NAMES)}; or give your own function as FILE.py:FUNCTION.",
    read=read_method,
    default="auto",
)
jobs = option(
    "--jobs", "N", "How many processes work in parallel. [default: one for each core]", FROM_ONE
)
scheduler = option(
    "--scheduler",
    "ADDRESS",
    "Work on the Dask cluster at this address, such as tcp://host:8786. "
    "[default: on this computer]",
)
