"""The Lagrangian in blocks: dualise the constraints that couple, and bound each block alone.

The multipliers start as the best point's, and are then improved by column generation.
"""

import math
import time
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from eeopt import checker
from eeopt.checker import Monomial, Polynomial, alone
from eeopt.checker.batches.blocks import parts_of
from eeopt.model.program import Point
from eeopt.prover.batches.lagrangian import (
    Limit,
    Member,
    Trees,
    below_level,
    in_terms,
    limits_of,
    supports_of,
)
from eeopt.prover.batches.master import Master
from eeopt.prover.branching import Split
from eeopt.prover.entries import Entry, Spelled, ends_of
from eeopt.prover.floats import FloatModel, clipped
from eeopt.prover.narrowing import Region
from eeopt.prover.offers import Offer, Target

#: A constraint joins blocks, rather than being dualised, if that makes one of at most this size.
_SMALL_BLOCK = 3
_LARGEST_BLOCK = 12
_MOST_PRICINGS = 60
#: Where a gap stays, a bound is sought to this share of it.
_ACCURACY = 0.1


class _Cleared(NamedTuple):
    """A limit times the common denominator of its terms, if they have one."""

    fact: Spelled
    polynomial: Polynomial
    divisor: int | None = None


def _cleared(box: Region, fact: Spelled, supports: dict[int, frozenset[int]]) -> _Cleared:
    fact, polynomial = in_terms(box, fact)
    below = [{atom for atom, exponent in m if exponent == -1} for m in polynomial if m]
    for atom in set.intersection(*below) if below else ():
        if len(supports[atom]) > 1 and box.intervals[atom][0] > 0:
            return _Cleared(*in_terms(box, ["product", fact, Limit(atom, 1, 0.0).fact]), atom)
    return _Cleared(fact, polynomial)


class _Priced(NamedTuple):
    """With these multipliers, the Lagrangian is at most `most`, which is below 0 to close."""

    most: float
    multipliers: np.ndarray
    trees: Trees
    limits: np.ndarray


class _Decomposition:
    """The model of one box in blocks. Its objective is by how much a point beats the cutoff."""

    def __init__(self, region: Region, target: Target) -> None:
        self._region, self._target, self._supports = region, target, supports_of(region)
        self._deadline = time.monotonic() + target.seconds
        self._objective = _cleared(*below_level(region, target.cutoff), self._supports)
        cleared = {one: _cleared(region, one.fact, self._supports) for one in limits_of(region)}
        joined = self._joined(cleared)
        inside: dict[int, list[Limit]] = {joined[j]: [] for j in joined}
        self.coupling: dict[Limit, _Cleared] = {}
        for limit, own in cleared.items():
            blocks = {joined[j] for j in self._supports[limit.atom]}
            if len(blocks) == 1 and not limit.is_equation:
                inside[blocks.pop()].append(limit)
            else:
                self.coupling[limit] = own
        self.members = [Member(sorted(joined.subset(j)), own) for j, own in inside.items()]
        self._blocks = [member.variables for member in self.members]
        polynomials = [one.polynomial for one in (self._objective, *self.coupling.values())]
        self._polynomials = polynomials + [
            cleared[i].polynomial for m in inside.values() for i in m
        ]

    def _support(self, monomial: Monomial) -> frozenset[int]:
        return frozenset[int]().union(*(self._supports[atom] for atom, _ in monomial))

    def _joined(self, cleared: dict[Limit, _Cleared]) -> DisjointSet:
        """Variables share a block if they share a term, or a constraint that has few."""
        polynomials = (one.polynomial for one in (self._objective, *cleared.values()))
        terms = [self._support(monomial) for polynomial in polynomials for monomial in polynomial]
        joined = DisjointSet(sorted(frozenset[int]().union(*terms)))
        for variables in terms:
            for j in variables:
                joined.merge(min(variables), j)
        for limit in sorted(cleared, key=lambda limit: len(self._supports[limit.atom])):
            blocks = {joined[j] for j in self._supports[limit.atom]}
            if not limit.is_equation and sum(map(joined.subset_size, blocks)) <= _SMALL_BLOCK:
                for j in blocks:
                    joined.merge(min(blocks), j)
        return joined

    def _at_the_best_point(self, floats: FloatModel) -> tuple[np.ndarray, float]:
        """The best point's multipliers, and what the objective was multiplied by there."""
        values = floats.values(self._target.point or [])

        def factor(one: _Cleared) -> float:
            return 1.0 if one.divisor is None else abs(values[one.divisor]) or 1.0

        known, scale = self._target.multipliers, factor(self._objective)
        found = [limit.multiplier(known) / factor(one) for limit, one in self.coupling.items()]
        return np.nan_to_num(scale * np.array(found), posinf=0.0), scale

    def _priced(self, master: Master, multipliers: np.ndarray, scale: float) -> _Priced:
        """Bound each block, no more closely than these multipliers deserve."""
        weights = map(checker.exact, [1.0, *multipliers.tolist()])
        total = checker.combination(*zip(weights, self._polynomials, strict=False))
        parts, rest = parts_of(self._region, total, self._blocks)
        constant = ends_of(self._region.range_of(rest))[1]
        trees, known = Trees(self._region, self.members, parts), master.reached(multipliers)
        least = scale * (self._target.best_cost - self._target.cutoff) * _ACCURACY
        while time.monotonic() < self._deadline:
            reached = np.maximum(known, trees.reached())
            most = constant + reached.sum()
            spare = max(_ACCURACY * most, -0.9 * most, least) if math.isfinite(most) else least
            if not trees.work(reached + spare / len(reached)):
                break
        limits = np.maximum(trees.limits(), -1e300)
        rounding = 1e-14 * (abs(constant) + np.abs(limits).sum())
        return _Priced(constant + math.fsum(limits) + float(rounding), multipliers, trees, limits)

    def _split(self, mean: Point, variances: np.ndarray) -> Split | None:
        """On the variable that the mixture spreads most, and by preference on a discrete one."""
        region, scores = self._region, {}
        for j in np.flatnonzero(variances > 0).tolist():
            low, high = ends_of(region.intervals[j])
            if low < mean[j] < high < math.inf and low > -math.inf:
                share = variances[j] / (high - low) ** 2
                scores[j] = (region.is_discrete(j) and variances[j] > 1e-7, share)
        if not scores:
            return None
        j = max(scores, key=scores.__getitem__)
        return Split(alone(j), mean[j], mean[j] % 1 > 0.5, region.is_discrete(j))

    def _offer(self, best: _Priced) -> Offer:
        region, cutoff, divisor = self._region, self._target.cutoff, self._objective.divisor
        least = 1.0 if divisor is None else ends_of(region.intervals[divisor])[0]
        cost = cutoff if best.most < 0 else cutoff - 1.000001 * best.most / least - math.ulp(cutoff)

        def leaf(level: float) -> Entry:
            facts = [[1.0, _cleared(*below_level(region, level), self._supports).fact]]
            if divisor is not None and level < cutoff:
                # That gives the blocks the parts that they have at the cutoff.
                facts.append([cutoff - level, in_terms(region, Limit(divisor, 1, least).fact)[0]])
            pairs = zip(best.multipliers.tolist(), self.coupling.values(), strict=True)
            facts += [[multiplier, one.fact] for multiplier, one in pairs if multiplier]
            blocks = best.trees.written(best.limits)
            return {"steps": [["assume", region.sign * level]], "sum": facts, "blocks": blocks}

        return Offer(cost, leaf)

    def _master(self, floats: FloatModel) -> Master:
        owners = {j: k for k, variables in enumerate(self._blocks) for j in variables}
        owner_of = {m: owners[min(self._support(m))] for p in self._polynomials for m in p if m}
        return Master(floats, self._polynomials, len(self.coupling), owner_of, self._blocks)

    def bounded(self, memory: "Blocks") -> Offer:
        floats, ends = FloatModel(self._region), self._region.ends()
        master, start = self._master(floats), clipped(self._target.point or [], ends)
        for point in (start, *memory.points):
            master.add(clipped(point, ends))
        multipliers, scale = self._at_the_best_point(floats)
        if memory.multipliers:
            multipliers = np.array([memory.multipliers.get(one[:2], 0.0) for one in self.coupling])
        best = priced = self._priced(master, multipliers, scale)
        points, stride = [], 0.5
        while best.most >= 0:
            points.append(priced.trees.best_point(start))
            master.add(points[-1], priced.trees.reached() > master.reached(priced.multipliers))
            value, duals, shares = master.solve()
            is_over = time.monotonic() > self._deadline or len(points) > _MOST_PRICINGS
            if is_over or value > (1 - 3 * _ACCURACY) * best.most:
                break
            # Only part of the way to the master's multipliers, which alone would jump about.
            priced = self._priced(master, best.multipliers * (1 - stride) + duals * stride, scale)
            stride = (1 + 2 * stride) / 3 if priced.most < best.most else max(stride / 2, 0.25)
            best = min(best, priced, key=lambda one: one.most)
        else:
            return self._offer(best)
        mean, variances = master.moments(shares, start)
        discrete = set(filter(self._region.is_discrete, range(len(start))))
        rounded = master.moments(master.dive(shares, discrete), start)[0].tolist()
        memory.points = [rounded, *points[-8:]]
        pairs = zip(self.coupling, best.multipliers.tolist(), strict=True)
        memory.multipliers = {limit[:2]: multiplier for limit, multiplier in pairs}
        split = self._split(mean.tolist(), variances)
        return self._offer(best)._replace(split=split, points=[rounded, points[-1]])


class Blocks:
    """A `Bounding`. From one box to the next, it keeps some points and the best multipliers."""

    def __init__(self) -> None:
        self.points: list[Point] = []
        self.multipliers: dict[tuple[int, int], float] = {}

    def __call__(self, region: Region, target: Target) -> Offer | None:
        if target.point is None or region.atoms.objective in region.constants:
            return None
        model = _Decomposition(region, target)
        sizes = [len(member.variables) for member in model.members]
        return model.bounded(self) if len(sizes) > 1 and max(sizes) <= _LARGEST_BLOCK else None
