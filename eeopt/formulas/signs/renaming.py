"""Tactics that give an atom a symbol of its own, so that it can be moved or solved for."""

from contextlib import suppress
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from flint import fmpq

from eeopt.checker.formulas.signs import rules
from eeopt.checker.formulas.signs.expressions import Atom, Expr, in_order
from eeopt.checker.formulas.signs.facts import plus, range_in
from eeopt.checker.formulas.signs.functions import (
    NOT_NEGATIVE,
    POSITIVE,
    ZERO,
    Fact,
)
from eeopt.formulas.signs.algebraic import with_rewritten_facts
from eeopt.formulas.signs.moves import tightest
from eeopt.formulas.signs.plans import Plan
from eeopt.formulas.signs.rewriting import follow
from eeopt.formulas.signs.sampling import symbols_in
from eeopt.formulas.signs.search import Offers, Task


def _atoms(task: Task, plan: Plan) -> tuple[Atom, ...]:
    """Of the goal and of the facts, the innermost first."""
    expressions = (plan.goal.expr, *(row.expr for row in plan.goal.facts.rows))
    return in_order(frozenset[Atom]().union(*(e.inside for e in expressions)))[::-1]


def _limits(plan: Plan, atom: Atom) -> list[tuple[int, Expr, int]]:
    """What is evident of an atom: each is a side, an end, and the signs of the distance."""
    algebra, found = atom.algebra, []
    for side, end, rounding in zip(
        (1, -1), range_in(atom.expr, plan.facts.box), (ROUND_FLOOR, ROUND_CEILING), strict=True
    ):
        if 1e-200 < abs(x := float(end)) < 1e200:
            x = x if x.is_integer() and end == x else x - side * 1e-9 * abs(x)
            near = Context(4, rounding).create_decimal(x)
            found.append((side, algebra.of(fmpq(*near.as_integer_ratio())), NOT_NEGATIVE))
        for signs in (POSITIVE, NOT_NEGATIVE):
            if plan.facts.shows(side * atom.expr, signs):
                found.append((side, algebra.zero, signs))
                break
    return found


def _named(task: Task, plan: Plan, atom: Atom) -> tuple[Plan, Expr]:
    """With a symbol that equals an atom, and has its limits."""
    u, limits = task.search.name_for(atom.expr), _limits(plan, atom)
    plan = plan.then(rules.name, u, atom.expr)
    for side, end, signs in limits:
        if not plan.facts.shows(side * (u.expr - end), signs):
            equal = Fact(side * (u.expr - atom.expr), ZERO)
            plan = plan.having_sum(side * (u.expr - end), signs, [equal], signs)
    return plan, u.expr


def _strictly_inside(task: Task, plan: Plan, atom: Atom) -> Plan:
    """Lambert's W is −1 only where its operand is least."""
    side = 1 if atom.kind == "lambertw" else -1
    distance = side * (atom.expr + 1)
    if plan.facts.shows(distance, POSITIVE) or task.samples.refutes(distance, POSITIVE):
        return plan
    lemma, rest = plan.proving(distance, POSITIVE)
    *_, at_the_end, _ = lemma.apply(rules.split, distance, ZERO)
    return rest.with_steps(at_the_end.then(rules.substitute, atom, -atom.algebra.one))


def _by_a_bound(task: Task, plan: Plan, v: Atom, side: int) -> Plan:
    for bound in tightest(task, v, side):
        for signs in (POSITIVE, NOT_NEGATIVE):
            total = plus(signs, bound.signs)
            if task.facts.shows(side * bound.t, signs) and not plan.facts.shows(
                side * v.expr, total
            ):
                distance = Fact(side * (v.expr - bound.t), bound.signs)
                plan = follow(plan, bound.steps).having_sum(side * v.expr, total, [distance], signs)
    return plan


def _by_its_zero(plan: Plan, v: Atom) -> Plan:
    lemma, rest = plan.proving(v.expr, POSITIVE)
    *_, at_zero, _ = lemma.apply(rules.split, v.expr, ZERO)
    with suppress(ArithmeticError):
        if (at_zero := at_zero.then(rules.substitute, v, v.algebra.zero)).goal.is_evident:
            return rest.with_steps(at_zero)
    return plan


def signs_of_symbols(task: Task) -> Offers:
    """A symbol has the sign of a bound on it. Or it is not zero, as a fact fails there at sight."""
    plan = task.plan
    for v in (atom for atom in _atoms(task, plan) if not atom.operands):
        side = task.guess(v.expr)
        if side and plan.facts.signs(side * v.expr) != POSITIVE:
            is_nonzero = task.samples.column(v).all()
            if is_nonzero and plan.facts.signs(v.expr) == NOT_NEGATIVE:
                plan = _by_its_zero(plan, v)
            if not plan.facts.shows(side * v.expr, POSITIVE if is_nonzero else NOT_NEGATIVE):
                plan = _by_a_bound(task, plan, v, side)
    yield 0.01, plan


def prepare(task: Task) -> Offers:
    """Name each W, and each root of a symbol, whose power then takes that symbol's place."""
    plan, done = with_rewritten_facts(task, task.plan), set[Atom]()
    while atom := next((a for a in _atoms(task, plan) if a not in done and a.operands), None):
        done.add(atom)
        base = atom.operands[0].atom
        if atom.kind in ("lambertw", "lambertw_lower"):
            plan, u = _named(
                task, _strictly_inside(task, plan.then(rules.define, atom), atom), atom
            )
            plan = plan.then(rules.substitute, atom, u)
        elif atom.kind in ("sin", "cos") and symbols_in(atom.expr):
            plan = plan.then(rules.define, atom)
        elif (
            atom.kind == "^"
            and atom.number.q <= 6
            and base
            and not base.operands
            and base not in plan.facts.whole
        ):
            n = int(atom.number.q)
            root = atom.algebra.atom("^", atom.operands, fmpq(1, n))
            plan, u = _named(task, plan, root)
            below = atom.algebra.total(u**k * root.expr ** (n - 1 - k) for k in range(n))
            equal = Fact((root.expr - u) * below, ZERO)
            plan = plan.having_sum(base.expr - u**n, ZERO, [equal], ZERO)
            plan = plan.then(rules.substitute, base, u**n)
    yield 0.01, plan


def name_root(task: Task) -> Offers:
    """Name a root of a sum of parameters. Its equation can then be solved for one of them."""
    for atom in in_order(task.core.inside)[::-1]:
        if (
            atom.kind == "^"
            and atom.number.q <= 4
            and symbols_in(atom.expr)
            and not task.variables_in(atom.expr)
        ):
            n, base = int(atom.number.q), atom.operands[0]
            root = atom.algebra.atom("^", (base,), fmpq(1, n))
            plan, u = _named(task, task.plan, root)
            below = atom.algebra.total(u**k * root.expr ** (n - 1 - k) for k in range(n))
            plan = plan.having_sum(base - u**n, ZERO, [Fact((root.expr - u) * below, ZERO)], ZERO)
            for k in range(1, n):
                power = atom.algebra.atom("^", (base,), fmpq(k, n))
                if k > 1 and power in _atoms(task, plan):
                    lower = atom.algebra.total(u**j * root.expr ** (k - 1 - j) for j in range(k))
                    plan = plan.having_sum(
                        power.expr - u**k, ZERO, [Fact((root.expr - u) * lower, ZERO)], ZERO
                    )
                    plan = plan.then(rules.substitute, power, u**k)
            yield 1.0, plan.then(rules.substitute, root, u)
            return


def epigraph(task: Task) -> Offers:
    """A maximum over the competitor becomes a variable, which is at least each operand."""
    plan = task.plan
    while atom := next(
        (a for a in _atoms(task, plan)[::-1] if a.kind == "max" and task.variables_in(a.expr)), None
    ):
        plan, u = _named(task, plan.then(rules.define, atom), atom)
        plan = plan.then(rules.substitute, atom, u)
    yield 0.15, plan
