"""Check an eeopt certificate: python checker.py FILE.json [--model]. It needs python-flint 0.9.

A certificate holds a model, a point with its value, a bound, and a tree. It proves two things.

The point has that value, and a feasible point lies beside it: sections 1 and 2. Where a constraint
is met only up to rounding, the verdict says so.

No feasible point beats the bound: sections 3 to 7. Suppose that one does. The tree splits the
variables' box into leaves, so the point lies in one of them. Each leaf adds up some facts, which
are inequalities that hold at the point, to an inequality that fails all over the leaf.

A certificate of a formula holds a model with parameters, their ranges, and a formula for the best
point. It proves a limit on the formula's loss over the whole range: sections 8 to 11.

This program only replays what the file says. docs/certificate-format.md specifies each step, and
docs/formula-format.md each entry for a formula.
"""

import copy
import decimal
import enum
import heapq
import itertools
import json
import math
import re
import sys
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import cached_property, partial, reduce
from operator import itemgetter, methodcaller, mul, neg, or_
from typing import Any, NamedTuple, Self, TypeAlias

from flint import arb, arb_series, ctx, fmpq

FORMAT = 2
#: The limits on a file: its bytes; its lists and objects; the nodes, variables and constraints of
#: its model; and the model's size with all operands, times the entries of the tree.
MAX_BYTES, MAX_CONTAINERS, MAX_PARTS, MAX_WORK = 1 << 26, 3_000_000, 600_000, 60_000_000
#: The limits on checking it: the numbers held at one time, and the processor's seconds.
MAX_HELD, MAX_SECONDS = 6_000_000, 45
#: The precision of the balls in a tree. A point is tested with twice as many bits.
TREE_BITS = 128
#: A value that is this close to the bound, relatively, is called optimal.
OPTIMAL_GAP = 4e-6

Json = dict[str, Any]
Exponent = int | Fraction
_DAMAGE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
_PRECISION_LOCK = threading.RLock()


class Refused(Exception):
    """The certificate does not prove what it says."""


class Empty(Exception):
    """A box holds no feasible point that beats the bound."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Refused(reason)


def read_index(value: Any, count: int) -> int:
    require(type(value) is int and 0 <= value < count, "an index is out of range")
    return value


@contextmanager
def precision(bits: int = 2 * TREE_BITS) -> Iterator[None]:
    """FLINT has one precision for the whole process, so threads take turns."""
    with _PRECISION_LOCK, ctx.workprec(bits):
        yield


class _Limits:
    """What checking a file has used so far. Nothing is limited outside `enforced`."""

    def __init__(self) -> None:
        self.held, self._kept, self._steps, self._deadline = 0, 0, 0, math.inf

    @contextmanager
    def enforced(self) -> Iterator[None]:
        with _PRECISION_LOCK:
            self.held, self._kept, self._deadline = 0, 0, time.thread_time() + MAX_SECONDS
            try:
                yield
            finally:
                self._deadline = math.inf

    def spend(self, steps: int) -> None:
        """Count arithmetic, and look at the clock now and then."""
        self._steps += steps
        if self._steps > 2000 and self._deadline < math.inf:
            self._steps = 0
            in_time = time.thread_time() < self._deadline
            require(in_time, f"checking it takes more than the limit of {MAX_SECONDS} s")
            in_memory = self.held + self._kept <= MAX_HELD
            require(in_memory, f"checking it holds over {MAX_HELD:,} numbers")

    def hold(self, numbers: int) -> None:
        """Count numbers that stay in memory."""
        self.held += numbers
        self.spend(numbers)

    def keep(self, numbers: int) -> None:
        """Count numbers that stay in memory to the end, and not only while their box is open."""
        self._kept += numbers
        self.spend(numbers)


LIMITS = _Limits()


# ---- 1. A model's values and slopes -------------------------------------------------------------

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


def is_zero(x: Number) -> bool:
    """For certain. A ball that merely holds zero is neither zero nor other than zero."""
    return bool(x == 0)


def magnitude(x: Number) -> float:
    """At least |x|, up to a double's rounding. It is infinite for what is undefined."""
    return float(arb(x).abs_upper()) if is_defined(x) else math.inf


def _tidied(x: Number) -> Number:
    """The same number as a fraction if it is exact and short, and else as a finite ball or NaN."""
    if type(x) is fmpq:
        return x if x.height_bits() <= _MOST_EXACT_BITS else arb(x)
    if not x.is_finite():
        return NAN
    if x.is_exact() and abs(x.man_exp()[1]) <= _MOST_EXACT_BITS:
        return x.fmpq()
    return x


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


def _lower_lambert(x: arb) -> arb:
    """The w ≤ −1 with w·e^w = x. The principal branch has w ≥ −1."""
    return x.lambertw(-1)


def _slope_of_lambert(y: arb, x: arb) -> arb:
    return 1 / (y.exp() * (1 + y))


def _bell(x: arb) -> arb:
    """The slope of erf."""
    return 2 * (-x * x).exp() / arb.pi().sqrt()


def _exponential_integral(x: arb) -> arb:
    """E₁(x), the integral of e^−t/t from x > 0 to infinity."""
    return x.expint(1) if x > 0 else NAN


OPERATIONS = {
    "+": Operation(lambda *x: sum(x[1:], x[0]), lambda y, *x: [fmpq(1)] * len(x), None),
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
    "lambertw_lower": _function(_lower_lambert, _slope_of_lambert),
    "erf": _function(arb.erf, lambda y, x: _bell(x)),
    "erfc": _function(arb.erfc, lambda y, x: -_bell(x)),
    "erfinv": _function(arb.erfinv, lambda y, x: 1 / _bell(y)),
    "erfcinv": _function(arb.erfcinv, lambda y, x: -1 / _bell(y)),
    "exp1": _function(_exponential_integral, lambda y, x: -(-x).exp() / x),
}


def operate(kind: str, operands: Sequence[Number]) -> Number:
    """An operation is defined only where all its operands are."""
    if all(map(is_defined, operands)):
        return _tidied(OPERATIONS[kind].value(*operands))
    return NAN


#: Where the domain of an operation's first operand ends, if the end belongs to it.
_CLOSED_ENDS = {"sqrt": (0,), "^": (0,), "asin": (-1, 1), "acos": (-1, 1), "acosh": (1,)}


def _at_an_end(kind: str, operands: Sequence[Number], within: float) -> Number:
    """An operation at the end of its domain, if its first operand is within a distance of that."""
    for end in _CLOSED_ENDS[kind]:
        if magnitude(operands[0] - end) <= within:
            return operate(kind, [fmpq(end), *operands[1:]])
    return NAN


def evaluate(
    nodes: Sequence[Node],
    point: Sequence[Number],
    constant: Callable[[float], Number] = exact,
    excused: dict[int, float] | None = None,
) -> list[Number]:
    """Every node at a point, or over a box if the point is made of balls.

    `excused` gives some nodes the distance by which their operand may lie outside its domain.
    """
    values: list[Number] = []
    LIMITS.hold(len(nodes))
    for node in nodes:
        if node.kind == "const":
            values.append(constant(node.value) if math.isfinite(node.value) else NAN)
        elif node.kind == "var":
            values.append(point[node.variable])
        else:
            operands = [values[operand] for operand in node.operands]
            value = operate(node.kind, operands)
            if excused and len(values) in excused and not is_defined(value):
                value = _at_an_end(node.kind, operands, excused[len(values)])
            values.append(value)
            LIMITS.spend(len(node.operands))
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
                weights[operand] = _tidied(weights[operand] + weight)
            elif self._varies[operand]:
                weights[operand] = _tidied(weight)
                heapq.heappush(waiting, -operand)

        pass_on(node, fmpq(1))
        if minus is not None:
            pass_on(minus, fmpq(-1))
        while waiting:
            latest = -heapq.heappop(waiting)
            (kind, parts, _, variable), weight = self._nodes[latest], weights.pop(latest)
            if kind == "var":
                gradient[variable] = gradient.get(variable, 0) + weight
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


# ---- 2. Whether a point is feasible -------------------------------------------------------------

#: An exactly feasible point must lie this close, relatively, in each variable and the objective.
TOLERANCE = 1e-7
#: How far a double may be from the decimal number that was meant, relatively.
ROUNDING = 2.0**-50
#: A constraint is never missed by more than this share of the model's own constants.
_MOST_MISSED = 1e-9
#: Where a constraint is missed, a strict one must hold even if the point moves by this share.
_STRICT_ROOM = 2.0**-45
#: A bound this large only stands for infinity, and says nothing of a variable's size.
_NO_BOUND = 1e15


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


class Model(NamedTuple):
    nodes: Sequence[Node]
    variables: Sequence[Variable]
    constraints: Sequence[Constraint]
    #: The objective's node.
    objective: int | None


class Witness(NamedTuple):
    """Where an exactly feasible point lies: take the steps, and then solve the equations."""

    #: What to add to a real variable, by its index.
    steps: dict[int, float]
    #: The constraints whose two sides are to be made equal.
    equations: list[int]


class Miss(NamedTuple):
    """Where no exactly feasible point is shown: the largest violation, and what it violates."""

    delta: float
    what: str

    def __str__(self) -> str:
        return f"feasible only within δ = {self.delta:.1e}, in {self.what}"


def as_meant(constant: float) -> Number:
    """A constant with its rounding. One that is a short decimal to the last bit has none."""
    if Fraction(repr(constant)) == constant:
        return exact(constant)
    return arb(constant, ROUNDING * abs(constant))


def _radius(x: Number) -> float:
    return float(arb(x).rad()) if is_defined(x) else 0.0


def _eliminate(
    rows: dict[int, dict[int, Number]], sides: dict[int, Number], room: dict[int, float]
) -> tuple[list[int], dict[int, Number]]:
    """Solve Σ_j rows[i][j]·x_j = sides[i] by sparse Gaussian elimination.

    Returns the rows that are solved, and the solution for their pivots, with all other variables
    at zero. A row is solved if it gets a pivot, or becomes 0 = 0 exactly. Pivots are chosen with
    the aim that |x_j| ≤ room[j], which is not promised: the caller tests the solution. So the
    choice changes only whether a proof succeeds. `rows` and `sides` are used up.
    """
    columns: dict[int, set[int]] = defaultdict(set)
    for i, row in rows.items():
        for j in row:
            columns[j].add(i)
    # Exact rows go first, so that their variables stay exact. Short ones cause the least fill.
    has_balls = {i: any(type(a) is arb for a in row.values()) for i, row in rows.items()}
    waiting = sorted((has_balls[i], len(row), i) for i, row in rows.items())
    pivots: list[tuple[int, int, dict[int, Number]]] = []
    redundant: list[int] = []
    work_left = 200_000 + 50 * sum(map(len, rows.values()))
    while waiting and work_left > 0:
        _, length, i = heapq.heappop(waiting)
        if i not in rows or length != len(rows[i]):
            continue
        row = rows.pop(i)
        for j in row:
            columns[j].discard(i)
        worth = {j: magnitude(a) * room[j] for j, a in row.items() if is_defined(a) and a != 0}
        least = max(0.999 * magnitude(sides[i]), 1e-3 * max(worth.values(), default=0.0))
        usable = [j for j in worth if worth[j] >= least]
        if not usable:
            redundant += [i] if all(map(is_zero, [sides[i], *row.values()])) else []
            continue
        pivot = min(usable, key=lambda j: (len(columns[j]), -worth[j]))
        pivots.append((i, pivot, row))
        for k in columns.pop(pivot):
            factor = rows[k].pop(pivot) / row[pivot]
            sides[k] = _tidied(sides[k] - factor * sides[i])
            for j in row.keys() - {pivot}:
                rows[k][j] = _tidied(rows[k].get(j, 0) - factor * row[j])
                columns[j].add(k)
            heapq.heappush(waiting, (has_balls[k], len(rows[k]), k))
            work_left -= len(row)
            LIMITS.hold(len(row))
    solution: dict[int, Number] = {}
    for i, pivot, row in reversed(pivots):
        known = sum(a * solution[j] for j, a in row.items() if j in solution)
        solution[pivot] = _tidied((sides[i] - known) / row[pivot])
    return [*(i for i, _, _ in pivots), *redundant], solution


class PointTest:
    """Whether a point is feasible: one move within the tolerance must mend all constraints at once.

    Call its methods inside `precision()`.
    """

    def __init__(self, model: Model, point: Sequence[float], tolerance: float = TOLERANCE) -> None:
        self.model, self.point, self.tolerance = model, point, tolerance
        conditions = {j for constraint in model.constraints for j, _ in constraint.when}
        #: The variables that may move. One in a condition would change which constraints apply.
        self.real = {
            j
            for j, v in enumerate(model.variables)
            if not (v.integer or v.values) and v.low < v.high and j not in conditions
        }
        #: The constraints whose condition holds, by their index.
        self.constraints = {
            i: constraint
            for i, constraint in enumerate(model.constraints)
            if all(point[j] == value for j, value in constraint.when)
        }
        #: The nodes that must be defined.
        self.roots = [side for c in self.constraints.values() for side in (c.left, c.right)]
        self.roots += [] if model.objective is None else [model.objective]

    @cached_property
    def exact_values(self) -> list[Number]:
        """Every node at the point, with no operand excused."""
        return evaluate(self.model.nodes, [exact(x) for x in self.point])

    @cached_property
    def excused(self) -> dict[int, float]:
        """Each node that only rounding leaves undefined, as √(1 − 0.1·n) is at n = 10, with its δ.

        As for a constraint, δ is at most a small share of the operand's constant term, or of 1.
        """
        nodes, values = self.model.nodes, self.exact_values
        undefined = [
            n
            for n, node in enumerate(nodes)
            if node.kind in _CLOSED_ENDS and not is_defined(values[n])
        ]
        used = set(_below(self.roots, lambda n: nodes[n].operands)) if undefined else set()
        excused = {}
        for n in used.intersection(undefined):
            kind, parts, _, _ = nodes[n]
            size = self._constant_terms[parts[0]]
            size = min(size, self._largest_constant) if size < math.inf else 1.0
            delta = min(_radius(self._with_rounding[parts[0]]), _MOST_MISSED * size)
            if is_defined(_at_an_end(kind, [values[part] for part in parts], delta)):
                excused[n] = delta
        return excused

    def evaluated(self, box: Sequence[Number]) -> list[Number]:
        """Every node at a point nearby, or over a box."""
        return evaluate(self.model.nodes, box, excused=self.excused)

    @cached_property
    def values(self) -> list[Number]:
        """Every node at the point."""
        return self.evaluated([*map(exact, self.point)]) if self.excused else self.exact_values

    @cached_property
    def slopes(self) -> dict[int, dict[int, float]]:
        """For each constraint, the magnitude of its slope by each real variable, if it has one."""
        derivatives = Derivatives(self.model.nodes, self.values, self.real)
        slopes = {}
        for i, constraint in self.constraints.items():
            gradient = derivatives.of(constraint.left, constraint.right)
            sizes = {j: magnitude(slope) for j, slope in gradient.items()}
            slopes[i] = {j: size for j, size in sizes.items() if 0 < size < math.inf}
        return slopes

    @cached_property
    def _constant_terms(self) -> list[float]:
        """For each node, the least constant that is one of its terms, or infinity."""
        nodes, least = self.model.nodes, list[float]()
        for kind, parts, value, _ in nodes:
            size = math.inf
            if kind == "const":
                size = abs(value)
            elif kind in ("+", "neg"):
                size = min(least[part] for part in parts)
            elif kind == "*" and "const" in (nodes[parts[0]].kind, nodes[parts[1]].kind):
                size = least[parts[0]] * least[parts[1]]
            elif kind == "/" and nodes[parts[1]].kind == "const":
                size = least[parts[0]] / least[parts[1]]
            least.append(size if size > 0 else math.inf)
        return least

    def _constant_term(self, i: int) -> float:
        """The least constant that is a term of either side of a constraint, or infinity."""
        constraint = self.constraints[i]
        return min(self._constant_terms[constraint.left], self._constant_terms[constraint.right])

    @cached_property
    def natural_sizes(self) -> list[float]:
        """The size that the model's constants give each variable: the least at which it reaches
        its widest bound, or a constant term. It is infinite if there is neither."""
        sizes = []
        for variable in self.model.variables:
            ends = [abs(end) for end in (variable.low, variable.high) if 0 < abs(end) < _NO_BOUND]
            sizes.append(max(ends, default=math.inf))
        for i, slopes in self.slopes.items():
            for j, slope in slopes.items():
                sizes[j] = min(sizes[j], self._constant_term(i) / slope)
        return sizes

    @cached_property
    def _largest_constant(self) -> float:
        constants = [abs(node.value) for node in self.model.nodes]
        constants += [abs(end) for v in self.model.variables for end in (v.low, v.high)]
        return max([1.0, *(constant for constant in constants if constant < _NO_BOUND)])

    @cached_property
    def _largest(self) -> float:
        """The largest real variable, as far as the model's constants can account for it."""
        return min(max([1.0, *(abs(self.point[j]) for j in self.real)]), self._largest_constant)

    def allowed_move(self, j: int) -> float:
        """The tolerance times a variable's value; or if that is all but zero, its rounding."""
        relative = self.tolerance * abs(self.point[j])
        if relative >= 16 * ROUNDING * self._largest:
            return relative
        size = self.natural_sizes[j] if self.natural_sizes[j] < math.inf else 1.0
        return max(relative, 16 * ROUNDING * min(size, self._largest))

    @cached_property
    def objective_rounding(self) -> float:
        """What the objective owes to the last digits of a point of ordinary size."""
        assert self.model.objective is not None
        box: list[Number] = [exact(x) for x in self.point]
        for j in self.real:
            x, size = abs(self.point[j]), self.natural_sizes[j]
            ordinary = min(x, 1e3 * size if size < math.inf else 1e3)
            is_zero_by_rounding = x <= 16 * ROUNDING * min(size, 1.0)
            box[j] = arb(self.point[j], x if is_zero_by_rounding else ROUNDING * ordinary)
        return 2 * _radius(self.evaluated(box)[self.model.objective])

    def _require_same_objective(self, there: Number, here: Number) -> None:
        """The objective at the feasible point, `there`, must be that at the given one, `here`."""
        require(is_defined(here) and is_defined(there), "the objective is undefined at the point")
        change = magnitude(there - here)
        is_same = change <= self.tolerance * magnitude(here) or change <= self.objective_rounding
        require(is_same, "the objective differs at the feasible point nearby")

    @cached_property
    def _with_rounding(self) -> list[Number]:
        """Every node, with a ball for each number that stands for a decimal one."""
        box: list[Number] = []
        for j, (x, variable) in enumerate(zip(self.point, self.model.variables, strict=True)):
            is_constant = j not in self.real or x in (variable.low, variable.high)
            box.append(as_meant(x) if is_constant else arb(x, 2.0**-80 * abs(x)))
        return evaluate(self.model.nodes, box, as_meant)

    def allowed_miss(self, i: int) -> float:
        """The δ by which a constraint may be missed, where no exactly feasible point is shown.

        It is what rounding the constants is worth, as in 0.1 + 0.2 ≤ 0.3. It is also at most a
        small share of the constraint's constant term, so that it cannot grow with the point.
        A constraint with no such term takes one from the natural sizes of its variables.
        """
        constraint, slopes = self.constraints[i], self.slopes[i]
        sides = (self._with_rounding[constraint.left], self._with_rounding[constraint.right])
        size = self._constant_term(i)
        if size == math.inf:
            size = min([math.inf, *(a * self.natural_sizes[j] for j, a in slopes.items())])
        if size == math.inf:
            size = min(slopes.values(), default=1.0)
        size = min(size, self._largest_constant)
        # Nor may a large offset, whose last digit is coarse, excuse the variables beside it.
        reach = sum(a * abs(self.point[j]) for j, a in slopes.items()) or math.inf
        return min(sum(map(_radius, sides)), _MOST_MISSED * min(size, reach))

    def excess(self, i: int, values: list[Number]) -> Number:
        """A constraint's left side minus its right."""
        left, right = self.constraints[i].left, self.constraints[i].right
        return (
            fmpq(0) if left == right and is_defined(values[left]) else values[left] - values[right]
        )

    def _newton_step(
        self, over: list[Number], sides: dict[int, Number], room: dict[int, float]
    ) -> tuple[list[int], dict[int, Number]]:
        """Solve F'·step = sides for the variables in `room`, given each node's value in `over`."""
        derivatives = Derivatives(self.model.nodes, over, room)
        constraints = self.constraints
        rows = {i: derivatives.of(constraints[i].left, constraints[i].right) for i in sides}
        return _eliminate(rows, dict(sides), room)

    def _solution(self, centre: list[Number], wanted: list[int]) -> tuple[list[int], list[Number]]:
        """Those of some equations F = 0 that can be solved, and a box that holds a solution.

        This is the interval Newton test (Alefeld, "On the convergence of some interval-arithmetic
        modifications of Newton's method", 1984): if Gaussian elimination with the slopes over a box
        X around c succeeds, and c − F'(X)⁻¹·F(c) lies in X, then it holds a solution. Linear
        equations are thereby solved exactly, in fractions.
        """
        values = self.evaluated(centre)
        room = {}
        for j in self.real:
            x, variable = float(centre[j]), self.model.variables[j]
            if variable.low < x < variable.high:
                room[j] = min(x - variable.low, variable.high - x, self.allowed_move(j))
        sides = {i: -self.excess(i, values) for i in wanted}
        solved, step = self._newton_step(values, sides, room)
        sides, room = {i: sides[i] for i in solved}, {j: room[j] for j in step}
        for _ in range(3):
            radii = {j: 2 * magnitude(step[j]) + 2.0**-70 * room[j] for j in step}
            if not all(map(math.isfinite, radii.values())):
                break
            box = [arb(x, radii[j]) if j in radii else x for j, x in enumerate(centre)]
            again, step = self._newton_step(self.evaluated(box), sides, room)
            if len(again) < len(solved) or len(step) < len(radii):
                break
            if all(abs(step[j]) <= exact(radii[j]) for j in radii):
                return solved, [x + step.get(j, 0) for j, x in enumerate(centre)]
        return [], centre

    def _require_in_domain(self, j: int, x: Number) -> None:
        """A variable's value x at the feasible point must be allowed, and near the given one."""
        variable, given = self.model.variables[j], self.point[j]
        is_inside = (variable.low == -math.inf or x >= exact(variable.low)) and (
            variable.high == math.inf or x <= exact(variable.high)
        )
        is_listed = given in variable.values or not variable.values
        is_integer = given.is_integer() or not variable.integer
        name = variable.name
        require(
            is_inside and is_listed and is_integer, f"the point's {name!r} is outside its domain"
        )
        move = magnitude(x - exact(given))
        is_near = move == 0 or move <= self.allowed_move(j)
        require(is_near, f"the point's {name!r} would have to move too far")

    def centre(self, steps: dict[int, float]) -> list[Number]:
        """The point within its bounds, after the steps."""
        centre: list[Number] = [exact(x) for x in self.point]
        for j in self.real:
            variable = self.model.variables[j]
            centre[j] += exact(steps.get(j, 0.0))
            if variable.low > -math.inf:
                centre[j] = max(centre[j], exact(variable.low))
            if variable.high < math.inf:
                centre[j] = min(centre[j], exact(variable.high))
        return centre

    def _require_room_in_strict_constraints(self, nearby: list[Number]) -> None:
        """Or else x < 1 could be met by missing x ≥ 1 a little, and floor(x) be off by one."""
        strict = [i for i, constraint in self.constraints.items() if constraint.sense == "<"]
        box = [x * arb(1, _STRICT_ROOM) if j in self.real else x for j, x in enumerate(nearby)]
        values = self.evaluated(box) if strict else []
        for i in strict:
            require(self.excess(i, values) < 0, f"the point breaks {self.constraints[i].name!r}")

    def verdict(self, witness: Witness) -> Miss | None:
        """None if the witness shows an exactly feasible point, and else the δ within which it is.

        It raises `Refused` if it shows neither.
        """
        solved, box = list[int](), self.centre(witness.steps)
        if witness.equations:
            solved, box = self._solution(box, witness.equations)
        for j, x in enumerate(box):
            self._require_in_domain(j, x)
        is_moved = witness.steps or solved or any(box[j] != exact(self.point[j]) for j in self.real)
        values = self.evaluated(box) if is_moved else self.values
        nodes, met = self.model.nodes, set(solved)
        misses = [Miss(d, f"the domain of {nodes[n].kind!r}") for n, d in self.excused.items()]
        for i, constraint in self.constraints.items():
            excess, breaks = self.excess(i, values), f"the point breaks {constraint.name!r}"
            if constraint.sense == "<":
                require(excess < 0 and self.excess(i, self.values) < 0, breaks)
            elif not (i in met or excess == 0 or (constraint.sense == "<=" and excess <= 0)):
                require(magnitude(excess) <= self.allowed_miss(i), breaks)
                misses.append(Miss(magnitude(excess), f"constraint {constraint.name!r}"))
        if misses:
            self._require_room_in_strict_constraints(box)
        if (objective := self.model.objective) is not None:
            self._require_same_objective(values[objective], self.values[objective])
        return max(misses, default=None)

    def plain_witness(self) -> Witness:
        """With no steps: the equations, and the inequalities that are tight up to rounding."""
        tight = []
        for i, constraint in self.constraints.items():
            reach = sum(a * max(abs(self.point[j]), 1e-3) for j, a in self.slopes[i].items())
            excess = self.excess(i, self.values)
            is_tight = constraint.sense == "<=" and not excess < -exact(min(1e-13 * reach, 1e300))
            if constraint.sense == "==" or is_tight:
                tight.append(i)
        return Witness({}, tight)


# ---- 3. Intervals -------------------------------------------------------------------------------

#: A lower and an upper end. Each is exact, and may be infinite.
Interval: TypeAlias = tuple[arb, arb]
ZERO, ONE, INF = arb(0), arb(1), arb("inf")
ANYTHING: Interval = (-INF, INF)
NOT_NEGATIVE: Interval = (ZERO, INF)


def around(x: Number) -> Interval:
    """An interval that holds a number. Nothing is known of one that is undefined."""
    ball = arb(x)
    return (ball.lower(), ball.upper()) if ball.is_finite() else ANYTHING


def hull(*intervals: Interval) -> Interval:
    return min(low for low, _ in intervals), max(high for _, high in intervals)


def intersection(a: Interval, b: Interval) -> Interval:
    """It raises `Empty` if they have no number in common."""
    low, high = max(a[0], b[0]), min(a[1], b[1])
    if low > high:
        raise Empty
    return low, high


def negated(a: Interval) -> Interval:
    return a[1].neg(exact=True), a[0].neg(exact=True)


def added(a: Interval, b: Interval) -> Interval:
    return (a[0] + b[0]).lower(), (a[1] + b[1]).upper()


def _end_times(x: arb, y: arb) -> arb:
    """An interval's members are finite, so zero times an infinite end is zero."""
    product = x * y
    return ZERO if product.is_nan() else product


def multiplied(a: Interval, b: Interval) -> Interval:
    """The range of x·y. For y ≥ 0 it rises with x, and other signs are reduced to that case."""
    if b[0] >= ZERO:
        low = _end_times(a[0], b[0] if a[0] >= ZERO else b[1])
        high = _end_times(a[1], b[1] if a[1] >= ZERO else b[0])
        return low.lower(), high.upper()
    if b[1] <= ZERO:
        return negated(multiplied(a, negated(b)))
    return hull(multiplied(a, (b[0], ZERO)), multiplied(a, (ZERO, b[1])))


def reciprocal(a: Interval) -> Interval:
    """The range of 1/x over the members x that are not zero."""
    if a[0] >= ZERO:
        low = ZERO if a[1].is_zero() else (ONE / a[1]).lower()
        return low, INF if a[0].is_zero() else (ONE / a[0]).upper()
    return negated(reciprocal(negated(a))) if a[1] <= ZERO else ANYTHING


def absolute(a: Interval) -> Interval:
    low, high = negated(a)
    return max(a[0], low, ZERO), max(a[1], high)


def _rising(function: Callable[[arb], arb], a: Interval, limits: Interval = ANYTHING) -> Interval:
    """The range of an increasing function. Where FLINT gives no value, its limit stands in."""
    low, high = around(function(a[0]))[0], around(function(a[1]))[1]
    return max(low, limits[0]), min(high, limits[1])


def _falling(function: Callable[[arb], arb], a: Interval, limits: Interval = ANYTHING) -> Interval:
    """The range of a decreasing function."""
    return _rising(function, (a[1], a[0]), limits)


def raised(a: Interval, exponent: Exponent) -> Interval:
    """The range of x^exponent, over the members x for which that is defined."""
    if exponent == 1:
        return a
    if exponent < 0:
        return reciprocal(raised(a, -exponent))
    if exponent.denominator > 1:
        a = intersection(a, NOT_NEGATIVE)
    elif exponent % 2 == 0:
        a = absolute(a)
    power = arb(fmpq(exponent.numerator, exponent.denominator))
    return _rising(lambda x: x**power, a, NOT_NEGATIVE if a[0] >= ZERO else ANYTHING)


def bases(power: Interval, exponent: Exponent, within: Interval) -> Interval:
    """An interval around the x in `within` for which x^exponent lies in `power`."""
    if exponent == 1:
        return intersection(within, power)
    found = []
    with suppress(Empty):
        roots = raised(intersection(power, NOT_NEGATIVE), Fraction(1, exponent))
        found.append(intersection(within, roots))
    if exponent.denominator == 1:
        mirrored = power if exponent % 2 == 0 else negated(power)
        with suppress(Empty):
            roots = raised(intersection(mirrored, NOT_NEGATIVE), Fraction(1, exponent))
            found.append(intersection(within, negated(roots)))
    if not found:
        raise Empty
    return hull(*found)


def _general_power(base: Interval, exponent: Interval) -> Interval:
    """|a^b| is exp(b·ln|a|), which also has the right limits at a = 0."""
    if absolute(base)[1].is_zero():
        return ZERO, ZERO if exponent[0] > 0 else ONE
    logarithm = _rising(arb.log, absolute(base))
    low, high = _rising(arb.exp, multiplied(exponent, logarithm), NOT_NEGATIVE)
    return (low, high) if base[0] >= ZERO else (high.neg(exact=True), high)


def _holds_multiple_of_pi(a: Interval, first: float, step: int) -> bool:
    """Whether the interval may hold π·(first + step·n) for an integer n."""
    low, high = ((end / arb.pi() - first) / step for end in a)
    return not (high - low < 1 and low.lower().ceil() > high.upper())


def _wave(function: Callable[[arb], arb], crest: float, a: Interval) -> Interval:
    """The range of sin or cos, which has a crest at π·crest and is monotone between extremes."""
    low, high = intersection(hull(*(around(function(end)) for end in a)), (-ONE, ONE))
    if _holds_multiple_of_pi(a, crest + 1, 2):
        low = -ONE
    return low, ONE if _holds_multiple_of_pi(a, crest, 2) else high


def _tangent_range(a: Interval) -> Interval:
    """The range of tan, which rises between its poles. Its second derivative has its sign."""
    return ANYTHING if _holds_multiple_of_pi(a, 0.5, 1) else _rising(arb.tan, a)


class Shape(NamedTuple):
    """What is known of a function of one argument over an interval inside its domain."""

    image: Callable[[Interval], Interval]
    #: An interval with the signs that the second derivative may have.
    curvature: Callable[[Interval], Interval]
    #: The name of the inverse function, if there is one on the whole domain.
    inverse: str = ""
    domain: Interval = ANYTHING


def _convex(_: Interval) -> Interval:
    return ONE, ONE


def _concave(_: Interval) -> Interval:
    return -ONE, -ONE


def _like_x(a: Interval) -> Interval:
    """The curvature of a function whose second derivative has the sign of x."""
    return a


def _lower_lambert_range(a: Interval) -> Interval:
    """It falls from −1 at −1/e, without end towards 0."""
    return _falling(_lower_lambert, a, (-INF, -ONE))


def _lower_lambert_curvature(a: Interval) -> Interval:
    """On either branch, W'' is −(W + 2)·W'²/(W + 1). Here that has the sign of W + 2."""
    return added(_lower_lambert_range(a), (arb(2), arb(2)))


def _like_1_minus_x(a: Interval) -> Interval:
    return added((ONE, ONE), negated(a))


_UNIT: Interval = (-ONE, ONE)
_RANGE_OF_ERFC: Interval = (ZERO, arb(2))
#: These functions are positive wherever they are defined.
_POSITIVE = ("exp", "erfc", "exp1")
#: Just below −1/e, where both branches of Lambert's W begin.
_BRANCH_POINT = arb(-0.3678794411714424)
_SINE, _COSINE = partial(_wave, arb.sin, 0.5), partial(_wave, arb.cos, 0.0)
SHAPES = {
    "exp": Shape(lambda a: _rising(arb.exp, a, NOT_NEGATIVE), _convex, "log"),
    "log": Shape(partial(_rising, arb.log), _concave, "exp", NOT_NEGATIVE),
    "abs": Shape(absolute, _convex),
    "sin": Shape(_SINE, lambda a: negated(_SINE(a))),
    "cos": Shape(_COSINE, lambda a: negated(_COSINE(a))),
    "tan": Shape(_tangent_range, _tangent_range),
    "sinh": Shape(partial(_rising, arb.sinh), _like_x, "asinh"),
    "cosh": Shape(lambda a: _rising(arb.cosh, absolute(a), (ONE, INF)), _convex),
    "tanh": Shape(lambda a: _rising(arb.tanh, a, _UNIT), negated, "atanh"),
    "asin": Shape(partial(_rising, arb.asin), _like_x, "sin", _UNIT),
    "acos": Shape(partial(_falling, arb.acos), negated, "cos", _UNIT),
    "atan": Shape(partial(_rising, arb.atan), negated, "tan"),
    "asinh": Shape(partial(_rising, arb.asinh), negated, "sinh"),
    "acosh": Shape(partial(_rising, arb.acosh), _concave, "cosh", (ONE, INF)),
    "atanh": Shape(partial(_rising, arb.atanh), _like_x, "tanh", _UNIT),
    "lambertw": Shape(
        lambda a: _rising(arb.lambertw, a, (-ONE, INF)), _concave, "", (_BRANCH_POINT, INF)
    ),
    "lambertw_lower": Shape(
        _lower_lambert_range, _lower_lambert_curvature, "", (_BRANCH_POINT, ZERO)
    ),
    "erf": Shape(lambda a: _rising(arb.erf, a, _UNIT), negated, "erfinv"),
    "erfc": Shape(lambda a: _falling(arb.erfc, a, _RANGE_OF_ERFC), _like_x, "erfcinv"),
    "erfinv": Shape(partial(_rising, arb.erfinv), _like_x, "erf", _UNIT),
    "erfcinv": Shape(partial(_falling, arb.erfcinv), _like_1_minus_x, "erfc", _RANGE_OF_ERFC),
    "exp1": Shape(
        lambda a: _falling(_exponential_integral, a, NOT_NEGATIVE), _convex, "", NOT_NEGATIVE
    ),
}


# ---- 4. The model in atoms ----------------------------------------------------------------------

#: A product of powers: pairs of an atom and its exponent, in the atoms' order. () is the number 1.
#: The atom ~a, which is −1 − a, stands for the logarithm of the atom a.
Monomial: TypeAlias = tuple[tuple[int, Exponent], ...]
#: A sum of monomials, each with its coefficient.
Polynomial: TypeAlias = dict[Monomial, Number]
#: A product or a sum that would pass one of these becomes an atom, and so stays small.
_MOST_FACTORS, _LARGEST_EXPONENT, _MOST_COEFFICIENT_BITS = 64, 1 << 20, 2400


def alone(atom: int) -> Monomial:
    return ((atom, 1),)


def is_one_atom(monomial: Monomial) -> bool:
    return len(monomial) == 1 and monomial[0][1] == 1


def atoms_in(polynomial: Iterable[Monomial]) -> set[int]:
    return {atom for monomial in polynomial for atom, _ in monomial}


def monomial_product(a: Monomial, b: Monomial, times: Exponent = 1) -> Monomial:
    """a·b^times. Exponents add up wherever both are defined."""
    exponents = dict(a)
    for atom, exponent in b:
        exponents[atom] = exponents.get(atom, 0) + exponent * times
    kept = ((atom, int(e) if e.denominator == 1 else e) for atom, e in exponents.items() if e)
    return tuple(sorted(kept))


def combination(*parts: tuple[Number | int, Polynomial]) -> Polynomial:
    """Σ factor·polynomial, with like terms gathered."""
    total: Polynomial = {}
    for factor, polynomial in parts:
        for monomial, coefficient in polynomial.items():
            part = factor * coefficient
            total[monomial] = total[monomial] + part if monomial in total else part
        LIMITS.hold(len(polynomial))
    return {monomial: _bounded(c) for monomial, c in total.items() if not is_zero(c)}


def _bounded(coefficient: Number) -> Number:
    """Exact unless it is very long. A long one counts as several numbers towards the limit."""
    if type(coefficient) is fmpq and (bits := coefficient.height_bits()) > 300:
        LIMITS.hold(bits // 300)
        if bits > 8 * _MOST_COEFFICIENT_BITS:
            return arb(coefficient)
    return coefficient


def polynomial_product(a: Polynomial, b: Polynomial) -> Polynomial:
    LIMITS.hold(len(a) * sum(map(len, b)) // 2 + len(b) * sum(map(len, a)) // 2)
    shifted = ((c, {monomial_product(m, n): d for n, d in b.items()}) for m, c in a.items())
    return combination(*shifted)


def term(monomial: Monomial = (), coefficient: Number | int = 1) -> Polynomial:
    """A polynomial of one term. With no arguments, it is the number 1."""
    return {monomial: coefficient + fmpq(0)}


class Atom(NamedTuple):
    """A variable, a "sum" with its `terms`, a function in `SHAPES` of one atom, or "^" of two."""

    kind: str
    operands: tuple[int, ...] = ()
    terms: Polynomial | None = None


class Need(NamedTuple):
    """What an operation's domain asks of an atom."""

    atom: int
    interval: Interval = ANYTHING
    is_nonzero: bool = False


class Atoms:
    """Each node of a model as a polynomial in atoms, equal to it wherever the node is defined.

    The first atoms are the variables. The others are numbered as the nodes first need them; then
    come the objective's, and one for each constraint's left side minus its right.
    """

    def __init__(self, model: Model) -> None:
        assert model.objective is not None
        self.model, self.atoms = model, [Atom("var")] * len(model.variables)
        self._numbers: dict[object, int] = {}
        #: For each node, what must hold for it to be defined, given that its operands are.
        self.needs: list[list[Need]] = []
        #: The last node that became an atom because it was too large.
        self._last_too_large = 0
        #: The latest node that is a sum, by its first two operands.
        self._latest_sums: dict[tuple[int, ...], int] = {}
        nodes: list[Polynomial] = []
        for kind, parts, value, variable in model.nodes:
            self.needs.append([])
            if kind == "const":
                nodes.append(combination((1, term((), exact(value)))))
            elif kind == "var":
                nodes.append(term(alone(variable)))
            else:
                if kind == "+":
                    parts = self._summands(len(nodes), parts)
                operands = [self._as_operand(nodes[part], part) for part in parts]
                nodes.append(self._small(self._operation(kind, operands)))
        self.objective = self._as_atom(nodes[model.objective])
        self.constraints = [
            self._as_atom(combination((1, nodes[c.left]), (-1, nodes[c.right])))
            for c in model.constraints
        ]
        #: For each atom, the atoms that are made from it.
        self.users: list[list[int]] = [[] for _ in self.atoms]
        for number, atom in enumerate(self.atoms):
            for operand in atom.operands:
                self.users[operand].append(number)
        #: The atom "log" of each atom that has one.
        self.logarithms = {a.operands[0]: n for n, a in enumerate(self.atoms) if a.kind == "log"}

    def _number_of(self, key: object, atom: Atom) -> int:
        """An atom's index. One that is new gets the next."""
        if key not in self._numbers:
            LIMITS.hold(4 + 3 * len(atom.terms or ()))
            self._numbers[key] = len(self.atoms)
            self.atoms.append(atom)
        return self._numbers[key]

    def _as_atom(self, polynomial: Polynomial) -> int:
        """The atom that equals a polynomial: its only atom, or else a sum with these terms."""
        if len(polynomial) == 1:
            ((monomial, coefficient),) = polynomial.items()
            if coefficient == 1 and is_one_atom(monomial):
                return monomial[0][0]
        key = frozenset((monomial, c.p, c.q) for monomial, c in polynomial.items())
        return self._number_of(key, Atom("sum", tuple(atoms_in(polynomial)), polynomial))

    def _small(self, polynomial: Polynomial) -> Polynomial:
        """A polynomial as it is, or as one atom if it has grown too large."""
        for monomial, coefficient in polynomial.items():
            is_long = len(monomial) > _MOST_FACTORS
            is_steep = any(not -_LARGEST_EXPONENT <= e <= _LARGEST_EXPONENT for _, e in monomial)
            require(type(coefficient) is fmpq, "a coefficient has too many digits")
            if is_long or is_steep or coefficient.height_bits() > _MOST_COEFFICIENT_BITS:
                self._last_too_large = len(self.needs) - 1
                return term(alone(self._as_atom(polynomial)))
        return polynomial

    def _summands(self, node: int, parts: tuple[int, ...]) -> tuple[int, ...]:
        """A sum's operands. If it continues an earlier sum, that one stands for those they share.

        Pyomo writes each value of a running total as the sum of all the increments so far.
        """
        earlier = self._latest_sums.get(parts[:2])
        self._latest_sums[parts[:2]] = node
        if earlier is not None:
            shared = self.model.nodes[earlier].operands
            if parts[: len(shared)] == shared:
                return (earlier, *parts[len(shared) :])
        return parts

    def _as_operand(self, polynomial: Polynomial, node: int) -> Polynomial:
        """A node's polynomial, or one atom if it is near the limit that a later node has passed.

        Otherwise a recursion such as t + 0.1·(1 − t) could stay just below the limit, and need a
        new atom at every further step.
        """
        if node < self._last_too_large:
            bits = max((c.height_bits() for c in polynomial.values()), default=0)
            if bits > _MOST_COEFFICIENT_BITS // 2:
                return term(alone(self._as_atom(polynomial)))
        return polynomial

    def _one_term(self, polynomial: Polynomial) -> Polynomial:
        """A polynomial as it is if it has one term, and else as one atom."""
        return polynomial if len(polynomial) == 1 else term(alone(self._as_atom(polynomial)))

    def _product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        """A number is multiplied into a sum. Otherwise a sum becomes an atom first."""
        if a.keys() <= {()} or b.keys() <= {()}:
            return polynomial_product(a, b)
        return polynomial_product(self._one_term(a), self._one_term(b))

    def _power(self, base: Polynomial, exponent: Fraction) -> Polynomial:
        """Only a small integer power is taken factor by factor: √(x·y) is not √x·√y."""
        if exponent.denominator == 1 and abs(exponent) <= 4:
            ((monomial, coefficient),) = self._one_term(base).items()
            coefficient **= exponent.numerator
        else:
            monomial, coefficient = alone(self._as_atom(base)), fmpq(1)
        interval = ANYTHING if exponent.denominator == 1 else NOT_NEGATIVE
        self.needs[-1] += [Need(atom, interval, exponent < 0) for atom, _ in monomial]
        return term(monomial_product((), monomial, exponent), coefficient)

    def _function(self, kind: str, *arguments: Polynomial) -> Polynomial:
        """The atom for a function of some polynomials. Its domain joins the node's needs."""
        operands = tuple(map(self._as_atom, arguments))
        atom = self._number_of((kind, operands), Atom(kind, operands))
        domain = SHAPES[kind].domain if kind in SHAPES else ANYTHING
        self.needs[-1] += [Need(operands[0], domain, kind in ("log", "exp1")), Need(atom)]
        return term(alone(atom))

    def _extreme(self, sign: int, a: Polynomial, b: Polynomial) -> Polynomial:
        """max(a, b) is (a + b + |a − b|)/2, and min(a, b) is (a + b − |a − b|)/2."""
        distance = self._function("abs", combination((1, a), (-1, b)))
        return self._small(combination((fmpq(1, 2), a), (fmpq(1, 2), b), (fmpq(sign, 2), distance)))

    def _operation(self, kind: str, operands: list[Polynomial]) -> Polynomial:
        """A node's polynomial, from those of its operands."""
        a, b = operands[0], operands[-1]
        match kind:
            case "+":
                return combination(*((1, operand) for operand in operands))
            case "neg":
                return combination((-1, a))
            case "*":
                return self._product(a, b)
            case "/":
                return self._product(a, self._power(b, Fraction(-1)))
            case "sqrt":
                return self._power(a, Fraction(1, 2))
            case "^" if b.keys() <= {()}:
                exponent = b.get((), fmpq(0))
                return self._power(a, Fraction(int(exponent.p), int(exponent.q)))
            case "^" if a.keys() == {()} and a[()] > 0:
                return self._function("exp", self._product(b, self._function("log", a)))
            case "log10":
                ten = self._function("log", term((), 10))
                return self._product(self._function("log", a), self._power(ten, Fraction(-1)))
            case "max" | "min":
                return reduce(partial(self._extreme, 1 if kind == "max" else -1), operands)
        return self._function(kind, *operands)


# ---- 5. A box, and the steps that narrow it -----------------------------------------------------


class Box:
    """What is known of the feasible points in one part of the tree that beat the bound.

    An atom is *live* if it is part of the objective or of an imposed constraint, and so is defined
    at all those points. Only live atoms have intervals. A step raises `Empty` if no point is left.
    """

    def __init__(self, atoms: Atoms, maximise: bool) -> None:
        self.atoms, self.maximise = atoms, maximise
        #: Of each live atom.
        self.intervals: dict[int, Interval] = {}
        #: Of some monomials, where more is known than their atoms tell.
        self.narrowed: dict[Monomial, Interval] = {}
        self.nonzero: set[int] = set()
        #: The terms of each atom that is a sum, with the `constants` put in.
        self.sums = {n: atom.terms for n, atom in enumerate(atoms.atoms) if atom.terms is not None}
        self.constants: dict[int, Number] = {}
        self.imposed: frozenset[int] = frozenset()
        #: The atoms whose operands have changed since they were last evaluated.
        self._stale: set[int] = set()
        #: The objective is assumed to be strictly better than this.
        self.assumed = -INF if maximise else INF

    def copy(self) -> Self:
        other = copy.copy(self)
        other.intervals, other.narrowed = dict(self.intervals), dict(self.narrowed)
        other.nonzero, other._stale = set(self.nonzero), set(self._stale)
        LIMITS.hold((len(self.intervals) + len(self.narrowed)) // 2)
        return other

    def start(self) -> None:
        """Take in the bounds, the objective, and the constraints that have no condition."""
        model = self.atoms.model
        assert model.objective is not None
        for j, variable in enumerate(model.variables):
            self.intervals[j] = ANYTHING
            self.restrict(alone(j), (arb(variable.low), arb(variable.high)))
        self._make_live([model.objective], [self.atoms.objective])
        self.impose([i for i, constraint in enumerate(model.constraints) if not constraint.when])

    # What is known.

    def interval(self, monomial: Monomial) -> Interval:
        """The product of the factors' intervals, within what is known of the monomial itself."""
        found = ONE, ONE
        for k, (atom, exponent) in enumerate(monomial):
            own = self.intervals[atom] if atom >= 0 else _rising(arb.log, self.intervals[~atom])
            factor = own if exponent == 1 else raised(own, exponent)
            found = multiplied(found, factor) if k else factor
        known = self.narrowed.get(monomial)
        return found if known is None else intersection(found, known)

    def term_intervals(self, polynomial: Polynomial) -> list[Interval]:
        LIMITS.spend(1 + sum(map(len, polynomial)))
        return [multiplied(self.interval(m), around(c)) for m, c in polynomial.items()]

    def range_of(self, polynomial: Polynomial) -> Interval:
        """An interval that holds a polynomial all over the box, taken term by term."""
        return reduce(added, self.term_intervals(polynomial), (ZERO, ZERO))

    def is_nonzero(self, atom: int) -> bool:
        low, high = self.intervals[atom]
        return low > ZERO or high < ZERO or atom in self.nonzero

    def is_positive(self, monomial: Monomial) -> bool:
        """Whether each atom of a monomial is positive, so that each has a logarithm."""
        return all(
            a >= 0 and self.intervals[a][0] >= ZERO and self.is_nonzero(a) for a, _ in monomial
        )

    def is_defined(self, monomial: Monomial) -> bool:
        """Whether a file may name a monomial: its atoms are live and not substituted, and each
        power is defined all over the box.
        """
        for atom, exponent in monomial:
            if atom not in self.intervals or atom in self.constants:
                return False
            if exponent < 0 and not self.is_nonzero(atom):
                return False
            if exponent.denominator > 1 and not self.intervals[atom][0] >= ZERO:
                return False
        return True

    def polynomial_of(self, atom: int) -> Polynomial:
        """An atom, or its value if it has been substituted."""
        return term((), self.constants[atom]) if atom in self.constants else term(alone(atom))

    def logarithm(self, monomial: Monomial) -> Polynomial:
        """ln Π a^e = Σ e·ln a, if each atom a is positive.

        Here ln exp(u) is u, and ln a^b is b·ln a. Any other ln a is the model's own atom for it if
        that is live, and else the atom ~a. The caller makes sure that the atoms are positive.
        """
        parts = []
        for atom, exponent in monomial:
            kind, operands, _ = self.atoms.atoms[atom]
            if atom in self.constants:
                own = term((), arb(self.constants[atom]).log())
            elif kind == "exp":
                own = self.polynomial_of(operands[0])
            elif kind == "^" and atom not in self.sums and self.is_positive(alone(operands[0])):
                own = polynomial_product(
                    self.polynomial_of(operands[1]), self.logarithm(alone(operands[0]))
                )
            elif self.atoms.logarithms.get(atom) in self.intervals:
                own = term(alone(self.atoms.logarithms[atom]))
            else:
                own = term(alone(~atom))
            parts.append((fmpq(exponent.numerator, exponent.denominator), own))
        return combination(*parts)

    # What is learnt.

    def restrict(self, monomial: Monomial, interval: Interval) -> None:
        """Keep only the part of a monomial's interval that lies in another."""
        if not is_one_atom(monomial):
            self.narrowed[monomial] = intersection(self.interval(monomial), interval)
            self._stale.update(self.atoms.users[monomial[0][0]] if monomial else ())
            return
        atom, before = monomial[0][0], self.intervals[monomial[0][0]]
        low, high = intersection(before, interval)
        if atom < len(self.atoms.model.variables):
            low, high = _allowed_values(self.atoms.model.variables[atom], (low, high))
        if atom in self.nonzero and low.is_zero() and high.is_zero():
            raise Empty
        if low > before[0] or high < before[1]:
            self.intervals[atom] = (low, high)
            self._stale.update(self.atoms.users[atom])
            LIMITS.spend(len(self.atoms.users[atom]) // 16)

    def exclude_zero(self, atom: int) -> None:
        """Note that an atom is not zero. The box is empty if its interval holds nothing else."""
        if atom not in self.nonzero:
            self.nonzero.add(atom)
            self._stale.update(self.atoms.users[atom])
            self.restrict(alone(atom), ANYTHING)

    def _make_live(self, nodes: list[int], atoms: list[int]) -> None:
        """These nodes and atoms are defined, and so is all that they are made of."""
        needs: list[Need] = []
        for node in _below(nodes, lambda n: self.atoms.model.nodes[n].operands):
            needs += self.atoms.needs[node]
        roots = [*atoms, *(need.atom for need in needs)]
        for atom in _below(roots, lambda a: self.atoms.atoms[a].operands):
            if atom not in self.intervals:
                self.intervals[atom] = ANYTHING
                self._stale.add(atom)
        for need in needs:
            self.restrict(alone(need.atom), need.interval)
            if need.is_nonzero:
                self.exclude_zero(need.atom)

    def applies(self, i: int) -> bool:
        """Whether a constraint's condition holds all over the box."""
        when = self.atoms.model.constraints[i].when
        return all(self.intervals[j] == (value, value) for j, value in when)

    def limit(self, i: int) -> Interval:
        """Where a constraint keeps its left side minus its right."""
        return ZERO if self.atoms.model.constraints[i].sense == "==" else -INF, ZERO

    def impose(self, constraints: list[int]) -> None:
        """Step: these constraints hold, since their conditions do."""
        require(all(map(self.applies, constraints)), "a constraint's condition does not hold")
        stated = [self.atoms.model.constraints[i] for i in constraints]
        sides = [side for constraint in stated for side in (constraint.left, constraint.right)]
        self._make_live(sides, [self.atoms.constraints[i] for i in constraints])
        self.imposed = self.imposed.union(constraints)
        for i, constraint in zip(constraints, stated, strict=True):
            self.restrict(alone(self.atoms.constraints[i]), self.limit(i))
            if constraint.sense == "<":
                self.exclude_zero(self.atoms.constraints[i])

    def assume(self, level: float) -> None:
        """Step: the objective is strictly better than a level.

        That holds if the level does not beat the bound, which `_replay` makes sure of.
        """
        self.assumed = (max if self.maximise else min)(self.assumed, arb(level))
        better = (self.assumed, INF) if self.maximise else (-INF, self.assumed)
        self.restrict(alone(self.atoms.objective), better)
        self._refute_a_tie()

    def _refute_a_tie(self) -> None:
        """The box is empty if the objective can at best equal the assumed level."""
        low, high = self.intervals[self.atoms.objective]
        if high <= self.assumed if self.maximise else low >= self.assumed:
            raise Empty

    def _evaluate(self, atom: int) -> None:
        """Narrow an atom to the range of its definition, and note if it cannot be zero."""
        kind, operands, _ = self.atoms.atoms[atom]
        if atom in self.sums:
            terms = self.sums[atom]
            intervals = self.term_intervals(terms)
            self.restrict(alone(atom), reduce(added, intervals, (ZERO, ZERO)))
            # Terms that are not negative, one of them positive, do not add up to zero.
            may_be_zero = self.intervals[atom][0].is_zero() and all(
                low >= ZERO for low, _ in intervals
            )
            if may_be_zero and any(c > 0 and self.is_positive(m) for m, c in terms.items()):
                self.exclude_zero(atom)
        elif kind == "^":
            self.restrict(alone(atom), _general_power(*(self.intervals[a] for a in operands)))
        else:
            self.restrict(alone(atom), SHAPES[kind].image(self.intervals[operands[0]]))
        # Neither a positive function nor a power of a base that is not zero can be zero.
        if kind in _POSITIVE or (kind == "^" and self.is_nonzero(operands[0])):
            self.exclude_zero(atom)

    def evaluate(self) -> None:
        """Step: each atom lies in the range that its operands give it."""
        waiting = sorted(self._stale)
        self._stale, done = set(), -1
        while waiting:
            atom = heapq.heappop(waiting)
            if atom > done and atom in self.intervals:
                self._evaluate(done := atom)
                while self._stale:
                    heapq.heappush(waiting, self._stale.pop())
            LIMITS.spend(1)
        self._refute_a_tie()

    def _with_constants(self, polynomial: Polynomial) -> Polynomial:
        """A polynomial with the `constants` put in, but for a power that may be undefined."""
        parts = []
        for monomial, coefficient in polynomial.items():
            rest = []
            for atom, exponent in monomial:
                value = NAN
                if atom in self.constants:
                    power = fmpq(exponent.numerator, exponent.denominator)
                    value = operate("^", [self.constants[atom], power])
                if is_defined(value):
                    coefficient = _bounded(coefficient * value)
                else:
                    rest.append((atom, exponent))
            parts.append((1, {tuple(rest): coefficient}))
            LIMITS.spend(len(monomial))
        return combination(*parts)

    def substitute(self, variables: list[int]) -> None:
        """Step: these variables have one value left, which replaces them in every live sum.

        An atom that becomes a constant is replaced in turn, since operands come before their users.
        """
        self.sums, self.constants = dict(self.sums), dict(self.constants)
        LIMITS.hold((len(self.sums) + len(self.constants)) // 2)
        for j in variables:
            low, high = self.intervals[j]
            require(low == high, "a variable that is substituted has several values")
            self.constants[j] = _tidied(low)
        for atom in sorted(self.intervals.keys() - self.constants.keys()):
            kind, operands, _ = self.atoms.atoms[atom]
            values = [self.constants.get(operand, NAN) for operand in operands]
            if kind == "^" and atom not in self.sums and type(values[1]) is fmpq:
                self._fix_exponent(atom, Fraction(int(values[1].p), int(values[1].q)))
            value = NAN
            if atom in self.sums:
                if not atoms_in(self.sums[atom]).isdisjoint(self.constants):
                    self.sums[atom] = self._with_constants(self.sums[atom])
                    self._stale.add(atom)
                if self.sums[atom].keys() <= {()}:
                    value = self.sums[atom].get((), fmpq(0))
            elif kind != "var":
                value = operate(kind, values)
            if is_defined(value):
                self.constants[atom] = value
            LIMITS.spend(1 + len(operands))

    def _fix_exponent(self, atom: int, exponent: Fraction) -> None:
        """With a constant exponent, a power is a sum of one term."""
        base = self.atoms.atoms[atom].operands[0]
        self.sums[atom] = term(monomial_product((), alone(base), exponent))
        self._stale.add(atom)
        if exponent.denominator > 1:
            self.restrict(alone(base), NOT_NEGATIVE)
        if exponent < 0:
            self.exclude_zero(base)

    def narrow_terms(self, atom: int) -> None:
        """Step: each term of a sum is the sum minus the other terms."""
        terms, total = self.sums[atom], self.intervals[atom]
        intervals = self.term_intervals(terms)
        # An infinite term cannot be taken off a total, so the terms are added from either end.
        before = [*itertools.accumulate(intervals, added, initial=(ZERO, ZERO))]
        after = [*itertools.accumulate(reversed(intervals), added, initial=(ZERO, ZERO))][::-1]
        for k, (monomial, coefficient) in enumerate(terms.items()):
            low, high = added(total, negated(added(before[k], after[k + 1])))
            if (low > intervals[k][0] or high < intervals[k][1]) and coefficient != 0:
                self.restrict(monomial, multiplied((low, high), reciprocal(around(coefficient))))
            # A term that is not zero has no factor that is.
            if low > ZERO or high < ZERO or (len(terms) == 1 and atom in self.nonzero):
                for factor, _ in monomial:
                    self.exclude_zero(factor)

    def narrow_factors(self, monomial: Monomial) -> None:
        """Step: each factor of a monomial is the monomial over the other factors."""
        whole = self.interval(monomial)
        # A monomial that is not zero has no factor that is.
        for atom, _ in () if whole[0] <= ZERO <= whole[1] else monomial:
            self.exclude_zero(atom)
        for k, (atom, exponent) in enumerate(monomial):
            others = monomial[:k] + monomial[k + 1 :]
            if all(self.is_nonzero(other) for other, _ in others):
                power = multiplied(whole, reciprocal(self.interval(others)))
                self.restrict(alone(atom), bases(power, exponent, self.intervals[atom]))
            LIMITS.spend(len(monomial))

    def narrow_operand(self, atom: int) -> None:
        """Step: the operand of a function is the inverse function of its value."""
        kind, (operand,), _ = self.atoms.atoms[atom]
        value = intersection(self.intervals[atom], SHAPES[kind].image(self.intervals[operand]))
        if kind == "abs":
            own = self.intervals[operand]
            sides = [
                side for side in (value, negated(value)) if side[0] <= own[1] and own[0] <= side[1]
            ]
            self.restrict(alone(operand), hull(*sides))
        else:
            inverse = SHAPES[SHAPES[kind].inverse]
            self.restrict(alone(operand), inverse.image(intersection(value, inverse.domain)))

    def compare(self, atom: int, other: int) -> None:
        """Step: a sum is k times another, plus the rest, for the k that cancels its last term.

        That holds for any k, so it does no harm if k is a ball.
        """
        last = max(self.sums[atom])
        ratio = self.sums[atom][last] / self.sums[other][last]
        require(other in self.intervals, "a step names an atom that is not live")
        rest = combination((1, self.sums[atom]), (-ratio, self.sums[other]))
        multiple = multiplied(self.intervals[other], around(ratio))
        self.restrict(alone(atom), added(multiple, self.range_of(rest)))

    def half(self, monomial: Monomial, at: float, is_upper: bool) -> Self:
        """The part where a monomial is at most a number, or else where it is more.

        Intervals are closed, so "more" is used only to reach a discrete variable's next value, or
        to exclude zero.
        """
        part, variables, end = self.copy(), self.atoms.model.variables, arb(at)
        atom = monomial[0][0]
        if is_upper and is_one_atom(monomial) and atom < len(variables):
            if variables[atom].values:
                end = arb(min((x for x in variables[atom].values if x > at), default=math.inf))
            elif variables[atom].integer:
                end = arb(math.floor(at) + 1)
        if end == INF:
            raise Empty
        part.restrict(monomial, (end, INF) if is_upper else (-INF, end))
        if is_upper and at == 0:
            for factor, _ in monomial:
                part.exclude_zero(factor)
        return part


def _allowed_values(variable: Variable, interval: Interval) -> Interval:
    """An interval drawn in to the values that a variable may take."""
    low, high = interval
    if variable.values:
        LIMITS.spend(len(variable.values))
        inside = [arb(value) for value in variable.values if low <= value <= high]
        low, high = min(inside, default=ONE), max(inside, default=ZERO)
    elif variable.integer:
        low = low.ceil() if abs(low) < 1e30 else low
        high = high.floor() if abs(high) < 1e30 else high
    return intersection((low, high), ANYTHING)


def _below(roots: Iterable[int], parts_of: Callable[[int], Iterable[int]]) -> list[int]:
    """The roots and all that they are made of, in order."""
    seen, waiting = set[int](), list(roots)
    while waiting:
        if (number := waiting.pop()) not in seen:
            seen.add(number)
            waiting += parts_of(number)
        LIMITS.spend(1)
    return sorted(seen)


# ---- 6. Facts -----------------------------------------------------------------------------------
# A fact is a polynomial that is not negative at any point that a box stands for.
# Each function here refuses unless its conditions hold on the box. A `sign` is 1 or −1.


def bound(box: Box, monomial: Monomial, sign: int, limit: float) -> Polynomial:
    """sign·(m − limit) ≥ 0, if the monomial's interval says so."""
    low, high = box.interval(monomial)
    require(low >= limit if sign > 0 else high <= limit, "a bound does not hold on its box")
    return combination((sign, term(monomial)), (-sign, term((), exact(limit))))


def definition(box: Box, atom: int, sign: int) -> Polynomial:
    """sign·(s − its terms) ≥ 0, since a sum s equals its terms."""
    return combination((sign, term(alone(atom))), (-sign, box.sums[atom]))


def product(box: Box, first: Polynomial, second: Polynomial) -> Polynomial:
    """A product of two facts is not negative.

    Of two bounds, this is one of McCormick's inequalities. Of a tangent and a monomial that is not
    negative, it is a tangent of the perspective t·f(x/t).
    """
    return polynomial_product(first, second)


def multiplied_out(box: Box, fact: Polynomial, atoms: list[int]) -> Polynomial:
    """A fact stays true when sums in it are replaced by their terms, one after the other.

    A power of a sum is replaced if its exponent is 1 to 4, or if it is −1 and the sum has one term.
    """
    for atom in atoms:
        terms, parts = box.sums[atom], []
        for monomial, coefficient in fact.items():
            exponent = dict(monomial).get(atom, 0)
            part = term(monomial)
            if exponent in (1, 2, 3, 4):
                rest = term(monomial_product(monomial, alone(atom), -exponent))
                part = reduce(polynomial_product, [terms] * int(exponent), rest)
            elif exponent == -1 and len(terms) == 1:
                ((own, factor),) = terms.items()
                rest = term(monomial_product(monomial, alone(atom)))
                part = polynomial_product(rest, term(monomial_product((), own, -1), 1 / factor))
            parts.append((coefficient, part))
        fact = combination(*parts)
    return fact


def means(box: Box, fact: Polynomial, weights: list[tuple[Monomial, float]]) -> Polynomial:
    """From t − Σ t_i ≥ 0 follows ln t − Σ w_i·(ln t_i − ln w_i) ≥ 0, if the weights add up to 1.

    That is the inequality of weighted arithmetic and geometric means, applied to the t_i/w_i.
    The terms t and t_i must be positive. One that has no weight need only be not negative, and is
    left out. The given weights must be positive, and are divided by their sum.
    """
    (greater,) = (monomial for monomial, coefficient in fact.items() if not coefficient < 0)
    shares = {monomial: exact(weight) for monomial, weight in weights}
    require(shares and greater not in shares and min(shares.values()) > 0, "a weight is wrong")
    is_positive = fact[greater] > 0 and all(map(box.is_positive, [greater, *shares]))
    others = (box.interval(monomial) for monomial in fact.keys() - shares.keys())
    require(is_positive and all(low >= 0 for low, _ in others), "a term of a mean may be negative")
    total = sum(shares.values())
    parts = [(fmpq(1), box.logarithm(greater)), (arb(fact[greater]).log(), term())]
    for monomial, share in shares.items():
        weight = share / total
        parts.append((-weight, box.logarithm(monomial)))
        parts.append((-weight * arb(-fact[monomial] / weight).log(), term()))
    return combination(*parts)


class Curve(NamedTuple):
    """y = f(x) all over a box, for polynomials x and y, and a function with a known curvature."""

    x: Polynomial
    y: Polynomial
    value: Callable[[Number], Number]
    slope: Callable[[Number], Number]
    #: As `Shape.curvature`.
    curvature: Callable[[Interval], Interval]
    #: Where x is known to lie, if more is known than its terms tell.
    limits: Interval = ANYTHING


def function_curve(box: Box, atom: int) -> Curve:
    """An atom that is a function of another. At the kink of |x|, the slope is taken from above."""
    kind, (operand,), _ = box.atoms.atoms[atom]

    def slope(x: Number) -> Number:
        if kind == "abs":
            return fmpq(1 if x >= 0 else -1)
        return OPERATIONS[kind].slopes(operate(kind, [x]), x)[0]

    x, y = box.polynomial_of(operand), term(alone(atom))
    return Curve(x, y, lambda x: operate(kind, [x]), slope, SHAPES[kind].curvature)


def power_curve(box: Box, atom: int, exponent: Exponent) -> Curve:
    """y = x^e, whose second derivative is e·(e − 1)·x^(e − 2), unless it has a pole inside."""
    monomial = monomial_product((), alone(atom), exponent)
    require(box.is_defined(monomial), "a power may be undefined on its box")
    e = fmpq(exponent.numerator, exponent.denominator)

    def curvature(x: Interval) -> Interval:
        if x[0] < 0 < x[1] and (exponent < 0 or exponent % 2):
            return ANYTHING
        sign = -1 if x[0] < 0 and exponent % 2 else 1
        return around(sign * e * (e - 1))

    def value(x: Number) -> Number:
        return operate("^", [x, e])

    return Curve(
        term(alone(atom)), term(monomial), value, lambda x: e * operate("^", [x, e - 1]), curvature
    )


def logarithm_curve(box: Box, monomial: Monomial) -> Curve:
    """A positive monomial is y = exp(x), where x is its logarithm. That is convex."""
    require(box.is_positive(monomial), "a logarithm's operand may not be positive")
    limits = _rising(arb.log, box.interval(monomial))

    def exponential(x: Number) -> Number:
        return operate("exp", [x])

    return Curve(box.logarithm(monomial), term(monomial), exponential, exponential, _convex, limits)


def _log_of_term(box: Box, terms: Polynomial, sign: int = 1) -> Polynomial:
    """The logarithm of a single term, which must be positive once it is multiplied by the sign."""
    ((monomial, coefficient),) = terms.items()
    is_positive = sign * coefficient > 0 and box.is_positive(monomial)
    require(is_positive, "a logarithm's operand may not be positive")
    return combination((1, box.logarithm(monomial)), (arb(sign * coefficient).log(), term()))


def _shannon(log_snr: Polynomial, log_rate: Polynomial) -> Curve:
    """If rate = ln(1 + snr), then ln(rate) is ln ln(1 + e^x) at x = ln(snr).

    That is concave: its slope s/((1 + s)·ln(1 + s)) at s = e^x falls, because ln(1 + s) ≤ s.
    """

    def value(x: Number) -> Number:
        return arb(x).exp().log1p().log()

    def slope(x: Number) -> Number:
        snr = arb(x).exp()
        return snr / ((1 + snr) * snr.log1p())

    return Curve(log_snr, log_rate, value, slope, _concave)


def rate_curve(box: Box, atom: int) -> Curve:
    """Shannon's curve for an atom ln(1 + snr), where the snr is one positive term."""
    kind, (operand,), _ = box.atoms.atoms[atom]
    require(kind == "log" and box.is_positive(alone(atom)), "an atom is no positive rate")
    snr = combination((1, box.sums[operand]), (-1, term()))
    return _shannon(_log_of_term(box, snr), box.logarithm(alone(atom)))


def snr_curve(box: Box, atom: int) -> Curve:
    """Shannon's curve for a positive sum s = c·(e^u − 1) or s = c·(1 − e^−u), for one term u > 0.

    There the rate is u, and the snr is e^u − 1. That is s/c in the first case, and e^u·s/c in the
    second.
    """
    (_, constant), (monomial, coefficient) = sorted(box.sums[atom].items(), key=itemgetter(0))
    kind, (exponent,), _ = box.atoms.atoms[monomial[0][0]]
    is_exponential = kind == "exp" and monomial == alone(monomial[0][0]) and () in box.sums[atom]
    require(is_exponential and is_zero(constant + coefficient), "an atom is not c·(e^u − 1)")
    sign = 1 if coefficient > 0 else -1
    log_snr = _log_of_term(box, term(alone(atom), 1 / (sign * coefficient)))
    if sign < 0:
        log_snr = combination((1, log_snr), (-1, box.polynomial_of(exponent)))
    rate = box.sums[exponent] if len(box.sums.get(exponent, ())) == 1 else term(alone(exponent))
    return _shannon(log_snr, _log_of_term(box, rate, sign))


def range_of_x(box: Box, curve: Curve) -> Interval:
    """An interval that holds a curve's x all over the box."""
    return intersection(box.range_of(curve.x), curve.limits)


def _require_curvature(curve: Curve, interval: Interval, sign: int) -> None:
    """The curve must be convex on the interval if the sign is 1, and concave if it is −1."""
    low, high = curve.curvature(interval)
    require(low >= 0 if sign > 0 else high <= 0, "a curve may bend the other way on its box")


def tangent(box: Box, curve: Curve, sign: int, at: float) -> Polynomial:
    """sign·(y − f(t) − f'(t)·(x − t)) ≥ 0: a convex function lies above its tangent at t.

    The sign is 1 if f is convex, and −1 if it is concave, from t to all that x may be.
    """
    t = exact(at)
    _require_curvature(curve, hull(box.range_of(curve.x), around(t)), sign)
    slope = curve.slope(t)
    rest = combination((1, curve.y), (slope * t - curve.value(t), term()))
    if type(slope) is arb and slope != 0:
        # A positive factor close to 1 makes the slope a fraction, so that x can cancel exactly.
        nearest = _tidied(slope.mid())
        rest, slope = combination((nearest / slope, rest)), nearest
    return combination((sign, rest), (-sign * slope, curve.x))


def chord(box: Box, curve: Curve, sign: int, low: float, high: float) -> Polynomial:
    """sign·(f(a) + k·(x − a) − y) ≥ 0: a convex function lies below its chord from a to b.

    The chord has the slope k. The sign is as for a tangent, and x must lie from a to b.
    """
    a, b, (least, most) = exact(low), exact(high), range_of_x(box, curve)
    require(low < high and low <= least and most <= high, "a chord does not span its box")
    _require_curvature(curve, (arb(low), arb(high)), sign)
    slope = (curve.value(b) - curve.value(a)) / (b - a)
    offset = term((), curve.value(a) - slope * a)
    return combination((-sign, curve.y), (sign * slope, curve.x), (sign, offset))


def monomial_tangent(box: Box, monomial: Monomial, sign: int, point: list[float]) -> Polynomial:
    """sign·(m − its tangent plane at a positive point) ≥ 0, for atoms that are not negative.

    A product of powers is concave if its exponents are positive and add up to at most 1. It is
    convex if all are negative, or if all but one are and they add up to at least 1.
    """
    exponents = [fmpq(e.numerator, e.denominator) for _, e in monomial]
    positive, total = sum(e > 0 for e in exponents), sum(exponents)
    is_convex = positive == 0 or (positive == 1 and total >= 1)
    is_concave = positive == len(exponents) and total <= 1
    require(is_convex if sign > 0 else is_concave, "a monomial may bend the other way")
    is_inside = all(box.intervals[atom][0] >= 0 for atom, _ in monomial) and min(point) > 0
    require(is_inside, "a factor of a monomial may be negative")
    at = [exact(x) for x in point]
    value = math.prod(operate("^", [x, e]) for x, e in zip(at, exponents, strict=True))
    plane = term((), value * (1 - total))
    for (atom, _), x, e in zip(monomial, at, exponents, strict=True):
        plane[alone(atom)] = value * e / x
    return combination((sign, term(monomial)), (-sign, plane))


def norm(box: Box, atom: int, weights: list[tuple[Monomial, float]]) -> Polynomial:
    """√s·√(Σ c_i·w_i²) − Σ c_i·w_i·x_i ≥ 0 for a sum of squares s = Σ c_i·x_i², with each c_i > 0.

    That is the inequality of Cauchy and Schwarz. Each x_i is a monomial that is defined on the box.
    """
    squares = {monomial_product(x, x): (x, exact(weight)) for x, weight in weights}
    terms = box.sums[atom]
    is_norm = squares.keys() == terms.keys() and all(c > 0 for c in terms.values())
    require(is_norm, "an atom is no sum of squares")
    length = operate("sqrt", [sum(terms[m] * w * w for m, (_, w) in squares.items())])
    projection = {x: terms[m] * w for m, (x, w) in squares.items()}
    return combination((length, term(((atom, Fraction(1, 2)),))), (-1, projection))


def is_semidefinite(matrix: dict[int, dict[int, Number]]) -> bool:
    """Whether a symmetric matrix is surely positive semidefinite, by symmetric elimination.

    With a positive pivot, it is so exactly if the Schur complement is. A zero pivot needs a row of
    zeros.
    """
    matrix = {i: dict(row) for i, row in matrix.items()}
    for i in sorted(matrix, key=lambda i: len(matrix[i])):
        row = {j: entry for j, entry in matrix.pop(i).items() if not is_zero(entry)}
        pivot = row.pop(i, fmpq(0))
        if not (pivot > 0 or (is_zero(pivot) and not row)):
            return False
        for j, entry in row.items():
            del matrix[j][i]
            for k, other in row.items():
                matrix[j][k] = _tidied(matrix[j].get(k, 0) - entry * other / pivot)
            LIMITS.spend(len(row))
        LIMITS.hold(len(row))
    return True


def quadratic_form(fact: Polynomial, atoms: Container[int]) -> dict[int, dict[int, Number]]:
    """The symmetric Q for which −xᵀQx are the terms of degree two in some atoms."""
    matrix: dict[int, dict[int, Number]] = defaultdict(dict)
    for monomial, coefficient in fact.items():
        if [e for _, e in monomial] in ([2], [1, 1]) and all(a in atoms for a, _ in monomial):
            i, j = monomial[0][0], monomial[-1][0]
            matrix[i][j] = matrix[j][i] = -coefficient / len(monomial)
    return matrix


def quadratic_tangent(box: Box, fact: Polynomial, point: list[tuple[int, float]]) -> Polynomial:
    """A fact plus (x − t)ᵀQ(x − t) is one too, if Q is positive semidefinite.

    With −xᵀQx as the fact's quadratic part in the atoms x, that part becomes its tangent at t.
    """
    at = {atom: exact(value) for atom, value in point}
    matrix = quadratic_form(fact, at)
    require(is_semidefinite(matrix), "a quadratic form is not semidefinite")
    steps = {i: combination((1, term(alone(i))), (-t, term())) for i, t in at.items()}
    squares = (
        (entry, polynomial_product(steps[i], steps[j]))
        for i, row in matrix.items()
        for j, entry in row.items()
    )
    return combination((1, fact), *squares)


# ---- 7. Replaying a tree ------------------------------------------------------------------------


def _read_exponent(value: Any) -> Exponent:
    """An integer, or a fraction as text, such as "3/4"."""
    if type(value) is str and re.fullmatch(r"-?\d{1,700}/\d{1,700}", value):
        return Fraction(value)
    require(abs(read_typed(value, int)) < 1 << 1100, "an exponent is too large")
    return value


class _Reader:
    """Reads the arguments of steps and facts, and makes sure that they are defined on a box."""

    def __init__(self, box: Box) -> None:
        self.box = box

    def atom(self, value: Any) -> int:
        require(read_typed(value, int) in self.box.intervals, "it names an atom that is not live")
        return value

    def atoms(self, values: Any) -> list[int]:
        return [self.atom(value) for value in values]

    def variables(self, values: Any) -> list[int]:
        return [read_index(j, len(self.box.atoms.model.variables)) for j in values]

    def constraints(self, values: Any) -> list[int]:
        return [read_index(i, len(self.box.atoms.constraints)) for i in values]

    def column(self, pairs: Any) -> Monomial:
        """A monomial that is only named, and so need not be defined."""
        require(len(pairs) <= 4 * _MOST_FACTORS, "a monomial has too many factors")
        return monomial_product(
            (), tuple((read_typed(a, int), _read_exponent(e)) for a, e in pairs)
        )

    def monomial(self, pairs: Any) -> Monomial:
        monomial = self.column(pairs)
        require(self.box.is_defined(monomial), "a monomial may be undefined on its box")
        return monomial

    def sign(self, value: Any) -> int:
        require(read_typed(value, int) in (1, -1), "a sign is neither 1 nor −1")
        return value

    def number(self, value: Any) -> float:
        return read_number(value)

    def numbers(self, values: Any) -> list[float]:
        return [read_number(value) for value in values]

    def exponent(self, value: Any) -> Exponent:
        return _read_exponent(value)

    def weights(self, pairs: Any) -> list[tuple[Monomial, float]]:
        return [(self.monomial(monomial), read_number(weight)) for monomial, weight in pairs]

    def point(self, pairs: Any) -> list[tuple[int, float]]:
        return [(self.atom(atom), read_number(value)) for atom, value in pairs]

    def call(self, table: Mapping[str, tuple[Callable[..., Any], str]], entry: Any) -> Any:
        """An entry is a name from a table, followed by the arguments that the table lists."""
        name, *given = entry
        require(name in table, "it uses an unknown step, fact or curve")
        function, kinds = table[name]
        pairs = zip(kinds.split(), given, strict=True)
        LIMITS.spend(4)
        return function(self.box, *(getattr(self, kind)(argument) for kind, argument in pairs))

    def curve(self, entry: Any) -> Curve:
        return self.call(CURVES, entry)

    def fact(self, entry: Any) -> Polynomial:
        return self.call(FACTS, entry)


#: By its name in a file: the function, and the kinds of its arguments.
STEPS: dict[str, tuple[Callable[..., None], str]] = {
    "impose": (Box.impose, "constraints"),
    "assume": (Box.assume, "number"),
    "substitute": (Box.substitute, "variables"),
    "evaluate": (Box.evaluate, ""),
    "terms": (Box.narrow_terms, "atom"),
    "factors": (Box.narrow_factors, "monomial"),
    "operand": (Box.narrow_operand, "atom"),
    "compare": (Box.compare, "atom atom"),
}
CURVES: dict[str, tuple[Callable[..., Curve], str]] = {
    "function": (function_curve, "atom"),
    "power": (power_curve, "atom exponent"),
    "logarithm": (logarithm_curve, "monomial"),
    "rate": (rate_curve, "atom"),
    "snr": (snr_curve, "atom"),
}
FACTS: dict[str, tuple[Callable[..., Polynomial], str]] = {
    "bound": (bound, "monomial sign number"),
    "definition": (definition, "atom sign"),
    "product": (product, "fact fact"),
    "multiplied out": (multiplied_out, "fact atoms"),
    "means": (means, "fact weights"),
    "tangent": (tangent, "curve sign number"),
    "chord": (chord, "curve sign number number"),
    "monomial tangent": (monomial_tangent, "monomial sign numbers"),
    "norm": (norm, "atom weights"),
    "quadratic tangent": (quadratic_tangent, "fact point"),
}


def read_fact(box: Box, entry: Any) -> Polynomial:
    """The polynomial that a fact of a file stands for on a box."""
    return _Reader(box).fact(entry)


def _cancelling(
    facts: list[Polynomial], multipliers: list[Number], columns: list[Monomial]
) -> tuple[list[Number], list[Monomial]]:
    """Correct the multipliers so that the monomials in `columns` drop out of the sum.

    Returns the new multipliers, and those of the monomials that do drop out.

    A rounding error times an infinite interval would prove nothing. The balls that Gaussian
    elimination gives hold corrections that cancel these monomials exactly.
    """
    columns = list(dict.fromkeys(columns))  # a repeat would get an empty row, and pass as solved
    rows: dict[int, dict[int, Number]] = {i: {} for i in range(len(columns))}
    row_of = {monomial: i for i, monomial in enumerate(columns)}
    for k, fact in enumerate(facts):
        for monomial in fact.keys() & row_of.keys():
            rows[row_of[monomial]][k] = fact[monomial]
    sides = {
        i: -sum((a * multipliers[k] for k, a in row.items()), fmpq(0)) for i, row in rows.items()
    }
    room = {k: magnitude(multiplier) for k, multiplier in enumerate(multipliers)}
    solved, corrections = _eliminate(rows, sides, room)
    corrected = [multiplier + corrections.get(k, 0) for k, multiplier in enumerate(multipliers)]
    return corrected, [columns[i] for i in solved]


def refute(box: Box, leaf: Json) -> None:
    """Show that a box holds no point, or raise `Refused`.

    A sum of facts, with multipliers that are not negative, is a fact too. So there is no point if
    that sum is negative all over the box.
    """
    reader = _Reader(box)
    multipliers: list[Number] = [exact(read_number(multiplier)) for multiplier, _ in leaf["sum"]]
    facts, cancelled = [reader.fact(fact) for _, fact in leaf["sum"]], list[Monomial]()
    if "cancel" in leaf:
        columns = [reader.column(monomial) for monomial in leaf["cancel"]]
        multipliers, cancelled = _cancelling(facts, multipliers, columns)
    require(all(multiplier >= 0 for multiplier in multipliers), "a multiplier is negative")
    total = combination(*zip(multipliers, facts, strict=True))
    require(all(map(is_defined, total.values())), "a fact is undefined")
    for monomial in cancelled:
        total.pop(monomial, None)
    require(box.range_of(total)[1] < 0, "the sum of a leaf is not negative all over its box")


def _replay(box: Box, entry: Json, level: float | None) -> None:
    """An entry's steps, and then its sum unless it is split. It raises `Empty` if that ends it."""
    reader = _Reader(box)
    for step in entry.get("steps", ()):
        if step[0] == "assume":
            assumed = read_number(step[1])
            is_implied = level is not None and (
                assumed <= level if box.maximise else assumed >= level
            )
            require(is_implied, "it assumes a level that beats its bound")
        reader.call(STEPS, step)
    if "split" not in entry:
        require("sum" in entry, "a leaf has no proof")
        refute(box, entry)


def _check_tree(stated: Json, tree: list[Json], level: float | None) -> None:
    """No feasible point is strictly better than the level; or with no level, there is none.

    The tree is in preorder. Each entry takes the next open box, and a split opens two more. None
    stands for a box that is already known to be empty. Beside each box is the count of the numbers
    that were held when it was opened.
    """
    boxes: list[tuple[Box | None, int]] = [(None, 0)]
    with suppress(Empty):
        root = Box(Atoms(as_model(stated)), stated["objective"]["maximise"])
        root.start()
        boxes = [(root, LIMITS.held)]
    for n, entry in enumerate(tree):
        require(boxes, "the tree has more entries than boxes")
        box, LIMITS.held = boxes.pop()
        halves: list[Box | None] = [None, None]
        try:
            if box is not None:
                _replay(box, entry, level)
            if box is not None and "split" in entry:
                monomial, at = (
                    _Reader(box).monomial(entry["split"][0]),
                    read_number(entry["split"][1]),
                )
                for is_upper in (False, True):
                    with suppress(Empty):
                        halves[is_upper] = box.half(monomial, at, is_upper)
        except Empty:
            pass
        except Refused as refusal:
            raise Refused(f"{refusal}, in entry {n} of its tree") from None
        if "split" in entry:
            boxes += [(half, LIMITS.held) for half in reversed(halves)]
    require(not boxes, "the leaves do not cover the box")


# ---- 8. Expressions in symbols ------------------------------------------------------------------
# To show that an expression vanishes over a whole range, it is multiplied out. Its coefficients may
# be balls, since the constants of a formula are rounded. Such a polynomial *encloses* a function
# if, for each value of the parameters, some coefficients in those balls make the two equal.

#: A term that is below this share of another is rounding, and goes into that one's coefficient.
_NEGLIGIBLE = fmpq(1, 10**10)
#: Nothing is multiplied out to more terms than the first, or compared in more ways than the second.
_MOST_TERMS, _MOST_PAIRS = 600, 400
#: With more sums than this, they are compared only as they stand.
_MOST_FLATTENED = 24
#: A fraction is simple if its denominator is at most this.
_SIMPLE = 60
#: Each power of a power, and each product of a node with itself, makes an exponent longer.
_MOST_EXPONENT_BITS = 2400
_LAMBERT = ("lambertw", "lambertw_lower")


class Symbol(NamedTuple):
    """A "var", or else a "sum" or a function of what `argument` encloses, or an "unknown"."""

    kind: str
    argument: Polynomial
    #: Whether it depends on the model's variables, and not only on the parameters.
    varies: bool


def as_ball(a: Interval) -> arb:
    """A ball that holds an interval."""
    return a[0].union(a[1])


def _size(a: Interval) -> arb:
    """The largest |x| in an interval."""
    return absolute(a)[1]


def _simple_fraction(x: Number) -> Fraction | None:
    """The fraction with small terms that a number is, up to rounding, if there is one."""
    if not 1e-3 < abs(as_float(x)) < 1e3:
        return None
    near = Fraction(as_float(x)).limit_denominator(_SIMPLE)
    return near if abs(near - as_float(x)) < 1e-13 * abs(near) else None


def _as_number(exponent: Exponent) -> fmpq:
    return fmpq(exponent.numerator, exponent.denominator)


def _is_exact(polynomial: Polynomial) -> bool:
    """Whether no coefficient is a ball, so that it encloses one function only."""
    return all(type(coefficient) is fmpq for coefficient in polynomial.values())


def _short(polynomial: Polynomial) -> Polynomial:
    """The same, unless its exponents or those of its balls are so long as to fill the memory."""
    for monomial, coefficient in polynomial.items():
        bits = [_as_number(exponent).height_bits() for _, exponent in monomial]
        if type(coefficient) is arb and coefficient.is_finite():
            bits += [x.man_exp()[1].bit_length() for x in (coefficient.mid(), coefficient.rad())]
        require(max(bits, default=0) <= _MOST_EXPONENT_BITS, "an exponent has too many digits")
    return polynomial


def difference(a: Polynomial, b: Polynomial) -> Polynomial:
    return combination((1, a), (-1, b))


class Algebra:
    """Symbols with their intervals, and inequalities that are known to hold.

    Each operation returns an enclosure of its result, given that this result is defined.
    """

    def __init__(self) -> None:
        self.symbols: list[Symbol] = []
        self.intervals: list[Interval] = []
        self.nonzero: set[int] = set()
        #: Each encloses something that is not negative.
        self.known: list[Polynomial] = []
        #: Of some monomials. Intervals only shrink, so an old one still holds.
        self._ranges: dict[Monomial, Interval] = {}

    def copy(self) -> Self:
        """One that can learn more, without this one doing so."""
        other = copy.copy(self)
        other.symbols, other.intervals = list(self.symbols), list(self.intervals)
        other.nonzero, other.known = set(self.nonzero), list(self.known)
        other._ranges = {}
        return other

    def varies(self, polynomial: Iterable[Monomial]) -> bool:
        """Whether it depends on the model's variables."""
        return any(self.symbols[s].varies for s in atoms_in(polynomial))

    def new(self, symbol: Symbol, interval: Interval = ANYTHING) -> int:
        """Add a symbol, which must be defined all over the case. Returns its index."""
        self.symbols.append(symbol)
        self.intervals.append(interval)
        self._narrow(len(self.symbols) - 1)
        return len(self.symbols) - 1

    def _symbol(self, kind: str, argument: Polynomial) -> int:
        """One that exists is used again only if its argument is exactly the same."""
        LIMITS.spend(len(self.symbols) // 8)
        for s, symbol in enumerate(self.symbols if _is_exact(argument) else ()):
            if symbol.kind == kind and symbol.argument == argument:
                return s
        return self.new(Symbol(kind, argument, self.varies(argument)))

    # Ranges and signs.

    def _plain_range(self, polynomial: Polynomial) -> Interval:
        """Term by term, and factor by factor."""
        total = ZERO, ZERO
        for monomial, coefficient in polynomial.items():
            if monomial not in self._ranges:
                factors = (raised(self.intervals[s], exponent) for s, exponent in monomial)
                self._ranges[monomial] = reduce(multiplied, factors, (ONE, ONE))
                LIMITS.hold(2 + len(monomial))
            total = added(total, multiplied(self._ranges[monomial], around(coefficient)))
            LIMITS.spend(1 + len(monomial))
        return total

    def _is_defined(self, monomial: Monomial) -> bool:
        """Whether no factor that divides may be zero, and none under a root may be negative."""
        return all(
            (e > 0 or s in self.nonzero) and (e.denominator == 1 or self.intervals[s][0] >= 0)
            for s, e in monomial
        )

    def _compared(self, polynomial: Polynomial) -> Interval:
        """p = t·k + (p − t·k) for each known k ≥ 0, and each term t that makes two terms cancel."""
        found, varies = ANYTHING, self.varies(polynomial)
        for known in self.known:
            LIMITS.spend(1 + len(known))
            if self.varies(known) != varies or len(known) * len(polynomial) > _MOST_PAIRS:
                continue
            for (m, a), (n, b) in itertools.product(polynomial.items(), known.items()):
                monomial = monomial_product(m, n, -1)
                if b != 0 and self._is_defined(monomial) and not self.varies([monomial]):
                    factor = term(monomial, a / b)
                    rest = difference(polynomial, polynomial_product(factor, known))
                    multiple = multiplied(self._plain_range(factor), NOT_NEGATIVE)
                    found = intersection(found, added(multiple, self._plain_range(rest)))
        return found

    def range_of(self, polynomial: Polynomial) -> Interval:
        """As it stands and multiplied out; and if that leaves its sign open, by what is known."""
        numerator, factor = self.reduced(polynomial)
        if any(e.denominator > _SIMPLE for monomial in numerator for _, e in monomial):
            numerator = self._without_rounding(numerator)
        outside = self._plain_range(term(factor))
        found = multiplied(self._plain_range(numerator), outside)
        for form in (polynomial, _times(numerator, factor)):
            found = intersection(found, self._plain_range(form))
        if found[0] < 0 < found[1]:
            found = intersection(found, multiplied(self._compared(numerator), outside))
        return found

    def _largest(self, monomial: Monomial, below: int, depth: int) -> arb:
        """A limit on |m|. A sum among its factors may be multiplied out; and one that divides may
        be replaced by any of its terms, if none is negative. That lets symbols cancel.

        Only symbols `below` an index are tried, and at most `depth` replacements in a row.
        """
        sums = [(s, e) for s, e in monomial if s < below and self.symbols[s].kind == "sum"]
        if not (sums and depth):
            return _size(self._plain_range(term(monomial)))
        s, exponent = sums[-1]
        terms, found = self.symbols[s].argument, self._largest(monomial, s, depth)
        if exponent >= 1:
            rest = monomial_product(monomial, alone(s), -1)
            found = min(found, self._sum_of_largest(_times(terms, rest), s + 1, depth - 1))
        elif exponent <= -1 and self._has_no_negative_term(terms):
            rest = monomial_product(monomial, alone(s))
            for m, c in (pair for pair in terms.items() if self._is_nonzero_term(*pair)):
                replaced = term(monomial_product(rest, m, -1), 1 / c)
                found = min(found, self._sum_of_largest(replaced, s + 1, depth - 1))
        return found

    def _sum_of_largest(self, polynomial: Polynomial, below: int, depth: int) -> arb:
        """A limit on |p|, by the triangle inequality."""
        total = ZERO, ZERO
        for monomial, coefficient in polynomial.items():
            size = (ZERO, self._largest(monomial, below, depth))
            total = added(total, multiplied(size, absolute(around(coefficient))))
        return total[1]

    def range_of_rest(self, polynomial: Polynomial) -> Interval:
        """As `range_of`, with more work for a polynomial of which only rounding should be left."""
        found, (numerator, factor) = self.range_of(polynomial), self.reduced(polynomial)
        for depth in (2, 4):
            if _size(found) > 1e-13 and len(numerator) <= 40:
                most = self._sum_of_largest(_times(numerator, factor), len(self.symbols), depth)
                found = intersection(found, (-most, most))
        return found

    def _has_no_negative_term(self, polynomial: Polynomial) -> bool:
        return all(self._plain_range({m: c})[0] >= 0 for m, c in polynomial.items())

    def _is_nonzero_term(self, monomial: Monomial, coefficient: Number) -> bool:
        return bool(coefficient != 0) and all(s in self.nonzero for s, _ in monomial)

    def is_nonzero(self, polynomial: Polynomial) -> bool:
        """For certain: by its range, or as a product of factors that are not zero."""
        low, high = self.range_of(polynomial)
        return low > 0 or high < 0 or self._is_nonzero_term(*self.one_term(polynomial))

    def is_positive(self, polynomial: Polynomial) -> bool:
        """For certain: it is neither negative nor zero."""
        return self.range_of(polynomial)[0] >= 0 and self.is_nonzero(polynomial)

    def _narrow(self, s: int) -> None:
        """Narrow a symbol to the range of its definition, and note if it cannot be zero."""
        kind, argument, _ = self.symbols[s]
        if kind == "sum":
            found = self.range_of(argument)
            # Terms that are not negative, one of them not zero, do not add up to zero.
            is_signed = self._has_no_negative_term(argument)
            if is_signed and any(self._is_nonzero_term(m, c) for m, c in argument.items()):
                self.nonzero.add(s)
        elif kind in SHAPES:
            found = SHAPES[kind].image(intersection(self.range_of(argument), SHAPES[kind].domain))
        else:
            found = self._compared(term(alone(s)))
        self.restrict(s, found)
        if kind == "log" and (above_1 := self._plain_range(difference(argument, term())))[0] > 0:
            self.restrict(s, _rising(arb.log1p, above_1))  # 1 + x loses the digits of a tiny x
        if kind in _POSITIVE:
            self.nonzero.add(s)

    def restrict(self, s: int, interval: Interval) -> None:
        """Keep only a part of a symbol's interval. It raises `Empty` if nothing is left."""
        low, high = intersection(self.intervals[s], interval)
        if (low, high) != self.intervals[s]:
            self.intervals[s], self._ranges = (low, high), {}
        if low > 0 or high < 0:
            self.nonzero.add(s)

    def assume(self, inequalities: Iterable[tuple[Polynomial, bool]]) -> None:
        """Each polynomial encloses something that is not negative, or if True is positive."""
        for polynomial, is_strict in inequalities:
            numerator, factor = self.reduced(polynomial)
            low, high = self._plain_range(term(factor))
            if self._is_nonzero_term(factor, fmpq(1)) and (low >= 0 or high <= 0):
                self.known.append(combination((1 if low >= 0 else -1, numerator)))
            else:
                self.known.append(polynomial)
            if is_strict:
                self.nonzero.update(s for s, _ in self.one_term(polynomial)[0])
        has_narrowed = False
        for s, (symbol, before) in enumerate(zip(self.symbols, self.intervals, strict=True)):
            if has_narrowed or symbol.kind == "var" or s not in self.nonzero:
                self._narrow(s)
                has_narrowed |= symbol.kind == "var" and self.intervals[s] != before

    # Multiplying out.

    def _relation(self, s: int) -> tuple[Monomial, Polynomial] | None:
        """A monomial that equals a polynomial in earlier symbols: a sum, or w·e^w for w = W(z)."""
        kind, argument, _ = self.symbols[s]
        if kind == "sum":
            return alone(s), argument
        if kind not in _LAMBERT:
            return None
        LIMITS.spend(len(self.symbols) // 8)
        for power, symbol in enumerate(self.symbols):
            if symbol.kind == "exp" and symbol.argument == term(alone(s)):
                return ((s, 1), (power, 1)), argument
        return None

    def reduced(self, polynomial: Polynomial) -> tuple[Polynomial, Monomial]:
        """A polynomial and a monomial whose product encloses the same, with all relations used.

        From the last symbol down, its lowest power is taken out, and the rest is replaced.
        """
        factor: Monomial = ()
        numerator, s = polynomial, len(self.symbols)
        while (s := max((a for a in atoms_in(numerator) if a < s), default=-1)) >= 0:
            product, replacement = self._relation(s) or (alone(s), None)
            for a, _ in product:
                lowest = math.floor(min(dict(m).get(a, 0) for m in numerator))
                if a not in self.nonzero:
                    lowest = min(lowest, 0)
                factor = monomial_product(factor, alone(a), lowest)
                numerator = _times(numerator, ((a, -lowest),))
            if replacement is not None:
                if (replaced := _replaced(numerator, product, replacement)) is None:
                    break
                numerator = replaced
        return numerator, factor

    def without_brackets(self, polynomial: Polynomial) -> Polynomial:
        """With each sum multiplied out, unless it divides."""
        LIMITS.spend(len(self.symbols) // 8)
        for s in reversed(range(max(atoms_in(polynomial), default=-1) + 1)):
            if self.symbols[s].kind == "sum":
                polynomial = _replaced(polynomial, alone(s), self.symbols[s].argument) or polynomial
        return polynomial

    def _without_rounding(self, polynomial: Polynomial) -> Polynomial:
        """a·m + b·n is (a·m/n + b)·n. So a term can join another if a·m/n hardly varies."""
        kept = dict(polynomial)
        for m, n in itertools.permutations(polynomial if len(kept) <= 20 else (), 2):
            if m in kept and n in kept and self._is_defined(monomial_product((), n, -1)):
                share = self._plain_range(term(monomial_product(m, n, -1), kept[m]))
                if share[1] - share[0] < _NEGLIGIBLE * abs(kept[n]):
                    del kept[m]
                    kept[n] = kept[n] + as_ball(share)
        return kept

    def _multiple_of(
        self, s: int, own: Polynomial, terms: Polynomial
    ) -> tuple[Monomial, Number] | None:
        """Some terms as one term times the sum s, if they are that up to rounding.

        `own` encloses s.
        """
        first = min(terms)
        for partner, coefficient in own.items():
            factor = monomial_product(first, partner, -1)
            is_candidate = coefficient != 0 and self._is_defined(factor)
            if is_candidate and (multiple := _times(own, factor)).keys() == terms.keys():
                ratio, monomial = terms[first] / coefficient, monomial_product(factor, alone(s))
                if not (rest := combination((1, terms), (-ratio, multiple))):
                    return monomial, ratio
                if self._is_nonzero_term(monomial, ratio):
                    error = self._plain_range(_times(rest, monomial_product((), monomial, -1)))
                    if _size(error) < _NEGLIGIBLE * abs(ratio):
                        return monomial, ratio + as_ball(error)
        return None

    def _sum_of_parameters(self, terms: Polynomial) -> tuple[Monomial, Number]:
        """A sum as one term, with the symbol of an earlier sum if it is a multiple of that."""
        LIMITS.spend(len(self.symbols) // 8)
        sums = [
            (s, own)
            for s, (kind, own, varies) in enumerate(self.symbols)
            if kind == "sum" and not varies
        ]
        for s, own in sums:
            if len(own) == len(terms) and (found := self._multiple_of(s, own, terms)):
                return found
        # The same sum may have been added up in another order.
        flat = self.without_brackets(terms) if len(sums) <= _MOST_FLATTENED else {}
        for s, own in sums if len(flat) > 2 else ():
            own = self.without_brackets(own)
            if len(own) == len(flat) and (found := self._multiple_of(s, own, flat)):
                return found
        sign = -1 if self.range_of(terms)[1] <= 0 else 1
        return alone(self._symbol("sum", combination((sign, terms)))), fmpq(sign)

    def one_term(self, polynomial: Polynomial) -> tuple[Monomial, Number]:
        """A monomial and a coefficient that enclose the same: the common factors, and a sum."""
        varies = self.varies(polynomial)
        if len(polynomial) > 1 and not varies:
            polynomial = self._without_rounding(polynomial)
            numerator, factor = self.reduced(polynomial)
            if len(polynomial) > 1 and len(numerator := self._without_rounding(numerator)) <= 1:
                polynomial = _times(numerator, factor)
        if len(polynomial) <= 1:
            return next(iter(polynomial.items()), ((), fmpq(0)))
        common = tuple(sorted(set.intersection(*map(set, polynomial))))
        rest = _times(polynomial, monomial_product((), common, -1))
        if varies:
            return monomial_product(common, alone(self._symbol("sum", rest))), fmpq(1)
        symbol, coefficient = self._sum_of_parameters(rest)
        return monomial_product(common, symbol), coefficient

    def bracketed(self, polynomial: Polynomial) -> Polynomial:
        """As one term unless it varies. That keeps the sign of a sum in sight."""
        if self.varies(polynomial):
            return polynomial
        return combination((1, term(*self.one_term(polynomial))))

    # Operations.

    def product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        """A sum is multiplied out only if it varies, and the other factor is one term."""
        a, b = self.bracketed(a), self.bracketed(b)
        if min(len(a), len(b)) > 1:
            a, b = term(*self.one_term(a)), term(*self.one_term(b))
        return polynomial_product(a, b)

    def _factors_not_negative(self, base: Polynomial) -> tuple[Monomial, Number]:
        """A base that is not negative, as one term in which no factor is negative.

        Positive factors in the parameters stay apart, and all others become one symbol.
        """
        monomial, coefficient = self.one_term(base)
        apart = tuple(
            (s, exponent)
            for s, exponent in monomial
            if not self.symbols[s].varies and self.intervals[s][0] >= 0 and s in self.nonzero
        )
        rest = monomial_product(monomial, apart, -1)
        if coefficient > 0 and not rest:
            return monomial, coefficient
        if not (coefficient > 0 and is_one_atom(rest)):
            rest, coefficient = alone(self._symbol("sum", term(rest, coefficient))), fmpq(1)
        self.restrict(rest[0][0], NOT_NEGATIVE)
        return monomial_product(apart, rest), coefficient

    def power(self, base: Polynomial, exponent: Exponent) -> Polynomial:
        """Factor by factor. A negative power is given to be defined, so no factor is zero."""
        if exponent == 1:
            return base
        if exponent.denominator == 1:
            monomial, coefficient = self.one_term(base)
        else:
            monomial, coefficient = self._factors_not_negative(base)
        if not is_defined(coefficient := operate("^", [coefficient, _as_number(exponent)])):
            monomial, coefficient = alone(self._symbol("sum", base)), fmpq(1)
        if exponent < 0:
            self.nonzero.update(s for s, _ in monomial)
        factors = (self._rounded_power(s, own * exponent) for s, own in monomial)
        return _short(reduce(polynomial_product, factors, combination((coefficient, term()))))

    def _rounded_power(self, s: int, exponent: Exponent) -> Polynomial:
        """s^e is s^f·s^(e − f). So the double that is nearest to a third counts as a third."""
        near = _simple_fraction(_as_number(exponent))
        if near not in (None, exponent) and not self.symbols[s].varies:
            low, high = raised(self.intervals[s], exponent - near)
            if high - low < _NEGLIGIBLE:
                return term(monomial_product((), alone(s), near), as_ball((low, high)))
        return term(monomial_product((), alone(s), exponent))

    def quotient(self, a: Polynomial, b: Polynomial) -> Polynomial:
        return self.product(a, self.power(b, -1))

    def general_power(self, base: Polynomial, exponent: Polynomial) -> Polynomial:
        """a^b is exp(b·ln a) if a is positive. Of any other power, nothing is known."""
        if self.is_positive(base):
            return self.function("exp", self.product(exponent, self.function("log", base)))
        return term(alone(self.new(Symbol("unknown", {}, self.varies([*base, *exponent])))))

    def _logarithm(self, operand: Polynomial) -> Polynomial:
        """ln(c·Π s^e) is ln c + Σ e·ln s, and ln exp(u) is u."""
        monomial, coefficient = self._factors_not_negative(operand)
        parts = [(operate("log", [coefficient]), term())]
        for s, exponent in monomial:
            self.nonzero.add(s)
            kind, own, _ = self.symbols[s]
            own = own if kind == "exp" else term(alone(self._symbol("log", term(alone(s)))))
            parts.append((_as_number(exponent), own))
        return combination(*parts)

    def _exponential(self, monomial: Monomial, coefficient: Number) -> Polynomial:
        """exp(c·m) is a power of exp(b·m), for a b that is met before, or else is c."""
        if not monomial:
            return term((), operate("exp", [coefficient]))
        arguments = (own for kind, own, _ in self.symbols if kind == "exp")
        earlier = [own[monomial] for own in arguments if own.keys() == {monomial}]
        for base in (fmpq(1), *earlier, _tidied(arb(coefficient).mid())):
            if type(base) is fmpq and base != 0 and (power := _simple_fraction(coefficient / base)):
                rest = combination((coefficient - _as_number(power) * base, term(monomial)))
                if _size(error := self._plain_range(rest)) < _NEGLIGIBLE:
                    factor = operate("exp", [as_ball(error)])
                    return combination((factor, self.power(self._exp(term(monomial, base)), power)))
        return self._exp(term(monomial, coefficient))

    def _exp(self, operand: Polynomial) -> Polynomial:
        """exp(ln u) is u."""
        for s in atoms_in(operand):
            if self.symbols[s].kind == "log" and operand == term(alone(s)):
                return self.symbols[s].argument
        return term(alone(self._symbol("exp", operand)))

    def _erfc(self, operand: Polynomial) -> Polynomial:
        """For u = erfcinv(y) and c near 1, erfc(c·u) is about y, and erfc(−c·u) is 2 minus that.

        The slope of ln erfc(x) is at most 2·|x| + 2 in size (Abramowitz and Stegun, 7.1.13). So
        ln erfc(c·u) differs from ln y by at most |c − 1|·|u|·(4·|u| + 2), for |c − 1| ≤ 1.
        """
        monomial, coefficient = self.one_term(operand)
        if is_one_atom(monomial) and self.symbols[s := monomial[0][0]].kind == "erfcinv":
            size, change = _size(self.intervals[s]), arb(abs(abs(coefficient) - 1))
            error = (change * size * (4 * size + 2)).upper()
            if change < _NEGLIGIBLE and error < _NEGLIGIBLE:
                y = combination((operate("exp", [arb(0, error)]), self.symbols[s].argument))
                return y if coefficient > 0 else difference(term((), 2), y)
        return term(alone(self._symbol("erfc", operand)))

    def function(self, kind: str, operand: Polynomial) -> Polynomial:
        """A function in `SHAPES`. erf(u) is 1 − erfc(u), and erfinv(y) is erfcinv(1 − y).

        Beyond that, only a function of the parameters alone is simplified.
        """
        if kind == "erf":
            return difference(term(), self.function("erfc", operand))
        if kind == "erfinv":
            return self.function("erfcinv", difference(term(), operand))
        if self.varies(operand):
            return term(alone(self._symbol(kind, operand)))
        if kind == "erfc":
            return self._erfc(operand)
        if kind == "log":
            return self._logarithm(operand)
        if kind == "exp":
            factors = (self._exponential(*pair) for pair in self.without_brackets(operand).items())
            return reduce(polynomial_product, factors, term())
        if kind == "abs":
            low, high = self.range_of(operand)
            if low >= 0 or high <= 0:
                return combination((1 if low >= 0 else -1, operand))
        return term(alone(self._symbol(kind, operand)))

    def operation(self, kind: str, operands: list[Polynomial]) -> Polynomial:
        """A node's enclosure, from those of its operands."""
        a, b = operands[0], operands[-1]
        match kind:
            case "+":
                return combination(*((1, operand) for operand in operands))
            case "neg":
                return combination((-1, a))
            case "*":
                return self.product(a, b)
            case "/":
                return self.quotient(a, b)
            case "sqrt":
                return self.power(a, Fraction(1, 2))
            case "^" if b.keys() <= {()} and _is_exact(b):
                exponent = b.get((), fmpq(0))
                return self.power(a, Fraction(int(exponent.p), int(exponent.q)))
            case "^":
                return self.general_power(a, b)
            case "log10":
                return combination((1 / arb.const_log10(), self.function("log", a)))
            case "max" | "min":
                sign = fmpq(1 if kind == "max" else -1)
                for b in operands[1:]:
                    distance = self.function("abs", difference(a, b))
                    a = combination((fmpq(1, 2), a), (fmpq(1, 2), b), (sign / 2, distance))
                return a
        return self.function(kind, a)

    def _slope_of(self, s: int) -> Polynomial:
        """The derivative of a function other than exp by its argument."""
        kind, u, _ = self.symbols[s]
        match kind:
            case "log":
                return self.power(u, -1)
            case "erfc":
                bell = self.function("exp", combination((-1, self.power(u, 2))))
                return combination((-_bell(ZERO), bell))
            case "exp1":
                decay = self.function("exp", combination((-1, u)))
                return combination((-1, self.quotient(decay, u)))
            case "lambertw":
                above = combination((1, term()), (1, term(alone(s))))
                require(self.is_positive(above), "Lambert's W may have no slope")
                return self.power(self.product(self.function("exp", term(alone(s))), above), -1)
        raise Refused(f"{kind} has no rule for its slope")

    def derivative(self, polynomial: Polynomial, by: int) -> Polynomial:
        """By one of the model's variables, on which no coefficient depends."""
        parts = []
        for monomial, coefficient in polynomial.items():
            for s, exponent in (pair for pair in monomial if self.symbols[pair[0]].varies):
                kind, argument, _ = self.symbols[s]
                require(kind != "unknown", "a power has no rule for its slope")
                inner = term() if s == by else self.derivative(argument, by)
                if inner and kind == "exp":
                    inner = _times(inner, alone(s))
                elif inner and kind not in ("var", "sum"):
                    inner = self.product(inner, self._slope_of(s))
                outer = monomial_product(monomial, alone(s), -1)
                parts.append((coefficient * _as_number(exponent), _times(inner, outer)))
        return combination(*parts)

    def _symbol_at(self, s: int, point: dict[int, Polynomial]) -> Polynomial:
        """A sum, or a function that has a rule for its slope, at a point."""
        kind, argument, _ = self.symbols[s]
        inner = self.at(argument, point)
        is_inside = kind in ("sum", "exp", "erfc")
        if kind in ("log", "exp1"):
            is_inside = self.is_positive(inner)
        elif kind == "lambertw":
            is_inside = self.range_of(inner)[0] >= 0
        require(is_inside, "an expression may be undefined at a point")
        return self.bracketed(inner if kind == "sum" else self.function(kind, inner))

    def at(self, polynomial: Polynomial, point: dict[int, Polynomial]) -> Polynomial:
        """With values for the model's variables. `point` keeps those of other symbols too.

        What is known of the competitor does not hold there, so each domain is tested anew.
        """
        parts = []
        for monomial, coefficient in polynomial.items():
            value = term(tuple(pair for pair in monomial if not self.symbols[pair[0]].varies))
            for s, exponent in (pair for pair in monomial if self.symbols[pair[0]].varies):
                if s not in point:
                    point[s] = self._symbol_at(s, point)
                is_signed = exponent.denominator == 1 or self.range_of(point[s])[0] >= 0
                is_inside = is_signed and (exponent > 0 or self.is_nonzero(point[s]))
                require(is_inside, "a power may be undefined at a point")
                value = self.product(value, self.power(point[s], exponent))
            parts.append((coefficient, value))
        return combination(*parts)


def _times(polynomial: Polynomial, monomial: Monomial) -> Polynomial:
    """A polynomial times a monomial."""
    LIMITS.spend(1 + sum(1 + len(own) + len(monomial) for own in polynomial))
    return {monomial_product(own, monomial): c for own, c in polynomial.items()}


def _replaced(polynomial: Polynomial, old: Monomial, new: Polynomial) -> Polynomial | None:
    """With `new` for `old`, as often as that divides each term. None if it grows too long."""
    parts, size = [], 0
    for monomial, coefficient in polynomial.items():
        count = max(math.floor(min(dict(monomial).get(s, 0) for s, _ in old)), 0)
        part = term(monomial_product(monomial, old, -count))
        for _ in range(count):
            if size + len(part) * len(new) > _MOST_TERMS or count > 16:
                return None
            part = polynomial_product(part, new)
        parts.append((coefficient, part))
        size += len(part)
    return combination(*parts)


# ---- 9. A point that is optimal for all parameters ----------------------------------------------
# If the cost and the active constraints are convex, then a point that meets the conditions of
# Karush, Kuhn and Tucker is optimal. Each variable is taken as it is, or by its logarithm. All is
# said of the convex hull, in those coordinates, of the competitor and of the points that are named.


class Bend(enum.Flag):
    """What is known of a function on the hull. One whose logarithm bends is positive there."""

    NONE = 0
    CONVEX = enum.auto()
    CONCAVE = enum.auto()
    LOG_CONVEX = enum.auto()
    LOG_CONCAVE = enum.auto()
    AFFINE = CONVEX | CONCAVE
    LOG_AFFINE = LOG_CONVEX | LOG_CONCAVE


def _implied(bend: Bend, *rules: tuple[Bend, Bend]) -> Bend:
    """The conclusions of those rules whose premise holds."""
    return reduce(or_, (then for premise, then in rules if premise in bend), Bend.NONE)


class Hull:
    """The rules of curvature, from Boyd and Vandenberghe, Convex Optimization, 3.2 and 3.5."""

    def __init__(self, algebra: Algebra, points: list[dict[int, Polynomial]], logs: set[int]):
        self.algebra, self.points, self.logs = algebra, points, logs
        self._of_symbols: dict[int, Bend] = {}
        #: What has been found not to be negative at the corners, and whether it is positive.
        self.signs: list[tuple[Polynomial, bool]] = []

    def at_corners(self, polynomial: Polynomial) -> list[Polynomial]:
        """At the competitor, and at each named point."""
        return [polynomial, *(self.algebra.at(polynomial, point) for point in self.points)]

    def range_at_corners(self, polynomial: Polynomial) -> Interval:
        """An interval that holds its values at the competitor and at each named point."""
        return hull(*map(self.algebra.range_of, self.at_corners(polynomial)))

    def _is_positive_at_corners(self, polynomial: Polynomial) -> bool:
        """A yes is noted in `signs`, to be tested at a point that is not named."""
        is_positive = all(map(self.algebra.is_positive, self.at_corners(polynomial)))
        if is_positive and (polynomial, True) not in self.signs:
            self.signs.append((polynomial, True))
        return is_positive

    def _is_not_negative(self, polynomial: Polynomial) -> bool:
        """All over the hull, since it is concave, and is so at the corners."""
        if Bend.CONCAVE not in self.bend(polynomial) or self.range_at_corners(polynomial)[0] < 0:
            return False
        self.signs.append((polynomial, False))
        return True

    def _of_erfc(self, u: Polynomial) -> Bend:
        """erfc falls and is log-concave. It is convex for u ≥ 0, and concave for u ≤ 0."""
        bend = _implied(self.bend(u), (Bend.CONVEX, Bend.LOG_CONCAVE))
        if self._is_not_negative(u):
            bend |= Bend.CONVEX
        elif self._is_not_negative(combination((-1, u))):
            bend |= Bend.CONCAVE
        return bend

    def _completed(self, polynomial: Polynomial, bend: Bend) -> Bend:
        """A concave function that is positive at the corners is so between, and is log-concave."""
        if Bend.CONCAVE in bend and self._is_positive_at_corners(polynomial):
            bend |= Bend.LOG_CONCAVE
        return bend | _implied(bend, (Bend.LOG_CONVEX, Bend.CONVEX))

    def _of_symbol(self, s: int) -> Bend:
        """A variable is affine in its coordinate. exp and ln move a bend to or from logarithms."""
        if s in self._of_symbols:
            return self._of_symbols[s]
        (kind, argument, _), bend = self.algebra.symbols[s], Bend.NONE
        if s in self.logs:
            require(
                self._is_positive_at_corners(term(alone(s))), "a variable may have no logarithm"
            )
            bend = Bend.LOG_AFFINE
        elif kind == "var":
            bend = Bend.AFFINE
        elif kind == "sum":
            bend = self.bend(argument)
        elif kind == "exp":
            rules = (Bend.CONVEX, Bend.LOG_CONVEX), (Bend.CONCAVE, Bend.LOG_CONCAVE)
            bend = _implied(self.bend(argument), *rules)
        elif kind == "log":
            rules = (Bend.LOG_CONVEX, Bend.CONVEX), (Bend.LOG_CONCAVE, Bend.CONCAVE)
            bend = _implied(self.bend(argument), *rules)
            # ln ln(1 + e^x) rises and is concave, as `_shannon` shows.
            bend |= self.bend(difference(argument, term())) & Bend.LOG_CONCAVE
        elif kind == "erfc":
            bend = self._of_erfc(argument)
        elif kind == "exp1" and self._is_not_negative(argument):
            # E₁ falls, and as a sum of exponentials it is log-convex.
            bend = Bend.LOG_CONVEX if self._is_positive_at_corners(argument) else Bend.NONE
        elif kind == "lambertw" and self._is_not_negative(argument):
            bend = Bend.CONCAVE  # W rises, and is concave
        self._of_symbols[s] = self._completed(term(alone(s)), bend)
        return self._of_symbols[s]

    def _of_powers(self, monomial: Monomial) -> Bend:
        """An even power of an affine function is convex. Otherwise, as in `monomial_tangent`:

        Take concave factors that are not negative, and are positive where they divide. The product
        is concave if the exponents are positive, and add up to at most 1. It is convex if they add
        up to at least 1, and only one is positive, whose factor is affine.
        """
        exponents, bends = [e for _, e in monomial], [self._of_symbol(s) for s, _ in monomial]
        if len(monomial) == 1 and exponents[0] > 0 and exponents[0] % 2 == 0:
            return Bend.CONVEX if Bend.AFFINE in bends[0] else Bend.NONE
        if not all(Bend.CONCAVE in bend for bend in bends):
            return Bend.NONE
        if not all(self.range_at_corners(term(alone(s)))[0] >= 0 for s, _ in monomial):
            return Bend.NONE
        if not all(self._is_positive_at_corners(term(alone(s))) for s, e in monomial if e < 0):
            return Bend.NONE
        self.signs += [(term(alone(s)), False) for s, _ in monomial]
        if min(exponents) > 0 and sum(exponents) <= 1:
            return Bend.CONCAVE
        above = [bend for bend, e in zip(bends, exponents, strict=True) if e > 0]
        is_convex = len(above) == 1 and Bend.AFFINE in above[0] and sum(exponents) >= 1
        return Bend.CONVEX if is_convex else Bend.NONE

    def _of_norm(self, monomial: Monomial) -> Bend:
        """√(Σ c·u²) is convex if each c is not negative, and each u is affine or is 1."""
        if [e for _, e in monomial] != [Fraction(1, 2)]:
            return Bend.NONE
        kind, argument, _ = self.algebra.symbols[monomial[0][0]]
        for square, coefficient in by_variables(self.algebra, argument).items():
            is_square = len(square) <= 1 and all(
                e == 2 and Bend.AFFINE in self._of_symbol(s) for s, e in square
            )
            if not (is_square and self.algebra.range_of(coefficient)[0] >= 0):
                return Bend.NONE
        return Bend.CONVEX if kind == "sum" else Bend.NONE

    def _of_perspective(self, monomial: Monomial) -> Bend:
        """t·f(u/t) bends as f does, if t and u are affine and t is positive."""
        if [e for _, e in monomial] != [1, 1]:
            return Bend.NONE
        (weight, _), (s, _) = monomial
        kind, argument, _ = self.algebra.symbols[s]
        is_weight = (Bend.AFFINE | Bend.LOG_CONCAVE) in self._of_symbol(weight)
        if kind not in ("exp", "log") or not is_weight:
            return Bend.NONE
        if Bend.AFFINE not in self.bend(_times(argument, alone(weight))):
            return Bend.NONE
        return Bend.CONVEX if kind == "exp" else Bend.CONCAVE

    def _of_monomial(self, monomial: Monomial) -> Bend:
        """The logarithm of a product is the sum of its factors' logarithms, times the exponents."""
        if is_one_atom(monomial):
            return self._of_symbol(monomial[0][0])
        bend, swap = Bend.LOG_AFFINE, (Bend.LOG_CONVEX, Bend.LOG_CONCAVE)
        if not monomial:
            return bend | Bend.AFFINE
        for s, exponent in monomial:
            own = self._of_symbol(s)
            bend &= own if exponent > 0 else _implied(own, swap, swap[::-1])
        bend |= self._of_powers(monomial) | self._of_norm(monomial) | self._of_perspective(monomial)
        return self._completed(term(monomial), bend)

    def _of_saturation(self, terms: dict[Monomial, Polynomial]) -> Bend:
        """For c·(1 − e^−u) and c·(e^u − 1) with c > 0.

        Both ln(1 − e^−u) and ln(e^u − 1) rise with ln u. The first is concave in it, as its slope
        u/(e^u − 1) falls. The second is convex in it, as its slope u/(1 − e^−u) rises.
        """
        last = max(terms)
        if len(terms) != 2 or () not in terms or not is_one_atom(last):
            return Bend.NONE
        kind, argument, _ = self.algebra.symbols[last[0][0]]
        if kind != "exp" or combination((1, terms[()]), (1, terms[last])):
            return Bend.NONE
        if self.algebra.is_positive(terms[()]):
            return self.bend(combination((-1, argument))) & Bend.LOG_CONCAVE
        if self.algebra.is_positive(terms[last]):
            return self.bend(argument) & Bend.LOG_CONVEX
        return Bend.NONE

    def _of_terms(self, terms: dict[Monomial, Polynomial]) -> Bend:
        """A sum is convex, concave or log-convex if each term is. A minus turns a term over."""
        bend = Bend.AFFINE | (Bend.LOG_AFFINE if len(terms) == 1 else Bend.LOG_CONVEX)
        swap = (Bend.CONVEX, Bend.CONCAVE)
        for monomial, coefficient in terms.items():
            own, (low, high) = self._of_monomial(monomial), self.algebra.range_of(coefficient)
            if not self.algebra.is_positive(coefficient):
                own &= Bend.CONVEX | Bend.CONCAVE  # the term may have no logarithm
            if not (low >= 0 or Bend.AFFINE in own):
                own = _implied(own, swap, swap[::-1]) if high <= 0 else Bend.NONE
            bend &= own
        return bend if terms else Bend.AFFINE

    def bend(self, polynomial: Polynomial) -> Bend:
        """Term by term, and as a product if its terms have a common factor."""
        terms = by_variables(self.algebra, polynomial)
        bend = self._of_terms(terms)
        if len(terms) > 1:
            bend |= self._of_saturation(terms)
            if set.intersection(*map(set, terms)):
                product = term(*self.algebra.one_term(polynomial))
                bend |= self._of_terms(by_variables(self.algebra, product))
        return self._completed(polynomial, bend)

    def convex_form(self, excess: Polynomial) -> Polynomial:
        """A convex function with the sign of a constraint's: itself, or over its negative terms."""
        if Bend.CONVEX in self.bend(excess):
            return excess
        terms = by_variables(self.algebra, excess).items()
        parts = [(-1, _times(c, m)) for m, c in terms if self.algebra.range_of(c)[1] <= 0]
        below = combination(*parts)
        require(Bend.LOG_CONCAVE in self.bend(below), "an active constraint may not be convex")
        ratio = self.algebra.quotient(combination((1, excess), (1, below)), below)
        require(Bend.CONVEX in self.bend(ratio), "an active constraint may not be convex")
        return difference(ratio, term())

    def is_convex(self, cost: Polynomial) -> bool:
        """As it stands, or with a sum among its factors multiplied out."""
        algebra, (monomial, coefficient) = self.algebra, self.algebra.one_term(cost)
        forms = [cost]
        for s in (s for s, e in monomial if e == 1 and algebra.symbols[s].kind == "sum"):
            others = term(monomial_product(monomial, alone(s), -1), coefficient)
            forms.append(polynomial_product(others, algebra.symbols[s].argument))
        return any(Bend.CONVEX in self.bend(form) for form in forms)

    def steepening(self, cost: Polynomial) -> arb:
        """A k for which h(z) − h(p) ≥ k·min(0, ∇h(p)·(z − p)), for the cost h and a named p.

        It is 1 if h is convex. Otherwise h must be A/B with A convex and B positive, and B must be
        affine, or concave with h ≥ 0, or convex with h ≤ 0. Then A − h(p)·B is convex, which gives
        k = B(p)/B(z). Either way, h is nowhere on a segment more than at both its ends.
        """
        if self.is_convex(cost):
            return ONE
        algebra, (monomial, coefficient) = self.algebra, self.algebra.one_term(cost)
        divisor = tuple((s, -e) for s, e in monomial if e < 0 and algebra.symbols[s].varies)
        above = self.bend(term(monomial_product(monomial, divisor), coefficient))
        below, (low, high) = self.bend(term(divisor)), self.range_at_corners(cost)
        needed = Bend.AFFINE
        if low >= 0:
            needed = Bend.CONCAVE
        elif high <= 0:
            needed = Bend.CONVEX
        # Only a log-concave B has its least value at a corner. With one point, z is a corner.
        positive = Bend.LOG_AFFINE if len(self.points) == 1 else Bend.LOG_CONCAVE
        is_fit = Bend.CONVEX in above and needed in below and below & positive
        require(is_fit, "the objective may not be convex")
        ranges = [algebra.range_of(corner) for corner in self.at_corners(term(divisor))]
        return multiplied(hull(*ranges[1:]), reciprocal(hull(*ranges)))[1]

    def steps(self, s: int, point: dict[int, Polynomial]) -> list[Interval]:
        """How far each corner is from a point, in one variable's coordinate."""
        algebra, found = self.algebra, []
        for corner in self.at_corners(term(alone(s))):
            step = difference(corner, point[s])
            if s in self.logs:
                ratio = algebra.range_of(algebra.quotient(corner, point[s]))
                share = algebra.range_of(algebra.quotient(step, point[s]))
                found.append(_rising(arb.log, intersection(ratio, added(share, (ONE, ONE)))))
            else:
                found.append(algebra.range_of(step))
        return found

    def slope(self, function: Polynomial, s: int) -> Polynomial:
        """By one variable's coordinate."""
        slope = self.algebra.derivative(function, s)
        return _times(slope, alone(s)) if s in self.logs else slope

    def gradient(self, function: Polynomial, point: dict[int, Polynomial], s: int) -> Polynomial:
        """The `slope` at a named point."""
        return self.algebra.at(self.slope(function, s), point)


def by_variables(algebra: Algebra, polynomial: Polynomial) -> dict[Monomial, Polynomial]:
    """For each monomial in the model's variables, its coefficient in the parameters."""
    terms: dict[Monomial, Polynomial] = defaultdict(dict)
    for monomial, coefficient in polynomial.items():
        varying = tuple(pair for pair in monomial if algebra.symbols[pair[0]].varies)
        terms[varying][monomial_product(monomial, varying, -1)] = coefficient
    return dict(terms)


def _solved(algebra: Algebra, rows: list[list[Polynomial]]) -> list[Polynomial]:
    """Gauss-Jordan elimination, with the pivots on the diagonal and the right side last."""
    for i in range(len(rows)):
        require(algebra.is_nonzero(rows[i][i]), "a pivot may be zero")
        inverse = algebra.power(rows[i][i], -1)
        rows[i] = [polynomial_product(entry, inverse) for entry in rows[i]]
        for k, row in enumerate(rows):
            if k != i and row[i]:
                pairs = zip(row, rows[i], strict=True)
                rows[k] = [difference(own, algebra.product(row[i], other)) for own, other in pairs]
    return [row[-1] for row in rows]


def linear_gain(
    on: Hull,
    point: dict[int, Polynomial],
    slopes: dict[int, Polynomial],
    active: list[tuple[Polynomial, int]],
    steps: dict[int, Interval],
) -> arb:
    """A limit on −c·d, for the `slopes` c and any step d from a point within the `steps`.

    The step ends at the competitor, or between that and a named point. There each active constraint
    g is at most δ, its largest value at those ends. As g is convex, its gradient a has
    a·d ≤ δ − g(point). For any multipliers λ, −c·d is Σ λ·(a·d) − (c + Σ λ·a)·d. They are chosen to
    cancel the last bracket in the variable that stands beside each constraint.
    """
    algebra, forms = on.algebra, [on.convex_form(excess) for excess, _ in active]
    rows = [{s: on.gradient(form, point, s) for s in slopes} for form in forms]
    system = [[*(row[s] for row in rows), combination((-1, slopes[s]))] for _, s in active]
    # The enclosures hold multipliers that cancel the paired variables exactly.
    residuals = {s: slope for s, slope in slopes.items() if s not in {own for _, own in active}}
    total = ZERO, ZERO
    for form, row, multiplier in zip(forms, rows, _solved(algebra, system), strict=True):
        others = (algebra.at(form, other) for other in on.points[1:] if other is not point)
        delta = max([ZERO, *(algebra.range_of(value)[1] for value in others)])
        # λ·(a·d) is λ·t − λ·g(point), where the tangent t = g(point) + a·d is at most δ.
        here = algebra.at(form, point)
        moves = (multiplied(algebra.range_of(row[s]), steps[s]) for s in row)
        tangent = intersection(reduce(added, moves, algebra.range_of(here)), (-INF, delta))
        total = added(total, multiplied(algebra.range_of(multiplier), tangent))
        total = added(total, negated(algebra.range_of_rest(algebra.product(multiplier, here))))
        for s in residuals:
            residuals[s] = combination((1, residuals[s]), (1, algebra.product(multiplier, row[s])))
    for s, residual in residuals.items():
        change = multiplied(algebra.range_of(residual), steps[s])
        if change[0] < 0:
            change = multiplied(algebra.range_of_rest(residual), steps[s])
        total = added(total, negated(change))
    return max(total[1], ZERO)


# ---- 10. Taylor models over a box of parameters -------------------------------------------------
# A formula that is not exact is bounded box by box. Each box has coordinates t_i from −1 to 1, in
# logarithms where its parameter is positive. A Taylor model is a quadratic in those, with balls as
# coefficients: that of 1, of each t_i, and of each t_i·t_j with i ≤ j. It encloses a function as a
# polynomial does in section 8. One with a coefficient that is not finite says nothing.

Taylor: TypeAlias = list[arb]
#: A sign s and a Taylor model of u, for the function s·e^u. Products are exact in this form.
InLogs: TypeAlias = tuple[int, Taylor]
TAYLOR_BITS, _MOST_COORDINATES = 64, 12


def _erfcinv_of_series(x: arb_series) -> arb_series:
    """y′ is −x′·exp(y²)·√π/2. Each round of integration makes one more coefficient right."""
    start = x[0].erfcinv()
    y = arb_series([start], prec=1)
    for _ in range(x.prec - 1):
        y = start - (x.derivative() * (y * y).exp() / _bell(ZERO)).integral()
    return y


def _exp1_of_series(x: arb_series) -> arb_series:
    """E₁(x) is −Ei(−x), but only for x > 0."""
    return -(-x).ei() if x[0] > 0 else x * NAN


#: Each function of `SHAPES` that is smooth, on a power series. `Algebra` rewrites erf and erfinv.
_ON_SERIES: dict[str, Callable[[arb_series], arb_series]] = {
    **{name: methodcaller(name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    "sinh": lambda x: (x.exp() - (-x).exp()) / 2,
    "cosh": lambda x: (x.exp() + (-x).exp()) / 2,
    "tanh": lambda x: 1 - 2 / (1 + (2 * x).exp()),
    "asinh": lambda x: (x + (x * x + 1).sqrt()).log(),
    "acosh": lambda x: (x + (x * x - 1).sqrt()).log(),
    "atanh": lambda x: ((1 + x) / (1 - x)).log() / 2,
    "lambertw": lambda x: x.lambertw(),
    "lambertw_lower": lambda x: x.lambertw(-1),
    "erfc": methodcaller("erfc"),
    "erfcinv": _erfcinv_of_series,
    "exp1": _exp1_of_series,
}


def _series(function: Callable[[arb_series], arb_series], x: arb) -> list[arb]:
    """A function's Taylor coefficients up to the fourth, at every point of a ball.

    All are NaN unless all are known. FLINT cuts a series short if its `ctx.cap` is set low.
    """
    with suppress(ArithmeticError, ValueError):
        series = function(arb_series([x, ONE], prec=5))
        coefficients = [series[k] for k in range(5)]
        if series.prec >= 5 and all(map(arb.is_finite, coefficients)):
            return coefficients
    return [NAN] * 5


def _plus_or_minus(size: arb) -> arb:
    """A ball that holds every number up to a size, of either sign."""
    return size * arb(0, 1)


def _largest_fourth(
    function: Callable[[arb_series], arb_series], centre: arb, reach: arb, pieces: int
) -> arb:
    """A limit on the fourth Taylor coefficient within the reach of a centre, piece by piece."""
    balls = (centre + reach * arb(odd, 1) / pieces for odd in range(1 - pieces, pieces, 2))
    return reduce(arb.max, (abs(_series(function, ball)[4]) for ball in balls))


class Quadratics:
    """The arithmetic of Taylor models in so many coordinates."""

    def __init__(self, size: int) -> None:
        require(size <= _MOST_COORDINATES, "a box has too many coordinates")
        self.size = size
        self.pairs = list(itertools.combinations_with_replacement(range(1, size + 1), 2))

    def constant(self, value: Number) -> Taylor:
        return [arb(value), *[ZERO] * (self.size + len(self.pairs))]

    def combination(self, *parts: tuple[Number | int, Taylor]) -> Taylor:
        """Σ factor·model."""
        total = self.constant(ZERO)
        for factor, model in parts:
            factor = arb(factor)
            total = [own + factor * other for own, other in zip(total, model, strict=True)]
        LIMITS.spend(len(parts))
        return total

    def most(self, a: Taylor) -> arb:
        """An upper limit. Each b·t + c·t² is largest at an end, or else at its vertex.

        For b ≥ 0, that is at the vertex if b + 2·c < 0. There it is −b²/(4·c), which is below b/2.
        """
        total = a[0]
        for (i, j), c in zip(self.pairs, a[self.size + 1 :], strict=True):
            b = abs(a[i])
            if i != j:
                total += abs(c)
            elif b + 2 * c < 0:
                total += -b * b / (4 * c)
            else:
                total += (b + c).max(b / 2)
        return total.upper() if total.is_finite() else INF

    def range_of(self, a: Taylor) -> Interval:
        """An interval that holds it all over the box."""
        return -self.most([-coefficient for coefficient in a]), self.most(a)

    def _sizes(self, a: Taylor) -> tuple[arb, arb]:
        """Limits on the linear part, and on all else but the midpoint of the constant."""
        linear = sum(map(abs, a[1 : self.size + 1]), ZERO)
        return linear.upper(), sum(map(abs, a[self.size + 1 :]), a[0].rad()).upper()

    def _product_of_changes(self, a: Taylor, b: Taylor) -> Taylor:
        """(a − a₀)·(b − b₀) for the midpoints a₀ and b₀: the linear parts' product, and a rest."""
        (linear_a, rest_a), (linear_b, rest_b) = self._sizes(a), self._sizes(b)
        error = _plus_or_minus(linear_a * rest_b + rest_a * (linear_b + rest_b))
        squares = (a[i] * b[j] if i == j else a[i] * b[j] + a[j] * b[i] for i, j in self.pairs)
        return [error, *[ZERO] * self.size, *squares]

    def product(self, a: Taylor, b: Taylor) -> Taylor:
        """a·b is a₀·b + b₀·a − a₀·b₀ + (a − a₀)·(b − b₀)."""
        a_0, b_0 = a[0].mid(), b[0].mid()
        total = self.combination((a_0, b), (b_0, a), (1, self._product_of_changes(a, b)))
        return [total[0] - a_0 * b_0, *total[1:]]

    def composed(self, function: Callable[[arb_series], arb_series], a: Taylor) -> Taylor:
        """By Taylor's theorem around a₀, for a change d with |d| ≤ ρ, and Lagrange's remainder.

        The cubic term d³ is ¾·ρ²·d, up to ρ³/4, as Chebyshev's polynomial shows.
        """
        centre, reach = a[0].mid(), sum(self._sizes(a), ZERO).upper()
        c = _series(function, centre)
        cubic = abs(c[3]) * reach**3 / 4
        for pieces in (1, 4, 16):  # a series over a wide ball is far too wide
            quartic = _largest_fourth(function, centre, reach, pieces) * reach**4
            if quartic < cubic + 1e-5 * abs(c[1]) * reach or not cubic.is_finite():
                break
        error = _plus_or_minus(cubic + quartic)
        slope, square = c[1] + c[3] * reach**2 * 3 / 4, self._product_of_changes(a, a)
        total = self.combination((slope, [a[0] - centre, *a[1:]]), (c[2], square))
        return [total[0] + c[0] + error, *total[1:]]

    def sign_of(self, a: Taylor) -> int:
        """1 or −1 if it has that strict sign all over the box, and else 0."""
        low, high = self.range_of(a)
        return (low > 0) - (high < 0)

    def sum_in_logs(self, a: InLogs, b: InLogs) -> InLogs:
        """±e^u ± e^v is ±e^u·(1 ± e^(v − u)). The larger one comes first."""
        (sign, u), (other, v) = (a, b) if a[1][0].mid() > b[1][0].mid() else (b, a)
        change = self.combination((1, v), (-1, u))
        rest = self.composed(lambda x: (1 + sign * other * x.exp()).log(), change)
        return sign, self.combination((1, u), (1, rest))


class Valuation:
    """Taylor models for the polynomials of section 8, given those of the variables.

    With a `shared` valuation, only the symbols that vary with the model's variables are its own.
    """

    def __init__(self, algebra: Algebra, on: Quadratics, shared: "Valuation | None" = None) -> None:
        self.algebra, self.on, self._shared = algebra, on, shared
        #: Of some symbols. Each variable must be given in one of the two forms.
        self.plain: dict[int, Taylor] = {}
        self.logs: dict[int, InLogs | None] = {}

    def _owner(self, s: int) -> "Valuation":
        """The valuation that keeps a symbol's model."""
        return self._shared if self._shared and not self.algebra.symbols[s].varies else self

    def _as_logs(self, a: Taylor) -> InLogs | None:
        """None if it may be zero on the box."""
        sign = self.on.sign_of(a)
        return (sign, self.on.composed(lambda x: (sign * x).log(), a)) if sign else None

    def _as_plain(self, a: InLogs) -> Taylor:
        return self.on.composed(lambda x: a[0] * x.exp(), a[1])

    def symbol(self, s: int) -> Taylor:
        """A symbol's Taylor model. It is NaN unless the symbol is smooth all over the box."""
        if (owner := self._owner(s)) is not self:
            return owner.symbol(s)
        if s in self.plain:
            return self.plain[s]
        kind, argument, _ = self.algebra.symbols[s]
        found = self.on.constant(NAN)
        if kind == "sum":
            found = self.value(argument)
        elif kind == "exp" or (kind == "var" and s in self.logs):
            found = self._as_plain(self._symbol_in_logs(s) or (1, found))
        elif kind == "log" and (inner := self.in_logs(argument)) and inner[0] > 0:
            found = inner[1]
        elif kind == "abs" and (sign := self.on.sign_of(self.value(argument))):
            found = self.on.combination((sign, self.value(argument)))
        elif kind in _ON_SERIES:
            found = self._function(_ON_SERIES[kind], argument)
        LIMITS.hold(len(found))
        return self.plain.setdefault(s, found)

    def _function(self, function: Callable[[arb_series], arb_series], of: Polynomial) -> Taylor:
        """Of c ± e^u, if its operand has that form, since u varies far less than e^u."""
        for s in atoms_in(of) if len(of) == 1 else ():
            if self.algebra.symbols[s].kind == "sum" and alone(s) in of:
                of = combination((of[alone(s)], self.algebra.symbols[s].argument))
        offset, rest = arb(of.get((), 0)), {m: c for m, c in of.items() if m}
        if len(rest) == 1 and (found := self.in_logs(rest)):
            return self.on.composed(lambda x: function(offset + found[0] * x.exp()), found[1])
        return self.on.composed(function, self.value(of))

    def _symbol_in_logs(self, s: int) -> InLogs | None:
        """None if it may be zero. ln ln(1 + z) is taken in one step from ln z, which is sharper."""
        if (owner := self._owner(s)) is not self:
            return owner._symbol_in_logs(s)
        if s in self.logs:
            return self.logs[s]
        (kind, argument, _), snr = self.algebra.symbols[s], None
        if kind == "log" and argument.get(()) == 1:
            snr = self.in_logs({monomial: c for monomial, c in argument.items() if monomial})
        if kind == "sum":
            found = self.in_logs(argument)
        elif kind == "exp":
            found = 1, self.value(argument)
        elif snr and snr[0] > 0:
            found = 1, self.on.composed(lambda x: (1 + x.exp()).log().log(), snr[1])
        else:
            found = self._as_logs(self.symbol(s))
        LIMITS.hold(len(found[1]) if found else 1)
        return self.logs.setdefault(s, found)

    def _term_in_logs(self, monomial: Monomial, coefficient: Number) -> InLogs | None:
        """ln|c·Π s^e| is ln|c| + Σ e·ln|s|. None if a factor may be zero, or a root undefined."""
        sign, parts = (coefficient > 0) - (coefficient < 0), []
        for s, exponent in monomial:
            own = self._symbol_in_logs(s)
            if own is None or (own[0] < 0 and exponent.denominator > 1):
                return None
            if own[0] < 0 and exponent % 2:
                sign = -sign
            parts.append((_as_number(exponent), own[1]))
        total = self.on.combination(*parts)
        return (sign, [total[0] + arb(abs(coefficient)).log(), *total[1:]]) if sign else None

    def in_logs(self, polynomial: Polynomial) -> InLogs | None:
        """None if it may be zero on the box. The terms of each sign are added up first."""
        LIMITS.hold(len(polynomial) * len(self.on.pairs))
        terms = {m: self._term_in_logs(m, c) for m, c in polynomial.items()}
        groups = ([one for one in terms.values() if one and one[0] == sign] for sign in (1, -1))
        if sums := [reduce(self.on.sum_in_logs, group) for group in groups if group]:
            sign, u = reduce(self.on.sum_in_logs, sums)
            if rest := {m: sign * c for m, c in polynomial.items() if not terms[m]}:
                # s·e^u + r is s·e^u·(1 + s·r·e^−u).
                share = self.value(rest, self.on.combination((-1, u)))
                u = self.on.combination(
                    (1, u), (1, self.on.composed(lambda x: (1 + x).log(), share))
                )
            if u[0].is_finite():
                return sign, u
        return self._as_logs(self.value(polynomial))

    def _term(self, monomial: Monomial, coefficient: Number, scale: Taylor | None) -> Taylor:
        """A factor with a positive integer exponent may be zero, if it has no logarithm."""
        on = self.on
        if scale is None and not monomial:
            return on.constant(coefficient)
        if scale is None and is_one_atom(monomial):
            return on.combination((coefficient, self.symbol(monomial[0][0])))
        plain = [(s, e) for s, e in monomial if e in (1, 2, 3, 4) and not self._symbol_in_logs(s)]
        rest = self._term_in_logs(tuple(pair for pair in monomial if pair not in plain), fmpq(1))
        sign, u = rest or (1, on.constant(NAN))
        total = self._as_plain((sign, u if scale is None else on.combination((1, u), (1, scale))))
        factors = (self.symbol(s) for s, exponent in plain for _ in range(int(exponent)))
        return on.combination((coefficient, reduce(on.product, factors, total)))

    def range_of(self, polynomial: Polynomial) -> Interval:
        """An interval that holds a polynomial all over the box."""
        if (found := self.in_logs(polynomial)) is None:
            return self.on.range_of(self.value(polynomial))
        size = _rising(arb.exp, self.on.range_of(found[1]), NOT_NEGATIVE)
        return size if found[0] > 0 else negated(size)

    def value(self, polynomial: Polynomial, scale: Taylor | None = None) -> Taylor:
        """A polynomial's Taylor model; times e^scale, if that is given."""
        LIMITS.hold(len(polynomial) * len(self.on.pairs))
        return self.on.combination(*((1, self._term(m, c, scale)) for m, c in polynomial.items()))


# ---- 11. A formula over a range of parameters ---------------------------------------------------
# Take any parameters in their ranges, and any feasible point of the model there: the *competitor*.
# A list of entries follows the formula's branches, and ends each with a limit on how much better
# the competitor can be.


class Relation(NamedTuple):
    """The nodes `left` and `right` are compared by "<=" or "<"."""

    left: int
    sense: str
    right: int

    def denied(self) -> "Relation":
        """The relation that holds where this one fails."""
        return Relation(self.right, "<" if self.sense == "<=" else "<=", self.left)


class Graph:
    """A list of nodes that grows, and in which an equal node is found again."""

    def __init__(self, nodes: Iterable[Node] = ()) -> None:
        self.nodes = list(nodes)
        self._indices = {node: n for n, node in reversed(list(enumerate(self.nodes)))}

    def add(self, node: Node) -> int:
        """A node's index. One that is new gets the next."""
        LIMITS.spend(len(node.operands))
        if node not in self._indices:
            LIMITS.keep(2 + len(node.operands))
            self._indices[node] = len(self.nodes)
            self.nodes.append(node)
        return self._indices[node]

    def constant(self, value: float) -> int:
        return self.add(Node("const", value=float(value)))

    def variable(self, j: int) -> int:
        return self.add(Node("var", variable=j))

    def operation(self, kind: str, *operands: int) -> int:
        return self.add(Node(kind, operands))

    def below(self, roots: Iterable[int]) -> list[int]:
        """The roots and all that they are made of, with operands first."""
        return _below(roots, lambda n: self.nodes[n].operands)

    def variables_in(self, roots: Iterable[int]) -> set[int]:
        """The indices of the variables that some nodes are made of."""
        return {self.nodes[n].variable for n in self.below(roots)} - {-1}

    def is_integer(self, root: int, variables: Sequence[Json] | Mapping[int, Json]) -> bool:
        """Whether a node is made of integers, by operations that keep them so."""
        for kind, _, value, variable in (self.nodes[n] for n in self.below([root])):
            if kind == "const":
                is_integer = value.is_integer()
            elif kind == "var":
                is_integer = variables[variable]["whole"]
            else:
                is_integer = kind in ("+", "*", "neg", "abs", "max", "min")
            if not is_integer:
                return False
        return True

    def substituted(self, root: int, values: Mapping[int, int]) -> int:
        """A node with other nodes in place of some variables."""
        return self.replaced(root, lambda n: values.get(self.nodes[n].variable))

    def replaced(self, root: int, replacement: Callable[[int], int | None]) -> int:
        """A node with other nodes in place of those of its parts that have a replacement."""
        new: dict[int, int] = {}
        for n in self.below([root]):
            kind, operands, _, _ = self.nodes[n]
            if (other := replacement(n)) is not None:
                new[n] = other
            else:
                new[n] = self.operation(kind, *(new[part] for part in operands)) if operands else n
        return new[root]

    def in_order(self, roots: Iterable[int]) -> dict[int, int]:
        """New indices for the roots and their parts: depth first, with operands first."""
        new: dict[int, int] = {}
        waiting = list(roots)[::-1]
        while waiting:
            if parts := [p for p in self.nodes[waiting[-1]].operands if p not in new]:
                waiting += reversed(parts)
            else:
                new.setdefault(waiting.pop(), len(new))
        return new


def _check_lemma(stated: Json, tree: list[Json], level: float | None) -> None:
    """Check a tree as in section 7. What it held in memory is free again afterwards."""
    held = LIMITS.held
    _check_tree(stated, read_typed(tree, list), level)
    LIMITS.held = held


class Case:
    """What is known at one place in the list of entries. A method that fails raises `Refused`."""

    def __init__(self, graph: Graph, variables: list[Json], parameters: int) -> None:
        self.graph, self.algebra, self.declared = graph, Algebra(), variables
        self.parameters = parameters
        #: For each of the formula's integers: its operand, and whether that is rounded down.
        self.roundings: dict[int, tuple[int, bool]] = {}
        #: The variables that have a value here, with their domains, and with their symbols.
        self.scope: dict[int, Json] = {}
        self.symbols: dict[int, int] = {}
        #: Each node that is known to be defined, with its enclosure.
        self.enclosures: dict[int, Polynomial] = {}
        self.conditions: list[Relation] = []
        #: For some nodes, what `bound` has shown.
        self.limits: dict[int, Interval] = {}
        #: The model's variables, its constraints and its objective, once they are stated.
        self.unknowns: list[int] = []
        self.rows: list[Json] = []
        self.objective: Json = {}
        #: The formula's node for each of the model's variables, and for the optimal value.
        self.point: dict[int, int] = {}
        self.value: int | None = None
        self.is_answered = False
        #: By their indices in `inequalities`: the δ within which `meet` has shown some to hold.
        self.met: dict[int, float] = {}
        for j in range(parameters):
            self._introduce(j, variables[j], varies=False)

    def copy(self) -> Self:
        """One that can learn more, without this one doing so. The graph is shared."""
        other = copy.copy(self)
        for name, part in vars(self).items():
            if isinstance(part, Algebra | dict | list) and name != "declared":
                setattr(other, name, part.copy())
        LIMITS.hold(len(self.enclosures) + len(self.algebra.symbols) + len(self.conditions))
        LIMITS.hold(len(self.rows) + len(self.algebra.known))
        return other

    def _introduce(self, j: int, domain: Json, varies: bool) -> None:
        """Bring a variable into scope. Only one of the model's `varies`."""
        require(j not in self.scope, "a variable is introduced twice")
        variable = as_variable(domain)
        interval = _allowed_values(variable, (arb(variable.low), arb(variable.high)))
        self.scope[j] = domain
        self.symbols[j] = self.algebra.new(Symbol("var", {}, varies), interval)

    def _require_of_parameters(self, nodes: Iterable[int]) -> None:
        """Some nodes hold only parameters and the formula's integers."""
        is_free = self.graph.variables_in(nodes).isdisjoint(self.unknowns)
        require(is_free, "the formula depends on the model's variables")

    # What holds, and what is defined.

    def range_of(self, node: int) -> Interval:
        """Of a node that is defined: that of its enclosure, within the conditions on it."""
        found, nodes = self.algebra.range_of(self.enclosures[node]), self.graph.nodes
        found = intersection(found, self.limits.get(node, ANYTHING))
        LIMITS.spend(len(self.conditions) // 8)
        if nodes[node].kind == "/" and (parts := nodes[node].operands)[0] in self.limits:
            divisor = reciprocal(self.algebra.range_of(self.enclosures[parts[1]]))
            found = intersection(found, multiplied(self.limits[parts[0]], divisor))
        for left, _, right in self.conditions:
            if left == node and nodes[right].kind == "const":
                found = intersection(found, (-INF, arb(nodes[right].value)))
            if right == node and nodes[left].kind == "const":
                found = intersection(found, (arb(nodes[left].value), INF))
        return found

    def holds(self, relation: Relation) -> bool:
        """Whether it is a condition, or the ranges of its sides or their difference show it."""
        left, sense, right = relation
        self.define([left, right])
        LIMITS.spend(len(self.conditions) // 8)
        if relation in self.conditions or Relation(left, "<", right) in self.conditions:
            return True
        if left == right:
            return sense == "<="
        if self.range_of(left)[1] < self.range_of(right)[0]:
            return True
        room = difference(self.enclosures[right], self.enclosures[left])
        if sense == "<":
            return self.algebra.is_positive(room)
        is_apart = self.range_of(left)[1] <= self.range_of(right)[0]
        return is_apart or self.algebra.range_of(room)[0] >= 0

    def sign_of(self, node: int) -> int:
        """1 or −1 if a node is surely positive or negative, and else 0."""
        zero = self.graph.constant(0)
        if self.holds(Relation(zero, "<", node)):
            return 1
        return -1 if self.holds(Relation(node, "<", zero)) else 0

    def is_in_domain(self, n: int) -> bool:
        """Whether a node is defined, given that its operands are."""
        kind, operands, _, variable = self.graph.nodes[n]
        if not operands:
            return kind == "const" or variable in self.scope
        first, last, zero = operands[0], self.graph.nodes[operands[-1]], self.graph.constant(0)
        if kind == "/":
            return self.sign_of(operands[1]) != 0
        if kind == "^" and last.kind == "const" and last.value.is_integer():
            return last.value >= 0 or self.sign_of(first) != 0
        if kind == "sqrt" or (kind == "^" and self.range_of(operands[1])[0] > 0):
            return self.holds(Relation(zero, "<=", first))
        if kind in ("^", "log", "log10"):
            return self.sign_of(first) > 0
        if kind == "tan":
            return _size(_tangent_range(self.range_of(first))) < INF
        if kind not in SHAPES or SHAPES[kind].domain == ANYTHING:
            return True
        # Any other domain is an interval, so it is enough that it holds both ends.
        ends = zip(self.range_of(first), SHAPES[kind].domain, strict=True)
        return all(
            is_defined(operate(kind, [end])) if end.is_finite() else end == limit
            for end, limit in ends
        )

    def define(self, roots: Iterable[int], is_given: bool = False) -> None:
        """Show that some nodes are defined, unless that `is_given`, and enclose them."""
        for n in self.graph.below(root for root in roots if root not in self.enclosures):
            kind, operands, value, variable = self.graph.nodes[n]
            if n in self.enclosures:
                continue
            is_inside = (is_given and operands) or self.is_in_domain(n)
            require(is_inside, f"node {n} may be undefined")
            if kind == "const":
                self.enclosures[n] = combination((exact(value), term()))
            elif kind == "var":
                self.enclosures[n] = term(alone(self.symbols[variable]))
            else:
                parts = [self.enclosures[operand] for operand in operands]
                result = _short(self.algebra.operation(kind, parts))
                self.enclosures[n] = self.algebra.bracketed(result)

    def excess(self, relation: Relation) -> Polynomial:
        """Its left side minus its right. Both must have been defined."""
        return difference(self.enclosures[relation.left], self.enclosures[relation.right])

    def _learn(self, relations: list[Relation]) -> None:
        """Tell the algebra that some relations hold."""
        self.algebra.assume([(difference({}, self.excess(r)), r.sense == "<") for r in relations])

    def suppose(self, *relations: Relation) -> None:
        """Keep only the part of the case in which some relations hold."""
        self.define(side for relation in relations for side in (relation.left, relation.right))
        self.conditions += relations
        self._learn(list(relations))

    def rooms(self, also: Relation) -> list[tuple[Polynomial, bool]]:
        """For each condition, and for one more relation: what is not negative, and if it is strict.

        If that relation is about the competitor, then the model's `inequalities` come last.
        """
        relations, found = [*self.conditions, also], []
        if not self.graph.variables_in(also[::2]).isdisjoint(self.unknowns):
            relations += [relation for relation, when in self.inequalities() if not when]
        for relation in relations:
            found += self._rooms_of(relation)
        return [(self.algebra.without_brackets(room), is_strict) for room, is_strict in found]

    def _rooms_of(self, relation: Relation) -> list[tuple[Polynomial, bool]]:
        """For a ≤ b or a < b: first b − a, or b − a − 1 if a < b are integers.

        If a and b are positive terms, 1/a − 1/b follows. If b − a has one term with a variable,
        then b − a over the magnitude of that term's coefficient follows.
        """
        algebra, is_strict = self.algebra, relation.sense == "<"
        a, b = self.enclosures[relation.left], self.enclosures[relation.right]
        if is_strict and all(self.graph.is_integer(side, self.scope) for side in relation[::2]):
            return [(difference(difference(b, a), term()), False)]
        rooms = [difference(b, a)]
        if all(len(side) == 1 and algebra.is_positive(side) for side in (a, b)):
            rooms.append(difference(algebra.power(a, -1), algebra.power(b, -1)))
        varying = [c for monomial, c in by_variables(algebra, rooms[0]).items() if monomial]
        if len(varying) == 1 and (size := self._magnitude(varying[0])):
            rooms.append(algebra.quotient(rooms[0], size))
        return [(room, is_strict) for room in rooms]

    def follows(self, relation: Relation, weights: list[int]) -> bool:
        """Entry `follows`: if a relation failed, then a sum of `rooms` would be too small."""
        self.define([relation.left, relation.right])
        pairs = list(zip(weights, self.rooms(relation.denied()), strict=True))
        most = self.algebra.range_of(combination(*((w, room) for w, (room, _) in pairs)))[1]
        is_strict = any(weight > 0 and strict for weight, (_, strict) in pairs)
        return min(weights) >= 0 and (most <= 0 if is_strict else most < 0)

    # The entries that state the model and the formula.

    def branch(self, relation: Relation) -> None:
        """Entry `if`: one side of a test. Before the answer, it is a test of the parameters."""
        if not self.is_answered:
            self._require_of_parameters([relation.left, relation.right])
        self.suppose(relation)

    def round(self, j: int, node: int, is_down: bool) -> None:
        """Entries `floor` and `round`: a new integer with j ≤ x < j + 1, or with |j − x| ≤ 1/2."""
        graph = self.graph
        self._require_of_parameters([node])
        self.define([node])
        domain = {"name": self.declared[j]["name"], "low": None, "high": None}
        self._introduce(j, domain | {"whole": True, "values": None}, varies=False)
        integer, self.roundings[j] = graph.variable(j), (node, is_down)
        low = integer if is_down else graph.operation("+", integer, graph.constant(-0.5))
        high = graph.operation("+", integer, graph.constant(1 if is_down else 0.5))
        self.suppose(Relation(low, "<=", node), Relation(node, "<" if is_down else "<=", high))
        s = self.symbols[j]
        self.algebra.restrict(
            s, _allowed_values(as_variable(self.scope[j]), self.algebra.intervals[s])
        )
        self.algebra.assume([])
        ends = (float(end) if abs(end) < 2**53 else None for end in self.algebra.intervals[s])
        self.scope[j] |= dict(zip(("low", "high"), ends, strict=True))

    def state(self, unknowns: list[int], rows: list[Json], objective: Json) -> None:
        """Entry `model`. The competitor meets its constraints, and has an objective."""
        require(not self.objective, "a case has two models")
        # These tests come before anything can raise `Empty`, since the model is printed even then.
        own = set(unknowns)
        is_new = len(own) == len(unknowns) and own.isdisjoint(self.scope)
        require(is_new, "a variable is introduced twice")
        LIMITS.spend(sum(len(row["when"]) for row in rows))
        require(all(j in own for row in rows for j, _ in row["when"]), "a condition is wrong")
        sides = [row[side] for row in rows for side in ("left", "right")]
        used = self.graph.variables_in([objective["node"], *sides])
        require(used <= own.union(self.scope), "the model has a variable that is not introduced")
        self.unknowns, self.rows, self.objective = unknowns, rows, objective
        for j in unknowns:
            self._introduce(j, self.declared[j], varies=True)
        self._take_in_the_model()

    def _take_in_the_model(self) -> None:
        """One constraint after the other, so that each is enclosed with the signs known so far."""
        for relation, when in self.inequalities():
            if not when:
                self.define([relation.left, relation.right], is_given=True)
                self._learn([relation])
        self.define([self.objective["node"]], is_given=True)

    def inequalities(self) -> list[tuple[Relation, list[list[int]]]]:
        """Each variable's bounds, and then the constraints, each beside its condition.

        An equation is two inequalities.
        """
        graph, found = self.graph, list[tuple[Relation, list[list[int]]]]()
        for j in self.unknowns:
            x, low, high = graph.variable(j), self.scope[j]["low"], self.scope[j]["high"]
            if low is not None:
                found.append((Relation(graph.constant(low), "<=", x), []))
            if high is not None:
                found.append((Relation(x, "<=", graph.constant(high)), []))
        for row in self.rows:
            left, sense, right = row["left"], row["sense"], row["right"]
            found.append((Relation(left, "<" if sense == "<" else "<=", right), row["when"]))
            if sense == "==":
                found.append((Relation(right, "<=", left), row["when"]))
        LIMITS.spend(len(self.unknowns) + len(found))
        return found

    def complete(self, values: list[tuple[int, int]]) -> None:
        """Entry `complete`: a node for some of the model's variables that have none."""
        self._require_of_parameters(node for _, node in values)
        self.define(node for _, node in values)
        unknowns = set(self.unknowns)
        for j, node in values:
            require(j in unknowns and j not in self.point, "a variable has a wrong value")
            self.point[j] = node

    def answer(self, values: list[tuple[int, int]], value: int | None, used: list[int]) -> None:
        """Entry `answer`: what the formula returns, and what else it works out on the way."""
        require(self.objective and not (self.is_answered or self.point), "an answer is misplaced")
        self.complete(values)
        others = used if value is None else [*used, value]
        self._require_of_parameters(others)
        self.define(others)
        self.value, self.is_answered = value, True

    def epigraph(self, j: int, node: int) -> None:
        """Entry `epigraph`: a new variable t takes the place of a max, min or abs in the model.

        At the competitor and at the formula's point, t has that node's value. So both keep their
        objectives, and meet the new constraints that t is at least each piece, or at most for min.
        """
        graph, (kind, pieces, _, _) = self.graph, self.graph.nodes[node]
        require(kind in ("max", "min", "abs") and node in self.enclosures, "a node has no epigraph")
        require(self.is_answered and len(self.point) == len(self.unknowns), "a point is incomplete")
        value, interval = graph.substituted(node, self.point), self.range_of(node)
        self.define([value])
        domain = {"name": self.declared[j]["name"], "low": None, "high": None}
        self._introduce(j, domain | {"whole": False, "values": None}, varies=True)
        self.algebra.restrict(self.symbols[j], interval)
        self.unknowns, self.point[j], t = [*self.unknowns, j], value, graph.variable(j)

        def with_t(part: Json, *keys: str) -> Json:
            return part | {key: graph.replaced(part[key], {node: t}.get) for key in keys}

        self.objective = with_t(self.objective, "node")
        self.rows = [with_t(row, "left", "right") for row in self.rows]
        for piece in (pieces[0], graph.operation("neg", pieces[0])) if kind == "abs" else pieces:
            left, right = (t, piece) if kind == "min" else (piece, t)
            self.met[len(self.inequalities())] = 0.0
            self.rows.append(
                {"name": kind, "left": left, "sense": "<=", "right": right, "when": []}
            )
        self._take_in_the_model()

    # What a tree shows.

    def statement(self, node: int, maximise: bool, also: Sequence[Relation] = ()) -> Json:
        """The case as a model of its own, in which parameters and competitor are the variables."""
        relations = [*self.conditions, *also]
        if self.objective:
            relations.append(Relation(self.objective["node"], "<=", self.objective["node"]))
        rows = [*self.rows, *({"name": "case", "when": [], **r._asdict()} for r in relations)]
        new = self.graph.in_order(
            [*(row[side] for row in rows for side in ("left", "right")), node]
        )
        index, nodes = {j: i for i, j in enumerate(self.scope)}, list[list[Any]]()
        LIMITS.spend(len(index) + len(new) + len(rows))
        for kind, operands, value, variable in (self.graph.nodes[n] for n in new):
            parts = [index[variable]] if kind == "var" else [new[part] for part in operands]
            nodes.append([kind, value] if kind == "const" else [kind, *parts])
        for i, row in enumerate(rows):
            when = [[index[j], value] for j, value in row["when"]]
            rows[i] = row | {"left": new[row["left"]], "right": new[row["right"]], "when": when}
        objective = {"name": "bound", "node": new[node], "maximise": maximise}
        variables = list(self.scope.values())
        return {"variables": variables, "nodes": nodes, "rows": rows, "objective": objective}

    def exclude(self, relations: list[Relation], tree: list[Json]) -> None:
        """Show that the case has no point at which some relations hold."""
        self.define(side for relation in relations for side in (relation.left, relation.right))
        _check_lemma(self.statement(self.graph.constant(0), False, relations), tree, None)

    def bound(self, node: int, is_upper: bool, level: float, tree: list[Json]) -> None:
        """Entry `bound`: a node is at most a number, or at least that."""
        self.define([node])
        _check_lemma(self.statement(node, is_upper), tree, level)
        self.note_limit(node, is_upper, level)

    def note_limit(self, node: int, is_upper: bool, level: float) -> None:
        """Remember what a tree has shown of a node."""
        limit = (-INF, arb(level)) if is_upper else (arb(level), INF)
        self.limits[node] = intersection(self.limits.get(node, ANYTHING), limit)

    # What the optimality conditions show.

    def _enclosed(self, point: Mapping[int, int]) -> dict[int, Polynomial]:
        """A named point, which must be defined: for each variable's symbol, its value."""
        require(sorted(point) == sorted(self.unknowns), "a point lacks a variable")
        self._require_of_parameters(point.values())
        self.define(point.values())
        return {self.symbols[j]: self.enclosures[node] for j, node in point.items()}

    def hull(self, logarithms: list[int], points: list[dict[int, Polynomial]]) -> Hull:
        """That of the competitor and some points, with these variables taken in logarithms."""
        is_known = {read_typed(j, int) for j in logarithms} <= set(self.unknowns)
        require(is_known, "a logarithm is of no variable of the model")
        on = Hull(self.algebra, points, {self.symbols[j] for j in logarithms})
        for j in logarithms:
            on.bend(term(alone(self.symbols[j])))  # refuses one that may not be positive
        return on

    def excess_of(self, i: Any) -> Polynomial:
        """Left minus right, for one of the `inequalities` with no `when`, or after them for one of
        the case's conditions. Each holds at the competitor."""
        known = [*self.inequalities(), *((relation, []) for relation in self.conditions)]
        relation, when = known[read_index(i, len(known))]
        require(not when, "a constraint that is used has a condition")
        return self.excess(relation)

    def _allowed_steps(
        self, on: Hull, part: Json, point: dict[int, Polynomial]
    ) -> tuple[int, Interval]:
        """For a convex constraint g on one variable: its symbol, and the competitor's steps in it
        from a named point p. If g rises they are at most −g(p)/g′(p), and else at least that."""
        require(part["variable"] in self.unknowns, "a bound is not of a model's variable")
        algebra, s = self.algebra, self.symbols[part["variable"]]
        form = on.convex_form(self.excess_of(part["inequality"]))
        others = (self.symbols[j] for j in self.unknowns if self.symbols[j] != s)
        require(not any(on.slope(form, other) for other in others), "a constraint is no bound")
        slope = on.gradient(form, point, s)
        require(self._magnitude(slope), "a bound's constraint may be flat")
        low, high = negated(algebra.range_of_rest(algebra.quotient(algebra.at(form, point), slope)))
        return s, (-INF, high) if algebra.is_positive(slope) else (low, INF)

    def _gain(self, cost: Polynomial, unit: Polynomial, proof: Json) -> arb:
        """How much less than the formula's point the competitor may cost, in a positive unit.

        With `instead`, all that follows is said of that point, and the formula's is compared to it.

        With a `clip`, another point is shown to be optimal without one variable's bound, and lies
        past that bound. Go from the competitor towards it, as far as the bound. That place costs no
        more than the dearer end, so it is enough to compare with such places. They take no step in
        that variable, so the sign of its multiplier does not matter. The two gains add up. To be
        exact, the place is the competitor if that is past the formula's point, and is the other
        point if even that falls short of the bound.

        With a `pin`, a bound's tangent at another point limits the competitor's steps. That serves
        where a formula is clipped at one bound because another lies beyond it.
        """
        clip, pin, instead = proof.get("clip"), proof.get("pin"), proof.get("instead")
        points = [self._enclosed(self.point if instead is None else dict(instead))]
        require(clip is None or pin is None, "a proof has both a clip and a pin")
        points += [self._enclosed(dict(part["point"])) for part in (clip, pin) if part is not None]
        on = self.hull(proof["logarithms"], points)
        steepening, steps = on.steepening(cost), self._steps(on, points[0])
        gain = ZERO
        if clip is not None:
            gain = self._gain_at(on, points[1], cost, unit, clip, self._steps(on, points[1]))
            s, (low, high) = self._allowed_steps(on, clip, points[0])
            require(low > -INF or high < INF, "a clip has no side")
            beyond = on.steps(s, points[0])[-1]
            low, high = (beyond[0], high) if high < INF else (low, beyond[1])
            steps[s] = min(low, ZERO), max(high, ZERO)
        if pin is not None:
            s, allowed = self._allowed_steps(on, pin, points[1])
            competitor, _, beyond = on.steps(s, points[0])
            steps[s] = intersection(competitor, added(beyond, allowed))
        gain += self._gain_at(on, points[0], cost, unit, proof, steps)
        # `_end_times` would take NaN for 0.
        require(gain.is_finite(), "the optimality conditions may not hold")
        gain = _end_times(steepening, gain.upper())
        if instead is not None:
            own, other = (self.algebra.at(cost, p) for p in (self._enclosed(self.point), points[0]))
            shortfall = self.algebra.quotient(difference(own, other), unit)
            gain += max(self.algebra.range_of(shortfall)[1], ZERO)
        return gain.upper()

    def _steps(self, on: Hull, point: dict[int, Polynomial]) -> dict[int, Interval]:
        """For each variable's symbol: how far any place on the hull is from a named point."""
        return {self.symbols[j]: hull(*on.steps(self.symbols[j], point)) for j in self.unknowns}

    def _gain_at(
        self,
        on: Hull,
        point: dict[int, Polynomial],
        cost: Polynomial,
        unit: Polynomial,
        proof: Json,
        steps: dict[int, Interval],
    ) -> arb:
        """How far the cost's tangent at a named point can fall, given its active constraints."""
        slopes = {s: self.algebra.quotient(on.gradient(cost, point, s), unit) for s in steps}
        active = [(self.excess_of(i), self.symbols[read_typed(j, int)]) for i, j in proof["active"]]
        return linear_gain(on, point, slopes, active, steps)

    def _magnitude(self, polynomial: Polynomial) -> Polynomial | None:
        """Its absolute value, if it has one strict sign."""
        signed = (polynomial, difference({}, polynomial))
        return next((one for one in signed if self.algebra.is_positive(one)), None)

    def cost(self, is_reciprocal: bool) -> Polynomial:
        """The objective, signed so that less is better. Or −1 over that, which rises with it."""
        algebra, sign = self.algebra, -1 if self.objective["maximise"] else 1
        cost = combination((sign, self.enclosures[self.objective["node"]]))
        if not is_reciprocal:
            return cost
        node = self.objective["node"]
        signs = self.sign_of(node), self.sign_of(self.graph.substituted(node, self.point))
        require(signs in ((1, 1), (-1, -1)), "the objective may be zero")
        return difference({}, algebra.power(cost, -1))

    def loss_by_identity(self, proof: Json) -> arb:
        """The gain g, relative to the formula's cost, makes a loss of at most g/(1 − g)."""
        algebra, cost = self.algebra, self.cost(read_typed(proof["reciprocal"], bool))
        unit = self._magnitude(algebra.at(cost, self._enclosed(self.point)))
        gain = self._gain(cost, unit or term(), proof)
        # Where the cost may be zero, only a gain of exactly 0 limits a relative loss.
        require(gain < 0.5 if unit else gain == 0, "the optimality conditions may not hold")
        return gain / (1 - gain)

    def _has_a_real_variable(self, monomial: Monomial) -> bool:
        """Whether it depends on a variable of the model that is neither an integer nor listed."""
        symbols = self.algebra.symbols
        inside = set(_below(atoms_in([monomial]), lambda s: atoms_in(symbols[s].argument)))
        domains = (self.scope[j] for j in self.unknowns if self.symbols[j] in inside)
        LIMITS.spend(len(self.unknowns) // 8)
        return any(not (domain["whole"] or domain["values"]) for domain in domains)

    def _size_of(self, relation: Relation) -> Polynomial:
        """What a miss is relative to, at the formula's point.

        It is the sum of the terms with no real variable; or if that may be zero, the first other
        term. So the M of x ≤ M·(1 − y) excuses nothing at y = 1. In a constraint with no real
        variable, it is the least term.
        """
        self.define([relation.left, relation.right])
        algebra, point = self.algebra, self._enclosed(self.point)
        real, fixed = list[Polynomial](), list[Polynomial]()
        terms = by_variables(algebra, self.excess(relation))
        for monomial in sorted(terms):
            group = real if self._has_a_real_variable(monomial) else fixed
            group.append(_times(terms[monomial], monomial))
        if real:
            fixed_part = algebra.at(combination(*((1, part) for part in fixed)), point)
            size = self._magnitude(fixed_part) or self._magnitude(algebra.at(real[0], point))
        else:
            sizes = filter(None, (self._magnitude(algebra.at(part, point)) for part in fixed))
            size = min(sizes, key=lambda one: algebra.range_of(one)[1], default=None)
        if size is None:
            raise Refused("a constraint has no size to measure a miss by")
        return size

    def _excess_by_tangent(self, excess: Polynomial, size: Polynomial, proof: Json) -> arb:
        """A convex g lies above its tangent at the formula's point p. So for another point q,
        g(p) is at most g(q) − ∇g(p)·(q − p). Returns a limit on that, over the size."""
        algebra, point = self.algebra, self._enclosed(self.point)
        on = self.hull(proof["logarithms"], [point, self._enclosed(dict(proof["point"]))])
        require(Bend.CONVEX in on.bend(excess), "a constraint may not be convex")
        total = algebra.range_of_rest(algebra.quotient(on.at_corners(excess)[-1], size))
        for s in (self.symbols[j] for j in self.unknowns):
            slope = algebra.range_of(algebra.quotient(on.gradient(excess, point, s), size))
            total = added(total, negated(multiplied(slope, on.steps(s, point)[-1])))
        return max(total[1], ZERO)

    def meet(self, i: int, proof: Json) -> None:
        """Entry `meets`: a limit on a constraint's excess at the formula's point.

        Unless the proof names another point, the formula's makes the excess least, given the other
        constraints. So it meets that constraint, since the competitor does.
        """
        excess, size = self.excess_of(i), self._size_of(self.inequalities()[i][0])
        require("clip" not in proof, "a constraint's proof has a clip")
        if "point" in proof:
            most = self._excess_by_tangent(excess, size, proof)
        else:
            most = self._gain(excess, size, proof)
        self.met[i] = _as_double(most, math.inf)

    # The end of a case.

    def at_formula(self, relation: Relation) -> Relation:
        """A relation with the formula's point in place of the competitor."""
        left, right = (self.graph.substituted(n, self.point) for n in relation[::2])
        return Relation(left, relation.sense, right)

    def is_switched_off(self, i: int) -> bool:
        """Whether the formula's point surely does not meet an inequality's condition."""
        switches = (
            (self.graph.nodes[self.point[j]], value) for j, value in self.inequalities()[i][1]
        )
        return any(node.kind == "const" and node.value != value for node, value in switches)

    def miss(self, i: int) -> float:
        """The δ within which the formula's point meets one of the `inequalities`."""
        relation, when = self.inequalities()[i]
        if self.is_switched_off(i):
            return 0.0
        if self.holds(here := self.at_formula(relation)):
            return 0.0
        require(not when and relation.sense == "<=", "the formula may break a constraint")
        if (miss := self.met.get(i)) is None:
            share = self.algebra.quotient(self.excess(here), self._size_of(relation))
            miss = _as_double(max(self.algebra.range_of_rest(share)[1], ZERO), math.inf)
        require(miss <= _MOST_MISSED, "the formula may break a constraint")
        return miss

    def require_allowed_values(self) -> None:
        """The formula gives each variable a value, which is an integer or listed where need be."""
        require(self.is_answered and len(self.point) == len(self.unknowns), "a point is incomplete")
        for j, n in self.point.items():
            node, variable = self.graph.nodes[n], self.scope[j]
            is_listed = node.kind == "const" and node.value in (variable["values"] or ())
            is_integer = not variable["whole"] or self.graph.is_integer(n, self.scope)
            is_fit = is_listed if variable["values"] else is_integer
            require(is_fit, f"the formula's {variable['name']!r} may be outside its domain")

    def ratio(self, node: int) -> int:
        """A node over the objective at the formula's point."""
        achieved = self.graph.substituted(self.objective["node"], self.point)
        self.define([ratio := self.graph.operation("/", node, achieved)])
        return ratio

    def is_ratio_maximised(self) -> bool:
        """Whether a better competitor has a larger objective in magnitude."""
        achieved = self.graph.substituted(self.objective["node"], self.point)
        require(sign := self.sign_of(achieved), "the formula's objective may be zero")
        return (sign > 0) == self.objective["maximise"]

    def error_of_value(self) -> Interval:
        """The claimed value over the objective at the formula's point, minus 1."""
        assert self.value is not None
        ratio = self.ratio(self.value)
        rest = self.algebra.range_of_rest(difference(self.enclosures[ratio], term()))
        return intersection(rest, added(self.range_of(ratio), (-ONE, -ONE)))

    def loss_by_ratio(self) -> arb:
        """If the competitor has r times the formula's objective, then the loss is |1 − 1/r|."""
        low, high = self.range_of(self.ratio(self.objective["node"]))
        if self.is_ratio_maximised():
            require(high < INF, "the loss has no limit")
            return 1 - 1 / max(high, ONE)
        require(low > 0, "the loss has no limit")
        return 1 / min(low, ONE) - 1

    def end(self, identity: Json | None) -> tuple[arb, float]:
        """Entry `loss`: a limit on the relative loss, and the δ within which all constraints hold.

        A claimed value that is off by e from a point with the loss l is off by e + l + e·l at most.
        """
        self.require_allowed_values()
        miss = max([0.0, *map(self.miss, range(len(self.inequalities())))])
        self.define([self.graph.substituted(self.objective["node"], self.point)])
        loss = self.loss_by_ratio() if identity is None else self.loss_by_identity(identity)
        if self.value is not None:
            error = _size(self.error_of_value())
            loss = loss + error + loss * error
        return loss.upper(), miss


#: The ends of some variables, by their indices.
Ends: TypeAlias = dict[int, tuple[float, float]]


class Boxes:
    """Entry `boxes`: a limit on a ratio to the formula's objective, by Taylor models.

    The ratio is that of the claimed value, or else that of the competitor's objective. Then the
    cost h must be convex. A leaf gives a point p and multipliers λ ≥ 0 as Taylor models. With the
    gradients r of ln|h| and a of each convex constraint g at p, the competitor at the step d from p
    costs at least h(p) − G·|h(p)|, where G = −(r + Σ λ·a)·d − Σ λ·g(p).
    """

    def __init__(self, case: Case, given: Json) -> None:
        case.require_allowed_values()
        self.case, self.is_of_value = case, read_typed(given["of_value"], bool)
        self._node = read_typed(case.value if self.is_of_value else case.objective["node"], int)
        self.ratio = case.ratio(self._node)
        self.is_upper = read_typed(given["upper"], bool)
        require(self.is_of_value or self.is_upper == case.is_ratio_maximised(), "a side is wrong")
        self.hull = case.hull(given["logarithms"], [])
        self.cost = case.cost(read_typed(given["reciprocal"], bool) and not self.is_of_value)
        #: The competitor's variables, as far as they matter.
        self.unknowns = [] if self.is_of_value else [case.symbols[j] for j in case.unknowns]
        require(self.is_of_value or self.hull.is_convex(self.cost), "the cost may not be convex")
        self.slopes = [self.hull.slope(self.cost, s) for s in self.unknowns]
        #: For some of the inequalities: a convex form, and then its slopes.
        self.constraints: dict[int, list[Polynomial]] = {}
        for i in given["constraints"]:
            form = self.hull.convex_form(case.excess_of(i))
            self.constraints[i] = [form, *(self.hull.slope(form, s) for s in self.unknowns)]
        #: The parameters that have a coordinate. The formula's value of each variable has one too.
        self.parameters = [read_index(j, case.parameters) for j in given["parameters"]]
        require(len(set(self.parameters)) == len(self.parameters), "a parameter is repeated")
        self.on = Quadratics(len(self.parameters) + len(case.unknowns))

    def first_ends(self) -> Ends:
        """The root box: each variable's interval, rounded outwards."""
        algebra, found = self.case.algebra, {}
        for j, s in self.case.symbols.items():
            low, high = _allowed_values(as_variable(self.case.scope[j]), algebra.intervals[s])
            found[j] = (_as_double(low, -math.inf), _as_double(high, math.inf))
        return found

    def halves(self, ends: Ends, j: int, at: float) -> list[Ends]:
        """Where a variable is at most a number, and where it is more."""
        (low, high), below, above = ends[j], at, at
        LIMITS.hold(len(ends))
        if self.case.scope[j]["whole"] and abs(at) < 2**52:
            below, above = float(math.floor(at)), float(math.floor(at) + 1)
        require(low <= below and above <= high, "a split is outside its box")
        return [ends | {j: (low, below)}, ends | {j: (above, high)}]

    def _shift(self, j: int) -> Interval:
        """One of the formula's integers, minus its operand."""
        return (-ONE, ZERO) if self.case.roundings[j][1] else (-ONE / 2, ONE / 2)

    def rounded_range(self, scenario: Valuation, ends: Ends, j: int) -> Interval:
        """Of one of the formula's integers over a box. It raises `Empty` if that has no value."""
        operand = scenario.range_of(self.case.enclosures[self.case.roundings[j][0]])
        found = intersection(added(operand, self._shift(j)), (arb(ends[j][0]), arb(ends[j][1])))
        return _allowed_values(as_variable(self.case.scope[j]), found)

    def _follow_operand(self, scenario: Valuation, j: int) -> None:
        """Such an integer is its operand x plus a shift s, which is x·(1 + s/x)."""
        operand, s = self.case.enclosures[self.case.roundings[j][0]], self.case.symbols[j]
        ends, found = scenario.range_of(operand), scenario.in_logs(operand)
        if found and ends[0] > 1:
            share = _rising(arb.log1p, multiplied(self._shift(j), reciprocal(ends)))
            scenario.logs[s] = 1, [found[1][0] + as_ball(share), *found[1][1:]]
        else:
            model = scenario.value(operand)
            scenario.plain[s] = [model[0] + as_ball(self._shift(j)), *model[1:]]

    def scenario(self, ends: Ends) -> Valuation:
        """The parameters and the formula's integers, over a box."""
        case, found = self.case, Valuation(self.case.algebra, self.on)
        for j in range(case.parameters):
            self._spread(found, j, arb(ends[j][0]), arb(ends[j][1]))
        for j in case.roundings:
            low, high = self.rounded_range(found, ends, j)
            if low == high:
                self._spread(found, j, low, high)
            else:
                self._follow_operand(found, j)
        return found

    def _spread(self, scenario: Valuation, j: int, low: arb, high: arb) -> None:
        """Let a variable run over an interval: along its coordinate, or else as one ball."""
        a, b = (low.log(), high.log()) if low > 0 else (low, high)
        if j in self.parameters:
            model = self.on.constant((a + b) / 2)
            model[1 + self.parameters.index(j)] = (b - a) / 2
        else:
            model = self.on.constant(a.union(b))
        if low > 0:
            scenario.logs[self.case.symbols[j]] = 1, model
        else:
            scenario.plain[self.case.symbols[j]] = model
        LIMITS.hold(len(model))

    def at_formula(self, scenario: Valuation) -> Valuation:
        """The error in each variable's value becomes a coordinate, so that it can cancel."""
        case, found = self.case, Valuation(self.case.algebra, self.on, scenario)
        for k, j in enumerate(case.unknowns, 1 + len(self.parameters)):
            enclosure = case.enclosures[case.point[j]]
            in_logs = scenario.in_logs(enclosure)
            model = list(in_logs[1] if in_logs else scenario.value(enclosure))
            model[0], model[k] = model[0].mid(), model[k] + model[0].rad()
            if in_logs:
                found.logs[case.symbols[j]] = in_logs[0], model
            else:
                found.plain[case.symbols[j]] = model
        return found

    def at_point(self, scenario: Valuation, coordinates: list[Taylor]) -> Valuation:
        """A leaf's point, from a Taylor model of each variable's coordinate."""
        found = Valuation(self.case.algebra, self.on, scenario)
        for s, model in zip(self.unknowns, coordinates, strict=True):
            if s in self.hull.logs:
                found.logs[s] = 1, model
            else:
                found.plain[s] = model
        return found

    def room(self, scenario: Valuation, i: int) -> Taylor:
        """What is not negative by one of the case's conditions; in logarithms if that can be."""
        left, _, right = self.case.conditions[read_index(i, len(self.case.conditions))]
        sides = [self.case.enclosures[right], self.case.enclosures[left]]
        a, b = map(scenario.in_logs, sides)
        if a and b and a[0] == b[0]:
            return self.on.combination((a[0], a[1]), (-a[0], b[1]))
        return scenario.value(difference(*sides))

    def stationarity(
        self, at: Valuation, unit: Taylor, multipliers: list[tuple[int, Taylor]]
    ) -> tuple[list[Taylor], list[Taylor]]:
        """r + Σ λ·a for each variable, and each λ·g. The `unit` is ln|h(p)|."""
        on, scale = self.on, self.on.combination((-1, unit))
        rows = [
            [on.product(multiplier, at.value(part)) for part in self.constraints[i]]
            for i, multiplier in multipliers
        ]
        residuals = [
            on.combination((1, at.value(slope, scale)), *((1, row[k]) for row in rows))
            for k, slope in enumerate(self.slopes, 1)
        ]
        return residuals, [row[0] for row in rows]

    def _has_its_signs(self, at: Valuation) -> bool:
        """Whether the point has those of the competitor's signs that convexity rests on."""
        lows = (
            (at.range_of(polynomial)[0], is_strict) for polynomial, is_strict in self.hull.signs
        )
        return all(low > 0 if is_strict else low >= 0 for low, is_strict in lows)

    def gain(
        self,
        ends: Ends,
        point: list[Taylor],
        at: Valuation,
        residuals: list[Taylor],
        slacks: list[Taylor],
    ) -> arb:
        """A limit on −ln(1 − G), by which ln|h| at the competitor can improve on ln|h(p)|.

        For a negative cost that is ln(1 + G), which is less.
        """
        on, total = self.on, (ZERO, ZERO)
        for j, model, residual in zip(self.case.unknowns, point, residuals, strict=True):
            own: Interval = arb(ends[j][0]), arb(ends[j][1])
            own = _rising(arb.log, own) if self.case.symbols[j] in self.hull.logs else own
            step = added(own, negated(on.range_of(model)))
            total = added(total, multiplied(on.range_of(residual), step))
        least = reduce(added, map(on.range_of, slacks), total)[0]
        if not (least > -1 and self._has_its_signs(at)):
            return INF
        return -least.log1p()

    def claimed(self, scenario: Valuation) -> InLogs | None:
        """The value that the formula states, over a box."""
        return scenario.in_logs(self.case.enclosures[self._node])

    def improvement(self, achieved: InLogs | None, other: InLogs | None) -> Taylor:
        """The logarithm of the ratio, signed so that it is to be kept down.

        `achieved` is the cost at the formula's point. `other` is the claimed value, or else the
        cost at the leaf's point.
        """
        if not (achieved and other):
            return self.on.constant(NAN)
        if self.is_of_value:
            sign = 1 if self.is_upper else -1
            sign_of_divisor = -achieved[0] if self.case.objective["maximise"] else achieved[0]
        else:
            sign, sign_of_divisor = -other[0], achieved[0]
        if other[0] != sign_of_divisor:  # a negative ratio has no logarithm
            return self.on.constant(NAN)
        return self.on.combination((sign, other[1]), (-sign, achieved[1]))

    def model_of(self, numbers: Any) -> Taylor:
        """From a file: the coefficients that involve no coordinate but those of the parameters."""
        count, given = len(self.parameters), iter(numbers)
        last_coordinates = [0, *range(1, self.on.size + 1), *(j for _, j in self.on.pairs)]
        LIMITS.hold(len(last_coordinates))
        return [arb(read_number(next(given, 0))) if j <= count else ZERO for j in last_coordinates]

    def limit(self, ends: Ends, leaf: Json) -> arb:
        """A limit on the signed logarithm of the ratio, where a box meets the case's conditions.

        A room is not negative there, so a multiple of it may be added.
        """
        on, scenario, gain = self.on, self.scenario(ends), ZERO
        if "empty" in leaf:
            return -INF if on.most(self.room(scenario, leaf["empty"])) < 0 else INF
        if self.is_of_value:
            other = self.claimed(scenario)
        else:
            at = self.at_point(scenario, point := [*map(self.model_of, leaf["point"])])
            if (other := at.in_logs(self.cost)) is None:
                return INF
            multipliers = [(read_typed(i, int), self.model_of(m)) for i, m in leaf["multipliers"]]
            if not all(on.range_of(multiplier)[0] >= 0 for _, multiplier in multipliers):
                return INF
            gain = self.gain(ends, point, at, *self.stationarity(at, other[1], multipliers))
        parts = [(ONE, self.improvement(self.at_formula(scenario).in_logs(self.cost), other))]
        for i, weight in leaf["conditions"]:
            require(read_number(weight) >= 0, "a multiplier is negative")
            parts.append((arb(weight), self.room(scenario, i)))
        return on.most(on.combination(*parts)) + gain

    def check(self, level: float, tree: list[Json]) -> None:
        """The tree is in preorder, and each leaf keeps the ratio on its side of the level."""
        require(level > 0, "a level is not positive")
        allowed = arb(level).log() if self.is_upper else -arb(level).log()
        waiting = [(self.first_ends(), LIMITS.held)]
        with precision(TAYLOR_BITS):
            for entry in tree:
                require(waiting, "the tree has more entries than boxes")
                ends, LIMITS.held = waiting.pop()
                if "split" in entry:
                    j, at = read_typed(entry["split"][0], int), read_number(entry["split"][1])
                    waiting += [(half, LIMITS.held) for half in reversed(self.halves(ends, j, at))]
                else:
                    with suppress(Empty):  # one of the formula's integers has no value in the box
                        require(self.limit(ends, entry) <= allowed, "a box may pass its level")
        require(not waiting, "the leaves do not cover the box")
        self.case.note_limit(self.ratio, self.is_upper, level)


def _as_double(end: arb, outward: float) -> float:
    """The nearest double that lies no further in."""
    x = float(end)
    return x if (x <= end if outward < 0 else x >= end) else math.nextafter(x, outward)


def read_values(pairs: Any, nodes: int) -> list[tuple[int, int]]:
    """From a file: pairs of a variable and the node that is its value."""
    return [(read_typed(j, int), read_index(node, nodes)) for j, node in pairs]


def _read_relation(entry: Any, nodes: int) -> Relation:
    left, sense, right = entry
    require(sense in ("<=", "<"), "a relation has no known sense")
    return Relation(read_index(left, nodes), sense, read_index(right, nodes))


#: How many cases an entry leaves open, if not one.
_CASES_AFTER = {"if": 2, "empty": 0, "loss": 0}


class Formula:
    """Replays the entries of a formula's certificate, and keeps what they state, to be printed."""

    def __init__(self, model: Json, parameters: Any) -> None:
        self.model, self.parameters = model, read_index(parameters, len(model["variables"]) + 1)
        self.graph = Graph(map(as_node, model["nodes"]))
        #: The largest loss and the largest δ of any case.
        self.loss, self.miss = ZERO, 0.0
        #: For each `model` and each `answer`: its entry, after the tests that lead to it.
        self.stated: list[list[Json]] = []
        #: Whether some answer states the optimal value, and whether some leaves a variable open.
        self.has_value = self.has_open_variables = False
        self._lines = 0

    def _node(self, value: Any) -> int:
        return read_index(value, len(self.model["nodes"]))

    def _variable(self, value: Any) -> int:
        return read_index(value, len(self.model["variables"]))

    def _require_known_points(self, proof: Json) -> None:
        """The points that a proof by identity names are made of the file's variables and nodes."""
        count = len(self.model["nodes"])
        read_values([*proof.get("point", ()), *proof.get("instead", ())], count)
        for part in (proof.get("clip"), proof.get("pin")):
            if part is not None:
                self._variable(part["variable"])
                read_values(part["point"], count)

    def _take(self, case: Case, kind: str, given: Any) -> None:
        """An entry that neither splits its case nor ends it."""
        count, rows = len(self.model["nodes"]), self.model["rows"]
        match kind:
            case "floor" | "round":
                case.round(self._variable(given[0]), self._node(given[1]), kind == "floor")
            case "model":
                own_rows = [rows[read_index(i, len(rows))] for i in given["rows"]]
                objective = _read_objective(given["objective"], count)
                case.state([*map(self._variable, given["variables"])], own_rows, objective)
            case "answer":
                value = None if given["value"] is None else self._node(given["value"])
                used = [*map(self._node, given["used"])]
                case.answer(read_values(given["point"], count), value, used)
                self.has_value |= value is not None
                self.has_open_variables |= len(case.point) < len(case.unknowns)
            case "complete":
                require(case.is_answered, "a point is completed before its answer")
                case.complete(read_values(given, count))
            case "epigraph":
                case.epigraph(self._variable(given[0]), self._node(given[1]))
            case "holds":
                relation = _read_relation(given["relation"], count)
                case.exclude([relation.denied()], given["tree"])
                case.suppose(relation)
            case "follows":
                relation = _read_relation(given["relation"], count)
                weights = [read_index(weight, 1 << 60) for weight in given["weights"]]
                require(case.follows(relation, weights), "a relation does not follow")
                case.suppose(relation)
            case "bound":
                node, is_upper = self._node(given["node"]), read_typed(given["upper"], bool)
                case.bound(node, is_upper, read_number(given["level"]), given["tree"])
            case "boxes":
                Boxes(case, given).check(read_number(given["level"]), given["tree"])
            case "meets":
                self._require_known_points(given)
                case.meet(read_index(given["inequality"], len(case.inequalities())), given)
            case _:
                raise Refused("it has an unknown entry")

    def _following(self, case: Case, kind: str, given: Any) -> list[Case | None]:
        """The cases that an entry leaves open. None stands for one that is found to be empty."""
        if kind == "if":
            relation, halves = _read_relation(given, len(self.model["nodes"])), list[Case | None]()
            for side in (relation, relation.denied()):
                halves.append(None)
                with suppress(Empty):
                    (half := case.copy()).branch(side)
                    halves[-1] = half
            return halves
        if kind == "empty":
            case.exclude([], given)
        elif kind == "loss":
            if given is not None:
                self._require_known_points(given)
            loss, miss = case.end(given)
            require(loss.is_finite(), "the loss has no limit")
            self.loss, self.miss = max(self.loss, loss), max(self.miss, miss)
        else:
            self._take(case, kind, given)
            return [case]
        return []

    def _paths(self, path: list[Json], kind: str, given: Any) -> list[list[Json]]:
        """Note an entry that comes before the answer. Returns the path of each case after it."""
        entry = {kind: given}
        LIMITS.hold(len(path) // 4)
        if kind == "if":
            return [[*path, entry], [*path, {"if": Relation(*given).denied()}]]
        if kind in ("floor", "round"):
            return [[*path, entry]]
        if kind in ("model", "answer"):
            parts = given["point"] if kind == "answer" else [*given["variables"], *given["rows"]]
            self._lines += 2 + len(path) + len(parts)
            require(self._lines <= MAX_PARTS, f"it states over {MAX_PARTS:,} lines")
            self.stated.append([*path, entry])
        return [path] * _CASES_AFTER.get(kind, 1)

    def replay(self, entries: list[Json]) -> None:
        """The entries are in preorder. Each takes the next open case, as in a tree.

        Beside each case are the tests that lead to it, and the count of the numbers then held.
        """
        waiting: list[tuple[Case | None, list[Json], int]] = [
            (Case(self.graph, self.model["variables"], self.parameters), [], LIMITS.held)
        ]
        for n, entry in enumerate(entries):
            require(waiting, "there are more entries than cases")
            case, path, LIMITS.held = waiting.pop()
            ((kind, given),) = entry.items()
            following: list[Case | None] = [None] * _CASES_AFTER.get(kind, 1)
            paths = [path] * len(following)
            if case is not None:
                is_stating = not case.is_answered
                try:
                    following = self._following(case, kind, given)
                except Empty:
                    # The verdict rests on an infeasible model too, so that is printed as any other.
                    is_stating = kind == "model"
                except Refused as refusal:
                    raise Refused(f"{refusal}, at its formula's entry {n}") from None
                if is_stating:
                    paths = self._paths(path, kind, given)
            for next_case, next_path in reversed(list(zip(following, paths, strict=True))):
                waiting.append((next_case, next_path, LIMITS.held))
        require(not waiting, "the entries do not cover the range")

    def claim(self, bound: float) -> str:
        """The verdict's sentence.

        A point that misses a constraint by δ may beat the optimum by any amount. Then only the
        shortfall is limited, and a stated value is only known to be near that point's objective.
        """
        if not any("answer" in entries[-1] for entries in self.stated):
            return "the model is feasible nowhere in the ranges"
        words = "wherever the model is feasible in the ranges, the formula is defined, meets the "
        if self.miss:
            words += f"constraints within a relative δ = {rounded_up(self.miss)}, "
            words += f"and falls short of the optimum by at most a relative {bound!r}"
        else:
            words += f"constraints, and is within a relative {bound!r} of the optimum"
        if self.has_open_variables:
            words += ", for some values of the variables that it leaves open"
        if self.has_value:
            target = "the objective at its point" if self.miss else "the optimum"
            words += f"; the value that it states is as near to {target}"
        return words


def rounded_up(x: float) -> str:
    """A positive number with two digits, that is not less than it."""
    return f"{decimal.Context(2, decimal.ROUND_CEILING).create_decimal(x):.1e}"


# ---- 12. The file -------------------------------------------------------------------------------


def read_number(value: Any) -> float:
    require(type(value) in (int, float) and math.isfinite(value), "a number is not finite")
    return float(value)


def read_optional_number(value: Any) -> float | None:
    return None if value is None else read_number(value)


def read_typed(value: Any, kind: type) -> Any:
    require(type(value) is kind, f"a part of it should be a {kind.__name__}")
    return value


def _read_node(n: int, node: Any, variables: int) -> list[Any]:
    kind, *parts = read_typed(node, list)
    require(kind in ("const", "var") or kind in OPERATIONS, f"node {n} is no known operation")
    arity = OPERATIONS[kind].arity if kind in OPERATIONS else 1
    require(parts and arity in (None, len(parts)), f"node {n} has the wrong number of operands")
    if kind == "const":
        return [kind, read_number(parts[0])]
    return [kind, *(read_index(part, variables if kind == "var" else n) for part in parts)]


def _read_variable(variable: Any) -> Json:
    read = {
        "name": read_typed(variable["name"], str),
        "low": read_optional_number(variable["low"]),
        "high": read_optional_number(variable["high"]),
        "whole": read_typed(variable["whole"], bool),
        "values": [read_number(x) for x in variable["values"] or ()] or None,
    }
    is_integral = all(x.is_integer() for x in read["values"] or ())
    require(is_integral or not read["whole"], "an integer variable lists a fraction")
    return read


def _read_row(row: Any, nodes: int, variables: int) -> Json:
    require(row["sense"] in ("<=", "<", "=="), "a constraint has no known sense")
    return {
        "name": read_typed(row["name"], str),
        "left": read_index(row["left"], nodes),
        "sense": row["sense"],
        "right": read_index(row["right"], nodes),
        "when": [
            [read_index(index, variables), read_index(value, 2)] for index, value in row["when"]
        ],
    }


def _read_objective(objective: Any, nodes: int) -> Json:
    return {
        "name": read_typed(objective["name"], str),
        "node": read_index(objective["node"], nodes),
        "maximise": read_typed(objective["maximise"], bool),
    }


def size_of(model: Json) -> int:
    """The number of its variables, nodes and constraints, and of all that those list."""
    size = sum(1 + len(variable["values"] or ()) for variable in model["variables"])
    return size + sum(map(len, model["nodes"])) + sum(1 + len(r["when"]) for r in model["rows"])


def _read_model(model: Any, entries: int) -> Json:
    """A copy with only what counts, in which every number has been made a double, once."""
    nodes, variables, rows = (
        read_typed(model[key], list) for key in ("nodes", "variables", "rows")
    )
    parts = len(nodes) + len(variables) + len(rows)
    require(parts <= MAX_PARTS, f"its model is above the limit of {MAX_PARTS:,} parts")
    size = size_of(model)
    require(size <= 5 * MAX_PARTS, f"its model is above the limit of {5 * MAX_PARTS:,} operands")
    work = entries * size
    require(work <= MAX_WORK, f"its tree times its model is above the limit of {MAX_WORK:,}")
    return {
        "variables": [_read_variable(variable) for variable in variables],
        "nodes": [_read_node(n, node, len(variables)) for n, node in enumerate(nodes)],
        "rows": [_read_row(row, len(nodes), len(variables)) for row in rows],
        "objective": _read_objective(model["objective"], len(nodes)),
    }


def as_node(stated: list[Any]) -> Node:
    kind, *parts = stated
    if kind == "const":
        return Node(kind, value=parts[0])
    return Node(kind, variable=parts[0]) if kind == "var" else Node(kind, tuple(parts))


def as_variable(stated: Json) -> Variable:
    low = -math.inf if stated["low"] is None else stated["low"]
    high = math.inf if stated["high"] is None else stated["high"]
    return Variable(stated["name"], low, high, stated["whole"], stated["values"] or ())


def as_model(stated: Json) -> Model:
    variables = [as_variable(variable) for variable in stated["variables"]]
    constraints = [Constraint(**row) for row in stated["rows"]]
    return Model(
        [*map(as_node, stated["nodes"])], variables, constraints, stated["objective"]["node"]
    )


def _check_point(stated: Json, point: list[float], value: float, nearby: Any) -> Miss | None:
    """The point has the stated value, and is feasible exactly or else within the δ returned."""
    test, constraints, objective = (
        PointTest(as_model(stated), point),
        stated["rows"],
        stated["objective"],
    )
    if nearby is None:
        witness = test.plain_witness()
    else:
        steps = {read_index(j, len(point)): read_number(step) for j, step in nearby["steps"]}
        witness = Witness(steps, [read_index(i, len(constraints)) for i in nearby["equations"]])
    found, rounding = arb(test.values[objective["node"]]), ROUNDING * abs(value) + 5e-324
    is_as_stated = found.overlaps(arb(value, rounding))
    is_sharp = _radius(found) <= max(rounding, 1e-30)
    require(is_as_stated and is_sharp, "the point's value is not as stated")
    return test.verdict(witness)


#: Checks a tree, given the model as it was read and the bound.
TreeCheck = Callable[[Json, list[Json], float | None], None]


class Proven(NamedTuple):
    """What a certificate proves. All but the model are None if that has no feasible point."""

    model: Json
    bound: float | None = None
    value: float | None = None
    point: list[float] | None = None
    miss: Miss | None = None
    #: For a certificate of a formula, whose `bound` is on the relative loss.
    formula: Formula | None = None

    @property
    def gap(self) -> float | None:
        """From the value to the bound: relative to the value, or absolute if that is zero."""
        if self.bound is None or self.value is None:
            return None
        return min(abs(self.bound - self.value) / (abs(self.value) or 1.0), sys.float_info.max)

    def __str__(self) -> str:
        if self.formula is not None and self.bound is not None:
            return self.formula.claim(self.bound)
        if self.gap is None:
            return "no point meets the model's constraints"
        name, side = self.model["objective"]["name"], "below"
        if self.model["objective"]["maximise"]:
            side = "above"
        words = f"{name!r} reaches {self.value!r}, and no point is {side} {self.bound!r}"
        if self.value == 0 and self.gap > 0:
            words += f", an absolute gap of {self.gap:.1e}"
        elif self.gap <= OPTIMAL_GAP:
            words += f", so that is optimal to a relative gap of {self.gap:.1e}"
        else:
            words += f", which leaves a relative gap of {self.gap:.1e}"
        return f"{words}; its point is {self.miss}" if self.miss else words


def _proven(certificate: Json, check_tree: TreeCheck) -> Proven:
    """Check both claims: the bound by the tree, and then the point."""
    tree, bound = read_typed(certificate["tree"], list), read_optional_number(certificate["bound"])
    model = _read_model(certificate["model"], len(tree))
    sign = -1 if model["objective"]["maximise"] else 1
    with precision(TREE_BITS):
        check_tree(model, tree, bound)
    if bound is None:
        require(certificate["point"] is None, "it has a point, and says that there is none")
        return Proven(model)
    require(len(certificate["point"]) == len(model["variables"]), "the point has a wrong size")
    point, value = [*map(read_number, certificate["point"])], read_number(certificate["value"])
    LIMITS.held = 0
    with precision():
        miss = _check_point(model, point, value, certificate.get("nearby"))
    require(sign * bound <= sign * value, "its point beats its bound")
    return Proven(model, bound, value, point, miss)


def _proven_formula(certificate: Json) -> Proven:
    """Replay the entries. No case may lose more than the bound."""
    model, bound = _read_model(certificate["model"], 1), read_number(certificate["bound"])
    formula = Formula(model, certificate["formula"]["parameters"])
    with precision(TREE_BITS):
        formula.replay(read_typed(certificate["formula"]["entries"], list))
        require(formula.loss <= bound, "a case may lose more than its bound")
    return Proven(model, bound, formula=formula)


def verified(certificate: Any, earlier: Mapping[int, TreeCheck] | None = None) -> Proven:
    """What a parsed certificate proves. It raises `Refused` if it proves nothing.

    `earlier` gives the check of the tree for each earlier format that is to be accepted.
    """
    require(isinstance(certificate, dict) and "format" in certificate, "it is no certificate")
    checks, version = {**(earlier or {}), FORMAT: _check_tree}, certificate["format"]
    if type(version) is not int or version not in checks:
        cure = "check it with eeopt recheck" if version == 1 else "upgrade the checker"
        raise Refused(f"it has format {repr(version)[:20]}, not {FORMAT}: {cure}")
    try:
        with LIMITS.enforced():
            if version == FORMAT and "formula" in certificate:
                return _proven_formula(certificate)
            return _proven(certificate, checks[version])
    except (Empty, *_DAMAGE) as error:
        raise Refused(f"it is damaged ({type(error).__name__}: {str(error)[:80]})") from None


def require_within_limits(raw: bytes) -> None:
    require(len(raw) <= MAX_BYTES, f"it is above the limit of {MAX_BYTES >> 20} MiB")
    containers = raw.count(b"[") + raw.count(b"{") + raw.count(b'"') // 8
    require(containers <= MAX_CONTAINERS, f"it has over {MAX_CONTAINERS:,} lists and objects")


def loaded(path: Any) -> Any:
    """The content of a certificate's file."""
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
        require_within_limits(raw)
        return json.loads(raw)
    except (OSError, *_DAMAGE) as error:
        raise Refused(f"it cannot be read as JSON ({getattr(error, 'strerror', error)})") from None


def _variable_names(model: Json) -> list[str]:
    """Names that cannot be taken for each other, for a number or for a formula."""
    counts, names = Counter(variable["name"] for variable in model["variables"]), []
    for index, variable in enumerate(model["variables"]):
        name = variable["name"]
        is_plain = name.isprintable() and re.fullmatch(r"[^\W\d][\w.]*(\[[^][]*\][\w.]*)*", name)
        shown = name[:100] if is_plain else repr(name[:100])
        names.append(f"{shown}@{index}" if counts[name] > 1 or len(name) > 100 else shown)
    return names


#: How tightly an operation binds. A name, a number or a call binds tighter than any.
_RANKS, _TIGHTEST = {"+": 1, "neg": 2, "*": 2, "/": 2, "^": 3}, 4


def _infix(kind: str, operands: list[tuple[str, int]]) -> str:
    """An operation in `_RANKS`, from the text and the rank of each operand."""
    shown = []
    for position, (text, rank) in enumerate(operands):
        is_divisor = kind == "/" and position == 1
        needs_brackets = rank <= _RANKS[kind] if kind == "^" or is_divisor else rank < _RANKS[kind]
        shown.append(f"({text})" if needs_brackets else text)
    if kind == "+":
        return " + ".join(shown).replace(" + -", " - ")
    return f"-{shown[0]}" if kind == "neg" else kind.join(shown)


def node_texts(model: Json, shorten: Callable[[int, str], str]) -> list[str]:
    """Each node of a checked model as a formula, after `shorten` has had its say."""
    texts, ranks, names = list[str](), list[int](), _variable_names(model)
    for n, (kind, *parts) in enumerate(model["nodes"]):
        rank = _RANKS.get(kind, _TIGHTEST)
        if kind == "var":
            text = names[parts[0]]
        elif kind == "const":
            text = repr(parts[0]).removesuffix(".0")
            rank = _RANKS["neg"] if parts[0] < 0 else rank
        elif kind in _RANKS:
            text = _infix(kind, [(texts[part], ranks[part]) for part in parts])
        else:
            text = f"{kind}({', '.join(texts[part] for part in parts)})"
        texts.append(shorten(n, text))
        ranks.append(_TIGHTEST if texts[-1].lstrip("#").isdecimal() else rank)
    return texts


class _Printer:
    """Lines of text. A long part gets a name, as does a shorter one that is repeated."""

    def __init__(self, model: Json) -> None:
        self.model, self.names, self.lines = model, _variable_names(model), list[str]()
        self._nodes = [as_node(node) for node in model["nodes"]]
        self._uses = Counter(part for node in self._nodes for part in node.operands)
        self._named: dict[int, str] = {}
        self._shown: set[int] = set()
        self._texts = node_texts(model, self._shortened)

    def _shortened(self, n: int, text: str) -> str:
        if len(text) <= (30 if self._uses[n] > 1 else 300):
            return text
        self._named[n] = text
        return f"#{n}"

    def text(self, node: int) -> str:
        """A node's text. Each name in it that is new gets a line first."""
        for n in _below([node], lambda n: () if n in self._shown else self._nodes[n].operands):
            if n in self._named and n not in self._shown:
                self.lines.append(f"let #{n} = {self._named[n]}")
            self._shown.add(n)
        return self._texts[node]

    def domain(self, j: int) -> str:
        _, low, high, is_integer, values = as_variable(self.model["variables"][j])
        kind = f"one of {values}" if values else "integer" if is_integer else "real"
        return f"{self.names[j]}, {kind} in {[low, high]}"

    def add_model(self, objective: Json, rows: Iterable[Json]) -> None:
        aim = "maximise" if objective["maximise"] else "minimise"
        self.lines.append(f"{aim} {objective['name']!r}: {self.text(objective['node'])}")
        for row in rows:
            when = "".join(f", if {self.names[j]} = {value}" for j, value in row["when"])
            relation = f"{self.text(row['left'])} {row['sense']} {self.text(row['right'])}"
            if row["left"] == row["right"] and row["sense"] != "<":
                relation = f"{self.text(row['left'])} is defined"
            self.lines.append(f"subject to {row['name']!r}: {relation}{when}")

    def add_entry(self, kind: str, given: Any) -> None:
        """One of the entries that state a model or a formula."""
        if kind == "if":
            self.lines.append(f"where {self.text(given[0])} {given[1]} {self.text(given[2])}")
        elif kind in ("floor", "round"):
            self.lines.append(f"with {self.names[given[0]]} = {kind}({self.text(given[1])})")
        elif kind == "model":
            self.add_model(given["objective"], (self.model["rows"][i] for i in given["rows"]))
            self.lines += [f"over {self.domain(j)}" for j in given["variables"]]
        else:
            for j, node in given["point"]:
                self.lines.append(f"the formula gives {self.names[j]} = {self.text(node)}")
            if given["value"] is not None:
                self.lines.append(f"the formula gives the optimum as {self.text(given['value'])}")


def worded(proven: Proven) -> str:
    """All that a verdict is about, as text."""
    model, printer = proven.model, _Printer(proven.model)
    if proven.formula is None:
        printer.add_model(model["objective"], model["rows"])
        for j in range(len(model["variables"])):
            best = f"; best at {proven.point[j]!r}" if proven.point else ""
            printer.lines.append(f"over {printer.domain(j)}{best}")
        return "\n".join(printer.lines)
    printer.lines += [f"for every {printer.domain(j)}" for j in range(proven.formula.parameters)]
    for entries in proven.formula.stated:
        printer.lines.append("")
        for entry in entries:
            printer.add_entry(*next(iter(entry.items())))
    printer.lines += [
        "",
        "A variable that the formula does not give takes its best value.",
        "Where no formula is printed, the model has no feasible point.",
    ]
    return "\n".join(printer.lines)


if __name__ == "__main__":
    try:
        require(len(sys.argv) > 1, "give the file of a certificate")
        proven = verified(loaded(sys.argv[1]))
    except Refused as refusal:
        sys.exit(f"Refused: {refusal}.")
    if "--model" in sys.argv:
        print(worded(proven))
    print(f"Proven: {proven}.")
