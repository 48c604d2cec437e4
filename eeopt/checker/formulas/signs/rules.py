"""The rules. Each takes a goal and its own arguments, and returns the goals that imply it.

A goal says: wherever the facts hold and the expression is defined, it has one of the signs. So an
expression that a rule brings in must be shown to be defined.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from ...refusals import require
from .expressions import Atom, Expr
from .facts import Facts, plus
from .functions import (
    ANY,
    DIRECTIONS,
    NOT_NEGATIVE,
    NOT_POSITIVE,
    NOT_ZERO,
    POSITIVE,
    ZERO,
    Fact,
    Substitution,
    conditions,
    domain_of,
    exp,
    function,
    log,
    power,
    slope,
    smoothness,
    sorted_value,
)


class Goal(NamedTuple):
    facts: Facts
    expr: Expr
    signs: int

    @property
    def given(self) -> Facts:
        """What may be assumed: the facts, and that the expression is defined."""
        return self.facts.knowing(conditions(self.expr))

    @property
    def is_evident(self) -> bool:
        """The rule `sight`, which has no premise."""
        return self.facts.shows(self.expr, self.signs) or self.given.shows(self.expr, self.signs)

    def under(self, facts: Facts) -> "Goal":
        """With other facts, which may simplify each other and the expression."""
        if facts.is_empty:
            return Goal(facts, self.expr, self.signs)
        return Goal(facts.settled(), facts.simplified(self.expr), self.signs)


def _shown(facts: Facts, wanted: Iterable[Fact]) -> list[Goal]:
    return [Goal(facts, *fact) for fact in wanted]


def _defined(facts: Facts, *expressions: Expr) -> list[Goal]:
    return _shown(facts, dict.fromkeys(fact for e in expressions for fact in conditions(e)))


def _then(goal: Goal, premises: list[Goal], *facts: Fact) -> list[Goal]:
    """Some premises, and then the goal again, with the facts that follow from them."""
    return [*premises, goal.under(goal.given.with_all(facts))]


# Logic.


def have(goal: Goal, a: Expr, signs: int) -> list[Goal]:
    """A lemma."""
    return _then(goal, [*_defined(goal.given, a), Goal(goal.given, a, signs)], Fact(a, signs))


def split(goal: Goal, d: Expr, signs: int) -> list[Goal]:
    """d has one of some signs, or else another."""
    halves = (goal.under(goal.given.adding(d, own)) for own in (signs, ANY - signs))
    return [*_defined(goal.given, d), *halves]


def whole(goal: Goal, d: Expr) -> list[Goal]:
    """An integer is at most 0, or at least 1."""
    require(goal.facts.is_whole(d), "a number may not be an integer")
    sides = (Fact(d, NOT_POSITIVE), Fact(d - 1, NOT_NEGATIVE))
    return [goal.under(goal.given.adding(*side)) for side in sides]


def weaken(goal: Goal, kept: Sequence[int]) -> list[Goal]:
    """Only some of the facts are needed."""
    return [goal._replace(facts=goal.facts.only(goal.facts.rows[i] for i in kept))]


def name(goal: Goal, u: Atom, value: Expr) -> list[Goal]:
    """A new symbol stands for an expression."""
    used = (value, goal.expr, *(row.expr for row in goal.facts.rows))
    is_new = u not in goal.facts.whole and not any(u in e.inside for e in used)
    require(u.kind == "symbol" and is_new, "a name is not new")
    return _then(goal, _defined(goal.given, value), Fact(u.expr - value, ZERO))


def substitute(goal: Goal, atom: Atom, value: Expr) -> list[Goal]:
    """An atom equals an expression, which takes its place everywhere."""
    facts = goal.given
    replaced = Substitution({atom: value}, facts.signs)
    # The rows that stay as they are come first, since they may give the new ones their signs.
    ordered = sorted(facts.rows, key=lambda row: atom in row.expr.inside)
    rows = (Fact(replaced(e), signs) for e, signs in ordered)
    rest = goal._replace(expr=replaced(goal.expr)).under(facts.only(rows))
    return [*_defined(facts, atom.expr, value), Goal(facts, atom.expr - value, ZERO), rest]


# Algebra.


def add(goal: Goal, terms: Sequence[Fact], signs_of_rest: int) -> list[Goal]:
    """The expression is a sum of some terms and a rest, whose signs add up to the goal's."""
    total = signs_of_rest
    for _, signs in terms:
        total = plus(total, signs)
    require(not total & ~goal.signs, "the terms do not give the sum its sign")
    facts, expressions = goal.given, [term.expr for term in terms]
    rest = facts.algebra.total([goal.expr, *(-e for e in expressions)])
    return [*_defined(facts, *expressions), *_shown(facts, [*terms, Fact(rest, signs_of_rest)])]


def compared(facts: Facts, f: str | fmpq, x: Expr, y: Expr) -> tuple[list[Fact], Expr]:
    """What x and y must meet to lie in f's domain, and then an expression with the sign of x − y.

    That is f(x) − f(y) if f rises. A positive number f is that power, of what is not negative.
    """
    kind, direction = (f, {"exp": 1, **DIRECTIONS}[f]) if isinstance(f, str) else ("^", int(f > 0))
    require(direction, "a function is not monotone")
    domain = [*domain_of(kind, x), *domain_of(kind, y)]
    known = facts.knowing(domain).signs
    a, b = (function(f, u, known) if isinstance(f, str) else power(u, f, known) for u in (x, y))
    return domain, direction * (a - b)


def monotone(goal: Goal, f: str | fmpq, x: Expr, y: Expr, signs: int, back: bool) -> list[Goal]:
    """Apply a monotone function to both sides of an inequality; or if `back`, take it away."""
    domain, image = compared(goal.given, f, x, y)
    shown, follows = (image, x - y) if back else (x - y, image)
    premises = [*_defined(goal.given, x, y), *_shown(goal.given, domain)]
    premises.append(Goal(goal.given.knowing(domain), shown, signs))
    return [*premises, goal.under(goal.given.knowing(domain).adding(follows, signs))]


def tangent(goal: Goal, u: Expr) -> list[Goal]:
    """log u ≤ u − 1, and the two are equal only at u = 1."""
    facts = goal.given
    premises = [*_defined(facts, u), Goal(facts, u, POSITIVE)]
    signs = POSITIVE if facts.shows(u - 1, NOT_ZERO) else NOT_NEGATIVE
    return _then(goal, premises, Fact(u - 1 - log(u, facts.signs), signs))


def _in_rising_order(operands: Sequence[Expr]) -> list[Expr]:
    return [sorted_value(operands, place) for place in range(len(operands))]


def define(goal: Goal, atom: Atom) -> list[Goal]:
    """What a function satisfies by its definition."""
    y, operands, facts = atom.expr, atom.operands, []
    if atom.kind in ("lambertw", "lambertw_lower"):
        facts = [Fact(y * exp(y) - operands[0], ZERO)]
    elif atom.kind in ("sin", "cos"):
        sine, cosine = (function(kind, operands[0]) for kind in ("sin", "cos"))
        facts = [Fact(sine**2 + cosine**2 - 1, ZERO)]
    elif atom.kind == "max":
        facts = [Fact(y - operand, NOT_NEGATIVE) for operand in operands]
    elif atom.kind == "sorted":
        first, *_, last = _in_rising_order(operands)
        facts = [Fact(e, NOT_NEGATIVE) for x in operands for e in (x - first, last - x)]
    return _then(goal, _defined(goal.given, y), *facts)


def reorder(goal: Goal, atom: Atom, u: Atom, f: Expr) -> list[Goal]:
    """A sum of f(u) over some values of u does not change if they are sorted."""
    require(atom.kind == "sorted" and u.kind == "symbol", "there is nothing to reorder")
    facts, values = goal.given, (*atom.operands, *_in_rising_order(atom.operands))
    wanted = [
        Fact(facts.substituted(e, {u: value}), signs)
        for value in atom.operands
        for e, signs in conditions(f)
    ]
    terms, count = [facts.substituted(f, {u: value}) for value in values], len(atom.operands)
    change = facts.algebra.total([*terms[:count], *(-term for term in terms[count:])])
    premises = [*_defined(facts, atom.expr), *_shown(facts, wanted)]
    return _then(goal, premises, Fact(change, ZERO))


# Calculus.


class Kept(NamedTuple):
    """An inequality that holds all along a move. It is known at the target, or at the start."""

    expr: Expr
    signs: int
    is_from_target: bool


class _Segment(NamedTuple):
    """What holds at a move's target, on its closed segment, and strictly between its ends."""

    target: Facts
    closed: Facts
    inside: Facts

    def keeping(self, item: Kept, there: Expr, rise: Expr) -> "_Segment":
        """`there` is the item at the target, and `rise` its slope away from where it is known."""
        a, signs, is_from_target = item
        strict = POSITIVE if self.inside.shows(rise, POSITIVE) else signs
        return _Segment(
            self.target.adding(there, signs),
            self.closed.adding(there, signs).adding(a, signs),
            self.inside.adding(there, signs if is_from_target else strict).adding(a, strict),
        )


def move(goal: Goal, v: Atom, t: Expr, side: int, kept: Sequence[Kept], steep: bool) -> list[Goal]:
    """The mean value theorem, on the segment between a symbol's value and a target t.

    `side` is the sign of v − t. The goal holds at t, and its expression does not fall on the way
    from there; if `steep`, it rises. Of the facts on v, only those `kept` hold on the segment,
    each by the same argument.
    """
    require(v.kind == "symbol" and v not in t.inside, "a target depends on what is moved")
    require(side in (1, -1), "a move has no side")
    start, distance = goal.given, side * (v.expr - t)
    premises = [*_defined(start, t), Goal(start, distance, POSITIVE if steep else NOT_NEGATIVE)]
    own = (fact for e in (t, goal.expr) for fact in conditions(e) if v not in fact.expr.inside)
    target = start.without(v).knowing(own)
    on = _Segment(target, target.adding(distance, NOT_NEGATIVE), target.adding(distance, POSITIVE))
    last = Kept(goal.expr, goal.signs | ZERO * steep, True)
    for item in (*kept, last):
        a, signs, is_from_target = item
        require(signs in (POSITIVE, NOT_NEGATIVE), "only an inequality can be moved")
        there = on.target.substituted(a, {v: t})
        rise = slope(a, v) * (side if is_from_target else -side)
        premises += _defined(on.closed, a) + _shown(on.inside, smoothness(a, v))
        premises.append(Goal(on.inside, rise, POSITIVE if steep and item is last else NOT_NEGATIVE))
        premises.append(Goal(on.target, there, signs) if is_from_target else Goal(start, a, signs))
        on = on if item is last else on.keeping(item, there, rise)
    return premises


Rule = Callable[..., list[Goal]]
#: Each rule, with the kinds of its arguments.
RULES: dict[Rule, tuple[Any, ...]] = {
    have: ("expression", "signs"),
    split: ("expression", "signs"),
    whole: ("expression",),
    weaken: (["index"],),
    name: ("atom", "expression"),
    substitute: ("atom", "expression"),
    add: ([(Fact, "expression", "signs")], "signs"),
    monotone: ("function", "expression", "expression", "signs", "flag"),
    tangent: ("expression",),
    define: ("atom",),
    reorder: ("atom", "atom", "expression"),
    move: ("atom", "expression", "side", [(Kept, "expression", "signs", "flag")], "flag"),
}
