"""Call a function once for each of its branches, and record the tests that tell them apart."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NoReturn

from eeopt.checker import Json
from eeopt.checker.formulas.graph import Graph, Relation
from eeopt.formulas.trace import Path, Step, rounding_variable
from eeopt.formulas.tracing.implications import Implications
from eeopt.formulas.tracing.places import current_place, numerical_call, place_of_error
from eeopt.support.inputs.paths import words_of

#: A path has at most this many tests and roundings, and a trace this many ends.
MOST_TESTS, MOST_BRANCHES = 64, 512
#: One call may do this many operations, and this many comparisons that no call before it has.
MOST_OPERATIONS, MOST_COMPARISONS = 50_000, 300
#: A path has at most this many tests in a part of the range that is too small to sample.
MOST_NARROW_TESTS = 20
#: With more branches of one model than this, a trace is better made lazily.
MOST_EAGER_BRANCHES = 32
_FICKLE = "it does something else each time that it is called"


class Untraceable(BaseException):
    """Something needs a symbol's value. It is no `Exception`, so that user code lets it pass."""


#: The recorder of the call that is under way, for a stand-in that has no symbol to ask.
RECORDER: ContextVar["Recorder"] = ContextVar("recorder")


@dataclass
class Call:
    """One call of a function. It has come to a `step`, by a `path`."""

    step: Step
    path: Path = ()
    #: The path that it is to take. Beyond that, it takes each relation to hold.
    target: Path = ()
    #: The nodes at which Python would raise an error if they were undefined.
    used: dict[int, None] = field(default_factory=dict)
    #: The variable of each root whose function is being called.
    unknowns: list[int] = field(default_factory=list)
    #: Whether a test is recorded even if its outcome is known at once, as that of a claim is.
    is_explicit: bool = False
    #: By the nodes that `argsort` has got: the index that has been found for each rank.
    orders: dict[tuple[int, ...], dict[int, int]] = field(default_factory=dict)
    #: Why it stops, and where.
    refusal: tuple[str, str] | None = None
    operations: int = 0
    comparisons: int = 0

    def rounding(self, kind: str, node: int) -> int | None:
        """The variable that a "floor" or a "round" of a node has been given, if any."""
        return next((given[0] for k, given in self.path if k == kind and given[1] == node), None)


class Recorder:
    """What the symbols of one trace share."""

    def __init__(self, variables: list[Json], deadline: float, is_lazy: bool | None) -> None:
        self.graph, self.variables, self._deadline = Graph(), variables, deadline
        self._implied = Implications(self.graph, variables)
        self._grounds: dict[tuple[Path, Relation], str] = {}
        self.call = Call(Step())
        #: Whether it is the model function that is being called, and not the formula.
        self.is_building = True
        #: The integer parameters that a trace must take one value at a time, and this one has not.
        self.to_count: set[int] = set()
        #: By a double's magnitude: the function that gave it, the operands, and whether the result
        #: was negative. It is None for one that was first seen as an operand.
        self.computed: dict[float, tuple[str, list[float], bool] | None] = {}
        #: The magnitudes of the doubles that are meant to the last digit.
        self.literal: set[float] = set()
        #: As `Plain.is_lazy`, and whether a trace for which that is None has too many branches.
        self.is_lazy, self.is_crowded = is_lazy, False
        #: Whether it has ordered real numbers, and so would differ if it were made lazily.
        self.has_orders = False
        #: By the node of a complex number's modulus: that of its square.
        self.squares: dict[int, int] = {}
        #: As `Trace.tolerances`.
        self.tolerances: dict[int, set[tuple[float, float]]] = {}
        #: The variables that steps introduce, by a key that each call finds again.
        self.introduced: dict[tuple[Any, ...], int] = {}
        #: The branches to come.
        self._waiting: deque[tuple[Step, Path]] = deque()
        #: Why no further call is made, and where that was seen.
        self._surrender: tuple[str, str] | None = None
        self._branches = 1
        #: The tests in the user's code, for one model.
        self._forks = 0

    def refuse(self, reason: str, place: str = "") -> NoReturn:
        """It is noted too, in case the function swallows the exception."""
        place = place or current_place()
        self.call.refusal = self.call.refusal or numerical_call() or (reason, place)
        raise Untraceable

    def _give_up(self, reason: str) -> NoReturn:
        """A function that runs away in one branch is likely to in the others."""
        self._surrender = self._surrender or (reason, current_place())
        self.refuse(reason)

    def need_value(self, node: int, reason: str) -> NoReturn:
        self.count_if_few(node)
        self.refuse(reason)

    def count_if_few(self, node: int) -> None:
        """A node has a plain value only if it is made of integer parameters with few values."""
        inside, scenarios = self.graph.variables_in([node]), 1
        for j in inside:
            domain = self.variables[j]
            if j >= self._implied.parameters or not domain["whole"]:
                return
            scenarios *= domain["high"] - domain["low"] + 1
        if inside and scenarios <= MOST_BRANCHES:
            self.to_count |= inside
            self._give_up("it needs the value of an integer")

    def count_operation(self) -> None:
        self.call.operations += 1
        if self.call.operations > MOST_OPERATIONS:
            self._give_up(f"it takes more than {MOST_OPERATIONS:,} operations")

    def turn_lazy(self) -> None:
        """End the trace for a lazy one, if that is allowed and would differ."""
        if self.has_orders and self.is_lazy is None:
            self.is_crowded = True
            self._give_up("it has many branches")

    def _record(self, kind: str, given: Any) -> None:
        """A test that can go either way goes one way now, and the other in a later call."""
        step, path = self.call.step, self.call.path
        if kind == "if" and numerical_call():
            self.refuse("a numerical method has too many branches")
        if sum(earlier != "follows" for earlier, _ in path) >= MOST_TESTS:
            self._give_up(f"it makes more than {MOST_TESTS} tests or roundings in a row")
        if self._implied.narrow_tests(path) >= MOST_NARROW_TESTS:
            self._give_up("its tests close in on a point, as in a search or an iteration")
        place = current_place()
        self._forks += kind == "if" and bool(place)
        if self._forks >= MOST_EAGER_BRANCHES or self._branches >= MOST_BRANCHES:
            self.turn_lazy()
        step.kind, step.given, step.place, step.following = kind, given, place, [Step()]
        if kind == "if":
            step.following.append(other := Step(place=step.place))
            self._waiting.append((other, (*path, (kind, given.denied()))))

    def _take(self, kind: str, given: Any) -> bool:
        """Take a step, which an earlier call may have recorded. False if it denies a relation."""
        call = self.call
        if not call.step.kind:
            self._record(kind, given)
        elif (call.step.kind, call.step.given) != (kind, given):
            self.refuse(_FICKLE)
        is_denied = kind == "if" and (kind, given.denied()) in call.target
        call.step = call.step.following[is_denied]
        call.path += ((kind, given.denied() if is_denied else given),)
        return not is_denied

    def knows(self, relation: Relation) -> bool:
        """Whether a relation follows from the ranges and the tests so far."""
        self.count_operation()
        self._require_known(relation[::2])
        if (question := (self.call.path, relation)) not in self._grounds:
            self.call.comparisons += 1
            if self.call.comparisons > MOST_COMPARISONS:
                self._give_up(f"it makes more than {MOST_COMPARISONS} comparisons")
            if time.monotonic() > self._deadline:
                self._give_up("the time ran out")
            self._grounds[question] = self._implied.ground(*question)
        ground = self._grounds[question]
        if ground and self.call.is_explicit and all(relation != x for _, x in self.call.path):
            ground = "follows"
        return self._take("follows", relation) if ground == "follows" else bool(ground)

    def test(self, relation: Relation) -> bool:
        if self.knows(relation):
            return True
        return not self.knows(relation.denied()) and self._take("if", relation)

    def rounded(self, kind: str, node: int) -> int:
        """The node of an integer variable, for a "floor" or a "round"."""
        self._require_known([node])
        if (j := self.call.rounding(kind, node)) is None:
            self._take(kind, (j := self._variable(kind), node))
        return self.graph.variable(j)

    def _variable(self, kind: str, number: int = 0) -> int:
        """One of those that the next step introduces."""
        key = (self.call.step, kind, number)
        if key not in self.introduced:
            j = self.introduced[key] = len(self.variables)
            real = {} if kind in ("floor", "round") else {"name": f"{kind}{j}", "whole": False}
            self.variables.append(rounding_variable(j) | real)
        return self.introduced[key]

    @contextmanager
    def unknown(self) -> Iterator[int]:
        """The variable of a root, which must not be tested while its function is called."""
        unknowns = self.call.unknowns
        unknowns.append(self._variable("root", len(unknowns)))
        try:
            yield unknowns[-1]
        finally:
            unknowns.pop()

    def is_unknown(self, nodes: Iterable[int]) -> bool:
        """Whether some nodes depend on a root that is still being sought."""
        unknowns = self.call.unknowns
        return bool(unknowns) and not self.graph.variables_in(nodes).isdisjoint(unknowns)

    def _require_known(self, nodes: Iterable[int]) -> None:
        if self.is_unknown(nodes):
            self.refuse(
                "a root's function tests, rounds or sorts what depends on its argument: "
                "write it with max, min, clip or abs"
            )

    def root(self, j: int, node: int, low: int, high: int) -> int:
        """The variable at which a node is zero. It is j, unless the path has that root already."""
        for k, other, *bracket in (given for kind, given in self.call.path if kind == "root"):
            renamed = self.graph.substituted(node, {j: self.graph.variable(k)})
            is_same = renamed == other and k not in self.graph.variables_in([node])
            if is_same and bracket == [low, high]:
                return k
        self._take("root", (j, node, low, high))
        return j

    def sorted(self, nodes: list[int]) -> list[int]:
        """The nodes of variables that hold the values of some nodes in rising order."""
        self._require_known(nodes)
        earlier = (given for kind, given in self.call.path if kind == "sorted")
        variables = next((js for js, own in earlier if Counter(own) == Counter(nodes)), None)
        if variables is None:
            variables = tuple(self._variable("sorted", rank) for rank in range(len(nodes)))
            self._take("sorted", (variables, tuple(nodes)))
        return [*map(self.graph.variable, variables)]

    def finish(self, kind: str, given: Json | None) -> None:
        """End the call with a "model", an "answer", a "claim" or an "outside"."""
        if self.call.step.kind:
            self.refuse(_FICKLE)
        self.call.step.kind, self.call.step.given = kind, given

    def _run(self, function: Callable[[], None]) -> None:
        call, token = self.call, RECORDER.set(self)
        try:
            function()
        except (Exception, SystemExit, Untraceable) as error:
            call.refusal = call.refusal or _failure(error)
        finally:
            RECORDER.reset(token)
        if call.refusal:
            call.step.stop(*call.refusal)

    def explore(self, start: Step, path: Path, function: Callable[[], None]) -> None:
        """Call until every branch below a step has its end, which `function` is to give it."""
        self._waiting.append((start, path))
        self._forks = 0
        while self._waiting:
            fork, target = self._waiting.popleft()
            self._branches += fork is not start
            if self._surrender:
                fork.stop(*self._surrender)
            elif time.monotonic() > self._deadline:
                fork.stop("the time ran out")
            elif fork is not start and self._branches > MOST_BRANCHES:
                fork.stop(f"it has over {MOST_BRANCHES} branches", fork.place)
            else:
                self.call = Call(start, path, target)
                self._run(function)
                if not fork.kind:
                    fork.stop(_FICKLE)


def _failure(error: BaseException) -> tuple[str, str]:
    """The reason and the place. An error of a model function comes wrapped in one of eeopt's."""
    if error.__cause__ and not place_of_error(error):
        error = error.__cause__
    name, words = type(error).__name__, words_of(error)[:200]
    return f"it raises {name}: {words}" if words else f"it raises {name}", place_of_error(error)
