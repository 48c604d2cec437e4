"""Expressions in a normal form: sums with exact coefficients, of products of powers of atoms.

Like terms and constants are gathered exactly, so a multiplier or an offset leaves no trace.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from typing import Any

import numpy as np
from flint import arb, fmpq

from eeopt.checker import exact, operate, precision
from eeopt.model.operations import FUNCTIONS
from eeopt.model.program import Program
from eeopt.support.errors import InputError
from eeopt.support.units import Array

#: In a long chain, exact coefficients would grow without end.
_MOST_BITS = 600
#: A power or product keeps its coefficients inside where they would gather to more than this.
_MOST_GATHERED_BITS = 300
#: A constant beyond a float's range, as in 1/(1 + e^1000), stays exact up to this power of 2.
_WIDEST_EXPONENT = 1_000_000
_LARGEST = fmpq(10) ** 308


@dataclass(frozen=True, eq=False, slots=True)
class Atom:
    """`kind` is one, var, sum, max, product or a function. Equal atoms are the same object.

    `parts` pairs each operand with its exponent in a product, and else with its coefficient.
    """

    kind: str
    parts: tuple[tuple["Atom", float], ...] = ()
    #: Of a variable. Otherwise the order of creation, in which operands come first.
    index: int = -1
    #: Whether it is an integer variable.
    is_integer: bool = False


ONE = Atom("one")
#: A sum, by atom. The constant is the coefficient of `ONE`.
Form = dict[Atom, fmpq]


class Undefined(ArithmeticError):
    """A constant part has no value."""


class OutOfRange(InputError):
    """Floating point cannot hold the model's terms."""


_TOO_LARGE = "the model's numbers leave the range of floating point: a coefficient is over 1e308"


def exactly(number: float | arb) -> fmpq:
    if isinstance(number, arb):
        if not number.is_finite():
            raise Undefined
        mantissa, exponent = number.mid().man_exp()
        if exponent > _WIDEST_EXPONENT:
            raise OutOfRange(_TOO_LARGE)
        return fmpq(mantissa) * fmpq(2) ** int(exponent) if exponent > -2000 else fmpq(0)
    return exact(number)


def constant(number: float | arb) -> Form:
    return {ONE: value} if (value := exactly(number)) else {}


def _held(form: Form) -> Form:
    if any(abs(coefficient) > _LARGEST for coefficient in form.values()):
        raise OutOfRange(_TOO_LARGE)
    return form


def in_floats(form: Form) -> Form:
    """A form with a constant that floats can hold. Only the sign of a larger one can matter."""
    if abs(offset := offset_of(form)) > _LARGEST:
        form = {**form, ONE: _LARGEST if offset > 0 else -_LARGEST}
    return _held(form)


def _bits(coefficient: fmpq) -> int:
    """A coefficient's logarithm to base 2, roughly."""
    return int(coefficient.p.bit_length() - coefficient.q.bit_length())


def offset_of(form: Form) -> fmpq:
    """A form's constant term."""
    return form.get(ONE, fmpq(0))


def varying(form: Form) -> Form:
    """A form without its constant term."""
    return {atom: weight for atom, weight in form.items() if atom is not ONE}


def is_constant(form: Form) -> bool:
    return len(form) == (ONE in form)


def added(*forms: Form) -> Form:
    total = dict(forms[0])
    for form in forms[1:]:
        for atom, coefficient in form.items():
            if value := total.get(atom, 0) + coefficient:
                total[atom] = value
            else:
                del total[atom]
    return total


def _shortened(coefficient: fmpq) -> fmpq:
    with precision():
        return exactly(arb(coefficient))


def multiple(form: Form, factor: fmpq | int) -> Form:
    products = ((atom, coefficient * factor) for atom, coefficient in form.items() if factor)
    return {a: c if c.height_bits() < _MOST_BITS else _shortened(c) for a, c in products if c}


def below(*forms: Iterable[Atom]) -> list[Atom]:
    """The atoms of some forms and all that they are made of, with operands first."""
    seen, waiting = set(), [*chain(*forms)]
    while waiting:
        if (atom := waiting.pop()) not in seen:
            seen.add(atom)
            waiting += (part for part, _ in atom.parts)
    return sorted(seen, key=lambda atom: atom.index)


@np.errstate(all="ignore")
def values_of(atoms: list[Atom], point: Array) -> dict[Atom, Array]:
    """Each atom in floating point. The entries of `point` may be arrays, for many points."""
    values: dict[Atom, Array] = {ONE: np.float64(1)}
    for atom in atoms:
        if atom.kind == "var":
            values[atom] = np.float64(point[atom.index])
        elif atom.kind == "sum":
            values[atom] = sum(weight * values[part] for part, weight in atom.parts)
        elif atom.kind == "product":
            values[atom] = math.prod(values[part] ** weight for part, weight in atom.parts)
        elif atom.kind == "max":
            values[atom] = reduce(np.maximum, (w * values[part] for part, w in atom.parts))
        elif atom.parts:
            values[atom] = FUNCTIONS[atom.kind].numpy(values[atom.parts[0][0]])
    return values


def total_of(form: Form, values: Mapping[Atom, Any]) -> Any:
    """A form, given a number, an array or an expression for each of its atoms."""
    return sum(float(weight) * values[atom] for atom, weight in form.items())


class Forms:
    """The normal forms of a program's nodes, with the `known` variables put in."""

    def __init__(self, program: Program, known: Mapping[int, float]) -> None:
        self._program, self._known = program, known
        self._atoms: dict[tuple[str, frozenset[tuple[Atom, float]]], Atom] = {}
        self.variables = [Atom("var", (), i, v.integer) for i, v in enumerate(program.variables)]
        self._forms: dict[int, Form] = {}

    def _atom(self, kind: str, parts: Iterable[tuple[Atom, float]]) -> Atom:
        listed = tuple(parts)
        number = len(self._program.variables) + len(self._atoms)
        return self._atoms.setdefault((kind, frozenset(listed)), Atom(kind, listed, number))

    def wrapped(self, form: Form) -> Atom:
        """A form as one atom."""
        if list(form.values()) == [1]:
            return next(iter(form))
        return self._atom("sum", ((atom, float(value)) for atom, value in _held(form).items()))

    def unwrapped(self, atom: Atom) -> Form:
        if atom.kind == "sum":
            return {part: exactly(weight) for part, weight in atom.parts}
        return {atom: fmpq(1)}

    def _as_one_factor(self, form: Form) -> tuple[fmpq, dict[Atom, float]]:
        return fmpq(1), {self.wrapped(form): 1.0}

    def factors(self, form: Form) -> tuple[fmpq, dict[Atom, float]]:
        """A form as a coefficient times powers of atoms."""
        if len(form) != 1:
            return self._as_one_factor(form) if form else (fmpq(0), {})
        ((atom, coefficient),) = form.items()
        return coefficient, dict(atom.parts) if atom.kind in ("product", "one") else {atom: 1.0}

    def product(self, coefficient: fmpq, factors: Mapping[Atom, float]) -> Form:
        parts = [(atom, exponent) for atom, exponent in factors.items() if exponent]
        if len(parts) == 1 and parts[0][1] == 1:
            return multiple(self.unwrapped(parts[0][0]), coefficient)
        return multiple({self._atom("product", parts) if parts else ONE: fmpq(1)}, coefficient)

    def times(self, left: Form, right: Form) -> Form:
        for one, other in ((left, right), (right, left)):
            if is_constant(one):
                return multiple(other, offset_of(one))
        (first, factors), (second, more) = self.factors(left), self.factors(right)
        if abs(_bits(first * second)) > _MOST_GATHERED_BITS:
            (first, factors), (second, more) = self._as_one_factor(left), self._as_one_factor(right)
        for atom, exponent in more.items():
            factors[atom] = factors.get(atom, 0.0) + exponent
        return self.product(first * second, factors)

    def _raised(self, base: Form, exponent: float) -> Form:
        coefficient, factors = self.factors(base)
        if exponent == -1 and coefficient:
            return self.product(1 / coefficient, {atom: -e for atom, e in factors.items()})
        # The root of a product is the product of roots only if no factor is negative.
        signed = [e for atom, e in factors.items() if atom.kind != "exp"]
        may_be_negative = coefficient < 0 or signed not in ([], [1], [-1])
        is_extreme = abs(_bits(coefficient) * exponent) > _MOST_GATHERED_BITS
        if factors and (is_extreme or (may_be_negative and not exponent.is_integer())):
            coefficient, factors = self._as_one_factor(base)
        powers = {atom: e * exponent for atom, e in factors.items()}
        return self.product(exactly(arb(coefficient) ** arb(exponent)), powers)

    def _function(self, name: str, argument: Form) -> Form:
        if is_constant(argument):
            return constant(arb(operate(name, [offset_of(argument)])))
        return {self._atom(name, [(self.wrapped(argument), 1.0)]): fmpq(1)}

    def _maximum(self, pieces: list[Form]) -> Form:
        constants = [offset_of(form) for form in pieces if is_constant(form)]
        parts = {self.wrapped(form): 1.0 for form in pieces if not is_constant(form)}
        if not parts:
            return multiple({ONE: fmpq(1)}, max(constants))
        if constants:
            parts[ONE] = float(in_floats({ONE: max(constants)})[ONE])
        if len(parts) == 1:
            return self.unwrapped(*parts)
        return {self._atom("max", parts.items()): fmpq(1)}

    def _combined(self, operation: str, *operands: Form) -> Form:
        first, last = operands[0], operands[-1]
        match operation:
            case "+":
                return added(*operands)
            case "neg":
                return multiple(first, -1)
            case "*":
                return self.times(first, last)
            case "/" if is_constant(last) and last:
                return multiple(first, 1 / last[ONE])
            case "/":
                return self.times(first, self._raised(last, -1.0))
            case "^" if is_constant(last):
                return self._raised(first, float(offset_of(last)))
            case "^":
                return self._function("exp", self.times(last, self._function("log", first)))
            case "sqrt":
                return self._raised(first, 0.5)
            case "log10":
                return multiple(self._function("log", first), exactly(1 / arb.const_log10()))
            case "max" | "min":
                sign = 1 if operation == "max" else -1
                return multiple(self._maximum([multiple(form, sign) for form in operands]), sign)
        return self._function(operation, first)

    def of(self, root: int) -> Form:
        """The form of a node."""
        nodes, forms, waiting = self._program.nodes, self._forms, [root]
        with precision():
            while waiting:
                operation, operands, number, index = nodes[node_index := waiting.pop()]
                if node_index in forms:
                    continue
                if operation == "const":
                    forms[node_index] = constant(number)
                elif operation == "var":
                    value = self._known.get(index)
                    free = {self.variables[index]: fmpq(1)}
                    forms[node_index] = free if value is None else constant(float(value))
                elif missing := [operand for operand in operands if operand not in forms]:
                    waiting += [node_index, *missing]
                else:
                    forms[node_index] = self._combined(operation, *map(forms.__getitem__, operands))
        return forms[root]
