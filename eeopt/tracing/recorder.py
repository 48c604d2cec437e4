"""Call a function once for each of its branches, and record the tests that tell them apart."""

import linecache
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from operator import methodcaller
from types import FrameType
from typing import NoReturn

from eeopt.graph.trace import Step, rounding_variable
from eeopt.proofs.checker import Case, Empty, Graph, Json, Refused, Relation
from eeopt.proofs.formulas.farkas import weights_for

#: A path has at most this many tests, and a trace this many ends and nodes.
MOST_TESTS, MOST_BRANCHES, MOST_NODES = 64, 512, 100_000
#: The name under which the globals of a function that is being traced say so.
TRACED = "__eeopt_traced__"


class Untraceable(BaseException):
    """Something needs a symbol's value. It is no `Exception`, so that user code lets it pass."""


def _place_among(frames: list[tuple[FrameType, int]]) -> str:
    """The first line that is the user's."""
    for frame, line in frames:
        if TRACED in frame.f_globals:
            file = frame.f_code.co_filename
            text = linecache.getline(file, line, frame.f_globals).strip()
            text = text if len(text) <= 70 else f"{text[:69]}…"
            return f"{file}, line {line}" + (f" (`{text}`)" if text else "")
    return ""


def current_place() -> str:
    return _place_among(list(traceback.walk_stack(sys._getframe())))


def _place_of(error: BaseException) -> str:
    return _place_among(list(traceback.walk_tb(error.__traceback__))[::-1])


@dataclass(eq=False)
class Position:
    """A place in the tree of steps. Its `case` knows enough to rule some branches out."""

    step: Step
    case: Case
    depth: int = 0
    following: list["Position"] = field(default_factory=list)
    grounds: dict[Relation, str] = field(default_factory=dict)

    @classmethod
    def new(cls, case: Case, depth: int = 0) -> "Position":
        return cls(Step("", None), case, depth)

    def become(self, kind: str, given: object, *changes: Callable[[Case], None]) -> None:
        """Take a step, with one change of the case for each step that is to follow it."""
        self.step.kind, self.step.given, self.step.place = kind, given, current_place()
        for change in changes:
            case = self.case.copy()
            try:
                change(case)
            except (Refused, Empty):
                case = self.case
            self.following.append(Position.new(case, self.depth + 1))
        self.step.following = [position.step for position in self.following]

    def stop(self, reason: str, place: str = "") -> None:
        self.step.kind, self.step.given, self.step.place = "stop", reason, place
        self.step.following, self.following = [], []

    def ground(self, relation: Relation) -> str:
        """ "holds" if the checker sees it at once, "follows" if from a sum of tests, or else ""."""
        if relation not in self.grounds:
            self.grounds[relation] = ""
            with suppress(Refused, Empty):
                if self.case.holds(relation):
                    self.grounds[relation] = "holds"
                elif weights_for(self.case, relation) is not None:
                    self.grounds[relation] = "follows"
        return self.grounds[relation]


class Recorder:
    """What the symbols of one trace share."""

    def __init__(self, variables: list[Json], deadline: float) -> None:
        self.graph, self.variables, self._deadline = Graph(), variables, deadline
        self.root = self.position = Position.new(Case(self.graph, variables, len(variables)))
        #: The nodes of this call at which Python would raise an error if they were undefined.
        self.used: dict[int, None] = {}
        self._answers: list[bool] = []
        self._taken: list[bool] = []
        self._waiting: list[list[bool]] = []
        self._refusal: tuple[str, str] | None = None
        self._branches = 0

    def refuse(self, reason: str) -> NoReturn:
        """It is noted too, in case the function swallows the exception."""
        self._refusal = self._refusal or (reason, current_place())
        raise Untraceable

    def operation(self, kind: str, *operands: int) -> int:
        if len(self.graph.nodes) > MOST_NODES:
            self.refuse(f"it takes more than {MOST_NODES:,} operations")
        return self.graph.operation(kind, *operands)

    def _require_same(self, is_same: bool) -> None:
        if not is_same:
            self.refuse("it does something else each time that it is called")

    def knows(self, relation: Relation) -> bool:
        """Whether a relation follows from the ranges and the tests so far."""
        position = self.position
        if (ground := position.ground(relation)) == "follows":
            if not position.step.kind:
                position.become("follows", relation, methodcaller("suppose", relation))
            self._require_same((position.step.kind, position.step.given) == ("follows", relation))
            self.position = position.following[0]
        return bool(ground)

    def test(self, relation: Relation) -> bool:
        """A test that can go either way goes one way now, and the other in a later call."""
        for outcome, side in ((True, relation), (False, relation.denied())):
            if self.knows(side):
                return outcome
        position = self.position
        if not position.step.kind:
            if position.depth >= MOST_TESTS:
                self.refuse(f"it makes more than {MOST_TESTS} tests in a row")
            sides = (methodcaller("suppose", side) for side in (relation, relation.denied()))
            position.become("if", relation, *sides)
            self._waiting.append([*self._taken, False])
        self._require_same((position.step.kind, position.step.given) == ("if", relation))
        outcome = self._answers[len(self._taken)] if len(self._taken) < len(self._answers) else True
        self._taken.append(outcome)
        self.position = position.following[0 if outcome else 1]
        return outcome

    def rounded(self, kind: str, node: int) -> int:
        """The node of a new integer variable, for a "floor" or a "round"."""
        position = self.position
        if not position.step.kind:
            j = len(self.variables)
            self.variables.append(rounding_variable(j))
            position.become(kind, (j, node), lambda case: case.round(j, node, kind == "floor"))
        self._require_same(position.step.kind == kind and position.step.given[1] == node)
        self.position = position.following[0]
        return self.graph.variable(position.step.given[0])

    def explore(self, start: Position, call: Callable[[], None]) -> None:
        """Call until every branch below a position has its end, which `call` is to give it."""
        self._waiting = [[]]
        while self._waiting:
            self.position, self._answers, self._taken = start, self._waiting.pop(0), []
            self.used, self._refusal, self._branches = {}, None, self._branches + 1
            try:
                if self._branches > MOST_BRANCHES or time.monotonic() > self._deadline:
                    self._stop_unexplored()
                else:
                    call()
            except Untraceable:
                pass
            except (Exception, SystemExit) as error:
                cause = error.__cause__ or error
                words = " ".join(str(cause).split())[:200]
                self._refusal = self._refusal or (
                    f"it raises {type(cause).__name__}: {words}",
                    _place_of(cause),
                )
            if self._refusal:
                self.position.stop(*self._refusal)

    def _stop_unexplored(self) -> None:
        for outcome in self._answers:
            while self.position.step.kind != "if":
                self.position = self.position.following[0]
            self.position = self.position.following[0 if outcome else 1]
        is_late = self._branches <= MOST_BRANCHES
        self.position.stop(
            "the time ran out" if is_late else f"it has over {MOST_BRANCHES} branches"
        )
