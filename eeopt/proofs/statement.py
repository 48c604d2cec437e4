"""A program as a certificate states it."""

import math

from eeopt.graph.program import Node, Program, Variable
from eeopt.proofs.checker import Json

#: The `model` of a certificate, as docs/certificate-format.md describes it.
Statement = Json


def _variable(variable: Variable) -> Json:
    low, high = variable.bounds
    return {
        "name": variable.name,
        "low": low if math.isfinite(low) else None,
        "high": high if math.isfinite(high) else None,
        "whole": variable.integer,
        "values": list(variable.values) or None,
    }


def _node(node: Node, new: dict[int, int]) -> list[object]:
    if node.kind in ("const", "var"):
        return [node.kind, node.value if node.kind == "const" else node.variable]
    return [node.kind, *(new[operand] for operand in node.operands)]


def stated(program: Program) -> Statement:
    """Variables and rows keep their numbers. Nodes that nothing uses are left out."""
    goal = program.goal
    assert goal is not None
    used = program.below(
        [goal.node, *(side for row in program.rows for side in (row.left, row.right))]
    )
    new = {old: place for place, old in enumerate(used)}
    return {
        "variables": [_variable(variable) for variable in program.variables],
        "nodes": [_node(program.nodes[place], new) for place in used],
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
