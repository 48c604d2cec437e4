"""Interval propagation: the ranges of atoms over a box, and the bounds that constraints imply.

Pyomo's own bound tightening has absolute tolerances, which swallow a picowatt. Here the arithmetic
is the checker's, and every end is rounded outwards by a relative amount, so units do not matter.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import accumulate

from flint import arb

from eeopt.checker import SHAPES, ZERO, Empty, Exponent, precision
from eeopt.checker import intervals as exact
from eeopt.model.operations import FUNCTIONS
from eeopt.solvers.scaling.forms import ONE, Atom, Form, Forms, below

Interval = tuple[float, float]
ANYTHING: Interval = (-math.inf, math.inf)
#: From here on, a solver takes a number for infinite. SCIP's own limit is 1e20.
BOUNDLESS = 1e19
#: The share by which an end or an atom's coefficient may be off, as a float.
_OUTWARD = 4e-15
#: A rounded exponent costs a power more digits than that.
_POWER_ERROR = arb(1 - 1e-13), arb(1 + 1e-13)
_ROUNDS = 12
#: Far below this, a bound is rounding noise on its way to underflow.
_TINY = 1e-200


def _float_above(end: arb) -> float:
    near = float(end)
    if abs(near) <= _TINY:
        return _TINY if end > ZERO else 0.0
    return max(near * (1 + math.copysign(_OUTWARD, near)), -1e300)


@lru_cache(4096)
def _around(coefficient: float) -> exact.Interval:
    error = _OUTWARD * abs(coefficient)
    return arb(coefficient - error), arb(coefficient + error)


def _rational(exponent: float) -> Exponent:
    return int(exponent) if exponent.is_integer() else Fraction(exponent)


def _widened(power: exact.Interval, exponent: float) -> exact.Interval:
    return power if exponent == 1 else exact.multiplied(power, _POWER_ERROR)


def _image(function: str, operand: exact.Interval) -> exact.Interval:
    if function == "log" and operand[1] <= ZERO:
        raise Empty
    return SHAPES[function].image(exact.intersection(operand, SHAPES[function].domain))


def _all_but_each(
    terms: list[exact.Interval], combine: Callable[..., exact.Interval], neutral: arb
) -> Iterable[exact.Interval]:
    """An infinite term cannot be taken off a total, so the others are combined from either end."""
    before = accumulate(terms[:-1], combine, initial=(neutral, neutral))
    after = [*accumulate(terms[:0:-1], combine, initial=(neutral, neutral))]
    return map(combine, before, reversed(after))


class Ranges:
    """A range for each atom, which holds at every feasible point."""

    def __init__(self, box: Sequence[Interval], forms: Forms) -> None:
        self.box, self.forms = list(box), forms
        self._intervals: dict[Atom, Interval] = {ONE: (1.0, 1.0)}
        self._progress = False

    def __getitem__(self, atom: Atom) -> Interval:
        return self.box[atom.index] if atom.kind == "var" else self._intervals.get(atom, ANYTHING)

    def narrow(self, atom: Atom, interval: Interval) -> None:
        before = self[atom]
        low, high = max(before[0], interval[0]), min(before[1], interval[1])
        if atom.is_integer:
            low, high = (
                float(f(end)) if abs(end) < 1e15 else end
                for f, end in ((math.ceil, low), (math.floor, high))
            )
        if low > high:
            raise Empty
        if atom.kind != "var":
            self._intervals[atom] = (low, high)
            return
        self.box[atom.index] = (low, high)
        for old, new in zip(before, (low, high), strict=True):
            self._progress |= old != new and not abs(new - old) < 0.02 * min(abs(new), high - low)

    def _exactly(self, atom: Atom) -> exact.Interval:
        low, high = self[atom]
        return arb(low), arb(high)

    def _restrict(self, atom: Atom, interval: exact.Interval) -> None:
        self.narrow(atom, (0.0 - _float_above(-interval[0]), _float_above(interval[1])))

    def _terms(self, atom: Atom) -> list[exact.Interval]:
        if atom.kind in ("sum", "max"):
            return [exact.multiplied(self._exactly(part), _around(w)) for part, w in atom.parts]
        return [_widened(exact.raised(self._exactly(p), _rational(e)), e) for p, e in atom.parts]

    def _forward(self, atom: Atom) -> exact.Interval:
        terms = self._terms(atom)
        if atom.kind in ("sum", "product"):
            return reduce(exact.added if atom.kind == "sum" else exact.multiplied, terms)
        if atom.kind == "max":
            return max(low for low, _ in terms), max(high for _, high in terms)
        return _image(atom.kind, terms[0])

    def _backward(self, atom: Atom) -> None:
        whole, high, operand = self._exactly(atom), self[atom][1], atom.parts[0][0]
        if atom.kind == "sum":
            others = _all_but_each(self._terms(atom), exact.added, ZERO)
            for (part, weight), rest in zip(atom.parts, others, strict=True):
                if part is not ONE and weight:
                    term = exact.added(whole, exact.negated(rest))
                    self._restrict(part, exact.multiplied(term, _around(1 / weight)))
        elif atom.kind == "product":
            others = _all_but_each(self._terms(atom), exact.multiplied, exact.ONE)
            for (part, exponent), rest in zip(atom.parts, others, strict=True):
                power = _widened(exact.multiplied(whole, exact.reciprocal(rest)), exponent)
                # Where the product and the other factors can all be zero, this one can be anything.
                if whole[0] <= ZERO <= whole[1] and rest[0] <= ZERO <= rest[1]:
                    power = exact.ANYTHING
                if exponent < 0 and power == (ZERO, ZERO):
                    raise Empty
                if exponent == -1:  # which keeps the divisor's sign
                    power, exponent = exact.reciprocal(power), 1.0
                self._restrict(part, exact.bases(power, _rational(exponent), self._exactly(part)))
        elif atom.kind in ("exp", "log"):
            self._restrict(operand, _image(SHAPES[atom.kind].inverse, whole))
        elif atom.kind == "abs":
            self.narrow(operand, (-high, high))
        elif atom.kind == "max":
            for part in (part for part, _ in atom.parts if part is not ONE):
                self.narrow(part, (-math.inf, high))

    @precision()
    def spread(self, roots: Iterable[Atom]) -> None:
        """Compute the ranges of `roots` from those of the variables."""
        for atom in below(roots):
            if atom.parts:
                self._restrict(atom, self._forward(atom))

    @precision()
    def tighten(self, roots: Sequence[Atom]) -> None:
        """Pass ranges up and down among atoms that must all be defined, until little changes."""
        atoms = [atom for atom in below(roots) if atom.parts]
        for _ in range(_ROUNDS):
            self._progress = False
            for atom in atoms:
                self._restrict(atom, self._forward(atom))
            for atom in reversed(atoms):
                self._backward(atom)
            if not self._progress:
                break

    def of(self, form: Form) -> Interval:
        """The range of a form."""
        if not form:
            return 0.0, 0.0
        self.spread([atom := self.forms.wrapped(form)])
        return self[atom]

    def is_defined(self, form: Form) -> bool:
        """Whether a form has a value all over the box."""
        for atom in below(form):
            for part, weight in atom.parts if atom.kind not in ("sum", "max") else ():
                low, high = self[part]
                if atom.kind != "product":
                    is_inside = FUNCTIONS[atom.kind].is_total or (atom.kind == "log" and low > 0)
                elif weight < 0:
                    is_inside = low > 0 or (high < 0 and weight.is_integer())
                else:
                    is_inside = low >= 0 or weight.is_integer()
                if not is_inside:
                    return False
        return True
