"""Screen one scenario: judge a formula against the local optimum next to its own point.

That takes no solver. It can only pass a scenario, or find it infeasible; whatever else it sees is
left to a full trial. Its finding is local, and so is no proof.
"""

import itertools
import math
import random
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from eeopt.checker import gap_size
from eeopt.formulas.falsification.floats import FloatPoint, Solution, Undecided
from eeopt.formulas.falsification.newton import Infeasible, LocalOptimum, local_optimum
from eeopt.formulas.falsification.space import Values
from eeopt.formulas.falsification.trials import SCREENED, SKIPPED, Judge, Trial
from eeopt.model.evaluation import EPSILON
from eeopt.model.floats import FloatProgram
from eeopt.model.program import Point, Program, Variable

#: With more free variables, screening costs about as much as a solve.
MOST_REAL, MOST_DISCRETE = 64, 3
#: A loss above this share of the tolerance is left to a full trial.
_MARGIN = 0.9
#: The share by which a constraint may be broken: a hundredth of what the feasibility test allows.
_SLACK = 1e-8
_PROBES, _DISCRETE_MOVES = 4, 40


def _is_in_domain(variable: Variable, x: float) -> bool:
    low, high = variable.bounds
    if variable.is_discrete:
        return variable.allows(x) and low <= x <= high
    slack = _SLACK * min(abs(x), high - low)
    return low - slack <= x <= high + slack


def _meets_constraints(at: FloatPoint, real: list[int]) -> bool:
    for row in at.rows():
        excess = at.violation(row)
        if excess < 0 or (excess == 0 and row.sense != "<"):
            continue
        if row.sense == "<" or excess > _SLACK * at.magnitude(row):
            return False
        gradient = at.row_gradient(row)
        if excess > _SLACK * sum(abs(gradient[j] * at.point[j]) for j in real):
            return False
    return True


def _beside(variable: Variable, x: float) -> list[float]:
    """A discrete variable's value, and those next to it."""
    options: Sequence[float] = [x - 1, x + 1]
    if variable.values:
        index = variable.values.index(x)
        options = variable.values[max(index - 1, 0) : index + 2]
    return [x, *(other for other in options if other != x and variable.allows(other))]


def _fitted(variable: Variable, x: float) -> float:
    """Within its bounds, and an integer if need be."""
    low, high = variable.bounds
    x = min(max(x, low), high)
    return float(round(x)) if variable.integer else x


def _far_value(variable: Variable, x: float, rng: random.Random) -> float:
    """Anywhere in the variable's bounds, or within a factor of 100 of its value."""
    if variable.values:
        return rng.choice(variable.values)
    if math.isfinite(variable.high - variable.low) and rng.random() < 0.5:
        x = variable.low + (variable.high - variable.low) * rng.uniform(-0.1, 1.1)
    else:
        x = (
            (x or 1.0)
            * 100 ** rng.uniform(-1, 1)
            * (rng.choice((-1, 1)) if variable.low < 0 else 1)
        )
    return _fitted(variable, x)


class _Screen:
    """One scenario's program, with the values that the formula gives."""

    def __init__(self, program: Program, given: Mapping[int, float]) -> None:
        self.program, self.floats, self.given = program, FloatProgram(program), given
        used = {node.variable for node in program.nodes}
        used |= {j for row in program.rows for j, _ in row.when}
        free = [
            j
            for j, v in enumerate(program.variables)
            if v.fixed is None and v.low < v.high and j in used
        ]
        self.real = [j for j in free if not program.variables[j].is_discrete]
        self.discrete = [j for j in free if program.variables[j].is_discrete]
        if len(self.real) > MOST_REAL or len(self.discrete) > MOST_DISCRETE:
            raise Undecided

    def start(self, nearby: Mapping[str, float]) -> Point:
        """The formula's point. What that leaves open comes from a nearby scenario's optimum."""
        point = []
        for j, variable in enumerate(self.program.variables):
            x = self.given.get(
                j, _fitted(variable, nearby.get(variable.name, variable.start or 1.0))
            )
            if not _is_in_domain(variable, x):
                raise Undecided
            point.append(float(x))
        return point

    def _neighbours(self, point: Point, moving: list[int]) -> Iterator[Point]:
        """With some of these discrete variables moved by one step."""
        options = [_beside(self.program.variables[j], point[j]) for j in moving]
        for choice in itertools.islice(itertools.product(*options), 1, None):
            moved = list(point)
            for j, x in zip(moving, choice, strict=True):
                moved[j] = x
            yield moved

    def descend(self, point: Point, real: list[int], discrete: list[int]) -> LocalOptimum:
        """To a local optimum in these variables, at which no neighbouring integers do better."""
        tried: dict[tuple[float, ...], LocalOptimum | None] = {}

        def optimum_at(start: Point) -> LocalOptimum | None:
            choice = tuple(start[j] for j in discrete)
            if choice not in tried:
                tried[choice] = None
                with suppress(Infeasible):
                    tried[choice] = local_optimum(FloatPoint(self.floats, start), real)
            return tried[choice]

        best = optimum_at(point)
        for _ in range(_DISCRETE_MOVES):
            others = map(optimum_at, self._neighbours(best.at.point if best else point, discrete))
            rival = min(filter(None, others), key=lambda found: found.cost, default=None)
            if best and not (rival and rival.cost < best.cost):
                return best
            if rival is None:
                raise Undecided if self.discrete else Infeasible
            best = rival
        raise Undecided

    def completed(self, best: LocalOptimum) -> FloatPoint:
        """A feasible point with the formula's values, and the best found for the rest."""
        point = [self.given.get(j, x) for j, x in enumerate(best.at.point)]
        at = best.at if point == best.at.point else FloatPoint(self.floats, point)
        real, discrete = (
            [j for j in js if j not in self.given] for js in (self.real, self.discrete)
        )
        is_optimal = at.cost - best.cost <= 1e-12 * abs(best.cost)
        if (real or discrete) and not (is_optimal and _meets_constraints(at, self.real)):
            try:
                at = self.descend(point, real, discrete).at
            except Infeasible:
                raise Undecided from None
        if not _meets_constraints(at, self.real):
            raise Undecided
        return at

    def is_beaten_far_away(self, best: LocalOptimum) -> bool:
        """Whether a few random moves of one variable find a better basin."""
        rng, free = random.Random(best.cost), self.real + self.discrete
        for _ in range(_PROBES if free else 0):
            point, j = list(best.at.point), rng.choice(free)
            point[j] = _far_value(self.program.variables[j], point[j], rng)
            with suppress(Undecided):
                at = FloatPoint(self.floats, point)
                is_better = at.cost < best.cost - _SLACK * abs(best.cost)
                if is_better and _meets_constraints(at, self.real):
                    return True
        return False


def _relative_loss(at: FloatPoint, best: LocalOptimum, tolerance: float) -> float:
    loss, goal = max(at.cost - best.at.cost + best.remainder, 0.0), at.program.goal
    if not (best.cost and goal):
        raise Undecided
    if loss <= tolerance * gap_size(best.cost, best.cost):  # no constant term could make it count
        return loss / abs(best.cost)
    return loss / gap_size(best.cost, goal.sign * at.program.constant)


def screened(judge: Judge, values: Values, nearby: Mapping[str, float]) -> Trial | None:
    """A trial that passes or is skipped, or None if the scenario needs a full one.

    `nearby` is the optimum of a similar scenario.
    """
    read = judge.read(judge.space.subject(values))
    if not isinstance(read, tuple) or read[0].problem is not None:
        return None
    subject, reply = read
    program, given = subject.program, reply.given(subject)
    is_within_bounds = all(_is_in_domain(program.variables[j], x) for j, x in given.items())
    is_answered = is_within_bounds and (given or reply.point is None)
    try:
        # To give no valid answer is no fault if the scenario is infeasible.
        screen = _Screen(program, given if is_answered else {})
        best = screen.descend(screen.start(nearby), screen.real, screen.discrete)
        if not is_answered or screen.is_beaten_far_away(best):
            return None
        gap = _relative_loss(screen.completed(best) if given else best.at, best, judge.tolerance)
    except Infeasible:
        return Trial(values, SKIPPED, remark="it seems infeasible", is_infeasible=True)
    except Undecided:
        return None
    if reply.claimed is not None and program.goal:
        gap = max(gap, abs(program.goal.sign * reply.claimed / best.cost - 1))
    if not gap <= _MARGIN * judge.tolerance:
        return None
    gap = gap if gap > EPSILON else 0.0
    return Trial(values, SCREENED, gap, claimed=reply.claimed, solution=Solution.at(best.at))
