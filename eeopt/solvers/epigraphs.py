"""Replace the absolute values and maxima that only gain from being small by their epigraphs.

That takes the kinks out of a convex model, so that a local solver can converge on it.
"""

import math
from collections import defaultdict
from dataclasses import replace

from eeopt.model.program import Constraint, Node, Program, Variable

_RISING = ("+", "max", "min", "exp", "log", "log10", "sqrt", "erf", "lambertw")
_FALLING = ("neg", "erfc", "exp1", "lambertw_lower")
#: The way in which each kink must be pushed: 1 if down, and −1 if up.
_KINKS = {"abs": 1, "max": 1, "min": -1}


def _signs(program: Program) -> list[int]:
    """1 for each node that is never negative, −1 for a negative constant, and else 0."""
    signs: list[int] = []
    for kind, operands, value, variable in program.nodes:
        if kind == "const":
            signs.append(1 if value >= 0 else -1)
        elif kind == "var":
            signs.append(program.variables[variable].low >= 0)
        elif kind in ("+", "*", "/", "^", "max", "min"):
            signs.append(all(signs[operand] == 1 for operand in operands))
        else:
            signs.append(kind in ("abs", "exp", "sqrt"))
    return signs


def _slopes(node: Node, signs: list[int]) -> list[int]:
    """The sign of a node's slope by each operand, or 0 where that may change."""
    first, last = signs[node.operands[0]], signs[node.operands[-1]]
    match node.kind:
        case "*":
            return [last, first]
        case "/":
            return [last, -first]
        case "^":
            return [last * (first == 1), 0]
    return [(node.kind in _RISING) - (node.kind in _FALLING)] * len(node.operands)


def _convex_kinks(program: Program) -> list[int]:
    #: By node, as in `_KINKS`; 0 if it is pushed both ways.
    pushes: dict[int, set[int]] = defaultdict(set)
    for constraint in program.constraints:
        pushes[constraint.left].add(constraint.sense != "==")
        pushes[constraint.right].add(-(constraint.sense != "=="))
    if program.objective:
        pushes[program.objective.node].add(program.objective.sign)
    signs, nodes = _signs(program), program.nodes
    for n in reversed(program.below(program.roots())):
        slopes = _slopes(nodes[n], signs) if nodes[n].operands else ()
        for operand, slope in zip(nodes[n].operands, slopes, strict=True):
            pushes[operand].update(slope * push for push in pushes[n])
    return [n for n in sorted(pushes) if pushes[n] == {_KINKS.get(nodes[n].kind)}]


def with_epigraphs(program: Program) -> tuple[Program, list[int]]:
    """A program with the same optimum, and the node that each of its new variables stands for."""
    if not any(node.kind in _KINKS for node in program.nodes):
        return program, []
    nodes, variables, constraints = [*program.nodes], [*program.variables], [*program.constraints]
    for n in (kinks := _convex_kinks(program)):
        kind, pieces, _, _ = nodes[n]
        if kind == "abs":
            nodes.append(Node("neg", pieces))
            pieces += (len(nodes) - 1,)
        nodes[n] = Node("var", variable=len(variables))
        variables.append(Variable(f"{kind}{n}", 0.0 if kind == "abs" else -math.inf))
        pairs = ((n, piece) if kind == "min" else (piece, n) for piece in pieces)
        constraints += [Constraint(kind, left, "<=", right, own=False) for left, right in pairs]
    return replace(program, nodes=nodes, variables=variables, constraints=constraints), kinks
