"""Polish a solver's point: fix its integers, solve for the rest again, and project."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

from eeopt.checker import gap_size
from eeopt.model.drift import of_ordinary_size
from eeopt.model.evaluation import Evaluation
from eeopt.model.feasibility import TOLERANCE, verdict
from eeopt.model.program import Contradiction, Node, Point, Program, Row
from eeopt.model.projection import projected_inside
from eeopt.model.reading.subject import Subject
from eeopt.solvers.backends import IPOPT
from eeopt.solvers.methods.options import Options
from eeopt.solvers.running import run
from eeopt.solvers.scaling.forms import OutOfRange
from eeopt.solvers.scaling.intervals import Interval
from eeopt.solvers.scaling.reduction import Reduced, presolved, substituted
from eeopt.solvers.scaling.scaling import ScaledModel
from eeopt.solvers.scaling.sizing import farthest_moved
from eeopt.support.errors import InputError
from eeopt.support.result import Result

#: A solver's own point is held to a solver's usual accuracy, not to that of a polished one.
RAW_TOLERANCE = 1e-5
_LEAST_SECONDS = 1.0
#: Each round lets a variable grow by this factor, and is scaled around the last one's answer.
_TRUST, _ROUNDS = 1e4, 8


@dataclass(frozen=True)
class Candidate:
    """A tested point with its result, its cost, and the scale of a gap in that cost."""

    point: Point
    result: Result
    cost: float = math.inf
    scale: float = 1.0
    #: Whether the polish converged on it.
    is_polished: bool = False

    def gap_to(self, cost: float) -> float:
        """How far a cost lies below this one's, relatively."""
        return (
            (self.cost - cost) / (self.scale or abs(cost) or 1.0) if math.isfinite(cost) else -cost
        )


def judged(subject: Subject, point: Point, tolerance: float = TOLERANCE) -> Candidate:
    result = subject.result(point, tolerance)
    if not result.ok:
        return Candidate(point, result)
    cost, goal = subject.cost_of(result), subject.program.goal
    assert goal is not None
    constant = goal.sign * result.objective.constant if result.objective else 0.0
    return Candidate(point, result, cost, 1.0 if goal.logarithmic else gap_size(cost, constant))


def _smooth_piece(program: Program, point: Point) -> Program:
    """The program with each abs, max and min held to the side that the point is on."""
    if not any(node.kind in ("abs", "max", "min") for node in program.nodes):
        return program
    at = Evaluation(program, point)
    values, nodes, rows = at.values, [*program.nodes, Node("const")], list(program.rows)
    for node_index in program.below(replace(program, rows=at.rows).roots()):
        operation, operands, _, _ = nodes[node_index]
        if operation == "abs":
            nodes[node_index] = Node("+" if values[operands[0]] >= 0 else "neg", operands)
            rows.append(Row("abs()", len(nodes) - 1, "<=", node_index))
        elif operation in ("max", "min"):
            winner = min(operands, key=lambda i: abs(values[i] - values[node_index]))
            nodes[node_index] = Node("+", (winner,))
            pairs = ((i, node_index) if operation == "max" else (node_index, i) for i in operands)
            rows += [Row(f"{operation}()", left, "<=", right) for left, right in pairs]
    return replace(program, nodes=nodes, rows=rows)


def _under_vanished_roots(program: Program, point: Point) -> dict[int, Interval]:
    """The variables that are zero inside a root of zero, where the slope is infinite."""
    nodes = program.nodes
    roots = [
        node.operands[0]
        for node in nodes
        if node.kind == "sqrt" or (node.kind == "^" and 0 < nodes[node.operands[1]].value < 1)
    ]
    values = Evaluation(program, point).values if roots else []
    inside = program.variables_below(root for root in roots if values[root] == 0)
    return {index: (0.0, 0.0) for index in inside if point[index] == 0}


class Unbounded(InputError):
    """The objective improves without end."""


def unbounded(program: Program, index: int) -> Unbounded:
    return Unbounded(
        f"objective {program.goal and program.goal.name!r} is unbounded: it improves without end "
        f"as {program.variables[index].name!r} grows, so give that variable a bound"
    )


def _is_real_gain(program: Program, point: Point, gain: float) -> bool:
    """Whether a fall in the cost is more than a solver's tolerance is worth at a large point."""
    at = Evaluation(program, point)
    slopes = at.slopes(program.goal.node) if program.goal else {}
    if not gain > 1e-4 * sum(abs(slope * point[j]) for j, slope in slopes.items()):
        return False
    moved = projected_inside(program, point, [abs(x) for x in point])
    there = Evaluation(program, moved or point)
    return not verdict(there).broken and there.cost < at.cost + gain / 2


class Polisher:
    """Polishes points with Ipopt, and keeps count of the time that this takes."""

    def __init__(self, subject: Subject, options: Options) -> None:
        self.subject, self._options = subject, options
        self.seconds = 0.0

    def _descend(self, reduced: Reduced, point: Point) -> tuple[Point, list[float]] | None:
        """Ipopt's point, with the variables' sizes. It raises where the cost falls without end."""
        program, is_ready, costs, found = reduced.program, self.subject.is_ready, [], None
        for _ in range(_ROUNDS):
            started = time.perf_counter()
            scaled = ScaledModel(reduced, point, trust=math.inf if is_ready else _TRUST)
            self.seconds += time.perf_counter() - started
            seconds = max(self._options.seconds_left(), _LEAST_SECONDS)
            done = run(IPOPT, scaled.model, seconds, {}, relax=True)
            self.seconds += done.seconds
            if done.outcome.values is None:
                return found
            point = scaled.point(done.outcome.values)
            found = point, scaled.sizes
            if is_ready:
                return found
            point = of_ordinary_size(program, point)
            if (moved := farthest_moved(reduced, scaled.reference, point)) is None:
                return found
            index = moved
            costs.append(Evaluation(program, point).cost)
        gains = [before - after for before, after in zip(costs[-4:], costs[-3:], strict=False)]
        is_open = max(map(abs, reduced.box[index])) >= 1e20
        goes_on = abs(point[index]) > 1e15 and gains[2] >= gains[1] / 2 >= gains[0] / 4 > 0
        if is_open and goes_on and _is_real_gain(program, point, gains[2]):
            raise unbounded(program, index)
        return found

    def descended(
        self, point: Point, limits: Mapping[int, Interval]
    ) -> tuple[Point, list[float]] | None:
        """A local optimum within `limits`, if Ipopt finds one."""
        subject = self.subject
        if IPOPT.unreadable(subject.program.functions):
            return None
        try:
            if subject.is_ready:
                return self._descend(substituted(subject.program, limits), point)
            return self._descend(presolved(_smooth_piece(subject.program, point), limits), point)
        except (Contradiction, OutOfRange):
            return None

    def checked(self, point: Point, sizes: list[float]) -> Candidate:
        """Project a point onto the constraints, and run the feasibility test on it."""
        if not self.subject.is_ready:
            program = self.subject.program
            point = of_ordinary_size(program, projected_inside(program, point, sizes) or point)
        return judged(self.subject, point)

    def __call__(self, point: Point, sizes: list[float]) -> Candidate:
        """The polished point, or the solver's own where that is the better one."""
        subject = self.subject
        integers = {i: (x, x) for i, x in enumerate(point) if subject.program.variables[i].integer}
        held = _under_vanished_roots(subject.program, point)
        descents = (
            self.descended(point, limits) for limits in [integers] + [integers | held] * bool(held)
        )
        ends = [self.checked(*descent) for descent in descents if descent]
        if not ends:
            return self.checked(point, sizes)
        polished = replace(min(ends, key=lambda end: end.cost), is_polished=True)
        if subject.is_convex and polished.result.ok:
            return polished
        own = self.checked(point, sizes)
        # A ready model's own point may owe a small gain to the feasibility test's tolerance.
        margin = RAW_TOLERANCE if subject.is_ready else 1e-9
        is_better = own.result.ok and (not polished.result.ok or polished.gap_to(own.cost) > margin)
        return own if is_better else polished
