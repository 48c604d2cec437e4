"""Pyomo models for users to add to, and model files for other tools."""

import os
from pathlib import Path
from typing import Any

import eeopt.plugins  # noqa: F401  (so that Pyomo's own tools can solve a built model)
from eeopt.algebra.scaling import PlainlyInfeasible, ScaledModel
from eeopt.algebra.support import unsupported_part
from eeopt.core.errors import InputError
from eeopt.formulations.build import build_model
from eeopt.formulations.prepared import Prepared
from eeopt.inputs.files import write_text
from eeopt.radio.problems import Problem
from eeopt.solvers.task import write_nl

__all__ = ["build_model", "export", "write_model"]


def write_model(model: Any, path: Path) -> ScaledModel:
    """Write the .nl, .col and .row files of a built model, and return what they hold."""
    if part := unsupported_part(model, None):
        raise InputError(f"an .nl file cannot hold {part}")
    try:
        scaled = Prepared(model).scaled()
    except PlainlyInfeasible as error:
        raise InputError(f"there is no model to write: nothing can satisfy {error}") from None
    nl = write_nl(scaled.model)
    columns = [scaled.variables[index] for index in nl.columns]
    names = {
        ".col": [
            v.name if scaled.scales[v] == 1 else f"{v.name}/{scaled.scales[v]:g}" for v in columns
        ],
        ".row": [*(scaled.constraints[index].name for index in nl.rows), scaled.objective_name()],
    }
    for suffix, lines in names.items():
        # Other tools want names that differ, and a two-sided constraint makes two rows.
        unique = [f"{n}.{i}" if lines.count(n) > 1 else n for i, n in enumerate(lines)]
        write_text(path.with_suffix(suffix), "\n".join(unique) + "\n")
    write_text(path, nl.text)
    return scaled


def export(
    problem: Problem | Any, path: str | os.PathLike[str], *, formulation: str = "convex"
) -> Path:
    """Write a problem or a built model as an AMPL .nl file, scaled as eeopt's solvers get it.

    The names of its variables and constraints go beside it, in a .col and a .row file.
    """
    target = Path(path)
    if target.suffix.lower() != ".nl":
        raise InputError(f"{path}: give a file name that ends in .nl")
    write_model(
        build_model(problem, formulation) if isinstance(problem, Problem) else problem, target
    )
    return target
