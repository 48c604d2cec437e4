"""Prove a formula that takes the better of the two integers beside a real optimum.

The competitor lies at or below the lower one, or else at or above the upper one. On each side that
integer is best, since the real optimum lies past it, and the formula's point is no worse.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from eeopt.checker import Json, as_variable
from eeopt.checker.formulas.cases import Case
from eeopt.checker.formulas.graph import Relation
from eeopt.formulas.proof.draft import Draft, Stuck, on_side
from eeopt.formulas.proof.fences import fences_for, within_fences
from eeopt.formulas.proof.identity import active_constraints, least_loss
from eeopt.formulas.trace import located, values_at, values_of

_SCENARIOS, _COMPARED = 6, 256
#: An integer with no bound is compared up to so many times the formula's value, and then apart.
_FENCE = 1e4
_FAILURE = "an integer beside the real optimum may be better"
#: Ends a case: by an identity if it is given one, or else by what its entries have shown.
End = Callable[..., None]


def point_with(case: Case, j: int, node: int) -> dict[int, int]:
    """The formula's point, had it taken another value for one variable."""
    graph, own = case.graph, case.point[j]
    if graph.nodes[own].kind == "const":
        return case.point | {j: node}
    return {k: graph.replaced(value, {own: node}.get) for k, value in case.point.items()}


def unrounded(case: Case) -> Iterator[tuple[int, int, int]]:
    """Each integer variable, with a value that the formula rounds, and the integer below that."""
    graph = case.graph
    integers = (j for j in case.unknowns if case.scope[j]["whole"])
    for j, (rounded, (node, is_down)) in itertools.product(integers, case.roundings.items()):
        integer = graph.variable(rounded)
        if is_down and graph.nodes[node].kind == "neg":  # the ceiling is −floor(−x)
            below = graph.operation("neg", graph.operation("+", integer, graph.constant(1)))
            yield j, graph.nodes[node].operands[0], below
        elif is_down:
            yield j, node, integer


@dataclass(frozen=True)
class _Bracket:
    variable: int
    #: The nodes of the real optimum, and of its floor.
    real: int
    floor: int
    #: The values that the formula gives the variable in any branch.
    answers: list[int]
    #: A loss at which no other proof is tried, and the most that will do.
    good_loss: float
    allowed_loss: float
    end: End

    def is_no_worse(self, draft: Draft) -> bool:
        """In floats: whether the formula seems to be as good as both integers."""
        case, graph = draft.case, draft.case.graph
        points = [point_with(case, self.variable, x) for x in (self.floor, self._next(case))]
        nodes = [graph.substituted(case.objective["node"], p) for p in (case.point, *points)]
        samples = draft.samples(_COMPARED)
        floor, own, *rivals = values_at(graph, [self.floor, *nodes], samples)
        is_inside = located(graph, draft.path, samples)[0]  # none may be, where a test is a tie
        sign = 1 if case.objective["maximise"] else -1
        domain = as_variable(case.scope[self.variable])
        for x, rival in zip((floor, floor + 1), rivals, strict=True):
            is_allowed = x == np.clip(x, domain.low, domain.high)
            if (is_inside & is_allowed & (sign * (rival - own) > 1e-9 * np.abs(own))).any():
                return False
        return True

    def _next(self, case: Case) -> int:
        return case.graph.operation("+", self.floor, case.graph.constant(1))

    def _way(self, draft: Draft, neighbour: int, is_below: bool) -> Json:
        case, j, samples = draft.case, self.variable, draft.samples(_SCENARIOS)
        side = on_side(case.graph.variable(j), neighbour, is_below)
        points = point_with(case, j, neighbour), point_with(case, j, self.real)
        draft.define(node for point in points for node in point.values())
        if side not in case.conditions and not draft.derive(side):
            raise Stuck(_FAILURE)
        past = on_side(neighbour, self.real, is_below)
        if not (case.holds(past) or draft.derive(past)):
            raise Stuck(_FAILURE)
        i = len(case.inequalities()) + case.conditions.index(side)
        held = case.copy()
        held.conditions.append(Relation(side.right, "<=", side.left))
        near = active_constraints(held, points[0], samples)
        real = active_constraints(case, points[1], samples)
        if near is None or real is None:
            raise Stuck(_FAILURE)
        clip = {"inequality": i, "variable": j, "point": sorted(points[1].items()), "active": real}
        rest = [pair for pair in near if pair[1] != j]
        return {"active": rest, "clip": clip, "instead": sorted(points[0].items())}

    def _candidates(self, draft: Draft, nearest: int) -> list[int]:
        """The formula may write that integer in another way, or stop short of it at a bound."""
        case = draft.case
        nodes = dict.fromkeys([case.point[self.variable], *self.answers, nearest])
        known = [n for n in nodes if case.graph.variables_in([n]) <= case.scope.keys()]
        values = values_of(case.graph, known, draft.samples(_SCENARIOS))
        return sorted(known, key=lambda n: float(np.abs(values[n] - values[nearest]).max()))

    def prove(self, draft: Draft) -> None:
        x = draft.case.graph.variable(self.variable)
        draft.fork(Relation(x, "<=", self.floor), self._prove_side)

    def _prove_side(self, draft: Draft, is_below: bool) -> None:
        case = draft.case
        nearest = self.floor if is_below else self._next(case)
        # The competitor lies between that integer and a bound, so the integer is within the bound.
        end = float(case.range_of(case.graph.variable(self.variable))[not is_below])
        if math.isfinite(end):
            draft.derive(on_side(case.graph.constant(end), nearest, is_below))
        for neighbour in self._candidates(draft, nearest):
            with suppress(Stuck):
                attempt = draft.blank()
                way = self._way(attempt, neighbour, is_below)
                loss, proof = least_loss(attempt.case, [way], self.good_loss)
                if proof is not None and loss <= self.allowed_loss:
                    self.end(attempt, proof)
                    draft.append(attempt)
                    return
        raise Stuck(_FAILURE)


def by_neighbours(
    draft: Draft,
    others: list[dict[int, int]],
    good_loss: float,
    allowed_loss: float,
    end: End,
) -> bool:
    """Whether that finishes the case. `others` are the points of the formula's other branches."""
    case = draft.case
    for j, real, floor in unrounded(case):
        answers = [point[j] for point in others if j in point]
        bracket = _Bracket(j, real, floor, answers, good_loss, allowed_loss, end)
        point, samples = point_with(case, j, real), draft.samples(_SCENARIOS)
        if active_constraints(case, point, samples) is None:
            continue
        if bracket.is_no_worse(draft):
            attempt = draft.blank()
            attempt.run(partial(within_fences, fences_for(draft, _FENCE), bracket.prove, end))
            if not attempt.open:
                draft.append(attempt)
                return True
    return False
