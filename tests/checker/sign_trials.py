"""Trials of the algebra and of each rule of signs. One returns whether it had something to test.

A rule is sound if, at each point where its goal is false, one of its premises is false too.
"""

import random
from contextlib import suppress
from itertools import pairwise

from flint import fmpq

from eeopt.checker import TREE_BITS, Empty, Refused, precision
from eeopt.checker.formulas.constants import Constants
from eeopt.checker.formulas.graph import Graph
from eeopt.checker.formulas.knowledge import Knowledge
from eeopt.checker.formulas.signs import functions, rules
from eeopt.checker.formulas.signs.facts import range_in
from eeopt.checker.formulas.signs.functions import DIRECTIONS, NOT_NEGATIVE, POSITIVE, ZERO
from eeopt.checker.formulas.signs.rules import Goal, Kept
from tests.checker.random_goals import (
    FUNCTIONS,
    WHOLE,
    Point,
    Scene,
    operate,
    random_tree,
    sign_bit,
    total,
    value_of_tree,
)
from tests.checker.reference import OutOfReach, Undefined, is_in_interval, mp, number

_PAIRS = [("sin", "asin"), ("cos", "acos"), ("erfc", "erfcinv"), ("exp", "log")]
_INVERSES = dict([*_PAIRS, *(pair[::-1] for pair in _PAIRS)])
#: By its name: a trial of a random generator, and its weight.
TRIALS = {}


def trial(weight, most_facts=4):
    def register(function):
        TRIALS[function.__name__] = lambda rng: function(Scene(rng, most_facts)), weight
        return function

    return register


def run(name, count, seed):
    """The number of trials that had something to test. A failure names its seed."""
    tested = 0
    with precision(TREE_BITS):
        for k in range(count):
            try:
                with suppress(Refused, ArithmeticError, Undefined, OutOfReach):
                    tested += bool(TRIALS[name][0](random.Random(f"{name} {seed} {k}")))
            except (AssertionError, Empty) as error:
                raise AssertionError(f"trial {k} of {name} fails with the seed {seed}") from error
    return tested


# ---- The algebra


@trial(150, 0)
def arithmetic(s):
    a, b, k = s.defined(), s.defined(), s.rng.choice((-2, -1, 0, 2, 3))
    x, y = s.point.value(a), s.point.value(b)
    assert s.point.gives(a + b, total([x, y])) and s.point.gives(a * b, x * y)
    assert s.point.gives(a**k * b, operate("^", x, k) * y)
    return True


@trial(100, 0)
def powers_of_one_base(s):
    """Sums merge them into powers of one atom, and take them apart again."""
    rng, algebra, terms = s.rng, s.algebra, []
    bases = [(rng.choice(("exp", "^")), s.defined(rng.randrange(2))) for _ in range(2)]
    for _ in range(rng.randint(2, 4)):
        chosen = rng.sample(bases, rng.randint(1, 2))
        atoms = [algebra.atom(kind, (base,), s.exponent()) for kind, base in chosen]
        terms.append(algebra.product((a.expr, rng.choice((1, 1, 2, -1))) for a in atoms))
    terms = [term * s.constant() * s.symbols[1].expr ** rng.choice((0, 2)) for term in terms]
    found, values = algebra.zero, [*map(s.point.value, terms)]
    for term in terms:
        found += term
    assert s.point.gives(found, total(values))
    assert s.point.gives(found - terms[0], total(values[1:]))
    return True


@trial(200)
def roots_and_logarithms(s):
    """Of products, whose factors may be negative or zero."""
    parts = [*(e for e, _ in s.facts.rows), *s.parts[:3], s.defined(1)]
    e = s.algebra.product((s.rng.choice(parts), s.rng.choice((1, 1, 2, -1, 3))) for _ in range(3))
    e = e * s.rng.choice((1, 12, fmpq(3, 8), 2**70 + 6)) * (-1 if s.point.value(e) < 0 else 1)
    x, exponent = s.point.value(e), s.exponent() * s.rng.choice((1, 1, 3, -1))
    root = operate("^", x, number(exponent))
    assert s.point.gives(functions.power(e, exponent, s.facts.signs), root)
    assert x == 0 or s.point.gives(functions.log(e, s.facts.signs), operate("log", x))
    return True


@trial(100, 0)
def exponentials(s):
    e = s.defined(3) + s.constant() * s.atom("log").expr
    x = operate("exp", s.point.value(e))
    assert s.point.gives(functions.exp(e), x)
    return True


def _node_of(graph, tree):
    if not isinstance(tree, tuple):
        return graph.constant(tree)
    kind, *parts = tree
    if kind == "var":
        return graph.variable(*parts)
    return graph.operation(kind, *(_node_of(graph, part) for part in parts))


def _knowledge(s, tree):
    known = Knowledge(graph := Graph(), Constants(graph), s.algebra)
    known.facts, known.variables = s.facts, dict(enumerate(v.expr for v in s.symbols))
    return known, _node_of(graph, tree)


def _with_nodes(s, graph):
    """The point, with the symbols that stand for nodes."""
    values = []
    for kind, operands, x, j in graph.nodes:
        tree = ("var", j) if kind == "var" else x
        own = [values[n] for n in operands]
        values.append(operate(kind, *own) if own else value_of_tree(tree, s.point.coordinates))
    return Point(s.point.coordinates | {-1 - n: x for n, x in enumerate(values)})


@trial(600, 0)
def functions_of_one_operand(s):
    """Each is defined just on its domain. Some are applied to their inverses."""
    kind, u = s.rng.choice(FUNCTIONS), s.symbol().expr * s.constant()
    if (inverse := _INVERSES.get(kind)) and s.rng.random() < 0.5:
        u = functions.function(inverse, u)
    x = s.point.value(u)
    is_inside = all(s.point.sign(e) & signs for e, signs in functions.domain_of(kind, u))
    try:
        y = operate(kind, x)
    except Undefined:
        assert not is_inside
    else:
        assert is_inside and s.point.gives(functions.function(kind, u), y)
    return True


@trial(300, 2)
def given_nodes(s):
    """A node that is known to be defined teaches only what is true, and keeps its value."""
    x = value_of_tree(tree := random_tree(s.rng, s.rng.randint(1, 3)), s.point.coordinates)
    known, node = _knowledge(s, tree)
    known.take_in([node])
    point = _with_nodes(s, known.graph)
    assert point.meets(known.facts) and point.gives(known.expression(node), x)
    return True


@trial(300, 2)
def undefined_nodes(s):
    with suppress(Undefined):
        while True:
            value_of_tree(tree := random_tree(s.rng, s.rng.randint(1, 3)), s.point.coordinates)
    known, node = _knowledge(s, tree)
    with suppress(Refused):
        known.define([node])
        raise AssertionError(tree)
    return True


@trial(250, 0)
def conditions(s):
    """The first that does not hold is defined, and there is one only if the expression is not."""
    e = s.expression() + s.atom().expr
    unmet = [c for c, signs in functions.conditions(e) if not s.point.sign(c) & signs]
    assert bool(s.point.sign(e)) != bool(unmet) and all(map(s.point.sign, unmet[:1]))
    return True


@trial(250, 0)
def slopes(s):
    """Against a difference quotient from each side."""
    v, step = s.symbol(), mp.mpf("1e-30")
    e = s.expression(1) * s.atom(s.rng.choice([None, *DIRECTIONS])).expr + s.expression(1)
    x, y = s.point.value(v.expr), s.point.value(e)
    if v not in e.inside or not all(s.point.sign(c) & own for c, own in functions.smoothness(e, v)):
        return False
    assert s.point.sign(slope := functions.slope(e, v))
    for h in (step, -step):
        quotient = (s.point.moved(v, x + h).value(e) - y) / h
        assert abs(quotient - s.point.value(slope)) < 1e-12 * (1 + abs(quotient))
    return True


@trial(200)
def substitution(s):
    e, v, value = s.expression() * s.atom().expr, s.symbol(), s.defined(1)
    x = s.point.moved(v, s.point.value(value)).value(e)
    assert s.point.gives(s.facts.substituted(e, {v: value}), x)
    return True


@trial(150)
def simplification(s):
    x = s.point.value(
        e := s.atom(s.rng.choice(("max", "sorted", "power", "log", "^"))).expr + s.defined(1)
    )
    assert s.point.gives(s.facts.simplified(e), x)
    assert s.point.meets(s.facts.adding(*s.true_fact(e)).settled())
    return True


def _is_seen_rightly(point, facts, e):
    x = point.value(e)
    assert not facts.is_empty and facts.signs(e) & sign_bit(x)
    assert is_in_interval(x, range_in(e, facts.box))
    assert point.sign(facts.core(e)) == sign_bit(x)
    assert not facts.is_whole(e) or total([x, -mp.nint(x)]) == 0
    return True


@trial(210)
def sight(s):
    """Signs and intervals, of all that the facts are made of and more."""
    kind = s.rng.choice(("log", "exp"))
    a, b = (s.atom(kind, s.rng.randrange(2)).expr for _ in range(2))
    others = [s.atom().expr, s.expression(), a - b, a + s.constant() * b, a * b - b]
    defined = filter(s.point.sign, [*s.parts, *others])
    return sum(_is_seen_rightly(s.point, s.facts, e) for e in defined)


@trial(900, 0)
def atoms(s):
    """With facts on their operands, which may also simplify them."""
    atom = s.atom(s.rng.choice(("power", "power", "sorted", "sin", None, None)), depth=0)
    first, *others = atom.operands
    for e in (*atom.operands, *(first - other for other in others), first - s.constant()):
        s.facts = s.facts.adding(*s.true_fact(e)) if s.rng.random() < 0.8 else s.facts
    x = s.point.value(atom.expr)
    assert s.point.gives(s.facts.simplified(atom.expr), x)
    return _is_seen_rightly(s.point, s.facts, atom.expr)


# ---- The rules


def _is_caught(point, premises):
    """A premise is false at the point, and none that is false there passes at sight."""
    false = [premise for premise in premises if point.refutes(premise)]
    assert false and not any(premise.is_evident for premise in false)
    return True


@trial(100)
def have(s):
    return _is_caught(s.point, rules.have(s.false_goal(), *s.fact()))


@trial(100)
def split(s):
    return _is_caught(s.point, rules.split(s.false_goal(), s.expression(), s.signs()))


@trial(150)
def whole(s):
    multiple = s.symbols[WHOLE].expr ** s.rng.choice((1, 2, -1)) * s.constant()
    d = s.rng.choice([s.expression(1), multiple, multiple + s.constant()])
    return _is_caught(s.point, rules.whole(s.false_goal(), d))


@trial(30)
def weaken(s):
    kept = [i for i in range(len(s.facts.rows)) if s.rng.random() < 0.5]
    return _is_caught(s.point, rules.weaken(s.false_goal(), kept))


@trial(150)
def name(s):
    """At the point where the name has the value, if that is defined."""
    u, value = s.algebra.symbol(s.rng.randrange(4)), s.expression(1)
    premises = rules.name(s.false_goal(), u, value)
    return _is_caught(
        s.point.moved(u, s.point.value(value) if s.point.sign(value) else 0), premises
    )


@trial(200)
def substitute(s):
    goal, value = s.false_goal(), s.expression(1)
    atom = s.rng.choice([*sorted(goal.expr.inside, key=lambda a: a.order), s.symbol(), s.atom()])
    if s.rng.random() < 0.6:  # a value that is right, or else undefined
        zeros = [e for e in (*s.parts, s.algebra.zero) if s.point.sign(e) in (0, ZERO)]
        value = atom.expr + s.rng.choice(zeros) * s.expression(1)
    return _is_caught(s.point, rules.substitute(goal, atom, value))


@trial(300)
def add(s):
    goal, terms = s.false_goal(), [s.fact(1) for _ in range(s.rng.randrange(3))]
    rest = s.true_fact(s.algebra.total([goal.expr, *(-e for e, _ in terms)])).signs
    for signs in (rest, s.signs(), goal.signs, ZERO):
        with suppress(Refused):
            return _is_caught(s.point, rules.add(goal, terms, signs))
    return False


@trial(300)
def monotone(s):
    f = s.rng.choice(["exp", "log", *DIRECTIONS, *map(fmpq, (2, 2, 3, -1, 0)), s.exponent()])
    x, y = (s.expression(1) * s.rng.choice((1, 1, fmpq(1, 3), fmpq(-1, 12))) for _ in range(2))
    is_back = s.rng.random() < 0.5
    return _is_caught(s.point, rules.monotone(s.false_goal(), f, x, y, s.signs(), is_back))


@trial(100)
def tangent(s):
    return _is_caught(s.point, rules.tangent(s.false_goal(), s.expression(1)))


@trial(150)
def define(s):
    kind = s.rng.choice(
        ("lambertw", "lambertw_lower", "sin", "cos", "max", "sorted", "sorted", None)
    )
    atom = s.atom(kind, s.rng.randrange(2))
    return _is_caught(s.point, rules.define(s.false_goal(), atom))


@trial(120)
def reorder(s):
    atom = s.atom(s.rng.choice(("sorted", "sorted", "max")))
    return _is_caught(s.point, rules.reorder(s.false_goal(), atom, s.symbol(), s.expression()))


def _along(s, v):
    """A simple function of a symbol, often with a pole, a kink or the end of a domain."""
    d = s.rng.choice((1, -1)) * (v.expr - s.constant())
    shapes = [lambda k=k: d**k for k in (1, 1, 1, 2, 3, -1, -2)]
    shapes += [lambda f=f: functions.function(f, d) for f in ("sqrt", "log", "abs")]
    shapes += [lambda: functions.function("sqrt", d * d), lambda: d * s.expression(0), s.expression]
    return s.rng.choice((1, -1)) * s.rng.choice(shapes)() + s.constant()


def _kept(s, v, t):
    """Half of them are zero at an end, or all along."""
    rng = s.rng
    if rng.random() < 0.5:
        return Kept(_along(s, v), rng.choice((POSITIVE, NOT_NEGATIVE)), rng.random() < 0.5)
    start = fmpq(*float(s.point.value(v.expr)).as_integer_ratio())
    a = (v.expr - rng.choice((t, start))) * rng.choice((1, -1, s.symbols[WHOLE].expr ** 2))
    return Kept(a, rng.choice((POSITIVE, NOT_NEGATIVE, NOT_NEGATIVE)), rng.random() < 0.5)


def _changes_sign(points, goal):
    """Whether a factor that may not be zero passes zero between two points."""
    if goal.signs & ZERO:
        return False
    inside = [p for p in points if p.sign(goal.expr) and p.meets(goal.facts)]
    return any(
        sign_bit(a.of_factor(factor)) != sign_bit(b.of_factor(factor))
        for a, b in pairwise(inside)
        for factor in goal.expr.powers
    )


def _is_caught_along(start, points, premises, is_inside):
    """A premise is false on the segment. The facts of each premise before that one hold there."""
    for premise in premises:
        if any(p.refutes(premise) for p in (start, *points)) or _changes_sign(points, premise):
            return True
        own = points[1:-1] if is_inside(premise.facts) else points
        if not (premise.facts is premises[0].facts or all(p.meets(premise.facts) for p in own)):
            return False
    return False


@trial(750, 2)
def move(s):
    rng, v = s.rng, s.symbol()
    t = s.constant() if rng.random() < 0.7 else s.expression(1)
    x, there = s.point.value(v.expr), s.point.value(t) if s.point.sign(t) else mp.zero
    side = rng.choice((1, -1)) if x == there or rng.random() < 0.15 else int(mp.sign(x - there))
    signs = (POSITIVE, NOT_NEGATIVE) * 8 + (s.signs(),)
    kept = [_kept(s, v, t) for _ in range(rng.randrange(3))]
    e = _along(s, v)
    if not s.point.refutes(goal := Goal(s.facts, e, rng.choice(signs))):
        goal = goal._replace(expr=-e)
    if not s.point.refutes(goal):
        return False
    premises = rules.move(goal, v, t, side, kept, rng.random() < 0.3)

    def on_grid(steps):
        """The ends, and the multiples of a step between them."""
        low, high = sorted((x, there))
        if high - low > 8:
            raise OutOfReach
        between = (mp.mpf(k) / steps for k in range(int(low - 1) * steps, int(high + 1) * steps))
        places = sorted({low, high, (low + high) / 2, *(y for y in between if low < y < high)})
        return [s.point.moved(v, y) for y in places]

    def is_inside(facts):
        return (side * (v.expr - t), POSITIVE) in facts.rows

    assert any(_is_caught_along(s.point, on_grid(n), premises, is_inside) for n in (2, 240))
    return True
