"""Pyomo models for users to add to, and model files for other tools."""

import os
from collections import Counter
from pathlib import Path

import pyomo.environ as pyo

import eeopt.plugins  # noqa: F401  (so that Pyomo's own tools can solve a built model)
from eeopt.model.operations import FUNCTIONS
from eeopt.model.program import Contradiction, Unsupported
from eeopt.model.reading.subject import Subject
from eeopt.radio.formulations.build import build_model
from eeopt.radio.formulations.subjects import subject_of
from eeopt.radio.problems import Problem
from eeopt.solvers.nl_writing import write_nl
from eeopt.solvers.scaling.powers import refuse_powers_of_negatives
from eeopt.solvers.scaling.scaling import ScaledModel
from eeopt.solvers.scaling.starts import for_one_run
from eeopt.solving import Solvable, as_subject
from eeopt.support.errors import InputError
from eeopt.support.inputs.files import write_text, written_together
from eeopt.support.inputs.model_function import ModelFunction, names_nl_file

__all__ = ["build_model", "export", "write_model"]


def write_model(model: pyo.ConcreteModel, path: Path) -> tuple[Subject, ScaledModel]:
    """Write the .nl, .col and .row files of a model, and return what they hold."""
    try:
        subject = subject_of(model)
        refuse_powers_of_negatives(program := subject.program)
        for function, use in program.functions.items():
            if "pyomo" not in FUNCTIONS[function].solvers:
                raise Unsupported(use)
        reduced, starts = for_one_run(program, subject.is_ready, keep_rows=True)
        scaled = ScaledModel(reduced, starts[-1])
    except Unsupported as part:
        raise InputError(f"an .nl file cannot hold {part}") from None
    except Contradiction as error:
        culprit = str(error) or "all the constraints"
        raise InputError(f"there is no model to write: nothing can satisfy {culprit}") from None
    if not scaled.columns:
        raise InputError("there is no model to write: every variable is fixed")
    nl = write_nl(scaled.model)
    rows = [getattr(scaled.rows[index], "name", "part") for index in nl.rows]
    names = {
        ".col": [scaled.column_name(column) for column in nl.columns],
        ".row": [*rows, scaled.objective_name()],
    }
    with written_together():
        for suffix, lines in names.items():
            # Other tools want names that differ, and a two-sided constraint makes two rows.
            counts = Counter(lines)
            unique = [f"{name}.{i}" if counts[name] > 1 else name for i, name in enumerate(lines)]
            write_text(path.with_suffix(suffix), "\n".join(unique) + "\n")
        write_text(path, nl.text)
    return subject, scaled


def export(
    problem: Solvable,
    path: str | os.PathLike[str],
    *,
    formulation: str = "convex",
) -> Path:
    """Write a model as an AMPL .nl file, scaled as eeopt's solvers get it, and return the path.

    Args:
        problem: A problem, a Pyomo model, a model function or a file, as in `solve`.
        path: The file to write, which ends in .nl. The names of the variables and constraints go
            beside it, in a .col and a .row file.
        formulation: How one of the paper's problems is written as a model: "natural", in the
            paper's own variables, or "convex", after a change of variables.
    """
    target = Path(path)
    if target.suffix.lower() != ".nl":
        raise InputError(f"{path}: give a file name that ends in .nl")
    if names_nl_file(problem) and target.resolve() == Path(str(problem)).resolve():
        raise InputError(f"{path} is also the input: write to another file")
    given = as_subject(problem, "export")
    given = given.build() if isinstance(given, ModelFunction) else given
    write_model(build_model(given, formulation) if isinstance(given, Problem) else given, target)
    return target
