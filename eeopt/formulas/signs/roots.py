"""Tactics for a symbol that the formula computes as the root of an equation."""

from collections.abc import Iterator

from eeopt.checker.formulas.signs import rules
from eeopt.checker.formulas.signs.expressions import Atom, Expr
from eeopt.checker.formulas.signs.functions import NOT_NEGATIVE, POSITIVE, ZERO, slope
from eeopt.formulas.signs.moves import bounds, kept_on_the_way, on_the_way
from eeopt.formulas.signs.plans import Plan
from eeopt.formulas.signs.rewriting import Solution, follow
from eeopt.formulas.signs.shapes import symbols_in
from eeopt.formulas.signs.task import Offers, Task


def _roots(task: Task) -> Iterator[tuple[Atom, Expr]]:
    """Each with the expression that vanishes there."""
    reals = task.symbols.computed - task.facts.whole
    for g, signs in task.cores:
        z = next((v for v in symbols_in(g) if v in reals), None)
        if z and signs == ZERO and not task.variables_in(g):
            yield z, g


def _at_bound(
    task: Task, plan: Plan, z: Atom, g: Expr, bound: Solution
) -> tuple[Plan, Expr] | None:
    """With the lemma that g, or else −g, is not negative at a bound on its root; and that value."""
    way = on_the_way(task.near, z, bound.t)
    if not (side := -way.guess(bound.side * slope(g, z))):
        return None
    there = side * task.facts.substituted(g, {z: bound.t})
    lemma, rest = follow(plan, bound.steps).proving(there, NOT_NEGATIVE)
    lemma, kept = kept_on_the_way(task, lemma, z, bound.t, bound.side, way, side * g)
    return rest.with_steps(
        lemma.then(rules.move, z, bound.t, bound.side, tuple(kept), False)
    ), there


def compare_roots(task: Task) -> Offers:
    """If a root of a monotone function lies beyond a bound, the function has a sign at that."""
    plan, known = task.plan, {factor for core in task.cores for factor in core.expr.powers}
    for z, g in _roots(task):
        for bound in bounds(task, z)[0]:
            if not symbols_in(bound.t) or task.variables_in(bound.t):
                continue
            there = task.facts.core(task.facts.substituted(g, {z: bound.t}))
            if not known.issuperset(there.powers) and (found := _at_bound(task, plan, z, g, bound)):
                plan = found[0]
    yield 0.04, plan


def locate_root(task: Task) -> Offers:
    """Conversely, the function's sign at a point tells on which side of that its root lies."""
    for z, g in _roots(task):
        if z not in task.core.inside or task.variables:
            continue
        *_, failing = task.plan.apply(rules.split, task.core, task.goal.signs)
        supposed = task.restated(failing)
        for bound in bounds(supposed, z)[0]:
            is_new = all(bound.t is not old.t for old in bounds(task, z)[0])
            if is_new and (found := _at_bound(supposed, failing, z, g, bound)):
                lemma, rest = found[0].proving(-found[1], POSITIVE)
                rows = [row for row in task.goal.facts.rows if z not in row.expr.inside]
                yield 0.1, rest.with_steps(lemma.keeping(rows))
