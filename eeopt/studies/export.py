"""A study's instances as .nl files, with a .solu file of known optima as MINLPLib has."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from eeopt.core.errors import InputError
from eeopt.formulations.build import build_model
from eeopt.inputs.files import make_folder, write_text, written_together
from eeopt.inputs.model_function import ModelFunction
from eeopt.modelling import write_model
from eeopt.radio.problems import Problem
from eeopt.solving import solve

_MARKS = {"optimal": "=opt=", "feasible": "=best="}


@written_together()
def export_instances(
    problems: Mapping[str, Problem | ModelFunction],
    formulations: Sequence[str],
    time_limit: float,
    out: str | os.PathLike[str],
) -> list[Path]:
    """Write each instance in each formulation. Returns the .nl files, then the .solu file."""
    folder, files, lines = make_folder(out), [], []
    for instance, problem in problems.items():
        for formulation in formulations if isinstance(problem, Problem) else ["own"]:
            # A .solu file is split at spaces.
            name = re.sub(r"\s", "_", f"{instance}-{formulation}")
            try:
                model = problem if isinstance(problem, Problem) else problem.build()
                if isinstance(model, Problem):
                    model = build_model(model, "natural" if formulation == "natural" else "convex")
                subject, scaled = write_model(model, folder / f"{name}.nl")
            except InputError as error:
                raise InputError(f"{instance}: {error}") from None
            files.append(folder / f"{name}.nl")
            result = solve(model, time_limit=time_limit)
            if result.ok:
                value = scaled.objective_at(subject.cost_of(result))
                lines.append(f"{_MARKS[str(result.status)]} {name} {value:#.15g}\n")
            else:
                lines.append(f"{'=inf=' if result.status == 'infeasible' else '=unkn='} {name}\n")
    return [*files, write_text(folder / "instances.solu", "".join(lines))]
