"""The feasibility test: a point counts if an exactly feasible one lies within the tolerance of it.

This file searches for that point. What it finds is believed only once `PointTest`, in the
certificate checker, has shown it in fractions and balls.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

from flint import arb

from eeopt.checker import (
    Number,
    Refused,
    Shown,
    Witness,
    as_float,
    exact,
    is_defined,
    is_zero,
    magnitude,
    precision,
    with_rounding,
)
from eeopt.model.digits import Digits
from eeopt.model.evaluation import Evaluation, Residual
from eeopt.model.linear_steps import LinearConstraint, StepBounds, least_step
from eeopt.model.program import Point, Program
from eeopt.model.projection import RESOLUTION, projected
from eeopt.support.result import TOLERANCE as TOLERANCE

#: Pyomo stores x/c as (1/c)·x, so 1/(1 − x/c) may be −1e16 at x = c, which is all rounding.
ON_A_POLE = "lies on a pole, but for the rounding of a constant"
#: A constraint this close binds.
_NEARLY = 1e-6
_ROUNDS = 4
#: How far a step goes inside the inequalities, as a share of the largest violation.
_MARGIN = 1e-5
#: Some of each allowance is left for the error of a linear model.
_MOST_USED = 0.95

#: Where a step aims: inside the inequalities, onto them, or to within the δ that each allows.
Aim = Literal["inside", "onto", "within"]


@dataclass(frozen=True)
class Verdict:
    """Either what the point breaks, as words that follow "the point", or a feasible one nearby."""

    broken: str = ""
    witness: Witness | None = None
    shown: Shown | None = None
    #: The objective that this feasible point is sure to reach.
    value: float = math.nan
    #: The words on δ, if it needs the room for rounded constants.
    miss: str = ""


class _Nearby:
    """The points that may stand for a given one."""

    def __init__(self, at: Evaluation, tolerance: float) -> None:
        self.at, self.test, self.tolerance, self.digits = at, at.test, tolerance, Digits(at)
        self.objective = at.program.objective

    def allowed_move(self, j: int) -> float:
        return max(self.tolerance * abs(self.at.point[j]), self.digits.of_zero(j))

    def _is_same_objective(self, there: Number) -> bool:
        assert self.objective is not None
        change = magnitude(there - self.at.numbers[self.objective.node])
        return change <= self.tolerance * abs(self.at.cost) or change <= self.allowed_change()

    def allowed_change(self) -> float:
        assert self.objective is not None
        return max(self.tolerance * abs(self.at.cost), self.digits.leeway(self.objective.node))

    def tried(self, witness: Witness | None) -> Verdict:
        """The verdict on the point that a witness leads to."""
        if witness is None:
            return Verdict("no feasible point was found nearby")
        try:
            shown = self.test.shown(witness)
        except Refused as refusal:
            return Verdict(str(refusal), witness)
        for j in self.test.real:
            move = magnitude(shown.box[j] - exact(self.at.point[j]))
            if move > self.tolerance * abs(self.at.point[j]) and move > self.allowed_move(j):
                return Verdict("it would have to move too far", witness)
        if self.objective and not self._is_same_objective(shown.value):
            return Verdict("the objective differs there", witness)
        value = shown.reached(self.objective.maximise) if self.objective else 0.0
        return Verdict("", witness, shown, value, shown.miss(self.test.model))


def _step_bounds(nearby: _Nearby, j: int, centre: Number, offset: float) -> StepBounds:
    """For a variable that has moved by an offset already."""
    variable, most = nearby.test.model.variables[j], _MOST_USED * nearby.allowed_move(j)
    low, high = (
        as_float(exact(end) - centre) if math.isfinite(end) else end
        for end in (variable.low, variable.high)
    )
    return StepBounds(max(low, min(-most - offset, 0.0)), min(high, max(most - offset, 0.0)), most)


class _Linearisation:
    """The constraints to first order, around the point after some steps."""

    def __init__(self, nearby: _Nearby, steps: dict[int, float]) -> None:
        self._nearby, at, test = nearby, nearby.at, nearby.test
        centre = test.centre(steps)
        self._offsets = {j: float(centre[j] - exact(test.point[j])) for j in test.real}
        self._there = (
            Evaluation(at.program, at.point, centre) if any(self._offsets.values()) else at
        )
        self._bounds = {j: _step_bounds(nearby, j, centre[j], x) for j, x in self._offsets.items()}
        #: The equations, and the inequalities that a step within those bounds could break.
        self._constraints: dict[int, LinearConstraint] = {}
        for i, constraint in test.constraints.items():
            slopes = self._there.slopes(constraint.left, constraint.right, test.real)
            excess = as_float(test.excess(i, self._there.numbers))
            reach = sum(abs(slope) * 2 * self._bounds[j].size for j, slope in slopes.items())
            if slopes and (constraint.sense == "==" or excess > -reach):
                self._constraints[i] = LinearConstraint.removing(
                    slopes, excess, constraint.sense == "=="
                )

    def _same_objective(self, objective: int) -> LinearConstraint:
        nearby, most = self._nearby, _MOST_USED * self._nearby.allowed_change()
        change = as_float(self._there.numbers[objective] - nearby.at.numbers[objective])
        slopes = self._there.slopes(objective, by=nearby.test.real)
        return LinearConstraint(slopes, -most - change, most - change)

    def witness(self, aim: Aim, keeps_objective: bool) -> Witness | None:
        """The point after the least step that reaches the aim, or None if there is no such step."""
        test, constraints = self._nearby.test, []
        for i, (slopes, low, high) in self._constraints.items():
            miss = (
                _MOST_USED * test.allowed_miss(i, self._there.rounded) if aim == "within" else 0.0
            )
            constraints.append(LinearConstraint(slopes, low - miss, high + miss))
        if keeps_objective and test.model.objective is not None:
            constraints.append(self._same_objective(test.model.objective))
        step = least_step(constraints, self._bounds, _MARGIN if aim == "inside" else 0.0)
        if step is None:
            return None

        def is_tight(constraint: LinearConstraint) -> bool:
            terms = constraint.terms(step)
            return constraint.high - sum(terms) <= 1e-7 * sum(map(abs, terms))

        equations = [
            i
            for i, constraint in self._constraints.items()
            if test.constraints[i].sense == "==" or (aim == "onto" and is_tight(constraint))
        ]
        steps = {j: offset + step.get(j, 0.0) for j, offset in self._offsets.items()}
        return Witness({j: x for j, x in steps.items() if x}, [] if aim == "within" else equations)


def _rank(found: Verdict) -> float:
    """A sort key for verdicts: lower is better."""
    if found.shown is None:
        return math.inf
    return max([*found.shown.constraints.values(), *found.shown.domains.values()], default=-1.0)


def _searched(nearby: _Nearby, steps: dict[int, float]) -> Verdict:
    """Take Newton steps until an exactly feasible point is shown, and return the best verdict."""
    best, keeps_objective = nearby.tried(None), False
    for _ in range(_ROUNDS):
        linearisation, onward = _Linearisation(nearby, steps), None
        for aim in ("inside", "onto", "within"):
            found = nearby.tried(linearisation.witness(aim, keeps_objective))
            best, onward = min(found, best, key=_rank), onward or found.witness
            keeps_objective |= "objective" in found.broken
            if _rank(best) < 0 or (aim == "onto" and not best.broken):
                return best
        if onward is None or not best.broken:
            break
        steps = onward.steps
    return best


def _shown(nearby: _Nearby) -> Verdict:
    at, test = nearby.at, nearby.test
    equations = [i for i, constraint in test.constraints.items() if constraint.sense == "=="]
    excesses = (test.excess(i, at.numbers) for i in test.constraints.keys() - set(equations))
    found = nearby.tried(None)
    if all(excess <= 0 for excess in excesses):
        unmet = not all(is_zero(test.excess(i, at.numbers)) for i in equations)
        found = nearby.tried(Witness({}, equations if unmet else []))
    if _rank(found) >= 0:
        found = min(_searched(nearby, {}), found, key=_rank)
    if found.broken:
        found = min(found, nearby.tried(Witness({})), key=_rank)
    exact_ones = [i for i in equations if i not in test.model.room.constraints]
    if found.broken and 0 < len(exact_ones) < len(equations):
        # Equations may outnumber the real variables, and then only rounded ones can be missed.
        found = min(found, nearby.tried(Witness({}, exact_ones)), key=_rank)
    if found.broken:
        # At a double root, as of (x − 1)² ≤ 0, only many steps in floats reach the solution.
        moved = projected(at.program, at.point, [*map(nearby.allowed_move, range(len(at.point)))])
        steps = {j: moved[j] - at.point[j] for j in test.real} if moved else {}
        if any(steps.values()):
            found = min(found, nearby.tried(Witness(steps)), _searched(nearby, steps), key=_rank)
    return found


def repaired(at: Evaluation) -> list[Number]:
    """The point with each tight constraint solved that can be, however far that moves it."""
    test = at.test
    with precision():
        constraints = [
            i
            for i, constraint in test.constraints.items()
            if constraint.sense != "<" and _is_tight(at, i)
        ]
        return test.solution(test.centre({}), constraints)[1]


def _has_passed_a_pole(at: Evaluation, shown: Shown) -> bool:
    """Whether a pole lies within the step that would mend a constraint which needs its room."""
    box = list(shown.box)
    for i, miss in shown.constraints.items():
        constraint = at.program.constraints[i]
        for j, slope in at.slopes(constraint.left, constraint.right, range(len(box))).items():
            box[j] += arb(0, min(2 * miss / abs(slope), TOLERANCE * abs(at.point[j])))
    values = with_rounding(at.test.model, box)
    return not all(is_defined(values[root]) for root in at.test.roots)


def _prices(at: Evaluation, objective: int) -> dict[int, float]:
    """The multipliers of tight constraints, as far as a chain of helper variables settles them.

    A free variable that one constraint alone holds gives its multiplier. That frees the next.
    """
    program, costs = at.program, defaultdict(float, at.slopes(objective))
    tight = (i for i in at.test.constraints if _is_tight(at, i))
    slopes = {i: at.residual(program.constraints[i]).slopes for i in tight}
    holders, prices = defaultdict[int, set[int]](set), dict[int, float]()
    for i, own in slopes.items():
        for j, slope in own.items():
            if slope and program.variables[j].low < at.point[j] < program.variables[j].high:
                holders[j].add(i)
    waiting = [*holders]
    while waiting:
        if len(holders[j := waiting.pop()]) == 1 and costs[j]:
            (i,) = holders[j]
            prices[i] = max(
                (costs[k] / a for k, a in slopes[i].items() if holders[k] == {i}), key=abs
            )
            for k, a in slopes[i].items():
                costs[k] -= prices[i] * a
                holders[k].discard(i)
                waiting.append(k)
    return prices


def _gain_by_missing(at: Evaluation, found: Verdict) -> float:
    """What a point would lose if it used its room only where it must."""
    objective = at.program.objective
    assert objective is not None and found.shown is not None
    mended = at.test.evaluated(repaired(at))[objective.node]
    gain = objective.sign * (as_float(mended) - found.value) if is_defined(mended) else 0.0
    # Newton's method may pass over helper variables, or fail.
    prices, misses = _prices(at, objective.node), found.shown.constraints.items()
    return max([gain, *(abs(prices.get(i, 0.0)) * miss for i, miss in misses)])


def bases_of_squares(program: Program) -> list[int]:
    """The nodes inside a square, another positive power or a magnitude."""
    nodes, used = program.nodes, program.below(program.roots())
    bases = (
        operands[0]
        for kind, operands, _, _ in (nodes[n] for n in used)
        if kind == "abs"
        or (kind == "^" and nodes[operands[1]].value > 1)
        or (kind == "*" and operands[0] == operands[1])
    )
    return sorted(set(bases))


def _exactly_zero(nearby: _Nearby, found: Verdict) -> Verdict:
    """If only the last digits keep the cost above zero, show a point at which it is zero.

    No relative gap can close beside zero. So the objective, or else the base of each square that
    all but vanishes, joins the equations of the interval Newton test.
    """
    at, objective, digits = nearby.at, nearby.objective, nearby.digits
    assert objective is not None
    if not min(abs(found.value), abs(at.values[objective.node])) <= digits.worth(objective.node):
        return found
    bases = [n for n in bases_of_squares(at.program) if abs(at.values[n]) <= digits.worth(n)]
    tiny = {j: -at.point[j] for j in nearby.test.real if abs(at.point[j]) <= digits.of_zero(j)}
    tight = [i for i in nearby.test.constraints if _is_tight(at, i)]
    # A constraint on squares that vanish has no slope left, and may hold without being solved.
    constraints = at.program.constraints
    plain = [
        i
        for i in tight
        if set(bases).isdisjoint(at.program.below((constraints[i].left, constraints[i].right)))
    ]
    for equations, zeros in (
        (plain, bases),
        (tight, bases),
        (tight, [objective.node]),
        ([], [objective.node]),
    ):
        nearer = nearby.tried(Witness(tiny, equations, zeros))
        if abs(nearer.value) <= abs(found.value) and _rank(nearer) <= _rank(found):
            found = nearer
        if not (found.value or found.miss):
            break
    return found


def _is_tight(at: Evaluation, i: int) -> bool:
    residual = at.residual(at.program.constraints[i])
    return residual.constraint.sense == "==" or -residual.excess <= 1e-13 * residual.reach


def _off_by(error: float, reach: float) -> str:
    return f"off by {100 * error / reach:.4g} %" if reach else f"off by {error:.4g}"


def _outside_its_domain(program: Program, point: Point) -> str:
    for variable, value in zip(program.variables, point, strict=True):
        if not math.isfinite(value):
            return f"gives {variable.name!r} the value {value}"
        if variable.integer and value != round(value):
            return f"gives {variable.name!r} the value {value:.10g}, which is not an integer"
    return ""


def _too_far_out(nearby: _Nearby) -> str:
    """Name a bound or constraint that no move within the tolerance meets, even on its own."""
    at, test = nearby.at, nearby.test
    for j, (variable, value) in enumerate(zip(test.model.variables, at.point, strict=True)):
        error = max(variable.low - value, value - variable.high)
        if error > 0 and (j not in test.real or error > nearby.allowed_move(j)):
            end = variable.low if value < variable.low else variable.high
            off = _off_by(error, abs(end))
            return f"breaks the bounds of {variable.name!r} with {value:.10g}, {off}"
    for i, constraint in enumerate(at.program.constraints):
        if i not in test.constraints or at.is_met(constraint, nearby.tolerance):
            continue
        residual = at.residual(constraint)
        if math.isnan(residual.excess):
            return f"lies outside the domain of constraint {constraint.name!r}"
        reach = sum(
            abs(slope) * nearby.allowed_move(j)
            for j, slope in residual.slopes.items()
            if j in test.real
        )
        if residual.error > reach:
            return (
                f"breaks constraint {constraint.name!r}, {_off_by(residual.error, residual.reach)}"
            )
    # A ball that has overflowed may still have a finite midpoint.
    if (objective := at.program.objective) and not math.isfinite(
        magnitude(at.numbers[objective.node])
    ):
        return f"lies outside the domain of objective {objective.name!r}"
    if not all(is_defined(at.rounded[root]) for root in test.roots):
        return ON_A_POLE
    return ""


def _nearest_culprit(at: Evaluation) -> str:
    broken = [residual for residual in at.residuals() if residual.error > 0]
    if broken:
        worst = max(broken, key=lambda residual: residual.error / (residual.reach or 1e-300))
        return f"constraint {worst.constraint.name!r}"
    pairs = zip(at.program.variables, at.point, strict=True)
    outside = (f"the bounds of {v.name!r}" for v, x in pairs if not v.low <= x <= v.high)
    return next(outside, "a constraint")


def verdict(at: Evaluation, tolerance: float = TOLERANCE) -> Verdict:
    """Whether the point is feasible, to a relative tolerance."""
    tolerance = max(tolerance, 4 * RESOLUTION)
    if broken := _outside_its_domain(at.program, at.point):
        return Verdict(broken)
    with precision():
        if broken := _too_far_out(nearby := _Nearby(at, tolerance)):
            return Verdict(broken)
        found, objective = _shown(nearby), at.program.objective
        if found.shown and found.miss and _has_passed_a_pole(at, found.shown):
            return Verdict(ON_A_POLE)
        if objective and found.miss and _gain_by_missing(at, found) > nearby.allowed_change():
            found = nearby.tried(None)
        if objective and (found.miss or objective.sign * found.value > 0):
            found = _exactly_zero(nearby, found)
    if not found.broken:
        return found
    return Verdict(
        f"breaks {_nearest_culprit(at)} only slightly, but no point nearby meets all the "
        "constraints with the same objective value"
    )


def binding(at: Evaluation) -> list[Residual]:
    """The inequalities that hold with equality."""
    return [
        residual
        for residual in at.residuals()
        if residual.constraint.sense == "<="
        and -residual.excess <= (_NEARLY * residual.reach if residual.reach else residual.room)
    ]
