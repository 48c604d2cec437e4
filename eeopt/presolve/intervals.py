"""Interval propagation: the ranges of atoms over a box, and the bounds that constraints imply.

Pyomo's own bound tightening has absolute tolerances, which swallow a picowatt. Here every end is
rounded outwards by a relative amount, so the size of the units does not matter.
"""

import math
from collections.abc import Iterable, Sequence
from math import inf

from flint import arb

from eeopt import checker
from eeopt.graph.operations import FUNCTIONS
from eeopt.presolve.forms import ONE, Atom, below

Interval = tuple[float, float]
ANYTHING: Interval = (-inf, inf)
#: From here on, a solver takes a number for infinite. SCIP's own limit is 1e20.
BOUNDLESS = 1e19
_OUTWARD = 4e-15
_ROUNDS = 12
#: Far below this, a bound is rounding noise on its way to underflow.
_TINY = 1e-200


class Empty(Exception):
    """A range has no point left."""


def _outward(low: float, high: float) -> Interval:
    low = low * (1 - math.copysign(_OUTWARD, low)) if low == low else -inf
    high = high * (1 + math.copysign(_OUTWARD, high)) if high == high else inf
    low = min(low, 1e300) if abs(low) > _TINY else -_TINY if low < 0 else 0.0
    return low, max(high, -1e300) if abs(high) > _TINY else _TINY if high > 0 else 0.0


def _times(a: Interval, b: Interval) -> Interval:
    ends = [x * y or math.copysign(_TINY, x * y) if x and y else 0.0 for x in a for y in b]
    return _outward(min(ends), max(ends))


def _power(x: float, exponent: float) -> float:
    try:
        return x**exponent or (_TINY if 0 < x < inf else 0.0)
    except (OverflowError, ZeroDivisionError):
        return inf


def _raised(interval: Interval, exponent: float) -> Interval:
    low, high = interval
    if exponent == 1:
        return interval
    ends = []
    if high > 0 or low == 0 or (high == 0 and exponent > 0):
        ends += [_power(max(low, 0.0), exponent), _power(high, exponent)]
    if low < 0 and exponent.is_integer():
        sign = -1.0 if exponent % 2 else 1.0
        ends += [sign * _power(-low, exponent), sign * _power(max(-high, 0.0), exponent)]
    if not ends:
        raise Empty
    # A rounded exponent costs more digits than a rounded product does.
    low, high = min(ends), max(ends)
    return _outward(low * (1 - math.copysign(1e-13, low)), high * (1 + math.copysign(1e-13, high)))


def _roots(interval: Interval, exponent: float, present: Interval) -> Interval:
    """The bases within `present` whose power may lie in `interval`."""
    if exponent in (1, -1):
        return _raised(interval, exponent)
    sides: list[float] = []
    for sign in (1.0, -1.0) if exponent.is_integer() else (1.0,):
        values = _times(interval, (sign, sign)) if exponent % 2 == 1 else interval
        if values[1] >= 0:
            side = _times(_raised((max(values[0], 0.0), values[1]), 1 / exponent), (sign, sign))
            if side[0] <= present[1] and present[0] <= side[1]:
                sides += side
    if not sides:
        raise Empty
    return min(sides), max(sides)


def _exp(interval: Interval) -> Interval:
    low, high = (math.exp(end) if end < 700 else inf for end in interval)
    return _outward(low, high if interval[1] == -inf else max(high, _TINY))


def _log(interval: Interval) -> Interval:
    if interval[1] <= 0:
        raise Empty
    return _outward(math.log(interval[0]) if interval[0] > 0 else -inf, math.log(interval[1]))


def _sums(ends: Sequence[float], side: int) -> tuple[float, list[float]]:
    """The sum of lower or upper ends, and that of all but each one, rounded outwards."""
    finite = [end for end in ends if math.isfinite(end)]
    total = sum(finite) + side * _OUTWARD * len(finite) * sum(map(abs, finite))
    total, open_ends = total if total == total else side * inf, len(ends) - len(finite)
    others = [
        side * inf
        if open_ends > (not math.isfinite(end))
        else total - (end if math.isfinite(end) else 0)
        for end in ends
    ]
    return side * inf if open_ends else total, others


class Ranges:
    """A range for each atom, which holds at every feasible point."""

    def __init__(self, box: Sequence[Interval], integer: Sequence[bool]) -> None:
        self.box, self._integer = list(box), integer
        self._intervals: dict[Atom, Interval] = {ONE: (1.0, 1.0)}
        self._progress = False

    def __getitem__(self, atom: Atom) -> Interval:
        return self.box[atom.index] if atom.kind == "var" else self._intervals.get(atom, ANYTHING)

    def narrow(self, atom: Atom, interval: Interval) -> None:
        before = self[atom]
        low, high = max(before[0], interval[0]), min(before[1], interval[1])
        if atom.kind == "var" and self._integer[atom.index]:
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

    def _terms(self, atom: Atom) -> list[Interval]:
        if atom.kind in ("sum", "max"):
            return [_times(self[part], (weight, weight)) for part, weight in atom.parts]
        return [_raised(self[part], weight) for part, weight in atom.parts]

    def _forward(self, atom: Atom) -> Interval:
        terms = self._terms(atom)
        if atom.kind == "sum":
            return _sums([t[0] for t in terms], -1)[0], _sums([t[1] for t in terms], 1)[0]
        if atom.kind == "product":
            return _product(terms)
        if atom.kind == "max":
            return max(low for low, _ in terms), max(high for _, high in terms)
        if atom.kind in ("exp", "log"):
            return (_exp if atom.kind == "exp" else _log)(terms[0])
        shape = checker.SHAPES[atom.kind]
        with checker.precision():
            try:
                operand = checker.intersection((arb(terms[0][0]), arb(terms[0][1])), shape.domain)
            except checker.Empty:
                raise Empty from None
            low, high = shape.image(operand)
        return _outward(float(low), float(high))

    def _backward(self, atom: Atom) -> None:
        (low, high), terms, operand = self[atom], self._terms(atom), atom.parts[0][0]
        if atom.kind == "sum":
            least, most = _sums([t[0] for t in terms], -1)[1], _sums([t[1] for t in terms], 1)[1]
            low, high = _outward(low, high)
            for (part, weight), below_it, above_it in zip(atom.parts, least, most, strict=True):
                interval = _outward(low - above_it, high - below_it)
                if part is not ONE and weight:
                    self.narrow(part, _times(interval, (1 / weight, 1 / weight)))
        elif atom.kind == "product":
            for position, (part, exponent) in enumerate(atom.parts if len(terms) < 30 else ()):
                rest = _product(terms[:position] + terms[position + 1 :])
                # Where the product and the other factors can all be zero, this one can be anything.
                is_free = low <= 0 <= high and rest[0] <= 0 <= rest[1]
                interval = ANYTHING if is_free else _times((low, high), _raised(rest, -1.0))
                self.narrow(part, _roots(interval, exponent, self[part]))
        elif atom.kind in ("exp", "log"):
            self.narrow(operand, (_log if atom.kind == "exp" else _exp)((low, high)))
        elif atom.kind == "abs":
            self.narrow(operand, (-high, high))
        elif atom.kind == "max":
            for part in (part for part, _ in atom.parts if part is not ONE):
                self.narrow(part, (-math.inf, high))

    def spread(self, roots: Iterable[Atom]) -> None:
        """Compute the ranges of `roots` from those of the variables."""
        for atom in below(roots):
            if atom.parts:
                self.narrow(atom, self._forward(atom))

    def tighten(self, roots: Sequence[Atom]) -> None:
        """Pass ranges up and down among atoms that must all be defined, until little changes."""
        atoms = [atom for atom in below(roots) if atom.parts]
        for _ in range(_ROUNDS):
            self._progress = False
            for atom in atoms:
                self.narrow(atom, self._forward(atom))
            for atom in reversed(atoms):
                self._backward(atom)
            if not self._progress:
                break

    def is_defined(self, root: Atom) -> bool:
        """Whether an atom has a value all over the box."""
        for atom in below([root]):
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


def _product(intervals: Sequence[Interval]) -> Interval:
    total = intervals[0] if intervals else (1.0, 1.0)
    for interval in intervals[1:]:
        total = _times(total, interval)
    return total
