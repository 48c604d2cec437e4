"""Tactics for a goal that owes its truth to the parameters' ranges."""

import math
from decimal import Decimal

import numpy as np
from flint import fmpq

from eeopt.checker.formulas.signs import rules
from eeopt.checker.formulas.signs.expressions import Atom
from eeopt.checker.formulas.signs.facts import range_in
from eeopt.checker.formulas.signs.functions import POSITIVE
from eeopt.formulas.signs.moves import to_range
from eeopt.formulas.signs.plans import Plan
from eeopt.formulas.signs.sampling import is_in_box
from eeopt.formulas.signs.shapes import size_of, symbols_in
from eeopt.formulas.signs.task import Offers, Task

_MOST_SYMBOLS, _MOST_TERMS, _MOST_HALVINGS = 3, 30, 40


def needs_ranges(task: Task) -> bool:
    """Whether nothing else is known of its symbols, and it fails far outside them."""
    symbols, samples = symbols_in(task.core), task.samples
    others = (row for row in task.cores if not is_in_box(row))
    if task.variables or any(not row.expr.inside.isdisjoint(symbols) for row in others):
        return False
    factors = np.exp(np.random.default_rng(0).normal(0, 6, (len(symbols), samples.size)))
    far = {v: samples.column(v) * factor for v, factor in zip(symbols, factors, strict=True)}
    return samples.changed(far).refutes(task.core, task.goal.signs)


def _widest(plan: Plan, symbols: list[Atom]) -> tuple[Atom, float] | None:
    """The symbol with the most decades in its range, and the middle of that."""
    ends = {v: [*map(float, range_in(v.expr, plan.facts.box))] for v in symbols}
    ratios = {v: high / low for v, (low, high) in ends.items() if 0 < 1.01 * low < high < math.inf}
    v = max(ratios, key=lambda v: ratios[v], default=None)
    return (v, math.sqrt(math.prod(ends[v]))) if v else None


def halve(task: Task) -> Offers:
    """Cut the ranges until intervals show the goal in each part."""
    symbols, plan, waiting = symbols_in(task.core), task.plan, [task.plan]
    if len(symbols) > _MOST_SYMBOLS or size_of(task.core) > _MOST_TERMS:
        return
    for _ in range(_MOST_HALVINGS):
        if not (cut := _widest(part := waiting.pop(), symbols)):
            return
        middle = fmpq(*Decimal(f"{cut[1]:.3g}").as_integer_ratio())
        halves = part.apply(rules.split, cut[0].expr - middle, POSITIVE)
        plan = plan.with_steps(*halves)
        if not (waiting := waiting + [half for half in halves if not half.goal.is_evident]):
            yield 0.01, plan
            return


def to_an_end(task: Task) -> Offers:
    """As `to_range`, which is a last resort only for other goals."""
    for offer in to_range(task):
        yield offer and (offer[0] / 8, offer[1])
