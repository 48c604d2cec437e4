"""Tactics of logic: fewer facts, cases, integers and contradictions."""

import numpy as np

from eeopt.checker.formulas.signs import rules
from eeopt.checker.formulas.signs.expressions import Atom, Expr, in_order
from eeopt.checker.formulas.signs.facts import range_in
from eeopt.checker.formulas.signs.functions import (
    NOT_NEGATIVE,
    NOT_POSITIVE,
    NOT_ZERO,
    POSITIVE,
    ZERO,
    Fact,
    is_unsettled,
    slope,
)
from eeopt.formulas.signs.moves import tightest
from eeopt.formulas.signs.plans import Plan
from eeopt.formulas.signs.sampling import is_in_box, oriented, symbols_in
from eeopt.formulas.signs.search import Offers, Task, size_of
from eeopt.formulas.signs.shapes import coefficients


def forget(task: Task) -> Offers:
    """Drop the facts on other symbols, or those on other variables. Then a lemma can be shared."""
    own, rows = set(symbols_in(task.goal.expr)), task.goal.facts.rows
    tests = (
        lambda row: own.issuperset(symbols_in(row.expr)),
        lambda row: own.issuperset(task.variables_in(row.expr)),
    )
    for test in tests:
        kept = [row for row in rows if test(row)]
        if any(not is_in_box(row) for row in rows if row not in kept):
            yield 0.1, task.plan.keeping(kept)


def _denial(plan: Plan, row: Fact, side: int) -> Plan:
    """Show from the other facts that one fails. An equation does so on some side."""
    e, signs = oriented(row)
    denied = (
        (side * e, POSITIVE)
        if signs == ZERO
        else (e, ZERO)
        if signs == NOT_ZERO
        else (-e, POSITIVE if signs & ZERO else NOT_NEGATIVE)
    )
    lemma, rest = plan.proving(*denied)
    return rest.with_steps(
        lemma.keeping([other for other in lemma.goal.facts.rows if other != row])
    )


def contradict(task: Task) -> Offers:
    """With no sample, one of the facts fails given the others; or it is an equation, or idle."""
    stated = [
        row
        for row in reversed(task.goal.facts.rows)
        if not is_in_box(row) and row.signs != NOT_ZERO
    ]
    blamed = (core.expr.powers.keys() for core in task.population.obstacles)
    rows = [
        *dict.fromkeys(row for own in blamed for row in stated if own <= row.expr.powers.keys())
    ]
    for rank, row in enumerate(rows[:4]):
        for side in (1, -1) if row.signs == ZERO else (1,):
            yield 0.2 * 2**rank, _denial(task.plan, row, side)
    for row in rows[:2]:
        others = [other for other in task.goal.facts.rows if other != row]
        if task.core.powers:
            yield 0.5, task.plan.keeping(others)
        if (fact := oriented(row)).signs == NOT_NEGATIVE:
            lemma, rest = task.plan.proving(-fact.expr, NOT_NEGATIVE)
            yield 0.8, rest.with_steps(lemma.keeping(others))


def widen(task: Task) -> Offers:
    """A case that the ranges may rule out is often true without them, but for their signs."""
    plan, facts = task.plan, task.facts
    ranges = [
        row
        for row in task.goal.facts.rows
        if is_in_box(row) and len(next(iter(row.expr.powers)).terms) > 1
    ]
    ranges = [row for row in ranges if not task.variables_in(row.expr) and row.signs != ZERO]
    signed = [v.expr for row in ranges for v in symbols_in(row.expr)] + [*task.search.differences]
    wanted = [
        oriented(Fact(e, facts.signs(e)))
        for e in dict.fromkeys(signed)
        if facts.signs(e) & NOT_ZERO != NOT_ZERO
    ]
    if task.core.powers and set(ranges) - set(wanted):
        for fact in wanted:
            plan = plan.then(rules.have, *fact)
        yield (
            0.15,
            plan.keeping(
                [row for row in plan.goal.facts.rows if row in wanted or row not in ranges]
            ),
        )


def contrapose(task: Task) -> Offers:
    """If the goal failed, then so would a fact on its symbols."""
    rows = [row for row in task.goal.facts.rows if not is_in_box(row) and row.signs != NOT_ZERO]
    rows = [row for row in rows if not task.core.inside.isdisjoint(symbols_in(row.expr))]
    for row in sorted(reversed(rows), key=lambda row: row.signs != ZERO)[:3]:
        *_, failing = task.plan.apply(rules.split, task.core, task.goal.signs)
        for side in (1, -1) if row.signs == ZERO else (1,):
            yield 1.0 if row.signs == ZERO else 2.5, _denial(failing, row, side)


def ties(task: Task) -> Offers:
    """An inequality that is tight at every sample is an equation."""
    for row in task.goal.facts.rows:
        e, signs = oriented(row)
        if signs == NOT_NEGATIVE and task.facts.signs(e) != ZERO and task.samples.vanishes(e):
            lemma, rest = task.plan.proving(-e, NOT_NEGATIVE)
            yield (
                0.4,
                rest.with_steps(
                    lemma.keeping([other for other in lemma.goal.facts.rows if other != row])
                ),
            )


def on_the_border(task: Task) -> Offers:
    """What is evidently not negative is positive, if zero leads to a contradiction."""
    if task.is_strict and task.facts.shows(task.core, NOT_NEGATIVE):
        yield 0.3, task.plan.then(rules.split, task.core, ZERO)


def unkink(task: Task) -> Offers:
    """Settle the signs that keep a maximum, a power or a logarithm from being simplified."""
    rows = [row.expr for row in task.rows if not task.core.inside.isdisjoint(symbols_in(row.expr))]
    own = [atom for atom in in_order(task.core.inside)[::-1] if is_unsettled(atom)]
    others = [atom for e in rows for atom in in_order(e.inside)[::-1] if is_unsettled(atom)]
    plan, splits = task.plan, list[tuple[Expr, int]]()
    for atom in dict.fromkeys(own or others):
        a, *more = atom.operands
        deciding = (
            [a - more[0]] if atom.kind == "max" else [a] if more else [f.expr for f in a.powers]
        )
        for d in deciding:
            side, signs = task.guess(d), NOT_NEGATIVE if atom.kind == "max" else POSITIVE
            if not task.samples.size or not side:
                splits.append((d, POSITIVE))
            elif atom.kind == "power" or task.samples.refutes(side * d, signs):
                splits += [(d, ZERO)] if task.facts.shows(side * d, NOT_NEGATIVE) else []
                plan = plan.having(side * d, NOT_NEGATIVE)
            else:
                plan = plan.having(side * d, signs)
    yield 0.05 if own else 0.2, plan
    if splits:
        yield 0.05 * len(splits) * (1 if own else 3), task.plan.then(rules.split, *splits[0])


def borders(task: Task) -> Offers:
    """Where a variable's coefficient in a fact may vanish, that is a case of its own."""
    for e, _ in task.cores:
        for v in task.variables_in(e):
            for atom in (atom for atom in e.atoms if v in atom.inside):
                c = task.facts.core(coefficients(e, atom).get(1, e.algebra.one))
                if size_of(c) < 5 and task.facts.signs(c) in (NOT_NEGATIVE, NOT_POSITIVE):
                    yield 0.1, task.plan.then(rules.split, next(iter(c.powers)).expr, ZERO)
                    return


def binaries(task: Task) -> Offers:
    """Try each value of an integer variable that has two or three."""
    symbols = {
        v: None for e in (task.core, *(row.expr for row in task.rows)) for v in task.variables_in(e)
    }
    for v in (v for v in symbols if v in task.facts.whole):
        low, high = map(float, range_in(v.expr, task.facts.box))
        if 0 < high - low < 3:
            yield 0.02, task.plan.then(rules.whole, v.expr - int(low))
            return
        if low == high and task.facts.signs(v.expr - int(low)) == ZERO:
            yield 0.01, task.plan.then(rules.substitute, v, task.facts.algebra.of(int(low)))
            return


def _cuts(task: Task, v: Atom) -> list[Expr]:
    """Integers d, for which d ≤ 0 or d ≥ 1 parts a variable next to one of the formula's."""
    facts = task.facts
    centres = [task.point[v]] if v in task.point and facts.is_whole(task.point[v]) else []
    rounded = [n.expr for n in in_order(facts.whole) if n in task.search.computed]
    centres += [n * task.guess(n) * task.guess(v.expr) for n in rounded]
    cuts = [v.expr - n + k for k in (0, 1) for n in centres] + [
        v.expr - n + k for n in centres[:1] for k in (2, -1)
    ]
    return [
        d
        for d in dict.fromkeys(cuts)
        if not (facts.shows(-d, NOT_NEGATIVE) or facts.shows(d - 1, NOT_NEGATIVE))
    ]


def integer_bounds(task: Task) -> Offers:
    """A bound on an integer variable is rounded to one of the formula's integers."""
    for v in (v for v in task.variables if v in task.facts.whole):
        for d in _cuts(task, v):
            x = np.rint(task.samples.numbers(d))
            for side in (side for side, end in ((1, x.min() - 1), (-1, x.max())) if end == 0):
                bound = next(iter(tightest(task, v, side)), None)
                if bound and not task.facts.is_whole(bound.t):
                    yield 0.1, task.plan.then(rules.whole, d)


def integers(task: Task) -> Offers:
    """An integer variable is at most some n, or at least n + 1. Best is if each side is monotone."""
    samples, e = task.samples, task.goal.expr
    for v in (v for v in task.variables if v in task.facts.whole):
        merits = {}
        for d in _cuts(task, v):
            is_above = samples.signs(d) > 0
            halves = [samples.taken(np.flatnonzero(own)) for own in (is_above, ~is_above)]
            if all(half.size for half in halves):
                merits[d] = sum(abs(half.guess(slope(e, v))) for half in halves)
        for rank, d in enumerate(sorted(merits, key=merits.__getitem__, reverse=True)[:3]):
            yield (0.15 if merits[d] == 2 else 0.3) * 3**rank, task.plan.then(rules.whole, d)


def rounding(task: Task) -> Offers:
    """An integer above 0 is at least 1, and one above −1 is at least 0."""
    if not task.is_strict and task.facts.is_whole(task.core) and task.core.powers:
        yield 0.4, task.plan.having(task.core + 1, POSITIVE).then(rules.whole, task.core + 1)
    for e, signs in task.cores:
        if (
            signs == POSITIVE
            and task.facts.is_whole(e)
            and not task.facts.shows(e - 1, NOT_NEGATIVE)
        ):
            yield 0.2, task.plan.then(rules.whole, e)
