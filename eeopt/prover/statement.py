"""A program as a certificate states it."""

import math
from dataclasses import replace

from eeopt.checker import Json, as_model
from eeopt.model.program import Constraint, Node, Objective, Program, Variable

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


def stated_constraint(constraint: Constraint) -> Json:
    return {
        "name": constraint.name,
        "left": constraint.left,
        "sense": constraint.sense,
        "right": constraint.right,
        "when": [list(pair) for pair in constraint.when],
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
        constraints=[
            replace(constraint, left=new[constraint.left], right=new[constraint.right])
            for constraint in program.constraints
        ],
        objective=program.objective
        and replace(program.objective, node=new[program.objective.node]),
    )


def stated(program: Program) -> Statement:
    """The program as a certificate's `model`."""
    program = compacted(program)
    objective = program.objective
    assert objective is not None
    return {
        "variables": [stated_variable(variable) for variable in program.variables],
        "nodes": [stated_node(node) for node in program.nodes],
        "rows": [stated_constraint(constraint) for constraint in program.constraints],
        "objective": {
            "name": objective.name,
            "node": objective.node,
            "maximise": objective.maximise,
        },
    }


def program_of(statement: Statement) -> Program:
    """The inverse of `stated`."""
    model, given = as_model(statement), statement["objective"]
    variables = [Variable(**vars(variable)) for variable in model.variables]
    constraints = [
        Constraint(**vars(replace(c, when=tuple(map(tuple, c.when))))) for c in model.constraints
    ]
    objective = Objective(given["name"], given["node"], given["maximise"])
    return Program(list(model.nodes), variables, constraints, objective)
