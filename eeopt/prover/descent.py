"""When to call Ipopt during a search, and what to make of its points."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

from eeopt.model.program import Point
from eeopt.prover.branching import Brancher, Split
from eeopt.prover.entries import Ends
from eeopt.prover.floats import FloatModel
from eeopt.prover.local import LocalSolver
from eeopt.prover.points import Incumbent
from eeopt.prover.tree import Case

#: Ipopt may take this share of the time, and these seconds, without gaining anything.
_IDLE_SHARE, _IDLE_SECONDS = 0.15, 0.03
#: So many relaxations are solved whatever they gain.
_FREE_RELAXATIONS = 30
#: Ipopt's point is worth a projection if it breaks no constraint by more than this, relatively.
_NEARLY_MET = 1e-5
#: So many iterations take longer than building Ipopt's programme again.
_MANY_ITERATIONS = 50


@dataclass(frozen=True)
class Relaxed:
    """Ipopt's local optimum with the integers relaxed."""

    point: Point
    #: Infinite if Ipopt did not converge.
    cost: float
    #: On a discrete variable that has a fraction there.
    split: Split | None


class Descent:
    """Runs Ipopt for the search. `first_ends` are the atoms' intervals at the root."""

    def __init__(
        self, best: Incumbent, brancher: Brancher, first_ends: dict[int, Ends], seconds: float
    ) -> None:
        self._best, self._brancher, self._first_ends = best, brancher, first_ends
        self._started, self._seconds, self._idle_seconds = time.monotonic(), seconds, 0.0
        #: The values of the discrete variables for which the real ones have been solved.
        self._rounded: set[tuple[float, ...]] = set()
        self._relaxations = self.iterations = 0
        #: Whether Ipopt has been slow, or a big M has let it break a constraint.
        self._has_struggled = False

    @property
    def has_found_a_local_optimum(self) -> bool:
        return bool(self._rounded)

    def has_time(self) -> bool:
        return (
            self._idle_seconds <= _IDLE_SHARE * (time.monotonic() - self._started) + _IDLE_SECONDS
        )

    def _limits(self, case: Case, ends: dict[int, Ends]) -> dict[int, Ends]:
        """Ipopt's bounds. Real variables get their first ranges, so its optimum is a true one."""
        region = case.region
        anything = dict.fromkeys(range(len(region.atoms.atoms)), (-math.inf, math.inf))
        variables = range(len(region.atoms.model.variables))
        held = {j: ends[j] for j in variables if region.is_discrete(j) or j in region.constants}
        return anything | self._first_ends | held

    def _is_outdated(self, local: LocalSolver, case: Case) -> bool:
        """Whether Ipopt's programme must be rebuilt, to drop the big M of a binary now fixed."""
        fixed = (j for j in self._brancher.binaries if j in case.region.constants)
        has_more_fixed = any(j not in local.floats.constants for j in fixed)
        return len(case.region.imposed) > local.imposed or (has_more_fixed and self._has_struggled)

    def _solved(
        self, case: Case, start: Sequence[float], limits: dict[int, Ends]
    ) -> tuple[LocalSolver, Point, bool]:
        if case.local is None or self._is_outdated(case.local, case):
            seconds = self._seconds - (time.monotonic() - self._started)
            case.local = LocalSolver(case.region, FloatModel(case.region), seconds)
        before = case.local.iterations
        point, has_converged = case.local.solve(start, limits)
        self.iterations += case.local.iterations - before
        if self._brancher.binaries and not self._has_struggled:
            floats = case.local.floats
            worst = max(floats.violations(floats.values(point)).values(), default=0.0)
            is_slow = case.local.iterations - before > _MANY_ITERATIONS
            self._has_struggled = is_slow or (has_converged and worst > _NEARLY_MET)
        return case.local, point, has_converged

    def from_rounded(self, case: Case, point: Sequence[float], ends: dict[int, Ends]) -> None:
        """Round the discrete variables of a point, and solve for the real ones."""
        started, rounded = time.monotonic(), self._brancher.rounded(point, ends)
        discrete = {j: (x, x) for j, x in enumerate(rounded) if case.region.is_discrete(j)}
        limits = self._limits(case, ends) | discrete
        local, found, _ = self._solved(case, rounded, limits)
        if not self._best.offer_if_close(local.floats, found, limits, _NEARLY_MET):
            self._idle_seconds += time.monotonic() - started

    def relaxed(self, case: Case, ends: dict[int, Ends], gap: float) -> Relaxed:
        """Solve a case's continuous relaxation, and round it to a feasible point if promising."""
        started, limits, best = time.monotonic(), self._limits(case, ends), self._best
        local, point, has_converged = self._solved(case, case.start, limits)
        case.is_solved_locally, self._relaxations = True, self._relaxations + 1
        if self._relaxations > _FREE_RELAXATIONS:
            self._idle_seconds += time.monotonic() - started
        cost = best.cost_at(local.floats, point) if has_converged else math.inf
        split = self._brancher.fractional(case.region, point, ends)
        if best.would_take(cost, gap):
            case.start, rounded = point, self._brancher.rounded(point, ends)
            choice = tuple(x for j, x in enumerate(rounded) if case.region.is_discrete(j))
            if split is None and best.offer_if_close(local.floats, rounded, limits, _NEARLY_MET):
                self._rounded.add(choice)
            elif choice not in self._rounded and (best.point is None or self.has_time()):
                self._rounded.add(choice)
                self.from_rounded(case, point, ends)
        return Relaxed(point, cost, split)
