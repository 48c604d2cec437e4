"""Facts, and the signs that they show at sight. Nothing here searches."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import reduce

from flint import arb, fmpq

from ...intervals import (
    ANYTHING,
    INF,
    ONE,
    Interval,
    added,
    around,
    as_exponent,
    intersection,
    multiplied,
    raised,
)
from ...operations import SHAPES
from ...refusals import Empty
from .expressions import Algebra, Atom, Expr, Factor, remembered
from .functions import (
    ANY,
    NEGATIVE,
    NOT_NEGATIVE,
    NOT_POSITIVE,
    NOT_ZERO,
    POSITIVE,
    ZERO,
    Fact,
    Substitution,
    conditions,
    is_unsettled,
)

#: A polynomial with more terms gets no interval.
_MOST_TERMS = 300
#: The limits on some atoms. Each is a number, and the signs that the atom minus that may have.
Box = frozenset[tuple[Atom, Expr, int]]

# Sets of signs.


def _members(signs: int) -> list[int]:
    return [s for s in (-1, 0, 1) if signs >> (s + 1) & 1]


def _as_signs(numbers: Iterable[int]) -> int:
    return sum({1 << (s + 1) for s in numbers})


_PRODUCTS = [
    [_as_signs(s * t for s in _members(a) for t in _members(b)) for b in range(8)] for a in range(8)
]


def times(a: int, b: int) -> int:
    """The signs of a product."""
    return _PRODUCTS[a][b]


def plus(a: int, b: int) -> int:
    """The signs of a sum."""
    if ZERO in (a, b):
        return a + b - ZERO
    return ANY if (a | b) & NOT_ZERO == NOT_ZERO else (a | b) & NOT_ZERO | a & b & ZERO


def sign_of(c: fmpq) -> int:
    return POSITIVE if (top := c.p) > 0 else NEGATIVE if top else ZERO


def _to_the(signs: int, k: int) -> int:
    """The signs of a power that is defined."""
    signs = signs & NOT_ZERO if k < 0 else signs
    return signs if k % 2 else signs & ZERO | POSITIVE * bool(signs & NOT_ZERO)


def _signs_in(interval: Interval) -> int:
    low, high = interval
    return NEGATIVE * (low < 0) | ZERO * (low <= 0 <= high) | POSITIVE * (high > 0)


# Intervals.


def _part_of(box: Box, inside: frozenset[Atom]) -> Box:
    return frozenset(limit for limit in box if limit[0] in inside)


@remembered
def _range_of_atom(atom: Atom, box: Box) -> Interval:
    operands = [range_in(operand, box) for operand in atom.operands]
    found = ANYTHING
    if atom.kind == "number":
        found = operands[0]
    elif atom.kind == "exp":
        found = SHAPES["exp"].image(multiplied(operands[0], around(atom.number)))
    elif atom.kind == "^":
        found = raised(operands[0], as_exponent(atom.number))
    elif atom.kind in ("max", "sorted"):
        lows, highs = map(sorted, zip(*operands, strict=True))
        found = lows[atom.place], highs[atom.place]
    elif atom.kind == "power" and operands[0][0] >= 0 and operands[1][0] > 0:
        found = (arb(0), INF)
    elif atom.kind in SHAPES:
        found = SHAPES[atom.kind].image(intersection(operands[0], SHAPES[atom.kind].domain))
    for limited, end, signs in box:
        if limited is atom:
            low, high = around(end.constant)
            low, high = -INF if signs & NEGATIVE else low, INF if signs & POSITIVE else high
            found = intersection(found, (low, high))
    return found


@remembered
def _power_of_atom(atom: Atom, k: int, box: Box) -> Interval:
    return raised(_range_of_atom(atom, box), k)


@remembered
def _range_of_factor(factor: Factor, box: Box) -> Interval:
    """Term by term."""
    if len(factor.polynomial) > _MOST_TERMS:
        return ANYTHING
    factor.algebra.spend(len(factor.polynomial))
    total, boxes = (arb(0), arb(0)), [_part_of(box, atom.inside) for atom in factor.atoms]
    for exponents, c in factor.terms:
        parts = zip(factor.atoms, exponents, boxes, strict=True)
        powers = (_power_of_atom(atom, k, own) for atom, k, own in parts if k)
        total = added(total, reduce(multiplied, powers, around(c)))
    return total


def range_in(e: Expr, box: Box) -> Interval:
    """An interval around its values in a box, where it is defined."""
    with suppress(Empty):  # it is defined nowhere, and so any interval is true
        ranges = (
            raised(_range_of_factor(factor, _part_of(box, factor.inside)), k)
            for factor, k in e.powers.items()
        )
        return multiplied(around(e.constant), reduce(multiplied, ranges, (ONE, ONE)))
    return ANYTHING


@remembered
def _by_interval(factor: Factor, box: Box) -> int:
    return _signs_in(range_in(factor.expr, box))


@remembered
def _term_by_term(factor: Factor, of_atoms: tuple[int, ...]) -> int:
    unsure, total = [(i, signs) for i, signs in enumerate(of_atoms) if signs != POSITIVE], ZERO
    for exponents, c in factor.terms:
        signs = sign_of(c)
        for i, own in unsure:
            signs = times(signs, _to_the(own, exponents[i])) if exponents[i] else signs
        if (total := plus(total, signs)) == ANY:
            break
    return total


@remembered
def _without_functions(factor: Factor) -> Expr | None:
    """An expression with its sign, if it is a sum of logarithms or a difference of exponentials."""
    algebra, kinds, terms = factor.algebra, {atom.kind for atom in factor.atoms}, factor.terms
    with suppress(ArithmeticError):
        if kinds == {"log"} and all(sum(exponents) == 1 for exponents, _ in terms):
            powers = [(factor.atoms[k.index(1)].operands[0], int(c.p)) for k, c in terms]
            if math.prod(_count_terms(u) ** min(abs(k), 9) for u, k in powers) <= _MOST_TERMS:
                above = algebra.product((u, k) for u, k in powers if k > 0)
                return above - algebra.product((u, -k) for u, k in powers if k < 0)
        if kinds == {"exp"} and [c for _, c in terms] == [1, -1]:
            parts = zip(factor.atoms, terms[0][0], terms[1][0], strict=True)
            return algebra.total(atom.operands[0] * atom.number * (i - j) for atom, i, j in parts)
    return None


def _count_terms(e: Expr) -> int:
    return math.prod(len(factor.polynomial) for factor in e.powers)


class Facts:
    """All that is known of some points: the `rows`, and which symbols are `whole` there."""

    def __init__(self, algebra: Algebra, whole: frozenset[Atom]) -> None:
        self.algebra, self.whole, self.rows = algebra, whole, tuple[Fact, ...]()
        #: The signs of some factors, and of some products of factors whose own are open.
        self.known: dict[Expr, int] = {}
        self.box: Box = frozenset()
        #: Whether they contradict each other at sight.
        self.is_empty = False
        self._of_factors: dict[Factor, int] = {}

    # What they show.

    def _of_atom(self, atom: Atom) -> int:
        match atom.kind:
            case "exp" | "erfc" | "exp1":
                return POSITIVE
            case "power" if self.signs(atom.operands[1]) == POSITIVE:
                own = self.signs(atom.operands[0])
                return ANY if own & NEGATIVE else own
            case "^":
                return self.signs(atom.operands[0]) & NOT_NEGATIVE or NOT_NEGATIVE
            case "lambertw" | "atan" | "asin":
                return self.signs(atom.operands[0])
            case "max" | "sorted":
                members = [_members(self.signs(operand) or ANY) for operand in atom.operands]
                low, high = (sorted(map(end, members))[atom.place] for end in (min, max))
                return _as_signs(range(low, high + 1))
        return ANY

    def _by_its_parts(self, factor: Factor) -> int:
        if factor.atom:
            return self._of_atom(factor.atom)
        return _term_by_term(factor, tuple(self.signs(atom.expr) for atom in factor.atoms))

    def _of_factor(self, factor: Factor) -> int:
        if factor not in self._of_factors:
            self.algebra.spend(1 + len(factor.polynomial) * len(factor.atoms) // 256)
            signs = self.known.get(factor.expr, ANY)
            if signs not in (NEGATIVE, POSITIVE):
                signs &= self._by_its_parts(factor)
            if signs not in (NEGATIVE, POSITIVE) and (image := _without_functions(factor)):
                signs &= self.signs(image)
            if signs not in (NEGATIVE, POSITIVE):
                signs &= _by_interval(factor, _part_of(self.box, factor.inside))
            self._of_factors[factor] = signs
        return self._of_factors[factor]

    def core(self, e: Expr) -> Expr:
        """It has e's sign where that is defined: ±1 times the factors of no known strict sign."""
        sign, powers = (e.constant > 0) - (e.constant < 0), {}
        for factor, k in e.powers.items():
            own = self._of_factor(factor)
            signs = _to_the(own, k)
            if signs == NEGATIVE:
                sign = -sign
            elif signs != POSITIVE:
                powers[factor] = 1 if k % 2 else 2
        return self.algebra.interned(fmpq(sign), powers)

    def _unsigned(self, core: Expr) -> Expr:
        """Its factors as they are: a product might gather them into one with another sign."""
        return self.algebra.interned(fmpq(1), core.powers)

    def signs(self, e: Expr) -> int:
        """Those that e may have, where the facts hold and it is defined."""
        signs = sign_of(e.constant)
        for factor, k in e.powers.items():
            signs = times(signs, _to_the(self._of_factor(factor), k))
        if len(e.powers) > 1 and signs not in (NEGATIVE, POSITIVE):
            core = self.core(e)
            signs &= times(sign_of(core.constant), self.known.get(self._unsigned(core), ANY))
        return signs

    def shows(self, e: Expr, signs: int) -> bool:
        return self.is_empty or not self.signs(e) & ~signs

    def is_whole(self, e: Expr) -> bool:
        """Whether it is a polynomial in whole symbols, with integer coefficients."""
        is_polynomial = e.constant.q == 1 and all(k > 0 for k in e.powers.values())
        return is_polynomial and self.whole.issuperset(e.atoms)

    # More facts, and fewer.

    def _note(self, core: Expr, signs: int) -> None:
        """The signs of a product with the constant 1. A bound on one atom goes into the box."""
        signs &= self.known.get(core, ANY)
        self.known[core], self._of_factors = signs, {}
        ((factor, k), *others) = core.powers.items()
        if k == 1 and not others and len(factor.atoms) == factor.polynomial.total_degree() == 1:
            (atom,), end = factor.atoms, -factor.polynomial(fmpq(0)) / factor.terms[0][1]
            if atom in self.whole and signs in (POSITIVE, NOT_NEGATIVE):
                end = fmpq(end.floor() + 1 if signs == POSITIVE else end.ceil())
            elif atom in self.whole and signs in (NEGATIVE, NOT_POSITIVE):
                end = fmpq(end.ceil() - 1 if signs == NEGATIVE else end.floor())
            self.box |= {(atom, self.algebra.of(end), signs)}

    def _learn(self, e: Expr, signs: int) -> None:
        """Of an e that is defined."""
        self.is_empty |= not self.signs(e) & signs
        if self.shows(e, signs):
            return
        if not self.signs(e) & signs & ZERO:
            for factor in self.core(e).powers:
                self._note(factor.expr, NOT_ZERO)
        core = self.core(e)
        signs = times(signs, sign_of(core.constant))
        if [*core.powers.values()] == [2] and not signs & POSITIVE:
            self._note(next(iter(core.powers)).expr, ZERO)
        elif core.powers:
            self._note(self._unsigned(core), signs)

    @remembered
    def adding(self, e: Expr, signs: int) -> "Facts":
        """With one more row. Each product is then learnt again, as its core may have shrunk."""
        if Fact(e, signs) in self.rows or (not e.powers and self.shows(e, signs)):
            return self
        self.algebra.spend(5 + len(self.rows))
        more = Facts(self.algebra, self.whole)
        more.rows, more.known = (*self.rows, Fact(e, signs)), dict(self.known)
        more.box, more.is_empty = self.box, self.is_empty
        products = [pair for pair in self.known.items() if len(pair[0].powers) > 1]
        for fact in (*conditions(e), (e, signs), *products):
            more._learn(*fact)
        return more

    def with_all(self, facts: Iterable[Fact]) -> "Facts":
        return reduce(lambda known, fact: known.adding(*fact), facts, self)

    def knowing(self, facts: Iterable[Fact]) -> "Facts":
        """With those of some facts that are not shown already."""
        for e, signs in facts:
            self = self if self.shows(e, signs) else self.adding(e, signs)
        return self

    def only(self, rows: Iterable[Fact], whole: frozenset[Atom] | None = None) -> "Facts":
        """With these rows in place of its own."""
        return no_facts(self.algebra, self.whole if whole is None else whole).with_all(rows)

    @remembered
    def without(self, v: Atom) -> "Facts":
        """Nothing is known of a symbol any more."""
        return self.only((row for row in self.rows if v not in row.expr.inside), self.whole - {v})

    @remembered
    def _simplification(self) -> Substitution:
        return Substitution({}, self.signs)

    def simplified(self, e: Expr) -> Expr:
        return self._simplification()(e) if any(map(is_unsettled, e.inside)) else e

    @remembered
    def settled(self) -> "Facts":
        """With each row simplified by what all of them show."""
        rows = tuple(Fact(self.simplified(e), signs) for e, signs in self.rows)
        return self if self.is_empty or rows == self.rows else self.only(rows)

    def substituted(self, e: Expr, values: Mapping[Atom, Expr]) -> Expr:
        return e if e.inside.isdisjoint(values) else Substitution(values, self.signs)(e)


@remembered
def no_facts(algebra: Algebra, whole: frozenset[Atom]) -> Facts:
    return Facts(algebra, whole)
