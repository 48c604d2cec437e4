"""Find coordinates and forms in which a case's cost and constraints are convex, for `boxes`."""

import itertools
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial, reduce

import numpy as np

from eeopt.checker import Json, Refused
from eeopt.checker.formulas.boxes import KINKS, Boxes, cost_of, excess_of, known_relations
from eeopt.checker.formulas.cases import Case
from eeopt.checker.formulas.curvature import Bend, Curvature
from eeopt.checker.formulas.graph import Relation
from eeopt.checker.formulas.slopes import Term, factored, times
from eeopt.formulas.trace import Columns, values_at, values_of

#: With more positive variables than this, all are taken in logarithms, or none.
_FEW_VARIABLES = 3
_MOST_TERMS = 64


class _Forms:
    """Rewrites nodes by multiplying out and cancelling, in one choice of coordinates."""

    def __init__(self, case: Case, variables: list[int], logarithms: list[int]) -> None:
        self._case, self._graph = case, case.graph
        self._curvature = Curvature(case, variables, logarithms)
        self._one, self._minus = case.graph.constant(1), case.graph.constant(-1)

    def _is_convex(self, n: int) -> bool:
        with suppress(Refused):
            return Bend.CONVEX in self._curvature.bend(n)
        return False

    def _factors(self, n: int) -> Term:
        return factored(self._graph, {n: 1}, lambda _: True)

    def _node(self, term: Term) -> int:
        graph, factors = self._graph, Counter(term)
        factors[self._minus] %= 2
        powers = [
            n if exponent == 1 else graph.operation("^", n, graph.constant(exponent))
            for n, exponent in factors.items()
            if exponent and n != self._one
        ]
        return reduce(partial(graph.operation, "*"), powers or [self._one])

    def _sum(self, terms: list[Term]) -> int:
        nodes = [*map(self._node, terms)]
        return nodes[0] if len(nodes) == 1 else self._graph.operation("+", *nodes)

    def _multiplied_out(self, term: Term, is_whole: bool = False) -> Iterator[Term]:
        """Until each term is convex, or else wholly."""
        nodes, varies = self._graph.nodes, self._curvature.varies
        sums = [n for n, e in term.items() if e == 1 and nodes[n].kind == "+" and varies(n)]
        if not sums or (not is_whole and self._is_convex(self._node(term))):
            yield term
            return
        for part in nodes[sums[0]].operands:
            own = times(term, {sums[0]: -1}, self._factors(part))
            yield from self._multiplied_out(own, is_whole)

    def _terms(self, term: Term, is_whole: bool = False) -> list[Term]:
        """A list that is cut short is no longer equal, which the checker sees."""
        return [*itertools.islice(self._multiplied_out(term, is_whole), _MOST_TERMS)]

    def convex(self, n: int) -> int | None:
        """A node as it is, or else multiplied out, if that is convex."""
        form = n if self._is_convex(n) else self._sum(self._terms(self._factors(n)))
        return form if self._is_convex(form) else None

    def constraint(self, relation: Relation) -> list[int] | None:
        """A form and its divisor: the excess, or its positive terms over the others, minus 1."""
        graph, excess = self._graph, excess_of(self._graph, relation)
        if (form := self.convex(excess)) is not None:
            return [form, self._one]
        terms = self._terms({excess: 1}, is_whole=True)
        below = [term for term in terms if self._case.sign_of(self._node(term)) < 0]
        above = [term for term in terms if term not in below]
        if not (below and above):
            return None
        divisor = self._sum([times(term, {self._minus: 1}) for term in below])
        ratio = self.convex(graph.operation("/", self._sum(above), divisor))
        return None if ratio is None else [graph.operation("+", ratio, self._minus), divisor]


def _is_accepted(case: Case, given: Json) -> bool:
    with suppress(Refused, RecursionError):
        return bool(Boxes(case.copy(), given))
    return False


def _convex_kinks(case: Case, samples: Columns) -> list[int] | None:
    """The model's kinks; or None if a variable in place of one would leave its pieces."""
    graph, relations = case.graph, known_relations(case, [])
    roots = [cost_of(case), *(excess_of(graph, relation) for relation in relations)]
    kinks = [n for n in graph.below(roots) if graph.nodes[n].kind in KINKS]
    kinks = [n for n in kinks if not graph.variables_in([n]).isdisjoint(case.unknowns)]
    point = values_at(graph, [*case.point.values()], samples)
    columns = samples | dict(zip(case.point, point, strict=True))
    before = values_of(graph, roots, columns)

    def loosened(kink: int, n: int, x: np.ndarray) -> np.ndarray:
        side = -1 if graph.nodes[n].kind == "min" else 1
        return x + side * 1e-6 * (np.abs(x) + 1e-6) if n == kink else x

    costs = (values_of(graph, roots, columns, partial(loosened, kink))[roots[0]] for kink in kinks)
    return None if any((cost < before[roots[0]]).any() for cost in costs) else kinks


def _choices_of_logarithms(case: Case, variables: list[int]) -> list[list[int]]:
    """Among the variables that are positive, both at the competitor and in the formula."""
    pairs = {x: (x, case.graph.substituted(x, case.point)) for x in variables}
    positive = [x for x, pair in pairs.items() if all(case.sign_of(n) > 0 for n in pair)]
    sizes = range(1, len(positive)) if len(positive) <= _FEW_VARIABLES else ()
    some = (list(chosen) for size in sizes for chosen in itertools.combinations(positive, size))
    return [positive, [], *some] if positive else [[]]


def _frame(case: Case, of_value: bool, is_upper: bool) -> Json | None:
    """What each entry `boxes` is given. None if the case needs a root or a sorted value."""
    relations = [*case.conditions, *(relation for relation, _ in case.inequalities())]
    roots = [case.objective["node"], *case.point.values(), *(n for r in relations for n in r[::2])]
    used = case.graph.variables_in(roots + ([] if case.value is None else [case.value]))
    parameters = [j for j in range(case.parameters) if j in used and not case.scope[j]["values"]]
    given = {"of_value": of_value, "upper": is_upper, "parameters": parameters}
    return given if used.isdisjoint(case.implicit) else None


def boxes_for_value(case: Case, is_upper: bool) -> Json | None:
    """What an entry `boxes` is given to bound the stated value."""
    given = _frame(case, True, is_upper)
    return given if given and _is_accepted(case, given) else None


def _attempts(case: Case, given: Json, lifted: list[int]) -> Iterator[tuple[int, Json]]:
    """Each one that the checker accepts, beside the number of constraints that it leaves out."""
    graph, known = case.graph, known_relations(case, lifted)
    variables = [*map(graph.variable, case.unknowns), *lifted]
    is_bound = ({graph.nodes[n].kind for n in r[::2]} == {"var", "const"} for r in known)
    wanted = [i for i, own in enumerate(is_bound) if not own and known[i].left != known[i].right]
    costs = [cost_of(case), graph.operation("/", graph.constant(-1), cost_of(case))]
    for logarithms in _choices_of_logarithms(case, variables):
        forms = _Forms(case.copy(), variables, logarithms)
        for is_reciprocal, cost in enumerate(costs[: 1 + given["upper"]]):
            own = {"lifted": lifted, "logarithms": logarithms, "reciprocal": bool(is_reciprocal)}
            own = given | own | {"cost": forms.convex(cost), "constraints": []}
            if own["cost"] is not None and _is_accepted(case, own):
                rows = ([i, *form] for i in wanted if (form := forms.constraint(known[i])))
                kept = [row for row in rows if _is_accepted(case, own | {"constraints": [row]})]
                yield len(wanted) - len(kept), own | {"constraints": kept}


def boxes_for_loss(case: Case, samples: Columns) -> Json | None:
    """What an entry `boxes` is given to bound the competitor, if the cost is convex.

    None also if the competitor is tied to the formula's integers, which a box cannot use.
    """
    for relation in case.conditions:
        inside = case.graph.variables_in(relation[::2])
        if inside.intersection(case.unknowns) and inside & case.roundings.keys():
            return None
    given, lifted = _frame(case, False, case.is_ratio_maximised()), _convex_kinks(case, samples)
    best: tuple[int, Json] | None = None
    with suppress(Refused, RecursionError):
        if given is not None and lifted is not None:
            for attempt in _attempts(case, given, lifted):
                best = attempt if best is None or attempt[0] < best[0] else best
                if not best[0]:
                    break
    return best[1] if best else None
