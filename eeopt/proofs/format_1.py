"""The tree of a certificate of format 1, which eeopt reads and no longer writes.

In each leaf, a weighted sum of convex rows has a tangent plane that is above zero all over the box.
What the tree means depends on how this code narrows and rewrites a model, so it must not change.
"""

import math
import sys
from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import accumulate, chain
from operator import and_
from typing import Any, NamedTuple

from flint import arb, fmpq

from eeopt.checker import (
    LIMITS,
    Empty,
    Refused,
    as_node,
    evaluate,
    exact,
    read_index,
    read_number,
    read_optional_number,
    read_typed,
    require,
)

MAX_TERMS, MAX_BITS = 200_000, 20_000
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
    values = evaluate(
        [*map(as_node, nodes)], point, lambda c: arb(c, abs(c) * 2**-51 * (c % 1 != 0))
    )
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
        self.lifted = {
            read_index(n, len(model["nodes"])): len(box) + i for i, n in enumerate(lifted)
        }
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
        lows = (relaxation.box[read_index(i, len(relaxation.box))][0] for i in logs)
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


def check_tree(model: Json, tree: list[Json], bound: float | None) -> None:
    """The tree is in preorder. Each entry takes the next open box, and a split opens two more."""
    cost = INF if bound is None else arb(-bound if model["objective"]["maximise"] else bound)
    boxes: list[tuple[list[Span], Convexity | None, int]] = [(whole_box(model), None, 0)]
    count = len(model["variables"])
    for n, entry in enumerate(tree):
        require(boxes, "the tree has more entries than boxes")
        box, convex, LIMITS.held = boxes.pop()
        LIMITS.spend(1 + len(box))
        if "form" in entry and not any(low > high for low, high in box):
            form, cutoff = entry["form"], read_optional_number(entry["form"]["cutoff"])
            require(cutoff is None or cutoff >= cost, "a cutoff is below the bound")
            try:
                r = Relaxation(
                    model, box[:count], form["lifted"], cutoff, read_typed(form["sign"], int)
                )
                box, convex = r.box, Convexity(r, form["logs"], form["frozen"])
            except Empty:
                box = [(ONE, ZERO)]
        if any(low > high for low, high in box):
            require("split" not in entry, "an empty box is split")
        elif "split" in entry:
            parts = halves(
                model, box, read_index(entry["split"][0], count), read_number(entry["split"][1])
            )
            boxes += [(part, convex, LIMITS.held + len(box) // 8) for part in reversed(parts)]
        elif convex is None or "prices" not in entry:
            raise Refused(f"leaf {n} has no proof")
        else:
            level, sign = read_number(entry["level"]), convex.r.sign
            point, prices = ([*map(read_number, entry[key])] for key in ("point", "prices"))
            reaches = (level > 0 or not sign) and arb(convex.r.offset) + (sign or 1) * level >= cost
            require(reaches or not prices[-1], f"leaf {n} does not reach the bound")
            least = convex.least(box, point, prices, level)
            require(least.is_finite() and least > 0, f"the prices of leaf {n} prove nothing")
    require(not boxes, "the leaves do not cover the box")
