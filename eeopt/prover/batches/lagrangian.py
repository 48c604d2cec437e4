"""A box's objective and constraints as facts, and the leaf that bounds their sum by batches."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from eeopt import checker
from eeopt.checker import Polynomial, alone
from eeopt.checker.batches.tape import Block
from eeopt.prover.batches.subdivision import Subdivision
from eeopt.prover.entries import Entry, Spelled, ends_of, spelled
from eeopt.prover.narrowing import Region

#: Blocks with more rows are not searched together, as each box would need its own matrices.
_FEW_ROWS = 60


class Limit(NamedTuple):
    """sign·(atom − end) ≥ 0 on a box."""

    atom: int
    sign: int
    end: float
    is_equation: bool = False

    @property
    def fact(self) -> Spelled:
        return ["bound", spelled(alone(self.atom)), self.sign, self.end]

    def multiplier(self, of_constraints: dict[int, float]) -> float:
        return max(-self.sign * of_constraints.get(self.atom, 0.0), 0.0)


def limits_of(region: Region) -> list[Limit]:
    """The constraints and the ends of domains that the variables' ranges do not imply."""
    wanted: dict[tuple[int, int], bool] = {}
    for i in sorted(region.imposed):
        is_equation = region.atoms.model.constraints[i].sense == "=="
        for sign in (-1, 1) if is_equation else (-1,):
            wanted[region.atoms.constraints[i], sign] = is_equation
    for need in (need for needs in region.atoms.needs for need in needs):
        for sign, end in zip((1, -1), need.interval, strict=True):
            if end.is_finite() and need.atom in region.sums and need.atom in region.intervals:
                if sign * (region.intervals[need.atom][sign < 0] - end) <= 0:
                    wanted.setdefault((need.atom, sign), False)
    found = []
    for (atom, sign), is_equation in wanted.items():
        end = ends_of(region.intervals[atom])[sign < 0]
        if atom < len(region.atoms.model.variables) or atom in region.constants:
            continue
        if is_equation or atom not in region.sums or not _is_implied(region, atom, sign, end):
            found.append(Limit(atom, sign, end, is_equation))
    return found


def _is_implied(region: Region, atom: int, sign: int, end: float) -> bool:
    """Only a sum of variables is judged, as other atoms may have been narrowed by this limit."""
    count, terms = len(region.atoms.model.variables), region.sums[atom]
    is_linear = all(checker.is_one_atom(m) and m[0][0] < count for m in terms if m)
    return is_linear and bool(sign * (region.range_of(terms)[sign < 0] - end) >= 0)


def in_terms(region: Region, fact: Spelled) -> tuple[Spelled, Polynomial]:
    """A fact with each sum that stands alone in it multiplied out."""
    while True:
        polynomial = checker.read_fact(region, fact)
        lone = {m[0][0] for m in polynomial if checker.is_one_atom(m)} & region.sums.keys()
        if not lone:
            return fact, polynomial
        fact = ["multiplied out", fact, sorted(lone, reverse=True)]


def below_level(region: Region, level: float) -> tuple[Region, Spelled]:
    """The fact that the cost is at most a level, and a box on which it can be read."""
    box, objective = region.copy(), region.atoms.objective
    box.intervals[objective] = checker.around(checker.exact(region.sign * level))
    return box, Limit(objective, -region.sign, region.sign * level).fact


def supports_of(region: Region) -> dict[int, frozenset[int]]:
    """The variables that each live atom depends on, apart from those that are fixed."""
    found: dict[int, frozenset[int]] = {}
    for atom in sorted(region.intervals):
        kind, operands, _ = region.atoms.atoms[atom]
        parts = checker.atoms_in(region.sums[atom]) if atom in region.sums else operands
        own = frozenset([atom] if kind == "var" else ())
        found[atom] = own.union(*map(found.__getitem__, parts))
        if atom in region.constants:
            found[atom] = frozenset()
    return found


class Member(NamedTuple):
    """A block's variables, and the limits that concern only them."""

    variables: Sequence[int]
    limits: Sequence[Limit]


class Trees:
    """The subdivisions that bound each block's part of a sum. Arrays are in the blocks' order."""

    def __init__(
        self, region: Region, members: Sequence[Member], parts: Sequence[Polynomial]
    ) -> None:
        self._members, self._blocks = members, list[Block]()
        alike: dict[Hashable, list[int]] = defaultdict(list)
        for k, (member, part) in enumerate(zip(members, parts, strict=True)):
            ends = {j: ends_of(region.intervals[j]) for j in member.variables}
            facts = [checker.read_fact(region, limit.fact) for limit in member.limits]
            self._blocks.append(block := Block(region, ends, [part, *facts]))
            alike[block.shape if len(block.rows) <= _FEW_ROWS else k].append(k)
        self.trees = [(own, Subdivision([self._blocks[k] for k in own])) for own in alike.values()]

    def _gathered(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        found = np.empty(len(self._members))
        for (own, _), array in zip(self.trees, arrays, strict=True):
            found[own] = array
        return found

    def reached(self) -> np.ndarray:
        return self._gathered([tree.reached for _, tree in self.trees])

    def limits(self) -> np.ndarray:
        return self._gathered([tree.limits() for _, tree in self.trees])

    def use(self, multipliers: dict[int, float], scale: float = 1.0) -> None:
        """Bound each block's Lagrangian, with these multipliers for the limits inside it."""
        for own, tree in self.trees:
            limits = (self._members[k].limits for k in own)
            tree.use([[scale * one.multiplier(multipliers) for one in each] for each in limits])

    def work(self, goals: np.ndarray) -> bool:
        """One round of each tree. Returns whether any had work."""
        busy = [(own, tree) for own, tree in self.trees if tree.has_work]
        for own, tree in busy:
            tree.work(goals[own])
        return bool(busy)

    def best_point(self, otherwise: Sequence[float]) -> list[float]:
        """Each block where its part is greatest, if a point of it has been met."""
        point = np.array(otherwise, float)
        for own, tree in self.trees:
            for owner in np.flatnonzero(tree.reached > -np.inf):
                point[list(self._members[own[owner]].variables)] = tree.points[:, owner]
        return point.tolist()

    def written(self, limits: np.ndarray) -> list[Entry]:
        """A leaf's `blocks`."""

        def member(k: int) -> Entry:
            variables = [
                [j, *(end if math.isfinite(end) else None for end in ends)]
                for j, ends in self._blocks[k].variables.items()
            ]
            facts = [limit.fact for limit in self._members[k].limits]
            return {"variables": variables, "facts": facts, "limit": float(limits[k])}

        return [
            {"members": [*map(member, own)], **tree.written(limits[own])}
            for own, tree in self.trees
        ]
