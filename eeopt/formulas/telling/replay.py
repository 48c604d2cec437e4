"""A formula's certificate as the entries that lead to each of its ends."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from eeopt.checker import Json
from eeopt.checker.formulas.cases import Case
from eeopt.checker.formulas.formula import Formula
from eeopt.checker.formulas.graph import Relation

_LETTERS = {"floor": "n", "round": "n", "root": "z", "sorted": "s"}


class Event(NamedTuple):
    """An entry, with its case as it was before.

    "if" is given the side that is taken, and "lemma" its goal and its step.
    """

    number: int
    kind: str
    given: Any
    case: Case


#: The events up to an end of the proof.
Trail = list[Event]


def place_of_answer(trail: Trail) -> int:
    """Or of what stands in for one. It is past the end if the trail has none."""
    places = (i for i, event in enumerate(trail) if event.kind in ("answer", "claim", "outside"))
    return next(places, len(trail))


class Replay(Formula):
    def __init__(self, content: Json) -> None:
        super().__init__(content["model"], content["formula"])
        self.root, self.trails = self._root.copy(), list[Trail]()
        self._open, self._count = defaultdict[Case, Trail](list), 0
        self.root.known.algebra.limit = math.inf
        self.replay()

    def computed(self) -> dict[int, str]:
        """A name for each variable that the formula works out, by its kind and its turn."""
        kinds = defaultdict[str, dict[int, None]](dict)
        for _, kind, given, _ in (event for trail in self.trails for event in trail):
            if kind in _LETTERS:
                kinds[_LETTERS[kind]] |= dict.fromkeys(given[0] if kind == "sorted" else given[:1])
        return {
            j: f"{letter}{k}" if len(own) > 1 else letter
            for letter, own in kinds.items()
            for k, j in enumerate(own, 1)
        }

    def _following(self, case: Case, path: list[Json], kind: str, given: Any) -> list[Case | None]:
        self._count += 1
        event, before = Event(self._count, kind, given, case.copy()), self._open[case]
        following: list[Case | None] = []
        try:
            following = super()._following(case, path, kind, given)
        finally:  # an empty case ends here too
            sides = [self.lemmas[-1][2:] if kind == "lemma" else given]
            if kind == "if":
                sides = [Relation(*given), Relation(*given).denied()]
            for side, after in zip(sides, following or [None], strict=False):
                trail = [*before, event._replace(given=side)]
                if after:
                    self._open[after] = trail
                else:
                    self.trails.append(trail)
        return following
