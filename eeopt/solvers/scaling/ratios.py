"""An objective N/D as the difference N − λD, which a global solver bounds far more easily."""

from dataclasses import dataclass

from flint import fmpq

from eeopt.model.program import Point
from eeopt.solvers.scaling.forms import (
    Atom,
    Form,
    added,
    below,
    exactly,
    multiple,
    offset_of,
    values_of,
)
from eeopt.solvers.scaling.reduction import Reduced

#: Where D is under this share of its present value, all of N − λD hides in a solver's tolerance.
_SHRINKS_TO = 1e-4


@dataclass(frozen=True)
class Difference:
    """N − λD with λ = `level`: no cost is below that if `form` is never negative.

    `size` is the magnitude of its terms.
    """

    form: Form
    size: float
    level: float
    least_denominator: float

    def bound(self, least: float) -> float:
        """A lower bound on the cost, given one on the form."""
        return self.level + min(least, 0.0) / self.least_denominator


def _has_a_sum_below(atom: Atom) -> bool:
    return atom.kind == "product" and any(p.kind == "sum" and e < 0 for p, e in atom.parts)


def as_difference(reduced: Reduced, level: float, near: Point) -> Difference | None:
    """The difference for a cost with one quotient by a positive sum; None for other costs.

    The cost may also have constants or penalties.
    """
    forms, goal = reduced.forms, reduced.goal
    quotients = list(filter(_has_a_sum_below, goal))
    if len(quotients) != 1 or any(a.kind not in ("var", "one") for a in goal if a not in quotients):
        return None
    quotient = quotients[0]
    numerator = forms.product(goal[quotient], {atom: e for atom, e in quotient.parts if e > 0})
    denominator = forms.product(fmpq(1), {atom: -e for atom, e in quotient.parts if e < 0})
    least, divisor = reduced.ranges.of(denominator)[0], forms.wrapped(denominator)
    ratio = exactly(level) - offset_of(goal)
    present = float(values_of(below([divisor]), near)[divisor])
    size = abs(float(ratio) * present)
    if not (least > _SHRINKS_TO * abs(present) and 0 < size < 1e300):
        return None
    others = (forms.times({a: w}, denominator) for a, w in goal.items() if a.kind == "var")
    form = added(numerator, multiple(denominator, -ratio), *others)
    reduced.ranges.spread(form)
    return Difference(form, size, level, least)
