"""Check an eeopt certificate: python checker.py FILE.json [--model]. It needs python-flint 0.9.

A certificate holds a model, a point, and a tree of boxes that cover the model's. In each leaf, a
weighted sum of convex rows has a tangent plane that is above zero all over the box, so no point
there meets the rows and beats the bound. docs/certificates.md has the format and the argument.
"""

import heapq
import json
import math
import re
import sys
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property, reduce
from itertools import accumulate, chain
from operator import and_, mul, neg
from typing import Any, NamedTuple, TypeAlias

from flint import arb, ctx, fmpq

FORMAT = 1
#: The limits on a file: its bytes; its lists and objects; the nodes, variables and constraints of
#: its model; and the model's size with all operands, times the entries of the tree.
MAX_BYTES, MAX_CONTAINERS, MAX_PARTS, MAX_WORK = 1 << 26, 3_000_000, 600_000, 60_000_000
#: The limits on checking it: the numbers held at one time, and the processor's seconds.
MAX_HELD, MAX_SECONDS = 6_000_000, 45
MAX_TERMS, MAX_BITS = 200_000, 20_000
#: A value that is this close to the bound, relatively, is called optimal.
OPTIMAL_GAP = 4e-6

CONVEX, CONCAVE, LOG_CONVEX, LOG_CONCAVE = 1, 2, 4, 8
AFFINE, LOG_AFFINE = CONVEX | CONCAVE, LOG_CONVEX | LOG_CONCAVE
#: An operation's result has the first curvature if its operands all have the second. Curvature is
#: in the coordinates, each a variable or its logarithm; f is log-convex if ln f is convex.
RULES = (
    ("any", CONVEX, LOG_CONVEX, "exp is convex and rises"),
    ("positive", LOG_CONCAVE, CONCAVE, "ln is concave and rises"),
    ("negation", CONVEX, CONCAVE, "it turns the graph over"),
    ("negation", CONCAVE, CONVEX, "it turns the graph over"),
    ("sum", CONVEX, CONVEX, "chords add"),
    ("sum", CONCAVE, CONCAVE, "chords add"),
    ("sum", LOG_CONVEX, LOG_CONVEX, "Hölder's inequality"),
    ("difference", LOG_CONCAVE, LOG_CONCAVE, "f − g = f·(1 − g/f), if g is log-convex"),
    ("1 − exp(−f)", LOG_CONCAVE, LOG_CONCAVE, "it rises, and its elasticity f/(e^f − 1) falls"),
    ("product", LOG_CONVEX, LOG_CONVEX, "logarithms add"),
    ("product", LOG_CONCAVE, LOG_CONCAVE, "logarithms add"),
    ("perspective", CONVEX, CONVEX, "the epigraph of t·f(x/t) is the cone over that of f"),
    ("perspective", CONCAVE, CONCAVE, "the same for −f"),
    ("positive power", LOG_CONVEX, LOG_CONVEX, "ln f^a = a·ln f"),
    ("positive power", LOG_CONCAVE, LOG_CONCAVE, "ln f^a = a·ln f"),
    ("negative power", LOG_CONVEX, LOG_CONCAVE, "ln f^a = a·ln f"),
    ("negative power", LOG_CONCAVE, LOG_CONVEX, "ln f^a = a·ln f"),
    ("even power", CONVEX, AFFINE, "x^2n is convex"),
    ("high power", CONVEX, CONVEX, "for x ≥ 0 and a > 1, x^a is convex and rises"),
    ("root", CONCAVE, CONCAVE, "for x ≥ 0 and 0 < a < 1, x^a is concave and rises"),
    ("exp", LOG_CONVEX, CONVEX, "ln exp f = f"),
    ("exp", LOG_CONCAVE, CONCAVE, "ln exp f = f"),
    ("expm1", CONVEX, CONVEX, "exp is convex and rises"),
    ("expm1", LOG_CONVEX, LOG_CONVEX, "e^f − 1 is a sum of positive powers of f"),
    ("log", CONVEX, LOG_CONVEX, "by definition"),
    ("log", CONCAVE, LOG_CONCAVE, "by definition"),
    ("log1p", CONVEX, LOG_CONVEX, "1 + f is log-convex"),
    ("log1p", CONCAVE, CONCAVE, "ln is concave and rises"),
    ("log1p", LOG_CONCAVE, LOG_CONCAVE, "ln ln(1 + e^s) is concave, as ln(1 + x) ≤ x, and rises"),
)

Json = dict[str, Any]
Span = tuple[arb, arb]
#: Pairs of an atom and a whole exponent, in the atoms' order. A sum gives each its coefficient.
Monomial = tuple[tuple[int, int], ...]
Sum = dict[Monomial, fmpq]
#: Inside a perspective t·f(x/t): the atom t. Curvature is then in the quotients x/t.
Over = int | None
ZERO, ONE, INF = arb(0), arb(1), arb("inf")
#: A variable with no bound ranges over the sizes that a double-precision number can have.
TINY, HUGE = arb(5e-324), arb(sys.float_info.max)
_INVERSES = {"exp": "log", "log": "exp", "expm1": "log1p", "log1p": "expm1", "pow": "pow"}
_DAMAGE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
_PRECISION_LOCK = threading.RLock()


class Refused(Exception):
    """The certificate does not prove what it says."""


class Empty(Exception):
    """No point of a box meets the rows."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Refused(reason)


def place(value: Any, count: int) -> int:
    require(type(value) is int and 0 <= value < count, "an index is out of range")
    return value


@contextmanager
def precision(bits: int = 256) -> Iterator[None]:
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


# ---- A model's values and slopes ----------------------------------------------------------------

#: A fraction for as long as a result is one, and else a ball. An undefined one is NaN.
Number: TypeAlias = fmpq | arb
Node = Sequence[Any]
NAN = arb.nan()
#: A fraction with more bits than this becomes a ball, which keeps every operation quick.
_MOST_EXACT_BITS = 2400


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
    """A short fraction, or a finite ball that has a radius, or NaN."""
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
    for kind, *parts in nodes:
        if kind == "const":
            values.append(constant(parts[0]) if math.isfinite(parts[0]) else NAN)
        elif kind == "var":
            values.append(point[parts[0]])
        else:
            values.append(operate(kind, [values[part] for part in parts]))
        LIMITS.spend(len(parts))
    return values


class Derivatives:
    """Gradients by some of the variables, by the chain rule from the top down."""

    def __init__(self, nodes: Sequence[Node], values: list[Number], by: Container[int]) -> None:
        self._nodes, self._values = nodes, values
        self._varies: list[bool] = []
        for kind, *parts in nodes:
            if kind in ("const", "var"):
                self._varies.append(kind == "var" and parts[0] in by)
            else:
                self._varies.append(any(self._varies[part] for part in parts))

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
            (kind, *parts), weight = self._nodes[latest], weights.pop(latest)
            if kind == "var":
                gradient[parts[0]] = gradient.get(parts[0], 0) + weight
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


# ---- Whether a point is feasible ----------------------------------------------------------------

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
    """Solve Σ_j rows[i][j]·x_j = sides[i] by sparse Gaussian elimination, with |x_j| ≤ room[j].

    Returns the rows that got a pivot, and the solution of those for their pivots, with all other
    variables at zero. Which pivots are taken changes only whether a proof succeeds.
    """
    columns: dict[int, set[int]] = defaultdict(set)
    for i, row in rows.items():
        for j in row:
            columns[j].add(i)
    # Exact rows go first, so that their variables stay exact. Short ones cause the least fill.
    has_balls = {i: any(type(a) is arb for a in row.values()) for i, row in rows.items()}
    waiting = sorted((has_balls[i], len(row), i) for i, row in rows.items())
    pivots: list[tuple[int, int, dict[int, Number]]] = []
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
    return [i for i, _, _ in pivots], solution


class PointTest:
    """Whether a point is feasible: one move within the tolerance must mend all constraints at once.

    Call its methods inside `precision()`.
    """

    def __init__(self, model: Model, point: Sequence[float], tolerance: float = TOLERANCE) -> None:
        self.model, self.point, self.tolerance = model, point, tolerance
        #: The variables that may move.
        self.real = {
            j
            for j, v in enumerate(model.variables)
            if not (v.integer or v.values) and v.low < v.high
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
        for kind, *parts in nodes:
            size = math.inf
            if kind == "const":
                size = abs(parts[0])
            elif kind in ("+", "neg"):
                size = min(least[part] for part in parts)
            elif kind == "*" and "const" in (nodes[parts[0]][0], nodes[parts[1]][0]):
                size = least[parts[0]] * least[parts[1]]
            elif kind == "/" and nodes[parts[1]][0] == "const":
                size = least[parts[0]] / least[parts[1]]
            least.append(size if size > 0 else math.inf)
        return {i: min(least[c.left], least[c.right]) for i, c in self.constraints.items()}

    @cached_property
    def _natural_sizes(self) -> list[float]:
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
        constants = [abs(node[1]) for node in self.model.nodes if node[0] == "const"]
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
        return max(relative, 16 * _ROUNDING * min(self._natural_sizes[j], self._largest))

    @cached_property
    def objective_rounding(self) -> float:
        """What the objective owes to the last digits of a point of ordinary size."""
        assert self.model.objective is not None
        box: list[Number] = [exact(x) for x in self.point]
        for j in self.real:
            x, size = abs(self.point[j]), self._natural_sizes[j]
            ordinary = min(x, 1e3 * size if size < math.inf else 1e3)
            is_zero_by_rounding = x <= 16 * _ROUNDING * min(size, 1.0)
            box[j] = arb(self.point[j], x if is_zero_by_rounding else _ROUNDING * ordinary)
        return 2 * _radius(evaluate(self.model.nodes, box)[self.model.objective])

    def _require_same_objective(self, there: Number, here: Number) -> None:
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
            size = min([math.inf, *(a * self._natural_sizes[j] for j, a in slopes.items())])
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
            if len(again) < len(solved):
                break
            if all(abs(step[j]) <= exact(radii[j]) for j in radii):
                return solved, [x + step.get(j, 0) for j, x in enumerate(centre)]
        return [], centre

    def _require_in_domain(self, j: int, x: Number) -> None:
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


# ---- The bound ----------------------------------------------------------------------------------


def rational(value: arb) -> fmpq:
    mantissa, exponent = value.man_exp()
    require(abs(exponent) < MAX_BITS, "a number is too large or too small")
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


#: For each operation, and each curvature of its operands: all that the rules then give.
_TABLE = {name: [0] * 16 for name, *_ in RULES}
for _name, _gives, _needs, _ in RULES:
    _TABLE[_name] = [had | _gives * (i & _needs == _needs) for i, had in enumerate(_TABLE[_name])]


def hull(*balls: arb) -> Span:
    """The least interval with exact ends around some balls. Whatever is no number is anything."""
    if any(map(arb.is_nan, balls)):
        return -INF, INF
    return min(map(arb.lower, balls)), max(map(arb.upper, balls))


def times(a: Span, b: Span) -> Span:
    if a[0] >= ZERO and b[0] >= ZERO:
        if (low := a[0] * b[0]).is_finite() and not (high := a[1] * b[1]).is_nan():
            return low.lower(), high.upper()
    elif a[1] <= ZERO <= b[0] and a[0] < ZERO:
        low, high = times((-a[1], -a[0]), b)
        return -high, -low
    return hull(*[ZERO if x.is_zero() or y.is_zero() else x * y for x in a for y in b])


def raised(a: Span, n: int) -> Span:
    if n == 1:
        return a
    if n < 0:
        low, high = raised(a, -n)
        ends = (-INF if high.is_zero() else ONE / high, INF if low.is_zero() else ONE / low)
        return (-INF, INF) if low < ZERO < high else hull(*ends)
    has_zero = n % 2 == 0 and a[0] < ZERO < a[1]
    return hull(math.prod([a[0]] * n), math.prod([a[1]] * n), *[ZERO] * has_zero)


def image(kind: str, a: Span, exponent: arb) -> Span:
    """The range of a monotone function, over the part of an interval where it is defined."""
    edge = {"log": ZERO, "log1p": -ONE, "pow": ZERO}.get(kind)
    if edge is None:
        least = ZERO if kind == "exp" else -ONE
        low = least if a[0] < -1e6 else getattr(min(a[0], arb(1e6)), kind)().lower()
        return max(low, least), INF if a[1] > 1e6 else getattr(max(a[1], arb(-1e6)), kind)().upper()
    if a[1] < edge or (a[1] == edge and not (kind == "pow" and exponent > 0)):
        raise Empty
    limits = (-INF, INF) if kind != "pow" else (ZERO, INF) if exponent > 0 else (INF, ZERO)
    function = (lambda x: x**exponent) if kind == "pow" else getattr(arb, kind)
    return hull(*(limits[0] if x <= edge else limits[1] if x == INF else function(x) for x in a))


def _held(monomial: Monomial, coefficient: fmpq) -> fmpq:
    bits = coefficient.height_bits()
    require(bits < MAX_BITS, "a coefficient has too many digits")
    LIMITS.hold(1 + len(monomial) // 2 + bits // 300)
    return coefficient


def plus(*sums: Sum) -> Sum:
    total: Sum = {}
    for monomial, coefficient in chain.from_iterable(s.items() for s in sums):
        total[monomial] = _held(monomial, total.get(monomial, 0) + coefficient)
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}


def scaled(s: Sum, factor: fmpq | int, by: Iterable[tuple[int, int]] = ()) -> Sum:
    """A sum times one term."""
    result, by = {}, tuple(by)
    for monomial, coefficient in s.items() if factor else ():
        if by:
            powers = dict(monomial)
            powers.update([(atom, powers.get(atom, 0) + n) for atom, n in by])
            monomial = tuple(sorted(pair for pair in powers.items() if pair[1]))
            require(all(abs(n) <= 64 for _, n in monomial), "an exponent is too large")
        result[monomial] = _held(monomial, coefficient * factor)
    return result


def evaluated(nodes: list[list[Any]], point: list[arb]) -> list[arb]:
    """Every node at a point. A constant that is not whole may be off by its rounding."""
    values = evaluate(nodes, point, lambda c: arb(c, abs(c) * 2**-51 * (c % 1 != 0)))
    return [arb(value) for value in values]


class Atom(NamedTuple):
    """A variable, the level, a sum, or a function of another atom."""

    kind: str
    terms: Sum
    #: The index of a variable, or the exponent of a power.
    detail: Any
    variables: frozenset[int]

    @property
    def operand(self) -> int:
        return next(iter(self.terms))[0][0]


class Relaxation:
    """A model on a box: its rows as sums that are ≤ 0, and a range for every atom.

    Each `lifted` node gets a variable of its own. The cost, which is the objective to minimise, is
    `offset` + `goal`, and only points that cost at most `cutoff` count. The last row is goal ≤
    `sign`·level for a positive level, or goal ≤ level if `sign` is 0.
    """

    def __init__(self, model: Json, box: list[Span], lifted: list[int], cutoff: Any, sign: int):
        require(sign in (-1, 0, 1) and len(set(lifted)) == len(lifted), "a form is malformed")
        self.model, self.box = model, [*box, *[(-INF, INF)] * len(lifted)]
        self.lifted = {place(n, len(model["nodes"])): len(box) + i for i, n in enumerate(lifted)}
        self.cutoff = None if cutoff is None else exact(cutoff)
        held = LIMITS.held
        for _ in range(6):
            LIMITS.held = held
            fixed = sum(low == high for low, high in self.box)
            self._read()
            self._tighten()
            if fixed == sum(low == high for low, high in self.box):
                break
        self.rows.append({})
        self.set_sign(sign)

    def set_sign(self, sign: int) -> None:
        level, self.sign = self.atom("level", {}, None), sign
        self.spans[level] = (ZERO if sign else -INF, INF)
        self.nonzero.add(level)
        self.rows[-1] = plus(self.goal, {((level, 1),): fmpq(-sign or -1)})

    def atom(self, kind: str, terms: Sum, detail: Any = None) -> int:
        monomial = next(iter(terms)) if kind == "sum" and len(terms) == 1 else ()
        if len(monomial) == 1 and monomial[0][1] == terms[monomial] == 1:
            return monomial[0][0]
        key = (kind, detail, frozenset((m, int(c.p), int(c.q)) for m, c in terms.items()))
        if key not in self._known:
            inside = {detail} if kind == "var" else set()
            for atom, _ in chain.from_iterable(terms):
                inside |= self.atoms[atom].variables
                LIMITS.spend(1 + len(self.atoms[atom].variables) // 16)
            variables = frozenset(inside)
            LIMITS.hold(3 + 2 * len(terms) + len(variables) // 2)
            self._known[key] = len(self.atoms)
            self.atoms.append(Atom(kind, terms, detail, variables))
            self.spans.append(self.box[detail] if kind == "var" else (-INF, INF))
            self._forward(len(self.atoms) - 1)
        return self._known[key]

    def call(self, kind: str, s: Sum, detail: Any = None) -> Sum:
        if not s and kind in ("exp", "expm1", "log1p"):
            return {(): fmpq(1)} if kind == "exp" else {}
        return {((self.atom(kind, {((self.atom("sum", s), 1),): fmpq(1)}, detail), 1),): fmpq(1)}

    def _one_term(self, s: Sum) -> tuple[Monomial, fmpq]:
        return next(iter(s.items())) if len(s) == 1 else (((self.atom("sum", s), 1),), fmpq(1))

    def product(self, a: Sum, b: Sum) -> Sum:
        for one, other in ((a, b), (b, a)):
            if one.keys() <= {()}:
                return scaled(other, one.get((), 0))
        monomial, coefficient = self._one_term(a)
        return scaled(dict([self._one_term(b)]), coefficient, monomial)

    def power(self, s: Sum, exponent: fmpq) -> Sum:
        if exponent.q != 1 or abs(exponent) > 16:
            return self.call("pow" if exponent.q != 1 or self.span(s)[0] >= 0 else "^", s, exponent)
        (monomial, coefficient), n = self._one_term(s), int(exponent.p)
        self.divisors.update(atom for atom, _ in monomial if n < 0)
        return scaled({(): fmpq(1)}, coefficient**n, ((atom, m * n) for atom, m in monomial))

    def exponent_in(self, s: Sum) -> Sum | None:
        """f, if the sum is a multiple of e^f − 1."""
        monomial = max(s) if len(s) == 2 and () in s and sum(s.values()) == 0 else ()
        if len(monomial) == 1 and monomial[0][1] == 1 and self.atoms[monomial[0][0]].kind == "exp":
            return self.expanded(self.atoms[monomial[0][0]].terms, 1)
        return None

    def _log(self, s: Sum) -> Sum:
        if s.get(()) == 1 and (f := self.exponent_in(s)) is not None:
            return plus(self.call("log", self.call("expm1", scaled(f, -1))), f)
        if (c := s.get((), 0)) > 0:
            rest = self.call("log1p", scaled(plus(s, {(): -c}), 1 / c))
            return rest if c == 1 else plus(rest, self.call("log", {(): c}))
        return self.call("log", s)

    def _may_round(self, base: Sum, exponent: Sum) -> bool:
        """Whether floating point may make an integer of the exponent of a negative base."""
        value = exponent.get((), fmpq(0))
        return 0 < abs(value - value.round()) < abs(value) / 10**9 and self.span(base)[0] < 0

    def _node(self, kind: str, *operands: Sum) -> Sum:
        a, b = operands[0], operands[-1]
        if kind == "+":
            f = self.exponent_in(total := plus(*operands))
            return scaled(self.call("expm1", f), -total[()]) if f and total[()] < 0 else total
        if kind in ("neg", "*"):
            return self.product(a, b if kind == "*" else {(): fmpq(-1)})
        if kind in ("/", "log10"):
            a, b = (a, b) if kind == "/" else (self._log(a), self.call("log", {(): fmpq(10)}))
            return self.product(a, self.power(b, fmpq(-1)))
        if kind == "sqrt" or (kind == "^" and b.keys() <= {()} and not self._may_round(a, b)):
            return self.power(a, fmpq(1, 2) if kind == "sqrt" else b.get((), fmpq(0)))
        if kind == "^" and self.span(a)[0] > 0:
            return self.call("exp", self.product(b, self._log(a)))
        if kind in ("log", "exp"):
            return self._log(a) if kind == "log" else self.call(kind, a)
        return self.call(kind, plus(*operands), ("node", len(self.sums)))

    def _variable(self, index: int) -> Sum:
        low, high = self.box[index]
        if low == high:
            return plus({(): rational(low)})
        return {((self.atom("var", {}, index), 1),): fmpq(1)}

    def _lift(self, n: int, s: Sum) -> Sum:
        """A node's own variable. New rows keep it below a concave node, or beyond a kink."""
        (kind, *parts), own = self.model["nodes"][n], self._variable(self.lifted[n])
        sides = [(s, -1)]
        self._ties.append(plus(s, scaled(own, -1)))
        if kind in ("abs", "max", "min"):
            sides = [(self.sums[part], -1 if kind == "min" else 1) for part in parts]
            sides += [(scaled(sides[0][0], -1), 1)] * (kind == "abs")
        self.rows += [scaled(plus(other, scaled(own, -1)), side) for other, side in sides]
        self.origins += [("node", n, side) for _, side in sides]
        return own

    def _add_row(self, n: int, row: Json, at_zero: list[arb]) -> None:
        excess = plus(self.sums[row["left"]], scaled(self.sums[row["right"]], -1))
        rounding = (at_zero[row["left"]] - at_zero[row["right"]]).rad()
        if row["sense"] == "<" and excess.keys() <= {()} and excess.get((), 0) >= 0:
            raise Empty
        for side in (1, -1) if row["sense"] == "==" else (1,):
            s = scaled(excess, side)
            if () in s and rounding.is_finite():  # so that 0.1 + 0.2 ≤ 0.3, as it is meant
                s = plus(s, {(): -min(rational(rounding), abs(s[()]))})
            self.rows.append(s)
            self.origins.append(("row", n, side))

    def _read(self) -> None:
        """Put the fixed variables in, and bring every row that applies into normal form."""
        self.atoms, self.spans, self._known = list[Atom](), list[Span](), dict[Any, int]()
        self.divisors, self.sums, self.rows = set[int](), dict[int, Sum](), list[Sum]()
        self._ties: list[Sum] = []  # true as well, but used only to narrow ranges
        #: For each row: the model's row or the lifted node that it comes from, and its side.
        self.origins: list[tuple[str, int, int]] = []
        nodes, objective, box = self.model["nodes"], self.model["objective"], self.box
        rows = [*enumerate(self.model["rows"])]
        rows = [(n, row) for n, row in rows if all(box[i] == (v, v) for i, v in row["when"])]
        needed = {objective["node"], *(row[side] for _, row in rows for side in ("left", "right"))}
        for n in reversed(range(len(nodes))):
            if n in needed and nodes[n][0] not in ("const", "var"):
                needed.update(nodes[n][1:])
        for n in sorted(needed):
            kind, *parts = nodes[n]
            if kind == "const":
                s = plus({(): rational(arb(parts[0]))})
            elif kind == "var":
                s = self._variable(parts[0])
            else:
                s = self._node(kind, *(self.sums[part] for part in parts))
            self.sums[n] = self._lift(n, s) if n in self.lifted else s
        at_zero = evaluated(nodes if rows else [], [lo if lo == hi else ZERO for lo, hi in box])
        for n, row in rows:
            self._add_row(n, row, at_zero)
        cost = scaled(self.sums[objective["node"]], -1 if objective["maximise"] else 1)
        self.offset, self.goal = cost.pop((), fmpq(0)), cost

    def _term(self, monomial: Monomial, coefficient: fmpq) -> Span:
        span = (c := arb(coefficient)).lower(), c.upper()
        LIMITS.spend(1 + len(monomial))
        for atom, n in monomial:
            span = times(span, raised(self.spans[atom], n))
        return span

    def span(self, s: Sum) -> Span:
        if len(s) == 1:
            return self._term(*next(iter(s.items())))
        terms = [self._term(*term) for term in s.items()]
        return hull(sum([t[0] for t in terms], ZERO), sum([t[1] for t in terms], ZERO))

    def _forward(self, n: int) -> None:
        kind, terms, detail, _ = self.atoms[n]
        if kind == "sum" or kind in _INVERSES:
            span = self.span(terms)
            self.narrow(n, span if kind == "sum" else image(kind, span, arb(detail or 0)))

    def narrow(self, n: int, span: Span) -> None:
        (least, most), (kind, _, index, _) = self.spans[n], self.atoms[n]
        if not (span[0] > least or span[1] < most):
            return
        low, high = max(least, span[0]), min(most, span[1])
        low, high = allowed(self.model, index, (low, high)) if kind == "var" else (low, high)
        if low > high:
            if not low - high <= 1e-13 * min(abs(low), abs(high)):
                raise Empty
            return  # ends that cross by rounding alone prove nothing
        self.spans[n] = (low, high)
        if kind == "var":
            self.box[index] = (low, high)
            is_little = (low - least) + (most - high) < 0.05 * (high - low)
            self.moved |= not is_little or low > 1e3 * least >= 0

    def _backward(self, s: Sum, span: Span) -> None:
        """Narrow the atoms of a sum whose value lies in `span`."""
        terms = [self._term(*term) for term in s.items()]
        # Sums from either side, since an infinite term cannot be taken off a total.
        ahead, behind = (
            [[*accumulate([t[end] for t in order], initial=ZERO)] for end in (0, 1)]
            for order in (terms, terms[::-1])
        )
        if s.keys() <= {()} and (ahead[0][-1] > span[1] or ahead[1][-1] < span[0]):
            raise Empty
        for i, (monomial, coefficient) in enumerate(s.items()):
            low = span[0] - ahead[1][i] - behind[1][-2 - i]
            high = span[1] - ahead[0][i] - behind[0][-2 - i]
            if not (low > terms[i][0] or high < terms[i][1]):
                continue
            share = hull(low)[0], hull(high)[1]
            for j, (atom, n) in enumerate(monomial):
                rest = self._term(monomial[:j] + monomial[j + 1 :], coefficient)
                if share[0] <= ZERO <= share[1] and rest[0] <= ZERO <= rest[1]:
                    continue
                left = times(share, raised(rest, -1))
                if abs(n) == 1 or self.spans[atom][0] >= 0:
                    self.narrow(
                        atom, raised(left, n) if abs(n) == 1 else image("pow", left, ONE / n)
                    )

    def _narrow_twins(self, rows: list[Sum]) -> None:
        """M ≥ K + 1 also limits the atom M − K, which no range of M or K would show."""
        twins: dict[frozenset[Monomial], list[int]] = {}
        for n, atom in enumerate(self.atoms):
            twins.setdefault(frozenset(atom.terms.keys() - {()}), []).append(n)
        for row in rows:
            varying = frozenset(row.keys() - {()})
            for n in twins.get(varying, []) if len(varying) > 1 else ():
                terms, first = self.atoms[n].terms, max(row)
                rest = plus(terms, scaled(row, -(ratio := terms[first] / row[first])))
                if rest.keys() <= {()}:
                    self.narrow(n, hull(arb(rest.get((), 0)), -INF if ratio > 0 else INF))

    def _tighten(self) -> None:
        """Pass ranges down from the rows and up from the variables, while that changes much."""
        poles = (a for a in self.atoms if a.kind == "log" or (a.kind == "pow" and a.detail < 0))
        self.nonzero = self.divisors | {atom.operand for atom in poles}
        cutoff = [] if self.cutoff is None else [plus(self.goal, {(): self.offset - self.cutoff})]
        self._narrow_twins(rows := [*self.rows, *self._ties, *cutoff])
        done: dict[int, Span] = {}
        for _ in range(8):
            self.moved = False
            for row in rows:
                self._backward(row, (-INF, ZERO))
            rows.reverse()
            for n, (kind, terms, detail, _) in reversed([*enumerate(self.atoms)]):
                if n in self.nonzero and self.spans[n][0].is_zero():
                    if self.spans[n][1].is_zero():
                        raise Empty
                    if kind == "var" and detail < len(self.model["variables"]):
                        self.narrow(n, (TINY, INF))
                if (kind == "sum" or kind in _INVERSES) and done.get(n) is not self.spans[n]:
                    span = done[n] = self.spans[n]
                    if kind != "sum":
                        span = image(_INVERSES[kind], span, 1 / arb(detail or 1))
                    self._backward(terms, span)
            for n in range(len(self.atoms)):
                self._forward(n)
            if not self.moved:
                break

    def is_positive(self, atom: int) -> bool:
        """At every feasible point."""
        return self.spans[atom][0] > 0 or (self.spans[atom][0].is_zero() and atom in self.nonzero)

    def expanded(self, s: Sum, depth: int = 12) -> Sum:
        """Multiplied out, with like terms gathered."""
        for _ in range(depth):
            parts, count = [], 0
            for monomial, coefficient in s.items():
                sums = [a for a, n in monomial if n > 0 and self.atoms[a].kind == "sum"]
                atom = max(sums, default=None)
                inner: Sum = {(): fmpq(1)} if atom is None else self.atoms[atom].terms
                rest = [(a, n - (a == atom)) for a, n in monomial]
                parts.append(scaled(inner, coefficient, rest))
                require((count := count + len(inner)) < MAX_TERMS, "a row multiplies out too far")
            s, before = plus(*parts), s
            if s.keys() == before.keys():
                break
        return s


class Convexity:
    """The rows of a relaxation that the rules show convex, with `logs` taken in logarithms.

    A `frozen` variable is replaced in each term by the end of its range that eases the row.
    """

    def __init__(self, relaxation: Relaxation, logs: list[int], frozen: list[int]) -> None:
        self.r, self.logs, self.frozen = relaxation, set(logs), set(frozen)
        lows = (relaxation.box[place(i, len(relaxation.box))][0] for i in logs)
        require(all(low > 0 for low in lows), "a variable that may be zero is taken in logarithms")
        self._shapes: dict[tuple[int, Over], int] = {}
        self._eased: dict[tuple[int, int], Sum | None] = {}
        #: The atoms whose sign a rule relied on, which must be positive at a leaf's point too.
        self.relied_on: set[int] = set()
        self.rows = [next(self._convex_wordings(row), None) for row in relaxation.rows]

    def _convex_wordings(self, row: Sum) -> Iterator[Sum]:
        """The row times positive factors: one over its negative term, none, and its divisors."""
        r, tried = self.r, list[Sum]()
        if not self.frozen and self.shape_of_sum(row) & AFFINE == AFFINE:
            yield row
        for base in (f(row) for f in (dict, r.expanded)):
            negative = [m for m, c in base.items() if c < 0]
            divisors = {(a, -n) for m in base for a, n in m if n < 0 and r.atoms[a].variables}
            factors = [{a: -n for a, n in m} for m in negative if len(negative) == 1]
            factors += [{}, dict(sorted(divisors))] if 0 < len(divisors) < 4 else [{}]
            for factor in (factor for factor in factors if all(map(r.is_positive, factor))):
                for s in (f(scaled(base, 1, factor.items())) for f in (dict, r.expanded)):
                    eased = None if s in tried else self.eased(s, -1)
                    tried.append(s)
                    if eased is not None and self.shape_of_sum(eased) & CONVEX:
                        yield eased

    def eased(self, s: Sum, side: int) -> Sum | None:
        """A sum with no frozen variable that is below the given one, or above it for side 1."""
        r, parts = self.r, []
        for monomial, coefficient in s.items() if self.frozen else ():
            part: Sum = {(): coefficient}
            is_simple = len(monomial) == 1 and monomial[0][1] == 1
            is_touched = any(r.atoms[atom].variables & self.frozen for atom, _ in monomial)
            for atom, n in monomial:
                way = side * (1 if coefficient * n > 0 else -1)
                if (new := self._eased_atom(atom, way)) is None:
                    return None
                if is_touched and not is_simple:
                    old_low, low = r.spans[atom][0], r.span(new)[0]
                    low = max(low, old_low) if way > 0 else low
                    if not (old_low >= 0 and (low > 0 or (low.is_zero() and n > 0))):
                        return None
                    r.narrow(r.atom("sum", new), (low, INF))
                part = r.product(part, new if n == 1 else r.power(new, fmpq(n)))
            parts.append(part)
        return plus(*parts) if self.frozen else s

    def _eased_atom(self, atom: int, side: int) -> Sum | None:
        r, (kind, terms, detail, variables) = self.r, self.r.atoms[atom]
        LIMITS.spend(1 + len(variables) // 16)
        if not variables & self.frozen:
            return {((atom, 1),): fmpq(1)}
        if kind == "var":
            return plus({(): rational(r.box[detail][side > 0])})
        if (atom, side) not in self._eased:
            side_inside = -side if kind == "pow" and detail < 0 else side
            inner = self.eased(terms, side_inside) if kind == "sum" or kind in _INVERSES else None
            edge = {"log": ZERO, "pow": ZERO, "log1p": -ONE}.get(kind, -INF)
            if inner is not None and kind != "sum":
                is_defined = side_inside > 0 or edge == -INF or r.span(inner)[0] > edge
                inner = r.call(kind, inner, detail) if is_defined else None
            self._eased[atom, side] = inner
        return self._eased[atom, side]

    def _raised(self, atom: int, exponent: fmpq | int, over: Over) -> int:
        base = self.shape(atom, over)
        if exponent == 1:
            return base
        shape = _TABLE["positive power" if exponent > 0 else "negative power"][base]
        shape |= _TABLE["even power"][base] if exponent > 0 and (fmpq(exponent) / 2).q == 1 else 0
        if exponent > 0 and not shape & CONVEX and self.r.spans[atom][0] >= 0:
            self.relied_on.add(atom)
            shape |= _TABLE["high power" if exponent > 1 else "root"][base]
        return shape | _TABLE["any"][shape]

    def shape_of_term(self, monomial: Monomial, c: fmpq, over: Over = None) -> tuple[int, int]:
        """The curvature of a term without its sign, and that sign."""
        r = self.r
        varying = [(atom, n) for atom, n in monomial if r.atoms[atom].variables]
        constants = [(atom, n) for atom, n in monomial if not r.atoms[atom].variables]
        sign = 1 if c > 0 else -1
        LIMITS.spend(1 + len(monomial))
        if not all(r.is_positive(atom) for atom, _ in constants):
            low, high = r.span({tuple(constants): c})
            sign = 1 if low > 0 else -1 if high < 0 else 0
        if not varying:
            return AFFINE | LOG_AFFINE * abs(sign), sign
        if (over, -1) in varying:
            rest = [self._raised(*factor, None) & AFFINE for factor in varying if factor[0] != over]
            return AFFINE * (rest in ([], [AFFINE])), sign
        shapes = [self._raised(atom, n, over) for atom, n in varying]
        shape = shapes[0] if len(shapes) == 1 else _TABLE["product"][reduce(and_, shapes)]
        for (t, n), other in (varying, varying[::-1]) if len(varying) == 2 and over is None else ():
            if n == 1 and self.shape(t) & AFFINE == AFFINE and r.is_positive(t):
                shape |= _TABLE["perspective"][self._raised(*other, t)]
        return shape | _TABLE["any"][shape], sign

    def shape_of_sum(self, s: Sum, over: Over = None, is_positive: bool = False) -> int:
        terms = [self.shape_of_term(monomial, c, over) for monomial, c in s.items()]
        plain = [f for f, sign in terms if sign >= 0]
        negated = [f for f, sign in terms if sign <= 0]  # a term of unknown sign counts as both
        signed = [*plain, *(_TABLE["negation"][f] for f in negated)]
        shape = signed[0] if len(signed) == 1 else _TABLE["sum"][reduce(and_, signed, 15)]
        is_known = is_positive and all(sign for _, sign in terms)
        if is_known and len(plain) == 1 and all(f & LOG_CONVEX for f in negated):
            shape |= _TABLE["difference"][plain[0]]
        if is_known and s.get((), 0) > 0 and (f := self.r.exponent_in(s)):
            shape |= _TABLE["1 − exp(−f)"][self.shape_of_sum(scaled(f, -1), over)]
        return shape if terms else AFFINE

    def shape(self, atom: int, over: Over = None) -> int:
        if (atom, over) not in self._shapes:
            kind, terms, detail, variables = own = self.r.atoms[atom]
            is_positive = self.r.is_positive(atom)
            if kind == "var":
                shape = 0 if over is not None else LOG_AFFINE if detail in self.logs else AFFINE
            elif kind == "sum" or not variables:
                shape = self.shape_of_sum(terms, over, is_positive) if variables else AFFINE
            elif kind == "pow":
                shape = self._raised(own.operand, detail, over)
            else:
                shape = _TABLE[kind][self.shape(own.operand, over)] if kind in _INVERSES else 0
            if is_positive:
                self.relied_on.add(atom)
                shape |= _TABLE["positive"][shape]
            self._shapes[atom, over] = shape | _TABLE["any"][shape]
        return self._shapes[atom, over]

    def least(self, box: list[Span], point: list[float], prices: list[float], level: float) -> arb:
        """The least of the priced rows' tangent plane, over a box. NaN if there is no plane."""
        atoms, values = self.r.atoms, dict[int, arb]()
        require((len(point), len(prices)) == (len(box), len(self.rows)), "a leaf has a wrong size")
        require(all(price >= 0 for price in prices), "a price is negative")
        priced = [(row, price) for row, price in zip(self.rows, prices, strict=True) if price]
        require(all(row is not None for row, _ in priced), "a priced row is not shown convex")
        total = [(m, arb(c) * price) for row, price in priced for m, c in (row or {}).items()]
        slopes = {atom: ZERO for monomial, _ in total for atom, _ in monomial}
        for n in reversed(range(len(atoms))):
            slopes |= {a: ZERO for monomial in atoms[n].terms if n in slopes for a, _ in monomial}

        def value(terms: Iterable[tuple[Monomial, Any]]) -> arb:
            products = (math.prod([values[a] ** n for a, n in m], start=arb(c)) for m, c in terms)
            return sum(products, ZERO)

        def pull(terms: Iterable[tuple[Monomial, Any]], weight: arb) -> None:
            for monomial, c in terms:
                for atom, n in monomial:
                    others = [values[a] ** (k - (a == atom)) for a, k in monomial]
                    LIMITS.spend(len(monomial))
                    slopes[atom] += math.prod(others, start=weight * c * n)

        for n in sorted(slopes):
            kind, terms, detail, _ = atoms[n]
            if kind in ("var", "level"):
                x = arb(point[detail] if kind == "var" else level)
                x = x.exp() if kind == "var" and detail in self.logs else x
            elif kind == "sum" or kind in _INVERSES:
                x = value(terms.items())
                x = x if kind == "sum" else x ** arb(detail) if detail else getattr(x, kind)()
            else:
                return arb.nan()
            if not x.is_finite() or (n in self.relied_on and not x > 0):
                return arb.nan()
            values[n] = x
        least = value(total)
        pull(total, ONE)
        for n in sorted(slopes, reverse=True):
            (kind, terms, detail, variables), y, slope = atoms[n], values[n], slopes[n]
            if kind == "var":
                is_log = detail in self.logs
                ends = image("log", box[detail], ONE) if is_log else box[detail]
                steps = hull(ends[0] - point[detail], ends[1] - point[detail])
                least += times(hull(slope * y if is_log else slope), steps)[0]
            elif kind == "sum":
                pull(terms.items(), slope)
            elif variables:
                x = values[atoms[n].operand]
                rise = {"exp": y, "expm1": y + 1, "log": 1 / x, "log1p": 1 / (1 + x)}
                pull(terms.items(), slope * (y / x * detail if kind == "pow" else rise[kind]))
        return least


def allowed(model: Json, index: int, span: Span) -> Span:
    """A range, drawn in to the values that a variable may take."""
    variable = model["variables"][index] if index < len(model["variables"]) else {}
    if not (variable.get("whole") or variable.get("values")):
        return span
    low, high = span[0] - 1e-13 * abs(span[0]), span[1] + 1e-13 * abs(span[1])
    if variable["values"]:
        LIMITS.spend(len(variable["values"]))
        inside = [arb(value) for value in variable["values"] if not (value < low or value > high)]
        return (min(inside), max(inside)) if inside else (ONE, ZERO)
    low = low.lower().ceil() if abs(low) < 1e12 else span[0]
    return low, high.upper().floor() if abs(high) < 1e12 else span[1]


def whole_box(model: Json) -> list[Span]:
    lows = [-HUGE if v["low"] is None else arb(v["low"]) for v in model["variables"]]
    highs = [HUGE if v["high"] is None else arb(v["high"]) for v in model["variables"]]
    return [allowed(model, i, span) for i, span in enumerate(zip(lows, highs, strict=True))]


def halves(model: Json, box: list[Span], index: int, at: float) -> list[list[Span]]:
    """The parts of a box where a variable is at most `at`, and where it is more."""
    variable, (low, high) = model["variables"][index], box[index]
    at, beyond = (math.floor(at), math.floor(at) + 1) if variable["whole"] else (at, at)
    if variable["values"]:
        beyond = min((value for value in variable["values"] if value > at), default=math.inf)
        at = max((value for value in variable["values"] if value <= at), default=-math.inf)
    parts = ((low, min(high, arb(at))), (max(low, arb(beyond)), high))
    return [[*box[:index], part, *box[index + 1 :]] for part in parts]


def _number(value: Any) -> float:
    require(type(value) in (int, float) and math.isfinite(value), "a number is not finite")
    return float(value)


def _optional_number(value: Any) -> float | None:
    return None if value is None else _number(value)


def _typed(value: Any, kind: type) -> Any:
    require(type(value) is kind, f"a part of it should be a {kind.__name__}")
    return value


def _read_node(n: int, node: Any, variables: int) -> list[Any]:
    kind, *parts = _typed(node, list)
    require(kind in ("const", "var") or kind in OPERATIONS, f"node {n} is no known operation")
    arity = OPERATIONS[kind].arity if kind in OPERATIONS else 1
    require(parts and arity in (None, len(parts)), f"node {n} has the wrong number of operands")
    if kind == "const":
        return [kind, _number(parts[0])]
    return [kind, *(place(part, variables if kind == "var" else n) for part in parts)]


def _read_variable(variable: Any) -> Json:
    read = {
        "name": _typed(variable["name"], str),
        "low": _optional_number(variable["low"]),
        "high": _optional_number(variable["high"]),
        "whole": _typed(variable["whole"], bool),
        "values": [_number(x) for x in variable["values"] or ()] or None,
    }
    is_integral = all(x.is_integer() for x in read["values"] or ())
    require(is_integral or not read["whole"], "an integer variable lists a fraction")
    return read


def _read_row(row: Any, nodes: int, variables: int) -> Json:
    require(row["sense"] in ("<=", "<", "=="), "a constraint has no known sense")
    return {
        "name": _typed(row["name"], str),
        "left": place(row["left"], nodes),
        "sense": row["sense"],
        "right": place(row["right"], nodes),
        "when": [[place(index, variables), place(value, 2)] for index, value in row["when"]],
    }


def _read_model(model: Any, entries: int) -> Json:
    """A copy with only what counts, in which every number has been made a double, once."""
    nodes, variables, rows = (_typed(model[key], list) for key in ("nodes", "variables", "rows"))
    parts = len(nodes) + len(variables) + len(rows)
    require(parts <= MAX_PARTS, f"its model is above the limit of {MAX_PARTS:,} parts")
    size = parts + sum(len(node) - 1 for node in nodes) + sum(len(row["when"]) for row in rows)
    size += sum(len(variable["values"] or ()) for variable in variables)
    require(size <= 5 * MAX_PARTS, f"its model is above the limit of {5 * MAX_PARTS:,} operands")
    work = entries * size
    require(work <= MAX_WORK, f"its tree times its model is above the limit of {MAX_WORK:,}")
    return {
        "variables": [_read_variable(variable) for variable in variables],
        "nodes": [_read_node(n, node, len(variables)) for n, node in enumerate(nodes)],
        "rows": [_read_row(row, len(nodes), len(variables)) for row in rows],
        "objective": {
            "name": _typed(model["objective"]["name"], str),
            "node": place(model["objective"]["node"], len(nodes)),
            "maximise": _typed(model["objective"]["maximise"], bool),
        },
    }


def _check_point(stated: Json, point: list[float], value: float, nearby: Any) -> Miss | None:
    """The point has the stated value, and is feasible exactly or else within the δ returned."""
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
    constraints, objective = [Constraint(**row) for row in stated["rows"]], stated["objective"]
    test = PointTest(Model(stated["nodes"], variables, constraints, objective["node"]), point)
    if nearby is None:
        witness = test.plain_witness()
    else:
        steps = {place(j, len(point)): _number(step) for j, step in nearby["steps"]}
        witness = Witness(steps, [place(i, len(constraints)) for i in nearby["equations"]])
    found, rounding = arb(test.values[objective["node"]]), _ROUNDING * abs(value) + 5e-324
    is_as_stated = found.overlaps(arb(value, rounding))
    is_sharp = _radius(found) <= max(rounding, 1e-30)
    require(is_as_stated and is_sharp, "the point's value is not as stated")
    return test.verdict(witness)


def _check_tree(model: Json, tree: list[Json], cost: arb) -> None:
    """The tree is in preorder. Each entry takes the next open box, and a split opens two more."""
    boxes: list[tuple[list[Span], Convexity | None, int]] = [(whole_box(model), None, 0)]
    count = len(model["variables"])
    for n, entry in enumerate(tree):
        require(boxes, "the tree has more entries than boxes")
        box, convex, LIMITS.held = boxes.pop()
        LIMITS.spend(1 + len(box))
        if "form" in entry and not any(low > high for low, high in box):
            form, cutoff = entry["form"], _optional_number(entry["form"]["cutoff"])
            require(cutoff is None or cutoff >= cost, "a cutoff is below the bound")
            try:
                r = Relaxation(
                    model, box[:count], form["lifted"], cutoff, _typed(form["sign"], int)
                )
                box, convex = r.box, Convexity(r, form["logs"], form["frozen"])
            except Empty:
                box = [(ONE, ZERO)]
        if any(low > high for low, high in box):
            require("split" not in entry, "an empty box is split")
        elif "split" in entry:
            parts = halves(model, box, place(entry["split"][0], count), _number(entry["split"][1]))
            boxes += [(part, convex, LIMITS.held + len(box) // 8) for part in reversed(parts)]
        elif convex is None or "prices" not in entry:
            raise Refused(f"leaf {n} has no proof")
        else:
            level, sign = _number(entry["level"]), convex.r.sign
            point, prices = ([*map(_number, entry[key])] for key in ("point", "prices"))
            reaches = (level > 0 or not sign) and arb(convex.r.offset) + (sign or 1) * level >= cost
            require(reaches or not prices[-1], f"leaf {n} does not reach the bound")
            least = convex.least(box, point, prices, level)
            require(least.is_finite() and least > 0, f"the prices of leaf {n} prove nothing")
    require(not boxes, "the leaves do not cover the box")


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


def _proven(certificate: Json) -> Proven:
    tree, bound = _typed(certificate["tree"], list), _optional_number(certificate["bound"])
    model = _read_model(certificate["model"], len(tree))
    sign = -1 if model["objective"]["maximise"] else 1
    with precision(128):
        _check_tree(model, tree, INF if bound is None else arb(sign * bound))
    if bound is None:
        require(certificate["point"] is None, "it has a point, and says that there is none")
        return Proven(model)
    require(len(certificate["point"]) == len(model["variables"]), "the point has a wrong size")
    point, value = [*map(_number, certificate["point"])], _number(certificate["value"])
    LIMITS.held = 0
    with precision():
        miss = _check_point(model, point, value, certificate.get("nearby"))
    require(sign * bound <= sign * value, "its point beats its bound")
    return Proven(model, bound, value, point, miss)


def verified(certificate: Any) -> Proven:
    """What a parsed certificate proves. It raises `Refused` if it proves nothing."""
    require(isinstance(certificate, dict) and "format" in certificate, "it is no certificate")
    version = repr(certificate["format"])[:20]
    require(version == str(FORMAT), f"it has format {version}, not {FORMAT}: upgrade the checker")
    try:
        with LIMITS.enforced():
            return _proven(certificate)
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
        rank = {"+": 1, "neg": 2, "*": 2, "/": 2, "^": 3}.get(kind, 4)
        if kind == "var":
            text = names[parts[0]]
        elif kind == "const":
            text, rank = repr(parts[0]).removesuffix(".0"), 2 if parts[0] < 0 else 4
        elif rank == 4:
            text = f"{kind}({', '.join(texts[part] for part in parts)})"
        else:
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
