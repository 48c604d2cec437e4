"""A model, and its values and slopes at a point."""

import heapq
import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from functools import reduce
from operator import mul, neg
from typing import NamedTuple, TypeAlias

from flint import arb, fmpq

from .limits import LIMITS, MAX_EXPONENT_BITS, exponent_bits

#: A fraction for as long as a result is one, and else a ball. An undefined one is NaN.
Number: TypeAlias = fmpq | arb
NAN = arb.nan()
#: A fraction with more bits than this becomes a ball, which keeps every operation quick.
_MOST_EXACT_BITS = 2400


class Node(NamedTuple):
    """A "const" with its value, a "var" with its index, or an operation on earlier nodes."""

    kind: str
    operands: tuple[int, ...] = ()
    value: float = 0.0
    variable: int = -1


def exact(value: float) -> fmpq:
    """The fraction that a double stands for."""
    return fmpq(*value.as_integer_ratio())


def is_defined(x: Number) -> bool:
    return type(x) is fmpq or x.is_finite()


def as_float(x: Number) -> float:
    """The nearest double, which is infinite past their range, or NaN."""
    try:
        return float(x)
    except OverflowError:
        return float(arb(x))


def as_double(x: Number, outward: float) -> float:
    """The nearest double that a number does not pass, in the direction of an infinity."""
    end = x if type(x) is fmpq else x.lower() if outward < 0 else x.upper()
    near = as_float(end)
    there = exact(near) if math.isfinite(near) else arb(near)
    return (
        near if (there <= end if outward < 0 else there >= end) else math.nextafter(near, outward)
    )


def is_zero(x: Number) -> bool:
    """For certain. A ball that merely holds zero is neither zero nor other than zero."""
    return bool(x == 0)


def magnitude(x: Number) -> float:
    """At least |x|, up to a double's rounding. It is infinite for what is undefined."""
    return float(arb(x).abs_upper()) if is_defined(x) else math.inf


def tidied(x: Number) -> Number:
    """The same number as a fraction if it is exact and short, and else as a finite ball or NaN."""
    if type(x) is fmpq:
        if (bits := x.height_bits()) > _MOST_EXACT_BITS:
            return arb(x)
        if bits > 800:  # it takes the memory of several numbers
            LIMITS.hold(bits // 800)
        return x
    if not x.is_finite() or exponent_bits(x) > MAX_EXPONENT_BITS:
        return NAN
    if x.is_exact() and abs(x.man_exp()[1]) <= _MOST_EXACT_BITS:
        return x.fmpq()
    return x


def _sum(*terms: Number) -> Number:
    """Exact unless it gets very long, as it does if the terms have different denominators."""
    total = terms[0]
    for term in terms[1:]:
        total += term
        if type(total) is fmpq and total.height_bits() > 8 * _MOST_EXACT_BITS:
            total = arb(total)
    return total


def _quotient(a: Number, b: Number) -> Number:
    return NAN if b == 0 else a / b


def _power(a: Number, b: Number) -> Number:
    """As in Python: 0^0 is 1, and a negative base needs an integer exponent."""
    if type(b) is fmpq and b.q == 1:
        n = int(b.p)
        if n < 0:
            return _quotient(fmpq(1), _power(a, -b))
        if type(a) is fmpq and n * a.height_bits() <= _MOST_EXACT_BITS:
            return a**n
        if n > 0 and a != 0 and n < 2**64:
            return arb(a) ** n
        if n > 0 and arb(a).contains(0):  # FLINT has no power of a ball that holds zero
            return arb(0, arb(a).abs_upper() ** n)
    return arb(a) ** arb(b)


def _maximum(*terms: Number) -> Number:
    if all(type(term) is fmpq for term in terms):
        return max(terms)
    return reduce(arb.max, map(arb, terms))


def _sign(x: Number) -> Number:
    """At a kink, this is every slope between those of the two sides."""
    if x > 0:
        return fmpq(1)
    return fmpq(-1) if x < 0 else arb(0, 1)


def _slopes_of_power(y: Number, a: Number, b: Number) -> list[Number]:
    by_base = fmpq(0) if b == 0 else b * _power(a, b - 1)
    by_exponent = fmpq(0) if a == 0 and b > 0 else y * arb(a).log()
    return [by_base, by_exponent]


def _slopes_of_maximum(y: Number, *terms: Number) -> list[Number]:
    """A term that alone can be the largest has the slope 1. In a tie, it is any from 0 to 1."""
    may_win = [not term < y for term in terms]
    winner = fmpq(1) if sum(may_win) == 1 else arb(0.5, 0.5)
    return [winner if may else fmpq(0) for may in may_win]


class Operation(NamedTuple):
    #: From the operands. Outside the domain it is not finite.
    value: Callable[..., Number]
    #: From the value and the operands: the derivative by each operand.
    slopes: Callable[..., list[Number]]
    #: The number of operands, or None for one or more.
    arity: int | None = 1


def _function(value: Callable[[arb], arb], slope: Callable[[arb, arb], arb]) -> Operation:
    """A function y of one argument x, with its derivative in terms of y and x."""
    return Operation(lambda x: value(arb(x)), lambda y, x: [slope(arb(y), arb(x))])


def lower_lambert(x: arb) -> arb:
    """The w ≤ −1 with w·e^w = x. The principal branch has w ≥ −1."""
    return x.lambertw(-1)


def _slope_of_lambert(y: arb, x: arb) -> arb:
    return 1 / (y.exp() * (1 + y))


def slope_of_erf(x: arb) -> arb:
    """The slope of erf."""
    return 2 * (-x * x).exp() / arb.pi().sqrt()


def exponential_integral(x: arb) -> arb:
    """E₁(x), the integral of e^−t/t from x > 0 to infinity."""
    return x.expint(1) if x > 0 else NAN


OPERATIONS = {
    "+": Operation(_sum, lambda y, *x: [fmpq(1)] * len(x), None),
    "*": Operation(mul, lambda y, a, b: [b, a], 2),
    "/": Operation(_quotient, lambda y, a, b: [1 / b, -y / b], 2),
    "^": Operation(_power, _slopes_of_power, 2),
    "max": Operation(_maximum, _slopes_of_maximum, None),
    "min": Operation(
        lambda *x: -_maximum(*map(neg, x)),
        lambda y, *x: _slopes_of_maximum(-y, *map(neg, x)),
        None,
    ),
    "neg": Operation(neg, lambda y, x: [fmpq(-1)]),
    "abs": Operation(abs, lambda y, x: [_sign(x)]),
    "exp": _function(arb.exp, lambda y, x: y),
    "log": _function(arb.log, lambda y, x: 1 / x),
    "log10": _function(lambda x: x.log_base(10), lambda y, x: 1 / (x * arb.const_log10())),
    "sqrt": _function(arb.sqrt, lambda y, x: 1 / (2 * y)),
    "sin": _function(arb.sin, lambda y, x: x.cos()),
    "cos": _function(arb.cos, lambda y, x: -x.sin()),
    "tan": _function(arb.tan, lambda y, x: 1 + y * y),
    "sinh": _function(arb.sinh, lambda y, x: x.cosh()),
    "cosh": _function(arb.cosh, lambda y, x: x.sinh()),
    "tanh": _function(arb.tanh, lambda y, x: 1 - y * y),
    "asin": _function(arb.asin, lambda y, x: 1 / y.cos()),
    "acos": _function(arb.acos, lambda y, x: -1 / y.sin()),
    "atan": _function(arb.atan, lambda y, x: 1 / (1 + x * x)),
    "asinh": _function(arb.asinh, lambda y, x: 1 / y.cosh()),
    "acosh": _function(arb.acosh, lambda y, x: 1 / y.sinh()),
    "atanh": _function(arb.atanh, lambda y, x: 1 / (1 - x * x)),
    "lambertw": _function(arb.lambertw, _slope_of_lambert),
    "lambertw_lower": _function(lower_lambert, _slope_of_lambert),
    "erf": _function(arb.erf, lambda y, x: slope_of_erf(x)),
    "erfc": _function(arb.erfc, lambda y, x: -slope_of_erf(x)),
    "erfinv": _function(arb.erfinv, lambda y, x: 1 / slope_of_erf(y)),
    "erfcinv": _function(arb.erfcinv, lambda y, x: -1 / slope_of_erf(y)),
    "exp1": _function(exponential_integral, lambda y, x: -(-x).exp() / x),
}


def operate(kind: str, operands: Sequence[Number]) -> Number:
    """An operation is defined only where all its operands are."""
    if all(map(is_defined, operands)):
        return tidied(OPERATIONS[kind].value(*operands))
    return NAN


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
    LIMITS.hold(len(nodes))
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
            LIMITS.spend(len(node.operands))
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
                gradient[variable] = _sum(weight, gradient.get(variable, 0))
            elif not is_defined(self._values[latest]):
                for part in parts:
                    pass_on(part, NAN)
            else:
                operands = [self._values[part] for part in parts]
                slopes = OPERATIONS[kind].slopes(self._values[latest], *operands)
                for part, slope in zip(parts, slopes, strict=True):
                    pass_on(part, weight * slope)
            LIMITS.spend(len(parts))
        LIMITS.hold(len(gradient))
        return {index: slope for index, slope in gradient.items() if not is_zero(slope)}


class Variable(NamedTuple):
    name: str
    #: A bound that is not given is infinite.
    low: float
    high: float
    integer: bool
    #: The only values that it may take. It is empty if there is no such list.
    values: Sequence[float]


class Constraint(NamedTuple):
    """The nodes `left` and `right` are compared by "<=", "<" or "=="."""

    name: str
    left: int
    sense: str
    right: int
    #: It applies only if each of these variables has the value beside it.
    when: Sequence[Sequence[int]]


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
        LIMITS.spend(1)
    return sorted(seen)
