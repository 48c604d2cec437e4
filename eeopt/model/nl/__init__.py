"""Read an AMPL .nl file into a Pyomo model.

The format is that of D. M. Gay, "Writing .nl Files" (2005). CasADi's reader will not do: it has no
min, max or if, adds up several objectives, and takes a file that was cut short.
"""

import os
from pathlib import Path

import pyomo.environ as pyo

from eeopt.model.nl.model import build_model


def read_nl(path: str | os.PathLike[str], objective: str | int | None = None) -> pyo.ConcreteModel:
    """The Pyomo model of an .nl file, with the names in the .col and .row files beside it.

    Of several objectives, give the `objective` to keep, by its name or by its number from 0.
    A damaged file, or one with a part that eeopt cannot read, raises an `InputError`.
    """
    return build_model(Path(path), objective)[0]
