"""What the ranges and the tests on a path imply, so that a trace has no needless branches."""

import math
from contextlib import suppress
from functools import cache, cached_property

import numpy as np

from eeopt.checker import TREE_BITS, Empty, Json, Refused, precision
from eeopt.checker.formulas.cases import Case
from eeopt.checker.formulas.constants import Constants
from eeopt.checker.formulas.graph import Graph, Relation
from eeopt.formulas.proof.lemmas import Lemmas
from eeopt.formulas.trace import INTRODUCING, Columns, Path, introduced, numbers_at, values_at
from eeopt.support.units import Array

_SAMPLES = 2048
#: Two sides that are closer than this share may owe their order to rounding errors.
_MARGIN = 1e-9
#: With more nodes, or after more tests that no sample reaches, a test is taken to go either way.
#: That is safe, and the checker would be slow to tell.
_MOST_NODES, _MOST_NARROW_TESTS = 90, 6
#: What a search for steps may spend on one test.
_WORK = 3000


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
        if kind in INTRODUCING:
            return samples | introduced(self._graph, kind, given, samples)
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
            constants = Constants(self._graph)
            return Case(self._graph, self._variables, self.parameters, constants, math.inf)
        before, (kind, given) = self._case(path[:-1]), path[-1]
        case = before.copy()
        try:
            if kind in ("floor", "round") and self._is_small(given[1]):
                case.round(given[0], given[1], kind == "floor")
            elif kind == "sorted" and self._is_small(*given[1]):
                case.sort(*given)
            elif kind in ("if", "follows") and self._is_small(given.left, given.right):
                case.suppose(given)
        except (Refused, Empty, ArithmeticError):
            return before
        return case

    def _hangs_on_digits(self, path: Path, relation: Relation) -> bool:
        """Whether its sides all but tie, and hold a constant whose meaning is not known yet."""
        constants = (self._graph.nodes[n].value for n in self._graph.below(relation[::2]))
        if all(float(f"{x:.12g}") == x for x in constants):
            return False
        left, right = values_at(self._graph, relation[::2], self._samples(path))
        return bool(np.isclose(left, right, rtol=_MARGIN, atol=0).any())

    @cached_property
    def _lemmas(self) -> Lemmas:
        return Lemmas(self._case(()))

    def _follows(self, path: Path, relation: Relation) -> bool:
        """Whether a short search proves it."""
        case, scenarios = self._case(path), self._samples(path)
        if not any(map(np.size, scenarios.values())) or not (slack := case.known.slack(relation)):
            return False
        return self._lemmas.prove(
            self._lemmas.attempts(case, slack, scenarios, {}), _WORK, math.inf
        )

    def ground(self, path: Path, relation: Relation) -> str:
        """Why a relation is true: it "holds" at once, or "follows" by a few steps.

        The result is empty if it may be false.
        """
        known = {given for kind, given in path if kind in ("if", "follows")}
        known |= {given._replace(sense="<=") for given in known}
        if relation in known:
            return "holds"
        denied = relation.denied()
        if denied in known or self._is_met(denied, self._samples(path), _MARGIN).any():
            return ""
        if (
            self._is_small(*relation[::2])
            and not self._hangs_on_digits(path, relation)
            and self.narrow_tests(path) <= _MOST_NARROW_TESTS
        ):
            # The precision is a lock, so it is never held while the user's code runs.
            with precision(TREE_BITS), suppress(Refused, Empty, ArithmeticError):
                if self._case(path).holds(relation):
                    return "holds"
                if self._follows(path, relation):
                    return "follows"
        return ""
