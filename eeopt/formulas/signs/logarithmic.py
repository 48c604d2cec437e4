"""The tactic for a problem that is convex in the logarithms of its variables."""

from collections.abc import Iterable, Iterator

from eeopt.checker.formulas.signs import rules
from eeopt.checker.formulas.signs.expressions import Expr
from eeopt.checker.formulas.signs.functions import NOT_NEGATIVE, POSITIVE, ZERO, Fact, log, slope
from eeopt.formulas.signs.plans import Plan
from eeopt.formulas.signs.shapes import logarithms, terms_of
from eeopt.formulas.signs.task import Offers, Task


def _logarithms(task: Task) -> Iterator[tuple[Expr, Expr]]:
    """Each term a·log(1 + s) of the goal's core that has a variable in s, with that s."""
    for a, u in ((k * a, u**k) for a, u in logarithms(task.core) for k in (1, -1)):
        constant = u.algebra.total(term for term in terms_of(u) if not task.variables_in(term))
        if constant and task.variables_in(u):
            yield a * log(u / constant, task.facts.signs), u / constant - 1


def _gathered(task: Task, e: Expr) -> list[Expr]:
    """Its terms, with those that have the same variables added up."""
    groups: dict[Expr, list[Expr]] = {}
    for term in terms_of(e):
        groups.setdefault(task.in_variables(term), []).append(term)
    return [*map(e.algebra.total, groups.values())]


def _with_signs(task: Task, plan: Plan, products: Iterable[Expr]) -> Plan:
    """With the sign of each factor, so that the logarithm of a product is a sum."""
    for factor in dict.fromkeys(factor.expr for e in products for factor in e.powers):
        plan = plan.having(factor * (task.guess(factor) or 1), POSITIVE)
    return plan


def _below_its_tangent(plan: Plan, ratio: Expr, s: Expr) -> Expr:
    """How far log log(1 + ratio·s) is below its tangent in log(ratio), at a ratio of 1."""
    signs = plan.facts.signs
    here, there = log(1 + ratio * s, signs), log(1 + s, signs)
    return s / ((1 + s) * there) * log(ratio, signs) - log(here / there, signs)


def _concave(task: Task, plan: Plan, ratio: Expr, s: Expr) -> tuple[Plan, Expr]:
    """With the lemma that this distance is not negative. It is shown once, for two symbols."""
    symbols, values = task.symbols, (ratio, s)
    symbols.general = symbols.general or [*map(symbols.name_for, values)]
    lemma, rest = plan.proving(distance := _below_its_tangent(plan, *values), NOT_NEGATIVE)
    names = dict(zip(symbols.general, values, strict=True))
    for u, value in names.items():
        lemma = lemma.then(rules.name, u, value)
        lemma = lemma.having_sum(u.expr, POSITIVE, [Fact(u.expr - value, ZERO)], POSITIVE)
    general, lemma = lemma.proving(
        _below_its_tangent(lemma, *(u.expr for u in names)), NOT_NEGATIVE
    )
    for u, value in names.items():
        lemma = lemma.then(rules.substitute, u, value)
    general = general.keeping([Fact(u.expr, POSITIVE) for u in names])
    return rest.with_steps(general, lemma), distance


def tangent_plane(task: Task) -> Offers:
    """Some products add up to at least one other, which may have a factor log(1 + s).

    Over that one, each is at least its tangent in the logarithms, at the formula's point. What is
    left is the logarithm of each variable times a multiplier, which vanishes or has a sign.
    """
    variables, total = task.variables, task.facts.algebra.total
    if len(variables) < 2 or len(task.core.powers) > 1 or task.is_strict:
        return
    if not all(task.facts.shows(v.expr, NOT_NEGATIVE) for v in variables):
        return
    if any(task.samples.refutes(task.point[v], POSITIVE) for v in variables):
        return
    rates = dict(_logarithms(task))
    products = [*rates, *_gathered(task, task.core - total(rates))]
    others = [e for e in products if task.guess(e) <= 0]
    if len(others) != 1 or not task.guess(other := others[0]) or not task.variables_in(other):
        return
    point, ratios = task.point, [-e / other for e in products if e is not other]
    plan = task.plan
    for v in (v for v in variables if not task.facts.shows(v.expr, POSITIVE)):
        plan = plan.then(rules.split, v.expr, ZERO)
    plan = _with_signs(task, plan, [*products, *(point[v] for v in variables)])
    weights = [plan.facts.substituted(ratio, point) for ratio in ratios]
    plan = _with_signs(task, plan, weights)
    facts, terms = plan.facts, []
    for w, ratio in zip(weights, ratios, strict=True):
        plan = plan.then(rules.tangent, u := ratio / w)
        terms.append(w * (u - 1 - log(u, facts.signs)))
    rest = total(ratios) - 1 - total(terms)
    if s := rates.get(other):
        there = facts.substituted(s, point)
        plan, distance = _concave(task, plan, s / there, there)
        terms.append(distance)
    for v in variables:
        multiplier = facts.substituted(slope(rest, v) * v.expr, point)
        step = log(v.expr / point[v], facts.signs)
        if task.samples.vanishes(multiplier):
            plan = plan.having(multiplier, ZERO)
        elif (side := task.guess(step)) and side == task.guess(multiplier):
            plan = plan.having(side * multiplier, NOT_NEGATIVE).having(side * step, NOT_NEGATIVE)
        else:
            return
        terms.append(multiplier * step)
    parts = [Fact(term, NOT_NEGATIVE) for term in terms]
    yield 0.05, plan.having_sum(total(ratios) - 1, NOT_NEGATIVE, parts, NOT_NEGATIVE)
