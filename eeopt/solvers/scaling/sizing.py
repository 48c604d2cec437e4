"""How large each variable is near a point, as the model itself tells it.

Bounds and old values are poor guides. A variable that is all but zero takes the size at which it
would begin to matter in some constraint, or in the objective.
"""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from eeopt.model.program import Point
from eeopt.solvers.scaling.forms import Atom, Form, below, total_of, values_of, varying
from eeopt.solvers.scaling.reduction import Reduced

#: Below this share of the size at which it matters, a value says nothing of a variable's size.
_NEGLIGIBLE = 1e-3
#: Scales chosen for one point still fit another whose sizes are within this factor.
_STILL_FITS = 100.0
#: An interior-point solver leaves less than this share of a range, or of a sum, in place of a zero.
_RESIDUE = 1e-6


def _is_unchanged(form: Form, before: Mapping[Atom, float], after: Mapping[Atom, float]) -> bool:
    """Whether a sum keeps its value, or has only terms that all go to zero together."""
    largest = max((abs(float(weight) * after[atom]) for atom, weight in form.items()), default=0.0)
    change = sum(abs(float(weight) * (after[atom] - before[atom])) for atom, weight in form.items())
    return math.isfinite(change) and (largest == 0 or change <= _RESIDUE * largest)


@np.errstate(all="ignore")
def without_residue(reduced: Reduced, point: Point) -> Point:
    """The point with zeros for the tiny values that nothing in the model depends on.

    Flows that are all left at 1e-10 balance each other, and would pass for a model in tiny units. A
    value that really is tiny stays, since a constraint or the cost changes without it.
    """
    tiny = {
        index
        for index, (x, (low, high)) in enumerate(zip(point, reduced.box, strict=True))
        if low <= 0 <= high
        and 0 < abs(x) < _RESIDUE * min(high - low, 1.0)
        and not reduced.program.variables[index].dimensionless
    }
    if not tiny:
        return point
    atoms, goal = reduced.atoms(), varying(reduced.goal)
    before = values_of(atoms, point)
    while tiny:
        zeroed = [0.0 if index in tiny else x for index, x in enumerate(point)]
        after = values_of(atoms, zeroed)
        forms = (goal, *(line.form for line in reduced.lines))
        changed = [form for form in forms if not _is_unchanged(form, before, after)]
        if total_of(goal, after) == 0 > total_of(goal, before):
            changed.append(goal)
        needed = tiny & {atom.index for atom in below(*changed) if atom.kind == "var"}
        if not needed:
            return zeroed
        tiny -= needed
    return point


def _handed_down(atom: Atom, change: float, values: dict[Atom, float]) -> list[float]:
    """The change of each operand that makes this much change in an atom."""
    value = abs(values[atom])
    if atom.kind in ("sum", "max"):
        return [change / abs(weight) if weight else math.inf for _, weight in atom.parts]
    if atom.kind == "log":
        return [abs(values[atom.parts[0][0]]) * min(change, 1.0)]
    if atom.kind == "exp":
        return [min(change / value, 1.0) if value else 1.0]
    if atom.kind != "product":
        return [change if atom.kind == "abs" else min(change, 1.0)]
    changes = []
    for part, exponent in atom.parts:
        others = math.prod(abs(values[p]) ** e for p, e in atom.parts if p is not part)
        reached = (change / others) ** (1 / exponent) if exponent > 0 and others else math.inf
        changes.append(reached if exponent > 0 else abs(values[part]))
    return changes


def sizes_near(reduced: Reduced, point: Point) -> list[float]:
    """A positive size for each variable."""
    atoms, program = reduced.atoms(), reduced.program
    values = {atom: float(value) for atom, value in values_of(atoms, point).items()}
    matters: dict[Atom, float] = defaultdict(lambda: math.inf)

    def offer(atom: Atom, change: float) -> None:
        if 0 < change < matters[atom]:
            matters[atom] = change

    for form in (varying(reduced.goal), *(line.form for line in reduced.lines)):
        terms = [(atom, abs(float(weight))) for atom, weight in form.items()]
        largest = max((weight * abs(values[atom]) for atom, weight in terms), default=0.0)
        for atom, weight in terms:
            offer(atom, largest / weight if weight else math.inf)
    for atom in reversed(atoms):
        if atom.parts and math.isfinite(matters[atom]):
            try:
                changes = _handed_down(atom, matters[atom], values)
            except ArithmeticError:
                continue
            for (part, _), change in zip(atom.parts, changes, strict=True):
                offer(part, change)

    sizes = []
    for index, (variable, (low, high)) in enumerate(
        zip(program.variables, reduced.box, strict=True)
    ):
        size, widest = abs(point[index]), max(abs(low), abs(high))
        matter = matters[reduced.forms.variables[index]]
        if math.isfinite(matter) and size < _NEGLIGIBLE * min(matter, widest):
            size = min(matter, widest)
        if variable.dimensionless or variable.integer:
            size = max(abs(point[index]), 1.0)
        sizes.append(size or (widest if 0 < widest < 1 else 1.0))
    return sizes


def farthest_moved(reduced: Reduced, reference: Point, point: Point) -> int | None:
    """The variable whose size differs most between two points, if that calls for new scales."""
    before, after = (sizes_near(reduced, without_residue(reduced, p)) for p in (reference, point))
    changes = {index: abs(math.log(after[index] / before[index])) for index in reduced.free()}
    variables = reduced.program.variables
    for index in changes:
        if variables[index].dimensionless:  # as a logarithm, it stands for a factor
            changes[index] = abs(point[index] - reference[index]) / 2
    moved = [index for index, change in changes.items() if change > math.log(_STILL_FITS)]
    return max(moved, key=changes.__getitem__, default=None)
