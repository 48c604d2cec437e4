"""Say which of the user's constraints no point can meet together."""

from dataclasses import replace

from eeopt.model.program import Contradiction, Program
from eeopt.model.reading.subject import Subject
from eeopt.solvers.backends import SCIP
from eeopt.solvers.running import run
from eeopt.solvers.scaling.forms import OutOfRange
from eeopt.solvers.scaling.reduction import presolved
from eeopt.solvers.scaling.scaling import ScaledModel
from eeopt.solvers.scaling.starts import for_one_run

_MOST_NAMED = 12


def _is_infeasible(program: Program, seconds: float) -> bool:
    try:
        reduced, starts = for_one_run(program)
        if SCIP.unreadable(program.functions):
            return False
        scaled = ScaledModel(reduced, starts[-1])
    except Contradiction:
        return True
    except OutOfRange:
        return False
    return run(SCIP, scaled.model, seconds, {}).outcome.claim == "infeasible"


def conflict(subject: Subject, time_limit: float) -> list[str] | None:
    """An irreducible set of conflicting constraints, by deletion. None if there are too many."""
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
    """A sentence on why a model is infeasible."""
    if subject.is_ready:
        return subject.infeasibility([], "")
    culprit = ""
    try:
        presolved(subject.program, {})
    except Contradiction as error:
        culprit = str(error)
    except OutOfRange:  # only the explanation is lost
        return subject.infeasibility([], "")
    if culprit and not culprit.startswith("constraint"):
        return f"nothing can satisfy {culprit}"
    return subject.infeasibility(conflict(subject, time_limit) or [], culprit)
