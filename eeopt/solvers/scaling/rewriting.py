"""Rewrite a constraint in an equivalent form that a solver's tolerances cannot exploit."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from flint import arb, fmpq

from eeopt.checker import SHAPES, operate, precision
from eeopt.model.program import Condition, Row
from eeopt.solvers.scaling.forms import (
    ONE,
    Atom,
    Form,
    Forms,
    OutOfRange,
    Undefined,
    added,
    constant,
    exactly,
    in_floats,
    multiple,
    offset_of,
    varying,
)
from eeopt.solvers.scaling.intervals import Ranges


@dataclass(frozen=True)
class Line:
    """`form` ≤ 0, or = 0, while `when` is met. It follows from `row`."""

    row: Row
    form: Form
    is_equation: bool = False
    when: Condition = ()
    #: How far the form may pass zero, for the rounding of the model's constants.
    room: float = 0.0

    def lone_atom(self) -> tuple[Atom, fmpq, bool] | None:
        """If only one atom varies: that, its limit, and whether the limit is from above."""
        if len(terms := varying(self.form)) != 1:
            return None
        atom, weight = terms.popitem()
        return atom, -offset_of(self.form) / weight, weight > 0


def _inverse(atom: Atom, limit: fmpq, ranges: Ranges) -> tuple[Form, bool] | None:
    """For a monotone function of one operand: the operand's limit, and whether it rises."""
    if len(atom.parts) != 1 or atom.kind == "sum":
        return None
    operand, exponent = atom.parts[0]
    with suppress(Undefined, OutOfRange), precision():
        if atom.kind in ("exp", "erf", "erfc") or (atom.kind == "log" and abs(limit) < 600):
            return constant(arb(operate(SHAPES[atom.kind].inverse, [limit]))), atom.kind != "erfc"
        if atom.kind == "product" and limit > 0 and ranges[operand][0] >= 0:
            root = constant(arb(limit) ** (1 / arb(exponent)))
            return (root, exponent > 0) if in_floats(root) == root else None
    return None


def peeled(line: Line, ranges: Ranges) -> Iterator[Line]:
    """Invert the monotone functions around a limited quantity, such as a level in dB."""
    while (lone := line.lone_atom()) and (inverse := _inverse(lone[0], lone[1], ranges)):
        (atom, outer, is_cap), (limit, rises) = lone, inverse
        operand = ranges.forms.unwrapped(atom.parts[0][0])
        excess = multiple(added(operand, multiple(limit, -1)), 1 if is_cap == rises else -1)
        # The room passes through the function too, as in log(500 + n) ≤ log(502).
        beside = _inverse(atom, outer + exactly(line.room) / line.form[atom], ranges)
        room = abs(float(offset_of(beside[0]) - offset_of(limit))) if beside else 0.0
        if atom.kind == "log" and is_cap and ranges[atom.parts[0][0]][0] < 0:
            yield Line(line.row, multiple(operand, -1), False, line.when)  # its domain
        line = replace(line, form=excess, room=room)
    yield line


def past_the_tie(form: Form) -> Form:
    """Turn a strict inequality in integer variables into a weak one, one step further."""
    steps = 1
    for atom, coefficient in form.items():
        if atom is not ONE and not atom.is_integer:
            return form
        simple = Fraction(float(coefficient)).limit_denominator(10_000)
        if abs(simple / float(coefficient) - 1) > 1e-14:
            return form
        steps = math.lcm(steps, simple.denominator)
    return added(form, {ONE: fmpq(1, 2 * steps)})


def _most(form: Form, ranges: Ranges) -> fmpq | None:
    """A little above a form's greatest value. Integer variables count exactly."""
    most, rest = offset_of(form), {}
    for atom, weight in form.items():
        if atom.is_integer:
            if math.isinf(end := ranges[atom][weight > 0]):
                return None
            most += weight * exactly(end)
        elif atom is not ONE:
            rest[atom] = weight
    low, high = ranges.of(rest)
    room = 0.01 * min(abs(high), high - low)
    return most + exactly(high + room) if abs(high) < 1e290 else None


def with_least_big_m(line: Line, ranges: Ranges) -> Line:
    """Shrink each big M to the least value that still switches its inequality off."""
    form = line.form
    integers = [a for a in form if a.is_integer]
    most = _most(form, ranges) if integers and not line.is_equation else None
    # An excess that is only the rounding of the weights must not be blown up into a limit.
    if most is None or most <= exactly(line.room):
        return line
    for atom in integers:
        weight = form[atom]
        # One step from its worst end, the constraint holds with room to spare.
        if abs(weight) > 2 * most:
            change = (most if weight > 0 else -most) - weight
            form = added(
                form, {atom: change}, multiple(constant(ranges[atom][weight > 0]), -change)
            )
    return replace(line, form=form)


def unmet(when: Condition, forms: Forms) -> Form:
    """How many binaries of a condition have the other value."""
    return added(*(added({forms.variables[i]: fmpq(1 - 2 * v)}, constant(v)) for i, v in when))


def unconditional(line: Line, ranges: Ranges) -> list[Line] | None:
    """A conditional line by big M. None if it has no finite M, or is not defined everywhere."""
    stated = []
    for sign in (1, -1) if line.is_equation else (1,):
        most = _most(side := multiple(line.form, sign), ranges)
        if most is None or not ranges.is_defined(side):
            return None
        if most > 0:
            stated.append(
                Line(line.row, added(side, multiple(unmet(line.when, ranges.forms), -most)))
            )
    return stated


def multiplied_out(line: Line, forms: Forms) -> Line:
    """A conditional line as a product with its binaries."""
    coefficient, factors = forms.factors(line.form)
    for index, value in line.when:
        switch = forms.wrapped(unmet(((index, 1 - value),), forms))
        factors[switch] = factors.get(switch, 0.0) + 1
    return Line(line.row, forms.product(coefficient, factors), line.is_equation)
