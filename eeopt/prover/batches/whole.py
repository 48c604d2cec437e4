"""Bound a box's whole model by batches. The work can be taken up again, round by round."""

import math

import numpy as np

from eeopt import checker
from eeopt.model.program import Point
from eeopt.prover.batches.lagrangian import (
    Member,
    Trees,
    below_level,
    in_terms,
    limits_of,
    supports_of,
)
from eeopt.prover.entries import Entry, ends_of
from eeopt.prover.narrowing import Region
from eeopt.prover.offers import Offer

#: With more variables, a box is too dear and the boxes are too many.
_MOST_VARIABLES = 64


class Whole:
    """It raises `Refused` if the model cannot be put on a tape."""

    def __init__(self, region: Region) -> None:
        self._region, limits, supports = region, limits_of(region), supports_of(region)
        atoms = [region.atoms.objective, *(limit.atom for limit in limits)]
        self._variables = sorted(frozenset[int]().union(*(supports[atom] for atom in atoms)))
        checker.require(0 < len(self._variables) <= _MOST_VARIABLES, "it has too many variables")
        part = dict(in_terms(*below_level(region, 0.0))[1])
        #: The cost is this minus the part that the batches bound.
        self._offset = -part.pop((), checker.exact(0.0))
        self._trees = Trees(region, [Member(self._variables, limits)], [part])
        self._tree = self._trees.trees[0][1]

    @property
    def boxes(self) -> int:
        return self._tree.count

    @property
    def is_shrinking(self) -> bool:
        return self._tree.is_shrinking

    def _limit_at(self, cost: float) -> float:
        """The limit on the part that proves a cost, with a few last digits to spare."""
        offset = checker.as_float(self._offset)
        return offset - cost - 1e-15 * (abs(offset) + abs(cost)) - 1e-300

    def work(self, cutoff: float) -> bool:
        """One round. Returns whether there was anything to do."""
        goal = self._limit_at(cutoff) if cutoff < math.inf else -math.inf
        return self._trees.work(np.array([goal - 1e-14 * (abs(goal) + abs(cutoff))]))

    @property
    def reached(self) -> float:
        """The least cost at a point that seems feasible."""
        return checker.as_float(self._offset) - float(self._tree.reached[0])

    def best_point(self, otherwise: Point) -> Point:
        return self._trees.best_point(otherwise, np.ones(1, bool))

    def promising_point(self, otherwise: Point) -> Point:
        found = dict(zip(self._variables, self._tree.promising.tolist(), strict=True))
        return [found.get(j, x) for j, x in enumerate(otherwise)]

    def offer(self) -> Offer:
        region, offset = self._region, checker.as_float(self._offset)
        limit, ends = float(self._trees.limits()[0]), region.intervals[region.atoms.objective]
        dearest = region.sign * ends_of(ends)[region.sign > 0]
        cost = offset - limit - 3e-15 * (abs(offset) + abs(limit)) - 1e-290
        if limit < -1e300:
            cost = math.inf if dearest < 1e290 else 1e290

        def leaf(level: float) -> Entry:
            steps = [["assume", region.sign * level]] if level < math.inf else []
            level = level if level < math.inf else dearest
            fact = in_terms(*below_level(region, level))[0]
            blocks = self._trees.written(np.array([self._limit_at(level)]))
            return {"steps": steps, "sum": [[1.0, fact]], "blocks": blocks}

        return Offer(cost if limit < math.inf else -math.inf, leaf)
