"""Find the ends of ranges at which floats and exact numbers may take different branches."""

import itertools
import math

import numpy as np

from eeopt.checker.formulas.graph import Graph
from eeopt.formulas.trace import Columns, Step, Trace, values_at


def _operands(step: Step) -> list[int]:
    """The two sides of a test, or what is rounded."""
    return [step.given.left, step.given.right] if step.kind == "if" else [step.given[1]]


def _are_alike(graph: Graph, nodes: list[int], corner: Columns) -> bool:
    """Whether two sides are the same arithmetic at a corner, and so equal in floats too."""
    scratch = Graph(graph.nodes)
    constants = {j: scratch.constant(x) for j, x in corner.items()}
    left, right = (scratch.substituted(node, constants) for node in nodes)
    return left == right


def _is_tie(trace: Trace, step: Step, corner: Columns) -> bool:
    """Whether a step's outcome at a corner hangs on the last digits of some arithmetic."""
    nodes = _operands(step)
    if not any(trace.graph.nodes[node].operands for node in nodes):
        return False
    x, *others = values_at(trace.graph, nodes, corner)
    if step.kind == "if":
        border = others[0]
    else:
        border = np.rint(x) if step.kind == "floor" else np.floor(x) + 0.5
    if not math.isclose(x, border, rel_tol=1e-14):
        return False
    return step.kind != "if" or not _are_alike(trace.graph, nodes, corner)


def ties_at_ends(trace: Trace) -> set[tuple[int, float]]:
    """Each is a parameter's index and an end of its range.

    So is round(0.3·x) at x = 5. That is 2 in floats, but the double 0.3 is below 3/10.
    """
    found = set[tuple[int, float]]()
    for step in trace.root.all_steps():
        if step.kind not in ("if", "floor", "round"):
            continue
        inside = trace.graph.variables_in(_operands(step))
        if len(inside) > 2 or any(j >= trace.parameters for j in inside):
            continue
        ends = [[(j, trace.variables[j]["low"]), (j, trace.variables[j]["high"])] for j in inside]
        for corner in itertools.product(*ends):
            if _is_tie(trace, step, dict(corner)):
                found.update(corner)
    return {(j, end) for j, end in found if not trace.variables[j]["whole"]}
