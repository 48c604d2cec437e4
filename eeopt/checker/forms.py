"""The greatest value of a quadratic form, which may be hidden in sums, sines and cosines."""

from collections import defaultdict
from typing import TypeAlias

from flint import arb

from .atoms import Monomial, Polynomial, term
from .boxes import Box
from .facts import WAVES, Matrix, angle_of, schur_complement, shift_between, shifted_wave
from .intervals import ONE, ZERO
from .refusals import Refused

#: Σ c·z_i·z_j, by the pairs i ≤ j. Here z_0 is the number 1, and the base atoms follow.
Form: TypeAlias = dict[tuple[int, int], arb]


class Expansion:
    """The atoms that are of degree one or two in the `base` atoms, as forms."""

    def __init__(self, box: Box, base: list[int]) -> None:
        self._forms: dict[int, Form] = {atom: {(0, i): ONE} for i, atom in enumerate(base, 1)}
        self._degrees = dict.fromkeys(base, 1)
        pairs = defaultdict(list)
        for atom in base:
            if box.atoms.atoms[atom].kind in WAVES:
                pairs[frozenset(angle_of(box, atom)) - {()}].append(atom)
        for atom in sorted(box.intervals.keys() - box.constants.keys() - set(base)):
            terms = box.sums.get(atom)
            if box.atoms.atoms[atom].kind in WAVES:
                pair = pairs[frozenset(angle_of(box, atom)) - {()}]
                if len(pair) == 2 and (shift := shift_between(box, pair[0], atom)) is not None:
                    terms = shifted_wave(box, pair[0], pair[1], shift)
            if terms is not None and all(map(self.is_quadratic, terms)):
                self._degrees[atom] = max([1, *map(self.degree, terms)])
                self._forms[atom] = self.form(terms)

    def degree(self, monomial: Monomial) -> int:
        """It is over two for a monomial that has no form."""
        return sum(self._degrees.get(a, 3) * int(e) if e in (1, 2) else 3 for a, e in monomial)

    def is_quadratic(self, monomial: Monomial) -> bool:
        return self.degree(monomial) <= 2

    def form(self, polynomial: Polynomial) -> Form:
        """Each of its monomials must be quadratic."""
        total: Form = defaultdict(lambda: ZERO)
        for monomial, coefficient in polynomial.items():
            factors = [self._forms[atom] for atom, e in monomial for _ in range(int(e))]
            if len(factors) == 2:  # so both are linear
                for (_, i), a in factors[0].items():
                    scaled = coefficient * a
                    for (_, j), b in factors[1].items():
                        total[(i, j) if i < j else (j, i)] += scaled * b
            else:
                for pair, a in (factors[0] if factors else {(0, 0): ONE}).items():
                    total[pair] += coefficient * a
        return total


def maximised(box: Box, total: Polynomial, base: list[int]) -> Polynomial:
    """A polynomial with its quadratic part replaced by the greatest value that this has anywhere.

    That part is −zᵀQz. If Q is positive semidefinite without the row and column of z_0 = 1, the
    least value of zᵀQz is the Schur complement in that corner.
    """
    expansion = Expansion(box, base)
    rest = {m: c for m, c in total.items() if not expansion.is_quadratic(m)}
    matrix: Matrix = defaultdict(dict, {0: {0: ZERO}})
    for (i, j), c in expansion.form({m: c for m, c in total.items() if m not in rest}).items():
        matrix[i][j] = matrix[j][i] = -c if i == j else -c / 2
    if (corner := schur_complement(matrix, {0})) is None:
        raise Refused("a quadratic form is not semidefinite")
    return rest | term((), -corner[0][0])
