"""Split a case by which operand gives each maximum or minimum."""

from collections.abc import Callable

import numpy as np

from eeopt.checker.formulas.graph import Relation
from eeopt.checker.values import Node
from eeopt.formulas.proof.draft import Draft
from eeopt.formulas.trace import values_at


def _kinks(draft: Draft, roots: list[int]) -> list[Node]:
    """The innermost first. One that has an entry from before a sort is left alone, since it would
    need a case for each order."""
    graph, unsorted = draft.case.graph, set[int]()
    for nodes in (given[1] for kind, given in draft.path if kind == "sorted"):
        own = [graph.variables_in([node]) for node in nodes]
        unsorted |= set().union(*own) - set(own[0]).intersection(*own)
    kinks = (n for n in graph.below(roots) if graph.nodes[n].kind in ("max", "min"))
    return [graph.nodes[n] for n in kinks if unsorted.isdisjoint(graph.variables_in([n]))]


def count_regimes(draft: Draft, roots: list[int]) -> int:
    """In how many ways the case's scenarios choose. It is 0 if there is no choice."""
    choices = []
    for kink in _kinks(draft, roots):
        values = values_at(draft.case.graph, kink.operands, draft.scenarios)
        choose = np.argmax if kink.kind == "max" else np.argmin
        choices.append(np.atleast_1d(choose(np.broadcast_arrays(*values), axis=0)))
    return len(set(zip(*np.broadcast_arrays(*choices), strict=True))) if choices else 0


def _open_test(draft: Draft, roots: list[int]) -> Relation | None:
    for kind, (best, *others), _, _ in _kinks(draft, roots):
        for other in others:
            test = Relation(best, "<=", other)
            is_below = draft.shows_if_likely(test)
            if not (is_below or draft.shows_if_likely(Relation(other, "<=", best))):
                return test
            best = other if is_below == (kind == "max") else best
    return None


def in_each_regime(roots: list[int], work: Callable[[Draft], None], draft: Draft) -> None:
    if test := _open_test(draft, roots):
        draft.fork(test, lambda part, _: in_each_regime(roots, work, part))
    else:
        work(draft)
