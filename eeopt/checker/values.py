"""A model, and its values and slopes at a point."""

import heapq
import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from flint import arb, fmpq

from .intervals import NAN, Number, as_double, exact, is_defined, is_zero, magnitude, tidied
from .operations import OPERATIONS, operate


class Node(NamedTuple):
    """A "const" with its value, a "var" with its index, or an operation on earlier nodes."""

    kind: str
    operands: tuple[int, ...] = ()
    value: float = 0.0
    variable: int = -1


#: Where the domain of an operation's first operand ends, if the end belongs to it.
CLOSED_ENDS = {"sqrt": (0,), "^": (0,), "asin": (-1, 1), "acos": (-1, 1), "acosh": (1,)}


def distance_outside(kind: str, operand: Number) -> float:
    """At least how far a first operand lies beyond the closed ends of an operation's domain."""
    low, *high = CLOSED_ENDS[kind]
    return max(as_double(x, math.inf) for x in [low - operand, *(operand - end for end in high)])


def _clipped(kind: str, operands: Sequence[Number]) -> Number:
    """An operation with its first operand moved into its domain, on which it is monotone."""
    (low, *high), ball = map(fmpq, CLOSED_ENDS[kind]), arb(operands[0])
    ends = (min([max(tidied(end), low), *high]) for end in (ball.lower(), ball.upper()))
    first, last = (operate(kind, [end, *operands[1:]]) for end in ends)
    return first if first == last else tidied(arb(first).union(arb(last)))


def evaluate(
    nodes: Sequence[Node],
    point: Sequence[Number],
    constant: Callable[[float], Number] = exact,
    room: Mapping[int, float] = {},
    zeros: Container[int] = (),
) -> list[Number]:
    """Every node at a point, or over a box if the point is made of balls.

    `room` is as `Room.domains`. The nodes in `zeros` are known to vanish where they are defined.
    """
    values: list[Number] = []
    for n, node in enumerate(nodes):
        if node.kind == "const":
            value = constant(node.value) if math.isfinite(node.value) else NAN
        elif node.kind == "var":
            value = point[node.variable]
        else:
            operands = [values[operand] for operand in node.operands]
            value = operate(node.kind, operands)
            is_clipped = n in room and not is_defined(value) and magnitude(operands[0]) < math.inf
            if is_clipped and distance_outside(node.kind, operands[0]) <= room[n]:
                value = _clipped(node.kind, operands)
        values.append(fmpq(0) if n in zeros and is_defined(value) else value)
    return values


class Derivatives:
    """Gradients by some of the variables, by the chain rule from the top down."""

    def __init__(self, nodes: Sequence[Node], values: list[Number], by: Container[int]) -> None:
        self._nodes, self._values = nodes, values
        self._varies: list[bool] = []
        for node in nodes:
            is_chosen = node.kind == "var" and node.variable in by
            self._varies.append(is_chosen or any(self._varies[i] for i in node.operands))

    def of(self, node: int, minus: int | None = None) -> dict[int, Number]:
        """The gradient of a node, or of the difference of two, by the variables' indices."""
        gradient: dict[int, Number] = {}
        weights: dict[int, Number] = {}
        waiting: list[int] = []

        def pass_on(operand: int, weight: Number) -> None:
            if operand in weights:
                weights[operand] = tidied(weights[operand] + weight)
            elif self._varies[operand]:
                weights[operand] = tidied(weight)
                heapq.heappush(waiting, -operand)

        pass_on(node, fmpq(1))
        if minus is not None:
            pass_on(minus, fmpq(-1))
        while waiting:
            latest = -heapq.heappop(waiting)
            (kind, parts, _, variable), weight = self._nodes[latest], weights.pop(latest)
            if kind == "var":
                gradient[variable] = tidied(weight + gradient.get(variable, 0))
            elif not is_defined(self._values[latest]):
                for part in parts:
                    pass_on(part, NAN)
            else:
                operands = [self._values[part] for part in parts]
                slopes = OPERATIONS[kind].slopes(self._values[latest], *operands)
                for part, slope in zip(parts, slopes, strict=True):
                    pass_on(part, weight * slope)
        return {index: slope for index, slope in gradient.items() if not is_zero(slope)}


@dataclass(frozen=True)
class Variable:
    name: str
    low: float = -math.inf
    high: float = math.inf
    integer: bool = False
    #: The only values that it may take. It is empty if there is no such list.
    values: Sequence[float] = ()


@dataclass(frozen=True)
class Constraint:
    """The nodes `left` and `right` are compared by "<=", "<" or "=="."""

    name: str
    left: int
    sense: str
    right: int
    #: It applies only if each of these variables has the value beside it.
    when: Sequence[Sequence[int]] = ()


class Room(NamedTuple):
    """How much a model is loosened, so that the rounding of a constant rules out no point."""

    #: By its index: how far a constraint's left side minus its right may pass zero.
    constraints: Mapping[int, float] = {}
    #: By its node: how far an operand may pass a closed end of its domain, and count as that end.
    domains: Mapping[int, float] = {}


NO_ROOM = Room()


class Model(NamedTuple):
    nodes: Sequence[Node]
    variables: Sequence[Variable]
    constraints: Sequence[Constraint]
    #: The objective's node.
    objective: int | None
    room: Room = NO_ROOM


def reachable_from(roots: Iterable[int], parts_of: Callable[[int], Iterable[int]]) -> list[int]:
    """The roots and all that they are made of, in order."""
    seen, waiting = set[int](), list(roots)
    while waiting:
        if (number := waiting.pop()) not in seen:
            seen.add(number)
            waiting += parts_of(number)
    return sorted(seen)
