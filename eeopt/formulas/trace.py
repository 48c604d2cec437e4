"""A model function and a formula as one graph, with a tree of the branches that they take."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from eeopt.checker import Json
from eeopt.checker.formulas.graph import Graph
from eeopt.model.floats import ON_ARRAYS, node_values
from eeopt.support.units import Array

#: How the name of a constraint begins, if it stands for a bound that depends on a parameter.
BOUND_OF = "the bound of"
#: The key by which a real variable says that the model function declares it as an integer.
RELAXED = "relaxed"
#: The kinds of steps that introduce variables.
INTRODUCING = ("floor", "round", "root", "sorted")
#: Enough halvings for a root that is 1e-44 times its bracket.
_BISECTIONS = 200
#: An array of values for each of some variables, by its index.
Columns = dict[int, Array]
#: The value of each parameter, and perhaps of other variables, by its index.
Scenario = dict[int, float]


@dataclass(eq=False)
class Step:
    """An entry as a certificate has it; or a "stop", with the reason why the trace ends there."""

    #: It is empty until a call has come this far.
    kind: str = ""
    given: Any = None
    #: The line of the user's code, for a message.
    place: str = ""
    #: An "if" has two, for where its relation holds and where it does not.
    following: list["Step"] = field(default_factory=list)

    def stop(self, reason: str, place: str = "") -> None:
        self.kind, self.given, self.place, self.following = "stop", reason, place, []

    def all_steps(self) -> Iterator["Step"]:
        waiting = [self]
        while waiting:
            yield (step := waiting.pop())
            waiting += reversed(step.following)


#: The tests and the new variables that lead to a step, as kinds and what they are given.
Path = tuple[tuple[str, Any], ...]


@dataclass
class Trace:
    """The first `parameters` of the variables are the ones that have a range."""

    graph: Graph
    variables: list[Json]
    parameters: int
    constraints: list[Json]
    root: Step
    #: By a positive double: the node that it stands for, whose own doubles come earlier. Any other
    #: stands for its shortest decimal.
    meanings: dict[float, int] = field(default_factory=dict)
    #: By the variable of a root: each absolute and relative tolerance with which the code seeks it.
    tolerances: dict[int, set[tuple[float, float]]] = field(default_factory=dict)

    def ends(self) -> Iterator[tuple[Path, Step | None, Step]]:
        """Yield each leaf of the tree, such as an answer, as its path, its model and itself."""
        waiting: list[tuple[Path, Step | None, Step]] = [((), None, self.root)]
        while waiting:
            path, model, step = waiting.pop()
            if step.kind == "if":
                sides = (step.given, step.given.denied())
                pairs = zip(sides, step.following, strict=True)
                waiting += [((*path, ("if", side)), model, rest) for side, rest in pairs]
            elif step.kind == "model":
                waiting.append((path, step, step.following[0]))
            elif step.kind == "follows":
                waiting.append((path, model, step.following[0]))
            elif step.following:
                waiting.append(((*path, (step.kind, step.given)), model, step.following[0]))
            else:
                yield path, model, step


def stated_nodes(answer: Json) -> dict[int | str | None, int]:
    """By a variable's index or an expression's name. The optimal value is under None."""
    value = {} if answer["value"] is None else {None: answer["value"]}
    return dict(answer["point"]) | {name: n for name, _, n in answer.get("equal", ())} | value


def rounding_variable(j: int) -> Json:
    return {"name": f"n{j}", "low": None, "high": None, "whole": True, "values": None}


def values_of(
    graph: Graph,
    roots: Iterable[int],
    columns: Mapping[int, Array],
    disturb: Callable[[int, Array], Array] | None = None,
) -> Columns:
    """`node_values`, all in the shape of the first column. A variable with no column is NaN."""
    full = partial(np.full, np.shape(next(iter(columns.values()), 0.0)), dtype=float)
    point = defaultdict(lambda: full(np.nan), {j: full(x) for j, x in columns.items()})
    return node_values(graph.nodes, roots, point, ON_ARRAYS | {"const": full}, disturb)


def values_at(graph: Graph, roots: Sequence[int], columns: Mapping[int, Array]) -> list[Array]:
    """Those of the `roots` alone, in their order."""
    values = values_of(graph, roots, columns)
    return [values[n] for n in roots]


def _bisected(graph: Graph, j: int, node: int, bracket: Sequence[int], columns: Columns) -> Array:
    """A root in each scenario, or NaN where the bracket has no change of sign."""

    def sign_at(x: Array) -> Array:
        return np.sign(values_at(graph, [node], columns | {j: x})[0])

    low, high = values_at(graph, bracket, columns)
    at_low, at_high = sign_at(low), sign_at(high)
    low = np.where(at_low * at_high <= 0, np.where(at_high == 0, high, low), np.nan)
    high = np.where(at_low == 0, low, high)
    for _ in range(_BISECTIONS):
        middle = low / 2 + high / 2
        if not np.any((low < middle) & (middle < high)):
            break
        side = sign_at(middle) * at_low
        low, high = np.where(side >= 0, middle, low), np.where(side > 0, high, middle)
    return middle


def introduced(graph: Graph, kind: str, given: Any, columns: Columns) -> Columns:
    """The columns of the variables that a step introduces."""
    if kind == "sorted":
        variables, nodes = given
        return dict(zip(variables, np.sort(values_at(graph, nodes, columns), axis=0), strict=True))
    j, node, *bracket = given
    if kind == "root":
        return {j: _bisected(graph, j, node, bracket, columns)}
    rounding = np.floor if kind == "floor" else np.rint
    return {j: rounding(values_at(graph, [node], columns)[0])}


def located(graph: Graph, path: Path, parameters: Columns) -> tuple[Array, Columns]:
    """Which scenarios may take a path, and their columns with those of its new variables.

    A test that is undefined, or that involves the model's variables, rules nothing out.
    """
    columns = dict(parameters)
    is_inside = np.ones(np.shape(next(iter(columns.values()), 0.0)), bool)
    for kind, given in path:
        if kind == "if":
            exceeds = np.greater if given[1] == "<=" else np.greater_equal
            is_inside &= ~exceeds(*values_at(graph, given[::2], columns))
        elif kind in INTRODUCING:
            columns |= introduced(graph, kind, given, columns)
    return is_inside, columns


def numbers_at(domain: Json, shares: Array, ends: Sequence[float] = ()) -> Array:
    """A parameter's values at shares of the way through its domain, or through a part of that.

    They are even in logarithms, unless that reaches zero.
    """
    low, high = ends or (domain["low"], domain["high"])
    if listed := [x for x in domain["values"] or () if low <= x <= high]:
        return np.take(listed, (shares * len(listed)).astype(int), mode="clip")
    numbers = low + (high - low) * shares if low <= 0 <= high else low * (high / low) ** shares
    numbers = np.clip(numbers, low, high)
    return np.rint(numbers) if domain["whole"] else numbers
