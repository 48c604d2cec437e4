"""The one branch-and-bound loop. It is handed its bounding and its branching."""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from typing import TypeVar

Node = TypeVar("Node")


def branch_and_bound(
    roots: Sequence[Node],
    bound: Callable[[Node], float],
    branch: Callable[[Node], Sequence[Node]],
    goes_on: Callable[[float, float], bool],
    dives: Callable[[Node], bool] = lambda _: False,
) -> float:
    """Open the node with the least bound, again and again, and return a bound over all leaves.

    Args:
        roots: The nodes that together hold every point.
        bound: Works on a node, and gives a lower bound on the cost in it.
        branch: The parts of a node that has been bounded, the most promising first. A node with
            none is a leaf.
        goes_on: Asked before each node, with the least bound of the open nodes and that of the
            leaves.
        dives: Whether to open a node's first part next, whatever its bound.
    """
    order = itertools.count()
    waiting = [(-math.inf, -next(order), root) for root in reversed(roots)]
    heapq.heapify(waiting)
    diving: list[tuple[float, int, Node]] = []
    of_leaves = math.inf

    def of_open_nodes() -> float:
        return min((entry[0] for entry in (*diving, *waiting[:1])), default=math.inf)

    while (diving or waiting) and goes_on(of_open_nodes(), of_leaves):
        inherited, _, node = diving.pop() if diving else heapq.heappop(waiting)
        least = max(inherited, bound(node))
        # Among equal bounds, the newest node comes first.
        parts = [(least, -next(order), part) for part in reversed(branch(node))]
        if not parts:
            of_leaves = min(of_leaves, least)
        elif dives(node):
            diving.append(parts.pop())
        for part in parts:
            heapq.heappush(waiting, part)
    return min(of_open_nodes(), of_leaves)
