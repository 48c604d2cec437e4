"""What a program can rely on: names, arguments, flags and JSON keys.

At a release, run this file with that release's eeopt, and save what it prints beside it.
"""

import contextlib
import inspect
import io
import json
from pathlib import Path

import eeopt
from eeopt import cli, figures, functions, paper, plugins, rates

COMMANDS = (
    "solve --explain --set rate=1e9",
    "solve --explain --set rate=1e12",
    "verify --methods exact,ipopt --set mu=1",
    "verify --methods exact,ipopt --random 1",
    "verify --candidate six.py:six --kind efficiency --range mu=1:2 --random 4",
    "sweep --grid rate=1e8,1e9 --check 1 --jobs 1 --out rows.csv",
    "study --methods exact --instances 1 --jobs 1 --out study",
    "export --out model.nl",
    "presets paper",
    "solve --method certified --set rate=1e9 --certificate proof.json",
    "recheck proof.json --model",
    "solve cell.py --explain",
    "verify cell.py --methods certified,ipopt",
    "verify cell.py --candidate cell.py:formula --range price=1:2 --random 2 --jobs 1",
    "sweep cell.py --grid price=1,2 --jobs 1 --out cells.csv",
    "prove cell.py --range price=1:2 --tolerance 0.5 --jobs 1 --out proof",
    "recheck proof/certificate.json cell.py",
    "solve model.nl --method ipopt",
)
SIX = "import eeopt\ndef six(problem): return eeopt.Configuration(1, 1e10, 6)"
CELL = """import pyomo.environ as pyo
def model(price=1.0):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(0.1, 9))
    m.cap = pyo.Constraint(expr=m.p <= 0.5)
    m.cost = pyo.Objective(expr=price * m.p + 1 / m.p)
    return m
def formula(price): return {"p": 0.4}
"""


def public(holder):
    names = getattr(holder, "__all__", None) or dir(holder)
    return [name for name in names if not name.startswith("_")]


def arguments(name, function):
    """Each by its name, and by its place if it can be given so."""
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({argument.name})"
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{name}({argument.name} at {place})"
        if argument.default is not argument.empty:
            yield f"{name}({argument.name} is optional)"


def names():
    for module in (eeopt, paper, figures, functions, plugins, rates):
        for name in public(module):
            yield (path := f"{module.__name__}.{name}")
            value = getattr(module, name)
            if callable(value) and module is not plugins and value is not eeopt.InputError:
                yield from arguments(path, value)


def flags():
    for name, command in cli.app.commands.items():
        yield from (f"{name} {flag}" for option in command.params for flag in option.opts)


def keys(path, value):
    yield path
    for key, entry in value.items() if isinstance(value, dict) else ():
        yield from keys(f"{path}.{key}", entry)
    for entry in value if isinstance(value, list) else ():
        yield from keys(f"{path}[]", entry)


def printed(command):
    with contextlib.redirect_stdout(out := io.StringIO()), contextlib.suppress(SystemExit):
        cli.main([*command.split(), "--json"])
    return json.loads(out.getvalue())


def surface():
    """It writes files in the working directory."""
    Path("six.py").write_text(SIX)
    Path("cell.py").write_text(CELL)
    found = {*names(), *flags()}
    found.update(key for command in COMMANDS for key in keys(f"{command}: ", printed(command)))
    for name in ("rows.csv", "cells.csv", "study/results.csv"):
        with open(name) as file:
            found.update(f"{name}: {column}" for column in next(file).strip().split(","))
    return found


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
