"""A study's instances as .nl files, with a .solu file of known optima as MINLPLib has."""

import os
import re
from pathlib import Path
from typing import Any

from eeopt.exporting import write_model
from eeopt.radio.formulations.build import build_model
from eeopt.radio.problems import Problem
from eeopt.solving import solve
from eeopt.studies.instances import Extension, Instance
from eeopt.support.errors import InputError
from eeopt.support.inputs.files import write_text
from eeopt.support.inputs.folders import output_folder

_MARKS = {"optimal": "=opt=", "feasible": "=best=", "infeasible": "=inf="}


def _exported(given: Any, formulation: str, file: Path, time_limit: float | str) -> str:
    """Write one model. Returns its line of the .solu file."""
    model = given if isinstance(given, Problem) else given.build()
    if isinstance(model, Problem):
        model = build_model(model, "natural" if formulation == "natural" else "convex")
    subject, scaled = write_model(model, file)
    result = solve(model, time_limit=time_limit)
    value = f" {scaled.objective_at(subject.cost_of(result)):#.15g}" if result.ok else ""
    return f"{_MARKS.get(str(result.status), '=unkn=')} {file.stem}{value}\n"


def export_instances(
    instances: list[Instance],
    extend: Extension,
    formulations: list[str],
    time_limit: float | str,
    out: str | os.PathLike[str],
) -> list[Path]:
    """Write each instance in each formulation. Returns the .nl files, then the .solu file."""
    models, files, lines = {}, [], []
    for instance in instances:
        if instance.is_file:
            path = instance.subject.path
            raise InputError(f"{path} is a model's file already: leave it out of the export")
        for formulation in formulations if instance.is_problem else ["own"]:
            # A .solu file is split at spaces.
            models[re.sub(r"\s", "_", f"{instance.name}-{formulation}")] = instance, formulation
    names = [f"{name}.{end}" for name in models for end in ("nl", "col", "row")]
    with output_folder(out, [*names, "instances.solu"]) as folder:
        for name, (instance, formulation) in models.items():
            files.append(folder / f"{name}.nl")
            try:
                lines.append(
                    _exported(instance.extended(extend), formulation, files[-1], time_limit)
                )
            except InputError as error:
                raise InputError(f"{instance.name}: {error}") from None
        return [*files, write_text(folder / "instances.solu", "".join(lines))]
