"""An entry that bounds a ratio, and is left for later. It holds plain data, to go to a worker."""

import math
from dataclasses import dataclass
from typing import Any

from eeopt.checker import Json
from eeopt.checker.formulas.boxes import Boxes, narrowed_range
from eeopt.checker.formulas.cases import Case
from eeopt.checker.formulas.graph import Graph, Relation
from eeopt.formulas.trace import Columns, Path, located
from eeopt.model.program import Point, Program
from eeopt.support.units import Array

#: A linear programme works at the scale of its best point, even if a far looser bound would do.
FAR_GAP = 1e4


@dataclass(eq=False)
class Hole:
    """The ratio is that of a stated value or of the competitor's objective, to the formula's."""

    #: It is filled in place: as `bound`, or as `boxes` with what is `given` for that.
    entry: Json
    given: Json | None
    boxes: Boxes | None
    #: The case with the ratio as its objective, its variables' indices, and a point to start from.
    program: Program
    scope: list[int]
    start: Point | None
    graph: Graph
    ratio: int
    inequalities: list[Relation]
    path: Path
    #: What stays open if it is not filled.
    question: str
    #: The parameters' domains, and their ranges as far as the case has narrowed them.
    domains: list[Json]
    box: list[tuple[float, float]]
    is_upper: bool
    is_of_value: bool
    #: The share of the tolerance that it may use up.
    share: float
    #: Whether the competitor is so far from the formula's point that it gains nothing.
    is_far: bool = False

    def takes(self, scenarios: Columns) -> Array:
        """For each of some scenarios, whether it may lead here."""
        return located(self.graph, self.path, scenarios)[0]

    def fill(self, is_by_boxes: bool, cost: float, tree: list[Any]) -> None:
        found = {"upper": self.is_upper, "level": -cost if self.is_upper else cost, "tree": tree}
        self.entry.clear()
        if is_by_boxes and self.given:
            self.entry["boxes"] = self.given | found
        else:
            self.entry["bound"] = {"node": self.ratio} | found


def box_of(case: Case) -> list[tuple[float, float]]:
    """The parameters' ranges, as far as a case has narrowed them."""
    ranges = (narrowed_range(case, case.graph.variable(j)) for j in range(case.parameters))
    return [(float(low), float(high)) for low, high in ranges]


def middle_of(low: float, high: float) -> float:
    return math.copysign(math.sqrt(low * high), low) if low * high > 0 else (low + high) / 2


def widest(domains: list[Json], box: list[tuple[float, float]]) -> tuple[int, float] | None:
    """The parameter that spans the most decades, and its middle.

    A range that reaches zero counts as two at first.
    """

    def width(j: int) -> float:
        (low, high), domain = box[j], domains[j]
        if domain["values"] or (math.ceil(low) >= high // 1 if domain["whole"] else low >= high):
            return 0.0
        if low * high > 0:
            return abs(math.log10(high / low))
        return 2 * (high - low) / (domain["high"] - domain["low"])

    j = max(range(len(box)), key=width, default=None)
    return None if j is None or width(j) < 1e-6 else (j, middle_of(*box[j]))
