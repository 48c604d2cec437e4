"""Say which of the user's constraints no point can meet together."""

from dataclasses import replace

from eeopt.algebra.presolve import completed, presolved
from eeopt.algebra.program import Contradiction, Program
from eeopt.algebra.scaling import ScaledModel
from eeopt.algebra.starts import starting_points
from eeopt.algebra.subject import Subject
from eeopt.solvers.backends import SCIP
from eeopt.solvers.running import run

_MOST_NAMED = 12


def _is_infeasible(program: Program, seconds: float) -> bool:
    try:
        reduced = completed(presolved(program, {}))
    except Contradiction:
        return True
    if not program.functions.keys() <= (SCIP.functions or set()):
        return False
    scaled = ScaledModel(reduced, starting_points(reduced, 1)[-1])
    return run(SCIP, scaled.model, seconds, {}).outcome.claim == "infeasible"


def conflict(subject: Subject, time_limit: float) -> list[str] | None:
    """The names that are left when each one is dropped that can be. None for too many."""
    program = replace(subject.program, goal=None)
    names = list(dict.fromkeys(row.name for row in program.rows if row.own))
    if len(names) > _MOST_NAMED:
        return None
    for name in list(names) if len(names) > 1 else ():
        rest = replace(
            program, rows=[row for row in program.rows if not (row.own and row.name == name)]
        )
        if _is_infeasible(rest, min(time_limit, 2.0)):
            program = rest
            names.remove(name)
    return names


def why_infeasible(subject: Subject, time_limit: float) -> str:
    """A sentence for an infeasible model."""
    if subject.is_stock:
        return "no configuration meets the demand and the constraints"
    culprit = ""
    try:
        presolved(subject.program, {})
    except Contradiction as error:
        culprit = str(error)
    if culprit and not culprit.startswith("constraint"):
        return f"nothing can satisfy {culprit}"
    names = conflict(subject, time_limit)
    listed = " and ".join(map(repr, names or ()))
    if subject.problem is not None:
        how = f"together with {listed}" if names else "as the model was changed"
        return f"no configuration meets the problem {how}"
    if names:
        return f"no point within the variables' bounds meets {listed}"
    return f"no point meets {f'{culprit} and all the rest' if culprit else 'all the constraints'}"
