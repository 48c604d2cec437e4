"""Fill the holes of an outline: bracket each ratio by branch and bound, cell by cell.

A cell is a box of the parameters. One that its search does not finish in a slice of time is cut
up, so that the work spreads over the workers, and what is proven is kept if the time runs out.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from eeopt import checker
from eeopt.checker.formulas.taylor import TAYLOR_BITS
from eeopt.formulas.proof.boxes import BoxSearch
from eeopt.formulas.proof.holes import FAR_GAP, Hole, widest
from eeopt.formulas.trace import Columns, Path, Scenario
from eeopt.prover.examining import Aim
from eeopt.prover.search import Request, Search

#: How close the proven limit on the loss is brought to the largest loss found.
_BRACKET = 7e-4
#: The seconds for each cell: in the first round, in later ones, and for the map.
_FIRST_SLICE, _SLICE, _MAP_SLICE = 1.5, 4.0, 0.4
_MAP_ROUNDS = 6
#: Past this many cells in a round, cutting them has not helped.
_MOST_CELLS = 1024
#: How much of a loss may be due to a competitor that breaks a constraint slightly.
_NOISE = 1e-4


@dataclass(frozen=True)
class Found:
    """What a cell's search gave. A cost is the ratio, or minus that if it is maximised."""

    bound: float = -math.inf
    tree: list[Any] = field(default_factory=list)
    cost: float = math.inf
    scenario: Scenario = field(default_factory=dict)
    #: Whether the tree is one for `boxes`, or else for `bound`.
    is_by_boxes: bool = False


def searched(
    hole: Hole, box: list[tuple[float, float]], aim: Aim, seconds: float, by_boxes: bool
) -> Found:
    """What a worker runs."""
    if by_boxes:
        with checker.precision(TAYLOR_BITS):
            search = BoxSearch(hole, box, aim)
            return Found(*search.run(seconds), search.cost, search.scenario, True)
    variables, start = list(hole.program.variables), hole.start
    for j, (low, high) in enumerate(box):
        variables[j] = replace(variables[j], low=low, high=high)
        start = start if start and low <= start[j] <= high else None
    aim = replace(aim, is_thorough=not hole.is_far)
    request = Request(replace(hole.program, variables=variables), seconds, start=start, aim=aim)
    with checker.precision(checker.TREE_BITS):
        found = Search(request).run()
    scenario = dict(zip(hole.scope, found.best.point or (), strict=False))
    return Found(found.bound, found.tree, found.best.cost, scenario)


def loss_at(hole: Hole, cost: float) -> float:
    """The loss that a ratio stands for, or the error if it is that of a claimed value."""
    ratio = -cost if hole.is_upper else cost
    if hole.is_of_value:
        return max(ratio - 1 if hole.is_upper else 1 - ratio, 0.0)
    if hole.is_upper:
        return 1 - 1 / max(ratio, 1.0) if ratio < math.inf else math.inf
    return 1 / min(ratio, 1.0) - 1 if ratio > 0 else math.inf


def cost_at(hole: Hole, loss: float) -> float:
    """The inverse of `loss_at`."""
    if hole.is_of_value:
        return -(1 + loss) if hole.is_upper else 1 - loss
    if hole.is_upper:
        return -1 / (1 - loss) if loss < 1 else -math.inf
    return 1 / (1 + loss)


@dataclass(eq=False)
class Cell:
    hole: Hole
    #: Of each parameter.
    box: list[tuple[float, float]]
    found: Found = field(default_factory=Found)
    #: The parameter and the value at which it is cut, and its two halves.
    cut: tuple[int, float] | None = None
    halves: list["Cell"] = field(default_factory=list)

    @classmethod
    def whole(cls, hole: Hole) -> "Cell":
        return cls(hole, [(domain["low"], domain["high"]) for domain in hole.domains])

    @property
    def bound(self) -> float:
        return max(self.found.bound, min((half.bound for half in self.halves), default=-math.inf))

    def take(self, found: Found) -> None:
        """Keep the better of two bounds, and of two points."""
        proof = max(found, self.found, key=lambda one: one.bound)
        best = min(found, self.found, key=lambda one: one.cost)
        self.found = replace(proof, cost=best.cost, scenario=best.scenario)

    def all_cells(self) -> Iterator["Cell"]:
        yield self
        for half in self.halves:
            yield from half.all_cells()

    def holds(self, columns: Columns) -> np.ndarray:
        """For each of some scenarios, whether it is in the box."""
        tests = [
            (low <= columns[j]) & (columns[j] <= high) for j, (low, high) in enumerate(self.box)
        ]
        return np.all(tests, axis=0)

    def halved(self) -> list["Cell"]:
        """The cells that take its place, which is itself if it cannot be cut."""
        pairs = zip(self.box, self.hole.box, strict=True)
        narrowed = [(max(a[0], b[0]), min(a[1], b[1])) for a, b in pairs]
        if self.halves or not (cut := widest(self.hole.domains, narrowed)):
            return self.halves or [self]
        j, at = cut
        at, above = (at // 1, at // 1 + 1) if self.hole.domains[j]["whole"] else (at, at)
        self.cut = j, at
        for ends in ((self.box[j][0], at), (above, self.box[j][1])):
            self.halves.append(Cell(self.hole, [*self.box[:j], ends, *self.box[j + 1 :]]))
        return self.halves

    def quartered(self) -> list["Cell"]:
        return [quarter for half in self.halved() for quarter in half.halved()]

    def tree(self, level: float) -> list[Any]:
        """For a level that is at most its bound. A cut is a split of the checker's box."""
        if self.found.bound >= level:
            return self.found.tree
        assert self.cut is not None
        j, at = self.cut
        split = {"split": [self.hole.boxes.inputs[j] if self.hole.boxes else [[j, 1]], at]}
        return [split, *(entry for half in self.halves for entry in half.tree(level))]

    def fill_hole(self, lossless: float) -> bool:
        """Give the hole its level and its tree, if it has a bound. `lossless` is enough."""
        if (level := self.bound) == -math.inf:
            return False
        is_by_boxes = self.found.is_by_boxes if self.found.bound >= level else bool(self.hole.boxes)
        self.hole.fill(is_by_boxes, min(level, lossless), self.tree(level))
        return True


#: Cells, each beside its arguments for `searched`.
Tasks = Iterator[tuple[Cell, tuple[Any, ...]]]
#: Runs them. It is told their number and their seconds.
Runner = Callable[[Tasks, int, float], Iterator[tuple[Cell, Found]]]


class Subdivision:
    """`cells` has the whole range for each hole."""

    def __init__(self, holes: list[Hole], tolerance: float, run: Runner) -> None:
        self.cells, self._tolerance, self._run = [*map(Cell.whole, holes)], tolerance, run
        self._waiting, self._rounds = list(self.cells), 0
        #: The largest loss found so far.
        self._worst = 0.0

    def _needed(self, hole: Hole) -> float:
        """The bound that keeps a hole within its share of the tolerance."""
        return cost_at(hole, (1 - 1e-6) * hole.share * self._tolerance)

    def _aim(self, cell: Cell) -> Aim:
        hole, worst = cell.hole, self._worst
        if hole.is_far:
            return Aim(FAR_GAP, needed=cost_at(hole, 0.0))
        width = _BRACKET if hole.share == 1 else min(_BRACKET, self._tolerance / 10)
        enough = cost_at(hole, worst + width * max(worst, 1.0))
        needed = self._needed(hole) if worst < hole.share * self._tolerance else -math.inf
        return Aim(0.99 * width / (1 + worst), max(enough, needed), needed)

    def _is_finished(self, cell: Cell) -> bool:
        aim = self._aim(cell)
        return cell.bound >= (aim.needed if cell.hole.is_far else aim.enough)

    def _search(
        self,
        cells: list[Cell],
        aim_for: Callable[[Cell], Aim],
        seconds: float,
        deadline: float,
        by_boxes: bool = True,
    ) -> None:
        """Each for so many seconds, by boxes if its hole has any."""

        def tasks() -> Tasks:
            for cell in cells:
                if (left := deadline - time.monotonic()) > 0:
                    way = by_boxes and cell.hole.boxes is not None
                    yield cell, (cell.hole, cell.box, aim_for(cell), min(seconds, left), way)

        for cell, found in self._run(tasks(), len(cells), seconds):
            cell.take(found)
            if found.cost < math.inf:
                self._worst = max(self._worst, loss_at(cell.hole, found.cost))

    def bracket(self, deadline: float, rounds: float) -> None:
        """Until the limit is near the largest loss found, and on its side of the tolerance.

        Taylor models suit a loss that is flat, and the general prover one with a peak. So that
        has a try at each hole that they do not finish at once.
        """
        while self._waiting and self._rounds < rounds and time.monotonic() < deadline:
            if self._worst == math.inf or 4 * len(self._waiting) > _MOST_CELLS:
                return
            cells = self._waiting
            if self._rounds == 1 and (slow := [cell for cell in cells if cell.hole.boxes]):
                self._search(slow, self._aim, _FIRST_SLICE, deadline, by_boxes=False)
                cells = [cell for cell in cells if not self._is_finished(cell)]
            if self._rounds:
                cells = [part for cell in cells for part in cell.quartered()]
            self._search(cells, self._aim, _SLICE if self._rounds else _FIRST_SLICE, deadline)
            self._waiting = [cell for cell in cells if not self._is_finished(cell)]
            self._rounds += 1

    def map_out(self, scenarios: Columns, deadline: float) -> None:
        """Prove what is within the tolerance, in the cells that hold one of some scenarios."""
        cells, takes = self.cells, {cell.hole: cell.hole.takes(scenarios) for cell in self.cells}

        def aim(cell: Cell) -> Aim:
            return Aim(math.inf, self._needed(cell.hole), self._needed(cell.hole))

        def is_wanted(cell: Cell) -> bool:
            is_open = cell.bound < self._needed(cell.hole)
            return is_open and bool((cell.holds(scenarios) & takes[cell.hole]).any())

        for _ in range(_MAP_ROUNDS):
            cells = [part for cell in filter(is_wanted, cells) for part in cell.quartered()]
            if not (cells := [*filter(is_wanted, cells)]) or time.monotonic() > deadline:
                return
            self._search(cells, aim, _MAP_SLICE, deadline)

    def leaves_open(self, whole: Cell, scenarios: Columns) -> np.ndarray:
        """For each of some scenarios: whether it is the hole's, and in no cell that is proven."""
        proven = (cell for cell in whole.all_cells() if cell.bound >= self._needed(whole.hole))
        is_proven = np.any([cell.holds(scenarios) for cell in proven], axis=0)
        return whole.hole.takes(scenarios) & ~is_proven

    def worst_scenarios(self) -> list[tuple[Path, Scenario]]:
        """Where each hole's loss is largest, with the largest first."""
        best = (min(whole.all_cells(), key=lambda cell: cell.found.cost) for whole in self.cells)
        ranked = sorted(best, key=lambda cell: -loss_at(cell.hole, cell.found.cost))
        found = (cell for cell in ranked if cell.found.cost < math.inf and not cell.hole.is_far)
        return [(cell.hole.path, cell.found.scenario) for cell in found]

    def questions(self) -> list[str]:
        """Of the holes that are not within their share of the tolerance."""
        return [cell.hole.question for cell in self.cells if cell.bound < self._needed(cell.hole)]

    def fill_holes(self) -> bool:
        return all(cell.fill_hole(cost_at(cell.hole, 0.0)) for cell in self.cells)

    def state(self) -> str:
        """For a progress bar."""
        limit = max(loss_at(cell.hole, cell.bound) for cell in self.cells)
        bracket = f", loss {100 * self._worst:.3g} to {100 * limit:.3g} %"
        return "Subdividing" + (bracket if self._rounds and limit < math.inf else "")


def _keep_within(cells: list[Cell], tolerance: float, deadline: float) -> bool:
    """For the holes of one case. If it has a loss and a value's error, both are bracketed ever
    more closely, until their sum is small enough."""
    is_shared = len({cell.hole.is_of_value for cell in cells if not cell.hole.is_far}) > 1

    def worst(costs: Callable[[Cell], float]) -> float:
        losses = {False: 0.0, True: 0.0}
        for cell in (cell for cell in cells if costs(cell) < math.inf):
            kind = cell.hole.is_of_value
            losses[kind] = max(losses[kind], loss_at(cell.hole, costs(cell)))
        return (1 + losses[False]) * (1 + losses[True]) - 1

    gap, seconds = tolerance / 10, _FIRST_SLICE
    while worst(lambda cell: cell.bound) > tolerance:
        if worst(lambda cell: cell.found.cost) > tolerance + _NOISE or time.monotonic() > deadline:
            return False
        for cell in cells:
            hole = cell.hole
            needed = cost_at(hole, 0.0 if hole.is_far else tolerance * (1 - 1e-10))
            aim = Aim(FAR_GAP, needed, needed)
            if is_shared and not hole.is_far:
                aim = Aim(gap, cost_at(hole, gap))
            for by_boxes in (True, False) if hole.boxes else (False,):
                left = min(seconds, deadline - time.monotonic())
                if cell.bound < aim.cutoff(cell.found.cost) and left > 0:
                    share = 0.25 if hole.boxes and not by_boxes else 1
                    cell.take(searched(hole, cell.box, aim, share * left, by_boxes))
        gap, seconds = gap / 4, seconds * 4
    return all(cell.fill_hole(cost_at(cell.hole, 0.0)) for cell in cells)


def fill_within(holes: list[Hole], tolerance: float, deadline: float) -> bool:
    """Fill the holes in this process, if no case then loses more than the tolerance."""
    cases: dict[Path, list[Cell]] = {}
    for hole in holes:
        cases.setdefault(hole.path, []).append(Cell.whole(hole))
    return all(_keep_within(cells, tolerance, deadline) for cells in cases.values())
