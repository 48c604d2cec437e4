"""Shrink a point whose unbounded variables have drifted to huge values.

An interior-point method runs far along a direction that costs nothing. So a linear programme finds
the least values that keep the constraints, the cost, and the operands of all that is nonlinear.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from eeopt.model.evaluation import EPSILON, Evaluation
from eeopt.model.feasibility import verdict
from eeopt.model.linear_steps import LinearConstraint, StepBounds, least_step, refined_step
from eeopt.model.program import Constraint, Point, Program, Variable
from eeopt.model.projection import projected_inside
from eeopt.model.room import NO_BOUND
from eeopt.support.result import TOLERANCE

#: A smaller point replaces the given one if some variable shrinks by this factor.
_WORTH_SHRINKING = 10.0
#: Two costs this close are the same, for the choice between their points.
_SAME_COST = 1e-10


def _operands_to_hold(at: Evaluation, moving: set[int]) -> list[int]:
    """The nodes that are linear in the moving variables, and that enter something nonlinear."""
    program, held, moves = at.program, [], dict[int, bool]()
    for node in program.below(replace(program, constraints=at.constraints).roots()):
        kind, parts, _, variable = program.nodes[node]
        if kind in ("const", "var"):
            moves[node] = kind == "var" and variable in moving
            continue
        varying = [part for part in parts if moves[part]]
        is_scaling = len(varying) == 1 and (kind == "*" or (kind == "/" and not moves[parts[1]]))
        # Once its operands are held, a nonlinear node is a constant.
        moves[node] = bool(varying) and (kind in ("+", "neg") or is_scaling)
        held += [] if moves[node] else varying
    return held


def _nearest_zero(variable: Variable) -> float:
    value = min(max(0.0, variable.low), variable.high)
    return math.copysign(math.ceil(abs(value)), value) if variable.integer else value


def _is_far_out(variable: Variable, value: float) -> bool:
    """Whether a value has drifted. A variable that affects nothing keeps the user's value."""
    is_open = (variable.high if value > 0 else -variable.low) >= NO_BOUND
    is_far = abs(value) > _WORTH_SHRINKING * abs(_nearest_zero(variable))
    return is_open and is_far and value != variable.start


def _linear_part(
    at: Evaluation, held: list[int], moves: Mapping[int, tuple[float, float]]
) -> tuple[list[LinearConstraint], LinearConstraint]:
    """After some moves: what keeps the constraints and the `held` nodes, and the cost."""
    sides = [(row.left, row.right, row.sense == "==") for row in at.constraints]
    constraints = [
        LinearConstraint.removing(*at.linear_change(left, right, moves), is_equation)
        for left, right, is_equation in (*sides, *((node, None, True) for node in held))
    ]
    cost = LinearConstraint({}, 0.0, 0.0)
    if objective := at.program.objective:
        slopes, change = at.linear_change(objective.node, None, moves)
        cost = LinearConstraint(
            {j: objective.sign * x for j, x in slopes.items()}, -math.inf, -objective.sign * change
        )
    return [constraint for constraint in constraints if constraint.slopes], cost


def _in_units(
    constraints: list[LinearConstraint], ends: Mapping[int, tuple[float, float]]
) -> dict[int, StepBounds]:
    """Each variable's unit comes from its slopes: after a drift, its value is no guide."""
    steepest = dict.fromkeys(ends, 0.0)
    for constraint in constraints:
        for j, slope in constraint.slopes.items():
            steepest[j] = max(steepest[j], abs(slope))
    return {j: StepBounds(*ends[j], 1 / (slope or 1.0)) for j, slope in steepest.items()}


def _least_point(at: Evaluation, moving: set[int], keeps_cost: bool) -> Point | None:
    """The smallest point that costs no more if `keeps_cost`, and otherwise the cheapest point."""
    program, point, variables = at.program, at.point, at.program.variables
    held = _operands_to_hold(at, moving)
    moving = moving - {program.nodes[node].variable for node in held}
    if not any(_is_far_out(variables[j], point[j]) for j in moving):
        return None
    origins = {j: _nearest_zero(variables[j]) for j in sorted(moving)}
    constraints, cost = _linear_part(at, held, {j: (x, point[j]) for j, x in origins.items()})
    constraints += [cost] if keeps_cost and cost.slopes else []
    ends = {j: (variables[j].low - x, variables[j].high - x) for j, x in origins.items()}
    integers, costs = {j for j in moving if variables[j].integer}, {} if keeps_cost else cost.slopes
    if (steps := refined_step(constraints, _in_units(constraints, ends), integers, costs)) is None:
        return None
    least = [origins[j] + steps[j] if j in moving else x for j, x in enumerate(point)]
    return projected_inside(program, least, [abs(x) for x in least]) or least


def _free(program: Program) -> set[int]:
    variables = enumerate(program.variables)
    return {j for j, v in variables if v.fixed is None and not (v.values or v.dimensionless)}


def _drowned_in_rounding(at: Evaluation, far: set[int], share: float) -> Constraint | None:
    """A tight constraint whose rounding at a far point exceeds a share of its constant term."""
    to_zero = {j: (0.0, at.point[j]) for j in far}
    for constraint in at.constraints:
        if (noise := at.noise(constraint)) > abs(at.excess(constraint)):
            slopes, constant = at.linear_change(constraint.left, constraint.right, to_zero)
            if slopes and 0 < share * abs(constant) < noise:
                return constraint
    return None


def of_ordinary_size(program: Program, point: Point) -> Point:
    """A much smaller feasible point that costs no more, if there is one; else the same."""
    variables, free = program.variables, _free(program)
    far = {j for j in free if _is_far_out(variables[j], point[j])}
    if not far or not all(map(math.isfinite, point)):
        return point
    at = Evaluation(program, point)
    real = {j for j in free if not variables[j].integer and point[j] != variables[j].start}
    # Beside large values a solver sees nothing of the small ones, so those may have to move too.
    # Without the integers, it resolves finer steps.
    for moving, keeps_cost in ((far, True), (far | real, False), (real, False)):
        if (least := _least_point(at, moving, keeps_cost)) is None:
            continue
        if all(_WORTH_SHRINKING * abs(least[j]) > abs(point[j]) for j in far):
            return point
        there = Evaluation(program, least)
        slopes = at.slopes(program.objective.node, by=free) if program.objective else {}
        rounding = 8 * EPSILON * sum(abs(slope * point[j]) for j, slope in slopes.items())
        # A far point that misses a constraint may owe its lower cost to that alone.
        share = (
            TOLERANCE
            if any(not at.is_met(constraint, 0.0) for constraint in at.constraints)
            else _SAME_COST
        )
        is_as_good = there.cost <= at.cost + share * abs(at.cost) + rounding
        # Where the cheapest point is small, a far one can beat it only through rounding.
        is_as_good |= not keeps_cost and _drowned_in_rounding(at, far, TOLERANCE) is not None
        if not verdict(there).broken and (is_as_good or verdict(at).broken):
            return least
    return point


def settled(program: Program, point: Point, sizes: Sequence[float]) -> Point:
    """A solver's point, moved onto the constraints where that is possible, and of ordinary size."""
    return of_ordinary_size(program, projected_inside(program, point, sizes) or point)


def met_only_by_rounding(program: Program, point: Point) -> str | None:
    """A constraint that a far point meets only by rounding, where no ordinary point seems to exist.

    Rounded coefficients make parallel constraints cross. So two that contradict each other may both
    hold exactly, at a point so far out that their constant terms no longer count.
    """
    free = _free(program)
    far = {j for j in free if _is_far_out(program.variables[j], point[j])}
    if not far:
        return None
    at = Evaluation(replace(program, objective=None), point)
    far -= {program.nodes[node].variable for node in program.below(_operands_to_hold(at, free))}
    constraint = _drowned_in_rounding(at, far, 1.0)
    return (
        constraint.name if constraint and _least_point(at, free, keeps_cost=False) is None else None
    )


def _cone(low: float, high: float) -> tuple[float, float]:
    """The directions in which a range has no end."""
    return low if low == -math.inf else 0.0, high if high == math.inf else 0.0


def endless_ray(program: Program, point: Point) -> tuple[int, float] | None:
    """A variable, and its step, along which the cost falls without end from a feasible point."""
    variables = program.variables
    moving = {
        j
        for j, v in enumerate(variables)
        if v.fixed is None and not v.values and math.isinf(v.high - v.low)
    }
    if not moving:
        return None
    at = Evaluation(program, point)
    held = _operands_to_hold(at, moving)
    moving -= {program.nodes[node].variable for node in held}
    constraints, cost = _linear_part(at, held, dict.fromkeys(moving, (0.0, 0.0)))
    constraints = [LinearConstraint(c.slopes, *_cone(c.low, c.high)) for c in constraints]
    constraints.append(cost._replace(high=-1.0))
    ends = {j: _cone(variables[j].low, variables[j].high) for j in moving}
    ray = least_step(constraints, _in_units(constraints, ends)) if cost.slopes else None
    # A gain that is only what rounding leaves of terms that cancel shows nothing.
    if not ray or sum(map(abs, cost.terms(ray))) > 1e5:
        return None
    return min(ray.items(), key=lambda step: cost.slopes.get(step[0], 0.0) * step[1])
