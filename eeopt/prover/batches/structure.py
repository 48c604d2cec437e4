"""How the terms of a model fall into small blocks."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from eeopt.checker import Monomial, Polynomial, atoms_in
from eeopt.prover.batches.lagrangian import supports_of
from eeopt.prover.narrowing import Region

#: A constraint or a sum joins blocks if that makes one of at most the first size. No structure is
#: sought beyond one whose blocks have the second, and none is of use beyond the third.
SMALL, _GOOD, _LARGEST = 3, 4, 8
_MOST_SHARED, _MOST_COPIES = 2, 64


class Structure(NamedTuple):
    """A block's atoms are its variables, and any `lifted` sums, which count as further ones.

    A `shared` variable has a block of its own, and a copy in each block that needs it.
    """

    blocks: list[list[int]]
    #: The variables and lifted sums that each atom depends on.
    supports: dict[int, frozenset[int]]
    lifted: Sequence[int] = ()
    shared: Sequence[int] = ()

    @property
    def largest(self) -> int:
        return max(map(len, self.blocks), default=0)


def support_of(supports: dict[int, frozenset[int]], monomial: Monomial) -> frozenset[int]:
    return frozenset[int]().union(*(supports[atom] for atom, _ in monomial))


def _join(joined: DisjointSet, atoms: Collection[int], most: float = float("inf")) -> bool:
    """Put atoms into one block, unless that would have too many."""
    for atom in atoms:
        joined.add(atom)
    blocks = {joined[atom] for atom in atoms}
    if len(blocks) > 1 and sum(map(joined.subset_size, blocks)) > most:
        return False
    for atom in blocks:
        joined.merge(min(blocks), atom)
    return True


def _lifted(region: Region, polynomials: Sequence[Polynomial]) -> list[int]:
    """The sums that would make a large block. The objective's terms are joined first."""
    joined, supports, lifted = DisjointSet(), dict[int, frozenset[int]](), []
    for polynomial in polynomials:
        for atom in region.atoms.below(atoms_in(polynomial)):
            if atom in supports:
                continue
            kind, operands, _ = region.atoms.atoms[atom]
            terms = [
                support_of(supports, monomial)
                for monomial in region.sums.get(atom, [tuple((a, 1) for a in operands)])
            ]
            for term in terms:
                _join(joined, term)
            is_free = kind == "var" and atom not in region.constants
            supports[atom] = frozenset([atom] if is_free else ()).union(*terms)
            if not _join(joined, supports[atom], SMALL):
                supports[atom] = frozenset([atom])
                lifted.append(atom)
        for monomial in polynomial:
            _join(joined, support_of(supports, monomial))
    return lifted


def _structure(
    region: Region,
    polynomials: Sequence[Polynomial],
    inequalities: Sequence[int],
    lifted: Sequence[int] = (),
    shared: Sequence[int] = (),
) -> Structure:
    """Atoms share a block if they share a term, or an inequality that has few."""
    supports, joined = supports_of(region, lifted), DisjointSet()
    every = (*polynomials, *(region.sums[atom] for atom in lifted))
    terms = {support_of(supports, monomial) for polynomial in every for monomial in polynomial}
    for term in (*terms, *([atom] for atom in lifted)):
        _join(joined, set(term).difference(shared))
    for support in sorted((supports[atom] for atom in inequalities), key=len):
        if support.isdisjoint(shared):
            _join(joined, support, SMALL)
    blocks = {joined[min(block)]: set(block) for block in joined.subsets()}
    for term in terms:
        if own := term.difference(shared):
            blocks[joined[min(own)]] |= term
    found = sorted(map(sorted, blocks.values()))
    return Structure([[*shared], *found] if shared else found, supports, lifted, shared)


def _candidates(
    region: Region, polynomials: Sequence[Polynomial], inequalities: Sequence[int], tries_all: bool
) -> Iterator[Structure]:
    yield (plain := _structure(region, polynomials, inequalities))
    if not tries_all:
        return
    terms = {support_of(plain.supports, m) for polynomial in polynomials for m in polynomial}
    uses = Counter(j for term in terms if len(term) > 1 for j in term).most_common(_MOST_SHARED)
    for count in range(1, len(uses) + 1):
        shared = sorted(j for j, _ in uses[:count])
        found = _structure(region, polynomials, inequalities, (), shared)
        if 2 < len(found.blocks) <= _MOST_COPIES:
            yield found
    yield _structure(region, polynomials, inequalities, _lifted(region, polynomials))


def structure_of(
    region: Region, polynomials: Sequence[Polynomial], inequalities: Sequence[int], tries_all: bool
) -> Structure | None:
    """The first structure with small blocks, or else that with the smallest.

    `polynomials` are the objective and then the constraints. Variables are shared, or sums lifted,
    only if it `tries_all`.
    """
    usable = []
    for found in _candidates(region, polynomials, inequalities, tries_all):
        ends = (end for atom in (*found.lifted, *found.shared) for end in region.intervals[atom])
        is_split = sum(len(block) > 1 for block in found.blocks) != 1 or found.largest <= SMALL
        if len(found.blocks) > 1 and is_split and all(end.is_finite() for end in ends):
            if found.largest <= _GOOD:
                return found
            usable += [found] if found.largest <= _LARGEST else []
    return min(usable, key=lambda found: found.largest, default=None)
