"""Say which of the user's bounds or constraints no point can meet together."""

import math
from bisect import bisect_left
from dataclasses import replace

from eeopt.checker import Empty
from eeopt.model.program import Constraint, Node, Objective, Program
from eeopt.model.reading.subject import Subject
from eeopt.prover.search import Request
from eeopt.solvers.presolve import box_of
from eeopt.solvers.running import run_prover

_MOST_NAMED = 12


def _with_constraints(program: Program, constraints: list[Constraint]) -> Program:
    """Any point that meets these constraints is optimal."""
    nodes = [*program.nodes, Node("const")]
    return replace(
        program,
        nodes=nodes,
        constraints=constraints,
        objective=Objective("none", len(program.nodes)),
    )


def _is_empty(program: Program) -> bool:
    try:
        box_of(program)
    except Empty:
        return True
    return False


def why_infeasible(subject: Subject, time_limit: float) -> str:
    """A sentence that names an irreducible set of constraints, or one of them if there are many."""
    if subject.is_ready:
        return subject.infeasibility([], "")
    program, constraints, seconds = (
        subject.program,
        subject.program.constraints,
        min(time_limit, 2.0),
    )
    for v in program.variables:
        if v.fixed is not None and not v.allows(v.fixed):
            return f"nothing can satisfy the domain of {v.name!r}, which is fixed at {v.fixed:.10g}"
        if v.low > v.high or (v.integer and math.isfinite(v.low) and math.ceil(v.low) > v.high):
            return f"nothing can satisfy the bounds of {v.name!r}"
    names = list(dict.fromkeys(constraint.name for constraint in constraints if constraint.own))
    if len(names) > _MOST_NAMED:
        first = bisect_left(
            range(len(constraints)),
            True,
            key=lambda i: _is_empty(_with_constraints(program, constraints[: i + 1])),
        )
        return subject.infeasibility(
            [], f"constraint {constraints[first].name!r}" if constraints[first:] else ""
        )
    for name in list(names) if len(names) > 1 else ():
        rest = _with_constraints(
            program,
            [
                constraint
                for constraint in constraints
                if not (constraint.own and constraint.name == name)
            ],
        )
        if (
            _is_empty(rest)
            or run_prover(Request(rest, 0.75 * seconds), seconds)[0].bound == math.inf
        ):
            constraints = rest.constraints
            names.remove(name)
    return subject.infeasibility(names, "")
