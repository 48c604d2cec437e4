"""Tactics for a goal that vanishes at the formula's point: multipliers, parts and tangents."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from eeopt.checker.formulas.signs import rules
from eeopt.checker.formulas.signs.expressions import Atom, Expr, in_order
from eeopt.checker.formulas.signs.functions import (
    NOT_NEGATIVE,
    POSITIVE,
    ZERO,
    Fact,
    slope,
)
from eeopt.formulas.signs.algebraic import with_tangents
from eeopt.formulas.signs.moves import forms, in_form
from eeopt.formulas.signs.shapes import coefficients, logarithms, terms_of
from eeopt.formulas.signs.task import Offers, Task

_TRIED_SAMPLES = 8


def at_point(task: Task, e: Expr) -> Expr:
    return task.facts.substituted(e, {v: task.point[v] for v in task.variables_in(e)})


def _supports(
    task: Task, f: Expr, rows: list[Fact], variables: list[Atom]
) -> Iterator[tuple[int, list[int], list[Atom]]]:
    """Some samples, the rows that get a multiplier there, and the variables that give those."""
    from scipy.optimize import nnls  # slow to import

    there, columns = task.at_point, [f, *(row.expr for row in rows)]
    slopes = [[slope(e, v) for e in columns] for v in variables]
    table = np.array([[there.numbers(e) * np.abs(there.signs(e)) for e in own] for own in slopes])
    is_tight, seen = np.array([there.signs(row.expr) == 0 for row in rows]), []
    # Where the fewest rows are tight, the multipliers are the plainest.
    order = np.argsort(is_tight.sum(axis=0), kind="stable")
    for sample in order[:: max(there.size // _TRIED_SAMPLES, 1)]:
        if not np.isfinite(matrix := table[:, :, sample]).all():
            continue
        for _ in range(4):
            matrix = matrix / (np.abs(matrix).max(axis=1, keepdims=True) + 1e-300)
            matrix = matrix / (np.abs(matrix).max(axis=0) + 1e-300)
        sides = [(int(i), 1) for i in np.flatnonzero(is_tight[:, sample])]
        sides += [(i, -1) for i, _ in sides if rows[i].signs == ZERO]
        gradients = np.array([side * matrix[:, 1 + i] for i, side in sides]).T
        weights, miss = nnls(gradients, matrix[:, 0], maxiter=1000)
        support = sorted({i for (i, _), w in zip(sides, weights, strict=True) if w > 1e-12})
        always = [i for i in support if is_tight[i].all()]
        if miss < 1e-6 and always and always not in seen:
            seen.append(always)
            yield sample, support, _pivots(matrix[:, [1 + i for i in support]], variables)


def _as_at_sample(task: Task, e: Expr, sample: int) -> Expr:
    """With each maximum replaced by the operand that gives it there."""
    while kinks := [atom for atom in in_order(e.inside) if atom.kind == "max"]:
        chosen = max(kinks[0].operands, key=lambda x: task.at_point.numbers(x)[sample])
        e = task.facts.substituted(e, {kinks[0]: chosen})
    return e


def _pivots(matrix: np.ndarray, variables: list[Atom]) -> list[Atom]:
    """For each column, a variable whose row can eliminate it."""
    chosen = []
    for k in range(matrix.shape[1]):
        sizes = np.abs(matrix[:, k])
        i = int(np.argmax(sizes > 1e-6 * sizes.max()))
        matrix = matrix - np.outer(matrix[:, k], matrix[i]) / matrix[i, k]
        chosen.append(variables[i])
    return chosen


def _multipliers(
    task: Task, f: Expr, rows: list[Fact], pivots: list[Atom], sample: int
) -> list[Expr]:
    """With which f is stationary at the formula's point, by Gauss and Jordan."""
    columns = [*(row.expr for row in rows), f]
    point = {v: _as_at_sample(task, t, sample) for v, t in task.point.items()}
    table = [[task.facts.substituted(slope(e, v), point) for e in columns] for v in pivots]
    for k in range(len(rows)):
        table[k] = [x / table[k][k] for x in table[k]]
        for i, row in enumerate(table):
            if i != k and row[k]:
                table[i] = [x - row[k] * y for x, y in zip(row, table[k], strict=True)]
    return [row[-1] for row in table]


def _shapes(task: Task, rows: list[Fact]) -> Iterator[list[Fact]]:
    """The constraints as stated, as polynomials, and as posynomials that are at most 1."""
    yield rows
    cores = []
    for row in rows:
        own = {
            f: 1 for f in row.expr.powers if f.expr in task.facts.known and row.expr.powers[f] == 1
        }
        core = row.expr.algebra.interned(row.expr.algebra.one.constant, own)
        core = core * task.guess(row.expr / core)
        cores.append(Fact(core, row.signs) if own and task.facts.shows(core, row.signs) else row)
    yield cores
    scaled = []
    for e, signs in cores:
        positive = [
            term
            for term in terms_of(e)
            if task.variables_in(term) and task.facts.signs(term) == POSITIVE
        ]
        scaled.append(Fact(e / positive[0] if len(positive) == 1 else e, signs))
    yield scaled


def lagrange(task: Task) -> Offers:
    """Take the active constraints times their multipliers from the goal."""
    counts = {row: len(task.variables_in(row.expr)) for row in task.rows}
    couples = [row for row, count in counts.items() if count > 1 and task.is_tight(row.expr)]
    bounds = (row for row, count in counts.items() if count == 1)
    rows = couples + [row for row in bounds if (task.at_point.signs(row.expr) == 0).any()]
    if not couples:
        return
    involved = (task.core, *(row.expr for row in couples))
    variables = [*dict.fromkeys(v for e in involved for v in task.variables_in(e))]
    seen, splits = [], []
    for f, shape in ((f, shape) for shape in _shapes(task, rows) for f in forms(task)):
        yield None
        if (f, shape) in seen:
            continue
        seen.append((f, shape))
        for sample, support, pivots in _supports(task, f, shape, variables):
            weights = _multipliers(task, f, [shape[i] for i in support], pivots, sample)
            chosen = [
                (w, shape[i], rows[i])
                for w, i in zip(weights, support, strict=True)
                if rows[i] in couples
            ]
            if wavering := [w for w, row, _ in chosen if row.signs != ZERO and task.guess(w) <= 0]:
                splits.append(wavering[0])
            elif chosen:
                cost = (0.06 if is_separable(task) else 0.2) * len(seen) ** 0.5
                yield from _dualised(task, f, chosen, cost)
    for w in dict.fromkeys(splits):
        yield 0.8, task.plan.then(rules.split, w, POSITIVE)


def _dualised(task: Task, f: Expr, chosen: list[tuple[Expr, Fact, Fact]], cost: float) -> Offers:
    plan, rest = in_form(task, f)
    for w, row, _ in chosen:
        plan = plan if row.signs == ZERO else plan.having(w, NOT_NEGATIVE)
    terms = tuple(Fact(w * row.expr, row.signs | ZERO) for w, row, _ in chosen)
    plan = plan.then(rules.add, terms, task.goal.signs)
    used = {task.facts.core(stated.expr) * side for *_, stated in chosen for side in (1, -1)}
    rows = plan.goal.facts.rows
    uncoupled = [row for row in rows if len(task.variables_in(row.expr)) < 2]
    yield cost, rest.with_steps(plan.keeping(uncoupled))
    unused = [row for row in rows if task.facts.core(row.expr) not in used]
    yield 2 * cost, rest.with_steps(plan.keeping(unused))
    yield 8 * max(cost, 0.2), rest.with_steps(plan)


def is_separable(task: Task) -> bool:
    """Whether it has several variables, and no slope has another than its own."""
    with suppress(ArithmeticError):
        slopes = (task.variables_in(slope(task.goal.expr, v)) for v in task.variables)
        return len(task.variables) > 2 and all(len(own) < 2 for own in slopes)
    return False


def separate(task: Task) -> Offers:
    """A sum of parts with no variable in common, each of which is least at the formula's point."""
    e, groups = task.goal.expr, list[set[Atom]]()
    for v in task.variables:
        linked = {v, *task.variables_in(slope(e, v))}
        joined = [group for group in groups if group & linked]
        groups = [group for group in groups if group not in joined] + [linked.union(*joined)]
    parts = []
    for group in groups if len(groups) > 1 else ():
        parts.append(
            Fact(e - task.facts.substituted(e, {v: task.point[v] for v in group}), NOT_NEGATIVE)
        )
        if task.samples.refutes(*parts[-1]):
            return
    if parts:
        yield 0.05, task.plan.then(rules.add, tuple(parts), task.goal.signs)


def touch(task: Task) -> Offers:
    """Replace each logarithm or exponential by a bound that is tight at the formula's point."""
    e = task.core
    linear = [
        (atom, found[1])
        for atom in e.atoms
        if task.variables_in(atom.expr)
        and (found := coefficients(e, atom)).keys() <= {0, 1}
        and 1 in found
    ]
    alone = [(a, atom.operands[0]) for atom, a in linear if atom.kind == "log"]
    waves = [
        (a * at_point(task, atom.expr), atom.expr / at_point(task, atom.expr))
        for atom, a in linear
        if atom.kind == "exp" and task.guess(a) > 0
    ]
    for pairs in dict.fromkeys([tuple(alone), tuple(logarithms(e))]):
        bounds = [
            (side * a, (u / at_point(task, u)) ** -side)
            for a, u in pairs
            if task.variables_in(u) and (side := task.guess(a))
        ]
        if bounds or waves:
            yield 0.3, with_tangents(task, task.plan, bounds + waves)
    terms = [term for term in terms_of(task.goal.expr) if task.variables_in(term)]
    if len(task.variables) > 1 and all(task.facts.signs(term) == POSITIVE for term in terms):
        scale = e / task.goal.expr
        bounds = [(scale * (there := at_point(task, term)), term / there) for term in terms]
        yield 0.5, with_tangents(task, task.plan, bounds)


def level(task: Task) -> Offers:
    """If a variable beat the formula's value, the constraints would hold strictly at that value."""
    (v, *others), value = task.variables, task.point.get(task.variables[0])
    rows = [
        row for row in task.cores if v in row.expr.inside and len(task.variables_in(row.expr)) > 1
    ]
    if value is None or others or len(rows) < 2 or task.is_strict:
        return
    if not (side := task.guess(value - v.expr)):
        return
    lemma, rest = task.plan.proving(side * (value - v.expr), NOT_NEGATIVE)
    *_, plan = lemma.apply(rules.split, lemma.goal.expr, NOT_NEGATIVE)
    for e, signs in rows:
        there = task.facts.substituted(e, {v: value})
        plan = plan.having_sum(there, POSITIVE, [Fact(e, signs)], POSITIVE)
    denial, plan = plan.proving(-there, NOT_NEGATIVE)
    kept = [
        row for row in denial.goal.facts.rows if v not in row.expr.inside and row.expr is not there
    ]
    yield 0.025, rest.with_steps(plan, denial.keeping(kept))


def by_competitor(task: Task) -> Offers:
    """The formula's point meets a constraint, since it does at least as well as the competitor."""
    for a, signs in task.rows:
        if (
            signs != ZERO
            and task.variables_in(a)
            and all(v in task.point for v in task.variables_in(a))
        ):
            scale = task.goal.expr / there if (there := at_point(task, a)) else there
            if task.facts.signs(scale) == POSITIVE:
                plan = task.plan.then(rules.add, (Fact(scale * a, signs),), NOT_NEGATIVE)
                others = [row for row in plan.goal.facts.rows if row.expr not in (a, -a)]
                yield 0.3, plan.keeping(others)
