"""A study's instances as .nl files, with a .solu file of known optima as MINLPLib has."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from eeopt.exporting import write_model
from eeopt.radio.formulations.build import build_model
from eeopt.radio.problems import Problem
from eeopt.solving import solve
from eeopt.support.errors import InputError
from eeopt.support.inputs.files import write_text
from eeopt.support.inputs.folders import output_folder
from eeopt.support.inputs.model_function import ModelFunction

_MARKS = {"optimal": "=opt=", "feasible": "=best="}


def _exported(
    problem: Problem | ModelFunction, formulation: str, file: Path, time_limit: float
) -> str:
    """Write one model. Returns its line of the .solu file."""
    model = problem if isinstance(problem, Problem) else problem.build()
    if isinstance(model, Problem):
        model = build_model(model, "natural" if formulation == "natural" else "convex")
    subject, scaled = write_model(model, file)
    result = solve(model, time_limit=time_limit)
    if not result.ok:
        return f"{'=inf=' if result.status == 'infeasible' else '=unkn='} {file.stem}\n"
    value = scaled.objective_at(subject.cost_of(result))
    return f"{_MARKS[str(result.status)]} {file.stem} {value:#.15g}\n"


def export_instances(
    problems: Mapping[str, Problem | ModelFunction],
    formulations: Sequence[str],
    time_limit: float,
    out: str | os.PathLike[str],
) -> list[Path]:
    """Write each instance in each formulation. Returns the .nl files, then the .solu file."""
    # A .solu file is split at spaces.
    models = {
        re.sub(r"\s", "_", f"{instance}-{formulation}"): (instance, formulation)
        for instance, problem in problems.items()
        for formulation in (formulations if isinstance(problem, Problem) else ["own"])
    }
    names = [f"{name}.{end}" for name in models for end in ("nl", "col", "row")]
    with output_folder(out, [*names, "instances.solu"]) as folder:
        files, lines = [], []
        for name, (instance, formulation) in models.items():
            files.append(folder / f"{name}.nl")
            try:
                lines.append(_exported(problems[instance], formulation, files[-1], time_limit))
            except InputError as error:
                raise InputError(f"{instance}: {error}") from None
        return [*files, write_text(folder / "instances.solu", "".join(lines))]
