"""Values of models, atoms and facts in mpmath, with none of the checker's arithmetic."""

import math
import operator

import mpmath
from flint import fmpq

mp = mpmath.mp.clone()
mp.prec = 700
#: Relative. It is far below the checker's rounding, so an end that is rounded inwards shows.
TOLERANCE = mp.mpf("1e-50")
#: Outside these magnitudes, a value may be mere rounding, or may swallow its neighbour in a sum.
SMALLEST, LARGEST = mp.mpf("1e-60"), mp.mpf("1e60")


class Undefined(Exception):
    """An operation is applied outside its domain."""


class OutOfReach(Exception):
    """This precision cannot be trusted at the point."""


def power(base, exponent):
    if (base == 0 and exponent < 0) or (base < 0 and not mp.isint(exponent)):
        raise Undefined
    return base**exponent


def lambert(branch, x):
    """mpmath may give a real value the type of a complex one."""
    if x < -1 / mp.e or (branch == -1 and x >= 0):
        raise Undefined
    return mp.re(mp.lambertw(x, branch))


def inverse_of_erf(y):
    if abs(y) >= 1:
        raise Undefined
    return mp.erfinv(y)


def inverse_of_erfc(y):
    """1 − y needs more digits than y."""
    with mp.extraprec(max(0, -mp.mag(y)) if y else 0):
        return inverse_of_erf(1 - y)


FUNCTIONS = {
    "+": lambda *terms: mp.fsum(terms),
    "*": operator.mul,
    "/": operator.truediv,
    "^": power,
    "max": lambda *terms: max(terms),
    "min": lambda *terms: min(terms),
    "neg": operator.neg,
    "abs": abs,
    "lambertw": lambda x: lambert(0, x),
    "lambertw_lower": lambda x: lambert(-1, x),
    "erfinv": inverse_of_erf,
    "erfcinv": inverse_of_erfc,
    "exp1": mp.e1,
}


def operate(kind, operands):
    function = FUNCTIONS.get(kind) or getattr(mp, kind)
    try:
        value = function(*operands)
    except ZeroDivisionError:
        raise Undefined from None
    if not isinstance(value, mp.mpf) or not mp.isfinite(value):
        raise Undefined
    return value


def within_reach(value):
    if value != 0 and not SMALLEST < abs(value) < LARGEST:
        raise OutOfReach
    return value


def operate_within_reach(kind, operands):
    if kind == "tanh" and abs(operands[0]) > 60:  # it would round to ±1
        raise OutOfReach
    return within_reach(operate(kind, operands))


def number(x):
    """A fraction, or an exact ball such as an interval's end."""
    if isinstance(x, fmpq):
        return mp.mpf(int(x.p)) / int(x.q)
    if not x.is_finite():
        assert math.isinf(float(x)), "an end is not a number"
        return mp.mpf(float(x))
    mantissa, exponent = x.man_exp()
    return mp.mpf((int(mantissa), int(exponent)))


def middle_and_radius(x):
    if isinstance(x, fmpq):
        return number(x), 0
    return number(x.mid()), number(x.rad())


def is_finite(x):
    return isinstance(x, fmpq) or x.is_finite()


def is_in_ball(value, ball, slack=0):
    middle, radius = middle_and_radius(ball)
    return abs(value - middle) <= radius + slack + TOLERANCE * abs(value)


def is_in_interval(value, interval):
    slack = TOLERANCE * abs(value)
    return number(interval[0]) <= value + slack and value - slack <= number(interval[1])


class Point:
    """The nodes and atoms of a model at given values of its variables."""

    def __init__(self, nodes, atoms, coordinates):
        self.coordinates = coordinates
        self._nodes, self._atoms = nodes, atoms
        self._node_values, self._atom_values, self._monomial_values = {}, {}, {}

    def __repr__(self):
        return f"Point({self.coordinates})"

    def node(self, index):
        if index not in self._node_values:
            kind, operands, constant, variable = self._nodes[index]
            if kind == "const":
                value = mp.mpf(constant)
            elif kind == "var":
                value = mp.mpf(self.coordinates[variable])
            else:
                value = operate_within_reach(kind, [self.node(operand) for operand in operands])
            self._node_values[index] = value
        return self._node_values[index]

    def atom(self, index):
        if index < 0:
            return operate("log", [self.atom(~index)])
        if index not in self._atom_values:
            kind, operands, terms = self._atoms[index]
            if kind == "var":
                value = mp.mpf(self.coordinates[index])
            elif kind == "sum":
                parts = [number(c) * self.monomial(monomial) for monomial, c in terms.items()]
                value = within_reach(mp.fsum(parts))
            else:
                value = operate_within_reach(kind, [self.atom(operand) for operand in operands])
            self._atom_values[index] = value
        return self._atom_values[index]

    def monomial(self, monomial):
        if monomial not in self._monomial_values:
            value = mp.one
            for atom, exponent in monomial:
                value *= power(self.atom(atom), mp.mpf(exponent.numerator) / exponent.denominator)
            self._monomial_values[monomial] = value
        return self._monomial_values[monomial]

    def polynomial(self, polynomial):
        """The least and the most that it may be, since a coefficient may be a ball."""
        total = slack = mp.zero
        for monomial, coefficient in polynomial.items():
            middle, radius = middle_and_radius(coefficient)
            value = self.monomial(monomial)
            total += middle * value
            slack += (radius + TOLERANCE * abs(middle)) * abs(value)
        return total - slack, total + slack
