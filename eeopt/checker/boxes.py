"""A box, and the steps that narrow it."""

import copy
import heapq
import itertools
import math
from fractions import Fraction
from functools import reduce
from typing import Self

from flint import arb, fmpq

from .atoms import (
    Atoms,
    Monomial,
    Need,
    Polynomial,
    alone,
    atoms_in,
    bounded,
    combination,
    is_one_atom,
    monomial_product,
    polynomial_product,
    term,
)
from .intervals import (
    ANYTHING,
    INF,
    NAN,
    NOT_NEGATIVE,
    ONE,
    ZERO,
    Interval,
    Number,
    added,
    around,
    as_exponent,
    as_number,
    bases,
    general_power,
    hull,
    intersection,
    is_defined,
    multiplied,
    negated,
    raised,
    reciprocal,
    require_short_exponents,
    rising,
    tidied,
)
from .operations import POSITIVE, SHAPES, operate
from .refusals import Empty, require
from .values import Variable, reachable_from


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
            own = self.intervals[atom] if atom >= 0 else rising(arb.log, self.intervals[~atom])
            factor = own if exponent == 1 else raised(own, exponent)
            found = multiplied(found, factor) if k else factor
        known = self.narrowed.get(monomial)
        return found if known is None else intersection(found, known)

    def term_intervals(self, polynomial: Polynomial) -> list[Interval]:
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
            parts.append((as_number(exponent), own))
        return combination(*parts)

    # What is learnt.

    def restrict(self, monomial: Monomial, interval: Interval) -> None:
        """Keep only the part of a monomial's interval that lies in another."""
        require_short_exponents(*interval)
        if not is_one_atom(monomial):
            self.narrowed[monomial] = intersection(self.interval(monomial), interval)
            self._stale.update(self.atoms.users[monomial[0][0]] if monomial else ())
            return
        atom, before = monomial[0][0], self.intervals[monomial[0][0]]
        low, high = intersection(before, interval)
        if atom < len(self.atoms.model.variables):
            low, high = allowed_values(self.atoms.model.variables[atom], (low, high))
        if atom in self.nonzero and low.is_zero() and high.is_zero():
            raise Empty
        if low > before[0] or high < before[1]:
            self.intervals[atom] = (low, high)
            self._stale.update(self.atoms.users[atom])

    def exclude_zero(self, atom: int) -> None:
        """Note that an atom is not zero. The box is empty if its interval holds nothing else."""
        if atom not in self.nonzero:
            self.nonzero.add(atom)
            self._stale.update(self.atoms.users[atom])
            self.restrict(alone(atom), ANYTHING)

    def _make_live(self, nodes: list[int], atoms: list[int]) -> None:
        """These nodes and atoms are defined, and so is all that they are made of."""
        needs: list[Need] = []
        for node in reachable_from(nodes, lambda n: self.atoms.model.nodes[n].operands):
            needs += self.atoms.needs[node]
        for atom in self.atoms.below([*atoms, *(need.atom for need in needs)]):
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

    def impose(self, constraints: list[int]) -> None:
        """Step: these constraints hold, since their conditions do."""
        require(all(map(self.applies, constraints)), "a constraint's condition does not hold")
        stated = [self.atoms.model.constraints[i] for i in constraints]
        sides = [side for constraint in stated for side in (constraint.left, constraint.right)]
        self._make_live(sides, [self.atoms.constraints[i] for i in constraints])
        self.imposed = self.imposed.union(constraints)
        for i, constraint in zip(constraints, stated, strict=True):
            atom, room = self.atoms.constraints[i], arb(self.atoms.model.room.constraints.get(i, 0))
            self.restrict(alone(atom), (-room if constraint.sense == "==" else -INF, room))
            if constraint.sense == "<":
                self.exclude_zero(atom)

    def assume(self, level: float) -> None:
        """Step: the objective is strictly better than a level.

        That holds if the level does not beat the bound, which the tree makes sure of.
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
            self.restrict(alone(atom), general_power(*(self.intervals[a] for a in operands)))
        else:
            self.restrict(alone(atom), SHAPES[kind].image(self.intervals[operands[0]]))
        # Neither a positive function nor a power of a base that is not zero can be zero.
        if kind in POSITIVE or (kind == "^" and self.is_nonzero(operands[0])):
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
        self._refute_a_tie()

    def _with_constants(self, polynomial: Polynomial) -> Polynomial:
        """A polynomial with the `constants` put in, but for a power that may be undefined."""
        parts = []
        for monomial, coefficient in polynomial.items():
            rest = []
            for atom, exponent in monomial:
                value = NAN
                if atom in self.constants:
                    value = operate("^", [self.constants[atom], as_number(exponent)])
                if is_defined(value):
                    coefficient = bounded(coefficient * value)
                else:
                    rest.append((atom, exponent))
            parts.append((1, {tuple(rest): coefficient}))
        return combination(*parts)

    def substitute(self, variables: list[int]) -> None:
        """Step: these variables have one value left, which replaces them in every live sum.

        An atom that becomes a constant is replaced in turn, since operands come before their users.
        """
        self.sums, self.constants = dict(self.sums), dict(self.constants)
        for j in variables:
            low, high = self.intervals[j]
            require(low == high, "a variable that is substituted has several values")
            self.constants[j] = tidied(low)
        for atom in sorted(self.intervals.keys() - self.constants.keys()):
            kind, operands, _ = self.atoms.atoms[atom]
            values = [self.constants.get(operand, NAN) for operand in operands]
            if kind == "^" and atom not in self.sums and type(values[1]) is fmpq:
                self._fix_exponent(atom, as_exponent(values[1]))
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

    def _fix_exponent(self, atom: int, exponent: Fraction) -> None:
        """With a constant exponent, a power is a sum of one term."""
        base = self.atoms.atoms[atom].operands[0]
        self.sums[atom] = term(monomial_product((), alone(base), exponent))
        self._stale.add(atom)
        if exponent.denominator > 1:
            self.restrict(alone(base), NOT_NEGATIVE)
        if exponent < 0:
            self.exclude_zero(base)

    def subtract(self, atom: int, zero: int) -> None:
        """Step: take off a sum the multiple of another, which is zero, that cancels a term.

        The sum must have each varying term of the other, and the last of those is cancelled.
        """
        terms, other = self.sums[atom], self.sums[zero]
        is_zero = self.intervals[zero] == (ZERO, ZERO) and atom != zero
        last, is_inside = max(other), other.keys() - {()} <= terms.keys()
        require(is_zero and is_inside and other[last] != 0, "a sum cannot be subtracted")
        self.sums = self.sums | {atom: combination((1, terms), (-terms[last] / other[last], other))}
        self._stale.add(atom)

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
        """Step: a sum is k times another, plus the rest, for a k that cancels a term.

        That is its last term, and then the first that both have. It holds for any k, so it does no
        harm if k is a ball.
        """
        terms, others = self.sums[atom], self.sums[other]
        require(other in self.intervals, "a step names an atom that is not live")
        shared = sorted(m for m in terms if m and others.get(m, 0) != 0)
        for cancelled in dict.fromkeys([max(terms), *shared[:1]]):
            ratio = terms[cancelled] / others[cancelled]
            rest = combination((1, terms), (-ratio, others))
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


def allowed_values(variable: Variable, interval: Interval) -> Interval:
    """An interval drawn in to the values that a variable may take."""
    low, high = interval
    if variable.values:
        inside = [arb(value) for value in variable.values if low <= value <= high]
        low, high = min(inside, default=ONE), max(inside, default=ZERO)
    elif variable.integer:
        low = low.ceil() if abs(low) < 1e30 else low
        high = high.floor() if abs(high) < 1e30 else high
    return intersection((low, high), ANYTHING)
