"""A place in the tree of steps, and what the ranges and the tests so far imply there."""

from contextlib import suppress
from functools import cached_property
from typing import Any

from eeopt.checker import TREE_BITS, Empty, Json, Refused, precision
from eeopt.checker.formulas.cases import Case, Graph, Relation
from eeopt.formulas.proof.farkas import weights_for
from eeopt.formulas.trace import Step
from eeopt.formulas.tracing.places import current_place
from eeopt.formulas.tracing.samples import Samples

#: With more nodes, or after more tests that no sample reaches, a test is taken to go either way.
#: That is safe, and the checker would be slow to tell.
_MOST_NODES, _MOST_NARROW_TESTS = 90, 6


class Position:
    """`arrival` is the test or the rounding that leads here from the `parent`, if one does."""

    def __init__(
        self, parent: "Position | None", samples: Samples, arrival: tuple[str, Any] = ("", None)
    ) -> None:
        self.step, self.following = Step("", None), list[Position]()
        self._parent, self._samples, self._arrival = parent, samples, arrival
        #: What `ground` has found of each relation so far.
        self.grounds: dict[Relation, str] = {}
        #: The number of tests and roundings on the way here, and of tests that no sample reaches.
        self.depth, self.narrow_tests = 0, 0
        #: The integer variable of each rounding on the way here, by its kind and its operand.
        self.roundings: dict[tuple[str, int], int] = {}
        self._conditions: set[Relation] = set()
        if parent is not None:
            kind, given = arrival
            self.depth = parent.depth + (kind in ("if", "floor", "round"))
            self.narrow_tests = parent.narrow_tests + (kind == "if" and parent._samples.is_empty)
            self.roundings, self._conditions = dict(parent.roundings), set(parent._conditions)
            if kind in ("if", "follows"):
                self._conditions |= {given, given._replace(sense="<=")}
            elif kind:
                self.roundings[kind, given[1]] = given[0]

    @classmethod
    def root(cls, graph: Graph, parameters: list[Json]) -> "Position":
        position = cls(None, Samples.drawn(graph, parameters))
        with precision(TREE_BITS):
            position.case = Case(graph, parameters, len(parameters))
        return position

    @cached_property
    def case(self) -> Case:
        """What the checker knows here. It is slow to work out, and most places never need it."""
        assert self._parent is not None
        case, (kind, given) = self._parent.case.copy(), self._arrival
        try:
            if kind in ("floor", "round") and self._is_small(given[1]):
                case.round(given[0], given[1], kind == "floor")
            elif kind in ("if", "follows") and self._is_small(given.left, given.right):
                case.suppose(given)
        except (Refused, Empty):
            return self._parent.case
        return case

    @property
    def place_of_arrival(self) -> str:
        return self._parent.step.place if self._parent else ""

    def _is_small(self, *nodes: int) -> bool:
        return len(self._samples.graph.below(nodes)) <= _MOST_NODES

    def _after(self, kind: str, given: Any) -> "Position":
        return Position(self, self._samples.after(kind, given), (kind, given))

    def become(self, kind: str, given: Any) -> None:
        """Take a step: "if", "follows", "floor", "round", "model" or "answer"."""
        if kind == "if":
            self.following = [self._after(kind, given), self._after(kind, given.denied())]
        elif kind == "model":
            self.following = [Position(self, self._samples)]
        elif kind != "answer":
            self.following = [self._after(kind, given)]
        self.step.kind, self.step.given, self.step.place = kind, given, current_place()
        self.step.following = [position.step for position in self.following]

    def stop(self, reason: str, place: str = "") -> None:
        self.step.kind, self.step.given, self.step.place = "stop", reason, place
        self.step.following, self.following = [], []

    def ground(self, relation: Relation) -> str:
        """Why a relation is true here: it "holds" at once, or "follows" from a sum of tests.

        The result is empty if it may be false.
        """
        if relation not in self.grounds:
            self.grounds[relation] = self._new_ground(relation)
        return self.grounds[relation]

    def _new_ground(self, relation: Relation) -> str:
        if relation in self._conditions:
            return "holds"
        if relation.denied() in self._conditions or self._samples.refute(relation):
            return ""
        is_small = self._is_small(relation.left, relation.right)
        if not is_small or self.narrow_tests > _MOST_NARROW_TESTS:
            return ""
        # The precision is a lock, so it is never held while the user's code runs, which may hang.
        with precision(TREE_BITS), suppress(Refused, Empty):
            if self.case.holds(relation):
                return "holds"
            if weights_for(self.case, relation) is not None:
                return "follows"
        return ""
