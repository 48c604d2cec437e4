"""Pyomo models for users to add to, and model files for other tools."""

import os
from collections import Counter
from pathlib import Path

import pyomo.environ as pyo

import eeopt.plugins  # noqa: F401  (so that Pyomo's own tools can solve a built model)
from eeopt.checker import Empty
from eeopt.model.operations import FUNCTIONS
from eeopt.model.program import Unsupported
from eeopt.model.reading.subject import Subject
from eeopt.radio.formulations.build import build_model
from eeopt.radio.formulations.subjects import subject_of
from eeopt.radio.problems import Problem
from eeopt.solvers.as_written import Original
from eeopt.solvers.domains import refuse_powers_of_negatives
from eeopt.solvers.methods.conflict import why_infeasible
from eeopt.solvers.presolve import Presolved
from eeopt.solvers.scaler import ScaledModel
from eeopt.solving import Solvable, as_subject
from eeopt.support.errors import InputError
from eeopt.support.inputs.files import write_text, written_together
from eeopt.support.inputs.formats import names_model_file
from eeopt.support.inputs.model_function import ModelFunction

__all__ = ["build_model", "export", "write_model"]


def write_model(model: pyo.ConcreteModel, path: Path) -> tuple[Subject, ScaledModel]:
    """Write the .nl, .col and .row files of a model, and return what they hold."""
    try:
        subject = subject_of(model, needs_objective=False)
        refuse_powers_of_negatives(program := subject.program, for_solver=True)
        for function, use in program.functions.items():
            if "pyomo" not in FUNCTIONS[function].solvers:
                raise Unsupported(use)
        presolved = Presolved(program, is_ready=subject.is_ready)
        scaled = ScaledModel(presolved, presolved.starts()[-1], keeps_idle=True)
    except Unsupported as part:
        raise InputError(f"an .nl file cannot hold {part}") from None
    except Empty:
        raise InputError(f"there is no model to write: {why_infeasible(subject, 2.0)}") from None
    if not scaled.columns:
        raise InputError("there is no model to write: every variable is fixed")
    written = Original.of_program(scaled.program)
    constraints = [
        scaled.program.constraints[constraint.index()].name for constraint in written.constraints
    ]
    names = {
        ".col": [scaled.program.variables[j].name for j in written.nl.columns],
        ".row": [*constraints, scaled.objective_name()],
    }
    with written_together():
        for suffix, lines in names.items():
            # Other tools want names that differ, and a two-sided constraint makes two rows.
            counts = Counter(lines)
            unique = [f"{name}.{i}" if counts[name] > 1 else name for i, name in enumerate(lines)]
            write_text(path.with_suffix(suffix), "\n".join(unique) + "\n")
        write_text(path, written.nl.text)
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
    if names_model_file(problem) and target.resolve() == Path(str(problem)).resolve():
        raise InputError(f"{path} is also the input: write to another file")
    given = as_subject(problem, "export")
    given = given.build() if isinstance(given, ModelFunction) else given
    write_model(build_model(given, formulation) if isinstance(given, Problem) else given, target)
    return target
