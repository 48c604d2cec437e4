"""Tactics of logic: fewer facts, cases, integers and contradictions."""

from itertools import combinations, islice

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
    Substitution,
    is_unsettled,
)
from eeopt.formulas.signs.moves import moved, tightest
from eeopt.formulas.signs.plans import Plan
from eeopt.formulas.signs.rewriting import solve
from eeopt.formulas.signs.sampling import is_in_box, oriented
from eeopt.formulas.signs.shapes import coefficients, size_of, symbols_in
from eeopt.formulas.signs.task import Offers, Task


def forget(task: Task) -> Offers:
    """Drop the facts on other symbols, or those on other variables. Then a lemma can be shared.

    Samples cannot tell whether a proof needs what defines a computed symbol, so that stays.
    """
    own, rows = set(symbols_in(task.goal.expr)), task.goal.facts.rows
    for row in reversed(rows):
        if own & task.symbols.computed & row.expr.inside and not task.variables_in(row.expr):
            own.update(symbols_in(row.expr))
    tests = [(own, symbols_in), (own, task.variables_in)]
    if any(atom.kind == "max" for row in rows for atom in row.expr.inside - task.core.inside):
        tests.insert(0, (set(symbols_in(task.goal.expr)), symbols_in))
    for symbols, symbols_of in tests:
        kept = [row for row in rows if symbols.issuperset(symbols_of(row.expr))]
        if any(not is_in_box(row) for row in rows if row not in kept):
            yield 0.05, task.plan.keeping(kept)


def _from_the_others(plan: Plan, row: Fact, e: Expr, signs: int) -> Plan:
    """With a lemma that is shown without one of the facts."""
    lemma, rest = plan.proving(e, signs)
    others = [other for other in lemma.goal.facts.rows if other != row]
    return rest.with_steps(lemma.keeping(others))


def _denial(plan: Plan, row: Fact, side: int) -> Plan:
    """Show from the other facts that one fails. An equation does so on some side."""
    e, signs = oriented(row)
    if signs == ZERO:
        return _from_the_others(plan, row, side * e, POSITIVE)
    return _from_the_others(plan, row, -e, POSITIVE if signs & ZERO else NOT_NEGATIVE)


def contradict(task: Task) -> Offers:
    """With no sample, one of the facts fails given the others; or it is an equation, or idle."""
    stated = [
        row
        for row in reversed(task.goal.facts.rows)
        if not is_in_box(row) and row.signs != NOT_ZERO
    ]
    blamed = [core.expr.powers.keys() for core in task.population.obstacles]
    rows = [row for own in blamed for row in stated if own <= row.expr.powers.keys()]
    broken = [row for row in stated if not task.near.meets(*row).all()]  # they may be restated
    rows = [*dict.fromkeys(rows + broken + stated[:1])]
    for rank, row in enumerate(rows[:4]):
        for side in (1, -1) if row.signs == ZERO else (1,):
            yield 0.2 * 2**rank, _denial(task.plan, row, side)
    for row in rows[:2]:
        others = [other for other in task.goal.facts.rows if other != row]
        if task.core.powers:
            yield 0.5, task.plan.keeping(others)
        if (fact := oriented(row)).signs == NOT_NEGATIVE:
            yield 0.8, _from_the_others(task.plan, row, -fact.expr, NOT_NEGATIVE)


def without_ranges(task: Task) -> Plan:
    """Of the parameters' ranges, only some signs are kept."""
    plan, facts = task.plan, task.facts
    bounds = (row for row in task.goal.facts.rows if is_in_box(row) and row.signs != ZERO)
    ranges = [row for row in bounds if size_of(row.expr) > 2 and not task.variables_in(row.expr)]
    ranges = [row for row in ranges if row.expr.inside.isdisjoint(facts.whole)]
    used = task.goal.expr.inside.union(*(row.expr.inside for row in facts.rows))
    signed = [v.expr for row in ranges for v in symbols_in(row.expr)]
    signed += [e for e in task.symbols.differences if e.inside <= used]
    known = (Fact(e, facts.signs(e)) for e in dict.fromkeys(signed))
    wanted = [oriented(fact) for fact in known if fact.signs & NOT_ZERO != NOT_ZERO]
    if set(ranges) <= set(wanted):
        return plan
    for fact in wanted:
        plan = plan.then(rules.have, *fact)
    others = [row for row in plan.goal.facts.rows if row not in ranges]
    return plan.keeping([*wanted, *others])


def widen(task: Task) -> Offers:
    """A case that the ranges may rule out is often true without them."""
    if task.core.powers:
        yield 0.15, without_ranges(task)


def otherwise(task: Task) -> Offers:
    """If a factor of a fact had the other sign, so would the rest of that fact."""
    own = task.core.powers.keys()
    if len(own) == 1 and any(own < core.expr.powers.keys() for core in task.cores):
        yield 0.1, task.plan.then(rules.split, task.core, task.goal.signs)


def contrapose(task: Task) -> Offers:
    """If the goal failed, then so would a fact on its symbols."""
    rows = [row for row in task.goal.facts.rows if not is_in_box(row) and row.signs != NOT_ZERO]
    rows = [row for row in rows if not task.core.inside.isdisjoint(symbols_in(row.expr))]
    for row in sorted(rows, key=lambda row: row.signs == ZERO)[:-4:-1]:
        *_, failing = task.plan.apply(rules.split, task.core, task.goal.signs)
        for side in (1, -1) if row.signs == ZERO else (1,):
            yield 1.0 if row.signs == ZERO else 2.5, _denial(failing, row, side)


def ties(task: Task) -> Offers:
    """An inequality that is tight at every sample is an equation."""
    for row in task.goal.facts.rows:
        e, signs = oriented(row)
        if signs == NOT_NEGATIVE and task.facts.signs(e) != ZERO and task.samples.vanishes(e):
            yield 0.4, _from_the_others(task.plan, row, -e, NOT_NEGATIVE)


def on_the_border(task: Task) -> Offers:
    """What is evidently not negative is positive, if zero leads to a contradiction."""
    if task.is_strict and task.facts.shows(task.core, NOT_NEGATIVE):
        yield 0.3, task.plan.then(rules.split, task.core, ZERO)


def _deciding(atom: Atom) -> list[Expr]:
    """The expressions whose signs would simplify an atom."""
    if atom.kind == "power":
        return [atom.operands[0]]
    if atom.kind in ("log", "^"):
        return [factor.expr for factor in atom.operands[0].powers]
    is_few = atom.kind == "max" or len(atom.operands) < 4
    return [a - b for a, b in combinations(atom.operands, 2)] if is_few else []


def unkink(task: Task) -> Offers:
    """Settle the signs that keep a maximum, a power or a logarithm from being simplified."""
    rows = [row.expr for row in task.rows if not task.core.inside.isdisjoint(symbols_in(row.expr))]
    own = [atom for atom in in_order(task.core.inside)[::-1] if is_unsettled(atom)]
    others = [atom for e in rows for atom in in_order(e.inside)[::-1] if is_unsettled(atom)]
    plan, splits = task.plan, dict[Expr, int]()
    for atom in dict.fromkeys([*own, *others]):
        signs = NOT_NEGATIVE if atom.kind in ("max", "sorted") else POSITIVE
        if signs == NOT_NEGATIVE and own and atom not in own:
            continue
        for d in _deciding(atom):
            if not (task.samples.size and (side := task.guess(d))):
                splits[d] = POSITIVE
            elif not task.samples.refutes(side * d, signs):
                plan = plan.having(side * d, signs)
            elif task.facts.shows(side * d, NOT_NEGATIVE):
                splits[d] = ZERO
            else:
                plan = plan.having(side * d, NOT_NEGATIVE)
    yield 0.05 if own else 0.15, plan
    for d, signs in islice(splits.items(), 1):
        cost = min(0.05 * len(splits), 0.4) * (1 if own else 3)
        yield cost, task.plan.then(rules.split, d, signs)


def pieces(task: Task) -> Offers:
    """A maximum is at least each operand, and sorted values lie between the least and the most."""
    plan = task.plan
    for atom in task.core.atoms:
        is_beside = {v for x in atom.operands for v in symbols_in(x)} & {*task.core.atoms}
        if atom.kind in ("max", "sorted") and is_beside and size_of(task.core) < 6:
            plan = plan.then(rules.define, atom)
    yield 0.1, plan


def _outside_sorts(e: Expr) -> set[Atom]:
    found = {atom for atom in e.atoms if atom.kind != "sorted"}
    return found.union(*(_outside_sorts(x) for atom in found for x in atom.operands))


def reorder(task: Task) -> Offers:
    """A sum over some values is the same sum over them in sorted order."""
    e = task.goal.expr
    ranks = {atom: atom.expr for atom in e.inside if atom.kind == "sorted"}
    unsorted = _outside_sorts(e)
    for atom in in_order(ranks)[:1]:
        if not all(unsorted.issuperset(symbols_in(operand)) for operand in atom.operands):
            return
        first, *others = atom.operands
        shared = {v for other in others for v in symbols_in(other)}
        u = task.symbols.name_for(first * 2)
        for v in (v for v in symbols_in(first) if v not in shared):
            if solution := solve(task, Fact(task.facts.core(first - u.expr), ZERO), v):
                f = Substitution(ranks | {v: solution.t}, task.facts.signs)(e)
                plan = task.plan.then(rules.reorder, atom, u, f) if u in f.inside else task.plan
                for change, _ in plan.goal.facts.rows[len(task.facts.rows) :][-1:]:
                    yield 0.04, plan.then(rules.add, (Fact(change, ZERO),), task.goal.signs)


def borders(task: Task) -> Offers:
    """Where a variable's coefficient in a fact may vanish, that is a case of its own."""
    for e, _ in task.cores:
        for v in task.variables_in(e):
            for atom in (atom for atom in e.atoms if v in atom.inside):
                c = task.facts.core(coefficients(e, atom).get(1, e.algebra.one))
                if size_of(c) < 5 and task.facts.signs(c) in (NOT_NEGATIVE, NOT_POSITIVE):
                    yield 0.1, task.plan.then(rules.split, next(iter(c.powers)).expr, ZERO)
                    return


def peers(task: Task) -> Offers:
    """Of two variables to which the formula gives the same value, either may be the larger."""
    for u, v in combinations(task.variables, 2) if len(task.variables) <= 4 else ():
        if (
            u in task.point
            and task.point[u] is task.point.get(v)
            and not task.guess(u.expr - v.expr)
        ):
            yield 0.15, task.plan.then(rules.split, u.expr - v.expr, POSITIVE)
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
    rounded = [n.expr for n in in_order(facts.whole) if n in task.symbols.computed]
    centres += [n * task.guess(n) * task.guess(v.expr) for n in rounded]
    cuts = [v.expr - n + k for k in (0, 1) for n in centres]
    cuts += [v.expr - n + k for n in centres[:1] for k in (2, -1)]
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
                if not all(task.facts.is_whole(bound.t) for bound in tightest(task, v, side)):
                    yield 0.05 if len(task.variables) == 1 else 0.4, task.plan.then(rules.whole, d)
                    return


def integers(task: Task) -> Offers:
    """An integer variable is at most some n, or at least n + 1, and moves there on some side."""
    samples, offers = task.samples, []
    for v in (v for v in task.variables if v in task.facts.whole):
        for d in _cuts(task, v):
            is_above = samples.signs(d) > 0
            if is_above.any() and not is_above.all():
                below, above = task.plan.apply(rules.whole, d)
                sides = (below, v.expr - d, -1, ~is_above), (above, v.expr - d + 1, 1, is_above)
                plans = [
                    moved(task, half, v, t, side, samples.taken(np.flatnonzero(is_inside)))
                    for half, t, side, is_inside in sides
                ]
                offers.append((plans.count(None), below.with_steps(*filter(None, plans))))
                yield None if None in plans else (0.1, offers[-1][1])
    for rank, (failures, plan) in enumerate(sorted(offers, key=lambda offer: offer[0])[:3]):
        yield 0.2 * 2 ** (rank + 2 * failures - 2) * len(task.variables), plan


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
