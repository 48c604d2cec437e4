"""Examine one node of the tree: narrow it, bound it, and say where to split it if need be."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from eeopt.checker import Empty, Gap
from eeopt.model.program import Point
from eeopt.prover.bounding import Bound, Legacy, Programme, new_solver
from eeopt.prover.branching import Brancher, Split
from eeopt.prover.cuts import Cut
from eeopt.prover.descent import Descent, Relaxed
from eeopt.prover.entries import ends_of
from eeopt.prover.floats import clipped
from eeopt.prover.narrowing import Region
from eeopt.prover.points import Incumbent
from eeopt.prover.relaxation import Relaxation, pattern_of
from eeopt.prover.tree import TreeNode

#: By default: the relative gap that is tried first on a small model, and the widest.
_TIGHT_GAP, _WIDEST_GAP = 2e-10, 9e-7
#: Of a gap that the user has chosen, the search uses this share.
_USED = 0.9
#: Where the cost is zero but for its constant, a gap is relative to less than this share of it.
_NO_GAP = 1e-8
#: From this many atoms on, a linear programme costs more than a run of Ipopt.
_LARGE = 150
#: A node is solved again after a better point or with more effort, up to this many times.
_TRIES = 8
#: The rounds of tangents before Ipopt is asked, and in all.
_FIRST_ROUNDS, _ROUNDS = 3, 8
#: In the first nodes, a fraction in Ipopt's point is reason enough to split, with no bound.
#: Later ones go on from their parents' programmes.
_FIRST_NODES = 10
#: With more discrete variables, even the first splits are worth a linear programme.
_MANY_DISCRETE = 10
#: A further round of tangents is taken to gain at most this many times the last one's gain.
_PACE = 3.0
#: A leaf with more facts is slow to check, and seldom refused.
_MANY_FACTS = 100
#: How far to either side of a point its blurred tangents are taken, relatively.
_BLUR = 3e-6
#: A closer look at a linear programme measures its columns in this share of their sizes.
_ZOOM = 1e-9


@dataclass(frozen=True)
class Aim:
    """When a search that need not close its gap may stop. The two levels are costs."""

    #: The bound may be a factor of 1 + gap from the best cost.
    gap: float
    #: A bound that is good enough, whatever the best cost is.
    enough: float = math.inf
    #: The bound must reach this, unless a point costs less.
    needed: float = -math.inf
    #: Whether other bounds than the linear programme get their turns.
    is_thorough: bool = False

    def cutoff(self, best: float) -> float:
        """The bound that meets this aim, given the best cost."""
        near = best / (1 + self.gap) if best > 0 else best * (1 + self.gap)
        if self.gap == math.inf:
            near = -math.inf if best < math.inf else best
        return min(max(near, self.needed) if best > self.needed else near, self.enough)


@dataclass
class Effort:
    """How hard the search works. It starts with what a convex model needs, and only rises."""

    gap: float
    widest: float
    #: Whether relaxations leave out most of what only a nonconvex model needs.
    is_lean: bool = True
    #: Whether the certificate checker has refused a leaf, and whether tangents are blurred because
    #: of that.
    was_refused: bool = False
    is_blurred: bool = False
    #: Whether anything but a discrete variable has been split.
    is_spatial: bool = False

    @property
    def needs_blur(self) -> bool:
        return self.was_refused and not self.is_blurred

    def raise_it(self, is_close: bool) -> bool:
        """Raise the effort, and say whether that was possible. `is_close` favours a wider gap."""
        if self.needs_blur:
            self.is_blurred = True
        elif is_close and self.gap < self.widest:
            self.gap = min(70 * self.gap, self.widest)
        elif self.is_lean:
            self.is_lean = False
        else:
            return False
        return True


class _Again(Exception):
    """Raised to examine a node again, after a better point or a rise in effort."""


class Examiner:
    """Examines nodes, with the given point finder and branching rule."""

    def __init__(
        self,
        root: Region,
        best: Incumbent,
        descent: Descent,
        brancher: Brancher,
        seconds_left: Callable[[], float],
        aim: Aim | None,
        is_hasty: bool,
    ) -> None:
        self._best, self._descent, self._brancher = best, descent, brancher
        self._seconds_left, self._aim, self._is_hasty = seconds_left, aim, is_hasty
        self._solver, self._rng = new_solver(), np.random.default_rng(0)
        size = len(root.atoms.atoms)
        # Rounding errors add up with the size of a leaf.
        self.effort = Effort(min(_TIGHT_GAP * max(1, size / 50), _WIDEST_GAP), _WIDEST_GAP)
        if aim is not None:
            self.effort = Effort(_WIDEST_GAP, _WIDEST_GAP, is_lean=False)
        elif best.relative_gap != Gap().relative:
            self.effort = Effort(_USED * best.relative_gap, _USED * best.relative_gap)
        self.is_large, self._is_linear = size > _LARGE, root.is_linear()
        has_many = len(brancher.discrete) > _MANY_DISCRETE and not self.is_large
        self._first_nodes = 1 if has_many else _FIRST_NODES
        self._latest: Relaxation | None = None
        #: The least cost that any node was narrowed by. Nothing is known of dearer points.
        self.assumed = math.inf
        self.count = 0

    def cutoff(self) -> float:
        """Only points that cost less than this are looked for."""
        if self._aim is not None:
            return self._aim.cutoff(self._best.cost)
        return self._best.cost - self.effort.gap * self._best.scale

    def _closes(self, node: TreeNode, bound: Bound) -> bool:
        """Keep a bound if it is the node's best. Returns whether it has closed the node."""
        best, effort = self._best, self.effort
        allowed = min(20 * effort.gap, 1.05 * effort.widest) * best.scale
        if bound.cost < (self.cutoff() if self._aim else best.cost - allowed):
            node.bound = max(node.bound, bound, key=lambda found: found.cost)
            # With no gap to spare, the multipliers must be made exact.
            is_exact = bool(bound.facts) and best.scale <= _NO_GAP * abs(best.cost) < math.inf
            return is_exact and node.close(bound._replace(cancelled=bound.basic), best.cost)
        cost = min(bound.cost, self.cutoff()) if bound.cost < math.inf else math.inf
        is_large = self.count < _FIRST_NODES and len(bound.facts) > _MANY_FACTS
        is_routine = self.count > _FIRST_NODES and not (effort.was_refused or bound.cancelled)
        is_trusted = self._is_hasty and (is_large or is_routine)
        is_closed = node.close(bound, cost, not is_trusted)
        effort.was_refused |= not is_closed
        return is_closed

    def closes_by_intervals(self, node: TreeNode, is_quick: bool = False) -> bool:
        region, cutoff = node.region, self.cutoff()
        try:
            if cutoff < region.sign * region.assumed:
                self.assumed = min(self.assumed, cutoff)
                region.look_below(cutoff)
            region.narrow(2 if is_quick else 3 if node.depth else 6, is_quick)
        except Empty:
            node.bound, node.proof = Bound(math.inf), {"steps": []}
            return True
        low, high = ends_of(region.intervals[region.atoms.objective])
        return self._closes(node, Bound(-high if region.maximise else low))

    def _tangents(self, programme: Programme, point: Point) -> list[Cut]:
        """The tangents at a point, or else just to either side of it.

        The tangent at an exact optimum leaves HiGHS no multiplier to spare for cancelling a column.
        """
        points, relaxation = [point], programme.relaxation
        if self.effort.is_blurred:
            signs = self._rng.choice([-1, 1], len(point))
            shares = _BLUR * signs * self._rng.uniform(0.5, 1, len(point))
            points = [(point * (1 + side * shares)).tolist() for side in (1, -1)]
        values = (relaxation.floats.values(at, programme.ends) for at in points)
        return [cut for at in values for cut in programme.tangents(relaxation.solution_at(at))]

    def _relaxation(self, node: TreeNode) -> Relaxation:
        """Reuse the parent's relaxation or the last one if it fits, and else build one."""
        legacy, pattern = node.start.legacy, pattern_of(node.region, self.effort.is_lean)
        if legacy and legacy.relaxation.pattern == pattern:
            return legacy.relaxation
        if self._latest is None or self._latest.pattern != pattern:
            self._latest = Relaxation(node.region.copy(), self.effort.is_lean)
        return self._latest

    def _programme(self, node: TreeNode, relaxed: Relaxed | None) -> Programme:
        """The node's LP, with tangents at its point, at the best one, and where they helped."""
        points = [relaxed.point if relaxed else node.start.point]
        if (best := self._best.point) and best != points[0] and not self.is_large:
            is_inside = best == clipped(best, node.ends)
            points.insert(0 if is_inside and not relaxed else 1, best)
        programme = Programme(
            self._solver, self._relaxation(node), node.region, node.ends, points[0]
        )
        cuts = [cut for point in points for cut in self._tangents(programme, point)]
        if (legacy := node.start.legacy) and legacy.relaxation is programme.relaxation:
            cuts += legacy.tangents
        programme.add(cuts)
        return programme

    def _closes_by_cuts(self, node: TreeNode, programme: Programme, rounds: int) -> bool:
        """Solve, and add tangents at the solution for as long as that may close the node."""
        before = -math.inf
        for done in range(1, rounds + 1):
            bound = programme.solve(self._seconds_left())
            if self._closes(node, bound):
                return True
            needed = min(self.cutoff() - bound.cost, self._best.scale)
            is_on_track = (
                done < _FIRST_ROUNDS or (bound.cost - before) * (rounds - done + 1) > needed
            )
            if (
                done == rounds
                or not is_on_track
                or self.effort.needs_blur
                or self._seconds_left() < 0
                or not programme.separate()
            ):
                break
            before = bound.cost
        return False

    def _relaxed(self, node: TreeNode) -> Relaxed:
        """Ipopt's optimum of the node, with its split only if that needs no bound first."""
        best, before = self._best, self._best.cost
        relaxed = self._descent.relaxed(node, self.effort.gap)
        is_early = self.count < self._first_nodes and self._aim is None
        if relaxed.split and is_early and best.would_take(relaxed.cost, self.effort.gap):
            return relaxed
        if best.cost < before:
            node.start.is_solved_locally, node.start.point = relaxed.split is None, relaxed.point
            raise _Again
        return replace(relaxed, split=None)

    def _try_harder(self, node: TreeNode, programme: Programme) -> None:
        left = self._best.cost - node.bound.cost
        is_close = programme.last.infeasibility > 0 or left < self.effort.widest * self._best.scale
        if self.effort.raise_it(is_close and self._best.point is not None):
            raise _Again

    def _split_by_relaxation(self, node: TreeNode) -> Split | None:
        descent, start, relaxed = self._descent, node.start, None
        wants_ipopt = not (self._is_linear or start.is_solved_locally) and descent.has_time()
        if wants_ipopt and (self.is_large or not descent.solved_choices):
            relaxed, wants_ipopt = self._relaxed(node), False
            if relaxed.split:
                return relaxed.split
        programme = self._programme(node, relaxed)
        if self._closes_by_cuts(node, programme, _FIRST_ROUNDS if wants_ipopt else _ROUNDS):
            return None
        if wants_ipopt:
            if self.effort.is_spatial:
                start.point = programme.point(start.point)
            if (relaxed := self._relaxed(node)).split:
                return relaxed.split
            programme.add(self._tangents(programme, relaxed.point))
            if self._closes_by_cuts(node, programme, _ROUNDS):
                return None
        if relaxed and self.cutoff() <= relaxed.cost < math.inf:
            self._try_harder(node, programme)  # Ipopt sees nothing better here
        start.legacy = programme.legacy()
        point = programme.point(start.point)
        self._look_for_points(node, programme, point)
        if self._best.point is None and self._closes_by_zooming(node, programme, point):
            return None
        split = self._brancher.fractional(point, node.ends)
        if split is None or (programme.last.infeasibility > 0 and not self.effort.is_blurred):
            self._try_harder(node, programme)
        start.point = point
        return self._best_split(node, programme, split)

    def _split_quickly(self, node: TreeNode, legacy: Legacy) -> Split | None:
        """Go on from the parent's programme. Ipopt is asked only where no fraction is left."""
        programme = Programme(self._solver, legacy.relaxation, node.region, node.ends, legacy)
        start, before = node.start, -math.inf
        for done in range(1, _ROUNDS + 1):
            if self._closes(node, bound := programme.solve(self._seconds_left())):
                return None
            point, gap = programme.point(start.point), self.cutoff() - bound.cost
            start.point, split = point, self._brancher.fractional(point, node.ends)
            can_split = bool(split) or self.effort.is_spatial
            if done == _ROUNDS or (can_split and _PACE * (bound.cost - before) < gap):
                break
            if done % _FIRST_ROUNDS == 0 and not can_split:
                optimum = self._descent.from_rounded(node, self._brancher.rounded(point, node.ends))
                programme.add(self._tangents(programme, optimum.point))
            elif not programme.separate():
                break
            before = bound.cost
        if not can_split or bound.cost == -math.inf or programme.last.infeasibility > 1e-9:
            start.legacy, start.is_solved_locally = None, False  # so it is examined in full
            raise _Again
        start.legacy = programme.legacy()
        self._look_for_points(node, programme, point)
        if split and not legacy.relaxation.gain:
            split = self._brancher.strong(programme, point, gap)
        return self._best_split(node, programme, split)

    def _closes_by_zooming(self, node: TreeNode, programme: Programme, point: Point) -> bool:
        """Look closely at a solution that is no feasible point, for a fine contradiction."""
        floats = programme.relaxation.floats
        if floats.worst_violation(floats.values(point, node.ends)) > _ZOOM:
            return False
        closer = Programme(new_solver(), programme.relaxation, node.region, node.ends, point, _ZOOM)
        closer.add(programme.cuts[programme.first_tangent :])
        bound = closer.contradiction(self._seconds_left())
        return bool(bound.facts) and node.close(bound, math.inf)

    def _look_for_points(self, node: TreeNode, programme: Programme, point: Point) -> None:
        best, before = self._best, self._best.cost
        rounded = self._brancher.rounded(point, node.ends)
        has_gained = best.offer_if_close(programme.relaxation.floats, rounded, node.ends, 1e-7)
        is_unguided = self.effort.is_spatial or self.count >= self._first_nodes
        is_due = (is_unguided or best.point is None) and self._descent.has_time()
        real = set(range(len(point))).difference(self._brancher.discrete, node.region.constants)
        if real and not self._is_linear and (has_gained or is_due):
            self._descent.from_rounded(node, rounded)
        if best.cost < before - 1e-3 * self.effort.gap * best.scale:
            raise _Again

    def _best_split(
        self, node: TreeNode, programme: Programme, split: Split | None
    ) -> Split | None:
        """The split on a fraction, if there is one, or a better one."""
        brancher, effort, point = self._brancher, self.effort, node.start.point
        if split is None or effort.is_spatial:
            gap = min(1.0, (self._best.cost - node.least_cost) / (self._best.scale or 1.0))
            split = brancher.more_promising(split, brancher.spatial(programme, point, gap))
            split = split or brancher.widest(node.region, point, node.ends)
        if split is None or not split.is_discrete:
            effort.is_spatial = True
            if effort.gap < effort.widest:
                effort.gap = effort.widest
                raise _Again
        return split

    def _usable_legacy(self, node: TreeNode) -> Legacy | None:
        """The parent's, unless the node deserves a relaxation of its own."""
        if not (legacy := node.start.legacy) or self.count < self._first_nodes:
            return None
        relaxation = legacy.relaxation
        is_usable = relaxation.region.sums is node.region.sums and not relaxation.is_lean
        if self.effort.is_spatial and not relaxation.floats.is_polynomial:
            # A new sign may give a logarithm, on which the bounds of such a model depend.
            is_usable = relaxation.pattern == pattern_of(node.region, False)
        return legacy if is_usable else None

    def examine(self, node: TreeNode) -> Split | None:
        """Narrow and bound a node. Return its split, or None if it is closed or cannot be split."""
        self.count += 1
        self.effort.is_lean &= self.count < self._first_nodes
        for tries_left in reversed(range(_TRIES)):
            if self.closes_by_intervals(node, bool(self._usable_legacy(node))):
                return None
            node.ends = node.region.ends()
            if split := self._brancher.switch(node.region, node.ends):
                node.start.local = None  # Ipopt is better off with the binary put in
                return split
            if not tries_left or self._seconds_left() < 0:
                break
            with suppress(_Again):
                if legacy := self._usable_legacy(node):
                    return self._split_quickly(node, legacy)
                return self._split_by_relaxation(node)
        return self._brancher.widest(node.region, node.start.point, node.ends)
