"""Random facts to ask of a box, as a file gives them. Many are false, and must be refused."""

import math
from fractions import Fraction

from eeopt import checker
from eeopt.checker.tree import _Reader
from tests.checker.random_boxes import (
    EXPONENTS,
    REFUSALS,
    as_pairs,
    near,
    random_atom,
    random_magnitude,
    random_monomial,
    random_number,
    random_sum,
)


def random_sign(rng):
    return rng.choice([1, -1])


def some_end(rng, end, outwards):
    """Mostly an interval's end or just outside it, where a fact is tightest; or else anywhere."""
    end = float(end)
    if not math.isfinite(end) or rng.random() < 0.1:
        return random_number(rng)
    beyond = end + outwards * random_magnitude(rng)
    return rng.choice([end, math.nextafter(end, outwards * math.inf), near(rng, end), beyond])


def some_value(rng, sample, atom):
    """Often the value at one of the points, where a tangent then touches."""
    if rng.random() < 0.3:
        return random_number(rng)
    return near(rng, rng.choice(sample.points).atom(atom))


CURVE_ARGUMENTS = {
    "function": lambda rng, sample: [random_atom(rng, sample, checker.SHAPES)],
    "power": lambda rng, sample: [random_atom(rng, sample), rng.choice([0, *EXPONENTS])],
    "logarithm": lambda rng, sample: [random_monomial(rng, sample)],
    "rate": lambda rng, sample: [random_atom(rng, sample, ["log", "cosh"])],
    "snr": lambda rng, sample: [random_sum(rng, sample)],
}


def random_curve(rng, sample, name):
    name = name or rng.choice(list(CURVE_ARGUMENTS))
    return [name, *CURVE_ARGUMENTS[name](rng, sample)]


def bound(rng, sample, pairs=None):
    pairs, sign = pairs or random_monomial(rng, sample), random_sign(rng)
    low, high = sample.box.interval(_Reader(sample.box).monomial(pairs))
    return [pairs, sign, some_end(rng, low if sign > 0 else high, -sign)]


def definition(rng, sample):
    return [random_sum(rng, sample), random_sign(rng)]


def inner_fact(rng, sample):
    name = rng.choice(["bound", "definition", "definition", "tangent", "multiplied out"])
    return random_fact(rng, sample, name)


def product(rng, sample):
    return [inner_fact(rng, sample), inner_fact(rng, sample)]


def multiplied_out(rng, sample):
    sums = [random_sum(rng, sample) for _ in range(rng.randint(1, 2))]
    if rng.random() < 0.3:
        return [random_fact(rng, sample, "product"), sums]
    power_of_sum = [[sums[0], rng.choice([-1, -1, -1, *EXPONENTS])]]
    return [["bound", *bound(rng, sample, power_of_sum)], sums]


def means(rng, sample):
    fact = inner_fact(rng, sample)
    terms = checker.read_fact(sample.box, fact)
    # The weights for which the means are equal at a point leave no room for an error.
    point, is_tight = rng.choice(sample.points), rng.random() < 0.5
    weights = []
    for monomial, coefficient in terms.items():
        if rng.random() < (0.8 if coefficient < 0 else 0.05):
            share = -float(coefficient) * float(point.monomial(monomial))
            weights.append([as_pairs(monomial), share if is_tight else random_number(rng)])
    return [fact, weights]


def tangent(rng, sample, curve_name=None):
    curve = random_curve(rng, sample, curve_name)
    x = _Reader(sample.box).curve(curve).x
    touching = near(rng, rng.choice(sample.points).polynomial(x)[0])
    return [curve, random_sign(rng), rng.choice([touching, random_number(rng)])]


def chord(rng, sample, curve_name=None):
    curve = random_curve(rng, sample, curve_name)
    low, high = checker.range_of_x(sample.box, _Reader(sample.box).curve(curve))
    return [curve, random_sign(rng), some_end(rng, low, -1), some_end(rng, high, 1)]


def monomial_tangent(rng, sample):
    pairs = random_monomial(rng, sample)
    monomial = _Reader(sample.box).monomial(pairs)
    return [pairs, random_sign(rng), [some_value(rng, sample, atom) for atom, _ in monomial]]


def norm(rng, sample):
    atom, point, is_tight = random_sum(rng, sample), rng.choice(sample.points), rng.random() < 0.5
    weights = []
    for square in sample.box.sums[atom]:
        root = tuple((factor, Fraction(exponent) / 2) for factor, exponent in square)
        _Reader(sample.box).monomial(as_pairs(root))  # refuses one that has no value
        weight = float(point.monomial(root)) if is_tight else random_number(rng)
        if rng.random() < 0.95:
            weights.append([as_pairs(root), weight])
    return [atom, weights]


def quadratic_tangent(rng, sample):
    atoms = rng.sample(range(3), rng.choice([1, 2, 3, 3]))
    return [inner_fact(rng, sample), [[atom, some_value(rng, sample, atom)] for atom in atoms]]


def two_waves(rng, sample):
    return [random_atom(rng, sample, ["sin", "cos"]) for _ in range(2)]


def circle(rng, sample):
    return [*two_waves(rng, sample), random_sign(rng)]


def arc(rng, sample):
    return [*two_waves(rng, sample), rng.uniform(-7, 7)]


FACT_ARGUMENTS = {
    "bound": bound,
    "definition": definition,
    "product": product,
    "multiplied out": multiplied_out,
    "means": means,
    "tangent": tangent,
    "chord": chord,
    "monomial tangent": monomial_tangent,
    "norm": norm,
    "quadratic tangent": quadratic_tangent,
    "circle": circle,
    "arc": arc,
}


def random_fact(rng, sample, name, *curve_name):
    return [name, *FACT_ARGUMENTS[name](rng, sample, *curve_name)]


def granted_fact(rng, sample, name, *curve_name):
    """A random fact with its polynomial, or None if the checker refuses it or a part of it."""
    try:
        fact = random_fact(rng, sample, name, *curve_name)
        return fact, checker.read_fact(sample.box, fact)
    except REFUSALS:
        return None
