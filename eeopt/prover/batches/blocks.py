"""The Lagrangian in blocks: dualise the constraints that couple, and bound each block alone.

The multipliers start as the best point's, and are then improved by column generation.
"""

import math
import time
from collections.abc import Hashable

import numpy as np

from eeopt.checker import alone
from eeopt.prover.batches.decomposition import ACCURACY, Decomposition, Pricing, decomposed
from eeopt.prover.branching import Split
from eeopt.prover.entries import ends_of
from eeopt.prover.floats import FloatModel, Values
from eeopt.prover.narrowing import Region
from eeopt.prover.offers import Offer, Target

#: A pricing ends after so many rounds with no better point.
_MOST_PRICINGS, _IDLE_ROUNDS = 60, 3
#: A model of few variables is taken apart in the harder ways only once there are these seconds.
_FEW_VARIABLES, _ENOUGH_SECONDS = 14, 1.0
#: The relative step to the points that tell the master the slopes at the best point.
_STEP = 1e-4
#: So many of a box's last points are kept for the next box.
_KEPT = 8


class _Generation:
    """Column generation on one box. `ends` are by [end, atom], and a point has each atom."""

    def __init__(self, model: Decomposition, target: Target, ends: np.ndarray) -> None:
        self._model, self._target, self._ends = model, target, ends
        self._deadline, self.master = time.monotonic() + target.seconds, model.master()
        self.start = FloatModel(model.region).values(target.point or [], model.region.ends())
        gap = target.best_cost - target.cutoff
        self._least = ACCURACY * gap * model.objective.divisor_at(self.start)
        self.points: list[Values] = []

    def add(self, point: Values | np.ndarray) -> None:
        self.master.add(np.clip(point, *self._ends).tolist())

    def first_multipliers(self) -> np.ndarray:
        """Those of the best point. The master finds the others from points beside that."""
        model, structure = self._model, self._model.structure
        known = model.of_constraints(self._target.multipliers, self.start)
        if len(known) == len(model.keys):
            return known
        own = [[a for a in block if a not in structure.shared] for block in structure.blocks]
        groups = [[block[k] for block in own if k < len(block)] for k in range(structure.largest)]
        widths = np.minimum(self._ends[1] - self._ends[0], 1e30)
        for group in filter(None, [*groups, *([j] for j in structure.shared)]):
            step, real = (
                np.zeros(len(widths)),
                [a for a in group if not model.region.is_discrete(a)],
            )
            step[real] = _STEP * (np.abs(self.start) + _STEP * widths)[real]
            self.add(self.start + step)
            self.add(self.start - step)
        return np.concatenate([known, self.master.solve()[1][len(known) :]])

    def _priced(self, multipliers: np.ndarray) -> Pricing:
        """Search each block until its points get no better, or to the end if the box may close."""
        pricing, idle = self._model.pricing(multipliers, self.master.reached(multipliers)), 0
        while time.monotonic() < self._deadline and (idle < _IDLE_ROUNDS or pricing.reached < 0):
            before = pricing.trees.reached().sum()
            if not pricing.work(self._least):
                break
            gain = pricing.trees.reached().sum() - before
            idle = idle + 1 if gain <= ACCURACY**2 * abs(pricing.reached) else 0
        return pricing

    def _add_best_points(self, pricing: Pricing) -> None:
        """Give the master each block's best point, if that is better than those it has."""
        is_new = pricing.trees.reached() > pricing.known
        every = np.ones(len(is_new), bool)
        for chosen in np.diag(every)[is_new] if self._model.structure.shared else [every]:
            self.points.append(pricing.trees.best_point(self.start, chosen))
            self.master.add(self.points[-1], chosen & is_new)

    def best_pricing(self, multipliers: np.ndarray) -> Pricing:
        best = latest = self._priced(multipliers)
        stride = 0.5
        for _ in range(_MOST_PRICINGS):
            if best.reached < 0:
                break
            self._add_best_points(latest)
            value, duals, _ = self.master.solve()
            if time.monotonic() > self._deadline or value > (1 - 3 * ACCURACY) * best.reached:
                break
            # Only part of the way to the master's multipliers, which alone would jump about.
            latest = self._priced(best.multipliers * (1 - stride) + duals * stride)
            has_gained = latest.reached < best.reached
            best = latest if has_gained else best
            stride = (1 + 2 * stride) / 3 if has_gained else max(stride / 2, 0.25)
        while best.work(self._least) and time.monotonic() < self._deadline + self._target.seconds:
            pass
        return best


class Blocks:
    """A `Bounding`. From one box to the next, it keeps some points and the best multipliers."""

    def __init__(self) -> None:
        self._points: list[Values] = []
        self._multipliers: dict[Hashable, float] = {}
        self._first_widths: np.ndarray | None = None

    def _split(self, model: Decomposition, mean: Values, variances: np.ndarray) -> Split | None:
        """On the atom that the mixture spreads most, and by preference on a discrete one."""
        assert self._first_widths is not None
        region, scores = model.region, {}
        for j in np.flatnonzero(variances > 0).tolist():
            low, high = ends_of(region.intervals[j])
            if -math.inf < low < mean[j] < high < math.inf:
                first = min(self._first_widths[j], 1e3 * (high - low))
                share = variances[j] / ((high - low) * first) * len(model.homes[j]) ** 2
                scores[j] = (region.is_discrete(j) and variances[j] > 1e-7, share)
        if not scores:
            return None
        j = max(scores, key=scores.__getitem__)
        if region.is_discrete(j):
            return Split(alone(j), mean[j], mean[j] % 1 > 0.5, is_discrete=True)
        return Split(alone(j), 0.8 * mean[j] + 0.1 * sum(ends_of(region.intervals[j])))

    def __call__(self, region: Region, target: Target) -> Offer | None:
        if target.point is None or region.atoms.objective in region.constants:
            return None
        tries_all = len(target.point) > _FEW_VARIABLES or target.seconds >= _ENOUGH_SECONDS
        if (model := decomposed(region, target.cutoff, tries_all)) is None:
            return None
        known = region.ends()
        ends = np.array([known.get(atom, (0.0, 0.0)) for atom in range(len(region.atoms.atoms))]).T
        if self._first_widths is None:
            self._first_widths = ends[1] - ends[0]
        generation = _Generation(model, target, ends)
        master, start = generation.master, generation.start
        for point in (start, *self._points):
            generation.add(point)
        first = map(self._multipliers.get, model.keys, generation.first_multipliers())
        best = generation.best_pricing(np.array([*first]))
        if (offer := model.offer(best)).cost >= target.cutoff:
            return offer
        shares = master.solve()[2]
        mean, variances = master.moments(shares, start)
        discrete = set(filter(region.is_discrete, range(len(start))))
        rounded = master.moments(master.dive(shares, discrete), start)[0].tolist()
        self._points = [rounded, *generation.points[-_KEPT:]]
        self._multipliers = dict(zip(model.keys, best.multipliers.tolist(), strict=True))
        last = best.trees.best_point(start, np.ones(len(best.known), bool))
        points = [point[: len(target.point)] for point in (rounded, last)]
        return offer._replace(split=self._split(model, mean.tolist(), variances), points=points)
