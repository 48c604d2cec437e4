"""Call a function once for each of its branches, and record the tests that tell them apart."""

import time
from collections import deque
from collections.abc import Callable
from contextvars import ContextVar
from typing import NoReturn

from eeopt.checker import Json
from eeopt.checker.formulas.cases import Graph, Relation
from eeopt.formulas.trace import rounding_variable
from eeopt.formulas.tracing.places import current_place, numerical_call, place_of_error
from eeopt.formulas.tracing.positions import Position
from eeopt.support.inputs.paths import words_of

#: A path has at most this many tests and roundings, and a trace this many ends.
MOST_TESTS, MOST_BRANCHES = 64, 512
#: One call may do this many operations, and this many comparisons that no call before it has.
MOST_OPERATIONS, MOST_COMPARISONS = 50_000, 300
#: A path has at most this many tests in a part of the range that is too small to sample.
MOST_NARROW_TESTS = 20
_FICKLE = "it does something else each time that it is called"


class Untraceable(BaseException):
    """Something needs a symbol's value. It is no `Exception`, so that user code lets it pass."""


class NeedsEachValue(BaseException):
    """The trace must start again, with each value of the integer parameters in its argument."""


#: The recorder of the call that is under way, for a stand-in that has no symbol to ask.
RECORDER: ContextVar["Recorder"] = ContextVar("recorder")


class Recorder:
    """What the symbols of one trace share."""

    def __init__(self, variables: list[Json], deadline: float) -> None:
        self.graph, self.variables, self._deadline = Graph(), variables, deadline
        self._parameters = len(variables)
        self.root = self.position = Position.root(self.graph, variables)
        #: The nodes of this call at which Python would raise an error if they were undefined.
        self.used: dict[int, None] = {}
        #: Whether it is the model function that is being called, and not the formula.
        self.is_building = True
        self._answers: list[bool] = []
        self._taken: list[bool] = []
        #: The branches to come: the outcomes of their tests, and the positions that those reach.
        self._waiting: deque[tuple[list[bool], Position]] = deque()
        #: A reason with its place: why this call stops, and why no further call is made.
        self._refusal: tuple[str, str] | None = None
        self._surrender: tuple[str, str] | None = None
        self._to_count: set[int] = set()
        self._branches = self._operations = self._comparisons = 0

    def refuse(self, reason: str) -> NoReturn:
        """It is noted too, in case the function swallows the exception."""
        place = current_place()
        if call := numerical_call():
            name, place = call
            reason = f"eeopt cannot follow {name}()"
        self._refusal = self._refusal or (reason, place)
        raise Untraceable

    def _give_up(self, reason: str) -> NoReturn:
        """A function that runs away in one branch is likely to in the others."""
        self._surrender = self._surrender or (reason, current_place())
        self.refuse(reason)

    def need_value(self, node: int, reason: str) -> NoReturn:
        """A node has a plain value only if it is made of integer parameters with few values."""
        self.count_if_few(node)
        self.refuse(reason)

    def count_if_few(self, node: int) -> None:
        inside, scenarios = self.graph.variables_in([node]), 1
        for j in inside:
            domain = self.variables[j]
            if j >= self._parameters or not domain["whole"]:
                return
            scenarios *= domain["high"] - domain["low"] + 1
        if inside and scenarios <= MOST_BRANCHES:
            self._to_count |= inside
            raise Untraceable

    def _count_operation(self) -> None:
        self._operations += 1
        if self._operations > MOST_OPERATIONS:
            self._give_up(f"it takes more than {MOST_OPERATIONS:,} operations")

    def operation(self, kind: str, *operands: int) -> int:
        self._count_operation()
        return self.graph.operation(kind, *operands)

    def _take(self, kind: str, given: object) -> None:
        """Record a step, or see that an earlier call took the same one here."""
        step = self.position.step
        if not step.kind:
            if self.position.depth >= MOST_TESTS:
                self._give_up(f"it makes more than {MOST_TESTS} tests or roundings in a row")
            if self.position.narrow_tests >= MOST_NARROW_TESTS:
                self._give_up("its tests close in on a point, as in a search or an iteration")
            self.position.become(kind, given)
        elif (step.kind, step.given) != (kind, given):
            self.refuse(_FICKLE)

    def knows(self, relation: Relation) -> bool:
        """Whether a relation follows from the ranges and the tests so far."""
        self._count_operation()
        if relation not in self.position.grounds:
            self._comparisons += 1
            if self._comparisons > MOST_COMPARISONS:
                self._give_up(f"it makes more than {MOST_COMPARISONS} comparisons")
            if time.monotonic() > self._deadline:
                self._give_up("the time ran out")
        ground = self.position.ground(relation)
        if ground == "follows":
            self._take("follows", relation)
            self.position = self.position.following[0]
        return bool(ground)

    def test(self, relation: Relation) -> bool:
        """A test that can go either way goes one way now, and the other in a later call."""
        if self.knows(relation):
            return True
        if self.knows(relation.denied()):
            return False
        position = self.position
        is_new = not position.step.kind
        if is_new and numerical_call():
            self.refuse("a numerical method has too many branches")
        self._take("if", relation)
        if is_new:
            self._waiting.append(([*self._taken, False], position.following[1]))
        is_prescribed = len(self._taken) < len(self._answers)
        outcome = self._answers[len(self._taken)] if is_prescribed else True
        self._taken.append(outcome)
        self.position = position.following[0 if outcome else 1]
        return outcome

    def rounded(self, kind: str, node: int) -> int:
        """The node of an integer variable, for a "floor" or a "round"."""
        position = self.position
        if (kind, node) in position.roundings:
            return self.graph.variable(position.roundings[kind, node])
        if position.step.kind == kind:
            j = position.step.given[0]
        else:
            j = len(self.variables)
            self.variables.append(rounding_variable(j))
        self._take(kind, (j, node))
        self.position = position.following[0]
        return self.graph.variable(j)

    def finish(self, kind: str, given: Json | None) -> None:
        """End the call with a "model" or an "answer"."""
        if self.position.step.kind:
            self.refuse(_FICKLE)
        self.position.become(kind, given)

    def _call(self, call: Callable[[], None]) -> None:
        self.used, self._taken, self._refusal = {}, [], None
        self._operations = self._comparisons = 0
        token = RECORDER.set(self)
        try:
            call()
        except Untraceable:
            pass
        except (Exception, SystemExit) as error:
            self._refusal = self._refusal or _failure(error)
        finally:
            RECORDER.reset(token)
        if self._to_count:
            raise NeedsEachValue(self._to_count)
        if self._refusal:
            self.position.stop(*self._refusal)

    def explore(self, start: Position, call: Callable[[], None]) -> None:
        """Call until every branch below a position has its end, which `call` is to give it."""
        self._waiting = deque([([], start)])
        while self._waiting:
            self._answers, fork = self._waiting.popleft()
            is_further_branch = fork is not start
            self._branches += is_further_branch
            if self._surrender:
                fork.stop(*self._surrender)
            elif time.monotonic() > self._deadline:
                fork.stop("the time ran out")
            elif is_further_branch and self._branches >= MOST_BRANCHES:
                fork.stop(f"it has over {MOST_BRANCHES} branches", fork.place_of_arrival)
            else:
                self.position = start
                self._call(call)
                if not fork.step.kind:
                    fork.stop(_FICKLE)


def _failure(error: BaseException) -> tuple[str, str]:
    """The reason and the place. An error of a model function comes wrapped in one of eeopt's."""
    if error.__cause__ and not place_of_error(error):
        error = error.__cause__
    name, words = type(error).__name__, words_of(error)[:200]
    return f"it raises {name}: {words}" if words else f"it raises {name}", place_of_error(error)
