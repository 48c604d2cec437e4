"""A program as a certificate states it."""

import math
from typing import Any

from eeopt.algebra.program import Program, Variable

#: The `model` of a certificate, as docs/certificates.md describes it.
Statement = dict[str, Any]


def _variable(variable: Variable) -> dict[str, Any]:
    low, high = variable.bounds
    return {
        "name": variable.name,
        "low": low if math.isfinite(low) else None,
        "high": high if math.isfinite(high) else None,
        "whole": variable.integer,
        "values": list(variable.values) or None,
        "logarithm": variable.dimensionless,
    }


def stated(program: Program) -> Statement:
    """Variables and rows keep their numbers. Nodes that nothing uses are left out."""
    goal = program.goal
    assert goal is not None
    used = program.below(
        [goal.node, *(side for row in program.rows for side in (row.left, row.right))]
    )
    new = {old: place for place, old in enumerate(used)}
    nodes = [program.nodes[place] for place in used]
    return {
        "variables": [_variable(variable) for variable in program.variables],
        "nodes": [
            [kind, *(parts if kind in ("const", "var") else map(new.get, parts))]
            for kind, *parts in nodes
        ],
        "rows": [
            {
                "name": row.name,
                "left": new[row.left],
                "sense": row.sense,
                "right": new[row.right],
                "when": [list(pair) for pair in row.when],
            }
            for row in program.rows
        ],
        "objective": {"name": goal.name, "node": new[goal.node], "maximise": goal.maximise},
    }


def operands(statement: Statement, place: int) -> list[int]:
    kind, *parts = statement["nodes"][place]
    return [] if kind in ("const", "var") else parts
