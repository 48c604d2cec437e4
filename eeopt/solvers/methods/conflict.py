"""Say which of the user's bounds or constraints no point can meet together."""

import math
from bisect import bisect_left
from dataclasses import replace

from eeopt.checker import Empty
from eeopt.model.program import Goal, Node, Program, Row
from eeopt.model.reading.subject import Subject
from eeopt.prover.search import Request
from eeopt.solvers.presolve import box_of
from eeopt.solvers.running import run_prover

_MOST_NAMED = 12


def _with_rows(program: Program, rows: list[Row]) -> Program:
    """Any point that meets these constraints is optimal."""
    nodes = [*program.nodes, Node("const")]
    return replace(program, nodes=nodes, rows=rows, goal=Goal("none", len(program.nodes)))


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
    program, rows, seconds = subject.program, subject.program.rows, min(time_limit, 2.0)
    for v in program.variables:
        if v.fixed is not None and not v.allows(v.fixed):
            return f"nothing can satisfy the domain of {v.name!r}, which is fixed at {v.fixed:.10g}"
        if v.low > v.high or (v.integer and math.isfinite(v.low) and math.ceil(v.low) > v.high):
            return f"nothing can satisfy the bounds of {v.name!r}"
    names = list(dict.fromkeys(row.name for row in rows if row.own))
    if len(names) > _MOST_NAMED:
        first = bisect_left(
            range(len(rows)), True, key=lambda i: _is_empty(_with_rows(program, rows[: i + 1]))
        )
        return subject.infeasibility([], f"constraint {rows[first].name!r}" if rows[first:] else "")
    for name in list(names) if len(names) > 1 else ():
        rest = _with_rows(program, [row for row in rows if not (row.own and row.name == name)])
        if (
            _is_empty(rest)
            or run_prover(Request(rest, 0.75 * seconds), seconds)[0].bound == math.inf
        ):
            rows = rest.rows
            names.remove(name)
    return subject.infeasibility(names, "")
