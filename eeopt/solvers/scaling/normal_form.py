"""Rewrite an expression in SI units as a size times a Pyomo expression of order one.

Solvers judge by absolute error, and SCIP takes anything under 1e-9 for zero, so no factor like
1e10 or 1e-10 may stay inside. Products of exponentials merge, which keeps them visibly convex.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain

import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue

from eeopt.solvers.scaling.forms import ONE, Atom, Form
from eeopt.solvers.scaling.intervals import BOUNDLESS, Interval, Ranges

#: A coefficient is kept above the first share of its sum's divisor, and is lost below the second.
_SAFE, _LOST = 1e-7, 3e-9
#: A term that stays under this share of its sum can be lost without harm.
_HARMLESS = 1e-7
#: A solver cannot see what happens within this share of a variable's size.
_UNRESOLVED = 1e-8
#: A term that stays under this all over the box is zero in floating point too.
_UNDERFLOW = 1e-150
#: A deeper expression, or one whose repeats would be longer, gets a variable of its own.
_LEAST_TAIL = 1e-15
_DEEPEST, _MOST_REPEATED = 24, 400


@dataclass(frozen=True)
class Term:
    """The value `size`·`shape`, where `shape` is near ±1 at the point of reference."""

    size: float
    shape: NumericValue = 1.0
    #: ln(shape), where `shape` is positive and its logarithm is the simpler one; else None.
    log: NumericValue = 0.0
    is_exponential: bool = False
    #: The greatest magnitude that the value takes in the box.
    reach: float = math.inf

    @property
    def is_constant(self) -> bool:
        return isinstance(self.shape, float)

    def over(self, scale: float = 1.0) -> NumericValue:
        """The value divided by `scale`."""
        weight = self.size / scale
        if not (self.is_exponential and weight):
            return weight * self.shape
        return math.copysign(1, weight) * pyo.exp(self.log + math.log(abs(weight)))

    def times(self, factor: float) -> "Term":
        return replace(self, size=self.size * factor, reach=self.reach * abs(factor))


def _exponential(size: float, log: NumericValue) -> Term:
    return Term(size, pyo.exp(log), log, True)


def _times(left: Term, right: Term) -> Term:
    if left.is_constant or right.is_constant:
        return right.times(left.size) if left.is_constant else left.times(right.size)
    if left.log is not None and right.log is not None:
        return _exponential(left.size * right.size, left.log + right.log)
    return Term(left.size * right.size, left.shape * right.shape, None)


def _positive(term: Term) -> Term:
    return Term(-term.size, -term.shape, None) if term.size < 0 else term


def _raised(base: Term, exponent: float) -> Term:
    if exponent == 1:
        return base
    base = base if exponent.is_integer() else _positive(base)
    if base.log is not None:
        return _exponential(base.size**exponent, exponent * base.log)
    shape = 1 / base.shape if exponent == -1 else base.shape**exponent
    return Term(base.size**exponent, shape, None)


def largest_of(pieces: list[NumericValue]) -> NumericValue:
    """The maximum, written with abs(), which every solver has. Halving keeps it short."""
    if len(pieces) == 1:
        return pieces[0]
    first, second = largest_of(pieces[::2]), largest_of(pieces[1::2])
    return (first + second + abs(first - second)) / 2


class Normaliser:
    """Turns atoms into terms, given the term of each variable and every atom's present value."""

    def __init__(
        self,
        atoms: list[Atom],
        values: dict[Atom, float],
        ranges: Ranges,
        poles: set[Atom],
        kinks: set[Atom],
        term_of: Callable[[int], Term],
        lift: Callable[[list[NumericValue], float, Interval], NumericValue],
        function: Callable[[Atom, NumericValue], NumericValue],
    ) -> None:
        """`lift` gives a new variable that equals one expression, or is at least two.

        Its bounds keep a solver away from the zero of each of the `poles`. `kinks` only gain
        from being small, and become smooth that way. `function` gives an atom that is a function,
        from its operand.
        """
        self._values, self._ranges, self._function = values, ranges, function
        #: Whether some term that matters is too small, beside the others, for a solver to see.
        self.loses_terms = False
        self._term_by_atom: dict[Atom, Term] = {ONE: Term(1.0, reach=1.0)}
        self._summands: dict[Atom, list[Term]] = {}
        #: Of each absolute value and maximum: the shapes of which its own is the largest.
        self._pieces: dict[Atom, list[NumericValue]] = {}
        uses = Counter(part for atom in atoms for part, _ in atom.parts)
        depth, length = {ONE: 0}, {ONE: 1}
        for atom in (atom for atom in atoms if atom is not ONE):
            low, high = ranges[atom]
            term = term_of(atom.index) if atom.kind == "var" else self._term(atom)
            depth[atom] = 1 + max((depth[part] for part, _ in atom.parts), default=0)
            length[atom] = 1 + sum(length[part] for part, _ in atom.parts)
            is_large = length[atom] * (uses[atom] - 1) > _MOST_REPEATED and depth[atom] > 4
            if depth[atom] > _DEEPEST or is_large or atom in poles or atom in kinks:
                least, most = sorted((low / term.size, high / term.size))
                pieces = self._pieces[atom] if atom in kinks else [term.shape]
                lifted = lift(pieces, values[atom] / term.size, (least, most))
                term, depth[atom], length[atom] = Term(term.size, lifted, None), 1, 1
                self._summands.pop(atom, None)
            self._term_by_atom[atom] = replace(term, reach=max(-low, high))

    def terms(self, form: Form | dict[Atom, float]) -> list[Term]:
        """The summands of a form, except those whose size underflows to zero."""
        terms = [
            term.times(float(weight))
            for atom, weight in form.items()
            for term in self._summands.get(atom) or [self._term_by_atom[atom]]
        ]
        self.loses_terms |= any(
            not term.size and not term.is_constant and term.reach > _UNDERFLOW for term in terms
        )
        return [term for term in terms if term.size]

    def divisor(self, terms: list[Term], usual: float, least_value: float = math.inf) -> float:
        """`usual`, or less where that would push a term that matters under a solver's zero."""
        matter = _HARMLESS * min(usual, least_value)
        smallest = min(
            (abs(t.size) for t in terms if t.reach > matter and not t.is_exponential), default=usual
        )
        divisor = max(min(usual, smallest / _SAFE), 1e-4 * usual)
        self.loses_terms |= smallest < _LOST * divisor
        return divisor

    def joined(self, terms: list[Term], least_value: float = math.inf) -> Term:
        """A sum as one term."""
        if len(terms) <= 1:
            return terms[0] if terms else Term(0.0)
        size = self.divisor(terms, max(abs(term.size) for term in terms), least_value)
        return Term(size, sum(term.over(size) for term in terms), None)

    def note_vanishing(self, form: Form) -> None:
        """Note a product that matters in its constraint, though a solver takes a factor for 0."""
        worth = {a: abs(float(w) * self._values.get(a, 1.0)) for a, w in form.items()}
        least = _HARMLESS * max(worth.values())
        self.loses_terms |= any(
            worth[atom] > least
            and abs(self._values[atom]) < _LOST * abs(self._term_by_atom[atom].size)
            for atom in form
            if atom.kind == "product"
        )

    def note_outweighing(self, terms: list[Term], size: float, most: float) -> None:
        """Note a term `most` times its sum's size, where what a solver rounds to 0 matters."""
        self.loses_terms |= any(
            abs(term.size) > most * size and term.reach > _HARMLESS * size
            for term in terms
            if not term.is_exponential
        )

    def _note_overflow(self, operand: Atom) -> None:
        """Note an exponential that passes a solver's infinity, even if only in a divisor."""
        if operand.kind == "sum":
            most = BOUNDLESS * min(abs(self._term_by_atom[operand].size), 1e80)
            terms = (
                self.terms({part: weight}) for part, weight in operand.parts if part.kind == "exp"
            )
            self.loses_terms |= any(term.reach > most for some in terms for term in some)

    def _note_near_pole(self, operand: Atom, power: float) -> None:
        """Note a divisor that only a tiny constant keeps from zero."""
        if operand.kind == "sum" and ONE in dict(operand.parts):
            low, high = self._ranges[operand]
            least = _UNRESOLVED ** (1 / max(power, 1)) * abs(self._values[operand])
            self.loses_terms |= 0 < max(low, -high) < least

    def _base(self, part: Atom, exponent: float) -> Term:
        """The base of a power. A sum whose terms cancel is sized by what is left of it."""
        term, (low, high) = self._term_by_atom[part], self._ranges[part]
        if part.kind != "sum" or exponent <= 2:
            return term
        least, value = 1e-4 * term.size, abs(self._values[part])
        size = value if low * high >= 0 and value > least else max(term.reach, least)
        return Term(size, term.over(size), None) if 0 < size < term.size else term

    def _product(self, atom: Atom) -> Term:
        for part, exponent in atom.parts:
            if exponent < 0:
                self._note_near_pole(part, -exponent)
                self._note_overflow(part)
        plain = [(p, e) for p, e in atom.parts if self._term_by_atom[p].log is None]
        product = Term(1.0)
        for part, exponent in (pair for pair in atom.parts if pair not in plain):
            product = _times(product, _raised(self._term_by_atom[part], exponent))
        if len(plain) == 1 and plain[0][1] == 1 and plain[0][0] in self._summands:
            # Multiplied out by a positive factor, so that a sum of exponentials stays visible.
            summands = [_times(product, term) for term in self._summands[plain[0][0]]]
            if all(term.is_exponential for term in summands):
                self._summands[atom] = summands
                return self.joined(summands)
        for part, exponent in plain:
            product = _times(product, _raised(self._base(part, exponent), exponent))
        return product

    def _maximum(self, atom: Atom) -> Term:
        """A maximum, sized by the piece that is largest now unless that is zero."""
        pieces = [self.terms({part: weight}) for part, weight in atom.parts]
        sizes = [abs(term.size) for terms in pieces for term in terms]
        size = max(abs(self._values[atom]), min(sizes))
        size = self.divisor([*chain(*pieces)], size if math.isfinite(size) else max(sizes))
        self._pieces[atom] = [sum(term.over(size) for term in terms) for terms in pieces]
        return Term(size, largest_of(self._pieces[atom]), None)

    def _term(self, atom: Atom) -> Term:
        value, inner = self._values[atom], atom.parts[0][0]
        value = value if math.isfinite(value) else 0.0
        if atom.kind == "sum":
            self._summands[atom] = self.terms(dict(atom.parts))
            low, high = self._ranges[atom]
            return self.joined(self._summands[atom], max(low, -high, 0.0) or math.inf)
        if atom.kind == "product":
            return self._product(atom)
        operand, summands = self._term_by_atom[inner], self.terms({inner: 1.0})
        if atom.kind == "max":
            return self._maximum(atom)
        if atom.kind == "abs":
            self._pieces[atom] = [operand.shape, -operand.shape]
            return Term(abs(operand.size), abs(operand.shape), None)
        if atom.kind == "log":
            self._note_overflow(inner)
            operand = _positive(operand)
            logarithm = pyo.log(operand.shape) if operand.log is None else operand.log
            # As for ln(1 + x) at a small x, the size is no more than what the variables can change.
            varying = max((abs(t.size) for t in summands if not t.is_constant), default=0.0)
            size = max(abs(value), min(varying / max(abs(t.size) for t in summands), 1.0))
            return Term(size, (math.log(operand.size) + logarithm) / size, None)
        argument = sum(term.over() for term in summands)
        self.loses_terms |= self.divisor(summands, 1.0) < 1e-2
        if atom.kind == "exp":
            is_steep = any(abs(t.size) * _UNRESOLVED > 1 for t in summands if not t.is_constant)
            self.loses_terms |= is_steep and self._ranges[atom][1] > 0
            present = (
                min(max(math.log(value), -200), 200)
                if value
                else -200.0 * (self._values[inner] < 0)
            )
            return _exponential(math.exp(present), argument - present)
        # A tail, such as an error rate, counts by its own size however small that is.
        size = max(abs(value), _LEAST_TAIL if atom.kind in ("erfc", "exp1") else 1.0)
        return Term(size, self._function(atom, argument) / size, None)
