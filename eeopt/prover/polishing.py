"""The local solver on a whole program: a local optimum from any start, and its multipliers."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

from eeopt import checker
from eeopt.checker import Empty, Refused, Room
from eeopt.model.drift import settled
from eeopt.model.evaluation import Evaluation
from eeopt.model.feasibility import verdict
from eeopt.model.program import Constraint, Node, Point, Program, Variable
from eeopt.prover.floats import FloatModel
from eeopt.prover.local import LocalSolver
from eeopt.prover.narrowing import first_box, whole_region
from eeopt.prover.points import sampled_points

#: A variable with no bound is followed for so many runs, while each multiplies it by this factor.
_RUNS, _GROWTH = 4, 1e3
_SECONDS = 10.0
#: Or else equations that depend on each other stop Ipopt. A search does without, as it is slower.
_CAREFUL = {"perturb_always_cd": "yes"}
#: A smaller value may be a solver's error in place of zero.
_AS_ZERO = 1e-7


@dataclass(frozen=True)
class Polished:
    """Ipopt's point, moved onto the constraints. The feasibility test has yet to judge it."""

    point: Point
    has_converged: bool
    #: A variable along which the objective improves without end, if there is one.
    runaway: int | None = None


def _held(program: Program, fixed: Mapping[int, float]) -> Program:
    """The program with some variables fixed, and with the other discrete ones made real."""
    variables = [
        Variable(v.name, fixed=fixed[j]) if j in fixed else replace(v, integer=False, values=())
        for j, v in enumerate(program.variables)
    ]
    return replace(program, variables=variables)


def _smooth_piece(program: Program, point: Point) -> Program:
    """The program with each abs, max and min held to the side that the point is on."""
    if not any(node.kind in ("abs", "max", "min") for node in program.nodes):
        return program
    at = Evaluation(program, point)
    values, nodes, constraints = (
        at.values,
        [*program.nodes, Node("const")],
        list(program.constraints),
    )
    for n in program.below(replace(program, constraints=at.constraints).roots()):
        kind, operands, _, _ = nodes[n]
        if kind == "abs":
            nodes[n] = Node("+" if values[operands[0]] >= 0 else "neg", operands)
            constraints.append(Constraint(kind, len(nodes) - 1, "<=", n, own=False))
        elif kind in ("max", "min"):
            nodes[n] = Node("+", (min(operands, key=lambda i: abs(values[i] - values[n])),))
            pairs = ((i, n) if kind == "max" else (n, i) for i in operands)
            constraints += [Constraint(kind, left, "<=", right, own=False) for left, right in pairs]
    return replace(program, nodes=nodes, constraints=constraints)


def local_optimum(
    program: Program,
    start: Point | None,
    fixed: Mapping[int, float] = {},
    seconds: float = _SECONDS,
) -> Polished | None:
    """A local optimum with the `fixed` values, or None if intervals rule those out.

    Other discrete variables are relaxed, and a constraint counts only if its condition is fixed.
    Each kink keeps to the side of the `start`. With no start, the best of some samples is taken.
    """
    held = _held(program, fixed)
    try:
        smooth = _smooth_piece(held, start) if start else held
        region = first_box(smooth, Room(program.loosened.room.constraints))
    except (Empty, Refused):
        return None
    floats, ends = FloatModel(region), region.ends()
    solver, costs = LocalSolver(region, floats, seconds, **_CAREFUL), []
    point = start or sampled_points(held, floats, ends, 16)[0]
    for _ in range(_RUNS):
        before, found = point, solver.optimum(point, ends)
        sizes = floats.sizes(found.values, ends)
        point = settled(held, found.point, sizes)
        grown = [
            j
            for j, x in enumerate(point)
            if abs(x) > _GROWTH * abs(before[j]) and abs(ends[j][x > 0]) >= 1e20
        ]
        if not grown:
            return Polished(point, found.has_converged)
        costs.append((at := Evaluation(held, point)).cost)
    gains_as_much = costs[-2] - costs[-1] >= (costs[-3] - costs[-2]) / 2 > 0
    farthest = max(grown, key=lambda j: abs(point[j]))
    is_endless = gains_as_much and abs(point[farthest]) > 1e15 and not verdict(at).broken
    return Polished(point, False, farthest if is_endless else None)


def multipliers(program: Program, point: Point) -> dict[Constraint, float]:
    """How the cost falls per unit rise in the right side of each active constraint.

    They are Ipopt's at the local optimum next to the point, with the discrete variables fixed.
    There are none if it does not converge.
    """
    discrete = {j: point[j] for j, v in enumerate(program.variables) if v.is_discrete}
    held = _smooth_piece(_held(program, discrete), point)
    bounds = {j: variable.bounds for j, variable in enumerate(held.variables)}
    # The box is not narrowed, or its bounds would take the multipliers of the constraints.
    try:
        with checker.precision(checker.TREE_BITS):
            region = whole_region(held, Room(program.loosened.room.constraints))
            region.start()
            region.impose([i for i in range(len(held.constraints)) if region.applies(i)])
            region.substitute([j for j, (low, high) in bounds.items() if low == high])
    except (Empty, Refused):
        return {}
    ends = dict.fromkeys(region.intervals, (-math.inf, math.inf)) | bounds
    solver = LocalSolver(region, FloatModel(region), _SECONDS, **_CAREFUL)
    # Of constraints that are the same, one takes the multiplier: an equation, if there is one.
    imposed = sorted(region.imposed, key=lambda i: (held.constraints[i].sense == "==", -i))
    constraints = {region.atoms.constraints[i]: held.constraints[i] for i in imposed}
    # Such an error would become its variable's size, and hide it from Ipopt. So other sizes are
    # tried too: that at which it matters, which a variable at zero gets, and 1.
    others = (tuple(x if abs(x) > _AS_ZERO else other for x in point) for other in (0.0, 1.0))
    optima = (
        solver.optimum(start, ends, runs=1) for start in dict.fromkeys((tuple(point), *others))
    )
    found = [
        {constraints[atom]: x for atom, x in one.multipliers.items()}
        for one in optima
        if one.has_converged
    ]
    at = Evaluation(held, point)

    def unmet_equations(by_constraint: dict[Constraint, float]) -> int:
        return sum(
            abs(sum(terms)) > 1e-4 * max(map(abs, terms))
            for terms in _lagrangian_slopes(at, by_constraint).values()
        )

    return min(found, key=unmet_equations, default={})


def _lagrangian_slopes(
    at: Evaluation, by_constraint: Mapping[Constraint, float]
) -> dict[int, list[float]]:
    """The terms of its derivative by each free real variable."""
    objective, terms = at.program.objective, defaultdict[int, list[float]](list)
    parts = [
        (by_constraint[constraint], at.residual(constraint).slopes)
        for constraint in at.constraints
        if constraint in by_constraint
    ]
    for factor, slopes in (
        [(objective.sign, at.slopes(objective.node)), *parts] if objective else ()
    ):
        for j, slope in slopes.items():
            terms[j].append(factor * slope)
    return terms


def reduced_costs(at: Evaluation, by_constraint: Mapping[Constraint, float]) -> dict[int, float]:
    """The derivative of the Lagrangian by each free real variable."""
    return {j: sum(terms) for j, terms in _lagrangian_slopes(at, by_constraint).items()}
