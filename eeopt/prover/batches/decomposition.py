"""The model of one box in blocks, and its Lagrangian for some multipliers."""

import math
from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from eeopt import checker
from eeopt.checker import Polynomial, alone
from eeopt.checker.batches.blocks import parts_of
from eeopt.prover.batches.lagrangian import (
    Limit,
    Member,
    Trees,
    below_level,
    in_terms,
    limits_of,
    supports_of,
)
from eeopt.prover.batches.master import Master, Row
from eeopt.prover.batches.structure import SMALL, Structure, structure_of, support_of
from eeopt.prover.entries import Entry, Spelled, ends_of
from eeopt.prover.floats import FloatModel, Values
from eeopt.prover.narrowing import Region
from eeopt.prover.offers import Offer

#: Where a gap stays, a bound is sought to this share of it.
ACCURACY = 0.1


class _Cleared(NamedTuple):
    """A fact times the common denominator of its terms, if they have one."""

    fact: Spelled
    polynomial: Polynomial
    divisor: int | None = None

    def divisor_at(self, values: Values) -> float:
        return 1.0 if self.divisor is None else abs(values[self.divisor]) or 1.0


def _wide(region: Region) -> set[int]:
    """The atoms that depend on more variables than a small block has."""
    return {atom for atom, support in supports_of(region).items() if len(support) > SMALL}


def _cleared(box: Region, fact: Spelled, wide: set[int]) -> _Cleared:
    fact, polynomial = in_terms(box, fact, wide)
    below = [{atom for atom, exponent in m if exponent == -1} for m in polynomial if m]
    for atom in wide.intersection(*below) if below else ():
        if box.intervals[atom][0] > 0:
            times_divisor: Spelled = ["product", fact, Limit(atom, 1, 0.0).fact]
            return _Cleared(*in_terms(box, times_divisor, wide), atom)
    return _Cleared(fact, polynomial)


class _Copy(NamedTuple):
    """A shared variable has the same value in a block as in its own, which is block 0."""

    variable: int
    block: int
    sign: int


class Pricing(NamedTuple):
    """The Lagrangian with some multipliers. The box is closed if that stays below zero."""

    multipliers: np.ndarray
    trees: Trees
    constant: float
    #: By block: the most that its part is at the points that were known before.
    known: np.ndarray

    @property
    def reached(self) -> float:
        """The most that it is at the blocks' points so far."""
        return self.constant + float(np.maximum(self.known, self.trees.reached()).sum())

    def work(self, least: float) -> bool:
        """One round, to bound it no more closely than it deserves, and at best to `least`."""
        most = self.reached
        spare = max(ACCURACY * most, -0.9 * most, least) if math.isfinite(most) else least
        reached = np.maximum(self.known, self.trees.reached())
        return self.trees.work(reached + spare / len(reached))


class Decomposition:
    """Its objective is by how much a point beats the cutoff.

    The multipliers are those of the constraints that couple, then those of the lifted sums'
    definitions, and last those of the copies.
    """

    def __init__(
        self,
        region: Region,
        cutoff: float,
        objective: _Cleared,
        limits: dict[Limit, _Cleared],
        structure: Structure,
    ) -> None:
        self.region, self.cutoff, self.objective = region, cutoff, objective
        self.structure = structure
        #: The blocks that have each variable or lifted sum.
        self.homes: dict[int, set[int]] = defaultdict(set)
        for k, block in enumerate(structure.blocks):
            for atom in block:
                self.homes[atom].add(k)
        self._inside: list[dict[Limit, _Cleared]] = [{} for _ in structure.blocks]
        self._coupling: dict[Limit, _Cleared] = {}
        for limit, own in limits.items():
            is_dualised = limit.is_equation or limit.atom in structure.lifted
            owner = None if is_dualised else self._owner(structure.supports[limit.atom])
            (self._coupling if owner is None else self._inside[owner])[limit] = own
        signed = [(atom, sign) for atom in structure.lifted for sign in (1, -1)]
        definitions: list[Spelled] = [["definition", *pair] for pair in signed]
        self._dualised = [*self._coupling.values()]
        self._dualised += [_Cleared(fact, checker.read_fact(region, fact)) for fact in definitions]
        copied = ((j, k) for j in structure.shared for k in self.homes[j] if k)
        self._copies = [_Copy(j, k, sign) for j, k in copied for sign in (1, -1)]
        #: A name for each multiplier, which holds in other boxes too.
        self.keys: list[Hashable] = [(limit.atom, limit.sign) for limit in self._coupling]
        self.keys += [*map(tuple, definitions), *self._copies]

    def _owner(self, support: frozenset[int]) -> int | None:
        """The smallest block that has all these atoms."""
        blocks = set.intersection(*(self.homes[atom] for atom in support)) if support else ()
        return min(sorted(blocks), key=lambda k: len(self.structure.blocks[k]), default=None)

    def master(self) -> Master:
        def row(one: _Cleared) -> Row:
            supports = self.structure.supports
            return {(self._owner(support_of(supports, m)), m): c for m, c in one.polynomial.items()}

        rows = [*map(row, (self.objective, *self._dualised))]
        rows += [{(k, alone(j)): sign, (0, alone(j)): -sign} for j, k, sign in self._copies]
        inside = [row(one) for limits in self._inside for one in limits.values()]
        return Master(FloatModel(self.region), rows, inside, self.structure)

    def of_constraints(self, multipliers: dict[int, float], at: Values) -> np.ndarray:
        """A point's multipliers, for the constraints that couple as they are cleared here."""
        found = [
            limit.multiplier(multipliers) / one.divisor_at(at)
            for limit, one in self._coupling.items()
        ]
        return np.nan_to_num(self.objective.divisor_at(at) * np.array(found), posinf=0.0)

    def pricing(self, multipliers: np.ndarray, known: np.ndarray) -> Pricing:
        count, blocks = len(self._dualised), self.structure.blocks
        weights = map(checker.exact, [1.0, *multipliers[:count].tolist()])
        polynomials = (one.polynomial for one in (self.objective, *self._dualised))
        total = checker.combination(*zip(weights, polynomials, strict=True))
        shifts: list[dict[int, float]] = [defaultdict(float) for _ in blocks]
        for (j, k, sign), weight in zip(self._copies, multipliers[count:].tolist(), strict=True):
            shifts[k][j] += sign * weight
            shifts[0][j] -= sign * weight
        parts, rest = parts_of(self.region, total, blocks, shifts)
        trees = Trees(self.region, [*map(Member, blocks, map(list, self._inside), shifts)], parts)
        return Pricing(multipliers, trees, ends_of(self.region.range_of(rest))[1], known)

    def offer(self, pricing: Pricing) -> Offer:
        region, cutoff, divisor = self.region, self.cutoff, self.objective.divisor
        limits, trees = np.maximum(pricing.trees.limits(), -1e300), pricing.trees
        rounding = 1e-14 * (abs(pricing.constant) + float(np.abs(limits).sum()))
        most = pricing.constant + math.fsum(limits) + rounding
        least = 1.0 if divisor is None else ends_of(region.intervals[divisor])[0]
        pairs = zip(pricing.multipliers.tolist(), self._dualised, strict=False)
        dualised = [[multiplier, one.fact] for multiplier, one in pairs if multiplier]

        def leaf(level: float) -> Entry:
            wide = _wide(region)
            facts = [[1.0, _cleared(*below_level(region, level), wide).fact]]
            if divisor is not None and level < cutoff:
                # That gives the blocks the parts that they have at the cutoff.
                at_least = in_terms(region, Limit(divisor, 1, least).fact, wide)[0]
                facts.append([cutoff - level, at_least])
            steps = [["assume", region.sign * level]]
            return {"steps": steps, "sum": facts + dualised, "blocks": trees.written(limits)}

        loss = 0.0 if most < 0 else 1.000001 * most / least + math.ulp(cutoff)
        return Offer(cutoff - loss, leaf)


def decomposed(region: Region, cutoff: float, tries_all: bool) -> Decomposition | None:
    """None if the model has no small blocks. `tries_all` is as for `structure_of`."""
    wide = _wide(region)
    objective = _cleared(*below_level(region, cutoff), wide)
    limits = {limit: _cleared(region, limit.fact, wide) for limit in limits_of(region)}
    polynomials = [one.polynomial for one in (objective, *limits.values())]
    inequalities = [limit.atom for limit in limits if not limit.is_equation]
    structure = structure_of(region, polynomials, inequalities, tries_all)
    return (
        None if structure is None else Decomposition(region, cutoff, objective, limits, structure)
    )
