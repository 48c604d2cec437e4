"""Which bound works on a box next, by what each has bought for its time."""

import bisect
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from eeopt.checker import Empty, Refused
from eeopt.model.program import Point
from eeopt.prover.batches.whole import Whole
from eeopt.prover.branching import Brancher, Split
from eeopt.prover.descent import Descent
from eeopt.prover.examining import Examiner
from eeopt.prover.offers import Bounding, Target
from eeopt.prover.points import Incumbent
from eeopt.prover.tree import TreeNode, WarmStart

#: A search that splits only discrete variables is left to the linear programmes for so many boxes,
#: or for fewer if they take these seconds.
_FIRST_BOXES, _FEW_BOXES, _SLOW_SECONDS = 12, 3, 0.5
#: Linear programmes suit constraints. On a small model they have these first seconds to
#: themselves, for each constraint and at most: a trial of another bound costs as much as a proof.
_HEAD_START, _LONGEST_HEAD_START = 0.1, 3.0
#: The share of the time for a bound that has bought less than the others.
_LEAST_SHARE = 0.08
#: One box gets this long from a bound, plus some times the search's time so far.
_FIRST_SECONDS, _TIMES_SO_FAR = 0.5, 0.5
#: The seconds after which the other bounds try the first box again.
_SECOND_TRY = 1.5
#: A check of batches takes about this share of their search. A referee's gives up after 50 s.
_CHECKING, _MOST_SECONDS = 0.35, 100.0
#: The least gap that these bounds can close, as a share of the objective's terms.
_RESOLUTION = 1e-12
#: A gap shrinks ever faster as it closes, so a forecast allows this many times its pace so far.
_HOPE = 3.0


def _boundings() -> list[Bounding]:
    """Most searches need none of these, and SciPy is slow to import."""
    from eeopt.prover.batches.blocks import Blocks
    from eeopt.prover.shor import ShorBound

    return [ShorBound(), Blocks()]


@dataclass
class _Ledger:
    """The seconds that a way of bounding has had, and the bound that it had after each."""

    seconds: list[float] = field(default_factory=lambda: [0.0])
    bounds: list[float] = field(default_factory=lambda: [-math.inf])

    def note(self, seconds: float, bound: float) -> None:
        self.seconds.append(self.seconds[-1] + seconds)
        self.bounds.append(max(bound, self.bounds[-1]))

    def gain(self, best: float) -> float:
        """By what logarithm the gap shrank in the second half of that time."""
        earlier = self.bounds[bisect.bisect_left(self.seconds, self.seconds[-1] / 2)]
        before, now = best - earlier, best - self.bounds[-1]
        if not 0 < now < math.inf:
            return 0.0
        return min(math.log(max(before / now, 1.0)), 3.0)

    def worth(self, best: float) -> float:
        """How fast the gap shrinks, which counts for more where little of it is left."""
        gap = min(max(best - self.bounds[-1], 1e-100), 1e100)
        return (self.gain(best) + 0.1) / (self.seconds[-1] + 1e-3) / gap


class Turns:
    """Examines the boxes of a search.

    A box is bounded in the way that did best on its parent, and now and then in the others too.
    Beside that tree, batches work on the largest box in which all conditions are decided.
    """

    def __init__(
        self,
        examiner: Examiner,
        best: Incumbent,
        descent: Descent,
        brancher: Brancher,
        seconds_left: Callable[[], float],
        may_begin: bool,
    ) -> None:
        self._examiner, self._best, self._descent = examiner, best, descent
        self._brancher, self._seconds_left = brancher, seconds_left
        self._started = self._last_turn = time.monotonic()
        #: The seconds of each bound's trials. None stands for the linear programme.
        self._trials: dict[Bounding | None, float] = {}
        self._whole: tuple[TreeNode, Whole] | None = None
        self._of_tree, self._of_batches = _Ledger(), _Ledger()
        #: The point whose multipliers are known, and those.
        self._multipliers: tuple[Point | None, dict[int, float]] = (None, {})
        self._tried_homes: set[TreeNode] = set()
        self._polishing, self._reached = 0.0, math.inf
        self._has_tried_the_root, self._next_try = False, _SECOND_TRY
        #: Whether other bounds than the linear programme have had a turn.
        self._have_begun, self._may_begin = False, may_begin
        #: The boxes of the tree that have been examined, and those of the batches.
        self.count = self.boxes = 0

    @property
    def seconds_to_check(self) -> float:
        return _CHECKING * self._of_batches.seconds[-1]

    def may_close_within(self, seconds: float) -> bool:
        """Whether the gap shrinks fast enough for that, by the tree or by the batches."""
        best, doublings = self._best.cost, math.log2(seconds / (time.monotonic() - self._started))
        if not self._have_begun:
            return doublings > 2  # then the other bounds are worth waiting for
        if self._whole and self._whole[1].is_shrinking:
            return True
        allowed = best - self._examiner.cutoff()
        return any(
            best - ledger.bounds[-1] < allowed * math.exp(_HOPE * doublings * ledger.gain(best))
            for ledger in (self._of_tree, self._of_batches)
        )

    def _polish(self, node: TreeNode, point: Point) -> dict[int, float]:
        """Run the local solver from a point, and return the multipliers where it ends."""
        near = TreeNode(node.region, WarmStart(point, local=node.start.local))
        near.ends = node.region.ends() | self._brancher.first_ends
        found = self._descent.from_rounded(near, self._brancher.rounded(point, near.ends))
        node.start.local = near.start.local
        return found.multipliers if found.has_converged else {}

    def _target(self, node: TreeNode) -> Target:
        best = self._best
        if best.point is not None and best.point is not self._multipliers[0]:
            multipliers = self._polish(node.home or node, best.point)
            self._multipliers = (best.point, multipliers)
        allowed = _FIRST_SECONDS + _TIMES_SO_FAR * (time.monotonic() - self._started)
        seconds = min(allowed, self._seconds_left() / 2)
        return Target(self._examiner.cutoff(), best.cost, best.point, self._multipliers[1], seconds)

    def is_closed(self, node: TreeNode) -> bool:
        cutoff = self._examiner.cutoff()
        return node.proof is not None or (node.offer is not None and node.offer.cost >= cutoff)

    def _by(self, bounding: Bounding | None, node: TreeNode) -> tuple[float, Split | None]:
        """A box's bound and split. A better point, or more time, may be worth another try."""
        if bounding is None:
            split = self._examiner.examine(node)
            return node.bound.cost, split
        cost, split = -math.inf, None
        with suppress(Refused):
            while self._seconds_left() > 0:
                target, started = self._target(node), time.monotonic()
                if (offer := bounding(node.region, target)) is None:
                    break
                is_cut_short = time.monotonic() - started > target.seconds
                is_promising = target.cutoff - offer.cost < (target.cutoff - node.least_cost) / 2
                node.take(offer)
                cost, split = max(cost, offer.cost), offer.split
                for point in offer.points:
                    self._polish(node, point)
                goes_on = self._best.cost < target.cutoff or (is_cut_short and is_promising)
                if self.is_closed(node) or not goes_on:
                    break
        return cost, split

    def _is_due(self, bounding: Bounding | None) -> bool:
        share = self._trials[bounding] / (time.monotonic() - self._started)
        return share <= _LEAST_SHARE / 2 and self._seconds_left() > 0

    def _can_resolve_the_gap(self) -> bool:
        """Beside an optimum of zero, a relative gap is too fine for any bound in doubles."""
        best = self._best
        return best.point is None or best.cost - self._examiner.cutoff() > _RESOLUTION * best.size

    def _begins(self) -> bool:
        examiner, is_slow = self._examiner, time.monotonic() - self._started > _SLOW_SECONDS
        is_long = examiner.count > (_FEW_BOXES if is_slow else _FIRST_BOXES)
        if self._may_begin and not self._have_begun and (examiner.effort.is_spatial or is_long):
            examiner.effort.gap = examiner.effort.widest
            wait = min(_HEAD_START * len(self._best.program.constraints), _LONGEST_HEAD_START)
            is_late = examiner.is_large or time.monotonic() - self._started >= wait
            if is_late and self._can_resolve_the_gap():
                self._trials, self._have_begun = dict.fromkeys([*_boundings(), None], 0.0), True
        return self._have_begun

    def _challenge(self, node: TreeNode, split: Split | None, price: float) -> Split | None:
        """Let the other bounds that are due try a box. Return the split of the cheapest."""
        for rival in [one for one in self._trials if one is not node.start.bounding]:
            is_needed = rival is None and split is None
            if self.is_closed(node) or not (is_needed or self._is_due(rival)):
                continue
            started = time.monotonic()
            cost, own_split = self._by(rival, node)
            self._trials[rival] += (seconds := time.monotonic() - started)
            is_blind = price == math.inf and rival is not None
            if own_split and (split is None or is_blind or self._price(cost, started) < price):
                node.start.bounding, split = rival, own_split
                break
            self._last_turn += seconds  # a lost trial says nothing of the tree's pace
        return None if self.is_closed(node) else split

    def _price(self, bound: float, started: float) -> float:
        """Lower is better. Halving the gap is worth four times the time."""
        return (self._best.cost - bound) * math.sqrt(time.monotonic() - started)

    def starts_afresh(self, root: TreeNode, least: float) -> bool:
        """Whether another bound does better on the first box than the tree that has grown on it.

        That is tried when they begin, and then ever more seldom.
        """
        spent = time.monotonic() - self._started
        is_due = spent > self._next_try or not self._has_tried_the_root
        if not (self._have_begun and is_due) or self.is_closed(root):
            return False
        self._has_tried_the_root, self._next_try = True, max(self._next_try, 4 * spent)
        self._trials = dict.fromkeys(self._trials, 0.0)
        before, price = root.split, self._price(max(least, root.own_cost), self._started)
        root.split = self._challenge(root, before, price)
        if root.split is not before:
            self._of_tree = _Ledger()
            self._of_tree.note(0.0, root.own_cost)
        return root.split is not before

    def examine(self, node: TreeNode) -> Split | None:
        """Bound a box. Return its split, or None if it is closed or cannot be split."""
        if node.home and self.is_closed(node.home):
            node.proof = {}  # it is never written
            return None
        self.count += 1
        favourite, started = node.start.bounding, time.monotonic()
        if favourite is not None and self._examiner.closes_by_intervals(node):
            return None
        cost, split = self._by(favourite, node)
        if not (self.is_closed(node) or self._begins()):
            return split
        self._has_tried_the_root |= node.depth == 0
        if not self._has_tried_the_root:
            return None if self.is_closed(node) else split
        return self._challenge(node, split, self._price(cost, started))

    def _start_batches(self, home: TreeNode) -> None:
        self._tried_homes.add(home)
        with suppress(Refused, Empty):
            self._whole = home, Whole(home.region)
            self._of_batches.bounds[-1] = -math.inf

    def _look_for_points(self, home: TreeNode, whole: Whole) -> None:
        best, started = self._best, time.monotonic()
        otherwise = best.point or [0.0] * len(best.program.variables)
        if whole.reached < self._reached and best.would_take(whole.reached, 1e-7):
            self._reached, point = whole.reached, whole.best_point(otherwise)
            self._polish(home, point)
            if best.would_take(whole.reached):
                best.offer(point, [abs(x) or 1.0 for x in point])
        elif self._polishing <= _LEAST_SHARE * self._of_batches.seconds[-1]:
            self._polish(home, whole.promising_point(otherwise))
            self._polishing += time.monotonic() - started

    def _round_of_batches(self) -> None:
        assert self._whole is not None
        (home, whole), started, before = self._whole, time.monotonic(), self._whole[1].boxes
        has_worked = whole.work(self._examiner.cutoff())
        self.boxes += whole.boxes - before
        home.take(offer := whole.offer())
        if has_worked and not self.is_closed(home):
            self._look_for_points(home, whole)
        self._of_batches.note(time.monotonic() - started, offer.cost)
        may_go_on = self._of_batches.seconds[-1] < _MOST_SECONDS and self._can_resolve_the_gap()
        if self.is_closed(home) or not (has_worked and may_go_on):
            self._whole = None

    def _batches_are_due(self) -> bool:
        ours, theirs = (one.worth(self._best.cost) for one in (self._of_batches, self._of_tree))
        share = min(max(ours / (ours + theirs), _LEAST_SHARE), 1 - _LEAST_SHARE)
        spent = self._of_batches.seconds[-1]
        return spent <= share * (spent + self._of_tree.seconds[-1])

    def between_boxes(
        self, home: TreeNode | None, least: float, report: Callable[[], None]
    ) -> None:
        """Give the batches their turn. `least` is the tree's bound."""
        self._of_tree.note(time.monotonic() - self._last_turn, least)
        is_new = home not in self._tried_homes and not self._whole
        if self._have_begun and home and is_new and not self.is_closed(home):
            self._start_batches(home)
        while self._whole and self._batches_are_due() and self._seconds_left() > 0:
            self._round_of_batches()
            report()
        self._last_turn = time.monotonic()

    def finish(self, report: Callable[[], None]) -> None:
        """Once the tree has given up, the batches go on for as long as they halve the gap."""
        ledger = self._of_batches
        while self._whole and self._seconds_left() > 0:
            if ledger.seconds[-1] > 0.2 and ledger.gain(self._best.cost) < math.log(2) / 2:
                break
            self._round_of_batches()
            report()
