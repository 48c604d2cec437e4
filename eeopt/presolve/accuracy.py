"""The scale against which a gap in the objective is measured. It depends on the point alone."""

import math
from collections.abc import Container

import numpy as np

from eeopt.checker import TOLERANCE, precision
from eeopt.graph.evaluation import Evaluation
from eeopt.graph.program import Goal, Program
from eeopt.presolve.forms import ONE, Forms, OutOfRange, Undefined, below, in_floats, values_of

#: A point this close to a proven bound, relative to `objective_scale`, is optimal.
PROVEN_GAP = 4e-6
#: Where the terms of an objective cancel or vanish, this share of the smallest one stands in.
_SHARE_OF_A_TERM = 0.025
#: A term that is zero at the point counts with its value this far away, relative to the point.
_NEARBY = 1e-3
_OUTWEIGHS = 1e3
#: A value below this share of its scale is zero, as far as a solver can tell.
_ZERO = 1e-6
_MOST_OVER_THE_VALUE = 1e2


def _change_of_cost(at: Evaluation, steps: dict[int, float]) -> float:
    """The change in cost from some steps, forwards or backwards; infinite if neither works."""
    changes = []
    for sign in (1, -1) if steps else ():
        moved = [x + sign * steps.get(j, 0.0) for j, x in enumerate(at.point)]
        changes.append(abs(Evaluation(at.program, moved).cost - at.cost))
    return min((change for change in changes if change > 0), default=math.inf)


def _size_at_the_origin(at: Evaluation, zeroed: Container[int]) -> float:
    """The cost's magnitude with some variables at zero; infinite if it is zero or undefined there.

    It shows the size of the objective's own constants, where a variable's is far below 1.
    """
    origin = [0.0 if j in zeroed else x for j, x in enumerate(at.point)]
    size = abs(Evaluation(at.program, origin).cost)
    return size if size > 0 else math.inf


def _units_by_coefficients(program: Program, goal: Goal) -> dict[int, float]:
    """For a variable that the objective scales, as in 1e6·x, the least size that this makes 1."""
    units: dict[int, float] = {}
    for node in (program.nodes[index] for index in program.below([goal.node])):
        parts = {program.nodes[part].kind: program.nodes[part] for part in node.operands}
        if node.kind in ("*", "/") and parts.keys() == {"const", "var"} and parts["const"].value:
            j, constant = parts["var"].variable, abs(parts["const"].value)
            units[j] = min(units.get(j, 1.0), constant if node.kind == "/" else 1 / constant)
    return units


def _scale_of_zero(at: Evaluation, goal: Goal) -> float:
    """A scale for an objective that is zero up to rounding, and has no terms to give one.

    A constraint that holds one of its variables gives that a size: what a small step of the other
    variables is worth there. Failing that, the model's constants do.
    """
    variables = at.program.variables
    slopes = at.linear_change(goal.node, None, dict.fromkeys(range(len(variables)), (0.0, 0.0)))[0]
    with precision():
        natural = at.point_test(TOLERANCE).natural_sizes
    units = _units_by_coefficients(at.program, goal)
    natural = [size if size < math.inf else units.get(j, 1.0) for j, size in enumerate(natural)]
    sizes = {j: 1.0 if variables[j].integer else _NEARBY * min(natural[j], 1.0) for j in slopes}
    steps = [
        0.0 if v.is_discrete or j in slopes else _NEARBY * (1 + j % 3) * min(abs(x), 1.0)
        for j, (x, v) in enumerate(zip(at.point, variables, strict=True))
    ]
    integer_steps = [float(v.integer and j not in slopes) for j, v in enumerate(variables)]
    for moves in filter(any, (steps, integer_steps)):
        nearby = Evaluation(at.program, [x + move for x, move in zip(at.point, moves, strict=True)])
        for residual in at.residuals():
            change = abs(nearby.excess(residual.row) - residual.excess)
            if abs(residual.excess) < change:
                for j in residual.slopes.keys() & slopes.keys():
                    sizes[j] = min(sizes[j], change / abs(residual.slopes[j]))
    if not sizes:
        return 0.0
    worth, j = min((abs(slopes[j]) * size, j) for j, size in sizes.items())
    # A slope says too much near the zero of a root, or in a fast ripple, and nothing of a variable
    # that is at a stationary point. So real steps must bear it out.
    used = (at.program.nodes[node] for node in at.program.below([goal.node]))
    flat = {node.variable for node in used if node.kind == "var"} - slopes.keys()
    flat_steps = {
        k: 1.0 if variables[k].integer else min(natural[k], 1.0) * (1 + k % 3) / 3
        for k in flat
        if variables[k].fixed is None
    }
    changes = (_change_of_cost(at, {j: sizes[j]}), _change_of_cost(at, flat_steps))
    return _SHARE_OF_A_TERM * min(worth, *changes, _size_at_the_origin(at, slopes.keys()))


def objective_scale(at: Evaluation) -> float:
    """The objective's magnitude, or its varying part's if smaller, so an offset hides no gap."""
    if (goal := at.program.goal) is None or goal.logarithmic:
        return 1.0
    scale = _scale_of_terms(at, goal)
    slopes = at.slopes(goal.node).values()
    if scale > _ZERO * _NEARBY * min(map(abs, slopes), default=0.0):
        return scale
    of_zero = _scale_of_zero(at, goal)
    return of_zero if scale <= _ZERO * of_zero else scale


@np.errstate(all="ignore")
def _scale_of_terms(at: Evaluation, goal: Goal) -> float:
    variables = at.program.variables
    value = at.values[goal.node]
    try:
        form = in_floats(Forms(at.program, {}).of(goal.node))
    except (Undefined, OutOfRange):
        return abs(value)
    varying = {atom: float(weight) for atom, weight in form.items() if atom is not ONE}
    nudged = [
        x if variable.integer else x * (1 + _NEARBY * (1 + index % 3) / 3)
        for index, (x, variable) in enumerate(zip(at.point, variables, strict=True))
    ]
    here, nearby = (values_of(below(varying), point) for point in (at.point, nudged))
    sizes = {a: abs(w) * float(np.fmax(abs(here[a]), abs(nearby[a]))) for a, w in varying.items()}
    counted, total = [], 0.0
    for atom in sorted(filter(sizes.get, sizes), key=sizes.__getitem__):
        # An integer variable with a huge weight is an offset too, once it is put in.
        is_integer = atom.kind == "var" and variables[atom.index].integer
        if not (is_integer and 0 < _OUTWEIGHS * total < sizes[atom]):
            counted.append(atom)
            total += sizes[atom]
    if not counted:
        return abs(value)
    part = abs(float(sum(varying[atom] * here[atom] for atom in counted)))
    # The varying part counts only down to where the objective's own digits end.
    scale = min(abs(value), max(part, 1e-9 * abs(value)))
    # Terms that cancel may be of any size, so the model's own constants limit what they count.
    in_unit_box = values_of(below(counted[:1]), np.clip(nudged, -1.0, 1.0))[counted[0]]
    own_size = np.fmax(abs(float(form.get(ONE, 0))), abs(varying[counted[0]] * in_unit_box))
    floor = _SHARE_OF_A_TERM * min(sizes[counted[0]], float(own_size) or np.inf)
    is_zero = abs(value) <= 1e-9 * floor
    return max(scale, floor if is_zero else min(floor, _MOST_OVER_THE_VALUE * abs(value)))
