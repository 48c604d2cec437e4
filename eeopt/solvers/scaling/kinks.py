"""Find the absolute values and maxima that can be replaced by their epigraphs."""

import math
from collections import defaultdict
from collections.abc import Iterable

from eeopt.solvers.scaling.forms import Atom, Form, below
from eeopt.solvers.scaling.intervals import Ranges

_RISING = ("max", "exp", "log", "erf", "lambertw")
_FALLING = ("erfc", "exp1", "lambertw_lower")
_EITHER = (1, -1)


def _sign_of(atom: Atom, ranges: Ranges) -> int:
    """An atom's sign, or 0 if that is not known."""
    low, high = ranges[atom]
    return 1 if low >= 0 else -(high <= 0)


def _slope_signs(atom: Atom, part: Atom, weight: float, ranges: Ranges) -> tuple[int, ...]:
    """The signs that an atom's slope may have by one operand, which has this weight."""
    if atom.kind == "sum":
        return (1 if weight > 0 else -1,)
    if atom.kind == "product":
        powers = ((p, exponent - (p is part)) for p, exponent in atom.parts)
        sign = math.prod(_sign_of(p, ranges) for p, exponent in powers if exponent % 2)
        return (sign if weight > 0 else -sign,) if sign else _EITHER
    if atom.kind in _RISING:
        return (1,)
    return (-1,) if atom.kind in _FALLING else _EITHER


def convex_kinks(forms: Iterable[tuple[Form, bool]], ranges: Ranges) -> set[Atom]:
    """The kinks that are never better large. Each form is minimised, or if True held at zero."""
    #: 1 where it is better for an atom to be small, and −1 where it is better to be large.
    wanted: dict[Atom, set[int]] = defaultdict(set)
    for form, is_equation in forms:
        for atom, weight in form.items():
            wanted[atom].update(_EITHER if is_equation else (1 if weight > 0 else -1,))
    for atom in reversed(below(wanted)):
        for part, weight in atom.parts:
            signs = _slope_signs(atom, part, weight, ranges)
            wanted[part].update(sign * own for sign in signs for own in wanted[atom])
    return {atom for atom, own in wanted.items() if atom.kind in ("abs", "max") and own == {1}}
