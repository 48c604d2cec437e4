"""What a gap in the objective is relative to. It follows from the point alone."""

import numpy as np

from eeopt.algebra.evaluation import Evaluation
from eeopt.algebra.forms import ONE, Forms, OutOfRange, Undefined, below, in_floats, values_of

#: A point this close to a proven bound, relative to `objective_scale`, is optimal.
PROVEN_GAP = 4e-6
#: Where the terms of an objective cancel or vanish, this share of the smallest one stands in.
_SHARE_OF_A_TERM = 0.025
#: A term that is zero at the point counts with its value this far away, relative to the point.
_NEARBY = 1e-3
_OUTWEIGHS = 1e3
_MOST_OVER_THE_VALUE = 1e2


@np.errstate(all="ignore")
def objective_scale(at: Evaluation) -> float:
    """The objective's magnitude, or its varying part's if smaller: an offset closes no gap."""
    goal, variables = at.program.goal, at.program.variables
    if goal is None or goal.logarithmic:
        return 1.0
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
        # A whole variable with a huge weight is an offset too, once it is put in.
        is_whole = atom.kind == "var" and variables[atom.index].integer
        if not (is_whole and 0 < _OUTWEIGHS * total < sizes[atom]):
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
