"""Examine one case of the tree: narrow it, bound it, and say where to split it if need be."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from eeopt.checker import Empty, Gap, alone
from eeopt.model.program import Point
from eeopt.prover.bounding import Bound, Programme, leaf, new_solver
from eeopt.prover.branching import Brancher, Split
from eeopt.prover.cuts import Row
from eeopt.prover.descent import Descent, Relaxed
from eeopt.prover.entries import Ends, ends_of
from eeopt.prover.narrowing import Region
from eeopt.prover.points import Incumbent
from eeopt.prover.relaxation import Relaxation, pattern_of
from eeopt.prover.tree import Case

#: By default: the relative gap that is tried first on a small model, and the widest.
_TIGHT_GAP, _WIDEST_GAP = 2e-10, 9e-7
#: Of a gap that the user has chosen, the search uses this share.
_USED = 0.9
#: Where the cost is zero but for its constant, a gap is relative to less than this share of it.
_NO_GAP = 1e-8
#: From this many atoms on, a linear programme costs more than a run of Ipopt.
_LARGE = 150
#: A case is solved again after a better point or with more effort, up to this many times.
_TRIES = 8
#: The rounds of tangents before Ipopt is asked, and in all.
_FIRST_ROUNDS, _ROUNDS = 3, 8
#: In the first cases, a fraction in Ipopt's point is reason enough to split, with no bound.
_FIRST_CASES = 10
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
    """Raised to examine a case again, after a better point or a rise in effort."""


class Examiner:
    """Examines cases, with the given point finder and branching rule."""

    def __init__(
        self,
        root: Region,
        best: Incumbent,
        descent: Descent,
        brancher: Brancher,
        seconds_left: Callable[[], float],
        aim: Aim | None = None,
    ) -> None:
        self._best, self._descent, self._brancher = best, descent, brancher
        self._seconds_left, self._solver, self._rng = (
            seconds_left,
            new_solver(),
            np.random.default_rng(0),
        )
        size = len(root.atoms.atoms)
        # Rounding errors add up with the size of a leaf.
        self.effort = Effort(min(_TIGHT_GAP * max(1, size / 50), _WIDEST_GAP), _WIDEST_GAP)
        if aim is not None:
            self.effort = Effort(_WIDEST_GAP, _WIDEST_GAP, is_lean=False)
        elif best.relative_gap != Gap().relative:
            self.effort = Effort(_USED * best.relative_gap, _USED * best.relative_gap)
        self._aim = aim
        self.is_large, self._is_linear = size > _LARGE, root.is_linear()
        self._sign, self._latest = -1 if root.maximise else 1, dict[object, Relaxation]()
        #: The least cost that any case was narrowed by. Nothing is known of dearer points.
        self.assumed = math.inf
        self.count = 0

    def cutoff(self) -> float:
        """Only points that cost less than this are looked for."""
        if self._aim is not None:
            return self._aim.cutoff(self._best.cost)
        return self._best.cost - self.effort.gap * self._best.scale

    def _closes(self, case: Case, bound: Bound) -> bool:
        """Keep a bound if it is the case's best. Returns whether it has closed the case."""
        allowed = min(20 * self.effort.gap, 1.05 * self.effort.widest) * self._best.scale
        if bound.cost < (self.cutoff() if self._aim else self._best.cost - allowed):
            case.bound = max(case.bound, bound, key=lambda found: found.cost)
            has_no_gap = self._best.scale <= _NO_GAP * abs(self._best.cost) < math.inf
            return has_no_gap and self._closes_exactly(case, bound)
        cost = min(bound.cost, self.cutoff()) if bound.cost < math.inf else math.inf
        if (proof := leaf(case.region, bound, cost)) is None:
            self.effort.was_refused = True
            return False
        case.close(cost, proof)
        return True

    def _closes_exactly(self, case: Case, bound: Bound) -> bool:
        """With no gap to spare, the multipliers must be made exact."""
        exact = replace(bound, cancelled=bound.basic)
        if bound.facts and (proof := leaf(case.region, exact, self._best.cost)) is not None:
            case.close(self._best.cost, proof)
        return case.proof is not None

    def _closes_by_intervals(self, case: Case) -> bool:
        region, cutoff = case.region, self.cutoff()
        try:
            if cutoff < self._sign * region.assumed:
                self.assumed = min(self.assumed, cutoff)
                region.look_below(cutoff)
            region.narrow(3 if case.depth else 6)
        except Empty:
            case.close(math.inf, {})
            return True
        low, high = ends_of(region.intervals[region.atoms.objective])
        return self._closes(case, Bound(-high if region.maximise else low))

    def _tangents(self, programme: Programme, point: Point, ends: dict[int, Ends]) -> list[Row]:
        """The tangents at a point, or else just to either side of it.

        The tangent at an exact optimum leaves HiGHS no multiplier to spare for cancelling a column.
        """
        points, relaxation = [point], programme.relaxation
        if self.effort.is_blurred:
            signs = self._rng.choice([-1, 1], len(point))
            shares = _BLUR * signs * self._rng.uniform(0.5, 1, len(point))
            points = [(point * (1 + side * shares)).tolist() for side in (1, -1)]
        solutions = (relaxation.solution_at(relaxation.floats.values(at, ends)) for at in points)
        return [row for solution in solutions for row in programme.tangents(solution)]

    def _relaxation(self, case: Case) -> Relaxation:
        """Reuse the parent's relaxation or the last one if it fits, and else build one."""
        pattern = pattern_of(case.region, self.effort.is_lean)
        if case.relaxation is None or case.relaxation.pattern != pattern:
            if pattern not in self._latest:
                self._latest = {pattern: Relaxation(case.region.copy(), self.effort.is_lean)}
            case.relaxation, case.tangents = self._latest[pattern], []
        return case.relaxation

    def _programme(self, case: Case, relaxed: Relaxed | None, ends: dict[int, Ends]) -> Programme:
        """The case's LP, with tangents at its point, at the best one, and where they helped."""
        points, relaxation = [relaxed.point if relaxed else case.start], self._relaxation(case)
        if (best := self._best.point) and best != points[0] and not self.is_large:
            is_inside = all(ends[j][0] <= x <= ends[j][1] for j, x in enumerate(best))
            points.insert(0 if is_inside and not relaxed else 1, best)
        reference = relaxation.floats.values(points[0], ends)
        programme = Programme(self._solver, relaxation, case.region, reference, ends)
        rows = [row for point in points for row in self._tangents(programme, point, ends)]
        for family, solution in case.tangents:
            rows += family.tangents(programme.scene, solution)
        programme.add_fixed_rows(rows)
        return programme

    def _closes_by_cuts(self, case: Case, programme: Programme, rounds: int) -> bool:
        """Solve, and add tangents at the solution for as long as that may close the case."""
        before = -math.inf
        for rounds_left in reversed(range(rounds)):
            bound = programme.solve(self._seconds_left())
            if self._closes(case, bound):
                return True
            needed = min(self.cutoff() - bound.cost, self._best.scale)
            is_on_track = (bound.cost - before) * (rounds_left + 1) > needed
            if not rounds_left or self.effort.needs_blur or self._seconds_left() < 0:
                break
            if rounds - rounds_left >= _FIRST_ROUNDS and not is_on_track:
                break
            if not programme.add(programme.tangents(programme.solution), 1e-11):
                break
            before = bound.cost
        return False

    def _relaxed(self, case: Case, ends: dict[int, Ends]) -> Relaxed:
        before = self._best.cost
        relaxed = self._descent.relaxed(case, ends, self.effort.gap)
        if self._best.cost < before and not self._is_reason_to_split(relaxed):
            case.is_solved_locally, case.start = relaxed.split is None, relaxed.point
            raise _Again
        return relaxed

    def _is_reason_to_split(self, relaxed: Relaxed) -> bool:
        is_promising = self._best.would_take(relaxed.cost, self.effort.gap)
        is_early = self.count < _FIRST_CASES and self._aim is None
        return relaxed.split is not None and is_promising and is_early

    def _try_harder(self, case: Case, programme: Programme) -> None:
        left = self._best.cost - case.bound.cost
        is_close = programme.infeasibility > 0 or left < self.effort.widest * self._best.scale
        if self.effort.raise_it(is_close and self._best.point is not None):
            raise _Again

    def _split_by_relaxation(self, case: Case, ends: dict[int, Ends]) -> Split | None:
        descent, relaxed = self._descent, None
        wants_ipopt = not (self._is_linear or case.is_solved_locally) and descent.has_time()
        if wants_ipopt and (self.is_large or not descent.has_found_a_local_optimum):
            relaxed, wants_ipopt = self._relaxed(case, ends), False
            if self._is_reason_to_split(relaxed):
                return relaxed.split
        programme = self._programme(case, relaxed, ends)
        if self._closes_by_cuts(case, programme, _FIRST_ROUNDS if wants_ipopt else _ROUNDS):
            return None
        if wants_ipopt:
            if self.effort.is_spatial:
                case.start = _point_of(programme, case.start, ends)
            if self._is_reason_to_split(relaxed := self._relaxed(case, ends)):
                return relaxed.split
            programme.add(self._tangents(programme, relaxed.point, ends))
            if self._closes_by_cuts(case, programme, _ROUNDS):
                return None
        if relaxed and self.cutoff() <= relaxed.cost < math.inf:
            self._try_harder(case, programme)  # Ipopt sees nothing better here
        used = np.flatnonzero(programme.multipliers).tolist()
        case.tangents = [again for k in used if (again := programme.rows[k].again)]
        point = _point_of(programme, case.start, ends)
        self._look_for_points(case, programme, point, ends)
        if self._best.point is None and self._closes_by_zooming(case, programme, point, ends):
            return None
        return self._split_at(case, programme, point, ends)

    def _closes_by_zooming(
        self, case: Case, programme: Programme, point: Point, ends: dict[int, Ends]
    ) -> bool:
        """Look closely at a solution that is no feasible point, for a fine contradiction."""
        relaxation = programme.relaxation
        values = relaxation.floats.values(point, ends)
        if max(relaxation.floats.violations(values).values(), default=0.0) > _ZOOM:
            return False
        closer = Programme(new_solver(), relaxation, case.region, values, ends, _ZOOM)
        closer.add(programme.rows)
        bound = closer.contradiction(self._seconds_left())
        if bound.facts and (proof := leaf(case.region, bound, math.inf)) is not None:
            case.close(math.inf, proof)
        return case.proof is not None

    def _look_for_points(
        self, case: Case, programme: Programme, point: Point, ends: dict[int, Ends]
    ) -> None:
        best, region, before = self._best, case.region, self._best.cost
        rounded = self._brancher.rounded(point, ends)
        has_gained = best.offer_if_close(programme.relaxation.floats, rounded, ends, 1e-7)
        is_due = (self.effort.is_spatial or best.point is None) and self._descent.has_time()
        has_reals = any(
            not region.is_discrete(j) and j not in region.constants for j in range(len(point))
        )
        if has_reals and not self._is_linear and (has_gained or is_due):
            self._descent.from_rounded(case, point, ends)
        if best.cost < before - 1e-3 * self.effort.gap * best.scale:
            raise _Again

    def _split_at(
        self, case: Case, programme: Programme, point: Point, ends: dict[int, Ends]
    ) -> Split | None:
        region, brancher, effort = case.region, self._brancher, self.effort
        split = brancher.fractional(region, point, ends)
        if split is None or (programme.infeasibility > 0 and not effort.is_blurred):
            self._try_harder(case, programme)
        case.start = point
        if split is None or effort.is_spatial:
            gap = min(1.0, (self._best.cost - case.least_cost) / (self._best.scale or 1.0))
            spatial = brancher.spatial(programme, point, ends, gap)
            split = brancher.more_promising(split, spatial) or brancher.widest(region, point, ends)
        if split is None or not split.is_discrete:
            effort.is_spatial = True
            if effort.gap < effort.widest:
                effort.gap = effort.widest
                raise _Again
        return split

    def examine(self, case: Case) -> Split | None:
        """Narrow and bound a case. Return its split, or None if it is closed or cannot be split."""
        self.count += 1
        for tries_left in reversed(range(_TRIES)):
            if self._closes_by_intervals(case):
                return None
            ends = case.region.ends()
            if split := self._brancher.switch(case.region, ends):
                case.local = None  # Ipopt is better off with the binary put in
                return split
            if not tries_left or self._seconds_left() < 0:
                break
            try:
                return self._split_by_relaxation(case, ends)
            except _Again:
                continue
        return self._brancher.widest(case.region, case.start, ends)


def _point_of(programme: Programme, otherwise: Point, ends: dict[int, Ends]) -> Point:
    """The variables in the programme's solution. One that has no column keeps its other value."""
    point = []
    for j, other in enumerate(otherwise):
        column = programme.relaxation.column_of.get(alone(j))
        value = other if column is None else programme.solution[column]
        point.append(min(max(value, ends[j][0]), ends[j][1]))
    return point
