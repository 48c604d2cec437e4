"""Branch and bound on integers and reals. It finds the best point, and the tree that proves it."""

import heapq
import itertools
import math
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from eeopt import checker
from eeopt.checker import NO_ROOM, Empty, Gap, Monomial, Room
from eeopt.model.program import Point, Program
from eeopt.prover.bounding import Bound
from eeopt.prover.branching import Brancher, Split
from eeopt.prover.descent import Descent
from eeopt.prover.entries import Entry
from eeopt.prover.examining import Aim, Examiner
from eeopt.prover.floats import FloatModel
from eeopt.prover.loosening import fits
from eeopt.prover.narrowing import Region
from eeopt.prover.points import Incumbent, sampled_points
from eeopt.prover.statement import stated
from eeopt.prover.tree import Case, written

#: No case is split below the first depth, and no dive goes below the second.
_DEEPEST, _DEEPEST_DIVE = 400, 60
#: So many cases are dived through even with a point, as the next one is often better.
_FIRST_DIVE = 6
#: Once the bound cannot rise any more, the search goes on for this many cases, for better points.
_LAST_CASES = 100
#: A gap that cannot close gets so many cases to shrink by half.
_IDLE_CASES = 12
#: A gap is beside zero once it is below this share of the first one, or of the objective's terms.
_NEAR_ZERO = 1e-4


@dataclass(frozen=True)
class Request:
    program: Program
    seconds: float
    #: Binaries of which exactly one is 1, to be branched on before anything else.
    branch_first: tuple[int, ...] = ()
    #: When to give up once a real variable has had to be split.
    patience: float = math.inf
    #: A point to try first.
    start: Point | None = None
    aim: Aim | None = None
    #: A lower bound on the cost from an earlier search. It serves only the progress lines.
    known_bound: float = -math.inf
    gap: Gap = Gap()


@dataclass(frozen=True)
class Findings:
    best: Incumbent
    #: No point costs less than this, as `tree` proves.
    bound: float
    tree: list[Entry]
    #: What the gap is most due to, if it stays open.
    culprit: Monomial = ()
    ran_out: bool = False
    #: Whether anything but a discrete variable was split.
    is_spatial: bool = False
    nodes: int = 0
    iterations: int = 0


class _Stall:
    """Sees when a gap cannot close: beside zero, or beside a point that only rounding lets in."""

    def __init__(self) -> None:
        #: The first bound, and the case and the gap at which that last shrank by half.
        self._first, self._case, self._width = -math.inf, 0, math.inf

    def is_seen(self, case: int, best: Incumbent, bound: float) -> bool:
        self._first = bound if self._first == -math.inf else self._first
        width = best.cost - bound
        is_beside_zero = (
            best.scale
            <= 1e3 * width
            <= _NEAR_ZERO * max(best.cost - self._first, best.size)
            < math.inf
        )
        is_lured = best.would_take(best.lure, best.relative_gap)
        if width < self._width / 2 or not (is_beside_zero or is_lured):
            self._case, self._width = case, width
        return case > self._case + (_IDLE_CASES if best.point else _LAST_CASES)


class Search:
    """`report` is told the number of cases so far, the best cost and the bound.

    With a `room`, the tree is about the model that is loosened by it, and the search ends once its
    best point needs more.
    """

    def __init__(
        self,
        request: Request,
        report: Callable[[int, float, float], None] = lambda *_: None,
        room: Room | None = None,
    ) -> None:
        self._room = room
        self._request, self._report, self._started = request, report, time.monotonic()
        statement = stated(request.program)
        atoms = checker.Atoms(checker.as_model(statement)._replace(room=room or NO_ROOM))
        self.root = Region(atoms, statement["objective"]["maximise"])
        self._cases, self._best = (
            [Case(self.root)],
            Incumbent(request.program, request.gap, room or NO_ROOM),
        )
        self._most_cases = checker.MAX_WORK // checker.size_of(statement)
        self._blame, self._stall = Counter[Monomial](), _Stall()

    def _seconds_left(self) -> float:
        limit = self._request.seconds
        if self._examiner.effort.is_spatial:
            limit = min(limit, self._request.patience)
        return limit - (time.monotonic() - self._started)

    def _prepare(self) -> None:
        """Set up the parts of the search on the narrowed first box, and sample that."""
        request, root, best = self._request, self.root, self._best
        ends, floats = root.ends(), FloatModel(root)
        self._brancher = Brancher(root, ends, request.branch_first)
        self._descent = Descent(best, self._brancher, ends, request.seconds)
        self._examiner = Examiner(
            root, best, self._descent, self._brancher, self._seconds_left, request.aim
        )
        is_large = self._examiner.is_large
        sample = sampled_points(request.program, floats, ends, 4 if is_large else 16)[0]
        self._cases[0].start = request.start or sample
        if request.start:
            best.offer(request.start, [abs(x) or 1.0 for x in request.start])
        if not is_large:
            best.offer_if_close(floats, self._brancher.rounded(sample, ends), ends, 0.0)

    def _halves(self, case: Case, split: Split) -> list[Case]:
        """Split a case. Return the halves that are not plainly empty, the more promising first."""
        case.split = split
        self._blame.update([split.culprit] if split.culprit else [])
        for is_upper in (False, True):
            half = None
            with suppress(Empty):
                half = replace(
                    case,
                    region=case.region.half(split.monomial, split.at, is_upper),
                    depth=case.depth + 1,
                    bound=Bound(),
                    split=None,
                    halves=[],
                    inherited=case.least_cost,
                    origin=split.monomial,
                    is_solved_locally=case.is_solved_locally and not split.is_discrete,
                )
                self._cases.append(half)
            case.halves.append(half)
        case.tangents, case.relaxation, case.local = [], None, None
        halves = [half for half in case.halves if half is not None]
        return halves[::-1] if split.upper_first else halves

    def _opened(self, case: Case) -> list[Case]:
        """Examine a case. Returns its halves, if it is split."""
        split, gap = self._examiner.examine(case), self._best.cost - case.inherited
        if case.origin and 0 < gap < math.inf:
            self._brancher.learn(case.origin, min((case.least_cost - case.inherited) / gap, 1.0))
        return self._halves(case, split) if split and case.depth < _DEEPEST else []

    def _explore(self) -> bool:
        """Dive for a point, then open the case with the least bound. False if time runs out."""
        order, waiting = itertools.count(), [(-math.inf, 0, self._cases[0])]
        examiner, best, diving = self._examiner, self._best, list[Case]()
        # The least bound of a case that can be neither closed nor split.
        stuck, last_case, least = math.inf, math.inf, -math.inf
        while (diving or waiting) and examiner.count < last_case:
            if self._seconds_left() < 0 or len(self._cases) + 2 > self._most_cases:
                return False
            is_endless = best.is_unbounded and least == -math.inf and examiner.count > _FIRST_DIVE
            if examiner.cutoff() == -math.inf or (is_endless and not self._request.aim):
                break
            if self._room and not fits(best.verdict.shown, self._room):
                break
            case = diving.pop() if diving else heapq.heappop(waiting)[2]
            if case.inherited >= stuck and best.point is not None:
                last_case = min(last_case, examiner.count + _LAST_CASES)
            halves = self._opened(case)
            if case.proof is None and case.split is None:
                stuck = min(stuck, case.least_cost)
            if case.depth < _DEEPEST_DIVE and (best.point is None or examiner.count <= _FIRST_DIVE):
                diving, halves = halves[:1], halves[1:]
            for half in reversed(halves):
                heapq.heappush(waiting, (half.inherited, -next(order), half))
            least = min(
                [stuck, *(entry[0] for entry in waiting[:1]), *(c.inherited for c in diving)]
            )
            self._report(examiner.count, best.cost, least)
            if not self._request.aim and self._stall.is_seen(examiner.count, best, least):
                break
        return stuck == math.inf or self._seconds_left() > 0

    @np.errstate(all="ignore")
    def run(self) -> Findings:
        try:
            self.root.begin()
        except Empty:
            return Findings(self._best, math.inf, [{"steps": self.root.steps}])
        self._prepare()
        is_in_time, examiner = self._explore(), self._examiner
        bound, tree = written(self._cases, min(self._best.cost, examiner.assumed))
        return Findings(
            self._best,
            bound,
            tree,
            culprit=next((monomial for monomial, _ in self._blame.most_common(1)), ()),
            ran_out=not is_in_time,
            is_spatial=examiner.effort.is_spatial,
            nodes=examiner.count,
            iterations=self._descent.iterations,
        )
