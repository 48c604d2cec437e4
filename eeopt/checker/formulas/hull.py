"""A point that is optimal for all parameters."""

import enum
from collections import defaultdict
from fractions import Fraction
from functools import reduce
from operator import or_

from flint import arb

from ..atoms import (
    Monomial,
    Polynomial,
    alone,
    combination,
    difference,
    is_one_atom,
    monomial_product,
    polynomial_product,
    term,
)
from ..intervals import (
    INF,
    ONE,
    ZERO,
    Interval,
    added,
    hull,
    intersection,
    multiplied,
    negated,
    reciprocal,
    rising,
)
from ..refusals import require
from .algebra import Algebra, NamedPoint, times_monomial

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

    def __init__(self, algebra: Algebra, points: list[NamedPoint], logs: set[int]):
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
        if Bend.AFFINE not in self.bend(times_monomial(argument, alone(weight))):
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
        parts = [(-1, times_monomial(c, m)) for m, c in terms if self.algebra.range_of(c)[1] <= 0]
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

    def steps(self, s: int, point: NamedPoint) -> list[Interval]:
        """How far each corner is from a point, in one variable's coordinate."""
        algebra, found = self.algebra, []
        for corner in self.at_corners(term(alone(s))):
            step = difference(corner, point[s])
            if s in self.logs:
                ratio = algebra.range_of(algebra.quotient(corner, point[s]))
                share = algebra.range_of(algebra.quotient(step, point[s]))
                found.append(rising(arb.log, intersection(ratio, added(share, (ONE, ONE)))))
            else:
                found.append(algebra.range_of(step))
        return found

    def slope(self, function: Polynomial, s: int) -> Polynomial:
        """By one variable's coordinate."""
        slope = self.algebra.derivative(function, s)
        return times_monomial(slope, alone(s)) if s in self.logs else slope

    def gradient(self, function: Polynomial, point: NamedPoint, s: int) -> Polynomial:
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
    point: NamedPoint,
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
