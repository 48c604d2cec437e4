"""A program as a certificate states it."""

import math
from dataclasses import replace

from eeopt.checker import Json, as_model
from eeopt.model.program import Goal, Node, Program, Row, Variable

#: The `model` of a certificate, as docs/certificate-format.md describes it.
Statement = Json


def stated_variable(variable: Variable) -> Json:
    low, high = variable.bounds
    return {
        "name": variable.name,
        "low": low if math.isfinite(low) else None,
        "high": high if math.isfinite(high) else None,
        "whole": variable.integer,
        "values": list(variable.values) or None,
    }


def stated_row(row: Row) -> Json:
    return {
        "name": row.name,
        "left": row.left,
        "sense": row.sense,
        "right": row.right,
        "when": [list(pair) for pair in row.when],
    }


def stated_node(node: Node) -> list[object]:
    if node.kind in ("const", "var"):
        return [node.kind, node.value if node.kind == "const" else node.variable]
    return [node.kind, *node.operands]


def compacted(program: Program) -> Program:
    """The program without unused nodes, so that it has a certificate's numbering."""
    used = program.below(program.roots())
    if len(used) == len(program.nodes):
        return program
    new = {old: index for index, old in enumerate(used)}
    nodes = (program.nodes[index] for index in used)
    return replace(
        program,
        nodes=[
            node._replace(operands=tuple(new[part] for part in node.operands)) for node in nodes
        ],
        rows=[replace(row, left=new[row.left], right=new[row.right]) for row in program.rows],
        goal=program.goal and replace(program.goal, node=new[program.goal.node]),
    )


def stated(program: Program) -> Statement:
    """The program as a certificate's `model`."""
    program = compacted(program)
    goal = program.goal
    assert goal is not None
    return {
        "variables": [stated_variable(variable) for variable in program.variables],
        "nodes": [stated_node(node) for node in program.nodes],
        "rows": [stated_row(row) for row in program.rows],
        "objective": {"name": goal.name, "node": goal.node, "maximise": goal.maximise},
    }


def program_of(statement: Statement) -> Program:
    """The inverse of `stated`."""
    model, objective = as_model(statement), statement["objective"]
    variables = [Variable(**vars(variable)) for variable in model.variables]
    rows = [Row(**vars(replace(c, when=tuple(map(tuple, c.when))))) for c in model.constraints]
    goal = Goal(objective["name"], objective["node"], objective["maximise"])
    return Program(list(model.nodes), variables, rows, goal)
