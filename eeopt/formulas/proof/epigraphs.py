"""Give each convex max, min and abs of a model a variable, so that the model becomes smooth."""

import itertools
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from eeopt.checker.formulas.cases import Case
from eeopt.checker.formulas.graph import Relation
from eeopt.formulas.proof.draft import Draft
from eeopt.formulas.trace import values_at
from eeopt.model.program import Variable
from eeopt.prover.statement import stated_variable

_SCENARIOS = 256
_RISING = ("+", "max", "min", "exp", "log", "log10", "sqrt", "erf", "lambertw")
_FALLING = ("neg", "erfc", "exp1", "lambertw_lower")
#: The sign of the slope of the cost, and of each excess, at which such a node is convex.
_CONVEX_AT = {"max": 1, "abs": 1, "min": -1}


def _slope_sign(case: Case, node: int, position: int) -> int:
    """That of a node by one of its operands, or 0 if it is not known."""
    kind, operands, _, _ = case.graph.nodes[node]
    if kind in (*_RISING, *_FALLING):
        return 1 if kind in _RISING else -1
    if kind not in ("*", "/", "^"):
        return 0
    low, high = case.range_of(operands[1 - position])
    other = 1 if low >= 0 else -(high <= 0)
    if kind == "^":
        return other if position == 0 and case.range_of(operands[0])[0] >= 0 else 0
    return -other if kind == "/" and position == 1 else other


def _outermost_kink(case: Case) -> int | None:
    """One whose new variable would be pushed onto its pieces wherever it stands."""
    graph = case.graph
    signs: dict[int, set[int]] = defaultdict(set)
    signs[case.objective["node"]].add(-1 if case.objective["maximise"] else 1)
    for relation in case.imposed():
        signs[relation.left].add(1)
        signs[relation.right].add(-1)
    with_kinks: set[int] = set()
    for n in graph.below(signs):
        if graph.nodes[n].kind in _CONVEX_AT or not with_kinks.isdisjoint(graph.nodes[n].operands):
            with_kinks.add(n)
    for n in sorted(with_kinks, reverse=True):
        kind, operands, _, _ = graph.nodes[n]
        if signs[n] == {_CONVEX_AT.get(kind)} and graph.variables_in([n]) & set(case.unknowns):
            return n
        for position, operand in enumerate(operands):
            if operand in with_kinks:
                slope = _slope_sign(case, n, position)
                signs[operand].update(slope * sign for sign in signs[n])
    return None


def _change_of_piece(draft: Draft, node: int) -> Relation | None:
    """A test of the parameters, on whose two sides another piece gives the formula's value."""
    graph, point = draft.case.graph, draft.case.point
    kind, pieces, _, _ = graph.nodes[node]
    pieces = (pieces[0], graph.operation("neg", pieces[0])) if kind == "abs" else pieces
    at_formula = [graph.substituted(piece, point) for piece in pieces]
    table = _CONVEX_AT[kind] * np.array(values_at(graph, at_formula, draft.samples(_SCENARIOS)))
    is_extreme = np.isclose(table, table.max(axis=0), rtol=1e-9, atol=0)
    for i, j in itertools.combinations(range(len(pieces)), 2):
        if (is_extreme[i] & ~is_extreme[j]).any() and (is_extreme[j] & ~is_extreme[i]).any():
            return Relation(at_formula[i], "<=", at_formula[j])
    return None


def without_kinks(draft: Draft, work: Callable[[Draft], None]) -> None:
    """Lift the kinks of a case in which every variable has its value, and then work on it."""
    case = draft.case
    while (node := _outermost_kink(case)) is not None:
        if relation := _change_of_piece(draft, node):
            draft.fork(relation, lambda part, _: without_kinks(part, work))
            return
        draft.define([case.graph.substituted(node, case.point)])
        j, name = len(case.declared), f"{case.graph.nodes[node].kind}()"
        case.declared.append(stated_variable(Variable(name)))
        draft.entries.append({"epigraph": [j, node]})
        case.epigraph(j, node)
        draft.witness = None
    work(draft)
