"""Tactics of calculus: move a symbol to a bound, or to where the expression is least."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
from flint import fmpq

from eeopt.checker.formulas.signs import rules
from eeopt.checker.formulas.signs.expressions import Atom, Expr
from eeopt.checker.formulas.signs.functions import (
    NEGATIVE,
    NOT_NEGATIVE,
    NOT_ZERO,
    POSITIVE,
    ZERO,
    Fact,
    conditions,
    power,
    slope,
)
from eeopt.checker.formulas.signs.rules import Kept
from eeopt.formulas.signs.plans import Plan
from eeopt.formulas.signs.rewriting import Solution, follow, solve
from eeopt.formulas.signs.samples import Samples
from eeopt.formulas.signs.sampling import is_in_box
from eeopt.formulas.signs.shapes import coefficients, logarithms, size_of, symbols_in
from eeopt.formulas.signs.task import Offers, Task

_KINKS = ("max", "sorted", "power")


def _zeros_of_quadratic(task: Task, e: Expr, v: Atom) -> list[Expr]:
    """The lesser first, if they seem real."""
    found = coefficients(e, v)
    if max(found, default=0) != 2 or any(v in c.inside for c in found.values()):
        return []
    c, b = (found.get(k, e.algebra.zero) / found[2] for k in (0, 1))
    if task.samples.refutes(square := b * b / 4 - c, NOT_NEGATIVE):
        return []
    return [side * power(square, fmpq(1, 2), task.facts.signs) - b / 2 for side in (-1, 1)]


def _implies(task: Task, rival: Solution, bound: Solution) -> bool:
    needs_room = bound.signs == POSITIVE and rival.signs != POSITIVE
    return task.facts.shows(
        bound.side * (rival.t - bound.t), POSITIVE if needs_room else NOT_NEGATIVE
    )


def bounds(task: Task, v: Atom) -> tuple[list[Solution], list[Fact]]:
    """The inequalities that can be solved for a symbol, and the others on it."""
    if v not in task.bounds:
        found, others = [], []
        for core in (core for core in task.cores if v in core.expr.inside):
            if solution := solve(task, core, v):
                sides = (1, -1) if core.signs == ZERO else (solution.side,)
                signs = NOT_NEGATIVE if core.signs == ZERO else core.signs
                found += [solution._replace(side=side, signs=signs) for side in sides]
            elif (zeros := _zeros_of_quadratic(task, core.expr, v)) and core.signs != ZERO:
                for t, side in ((t, task.guess(v.expr - t)) for t in zeros):
                    lemma = (rules.have, side * (v.expr - t), NOT_NEGATIVE)
                    found += [Solution(side, t, NOT_NEGATIVE, (lemma,))] * bool(side)
            else:
                others.append(core)
        # A bound that another is seen to pass is of no use.
        for bound in list(found):
            rivals = (other for other in found if other is not bound and other.side == bound.side)
            if any(_implies(task, rival, bound) for rival in rivals):
                found.remove(bound)
        task.bounds[v] = found, others
    return task.bounds[v]


def tightest(task: Task, v: Atom, side: int) -> list[Solution]:
    """The bounds on one side, with those first that are the tightest at the most samples."""
    own = [bound for bound in bounds(task, v)[0] if bound.side == side]
    if len(own) < 2 or not task.samples.size:
        return own
    table = np.nan_to_num([side * task.samples.numbers(bound.t) for bound in own], nan=-np.inf)
    best = table.max(axis=0)
    wins = (table >= best - 1e-9 * np.abs(best)).sum(axis=1)
    return [own[i] for i in np.argsort(-wins, kind="stable")]


def projected(task: Task, plan: Plan, v: Atom) -> Plan:
    """In place of the facts on a symbol: each lower bound on it is below each upper one."""
    for low, high in product(tightest(task, v, 1), tightest(task, v, -1)):
        signs = POSITIVE if POSITIVE in (low.signs, high.signs) else NOT_NEGATIVE
        if size_of(low.t) * size_of(high.t) < 900 and not plan.facts.shows(high.t - low.t, signs):
            plan = follow(plan, low.steps + high.steps)
            below = Fact(v.expr - low.t, low.signs)
            plan = plan.having_sum(high.t - low.t, signs, [below], high.signs)
    return plan.keeping([row for row in plan.goal.facts.rows if v not in row.expr.inside])


def on_the_way(samples: Samples, v: Atom, t: Expr) -> Samples:
    """With a symbol somewhere between its value and a target."""
    start, target = samples.column(v), samples.numbers(t)
    share = np.resize([1.0, 0.5, 0.05, 0.8, 0.002, 0.3, 0.97], samples.size)
    between = share * start + (1 - share) * target
    in_logs = target * np.abs(start / target) ** share
    return samples.changed({v: np.where((start * target > 0) & (share < 0.6), in_logs, between)})


def kept_on_the_way(
    task: Task, plan: Plan, v: Atom, t: Expr, side: int, way: Samples, also: Expr | None = None
) -> tuple[Plan, list[Kept]]:
    """The symbol's sign, what the goal needs to be defined, and the facts that the move eases."""
    there, kept = way.at({v: t}), dict[Expr, Kept]()

    def keep(e: Expr, signs: int, is_wanted: bool) -> None:
        if v not in e.inside or any(atom.kind in _KINKS and v in atom.inside for atom in e.inside):
            return
        e, signs = (e * way.guess(e), POSITIVE) if signs == NOT_ZERO else (e, signs)
        if not e or e in kept or way.refutes(e, signs) or there.refutes(e, signs):
            return
        direction = way.guess(side * slope(e, v))
        if plan.facts.shows(e, signs) if direction < 0 else direction and is_wanted:
            for condition in conditions(e):
                keep(*condition, True)
            kept[e] = Kept(e, signs, direction > 0)

    for sign, signs in product((1, -1), (POSITIVE, NOT_NEGATIVE)):
        if plan.facts.shows(sign * (t if sign == side else v.expr), signs):
            keep(sign * v.expr, signs, True)
    ends = [
        (end, signs) for atom, end, signs in plan.facts.box if atom is v and end and end is not t
    ]
    for end, _ in sorted(ends, key=lambda pair: -side * pair[0].constant):
        if plan.facts.shows(side * (t - end), NOT_NEGATIVE):
            keep(side * (v.expr - end), NOT_NEGATIVE, True)
            break
    for condition in conditions(plan.goal.expr):
        keep(*condition, True)
    solved, others = bounds(task, v)
    for bound in solved:
        if bound.side != side and (v in task.variables or not (also and symbols_in(bound.t))):
            plan = follow(plan, bound.steps)
            keep(bound.side * (v.expr - bound.t), bound.signs, False)
    if also:
        for end, signs in ends:
            if signs & NOT_ZERO == (NEGATIVE if side > 0 else POSITIVE):
                keep(side * (end - v.expr), NOT_NEGATIVE, False)
        for condition in conditions(also):
            keep(*condition, True)
        kept[also] = Kept(also, NOT_NEGATIVE, False)
    for core in others:
        stated = [
            row
            for row in task.rows
            if task.facts.core(row.expr).powers.keys()
            <= core.expr.powers.keys()
            <= row.expr.powers.keys()
        ]
        for e, signs in (*stated, core):
            if signs != ZERO and not kept.keys() & {row.expr for row in (*stated, core)}:
                keep(e, signs, False)
    return plan, [*kept.values()]


def moved(task: Task, plan: Plan, v: Atom, t: Expr, side: int, samples: Samples) -> Plan | None:
    """For samples that lie on that side of the target."""
    e, way = plan.goal.expr, on_the_way(samples, v, t)
    there = samples.at({v: t})
    if there.refutes(e, NOT_NEGATIVE) or np.isnan(there.signs(e)).mean() > 0.5:
        return None
    if way.refutes(side * slope(e, v), NOT_NEGATIVE):
        return None
    is_steep = task.is_strict and there.refutes(e, POSITIVE)
    if is_steep and samples.refutes(side * (v.expr - t), POSITIVE):
        return None
    plan, kept = kept_on_the_way(task, plan, v, t, side, way)
    return plan.then(rules.move, v, t, side, tuple(kept), is_steep)


def in_form(task: Task, f: Expr) -> tuple[Plan, Plan]:
    """The plan at a positive multiple of the goal, and the plan after that."""
    return task.plan.having(task.goal.expr / f, POSITIVE).proving(f, task.goal.signs)


def forms(task: Task, v: Atom | None = None) -> Iterator[Expr]:
    """Positive multiples of the goal: itself, its core, and that over one of its coefficients."""
    e, core = task.goal.expr, task.core
    scaled = [
        core / (a * task.guess(a))
        for a, _ in logarithms(core)
        if task.guess(a) and not task.samples.refutes(a * task.guess(a), POSITIVE)
    ]
    found = [e, core, *scaled] if task.variables else [*scaled, core, e]
    if v is not None and task.facts.signs(v.expr) == POSITIVE and len(core.powers) == 1:
        found += [core / v.expr**k for k in sorted(coefficients(core, v))[1:-1][:3]]
    for atom in core.atoms if v is not None else ():
        if atom.is_power and v in atom.inside and task.facts.signs(atom.expr) == POSITIVE:
            found += [core / atom.expr**k for k in coefficients(core, atom) if k][:2]
    seen = list[Expr]()
    for f in found:
        if all((v in (f / other).inside) if v else task.variables_in(f / other) for other in seen):
            seen.append(f)
            yield f


def _easiest_first(task: Task, v: Atom) -> list[Expr]:
    """The forms of the goal, by their slopes in a symbol."""

    def difficulty(f: Expr) -> float:
        rise = task.facts.core(slope(f, v))
        return size_of(rise) * (1 + sum(atom is not v and v in atom.inside for atom in rise.atoms))

    return sorted(forms(task, v), key=difficulty)


def _outside_kinks(task: Task, symbols: list[Atom]) -> list[Atom]:
    kinks = [atom for atom in task.core.inside if atom.kind in _KINKS]
    return [v for v in symbols if not any(v in atom.inside for atom in kinks)]


def movable(task: Task) -> list[Atom]:
    """The competitor's variables, if there are any; and else the others, the latest first."""
    return _outside_kinks(task, task.variables or symbols_in(task.core))


def _cost_of_moving(task: Task, v: Atom, t: Expr) -> float:
    """An exact formula seldom owes its truth to the end of a range."""
    if v in task.variables:
        return 0.2
    if symbols_in(t):
        return 0.3
    return 0.5 if v in task.symbols.computed else 1.2


def _to_bound(task: Task, symbols: list[Atom]) -> Offers:
    splits = []
    for v in symbols:
        for f in _easiest_first(task, v):
            yield None
            if not (side := task.samples.guess(slope(f, v))):
                continue
            (start, rest), ends = in_form(task, f), tightest(task, v, side)
            for bound in ends[:3]:
                plan = moved(task, follow(start, bound.steps), v, bound.t, side, task.samples)
                cost = _cost_of_moving(task, v, bound.t) * (1 if bound is ends[0] else 1.5)
                yield plan and (cost, rest.with_steps(plan))
            if len(ends) > 1 and not task.guess(ends[0].t - ends[1].t):
                splits.append(ends[0].t - ends[1].t)
            is_beyond_zero = task.facts.shows(side * v.expr, POSITIVE)
            if is_beyond_zero and v not in task.variables and all(bound.t for bound in ends):
                plan = moved(task, start, v, f.algebra.zero, side, task.samples)
                yield plan and (0.7, rest.with_steps(plan))
    for d in dict.fromkeys(splits):
        yield 0.5 if task.variables else 1.5, task.plan.then(rules.split, d, POSITIVE)


def _is_tied(task: Task, v: Atom) -> bool:
    """Whether it has a bound that is more than its range."""
    own = (core for core in task.cores if v in core.expr.inside and core.signs != ZERO)
    return v in task.symbols.variables or not all(map(is_in_box, own))


def _size_at_bound(task: Task, v: Atom) -> float:
    """The least that the goal has at a bound on a symbol, of those where it seems to hold."""
    sizes, side = [math.inf], task.samples.guess(slope(task.core, v))
    for bound in tightest(task, v, side)[:3] if side else ():
        if symbols_in(bound.t) and not task.samples.at({v: bound.t}).refutes(
            task.core, NOT_NEGATIVE
        ):
            sizes.append(size_of(task.facts.core(task.facts.substituted(task.core, {v: bound.t}))))
    # What bounds it on the other side is of no use at the target.
    return min(sizes) * (1 + sum(bool(symbols_in(bound.t)) for bound in tightest(task, v, -side)))


def to_bound(task: Task) -> Offers:
    """Move a variable, or a parameter that a fact bounds, to one of its bounds."""
    symbols = [v for v in movable(task) if _is_tied(task, v)]
    if not task.variables and len(symbols) > 2:
        symbols.sort(key=lambda v: _size_at_bound(task, v))
    yield from _to_bound(task, symbols)


def to_range(task: Task) -> Offers:
    """Move a parameter to one of its bounds."""
    symbols = [
        v
        for v in _outside_kinks(task, symbols_in(task.core))
        if v not in task.variables and (task.variables or not _is_tied(task, v))
    ]
    tied = {v for core in task.cores if len(symbols_in(core.expr)) > 1 for v in core.expr.inside}
    yield from _to_bound(task, sorted(symbols, key=lambda v: v not in tied))


def zeros(task: Task, e: Expr, v: Atom) -> list[Expr]:
    """Where the factors of an expression vanish, as far as they can be solved for a symbol."""
    found = []
    for factor, k in e.powers.items():
        if k > 0 and v in factor.inside and task.facts.signs(factor.expr) & ZERO:
            solution = solve(task, Fact(factor.expr, ZERO), v)
            found += [solution.t] if solution else _zeros_of_quadratic(task, factor.expr, v)[::-1]
    return found


def _from_either_side(task: Task, f: Expr, v: Atom, t: Expr) -> Offers:
    start, rest = in_form(task, f)
    samples, cost = task.samples, 0.2 if v in task.variables else 0.6
    if side := task.guess(v.expr - t):
        plan = moved(task, start, v, t, side, samples)
        yield plan and (cost, rest.with_steps(plan))
        return
    if samples.at({v: t}).refutes(f, task.goal.signs):
        return
    signs, end = samples.signs(v.expr - t), task.facts.substituted(f, {v: t})
    starts = [start]
    if not task.facts.shows(end, task.goal.signs):  # then it is proven once, for both sides
        lemma, after = start.proving(end, task.goal.signs)
        starts.insert(0, after.with_steps(projected(task, lemma, v)))
    for start in starts:
        *_, above, below = start.apply(rules.split, v.expr - t, POSITIVE)
        plans = [
            moved(task, half, v, t, side, samples.taken(np.flatnonzero(signs == side)))
            for half, side in ((above, 1), (below, -1))
        ]
        if not all(plans):
            return
        yield cost, rest.with_steps(*filter(None, plans))
        cost *= 4


def to_point(task: Task) -> Offers:
    """Move a variable to the formula's value."""
    for v in (v for v in movable(task) if v in task.point):
        for f in _easiest_first(task, v):
            yield from _from_either_side(task, f, v, task.point[v])
            yield None


def to_stationary(task: Task) -> Offers:
    """Move a symbol to where the slope vanishes, or a logarithm; or see if a bound comes first."""
    splits = []
    for v in movable(task):
        for f in _easiest_first(task, v):
            targets = zeros(task, slope(f, v), v)
            for t, side in product(targets, (1, -1)):
                splits += [t - bound.t for bound in tightest(task, v, side)[:1]]
            for _, u in logarithms(task.core):
                targets += zeros(task, u - 1, v)
            for t in dict.fromkeys(targets):
                yield from _from_either_side(task, f, v, t)
            yield None
    for d in dict.fromkeys(splits if task.variables else ()):
        if not task.guess(d):
            yield 0.6, task.plan.then(rules.split, d, POSITIVE)


def _falling_multiple(task: Task, rise: Expr, v: Atom) -> Expr | None:
    """A positive multiple of a slope, that falls as a symbol grows."""
    core = task.facts.core(rise)
    for d in dict.fromkeys([core, rise, core / v.expr]):
        if not task.samples.refutes(d / rise, POSITIVE) and task.samples.guess(slope(d, v)) < 0:
            return d
    return None


def downhill(task: Task) -> Offers:
    """Between two bounds there is no minimum, since the slope changes its sign only downwards."""
    samples = task.samples
    for v in movable(task):
        ends = {side: bound for side in (1, -1) for bound in tightest(task, v, side)[:1]}
        zero = task.facts.algebra.zero
        is_positive = task.facts.shows(v.expr, POSITIVE) and not task.is_strict
        if is_positive and samples.at({v: zero}).vanishes(task.core):
            ends[1] = Solution(1, zero, POSITIVE, ())  # that end is plainer than any bound
        if len(ends) < 2 or any(
            samples.at({v: end.t}).refutes(task.core, task.goal.signs) for end in ends.values()
        ):
            continue
        if any(
            samples.refutes(side * (end.t - other.t), NOT_NEGATIVE)
            for side, end in ends.items()
            for other in tightest(task, v, side)
            if end.t
        ):
            continue
        for f in _easiest_first(task, v):
            yield None
            if d := _falling_multiple(task, slope(f, v), v):
                start, rest = in_form(task, f)
                *_, rising, falling = start.apply(rules.split, d, POSITIVE)
                for side, half in ((1, rising), (-1, falling)):
                    t, steps = ends[side].t, ends[side].steps
                    way = on_the_way(samples, v, t)
                    half, kept = kept_on_the_way(
                        task, follow(half, steps), v, t, side, way, side * d
                    )
                    rest = rest.with_steps(half.then(rules.move, v, t, side, tuple(kept), False))
                yield 0.25 if samples.guess(d) else 0.12, rest
                break
