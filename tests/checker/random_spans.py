"""The arithmetic of batches against FLINT, on seeded intervals and points of them.

Each trial raises an `AssertionError` for a wrong result, and returns how many it has confirmed.
"""

import math
from fractions import Fraction
from functools import partial

import numpy as np
from flint import arb

from eeopt.checker import SHAPES, precision
from eeopt.checker.batches import arithmetic
from eeopt.checker.batches.arithmetic import Arithmetic, spans
from eeopt.checker.batches.lines import of_function, of_product

#: It has the least share that is allowed. A result must keep a third of that to spare.
ARITHMETIC = Arithmetic(2.0**-47)
SPARE = ARITHMETIC.share / 3
#: What few bits leave open, such as the slope between two subnormals, is tried again with many.
FEW_BITS, MANY_BITS = 192, 4500
LARGEST = np.finfo(float).max
#: The ends of the doubles, of the functions' domains, and of the tables.
EDGES = [0, 0, 0, 5e-324, 2.0**-1022, 1e-300, 1e-150, 1e150, 1e300, LARGEST, 2.0**53]
EDGES += [1, 1, 2, 0.75, 1.5, 1 / math.e, 3, 64, 690, 709.78, 745.13]
POWERS = [-1, 1, 2, *map(Fraction, ["1/2", "1/3", "3/2", "1/1000", "1000001/1000000", "1001/2"])]
#: These are worked out in NumPy, and the other functions one at a time.
QUICK = ["log", "exp", "sin", "cos", "abs", *POWERS]
SLOW = [kind for kind in SHAPES if kind not in QUICK]
#: These are defined everywhere, though FLINT has no value for a huge argument.
BEYOND_FLINT = ("exp", "sinh", "cosh")
FUNCTIONS = {
    "abs": abs,
    "lambertw_lower": lambda x: x.lambertw(-1),
    "exp1": lambda x: x.expint(1) if x > 0 else arb.nan(),
}


def random_numbers(rng, count):
    def whole(low, high):
        return rng.integers(low, high + 1, count)

    choices = [
        rng.uniform(0, 1, count),
        rng.uniform(0, 8, count),
        rng.uniform(0, 800, count),
        10 ** rng.uniform(-20, 20, count),
        2 ** rng.uniform(-1074, 1024, count),
        1 + rng.normal(size=count) * 10 ** rng.uniform(-16, -2, count),
        rng.choice(EDGES, count),
        rng.choice(EDGES, count),
        whole(0, 44) * (math.pi / 2),
        # The points of the tables, and those halfway between, where a series is at its worst.
        whole(0, 4096) * 2.0 ** rng.choice([-12, -11, -9, -5], count),
    ]
    x = np.choose(whole(0, len(choices) - 1), choices)
    x = x + rng.choice([-2, -1, 0, 0, 0, 1, 2], count) * np.spacing(np.minimum(x, 1e308))
    return np.clip(x * rng.choice([-1, 1, 1], count), -LARGEST, LARGEST)


def random_spans(rng, count):
    """One row of intervals: long and short ones, single numbers, and some with no end."""
    a = random_numbers(rng, count)
    near = a * (1 + rng.normal(size=count) * 10 ** rng.uniform(-16, 0, count))
    beside = [a, near, a + rng.uniform(-4, 4, count), random_numbers(rng, count)]
    b = np.clip(np.choose(rng.integers(0, 4, count), beside), -LARGEST, LARGEST)
    x = spans(np.minimum(a, b)[None], np.maximum(a, b)[None])
    return np.where(rng.random(x.shape) < 0.04, np.inf, x)


def random_members(rng, x):
    """The ends are likely, and so are zero and the extremes of a wave."""
    low, high = np.maximum(-x[0, 0], -LARGEST), np.minimum(x[0, 1], LARGEST)
    share = rng.random(len(low))
    inside = low * share + high * (1 - share)
    turn = np.rint(inside / (math.pi / 2)) * (math.pi / 2)
    choices = [low, high, inside, inside, turn, 0.0, random_numbers(rng, len(low))]
    return np.clip(np.choose(rng.integers(0, len(choices), len(low)), choices), low, high).tolist()


def value_of(kind, x):
    """It is not finite outside the domain."""
    if isinstance(kind, str):
        return (FUNCTIONS.get(kind) or getattr(arb, kind))(arb(x))
    if kind in (-1, 2):
        return arb(x) ** kind
    return arb(x) ** (arb(kind.numerator) / kind.denominator) if x >= 0 else arb.nan()


def confirmed(found, truth, arguments, spare=0.0):
    """How many of a row of intervals surely hold the truth for their arguments."""
    assert (found > -np.inf).all()
    count = 0
    for (below, high), *own in zip(found[0].T.tolist(), *arguments, strict=True):
        for bits in (FEW_BITS, MANY_BITS):
            with precision(bits):
                value = truth(*own)
                least, most = value - spare * abs(value), value + spare * abs(value)
            assert not (least < -below or most > high), (own, value, -below, high)
            if -below <= least and most <= high:
                count += 1
            elif value.is_finite():
                continue
            break
    return count


def try_widened(rng, count):
    x = random_spans(rng, count)
    return confirmed(ARITHMETIC.widened(x), arb, [random_members(rng, x)], SPARE)


def try_products(rng, count):
    """A batch with no negative second factor takes a shorter way."""
    a, b = random_spans(rng, count), random_spans(rng, count)
    total = 0
    for own in (b[0, 0] <= 0, b[0, 0] > 0):
        u, v = a[..., own], b[..., own]
        members = [random_members(rng, u), random_members(rng, v)]
        total += confirmed(ARITHMETIC.product(u, v), lambda p, q: arb(p) * q, members, SPARE)
    return total


def try_sums(rng, count):
    """The last term nearly cancels the others in half of them."""
    x = np.concatenate([random_spans(rng, count) for _ in range(4)])
    members = np.array([random_members(rng, row[None]) for row in x])
    signed = rng.choice([0, 1, -1, 0.1, -3.7, 1e-280, 1e280], 3).tolist()
    signed.append(1.0)
    cancelling = np.nan_to_num(-(signed[:3] @ members[:3]))
    members[3, ::2] = cancelling[::2]
    x[..., ::2] = spans(members, members)[..., ::2]
    weights = np.array([[(w, -w) for w in signed], [(-w, w) for w in signed]]).reshape(2, -1)
    weights = np.maximum(weights, 0.0)
    if rng.random() < 0.5:
        weights = np.repeat(weights[..., None], count, axis=2)

    def truth(*terms):
        return sum(arb(w) * term for w, term in zip(signed, terms, strict=True))

    return confirmed(ARITHMETIC.sums(weights, ARITHMETIC.widened(x)), truth, members.tolist())


def try_series(kind, rng, count):
    """A table and its series are within the error that they state."""
    x = random_numbers(rng, count)
    if kind == "log":
        found = arithmetic._log(x := np.clip(abs(x), 1e-300, 1e300))
    elif kind == "exp":
        found = arithmetic._exp(x := np.fmod(x, 690))
    else:
        found = arithmetic._sine_and_cosine(x := np.fmod(x, 64))[kind == "cos"]
    for at, near in zip(x.tolist(), found.tolist(), strict=True):
        value = value_of(kind, at)
        assert abs(value - near) <= 2.0**-48 * (abs(value) if kind in ("log", "exp") else 1), at
    return count


def try_images(kind, rng, count):
    x = random_spans(rng, count)
    found = ARITHMETIC.image(kind, x)
    return confirmed(found, partial(value_of, kind), [random_members(rng, x)], SPARE)


def try_slopes(kind, rng, count):
    """A slope holds that of each chord, and is unknown if a point is outside the domain."""
    x = random_spans(rng, count)
    found = ARITHMETIC.slope(kind, x, ARITHMETIC.image(kind, x))
    firsts, lasts = random_members(rng, x), random_members(rng, x)

    def chord(p, q, is_unknown):
        here, there = value_of(kind, p), value_of(kind, q)
        is_defined = kind in BEYOND_FLINT or (here.is_finite() and there.is_finite())
        assert is_defined or is_unknown, (p, q)
        return (here - there) / (arb(p) - q)

    return confirmed(found, chord, [firsts, lasts, (found[0] == np.inf).all(axis=0)])


def try_lines(kind, rng, count):
    x = random_spans(rng, count)
    (slope,), rest = of_function(ARITHMETIC, kind, x, ARITHMETIC.image(kind, x))
    assert (slope.sum(axis=1) == 0).all()
    arguments = [random_members(rng, x), slope[0, 1].tolist()]
    return confirmed(rest, lambda p, a: value_of(kind, p) - arb(a) * p, arguments)


def try_lines_of_products(rng, count):
    u, v = random_spans(rng, count), random_spans(rng, count)
    slopes, rest = of_product(ARITHMETIC, u, v, ARITHMETIC.product(u, v))
    arguments = [
        random_members(rng, u),
        random_members(rng, v),
        *(s[0, 1].tolist() for s in slopes),
    ]
    return confirmed(rest, lambda p, q, b, a: arb(p) * q - arb(b) * p - arb(a) * q, arguments)


#: By name: the trial, and its weight in a run.
TRIALS = {
    "widened": (try_widened, 20),
    "product": (try_products, 60),
    "sum": (try_sums, 40),
    "line of a product": (try_lines_of_products, 40),
    **{f"series of {kind}": (partial(try_series, kind), 20) for kind in QUICK[:4]},
} | {
    f"{name} of {kind}": (partial(trial, kind), 20 if kind in QUICK else 1)
    for name, trial in (("image", try_images), ("slope", try_slopes), ("line", try_lines))
    for kind in (*QUICK, *SLOW)
}


@np.errstate(all="ignore")
def run(name, count, seed):
    """So many arguments for one trial, in batches."""
    rng = np.random.default_rng([seed, *name.encode()])
    with precision(128):
        return sum(TRIALS[name][0](rng, min(200, count - start)) for start in range(0, count, 200))
