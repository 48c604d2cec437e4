"""Branch and bound around an NLP solver, for solvers that know no integers."""

import heapq
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eeopt.solvers.task import Outcome, Task
from eeopt.support.result import Claim

#: A node must promise this much, on an objective of order one, to be worth opening.
_GAP = 2e-8
_INTEGRALITY = 1e-7


@dataclass(frozen=True)
class Relaxation:
    """One NLP solve. `claim` is optimal, infeasible, or error where the solver is unsure."""

    claim: Claim
    x: np.ndarray
    objective: float = np.inf
    termination: str = ""


def _branch_variable(x: np.ndarray, free: np.ndarray, first: np.ndarray) -> int:
    """The most fractional variable, among those that go first if any of them is fractional."""
    distance = np.abs(x - np.rint(x))
    return int(np.argmax(np.where(free, distance + ((distance > _INTEGRALITY) & first), -1)))


def branch_and_bound(
    relax: Callable[[np.ndarray, np.ndarray], Relaxation],
    low: np.ndarray,
    high: np.ndarray,
    integer: np.ndarray,
    columns: list[int],
    task: Task,
) -> Outcome:
    """Best-first search. `relax(low, high)` solves the relaxation within those bounds.

    `columns` gives each entry's index in the model's `x`. The claim is optimal only if every node
    was solved or pruned.
    """
    first, termination = np.isin(columns, task.branch_first), ""
    stop_at, order = time.monotonic() + task.seconds, itertools.count()
    low, high = np.where(integer, np.ceil(low), low), np.where(integer, np.floor(high), high)
    open_nodes = [(-np.inf, 0, low, high)]
    best = Relaxation("infeasible", low)
    is_resolved, nodes = True, 0

    def promising(bound: float) -> bool:
        return best.claim != "optimal" or bound < best.objective - _GAP * max(
            1, abs(best.objective) / 10
        )

    while open_nodes and promising(open_nodes[0][0]) and time.monotonic() < stop_at:
        bound, _, low, high = heapq.heappop(open_nodes)
        node, free = relax(low, high), integer & (low < high)
        nodes, termination = nodes + 1, node.termination
        if node.claim == "infeasible":
            continue
        x = np.clip(np.nan_to_num(node.x), low, high)
        if node.claim == "optimal":
            bound = node.objective
            if promising(bound) and np.abs(x - np.rint(x))[integer].max(initial=0) <= _INTEGRALITY:
                # A big M magnifies what is left of a fraction, so only the fixed problem counts.
                fixed = (np.where(integer, np.rint(x), end) for end in (low, high))
                rounded = relax(*fixed) if free.any() else node
                if rounded.claim == "optimal" and rounded.objective < best.objective:
                    best = rounded
        elif not free.any():
            is_resolved = False
        if free.any() and promising(bound):
            index = _branch_variable(x, free, first)
            split = min(np.floor(x[index]), high[index] - 1)
            if node.claim != "optimal" and np.isfinite(high[index] - low[index]):
                split = np.floor((low[index] + high[index]) / 2)
            below, above = high.copy(), low.copy()
            below[index], above[index] = split, split + 1
            for child in ((low, below), (above, high)):
                heapq.heappush(open_nodes, (bound, -next(order) - 1, *child))

    finished = not (open_nodes and promising(open_nodes[0][0]))
    claim: Claim = "timeout" if not finished else "infeasible" if is_resolved else "error"
    values = None
    if best.claim == "optimal":
        claim = "optimal" if finished and is_resolved else "feasible"
        values = dict(zip(columns, best.x.tolist(), strict=True))
    ending = termination if claim == "error" else f"search ended {claim}"
    return Outcome(claim, ending, values, nodes=nodes)
