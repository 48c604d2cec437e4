"""When to call Ipopt during a search, and what to make of its points."""

import math
import time
from dataclasses import dataclass

from eeopt.model.program import Point
from eeopt.prover.branching import Brancher, Split
from eeopt.prover.entries import Bounds
from eeopt.prover.floats import FloatModel
from eeopt.prover.local import LocalOptimum, LocalSolver
from eeopt.prover.points import Incumbent
from eeopt.prover.tree import TreeNode

#: Ipopt may take this share of the time, and these seconds, without gaining anything. Once there
#: is a point, it gets a third of the share.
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
    """Runs Ipopt for the search."""

    def __init__(self, best: Incumbent, brancher: Brancher, seconds: float) -> None:
        self._best, self._brancher = best, brancher
        self._started, self._seconds, self._idle_seconds = time.monotonic(), seconds, 0.0
        #: The values of the discrete variables for which the real ones have been solved.
        self.solved_choices: set[tuple[float, ...]] = set()
        self._relaxations = self.iterations = 0
        #: Whether Ipopt has been slow, or a big M has let it break a constraint.
        self._has_struggled = False

    def has_time(self) -> bool:
        spent = time.monotonic() - self._started
        share = _IDLE_SHARE / 3 if self._best.point else _IDLE_SHARE
        return self._idle_seconds <= share * spent + _IDLE_SECONDS

    def _bounds(self, node: TreeNode) -> Bounds:
        """Ipopt's bounds. Real variables get their first ranges, so its optimum is a true one."""
        anything = dict.fromkeys(range(len(node.region.atoms.atoms)), (-math.inf, math.inf))
        fixed = (j for j in range(len(node.start.point)) if j in node.region.constants)
        held = {j: node.ends[j] for j in (*self._brancher.discrete, *fixed)}
        return anything | self._brancher.first_ends | held

    def _solver(self, node: TreeNode) -> LocalSolver:
        """The parent's, unless more is imposed, or the big M of a binary now fixed does harm."""
        region, local = node.region, node.start.local
        fixed = region.constants.keys() & self._brancher.binaries if self._has_struggled else set()
        if (
            not local
            or len(region.imposed) > local.imposed
            or fixed - local.floats.constants.keys()
        ):
            seconds = self._seconds - (time.monotonic() - self._started)
            local = node.start.local = LocalSolver(region, FloatModel(region), seconds)
        return local

    def _solved(
        self, node: TreeNode, start: Point, bounds: Bounds
    ) -> tuple[FloatModel, LocalOptimum]:
        local = self._solver(node)
        floats, before, found = local.floats, local.iterations, local.optimum(start, bounds)
        self.iterations += local.iterations - before
        if self._brancher.binaries and not self._has_struggled:
            is_slow = local.iterations - before > _MANY_ITERATIONS
            is_broken = floats.worst_violation(found.values) > _NEARLY_MET
            self._has_struggled = is_slow or (found.has_converged and is_broken)
        return floats, found

    def _offer(self, floats: FloatModel, point: Point, bounds: Bounds) -> bool:
        """Ipopt stalls where products vanish. A projection often mends such a point."""
        slacks = (_NEARLY_MET, math.inf) if floats.is_polynomial else (_NEARLY_MET,)
        return any(self._best.offer_if_close(floats, point, bounds, slack) for slack in slacks)

    def from_rounded(self, node: TreeNode, rounded: Point) -> LocalOptimum:
        """Solve for the real variables, with the discrete ones as they are at a point."""
        started = time.monotonic()
        bounds = self._bounds(node) | {j: (rounded[j], rounded[j]) for j in self._brancher.discrete}
        floats, found = self._solved(node, rounded, bounds)
        if not self._offer(floats, found.point, bounds):
            self._idle_seconds += time.monotonic() - started
        return found

    def relaxed(self, node: TreeNode, gap: float) -> Relaxed:
        """Solve a node's continuous relaxation, and round it to a feasible point if promising."""
        started, bounds, best = time.monotonic(), self._bounds(node), self._best
        floats, found = self._solved(node, node.start.point, bounds)
        node.start.is_solved_locally, self._relaxations = True, self._relaxations + 1
        if self._relaxations > _FREE_RELAXATIONS:
            self._idle_seconds += time.monotonic() - started
        cost = floats.cost(found.values) if found.has_converged else math.inf
        split = self._brancher.fractional(found.point, node.ends)
        if best.would_take(cost, gap):
            node.start.point, rounded = found.point, self._brancher.rounded(found.point, node.ends)
            choice = tuple(rounded[j] for j in self._brancher.discrete)
            if split is None and self._offer(floats, rounded, bounds):
                self.solved_choices.add(choice)
            elif choice not in self.solved_choices and (best.point is None or self.has_time()):
                self.solved_choices.add(choice)
                self.from_rounded(node, rounded)
        return Relaxed(found.point, cost, split)
