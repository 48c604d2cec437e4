"""What the ranges and the tests on a path imply, so that a trace has no needless branches."""

from contextlib import suppress
from functools import cache

import numpy as np

from eeopt.checker import TREE_BITS, Empty, Json, Refused, precision
from eeopt.checker.formulas.cases import Case
from eeopt.checker.formulas.graph import Graph, Relation
from eeopt.formulas.proof.farkas import weights_for
from eeopt.formulas.trace import Columns, Path, located, numbers_at, values_at
from eeopt.support.units import Array

_SAMPLES = 2048
#: Two sides that are closer than this share may owe their order to rounding errors.
_MARGIN = 1e-9
#: With more nodes, or after more tests that no sample reaches, a test is taken to go either way.
#: That is safe, and the checker would be slow to tell.
_MOST_NODES, _MOST_NARROW_TESTS = 90, 6


class Implications:
    """Only the checker shows that a relation holds. Samples show cheaply that one does not."""

    def __init__(self, graph: Graph, variables: list[Json]) -> None:
        self._graph, self._variables, self.parameters = graph, variables, len(variables)
        self._case, self._samples = cache(self._new_case), cache(self._new_samples)

    def _is_met(self, relation: Relation, samples: Columns, margin: float = 0.0) -> Array:
        left, right = values_at(self._graph, relation[::2], samples)
        left = left + margin * np.abs(left)
        return left < right if relation.sense == "<" else left <= right

    def _new_samples(self, path: Path) -> Columns:
        """The random scenarios that take a path, with the integers of its roundings."""
        if not path:
            shares = np.random.default_rng(0).random((self.parameters, _SAMPLES))
            return dict(enumerate(map(numbers_at, self._variables, shares)))
        samples, (kind, given) = self._samples(path[:-1]), path[-1]
        if kind in ("floor", "round"):
            return located(self._graph, path[-1:], samples)[1]
        is_met = self._is_met(given, samples)
        return {j: column[is_met] for j, column in samples.items()}

    def narrow_tests(self, path: Path) -> int:
        """How many of its tests no sample reaches."""
        if not path or any(map(np.size, self._samples(path[:-1]).values())):
            return 0
        return self.narrow_tests(path[:-1]) + (path[-1][0] == "if")

    def _is_small(self, *nodes: int) -> bool:
        return len(self._graph.below(nodes)) <= _MOST_NODES

    def _new_case(self, path: Path) -> Case:
        """What the checker knows at the end of a path. Most paths never need it."""
        if not path:
            return Case(self._graph, self._variables, self.parameters)
        before, (kind, given) = self._case(path[:-1]), path[-1]
        case = before.copy()
        try:
            if kind in ("floor", "round") and self._is_small(given[1]):
                case.round(given[0], given[1], kind == "floor")
            elif kind in ("if", "follows") and self._is_small(given.left, given.right):
                case.suppose(given)
        except (Refused, Empty):
            return before
        return case

    def ground(self, path: Path, relation: Relation) -> str:
        """Why a relation is true: it "holds" at once, or "follows" from a sum of tests.

        The result is empty if it may be false.
        """
        known = {given for kind, given in path if kind in ("if", "follows")}
        known |= {given._replace(sense="<=") for given in known}
        if relation in known:
            return "holds"
        denied = relation.denied()
        if denied in known or self._is_met(denied, self._samples(path), _MARGIN).any():
            return ""
        if self._is_small(*relation[::2]) and self.narrow_tests(path) <= _MOST_NARROW_TESTS:
            # The precision is a lock, so it is never held while the user's code runs.
            with precision(TREE_BITS), suppress(Refused, Empty):
                if self._case(path).holds(relation):
                    return "holds"
                if weights_for(self._case(path), relation) is not None:
                    return "follows"
        return ""
