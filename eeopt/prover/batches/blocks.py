"""The Lagrangian in blocks: dualise the constraints that couple, and bound each block alone.

The multipliers start as the best point's, and are then improved by column generation.
"""

import math
import time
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
from eeopt.prover.branching import Split
from eeopt.prover.entries import Entry, Spelled, ends_of
from eeopt.prover.floats import FloatModel, Values
from eeopt.prover.narrowing import Region
from eeopt.prover.offers import Offer, Target

_MOST_PRICINGS, _IDLE_ROUNDS = 60, 3
#: Where a gap stays, a bound is sought to this share of it.
_ACCURACY = 0.1
#: A model of few variables is taken apart in the harder ways only once there are these seconds.
_FEW_VARIABLES, _ENOUGH_SECONDS = 14, 1.0
#: The relative step to the points that tell the master the slopes at the best point.
_STEP = 1e-4


class _Cleared(NamedTuple):
    """A fact times the common denominator of its terms, if they have one."""

    fact: Spelled
    polynomial: Polynomial
    divisor: int | None = None


def _wide(region: Region) -> set[int]:
    """The atoms that depend on more variables than a small block has."""
    return {atom for atom, support in supports_of(region).items() if len(support) > SMALL}


def _cleared(box: Region, fact: Spelled, wide: set[int]) -> _Cleared:
    fact, polynomial = in_terms(box, fact, wide)
    below = [{atom for atom, exponent in m if exponent == -1} for m in polynomial if m]
    for atom in set.intersection(*below) if below else ():
        if atom in wide and box.intervals[atom][0] > 0:
            return _Cleared(*in_terms(box, ["product", fact, Limit(atom, 1, 0.0).fact], wide), atom)
    return _Cleared(fact, polynomial)


class _Copy(NamedTuple):
    """A shared variable has the same value in a block as in its own, which is block 0."""

    variable: int
    block: int
    sign: int


class _Pricing:
    """The Lagrangian with some multipliers. The box is closed if that stays below zero."""

    def __init__(
        self, multipliers: np.ndarray, trees: Trees, constant: float, known: np.ndarray
    ) -> None:
        self.multipliers, self.trees, self._constant, self._known = (
            multipliers,
            trees,
            constant,
            known,
        )

    @property
    def reached(self) -> float:
        """The most that it is at the blocks' points so far."""
        return self._constant + float(np.maximum(self._known, self.trees.reached()).sum())

    def work(self, least: float) -> bool:
        """One round, to bound it no more closely than it deserves, and at best to `least`."""
        most = self.reached
        spare = max(_ACCURACY * most, -0.9 * most, least) if math.isfinite(most) else least
        reached = np.maximum(self._known, self.trees.reached())
        return self.trees.work(reached + spare / len(reached))

    def proven(self) -> tuple[float, np.ndarray]:
        """The most that it can be, and each block's limit."""
        limits = np.maximum(self.trees.limits(), -1e300)
        rounding = 1e-14 * (abs(self._constant) + float(np.abs(limits).sum()))
        return self._constant + math.fsum(limits) + rounding, limits


class _Decomposition:
    """The model of one box in blocks. Its objective is by how much a point beats the cutoff.

    The multipliers are those of the facts in `_coupling`, and then those of the `_copies`.
    """

    def __init__(
        self,
        region: Region,
        target: Target,
        objective: _Cleared,
        limits: dict[Limit, _Cleared],
        structure: Structure,
    ) -> None:
        self._region, self._target, self._objective = region, target, objective
        self._structure, self._deadline = structure, time.monotonic() + target.seconds
        self._homes: dict[int, set[int]] = defaultdict(set)
        for k, block in enumerate(structure.blocks):
            for atom in block:
                self._homes[atom].add(k)
        self._inside: list[dict[Limit, _Cleared]] = [{} for _ in structure.blocks]
        self._coupling: dict[Limit, _Cleared] = {}
        for limit, own in limits.items():
            is_dualised = limit.is_equation or limit.atom in structure.lifted
            block = None if is_dualised else self._owner(structure.supports[limit.atom])
            (self._coupling if block is None else self._inside[block])[limit] = own
        for atom, sign in ((atom, sign) for atom in structure.lifted for sign in (1, -1)):
            fact: Spelled = ["definition", atom, sign]
            self._coupling[Limit(~atom, sign, 0.0)] = _Cleared(
                fact, checker.read_fact(region, fact)
            )
        self._copies = [
            _Copy(j, k, sign)
            for j in structure.shared
            for k in self._homes[j]
            if k
            for sign in (1, -1)
        ]

    def _owner(self, support: frozenset[int]) -> int | None:
        """The smallest block that has all these atoms."""
        blocks = set.intersection(*(self._homes[atom] for atom in support)) if support else ()
        return min(blocks, key=lambda k: len(self._structure.blocks[k]), default=None)

    def _master(self, floats: FloatModel) -> Master:
        def row(one: _Cleared) -> Row:
            supports = self._structure.supports
            return {(self._owner(support_of(supports, m)), m): c for m, c in one.polynomial.items()}

        rows = [*map(row, (self._objective, *self._coupling.values()))]
        rows += [{(k, alone(j)): sign, (0, alone(j)): -sign} for j, k, sign in self._copies]
        inside = [row(one) for limits in self._inside for one in limits.values()]
        return Master(floats, rows, inside, self._structure)

    def _divisor_at(self, values: Values, one: _Cleared) -> float:
        return 1.0 if one.divisor is None else abs(values[one.divisor]) or 1.0

    def _first_multipliers(self, master: Master, at: Values, ends: np.ndarray) -> np.ndarray:
        """Those of the best point. The master finds the others from the points beside it."""
        known, scale = self._target.multipliers, self._divisor_at(at, self._objective)
        found = [
            scale * limit.multiplier(known) / self._divisor_at(at, one)
            for limit, one in self._coupling.items()
            if limit.atom >= 0
        ]
        if not (self._structure.lifted or self._structure.shared):
            return np.nan_to_num(found, posinf=0.0)
        own = [
            [a for a in block if a not in self._structure.shared]
            for block in self._structure.blocks
        ]
        groups = [[block[k] for block in own if k < len(block)] for k in range(max(map(len, own)))]
        for group in (*groups, *([j] for j in self._structure.shared)):
            real = [atom for atom in group if not self._region.is_discrete(atom)]
            for sign in (1, -1):
                near = np.array(at)
                near[real] += (
                    sign
                    * _STEP
                    * (abs(near) + _STEP * np.minimum(np.diff(ends, axis=0)[0], 1e30))[real]
                )
                master.add(np.clip(near, *ends).tolist())
        return np.concatenate([np.nan_to_num(found, posinf=0.0), master.solve()[1][len(found) :]])

    def _priced(self, master: Master, multipliers: np.ndarray, least: float) -> _Pricing:
        """Search each block until its points get no better, or to the end if the box may close."""
        weights = map(checker.exact, [1.0, *multipliers.tolist()])
        polynomials = (one.polynomial for one in (self._objective, *self._coupling.values()))
        total = checker.combination(*zip(weights, polynomials, strict=False))
        shifts: list[dict[int, float]] = [defaultdict(float) for _ in self._inside]
        for (j, k, sign), weight in zip(
            self._copies, multipliers[len(self._coupling) :].tolist(), strict=True
        ):
            shifts[k][j] += sign * weight
            shifts[0][j] -= sign * weight
        members = [*map(Member, self._structure.blocks, map(list, self._inside), shifts)]
        parts, rest = parts_of(self._region, total, self._structure.blocks, shifts)
        constant = ends_of(self._region.range_of(rest))[1]
        trees, known = Trees(self._region, members, parts), master.reached(multipliers)
        pricing, idle = _Pricing(multipliers, trees, constant, known), 0
        while time.monotonic() < self._deadline and (idle < _IDLE_ROUNDS or pricing.reached < 0):
            before = trees.reached().sum()
            if not pricing.work(least):
                break
            has_gained = not trees.reached().sum() - before <= _ACCURACY**2 * abs(pricing.reached)
            idle = 0 if has_gained else idle + 1
        return pricing

    def _add_best_points(self, master: Master, priced: _Pricing, otherwise: Values) -> list[Values]:
        """Give the master each block's best point, if that is better than those it has."""
        is_new = priced.trees.reached() > master.reached(priced.multipliers)
        everywhere, points = np.ones(len(is_new), bool), []
        for chosen in np.diag(everywhere)[is_new] if self._copies else [everywhere]:
            points.append(priced.trees.best_point(otherwise, chosen))
            master.add(points[-1], chosen & is_new)
        return points

    def _split(self, mean: Values, variances: np.ndarray, first: np.ndarray) -> Split | None:
        """On the atom that the mixture spreads most, and by preference on a discrete one."""
        region, scores = self._region, {}
        for j in np.flatnonzero(variances > 0).tolist():
            low, high = ends_of(region.intervals[j])
            if low < mean[j] < high < math.inf and low > -math.inf:
                width = min(first[1, j] - first[0, j], 1e3 * (high - low))
                share = variances[j] / ((high - low) * width) * len(self._homes[j]) ** 2
                scores[j] = (region.is_discrete(j) and variances[j] > 1e-7, share)
        if not scores:
            return None
        j = max(scores, key=scores.__getitem__)
        at = 0.8 * mean[j] + 0.1 * sum(ends_of(region.intervals[j]))
        return Split(
            alone(j),
            mean[j] if region.is_discrete(j) else at,
            mean[j] % 1 > 0.5,
            region.is_discrete(j),
        )

    def _offer(self, best: _Pricing) -> Offer:
        region, cutoff, divisor = self._region, self._target.cutoff, self._objective.divisor
        least = 1.0 if divisor is None else ends_of(region.intervals[divisor])[0]
        most, limits = best.proven()
        cost = cutoff if most < 0 else cutoff - 1.000001 * most / least - math.ulp(cutoff)
        pairs = zip(best.multipliers.tolist(), self._coupling.values(), strict=False)
        dualised = [[multiplier, one.fact] for multiplier, one in pairs if multiplier]

        def leaf(level: float) -> Entry:
            facts = [[1.0, _cleared(*below_level(region, level), _wide(region)).fact]]
            if divisor is not None and level < cutoff:
                # That gives the blocks the parts that they have at the cutoff.
                facts.append([cutoff - level, in_terms(region, Limit(divisor, 1, least).fact)[0]])
            steps, blocks = [["assume", region.sign * level]], best.trees.written(limits)
            return {"steps": steps, "sum": facts + dualised, "blocks": blocks}

        return Offer(cost, leaf)

    def bounded(self, memory: "Blocks") -> Offer:
        region, known = self._region, self._region.ends()
        ends = np.array([known.get(a, (0.0, 0.0)) for a in range(len(region.atoms.atoms))]).T
        memory.first_ends = ends if memory.first_ends is None else memory.first_ends
        start = FloatModel(region).values(self._target.point or [], known)
        master = self._master(FloatModel(region))
        for point in (start, *memory.points):
            master.add(np.clip(point, *ends).tolist())
        keys: list[Hashable] = [*(limit[:2] for limit in self._coupling), *self._copies]
        multipliers = self._first_multipliers(master, start, ends)
        if memory.multipliers:
            multipliers = np.array([*map(memory.multipliers.get, keys, multipliers)])
        scale = self._divisor_at(start, self._objective)
        least = scale * (self._target.best_cost - self._target.cutoff) * _ACCURACY
        best = priced = self._priced(master, multipliers, least)
        points, stride = [], 0.5
        for pricings_left in reversed(range(_MOST_PRICINGS)):
            if best.reached < 0:
                return self._offer(best)
            points += self._add_best_points(master, priced, start)
            value, duals, shares = master.solve()
            is_over = time.monotonic() > self._deadline or not pricings_left
            if is_over or value > (1 - 3 * _ACCURACY) * best.reached:
                break
            # Only part of the way to the master's multipliers, which alone would jump about.
            priced = self._priced(master, best.multipliers * (1 - stride) + duals * stride, least)
            stride = (
                (1 + 2 * stride) / 3 if priced.reached < best.reached else max(stride / 2, 0.25)
            )
            best = min(best, priced, key=lambda one: one.reached)
        while best.work(least) and time.monotonic() < self._deadline + self._target.seconds:
            pass
        mean, variances = master.moments(shares, start)
        discrete = set(filter(region.is_discrete, range(len(start))))
        rounded = master.moments(master.dive(shares, discrete), start)[0].tolist()
        memory.points = [rounded, *points[-8:]]
        memory.multipliers = dict(zip(keys, best.multipliers.tolist(), strict=True))
        split, count = (
            self._split(mean.tolist(), variances, memory.first_ends),
            len(region.atoms.model.variables),
        )
        starts = [point[:count] for point in (rounded, *points[-1:])]
        return self._offer(best)._replace(split=split, points=starts)


class Blocks:
    """A `Bounding`. From one box to the next, it keeps some points and the best multipliers."""

    def __init__(self) -> None:
        self.points: list[Values] = []
        self.multipliers: dict[Hashable, float] = {}
        self.first_ends: np.ndarray | None = None

    def __call__(self, region: Region, target: Target) -> Offer | None:
        if target.point is None or region.atoms.objective in region.constants:
            return None
        wide = _wide(region)
        objective = _cleared(*below_level(region, target.cutoff), wide)
        limits = {limit: _cleared(region, limit.fact, wide) for limit in limits_of(region)}
        structure = structure_of(
            region,
            [one.polynomial for one in (objective, *limits.values())],
            [limit.atom for limit in limits if not limit.is_equation],
            len(target.point) > _FEW_VARIABLES or target.seconds >= _ENOUGH_SECONDS,
        )
        if structure is None:
            return None
        return _Decomposition(region, target, objective, limits, structure).bounded(self)
