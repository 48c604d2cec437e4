"""Branch and bound around an NLP solver, for solvers that know no integers."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eeopt.prover.branch_and_bound import branch_and_bound
from eeopt.solvers.task import Outcome, Task
from eeopt.support.result import Claim

#: A node must promise this much, on an objective of order one, to be worth opening.
_GAP = 2e-8
_INTEGRALITY = 1e-7


@dataclass(frozen=True)
class Relaxation:
    """One NLP solve. Any `claim` but optimal and infeasible means that the solver is unsure."""

    claim: Claim
    x: np.ndarray
    objective: float = np.inf
    termination: str = ""


@dataclass
class _Node:
    low: np.ndarray
    high: np.ndarray
    relaxation: Relaxation | None = None


def around(
    relax: Callable[[np.ndarray, np.ndarray], Relaxation],
    low: np.ndarray,
    high: np.ndarray,
    integer: np.ndarray,
    task: Task,
) -> Outcome:
    """Search the integers. `relax(low, high)` solves the relaxation within those bounds.

    The claim is optimal only if every node was solved or pruned.
    """
    first, stop_at = np.isin(range(len(low)), task.branch_first), time.monotonic() + task.seconds
    best, nodes, ran_out = Relaxation("infeasible", low), 0, False
    #: How the solver ended on each leaf that it could not solve.
    failures: list[str] = []

    def is_promising(bound: float) -> bool:
        gap = _GAP * max(1, abs(best.objective) / 10) if best.claim == "optimal" else 0
        return bound < best.objective - gap

    def bound(node: _Node) -> float:
        nonlocal best, nodes
        node.relaxation = found = relax(node.low, node.high)
        nodes += 1
        if found.claim != "optimal":
            return np.inf if found.claim == "infeasible" else -np.inf
        x = np.clip(found.x, node.low, node.high)
        if is_promising(found.objective) and (abs(x - np.rint(x))[integer] <= _INTEGRALITY).all():
            # A big M magnifies what is left of a fraction, so only the fixed problem counts.
            fixed = (np.where(integer, np.rint(x), end) for end in (node.low, node.high))
            rounded = relax(*fixed) if (node.low < node.high)[integer].any() else found
            if rounded.claim == "optimal" and rounded.objective < best.objective:
                best = rounded
        return found.objective

    def branch(node: _Node) -> list[_Node]:
        """On the most fractional variable, among those that go first if any of them is."""
        low, high, found = node.low, node.high, node.relaxation
        assert found is not None
        is_solved, free = found.claim == "optimal", integer & (low < high)
        if found.claim == "infeasible" or (is_solved and not is_promising(found.objective)):
            return []
        if not free.any():
            failures.extend([] if is_solved else [found.termination])
            return []
        x = np.clip(np.nan_to_num(found.x), low, high)
        distance = np.abs(x - np.rint(x))
        j = np.argmax(np.where(free, distance + ((distance > _INTEGRALITY) & first), -1))
        split = min(np.floor(x[j]), high[j] - 1)
        if not is_solved and np.isfinite(high[j] - low[j]):
            split = np.floor((low[j] + high[j]) / 2)
        below, above = high.copy(), low.copy()
        below[j], above[j] = split, split + 1
        return [_Node(above, high), _Node(low, below)]

    def goes_on(of_open_nodes: float, _: float) -> bool:
        nonlocal ran_out
        ran_out = is_promising(of_open_nodes) and time.monotonic() >= stop_at
        return is_promising(of_open_nodes) and not ran_out

    branch_and_bound([_Node(low, high)], bound, branch, goes_on)
    claim: Claim = "timeout" if ran_out else "error" if failures else "infeasible"
    values = None
    if best.claim == "optimal":
        claim, values = (
            "feasible" if ran_out or failures else "optimal",
            dict(enumerate(best.x.tolist())),
        )
    ending = failures[-1] if claim == "error" else f"search ended {claim}"
    return Outcome(claim, ending, values, nodes=nodes)
