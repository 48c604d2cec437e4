"""From a solver's point to a checked one: integers fixed, the rest solved again and projected."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

from eeopt.algebra.accuracy import objective_scale
from eeopt.algebra.drift import of_ordinary_size
from eeopt.algebra.evaluation import Evaluation
from eeopt.algebra.feasibility import TOLERANCE, verdict
from eeopt.algebra.forms import OutOfRange
from eeopt.algebra.intervals import Span
from eeopt.algebra.presolve import Reduced, presolved, substituted
from eeopt.algebra.program import Contradiction, Point, Program, Row
from eeopt.algebra.projection import projected_inside
from eeopt.algebra.scaling import ScaledModel
from eeopt.algebra.sizing import farthest_moved
from eeopt.algebra.subject import Subject
from eeopt.core.errors import InputError
from eeopt.core.result import Result
from eeopt.methods.options import Options
from eeopt.solvers.backends import IPOPT
from eeopt.solvers.running import run

#: A solver's own point is held to a solver's usual accuracy, not to that of a polished one.
RAW_TOLERANCE = 1e-5
_LEAST_SECONDS = 1.0
#: Each round lets a variable grow by this factor, and is scaled around the last one's answer.
_TRUST, _ROUNDS = 1e4, 8


@dataclass(frozen=True)
class Candidate:
    """A point with the checker's verdict, its cost, and what a gap in that cost is relative to."""

    point: Point
    result: Result
    cost: float = math.inf
    scale: float = 1.0
    #: Whether the polish converged on it.
    is_polished: bool = False

    def gap_to(self, cost: float) -> float:
        return (
            (self.cost - cost) / self.scale if self.scale else math.inf if cost < self.cost else 0.0
        )


def judged(subject: Subject, point: Point, tolerance: float = TOLERANCE) -> Candidate:
    result = subject.result(point, tolerance)
    if not result.ok:
        return Candidate(point, result)
    scale = (
        result.objective.scale
        if result.objective
        else objective_scale(Evaluation(subject.program, point))
    )
    return Candidate(point, result, subject.cost_of(result), scale or 0.0)


def _smooth_piece(program: Program, point: Point) -> Program:
    """The program with each abs, max and min held to the side that the point is on."""
    if not any(node[0] in ("abs", "max", "min") for node in program.nodes):
        return program
    values = Evaluation(program, point).values
    nodes, rows = [*program.nodes, ("const", 0.0)], list(program.rows)
    applies = (row for row in rows if all(point[index] == value for index, value in row.when))
    roots = [side for row in applies for side in (row.left, row.right)]
    for place in program.below([*roots, *([program.goal.node] if program.goal else [])]):
        operation, *operands = nodes[place]
        if operation == "abs":
            nodes[place] = ("+" if values[operands[0]] >= 0 else "neg", operands[0])
            rows.append(Row("abs()", len(nodes) - 1, "<=", place))
        elif operation in ("max", "min"):
            nodes[place] = ("+", min(operands, key=lambda i: abs(values[i] - values[place])))
            pairs = ((i, place) if operation == "max" else (place, i) for i in operands)
            rows += [Row(f"{operation}()", left, "<=", right) for left, right in pairs]
    return replace(program, nodes=nodes, rows=rows)


def _under_vanished_roots(program: Program, point: Point) -> dict[int, Span]:
    """The variables that are zero inside a root of zero, where Ipopt meets an endless slope."""
    nodes = program.nodes
    roots = [
        node[1]
        for node in nodes
        if node[0] == "sqrt"
        or (node[0] == "^" and nodes[node[2]][0] == "const" and 0 < nodes[node[2]][1] < 1)
    ]
    values = Evaluation(program, point).values if roots else []
    inside = (nodes[place] for place in program.below([r for r in roots if values[r] == 0]))
    return {node[1]: (0.0, 0.0) for node in inside if node[0] == "var" and point[node[1]] == 0}


def unbounded(program: Program, index: int) -> InputError:
    return InputError(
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
    """Keeps count of its time."""

    def __init__(self, subject: Subject, options: Options) -> None:
        self.subject, self._options = subject, options
        self.seconds = 0.0

    def _descend(self, reduced: Reduced, point: Point) -> tuple[Point, list[float]] | None:
        """Ipopt's point, with the variables' sizes. It raises where the cost falls without end."""
        program, costs, found = reduced.program, [], None
        for _ in range(1 if self.subject.is_stock else _ROUNDS):
            started = time.perf_counter()
            scaled = ScaledModel(
                reduced, point, trust=math.inf if self.subject.is_stock else _TRUST
            )
            self.seconds += time.perf_counter() - started
            done = run(
                IPOPT,
                scaled.model,
                max(self._options.seconds_left(), _LEAST_SECONDS),
                {},
                relax=True,
            )
            self.seconds += done.write_seconds + done.solve_seconds
            if done.outcome.values is None:
                return found
            point = scaled.point(done.outcome.values)
            found = point, scaled.sizes
            if not self.subject.is_stock:
                point = of_ordinary_size(program, point)
            moved = (
                None if self.subject.is_stock else farthest_moved(reduced, scaled.reference, point)
            )
            if moved is None:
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
        self, point: Point, limits: Mapping[int, Span]
    ) -> tuple[Point, list[float]] | None:
        """A local optimum within `limits`, if Ipopt finds one."""
        subject = self.subject
        if not subject.program.functions.keys() <= (IPOPT.functions or set()):
            return None
        try:
            if subject.is_stock:
                return self._descend(substituted(subject.program, limits), point)
            return self._descend(presolved(_smooth_piece(subject.program, point), limits), point)
        except (Contradiction, OutOfRange):
            return None

    def checked(self, point: Point, sizes: list[float]) -> Candidate:
        """The verdict on a point, once it is moved inside the rows."""
        if not self.subject.is_stock:
            program = self.subject.program
            point = of_ordinary_size(program, projected_inside(program, point, sizes) or point)
        return judged(self.subject, point)

    def __call__(self, point: Point, sizes: list[float]) -> Candidate:
        """The polished point, or the solver's own where that is the better one."""
        subject = self.subject
        whole = {i: (x, x) for i, x in enumerate(point) if subject.program.variables[i].integer}
        held = _under_vanished_roots(subject.program, point)
        descents = (
            self.descended(point, limits) for limits in [whole] + [whole | held] * bool(held)
        )
        ends = [self.checked(*descent) for descent in descents if descent]
        if not ends:
            return self.checked(point, sizes)
        polished = replace(min(ends, key=lambda end: end.cost), is_polished=True)
        if subject.is_convex and polished.result.ok:
            return polished
        own = self.checked(point, sizes)
        # A stock model's own point may owe a small gain to the checker's tolerance.
        margin = RAW_TOLERANCE if subject.is_stock else 1e-9
        is_better = own.result.ok and (not polished.result.ok or polished.gap_to(own.cost) > margin)
        return own if is_better else polished
