"""Check an eeopt certificate: python checker.py FILE.json [--model]. It needs python-flint 0.9.

A certificate holds a model, a point with its value, a bound, and a tree. It proves two things.

The point has that value, and a feasible point lies beside it: sections 1 and 2. Where a constraint
is met only up to rounding, the verdict says so.

No feasible point beats the bound: sections 3 to 7. Suppose that one does. The tree splits the
variables' box into leaves, so the point lies in one of them. Each leaf adds up some facts, which
are inequalities that hold at the point, to an inequality that fails all over the leaf.

This program only replays what the file says. docs/certificate-format.md specifies each step.
"""

import copy
import heapq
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
from itertools import accumulate
from operator import itemgetter, mul, neg
from typing import Any, NamedTuple, Self, TypeAlias

from flint import arb, ctx, fmpq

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
        self.held, self._steps, self._deadline = 0, 0, math.inf

    @contextmanager
    def enforced(self) -> Iterator[None]:
        with _PRECISION_LOCK:
            self.held, self._deadline = 0, time.thread_time() + MAX_SECONDS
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
            require(self.held <= MAX_HELD, f"checking it holds over {MAX_HELD:,} numbers")

    def hold(self, numbers: int) -> None:
        """Count numbers that stay in memory."""
        self.held += numbers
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
}


def operate(kind: str, operands: Sequence[Number]) -> Number:
    """An operation is defined only where all its operands are."""
    if all(map(is_defined, operands)):
        return _tidied(OPERATIONS[kind].value(*operands))
    return NAN


def evaluate(
    nodes: Sequence[Node], point: Sequence[Number], constant: Callable[[float], Number] = exact
) -> list[Number]:
    """Every node at a point, or over a box if the point is made of balls."""
    values: list[Number] = []
    LIMITS.hold(len(nodes))
    for node in nodes:
        if node.kind == "const":
            values.append(constant(node.value) if math.isfinite(node.value) else NAN)
        elif node.kind == "var":
            values.append(point[node.variable])
        else:
            values.append(operate(node.kind, [values[operand] for operand in node.operands]))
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
_ROUNDING = 2.0**-50
#: A constraint is never missed by more than this share of the model's own constants.
_MOST_MISSED = 1e-9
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
    """Where no exactly feasible point is shown: the constraint that is missed by the most."""

    delta: float
    name: str

    def __str__(self) -> str:
        return f"feasible only within δ = {self.delta:.1e}, in constraint {self.name!r}"


def as_meant(constant: float) -> Number:
    """A constant with its rounding. One that is a short decimal to the last bit has none."""
    if Fraction(repr(constant)) == constant:
        return exact(constant)
    return arb(constant, _ROUNDING * abs(constant))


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

    @cached_property
    def values(self) -> list[Number]:
        """Every node at the point."""
        return evaluate(self.model.nodes, [exact(x) for x in self.point])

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
    def _constant_terms(self) -> dict[int, float]:
        """For each constraint, the least constant that is a term of either side, or infinity."""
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
        return {i: min(least[c.left], least[c.right]) for i, c in self.constraints.items()}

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
                sizes[j] = min(sizes[j], self._constant_terms[i] / slope)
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
        if relative >= 16 * _ROUNDING * self._largest:
            return relative
        return max(relative, 16 * _ROUNDING * min(self.natural_sizes[j], self._largest))

    @cached_property
    def objective_rounding(self) -> float:
        """What the objective owes to the last digits of a point of ordinary size."""
        assert self.model.objective is not None
        box: list[Number] = [exact(x) for x in self.point]
        for j in self.real:
            x, size = abs(self.point[j]), self.natural_sizes[j]
            ordinary = min(x, 1e3 * size if size < math.inf else 1e3)
            is_zero_by_rounding = x <= 16 * _ROUNDING * min(size, 1.0)
            box[j] = arb(self.point[j], x if is_zero_by_rounding else _ROUNDING * ordinary)
        return 2 * _radius(evaluate(self.model.nodes, box)[self.model.objective])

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
        size = self._constant_terms[i]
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
        values = evaluate(self.model.nodes, centre)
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
            again, step = self._newton_step(evaluate(self.model.nodes, box), sides, room)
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
        values = evaluate(self.model.nodes, box) if is_moved else self.values
        misses, met = [], set(solved)
        for i, constraint in self.constraints.items():
            excess, breaks = self.excess(i, values), f"the point breaks {constraint.name!r}"
            if constraint.sense == "<":
                require(excess < 0, breaks)
            elif not (i in met or excess == 0 or (constraint.sense == "<=" and excess <= 0)):
                require(magnitude(excess) <= self.allowed_miss(i), breaks)
                misses.append(Miss(magnitude(excess), constraint.name))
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


_UNIT: Interval = (-ONE, ONE)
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
    "acos": Shape(lambda a: negated(_rising(lambda x: -x.acos(), a)), negated, "cos", _UNIT),
    "atan": Shape(partial(_rising, arb.atan), negated, "tan"),
    "asinh": Shape(partial(_rising, arb.asinh), negated, "sinh"),
    "acosh": Shape(partial(_rising, arb.acosh), _concave, "cosh", (ONE, INF)),
    "atanh": Shape(partial(_rising, arb.atanh), _like_x, "tanh", _UNIT),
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
        nodes: list[Polynomial] = []
        for kind, parts, value, variable in model.nodes:
            self.needs.append([])
            if kind == "const":
                nodes.append(combination((1, term((), exact(value)))))
            elif kind == "var":
                nodes.append(term(alone(variable)))
            else:
                nodes.append(self._small(self._operation(kind, [nodes[part] for part in parts])))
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
        self.needs[-1] += [Need(operands[0], domain, kind == "log"), Need(atom)]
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
        # Neither exp(u) nor a power of a base that is not zero can be zero.
        if kind == "exp" or (kind == "^" and self.is_nonzero(operands[0])):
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
        before = [*accumulate(intervals, added, initial=(ZERO, ZERO))]
        after = [*accumulate(reversed(intervals), added, initial=(ZERO, ZERO))][::-1]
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


# ---- 8. The file --------------------------------------------------------------------------------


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
        "objective": {
            "name": read_typed(model["objective"]["name"], str),
            "node": read_index(model["objective"]["node"], len(nodes)),
            "maximise": read_typed(model["objective"]["maximise"], bool),
        },
    }


def as_node(stated: list[Any]) -> Node:
    kind, *parts = stated
    if kind == "const":
        return Node(kind, value=parts[0])
    return Node(kind, variable=parts[0]) if kind == "var" else Node(kind, tuple(parts))


def as_model(stated: Json) -> Model:
    variables = [
        Variable(
            v["name"],
            -math.inf if v["low"] is None else v["low"],
            math.inf if v["high"] is None else v["high"],
            v["whole"],
            v["values"] or (),
        )
        for v in stated["variables"]
    ]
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
    found, rounding = arb(test.values[objective["node"]]), _ROUNDING * abs(value) + 5e-324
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

    @property
    def gap(self) -> float | None:
        """From the value to the bound: relative to the value, or absolute if that is zero."""
        if self.bound is None or self.value is None:
            return None
        return min(abs(self.bound - self.value) / (abs(self.value) or 1.0), sys.float_info.max)

    def __str__(self) -> str:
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
            return _proven(certificate, checks[version])
    except (Empty, *_DAMAGE) as error:
        raise Refused(f"it is damaged ({type(error).__name__}: {str(error)[:80]})") from None


def loaded(path: Any) -> Any:
    """The content of a certificate's file."""
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
        require(len(raw) <= MAX_BYTES, f"it is above the limit of {MAX_BYTES >> 20} MiB")
        containers = raw.count(b"[") + raw.count(b"{") + raw.count(b'"') // 8
        require(containers <= MAX_CONTAINERS, f"it has over {MAX_CONTAINERS:,} lists and objects")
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


def node_texts(model: Json, shorten: Callable[[int, str], str]) -> list[str]:
    """Each node of a checked model as a formula, after `shorten` has had its say."""
    texts, ranks, names = list[str](), list[int](), _variable_names(model)
    for n, (kind, *parts) in enumerate(model["nodes"]):
        # How tightly it binds. A name, a number or a call has the rank 4, and needs no brackets.
        rank = {"+": 1, "neg": 2, "*": 2, "/": 2, "^": 3}.get(kind, 4)
        if kind == "var":
            text = names[parts[0]]
        elif kind == "const":
            text, rank = repr(parts[0]).removesuffix(".0"), 2 if parts[0] < 0 else 4
        elif rank == 4:
            text = f"{kind}({', '.join(texts[part] for part in parts)})"
        else:
            # An operand gets brackets if it binds less tightly. So does one that binds equally, if
            # it is part of a power or is a divisor (the operand i = 1 of "/").
            shown = [
                f"({texts[p]})" if ranks[p] < rank + (kind == "^" or kind * i == "/") else texts[p]
                for i, p in enumerate(parts)
            ]
            text = "-" * (kind == "neg") + (" + " if kind == "+" else kind).join(shown)
        texts.append(shorten(n, text.replace(" + -", " - ") if kind == "+" else text))
        ranks.append(4 if texts[-1].lstrip("#").isdecimal() else rank)
    return texts


def worded(model: Json, point: list[float] | None = None) -> str:
    """A checked model as text. A long part gets a name, as does a shorter one that is repeated."""
    uses = Counter(
        p for node in model["nodes"] if node[0] not in ("const", "var") for p in node[1:]
    )
    names, lines = _variable_names(model), []

    def named(n: int, text: str) -> str:
        if len(text) <= (30 if uses[n] > 1 else 300):
            return text
        lines.append(f"let #{n} = {text}")
        return f"#{n}"

    texts, goal = node_texts(model, named), model["objective"]
    aim = "maximise" if goal["maximise"] else "minimise"
    lines.append(f"{aim} {goal['name']!r}: {texts[goal['node']]}")
    for row in model["rows"]:
        when = "".join(f", if {names[i]} = {v}" for i, v in row["when"])
        relation = f"{texts[row['left']]} {row['sense']} {texts[row['right']]}"
        lines.append(f"subject to {row['name']!r}: {relation}{when}")
    for i, v in enumerate(model["variables"]):
        ends = [
            -math.inf if v["low"] is None else v["low"],
            math.inf if v["high"] is None else v["high"],
        ]
        kind = f"one of {v['values']}" if v["values"] else "whole" if v["whole"] else "real"
        lines.append(
            f"over {names[i]}, {kind} in {ends}" + (f"; best at {point[i]!r}" if point else "")
        )
    return "\n".join(lines)


if __name__ == "__main__":
    try:
        require(len(sys.argv) > 1, "give the file of a certificate")
        proven = verified(loaded(sys.argv[1]))
    except Refused as refusal:
        sys.exit(f"Refused: {refusal}.")
    if "--model" in sys.argv:
        print(worded(proven.model, proven.point))
    print(f"Proven: {proven}.")
