"""The part of a model that is quadratic in some base atoms: variables, and waves in pairs."""

from collections import defaultdict

import numpy as np

from eeopt import checker
from eeopt.checker import WAVES, Monomial, alone, as_float, is_one_atom, term
from eeopt.prover.narrowing import Region

#: The most variables in squares, and the most products that multiplying those out may take.
_MOST_VARIABLES, _MOST_PRODUCTS = 200, 200_000


class Quadratics(checker.Expansion):
    """It serves sub-boxes too, until more is substituted or imposed."""

    def __init__(self, region: Region, variables: list[int], waves: list[int]) -> None:
        self.variables, self.circles = variables, _circles(region, waves)
        self.base = variables + [wave for pair in self.circles for wave in pair]
        super().__init__(region, self.base)
        self._entries: dict[Monomial, tuple[np.ndarray, ...]] = {}

    def entries(self, monomial: Monomial) -> tuple[np.ndarray, ...]:
        """The i, j and c for which a monomial is Σ c·z_i·z_j, with z = (1, base atoms)."""
        if monomial not in self._entries:
            form = self.form(term(monomial))
            i, j = np.array([*form], int).reshape(-1, 2).T
            self._entries[monomial] = i, j, np.array([*map(float, form.values())])
        return self._entries[monomial]

    def is_convex(self, region: Region) -> bool:
        """Whether the model is a convex quadratic programme, but for its integers."""
        signs = [(region.atoms.objective, region.sign), *((atom, 1) for atom in region.rooms)]
        signs += [(atom, -1) for atom in region.rooms if is_equation(region, atom)]
        count = len(region.atoms.model.variables)
        for atom, sign in signs:
            matrix = np.zeros((len(self.base) + 1,) * 2)
            for monomial, coefficient in region.sums.get(atom, term(alone(atom))).items():
                if self.is_quadratic(monomial):
                    i, j, values = self.entries(monomial)
                    matrix[i, j] += sign * as_float(coefficient) * values
                elif not (is_one_atom(monomial) and monomial[0][0] < count):
                    return False
            hessian = (matrix + matrix.T)[1:, 1:]
            is_used = hessian.any(axis=0)
            values = np.linalg.eigvalsh(hessian[np.ix_(is_used, is_used)])
            if values.min(initial=0) < -1e-9 * values.max(initial=0):
                return False
        return not self.circles


def is_equation(region: Region, atom: int) -> bool:
    """Whether an atom is that of a constraint, and is zero but for its room."""
    return atom in region.rooms and region.intervals[atom][0] >= -region.rooms[atom]


def _circles(region: Region, waves: list[int]) -> list[tuple[int, int]]:
    """For each angle: the first of its waves, and the one that is most nearly at right angles."""
    by_angle = defaultdict(list)
    for wave in waves:
        by_angle[frozenset(checker.angle_of(region, wave)) - {()}].append(wave)
    pairs = []
    for first, *others in by_angle.values():
        shifts = {wave: checker.shift_between(region, first, wave) for wave in others}
        sines = {wave: abs(float(d.sin())) for wave, d in shifts.items() if d is not None}
        if max(sines.values(), default=0) > 1e-3:
            pairs.append((first, max(sines, key=sines.__getitem__)))
    return pairs


def quadratics_of(region: Region) -> Quadratics | None:
    """The base is what the squares are linear in. None if that is much, or is never multiplied."""
    atoms = region.atoms.atoms
    sums = {atom: terms for atom, terms in region.sums.items() if atom in region.intervals}
    monomials = [monomial for terms in sums.values() for monomial in terms]
    squared = {atom for monomial in monomials for atom, exponent in monomial if exponent == 2}
    leaves: dict[int, set[int]] = {}
    for atom in region.atoms.below(squared):
        if atoms[atom].kind in ("var", *WAVES):
            leaves[atom] = {atom}
        elif atom in sums and all(is_one_atom(m) and m[0][0] in leaves for m in sums[atom] if m):
            leaves[atom] = set().union(*(leaves[m[0][0]] for m in sums[atom] if m))
    squares = [leaves[atom] for atom in squared if atom in leaves]
    used: set[int] = set().union(*squares)
    variables = sorted(atom for atom in used if atoms[atom].kind == "var")
    crosses = (len(m) == 2 and all(e == 1 and a in used for a, e in m) for m in monomials)
    if not (used and (any(len(own) > 1 for own in squares) or any(crosses))):
        return None
    if len(variables) > _MOST_VARIABLES or sum(len(own) ** 2 for own in squares) > _MOST_PRODUCTS:
        return None
    quadratics = Quadratics(region, variables, sorted(used.difference(variables)))
    return quadratics if quadratics.base else None
