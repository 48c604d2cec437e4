"""The Pyomo model of an .nl, .lp or .mps file."""

import os
from pathlib import Path

import pyomo.environ as pyo

from eeopt.model.lp.model import build_model as build_from_lp
from eeopt.model.nl.model import build_model
from eeopt.support.inputs.formats import format_of


def read_nl(path: str | os.PathLike[str], objective: str | int | None = None) -> pyo.ConcreteModel:
    """The Pyomo model of an .nl file, with the names in the .col and .row files beside it.

    It takes an .lp or .mps file too, and each of the three as .gz. Of several objectives, give the
    `objective` to keep, by its name or by its number from 0. A damaged file, or one with a part
    that eeopt cannot read, raises an `InputError`. The variables hold the file's starting point.

    In an .nl file, a branch of an `if` need be defined only where it is taken, as in AMPL. In the
    other two, a bound or right-hand side of 1e20 or more is infinite, a coefficient must lie
    between 1e-20 and 1e20 in size, and lazy constraints hold like any others. In MPS, an integer
    variable with no entry under BOUNDS is binary, and PuLP's comment *SENSE:Maximize counts.
    """
    if format_of(path) in (".lp", ".mps"):
        return build_from_lp(Path(path), objective)
    return build_model(Path(path), objective)[0]
