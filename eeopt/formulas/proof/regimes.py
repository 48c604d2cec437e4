"""Split a case by which operand gives each maximum, and by the order of what is sorted."""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from eeopt.checker.formulas.graph import Relation
from eeopt.formulas.proof.draft import Draft
from eeopt.formulas.trace import values_of


def _rivals(draft: Draft, roots: list[int]) -> Iterator[tuple[str, tuple[int, ...]]]:
    """The nodes that some roots choose between, the innermost first."""
    graph = draft.case.graph
    for kind, given in draft.path:
        if kind == "sorted":
            yield kind, given[1]
    for n in graph.below(roots):
        if graph.nodes[n].kind in ("max", "min"):
            yield graph.nodes[n].kind, graph.nodes[n].operands


def count_regimes(draft: Draft, roots: list[int]) -> int:
    """In how many ways the case's scenarios choose. It is 0 if there is no choice."""
    choices = []
    for kind, nodes in _rivals(draft, roots):
        values = values_of(draft.case.graph, nodes, draft.scenarios)
        order = np.argsort(np.broadcast_arrays(*(values[n] for n in nodes)), axis=0)
        choices += [*order] if kind == "sorted" else [order[0 if kind == "min" else -1]]
    return len(set(zip(*np.broadcast_arrays(*map(np.atleast_1d, choices)), strict=True)))


def _open_test(draft: Draft, roots: list[int]) -> Relation | None:
    for kind, nodes in _rivals(draft, roots):
        draft.define(nodes, may_leave_open=True)
        left = list(nodes)
        for a, b in combinations(nodes, 2):
            if a in left and b in left:
                is_below = draft.shows_if_likely(Relation(a, "<=", b))
                if not (is_below or draft.shows_if_likely(Relation(b, "<=", a))):
                    return Relation(a, "<=", b)
                if kind != "sorted":
                    left.remove(a if is_below == (kind == "max") else b)
    return None


def in_each_regime(roots: list[int], work: Callable[[Draft], None], draft: Draft) -> None:
    if test := _open_test(draft, roots):
        draft.fork(test, lambda part, _: in_each_regime(roots, work, part))
    else:
        work(draft)
