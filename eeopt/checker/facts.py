"""Facts: the inequalities that a leaf adds up."""

import math
from collections import defaultdict
from collections.abc import Callable, Container, Set
from fractions import Fraction
from functools import reduce
from operator import itemgetter
from typing import NamedTuple, TypeAlias

from flint import arb, fmpq

from .atoms import (
    Monomial,
    Polynomial,
    alone,
    combination,
    difference,
    monomial_product,
    polynomial_product,
    term,
)
from .boxes import Box
from .intervals import (
    ANYTHING,
    Exponent,
    Interval,
    Number,
    added,
    around,
    as_number,
    exact,
    hull,
    intersection,
    is_zero,
    rising,
    tidied,
)
from .operations import SHAPES, concave, convex, operate
from .refusals import require

# A fact is a polynomial that is not negative at any point that a box stands for.
# Each function here refuses unless its conditions hold on the box. A `sign` is 1 or −1.


def bound(box: Box, monomial: Monomial, sign: int, limit: float) -> Polynomial:
    """sign·(m − limit) ≥ 0, if the monomial's interval says so."""
    low, high = box.interval(monomial)
    require(low >= limit if sign > 0 else high <= limit, "a bound does not hold on its box")
    return combination((sign, term(monomial)), (-sign * exact(limit), term()))


def definition(box: Box, atom: int, sign: int) -> Polynomial:
    """sign·(s − its terms) ≥ 0, since a sum s equals its terms."""
    return combination((sign, term(alone(atom))), (-sign, box.sums[atom]))


def product(box: Box, first: Polynomial, second: Polynomial) -> Polynomial:
    """A product of two facts is not negative.

    Of two bounds, this is one of McCormick's inequalities. Of a tangent and a monomial that is not
    negative, it is a tangent of the perspective t·f(x/t).
    """
    return polynomial_product(first, second)


def multiplied_out(box: Box, fact: Polynomial, atoms: list[int]) -> Polynomial:
    """A fact stays true when sums in it are replaced by their terms, one after the other.

    A power of a sum is replaced if its exponent is 1 to 4, or if it is −1 and the sum has one term.
    """
    for atom in atoms:
        terms, parts = box.sums[atom], []
        for monomial, coefficient in fact.items():
            exponent = dict(monomial).get(atom, 0)
            part = term(monomial)
            if exponent in (1, 2, 3, 4):
                rest = term(monomial_product(monomial, alone(atom), -exponent))
                part = reduce(polynomial_product, [terms] * int(exponent), rest)
            elif exponent == -1 and len(terms) == 1:
                ((own, factor),) = terms.items()
                rest = term(monomial_product(monomial, alone(atom)))
                part = polynomial_product(rest, term(monomial_product((), own, -1), 1 / factor))
            parts.append((coefficient, part))
        fact = combination(*parts)
    return fact


def means(box: Box, fact: Polynomial, weights: list[tuple[Monomial, float]]) -> Polynomial:
    """From t − Σ t_i ≥ 0 follows ln t − Σ w_i·(ln t_i − ln w_i) ≥ 0, if the weights add up to 1.

    That is the inequality of weighted arithmetic and geometric means, applied to the t_i/w_i.
    The terms t and t_i must be positive. One that has no weight need only be not negative, and is
    left out. The given weights must be positive, and are divided by their sum.
    """
    (greater,) = (monomial for monomial, coefficient in fact.items() if not coefficient < 0)
    shares = {monomial: exact(weight) for monomial, weight in weights}
    require(shares and greater not in shares and min(shares.values()) > 0, "a weight is wrong")
    is_positive = fact[greater] > 0 and all(map(box.is_positive, [greater, *shares]))
    others = (box.interval(monomial) for monomial in fact.keys() - shares.keys())
    require(is_positive and all(low >= 0 for low, _ in others), "a term of a mean may be negative")
    total = sum(shares.values())
    parts = [(fmpq(1), box.logarithm(greater)), (arb(fact[greater]).log(), term())]
    for monomial, share in shares.items():
        weight = share / total
        parts.append((-weight, box.logarithm(monomial)))
        parts.append((-weight * arb(-fact[monomial] / weight).log(), term()))
    return combination(*parts)


class Curve(NamedTuple):
    """y = f(x) all over a box, for polynomials x and y, and a function with a known curvature."""

    x: Polynomial
    y: Polynomial
    value: Callable[[Number], Number]
    slope: Callable[[Number], Number]
    #: As `Shape.curvature`.
    curvature: Callable[[Interval], Interval]
    #: Where x is known to lie on a box, if more is known than its terms tell.
    limits: Callable[[Box], Interval] = lambda box: ANYTHING


def function_curve(box: Box, atom: int) -> Curve:
    """An atom that is a function of another. At the kink of |x|, the slope is taken from above."""
    kind, (operand,), _ = box.atoms.atoms[atom]

    def slope(x: Number) -> Number:
        return SHAPES[kind].slope(arb(operate(kind, [x])), arb(x))

    x, y = box.polynomial_of(operand), term(alone(atom))
    return Curve(x, y, lambda x: operate(kind, [x]), slope, SHAPES[kind].curvature)


def power_curve(box: Box, atom: int, exponent: Exponent) -> Curve:
    """y = x^e, whose second derivative is e·(e − 1)·x^(e − 2), unless it has a pole inside."""
    monomial = monomial_product((), alone(atom), exponent)
    require(box.is_defined(monomial), "a power may be undefined on its box")
    e = as_number(exponent)

    def curvature(x: Interval) -> Interval:
        if x[0] < 0 < x[1] and (exponent < 0 or exponent % 2):
            return ANYTHING
        sign = -1 if x[0] < 0 and exponent % 2 else 1
        return around(sign * e * (e - 1))

    def value(x: Number) -> Number:
        return operate("^", [x, e])

    return Curve(
        term(alone(atom)), term(monomial), value, lambda x: e * operate("^", [x, e - 1]), curvature
    )


def logarithm_curve(box: Box, monomial: Monomial) -> Curve:
    """A positive monomial is y = exp(x), where x is its logarithm. That is convex."""
    require(box.is_positive(monomial), "a logarithm's operand may not be positive")

    def limits(box: Box) -> Interval:
        return rising(arb.log, box.interval(monomial))

    def exponential(x: Number) -> Number:
        return operate("exp", [x])

    return Curve(box.logarithm(monomial), term(monomial), exponential, exponential, convex, limits)


def _log_of_term(box: Box, terms: Polynomial, sign: int = 1) -> Polynomial:
    """The logarithm of a single term, which must be positive once it is multiplied by the sign."""
    ((monomial, coefficient),) = terms.items()
    is_positive = sign * coefficient > 0 and box.is_positive(monomial)
    require(is_positive, "a logarithm's operand may not be positive")
    return combination((1, box.logarithm(monomial)), (arb(sign * coefficient).log(), term()))


def _shannon(log_snr: Polynomial, log_rate: Polynomial) -> Curve:
    """If rate = ln(1 + snr), then ln(rate) is ln ln(1 + e^x) at x = ln(snr).

    That is concave: its slope s/((1 + s)·ln(1 + s)) at s = e^x falls, because ln(1 + s) ≤ s.
    """

    def value(x: Number) -> Number:
        return arb(x).exp().log1p().log()

    def slope(x: Number) -> Number:
        snr = arb(x).exp()
        return snr / ((1 + snr) * snr.log1p())

    return Curve(log_snr, log_rate, value, slope, concave)


def rate_curve(box: Box, atom: int) -> Curve:
    """Shannon's curve for an atom ln(1 + snr), where the snr is one positive term."""
    kind, (operand,), _ = box.atoms.atoms[atom]
    require(kind == "log" and box.is_positive(alone(atom)), "an atom is no positive rate")
    snr = difference(box.sums[operand], term())
    return _shannon(_log_of_term(box, snr), box.logarithm(alone(atom)))


def snr_curve(box: Box, atom: int) -> Curve:
    """Shannon's curve for a positive sum s = c·(e^u − 1) or s = c·(1 − e^−u), for one term u > 0.

    There the rate is u, and the snr is e^u − 1. That is s/c in the first case, and e^u·s/c in the
    second.
    """
    (_, constant), (monomial, coefficient) = sorted(box.sums[atom].items(), key=itemgetter(0))
    kind, (exponent,), _ = box.atoms.atoms[monomial[0][0]]
    is_exponential = kind == "exp" and monomial == alone(monomial[0][0]) and () in box.sums[atom]
    require(is_exponential and is_zero(constant + coefficient), "an atom is not c·(e^u − 1)")
    sign = 1 if coefficient > 0 else -1
    log_snr = _log_of_term(box, term(alone(atom), 1 / (sign * coefficient)))
    if sign < 0:
        log_snr = difference(log_snr, box.polynomial_of(exponent))
    rate = box.sums[exponent] if len(box.sums.get(exponent, ())) == 1 else term(alone(exponent))
    return _shannon(log_snr, _log_of_term(box, rate, sign))


def range_of_x(box: Box, curve: Curve) -> Interval:
    """An interval that holds a curve's x all over the box."""
    return intersection(box.range_of(curve.x), curve.limits(box))


def _require_curvature(curve: Curve, interval: Interval, sign: int) -> None:
    """The curve must be convex on the interval if the sign is 1, and concave if it is −1."""
    low, high = curve.curvature(interval)
    require(low >= 0 if sign > 0 else high <= 0, "a curve may bend the other way on its box")


def tangent(box: Box, curve: Curve, sign: int, at: float) -> Polynomial:
    """sign·(y − f(t) − f'(t)·(x − t)) ≥ 0: a convex function lies above its tangent at t.

    The sign is 1 if f is convex, and −1 if it is concave, from t to all that x may be.
    """
    t, bends_one_way = exact(at), curve.curvature in (convex, concave)
    span = ANYTHING if bends_one_way else hull(box.range_of(curve.x), around(t))
    _require_curvature(curve, span, sign)
    factor, slope = fmpq(sign), curve.slope(t)
    offset = slope * t - curve.value(t)
    if type(slope) is arb and slope != 0:
        # A positive factor close to 1 makes the slope a fraction, so that x can cancel exactly.
        nearest = tidied(slope.mid())
        factor, slope = sign * nearest / slope, nearest
    return combination((factor, curve.y), (factor * offset, term()), (-sign * slope, curve.x))


def chord(box: Box, curve: Curve, sign: int, low: float, high: float) -> Polynomial:
    """sign·(f(a) + k·(x − a) − y) ≥ 0: a convex function lies below its chord from a to b.

    The chord has the slope k. The sign is as for a tangent, and x must lie from a to b.
    """
    a, b, (least, most) = exact(low), exact(high), range_of_x(box, curve)
    require(low < high and low <= least and most <= high, "a chord does not span its box")
    _require_curvature(curve, (arb(low), arb(high)), sign)
    slope = (curve.value(b) - curve.value(a)) / (b - a)
    offset = term((), curve.value(a) - slope * a)
    return combination((-sign, curve.y), (sign * slope, curve.x), (sign, offset))


def bends(monomial: Monomial, sign: int) -> bool:
    """Whether a monomial of positive atoms is convex, for the sign 1, or else concave.

    It is concave if its exponents are positive and add up to at most 1. It is convex if all are
    negative, or if all but one are and they add up to at least 1.
    """
    positive, total = sum(e > 0 for _, e in monomial), sum(e for _, e in monomial)
    if sign > 0:
        return positive == 0 or (positive == 1 and total >= 1)
    return positive == len(monomial) and total <= 1


def monomial_tangent(box: Box, monomial: Monomial, sign: int, point: list[float]) -> Polynomial:
    """sign·(m − its tangent plane at a positive point) ≥ 0, for atoms that are not negative."""
    require(bends(monomial, sign), "a monomial may bend the other way")
    exponents = [as_number(e) for _, e in monomial]
    is_inside = all(box.intervals[atom][0] >= 0 for atom, _ in monomial) and min(point) > 0
    require(is_inside, "a factor of a monomial may be negative")
    at = [exact(x) for x in point]
    value = math.prod(operate("^", [x, e]) for x, e in zip(at, exponents, strict=True))
    plane = term((), value * (1 - sum(exponents)))
    for (atom, _), x, e in zip(monomial, at, exponents, strict=True):
        plane[alone(atom)] = value * e / x
    return combination((sign, term(monomial)), (-sign, plane))


def norm(box: Box, atom: int, weights: list[tuple[Monomial, float]]) -> Polynomial:
    """√s·√(Σ c_i·w_i²) − Σ c_i·w_i·x_i ≥ 0 for a sum of squares s = Σ c_i·x_i², with each c_i > 0.

    That is the inequality of Cauchy and Schwarz. Each x_i is a monomial that is defined on the box.
    """
    squares = {monomial_product(x, x): (x, exact(weight)) for x, weight in weights}
    terms = box.sums[atom]
    is_norm = squares.keys() == terms.keys() and all(c > 0 for c in terms.values())
    require(is_norm, "an atom is no sum of squares")
    length = operate("sqrt", [sum(terms[m] * w * w for m, (_, w) in squares.items())])
    projection = {x: terms[m] * w for m, (x, w) in squares.items()}
    return combination((length, term(((atom, Fraction(1, 2)),))), (-1, projection))


#: A symmetric matrix, by its rows.
Matrix: TypeAlias = dict[int, dict[int, Number]]


def schur_complement(matrix: Matrix, kept: Set[int] = frozenset()) -> Matrix | None:
    """What symmetric elimination leaves of the `kept` rows, if the others are surely semidefinite.

    With a positive pivot, a matrix is positive semidefinite exactly if the Schur complement is. A
    zero pivot needs a row of zeros.
    """
    matrix = {i: dict(row) for i, row in matrix.items()}
    for i in sorted((i for i in matrix if i not in kept), key=lambda i: len(matrix[i])):
        row = {j: entry for j, entry in matrix.pop(i).items() if not is_zero(entry)}
        pivot = row.pop(i, fmpq(0))
        if not (pivot > 0 or (is_zero(pivot) and not row)):
            return None
        for j, entry in row.items():
            del matrix[j][i]
            for k, other in row.items():
                matrix[j][k] = tidied(matrix[j].get(k, 0) - entry * other / pivot)
    return matrix


def is_semidefinite(matrix: Matrix) -> bool:
    return schur_complement(matrix) is not None


def quadratic_form(fact: Polynomial, atoms: Container[int]) -> Matrix:
    """The symmetric Q for which −xᵀQx are the terms of degree two in some atoms."""
    matrix: Matrix = defaultdict(dict)
    for monomial, coefficient in fact.items():
        if [e for _, e in monomial] in ([2], [1, 1]) and all(a in atoms for a, _ in monomial):
            i, j = monomial[0][0], monomial[-1][0]
            matrix[i][j] = matrix[j][i] = -coefficient / len(monomial)
    return matrix


def quadratic_tangent(box: Box, fact: Polynomial, point: list[tuple[int, float]]) -> Polynomial:
    """A fact plus (x − t)ᵀQ(x − t) is one too, if Q is positive semidefinite.

    With −xᵀQx as the fact's quadratic part in the atoms x, that part becomes its tangent at t.
    """
    at = {atom: exact(value) for atom, value in point}
    matrix = quadratic_form(fact, at)
    require(is_semidefinite(matrix), "a quadratic form is not semidefinite")
    steps = {i: difference(term(alone(i)), term((), t)) for i, t in at.items()}
    squares = (
        (entry, polynomial_product(steps[i], steps[j]))
        for i, row in matrix.items()
        for j, entry in row.items()
    )
    return combination((1, fact), *squares)


#: A wave is an atom f(u) that equals cos(u − k·π/2). By its function: k.
WAVES = {"cos": 0, "sin": 1}


def angle_of(box: Box, wave: int) -> Polynomial:
    """The polynomial x for which a wave is cos x."""
    kind, (operand,), _ = box.atoms.atoms[wave]
    terms = box.sums.get(operand, term(alone(operand)))
    return combination((1, terms), (-WAVES[kind] * arb.pi() / 2, term()))


def shift_between(box: Box, wave: int, other: int) -> arb | None:
    """The number d for which one wave is cos x and the other cos(x + d), if there is one."""
    for sign in (1, -1):
        shift = combination((sign, angle_of(box, other)), (-1, angle_of(box, wave)))
        if shift.keys() <= {()}:
            return arb(shift.get((), 0))
    return None


def _shift_of_pair(box: Box, first: int, second: int) -> arb:
    shift = shift_between(box, first, second)
    require(shift is not None and shift.sin() != 0, "two waves do not span a circle")
    assert shift is not None
    return shift


def shifted_wave(box: Box, first: int, second: int, shift: arb) -> Polynomial:
    """cos(x + t) = (a·sin(d − t) + b·sin t)/sin d, for the waves a = cos x and b = cos(x + d)."""
    d = _shift_of_pair(box, first, second)
    return {alone(first): (d - shift).sin() / d.sin(), alone(second): shift.sin() / d.sin()}


def circle(box: Box, first: int, second: int, sign: int) -> Polynomial:
    """sign·(cos² x + sin² x − 1) ≥ 0, in terms of two waves of which the first is cos x."""
    sine = shifted_wave(box, first, second, -arb.pi() / 2)
    squares = term(((first, 2),)), polynomial_product(sine, sine)
    return combination((sign, squares[0]), (sign, squares[1]), (-sign, term()))


def arc(box: Box, first: int, second: int, at: float) -> Polynomial:
    """cos(u − t) − its least value ≥ 0, in terms of two waves of which the first has the operand u.

    With t in the middle of u's interval, that is the chord which cuts this arc off the circle.
    """
    kind, (operand,), _ = box.atoms.atoms[first]
    wave = shifted_wave(box, first, second, WAVES[kind] * arb.pi() / 2 - at)
    least, _ = SHAPES["cos"].image(added(box.intervals[operand], around(exact(-at))))
    return difference(wave, term((), least))
