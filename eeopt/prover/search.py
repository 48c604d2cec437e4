"""Branch and bound on integers and reals. It finds the best point, and the tree that proves it."""

import math
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from eeopt import checker
from eeopt.checker import NO_ROOM, Empty, Gap, Room
from eeopt.model.program import Point, Program
from eeopt.prover.branch_and_bound import branch_and_bound
from eeopt.prover.branching import Brancher
from eeopt.prover.descent import Descent
from eeopt.prover.entries import Entry
from eeopt.prover.examining import Aim, Examiner
from eeopt.prover.floats import FloatModel
from eeopt.prover.loosening import fits
from eeopt.prover.narrowing import Region, whole_region
from eeopt.prover.obstacles import obstacle
from eeopt.prover.points import Incumbent, sampled_points
from eeopt.prover.statement import compacted, stated
from eeopt.prover.tree import TreeNode, WarmStart, written
from eeopt.prover.turns import Turns

#: No node is split below the first depth, and no dive goes below the second.
_DEEPEST, _DEEPEST_DIVE = 400, 60
#: So many nodes are dived through even with a point, as the next one is often better.
_FIRST_DIVE = 6
#: Once the bound cannot rise any more, the search goes on for this many nodes, for better points.
_LAST_NODES = 100
#: A gap that cannot close gets so many nodes to shrink by half.
_IDLE_NODES = 12
#: A gap is beside zero once it is below this share of the first one, or of the objective's terms.
_NEAR_ZERO = 1e-4


@dataclass(frozen=True)
class Request:
    program: Program
    seconds: float
    #: Binaries of which exactly one is 1, to be branched on before anything else.
    branch_first: tuple[int, ...] = ()
    #: When to give up once a real variable has had to be split, unless the gap closes quickly.
    patience: float = math.inf
    #: A point to try first.
    start: Point | None = None
    aim: Aim | None = None
    #: A lower bound on the cost from an earlier search. It serves only the progress lines.
    known_bound: float = -math.inf
    gap: Gap = Gap()
    #: Whether the first large leaves are left to the check of the whole certificate.
    is_hasty: bool = False


@dataclass(frozen=True)
class Findings:
    best: Incumbent
    #: No point costs less than this, as `tree` proves.
    bound: float
    tree: list[Entry]
    #: What the gap is most due to, if it stays open.
    obstacle: str = ""
    ran_out: bool = False
    #: Whether anything but a discrete variable was split.
    is_spatial: bool = False
    nodes: int = 0
    iterations: int = 0


def _is_decided(region: Region) -> bool:
    """Whether each constraint is imposed, or else cannot apply."""
    waiting = (c for i, c in enumerate(region.atoms.model.constraints) if i not in region.imposed)
    return not any(
        all(region.intervals[j][0] <= value <= region.intervals[j][1] for j, value in c.when)
        for c in waiting
    )


class _Stall:
    """Sees when a gap cannot close: beside zero, or beside a point that only rounding lets in."""

    def __init__(self) -> None:
        #: The first bound, and the node and the gap at which that last shrank by half.
        self._first, self._count, self._width = -math.inf, 0, math.inf

    def is_seen(self, count: int, best: Incumbent, bound: float) -> bool:
        self._first = bound if self._first == -math.inf else self._first
        width, size = best.cost - bound, max(best.cost - self._first, best.size)
        is_beside_zero = best.scale <= 1e3 * width <= _NEAR_ZERO * size < math.inf
        is_lured = best.would_take(best.lure, best.relative_gap)
        if width < self._width / 2 or not (is_beside_zero or is_lured):
            self._count, self._width = count, width
        return count > self._count + (_IDLE_NODES if best.point else _LAST_NODES)


class Search:
    """`report` is told the number of nodes so far, the best cost and the bound.

    With a `room`, the tree is about the model that is loosened by it, and the search ends once its
    best point needs more.
    """

    def __init__(
        self,
        request: Request,
        report: Callable[[int, float, float], None] = lambda *_: None,
        room: Room | None = None,
    ) -> None:
        self._request, self._report, self._room = request, report, room
        self._started, program = time.monotonic(), compacted(request.program)
        self._nodes = [TreeNode(whole_region(program, room or NO_ROOM), WarmStart([]))]
        self._best = Incumbent(program, request.gap, room or NO_ROOM)
        #: The certificate checker takes no larger tree.
        self._most_nodes = checker.MAX_WORK // checker.size_of(stated(program))
        self._stall, self._last_node, self._is_afresh = _Stall(), math.inf, False
        self._patience = request.patience
        #: The home of the box that was examined last.
        self._home: TreeNode | None = None

    def _seconds_left(self) -> float:
        limit, spent = self._request.seconds, time.monotonic() - self._started
        if self._examiner.effort.is_spatial:
            if 0 < self._patience < spent and self._turns.may_close_within(limit):
                # Late in the search, too little time would be left to start again.
                self._patience = 1.5 * spent if spent < limit / 4 else limit
            limit = min(limit, self._patience)
        # The check has a third as long as the search, and batches may need more.
        limit -= max(self._turns.seconds_to_check - self._request.seconds / 4, 0.0)
        return limit - spent

    def _has_run_out(self) -> bool:
        return self._seconds_left() < 0 or len(self._nodes) + 2 > self._most_nodes

    def _prepare(self, root: TreeNode) -> None:
        """Set up the parts of the search on the narrowed first box, and sample that."""
        request, region, best = self._request, root.region, self._best
        ends, floats = region.ends(), FloatModel(region)
        self._brancher = Brancher(region, ends, request.branch_first)
        self._descent = Descent(best, self._brancher, request.seconds)
        self._examiner = Examiner(
            region,
            best,
            self._descent,
            self._brancher,
            self._seconds_left,
            request.aim,
            request.is_hasty,
        )
        # A proof by convexity and a rough aim get the linear programmes alone.
        may_begin = request.patience > 0 and (request.aim is None or request.aim.is_thorough)
        self._turns = Turns(
            self._examiner, best, self._descent, self._brancher, self._seconds_left, may_begin
        )
        is_large = self._examiner.is_large
        sample = sampled_points(best.program, floats, ends, 4 if is_large else 16)[0]
        root.start.point = request.start or sample
        if request.start:
            best.offer(request.start, [abs(x) or 1.0 for x in request.start])
        if not is_large:
            best.offer_if_close(floats, self._brancher.rounded(sample, ends), ends, 0.0)

    def _bound(self, node: TreeNode) -> float:
        """A node's bound. That of a closed one is infinite, as it holds nothing of interest."""
        split, gap = self._turns.examine(node), self._best.cost - node.inherited
        if node.home is None and split and _is_decided(node.region):
            node.home = node
        self._home = node.home
        if node.origin and 0 < gap < math.inf:
            self._brancher.learn(node.origin, min((node.least_cost - node.inherited) / gap, 1.0))
        node.split, node.ends = split if node.depth < _DEEPEST else None, {}
        return math.inf if self._turns.is_closed(node) else node.least_cost

    def _branch(self, node: TreeNode) -> list[TreeNode]:
        """The halves that are not plainly empty, the more promising first."""
        split, start = node.split, node.start
        if node.depth:
            node.start = WarmStart([], local=start.local if node.home is node else None)
        if split is None:
            return []
        start.is_solved_locally &= not split.is_discrete
        for is_upper in (False, True):
            half = None
            with suppress(Empty):
                region = node.region.half(split.monomial, split.at, is_upper)
                handed_down = (node.depth + 1, node.least_cost, split.monomial, node.home)
                half = TreeNode(region, replace(start), *handed_down)
            node.halves.append(half)
        halves = list(filter(None, node.halves))
        self._nodes += halves
        return halves[::-1] if split.upper_first else halves

    def _dives(self, node: TreeNode) -> bool:
        is_early = self._best.point is None or self._turns.count <= _FIRST_DIVE
        return is_early and node.depth < _DEEPEST_DIVE

    def _tell(self, of_tree: float) -> None:
        boxes = self._turns.count + self._turns.boxes
        self._report(boxes, self._best.cost, max(of_tree, self._nodes[0].least_cost))

    def _goes_on(self, of_open_nodes: float, stuck: float) -> bool:
        """`stuck` is the least bound of a node that can be neither closed nor split."""
        count, best, least = self._turns.count, self._best, min(of_open_nodes, stuck)
        if self._turns.starts_afresh(root := self._nodes[0], least):
            self._nodes, root.halves, self._is_afresh = [root], [], True
            return False
        self._turns.between_boxes(self._home, least, partial(self._tell, least))
        self._tell(least)
        if self._turns.is_closed(root):
            return False
        if of_open_nodes >= stuck and best.point is not None:
            self._last_node = min(self._last_node, count + _LAST_NODES)
        is_endless = best.is_unbounded and least == -math.inf and count > _FIRST_DIVE
        if not self._request.aim and (self._stall.is_seen(count, best, least) or is_endless):
            return False
        if self._room and not fits(best.verdict.shown, self._room):
            return False
        has_hope = count < self._last_node and self._examiner.cutoff() > -math.inf
        return has_hope and not self._has_run_out()

    @np.errstate(all="ignore")
    def run(self) -> Findings:
        root, best = self._nodes[0], self._best
        try:
            root.region.begin()
        except Empty:
            return Findings(best, math.inf, [{"steps": root.region.steps}])
        self._prepare(root)
        loop = self._bound, self._branch, self._goes_on, self._dives
        left_open = branch_and_bound([root], *loop)
        while self._is_afresh:
            self._is_afresh = False
            left_open = branch_and_bound(self._branch(root), *loop)
        turns, examiner = self._turns, self._examiner
        if left_open < math.inf and not best.is_unbounded:
            turns.between_boxes(self._home, left_open, partial(self._tell, left_open))
            turns.finish(partial(self._tell, left_open))
        is_open = left_open < math.inf and not (root.offer and turns.is_closed(root))
        ran_out = is_open and self._has_run_out()
        for node in self._nodes:
            if ran_out and node.bound.facts:
                node.proof = None  # no time is left for a second search, so `written` checks it
        bound, tree = written(self._nodes, min(best.cost, examiner.assumed), self._request.is_hasty)
        blame = Counter(filter(None, (node.split.culprit for node in self._nodes if node.split)))
        why = ""
        if blame and bound < math.inf:
            why = obstacle(root.region, max(blame, key=blame.__getitem__), best.objective.name)
        is_spatial = examiner.effort.is_spatial or any(node.offer for node in self._nodes)
        effort = (is_spatial, turns.count + turns.boxes, self._descent.iterations)
        return Findings(best, bound, tree, why, ran_out, *effort)
