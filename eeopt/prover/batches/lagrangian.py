"""A box's objective and constraints as facts, and the leaf that bounds their sum by batches."""

import math
from collections import defaultdict
from collections.abc import Container, Hashable, Mapping, Sequence
from functools import partial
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
            is_live_sum = need.atom in region.sums and need.atom in region.intervals
            if is_live_sum and end.is_finite() and region.intervals[need.atom][sign < 0] == end:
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


def in_terms(
    region: Region, fact: Spelled, wide: Container[int] = ()
) -> tuple[Spelled, Polynomial]:
    """A fact with each sum multiplied out that stands alone, or is a term's only `wide` factor."""
    while True:
        polynomial = checker.read_fact(region, fact)
        factors = (m if len(m) == 1 else tuple(f for f in m if f[0] in wide) for m in polynomial)
        lone = {m[0][0] for m in factors if checker.is_one_atom(m)} & region.sums.keys()
        if not lone:
            return fact, polynomial
        fact = ["multiplied out", fact, sorted(lone, reverse=True)]


def below_level(region: Region, level: float) -> tuple[Region, Spelled]:
    """The fact that the cost is at most a level, and a box on which it can be read."""
    box, objective = region.copy(), region.atoms.objective
    box.intervals[objective] = checker.around(checker.exact(region.sign * level))
    return box, Limit(objective, -region.sign, region.sign * level).fact


def supports_of(region: Region, lifted: Container[int] = ()) -> dict[int, frozenset[int]]:
    """The free variables that each live atom depends on. A lifted sum counts as one."""
    found: dict[int, frozenset[int]] = {}
    for atom in sorted(region.intervals):
        kind, operands, _ = region.atoms.atoms[atom]
        parts = checker.atoms_in(region.sums[atom]) if atom in region.sums else operands
        if atom in region.constants:
            found[atom] = frozenset()
        elif kind == "var" or atom in lifted:
            found[atom] = frozenset([atom])
        else:
            found[atom] = frozenset[int]().union(*map(found.__getitem__, parts))
    return found


class Member(NamedTuple):
    """A block's variables in order, and the limits that concern only them."""

    variables: Sequence[int]
    limits: Sequence[Limit]
    #: The multiples of its variables that are moved to its part from the rest of the sum.
    shifts: Mapping[int, float] = {}


def _solved(region: Region, member: Member) -> dict[int, int]:
    """Real variables that a constraint defines, each with that constraint's sum.

    An inequality defines a variable that no other constraint has, as with `rate <= log(…)`.
    """
    found: dict[int, int] = {}
    below = {limit.atom: set(region.atoms.below([limit.atom])) for limit in member.limits}
    for atom, _, _, is_equation in member.limits:
        terms = region.sums.get(atom, {})
        lone = [m[0][0] for m in terms if checker.is_one_atom(m) and m[0][0] in member.variables]
        curved = set(region.atoms.below(checker.atoms_in(terms.keys() - {*map(alone, lone)})))
        # A variable that an earlier definition uses might close a circle.
        used = curved.union(*(below[other] for other in found.values()))
        if not is_equation:
            used = used.union(*(below[other] for other in below if other != atom))
        free = [j for j in lone if j not in used and not region.is_discrete(j)]
        if free and (is_equation or (curved and len(lone) == 1)):
            found[free[-1]] = atom
    return found


def _floors(region: Region, outputs: list[Polynomial], given: Container[int]) -> dict[int, float]:
    """The lower ends of the divisors that only the constraints keep away from zero."""
    below = region.atoms.below(atom for output in outputs for atom in checker.atoms_in(output))
    polynomials = (*outputs, *(region.sums[atom] for atom in below if atom in region.sums))
    divisors = {a for polynomial in polynomials for m in polynomial for a, e in m if e < 0}
    divisors.update(atom for atom in below if atom in region.atoms.logarithms)
    return {
        atom: low
        for atom in sorted(divisors)
        if atom in region.sums
        and atom not in given
        and region.range_of(region.sums[atom])[0] <= 0 < (low := ends_of(region.intervals[atom])[0])
    }


def _on_a_tape(region: Region, member: Member, part: Polynomial) -> tuple[Block, Entry]:
    """A block, and what a file says of it but for its limit."""
    solved = _solved(region, member) if not member.shifts else {}
    ends = {j: ends_of(region.intervals[j]) for j in (*member.variables, *solved.values())}
    limits = [limit for limit in member.limits if limit.atom not in solved.values()]
    for j in solved:
        bounds = zip((1, -1), ends.pop(j), strict=True)
        limits += [Limit(j, sign, end) for sign, end in bounds if math.isfinite(end)]
    facts = [limit.fact for limit in limits]
    outputs = [part, *(checker.read_fact(region, fact) for fact in facts)]
    floors = _floors(region, outputs, ends)
    block = Block(region, ends, solved, outputs, floors)
    atoms = [[j, *(end if math.isfinite(end) else None for end in own)] for j, own in ends.items()]
    pairs = {"solved": solved, "shifts": member.shifts, "floors": floors}
    listed = {key: [[*pair] for pair in own.items()] for key, own in pairs.items()}
    return block, {"atoms": atoms, "facts": facts, **listed}


class Trees:
    """The subdivisions that bound each block's part of a sum. Arrays are in the blocks' order."""

    def __init__(
        self, region: Region, members: Sequence[Member], parts: Sequence[Polynomial]
    ) -> None:
        self._members = members
        blocks, self._entries = zip(*map(partial(_on_a_tape, region), members, parts), strict=True)
        alike: dict[Hashable, list[int]] = defaultdict(list)
        for k, block in enumerate(blocks):
            alike[block.shape if len(block.rows) <= _FEW_ROWS else k].append(k)
        self.trees = [(own, Subdivision([blocks[k] for k in own])) for own in alike.values()]

    def _gathered(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        found = np.empty(len(self._members))
        for (own, _), array in zip(self.trees, arrays, strict=True):
            found[own] = array
        return found

    def reached(self) -> np.ndarray:
        return self._gathered([tree.reached for _, tree in self.trees])

    def limits(self) -> np.ndarray:
        return self._gathered([tree.limits() for _, tree in self.trees])

    def work(self, goals: np.ndarray) -> bool:
        """One round of each tree. Returns whether any had work."""
        busy = [(own, tree) for own, tree in self.trees if tree.has_work]
        for own, tree in busy:
            tree.work(goals[own])
        return bool(busy)

    def best_point(self, otherwise: Sequence[float], chosen: np.ndarray) -> list[float]:
        """Each chosen block where its part is greatest, if a point of it has been met."""
        point = np.array(otherwise, float)
        for own, tree in self.trees:
            for owner in np.flatnonzero((tree.reached > -np.inf) & chosen[own]):
                point[list(self._members[own[owner]].variables)] = tree.points[:, owner]
        return point.tolist()

    def written(self, limits: np.ndarray) -> list[Entry]:
        """A leaf's `blocks`."""

        return [
            {
                "members": [self._entries[k] | {"limit": float(limits[k])} for k in own],
                **tree.written(limits[own]),
            }
            for own, tree in self.trees
        ]
