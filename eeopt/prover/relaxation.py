"""The linear relaxation of a box: a column for each monomial, and the families that tie them.

Nothing here asks whether the model is convex. Each column gets every family that holds for it, in
logarithms and as it stands, and the linear programme finds the ones that matter.
"""

import math
from collections import deque
from contextlib import suppress
from fractions import Fraction

from flint import arb

from eeopt import checker
from eeopt.checker import (
    Curve,
    Monomial,
    Polynomial,
    Refused,
    alone,
    as_float,
    combination,
    is_one_atom,
    monomial_product,
    polynomial_product,
    term,
)
from eeopt.prover.cuts import (
    Checked,
    Curved,
    Cut,
    Exponential,
    Family,
    Form,
    Means,
    Products,
    Quadratic,
    Solution,
    times,
    times_monomial,
)
from eeopt.prover.entries import Spelled, spelled, spelled_exponent
from eeopt.prover.floats import FloatModel, Values, factors_of, product
from eeopt.prover.narrowing import Region

#: A product of several sums is multiplied out only up to this many terms.
_MOST_MULTIPLIED_OUT = 100
#: A longer monomial gets only its logarithm.
_MOST_FACTORS = 8
#: With more atoms, a lean relaxation ties a product of sums to its terms and to nothing else.
_LARGE = 60


def _cross_terms(polynomial: Polynomial) -> list[Monomial]:
    return [m for m in polynomial if len(m) == 2 and m[0][1] == m[1][1] == 1]


def _is_short_and_linear(terms: Polynomial | None) -> bool:
    return terms is not None and len(terms) <= 50 and all(not m or is_one_atom(m) for m in terms)


def pattern_of(region: Region, is_lean: bool) -> tuple[object, ...]:
    """All that a relaxation depends on, so that it serves any box with the same pattern."""
    signs = (
        (low >= 0, high <= 0, region.is_nonzero(atom))
        for atom, (low, high) in region.intervals.items()
        if region.atoms.users[atom] or atom == region.atoms.objective
    )
    return is_lean, id(region.sums), id(region.rooms), *signs


class Relaxation:
    """If `is_lean`, it leaves out most of what only a nonconvex model needs."""

    def __init__(self, region: Region, is_lean: bool) -> None:
        self.region, self.is_lean, self.pattern = region, is_lean, pattern_of(region, is_lean)
        self.floats = FloatModel(region)
        self.monomials: list[Monomial] = [()]
        self.column_of: dict[Monomial, int] = {(): 0}
        #: The cuts that hold on every smaller box, and the families that give the others.
        self.linear: list[Cut] = []
        self.families: list[Family] = []
        self._waiting: deque[Monomial] = deque()
        self._divisors: dict[int, frozenset[int]] = {}
        #: Inequalities that become means if their greater term turns out to have a logarithm.
        self._inequalities: list[tuple[Spelled, Polynomial]] = []

        objective = region.atoms.objective
        terms = region.sums.get(objective, term(alone(objective)))
        #: The objective's column leaves out this constant, which could swamp the rest in floats.
        self.offset = 0 if region.atoms.users[objective] else terms.get((), 0)
        varying = [monomial for monomial in terms if monomial]
        #: If the objective is one positive monomial, times a number and plus one: that monomial.
        self.gain: Monomial | None = None
        if len(varying) == 1 and not is_one_atom(varying[0]):
            self.gain = varying[0] if region.is_positive(varying[0]) else None
        self._column(alone(objective))
        #: Then its logarithm, with the sign that makes it rise with the cost.
        self.log_cost: Form = []
        if self.gain:
            direction = region.sign if terms[self.gain] > 0 else -region.sign
            self.log_cost = times(direction, self.form(region.logarithm(self.gain)))
        for atom, is_equation in self.floats.constraints.items():
            self._add_constraint(atom, is_equation)
        self._link_all()
        while ready := [pair for pair in self._inequalities if self._has_logarithm(pair[1])]:
            self._inequalities = [p for p in self._inequalities if not self._has_logarithm(p[1])]
            for fact, polynomial in ready:
                self._add_means(fact, polynomial)
            self._link_all()
        self.factors = [factors_of(monomial) for monomial in self.monomials]

    def solution_at(self, values: Values) -> list[float]:
        """The value of every column, given that of every atom."""
        solution = [product(factors, values) for factors in self.factors]
        if self.offset != 0:
            solution[1] = self.floats.varying_part(self.floats.objective, values)
        return solution

    def _column(self, monomial: Monomial) -> int:
        if monomial not in self.column_of:
            self.column_of[monomial] = len(self.monomials)
            self.monomials.append(monomial)
            self._waiting.append(monomial)
        return self.column_of[monomial]

    def form(self, polynomial: Polynomial) -> Form:
        if self.offset != 0 and (own := polynomial.get(self.monomials[1])) is not None:
            polynomial = combination((1, polynomial), (own * self.offset, term()))
        return [(self._column(monomial), as_float(c)) for monomial, c in polynomial.items()]

    def _known_form(self, polynomial: Polynomial) -> Form:
        """A polynomial over the existing columns, without rounding residue in other monomials."""
        return self.form({m: c for m, c in polynomial.items() if m in self.column_of})

    def _sign_of(self, monomial: Monomial) -> int:
        """A monomial's sign, if the signs of its atoms decide it, and else 0."""
        sign = 1
        for atom, exponent in monomial:
            low, high = self.region.intervals[atom]
            if not (low >= 0 or exponent % 2 == 0):
                sign *= -1 if high <= 0 else 0
        return sign

    # Sums.

    def _add_inequality(self, fact: Spelled, polynomial: Polynomial) -> None:
        self.linear.append(Cut(self.form(polynomial), fact))
        self._add_quadratic(fact, polynomial)
        self._inequalities.append((fact, polynomial))

    def _add_constraint(self, atom: int, is_equation: bool) -> None:
        if atom not in self.region.sums:
            self._column(alone(atom))
            return
        room = self.region.rooms[atom]
        for sign in (-1, 1) if is_equation else (-1,):
            bound = ["bound", spelled(alone(atom)), sign, -sign * room]
            terms = combination((sign, self.region.sums[atom]), (checker.exact(room), term()))
            self._add_inequality(["multiplied out", bound, [atom]], terms)

    def _add_quadratic(self, fact: Spelled, polynomial: Polynomial) -> None:
        """For a convex quadratic with cross terms. Squares alone have their own tangents."""
        region = self.region
        if not (pairs := _cross_terms(polynomial)):
            return
        sums = [
            a for a in sorted(checker.atoms_in(pairs)) if _is_short_and_linear(region.sums.get(a))
        ]
        if sums and len(pairs) <= 50:
            fact = ["multiplied out", fact, sums]
            polynomial = checker.multiplied_out(region, polynomial, sums)
        atoms = sorted(
            a for a in checker.atoms_in(_cross_terms(polynomial)) if ((a, 2),) in polynomial
        )
        matrix = checker.quadratic_form(polynomial, set(atoms))
        if sum(map(len, matrix.values())) > len(atoms) and checker.is_semidefinite(matrix):
            inside = {monomial_product(alone(i), alone(j)) for i in matrix for j in matrix[i]}
            rest = self.form({m: c for m, c in polynomial.items() if m not in inside})
            rows = [self.form({alone(j): entry for j, entry in matrix[i].items()}) for i in atoms]
            columns = [self._column(alone(atom)) for atom in atoms]
            self.families.append(Quadratic(fact, rest, atoms, columns, rows))

    def _greater_term(self, polynomial: Polynomial) -> Monomial | None:
        greater = [monomial for monomial, c in polynomial.items() if not c < 0]
        is_fit = len(greater) == 1 and polynomial[greater[0]] > 0
        return greater[0] if is_fit and self.region.is_positive(greater[0]) else None

    def _has_logarithm(self, polynomial: Polynomial) -> bool:
        """Whether the means would tie logarithms that other cuts use."""
        if (greater := self._greater_term(polynomial)) is None:
            return False
        if greater and not (
            is_one_atom(greater) and self.region.atoms.atoms[greater[0][0]].kind in ("var", "sum")
        ):
            return True
        # Under a constant, they add nothing to the tangents of the monomials, unless a sum's own
        # logarithm is among them.
        sums = [m for m in polynomial if is_one_atom(m) and m[0][0] in self.region.sums]
        tied = [greater] if greater else sums
        tied = [m for m in tied if self.region.is_positive(m)]
        return any(self.region.logarithm(m).keys() - {()} <= self.column_of.keys() for m in tied)

    def _add_means(self, fact: Spelled, polynomial: Polynomial) -> None:
        region, greater = self.region, self._greater_term(polynomial)
        smaller = [monomial for monomial in polynomial if monomial != greater]
        weighted = [monomial for monomial in smaller if region.is_positive(monomial)]

        def logarithm(monomial: Monomial) -> Form:
            size = arb(abs(polynomial[monomial])).log()
            return self.form(combination((1, region.logarithm(monomial)), (size, term())))

        is_signed = all(self._sign_of(m) > 0 for m in set(smaller) - set(weighted))
        if greater is not None and is_signed and weighted:
            forms = [(spelled(monomial), logarithm(monomial)) for monomial in weighted]
            self.families.append(Means(fact, logarithm(greater), forms))

    # Curves.

    def _add_curve(
        self, name: Spelled, curve: Curve, operand: Monomial, weight: Monomial = ()
    ) -> None:
        """A `weight` gives the perspective: each cut times it, with the operand multiplied out."""
        parts, sums = [curve.x, curve.y, term()], [a for a, _ in operand if a in self.region.sums]
        if weight:
            parts = [
                polynomial_product(checker.multiplied_out(self.region, part, sums), term(weight))
                for part in parts
            ]

        def weighted(fact: Spelled) -> Spelled:
            return times_monomial(["multiplied out", fact, sums], weight) if weight else fact

        family, has_chord = Curved, not self.is_lean
        if name[0] == "logarithm":
            family = Exponential
            has_chord |= operand == self.gain or operand in [alone(a) for a, _ in self.gain or ()]
        column, (x, y, one) = self._column(operand), map(self.form, parts)
        self.families.append(family(name, curve, x, y, one, column, has_chord, weighted))

    def _add_function(self, atom: int, weight: Monomial = ()) -> None:
        operand = alone(self.region.atoms.atoms[atom].operands[0])
        self._add_curve(
            ["function", atom], checker.function_curve(self.region, atom), operand, weight
        )

    def _add_power(self, atom: int, exponent: checker.Exponent, weight: Monomial = ()) -> None:
        curve = checker.power_curve(self.region, atom, exponent)
        self._add_curve(["power", atom, spelled_exponent(exponent)], curve, alone(atom), weight)

    def _add_logarithm(self, monomial: Monomial, weight: Monomial = ()) -> None:
        curve = checker.logarithm_curve(self.region, monomial)
        self._add_curve(["logarithm", spelled(monomial)], curve, monomial, weight)

    def _link_logarithm(self, atom: int) -> None:
        """Under a logarithm, both ln(1 + snr) and e^u − 1 have a curve of their own."""
        kind, operands, _ = self.region.atoms.atoms[atom]
        terms = self.region.sums.get(operands[0] if kind == "log" else atom, {})
        if kind in ("log", "sum") and len(terms) == 2 and () in terms:
            name = "rate" if kind == "log" else "snr"
            with suppress(Refused, ValueError):
                self._add_curve(
                    [name, atom], checker.CURVES[name][0](self.region, atom), max(terms)
                )
        self._column(alone(atom))

    # Products.

    def _divisors_in(self, atom: int) -> frozenset[int]:
        """The atoms that a weight could cancel, when it is multiplied into an atom's terms."""
        if not self._divisors:
            for number in self.floats.derived:
                pairs = [pair for monomial in self.region.sums.get(number, ()) for pair in monomial]
                inner = (
                    [a for a, e in pairs if e == 1]
                    if pairs
                    else self.region.atoms.atoms[number].operands
                )
                own = frozenset(a for a, exponent in pairs if exponent < 0)
                self._divisors[number] = own.union(*(self._divisors.get(a, ()) for a in inner))
        return self._divisors.get(atom, frozenset())

    def _add_perspectives(self, monomial: Monomial) -> None:
        """For t·f(x/t), and for x·ln x."""
        region = self.region
        for k, (atom, exponent) in enumerate(monomial):
            weight, (kind, operands, _) = monomial[:k] + monomial[k + 1 :], region.atoms.atoms[atom]
            multipliers = {a for a, e in weight if e > 0}
            if kind == "var" or self._sign_of(weight) <= 0:
                continue
            divisors = self._divisors_in(atom)
            spare = (region.atoms.atoms[a].kind for a in multipliers - divisors)
            if not multipliers.isdisjoint(divisors) and all(
                kind in ("var", "exp") for kind in spare
            ):
                if kind in checker.SHAPES and exponent == 1:
                    self._add_function(atom, weight)
                elif kind == "sum" and exponent != 1:
                    self._add_power(atom, exponent, weight)
            if kind == "log" and exponent == 1:
                terms = region.sums.get(operands[0], term(alone(operands[0])))
                above = {a for a, e in next(iter(terms), ()) if e > 0}
                if len(terms) == 1 and not above.isdisjoint(multipliers):
                    self._add_logarithm(((operands[0], -1),), weight)

    def _multiply_out(self, monomial: Monomial) -> bool:
        """Tie a monomial with a sum as a factor to its terms. Returns whether that was done."""
        region = self.region
        sums = [atom for atom, exponent in monomial if atom in region.sums and exponent == 1]
        is_ratio = any(len(region.sums.get(a, ())) > 1 and e < 0 for a, e in monomial)
        size = math.prod(len(region.sums[atom]) for atom in sums)
        if is_ratio or (len(sums) > 1 and size > _MOST_MULTIPLIED_OUT):
            return False
        for atom in sums:
            weight = monomial_product(monomial, alone(atom), -1)
            if side := self._sign_of(weight):
                for sign in (1, -1):
                    fact = times_monomial(["definition", atom, sign], weight, side)
                    own = checker.definition(region, atom, sign)
                    self.linear.append(
                        Cut(self.form(polynomial_product(own, term(weight, side))), fact)
                    )
                return True
        return False

    def _add_products(self, monomial: Monomial) -> None:
        """A quotient q = n/d is taken as n = q·d. Otherwise, one factor is split off."""
        below = tuple((atom, -exponent) for atom, exponent in monomial if exponent < 0)
        if 0 < len(below) < len(monomial):
            first, second = monomial, below
        else:
            discrete = [pair for pair in monomial if self.region.is_discrete(pair[0])]
            first = ((discrete or list(monomial))[0],)
            second = monomial_product(monomial, first, -1)
        product = self._column(monomial_product(first, second))
        columns = (self._column(first), self._column(second))
        self.families.append(Products(product, columns, (spelled(first), spelled(second))))

    def _add_monomial_tangent(self, monomial: Monomial) -> None:
        sign = -1 if checker.bends(monomial, -1) else 1
        if checker.bends(monomial, sign) and all(
            self._sign_of(alone(atom)) > 0 for atom, _ in monomial
        ):
            columns = [self._column(alone(atom)) for atom, _ in monomial]

            def fact_at(solution: Solution) -> Spelled:
                least = 1e-9 * max(solution[column] for column in columns)
                point = [solution[column] if solution[column] > 0 else least for column in columns]
                return ["monomial tangent", spelled(monomial), sign, point]

            self.families.append(Checked(fact_at, self._known_form))

    def _add_norm(self, atom: int) -> None:
        terms = self.region.sums.get(atom, {})
        if terms and all(c > 0 and all(e % 2 == 0 for _, e in m) for m, c in terms.items()):
            roots = [monomial_product((), monomial, Fraction(1, 2)) for monomial in terms]
            columns = [(spelled(root), self._column(root)) for root in roots]

            def fact_at(solution: Solution) -> Spelled:
                return ["norm", atom, [[root, solution[column]] for root, column in columns]]

            self.families.append(Checked(fact_at, self._known_form))

    # Each column's own families.

    def _link_atom(self, atom: int) -> None:
        kind, operands, _ = self.region.atoms.atoms[max(atom, 0)]
        if atom < 0:
            self._add_logarithm(alone(~atom))
            self._link_logarithm(~atom)
        elif atom in self.region.sums:
            for sign in (1, -1):
                self._add_inequality(
                    ["definition", atom, sign], checker.definition(self.region, atom, sign)
                )
        elif kind == "^" and self.region.is_positive(alone(atom)):
            self._add_logarithm(alone(atom))
        elif kind in checker.SHAPES and atom not in self.region.constants:
            self._add_function(atom)
            if kind == "log":
                self._link_logarithm(operands[0])
                # ln exp(u) = u, which the logarithm's own tangents would only approximate.
                if self.region.atoms.atoms[operands[0]].kind == "exp":
                    self._add_logarithm(alone(operands[0]))

    def _link(self, monomial: Monomial) -> None:
        if is_one_atom(monomial):
            self._link_atom(monomial[0][0])
            return
        is_in_model = self.region.is_defined(monomial)
        if len(monomial) == 1:
            self._add_power(*monomial[0])
            if monomial[0][1] == Fraction(1, 2):
                self._add_norm(monomial[0][0])
        elif len(monomial) <= _MOST_FACTORS and is_in_model:
            is_multiplied_out = self._multiply_out(monomial)
            if (
                is_multiplied_out
                and self.is_lean
                and len(self.floats.derived) > _LARGE
                and monomial != self.gain
            ):
                return
            self._add_perspectives(monomial)
            if not self.is_lean or monomial == self.gain:
                self._add_products(monomial)
                self._add_monomial_tangent(monomial)
        if self.region.is_positive(monomial):
            self._add_logarithm(monomial)

    def _link_all(self) -> None:
        while self._waiting:
            with suppress(Refused):
                self._link(self._waiting.popleft())
