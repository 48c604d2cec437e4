"""Tactics that give an atom a symbol of its own, so that it can be moved or solved for."""

import math
from contextlib import suppress
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from flint import fmpq

from eeopt.checker.formulas.signs import rules
from eeopt.checker.formulas.signs.expressions import Atom, Expr, Factor, in_order
from eeopt.checker.formulas.signs.facts import plus, range_in
from eeopt.checker.formulas.signs.functions import (
    NEGATIVE,
    NOT_NEGATIVE,
    NOT_ZERO,
    POSITIVE,
    ZERO,
    Fact,
    conditions,
    general_power,
)
from eeopt.formulas.signs.moves import tightest
from eeopt.formulas.signs.plans import Plan
from eeopt.formulas.signs.rewriting import follow
from eeopt.formulas.signs.sampling import is_in_box
from eeopt.formulas.signs.shapes import coefficients, size_of, symbols_in, terms_of
from eeopt.formulas.signs.task import Offers, Task

#: What is left of an expression's size if a new name is worth having.
_SHRUNK = 0.95


def _atoms(task: Task, plan: Plan) -> tuple[Atom, ...]:
    """Of the goal and of the facts, the innermost first."""
    expressions = (plan.goal.expr, *(row.expr for row in plan.goal.facts.rows))
    return in_order(frozenset[Atom]().union(*(e.inside for e in expressions)))[::-1]


def _limits(plan: Plan, value: Expr) -> list[tuple[int, Expr, int]]:
    """What is evident of an expression: each is a side, an end, and the signs of the distance."""
    algebra, found = value.algebra, []
    for side, end, rounding in zip(
        (1, -1), range_in(value, plan.facts.box), (ROUND_FLOOR, ROUND_CEILING), strict=True
    ):
        if 1e-200 < abs(x := float(end)) < 1e200:
            x = x if x.is_integer() and end == x else x - side * 1e-9 * abs(x)
            near = Context(4, rounding).create_decimal(x)
            found.append((side, algebra.of(fmpq(*near.as_integer_ratio())), NOT_NEGATIVE))
        for signs in (POSITIVE, NOT_NEGATIVE):
            if plan.facts.shows(side * value, signs):
                found.append((side, algebra.zero, signs))
                break
    return found


def _named(task: Task, plan: Plan, value: Expr) -> tuple[Plan, Expr]:
    """With a symbol that equals an expression, and has its limits."""
    u, limits = task.symbols.name_for(value), _limits(plan, value)
    plan = plan.then(rules.name, u, value)
    for side, end, signs in limits:
        if not plan.facts.shows(side * (u.expr - end), signs):
            equal = Fact(side * (u.expr - value), ZERO)
            plan = plan.having_sum(side * (u.expr - end), signs, [equal], signs)
    return plan, u.expr


def _beside_minus_one(task: Task, plan: Plan, atom: Atom, is_strict: bool) -> Plan:
    """Lambert's W is −1 only where its operand is least."""
    side = 1 if atom.kind == "lambertw" else -1
    distance = side * (atom.expr + 1)
    if plan.facts.shows(distance, POSITIVE):
        return plan
    if not is_strict or task.samples.refutes(distance, POSITIVE):
        return plan.then(rules.have, distance, NOT_NEGATIVE)
    lemma, rest = plan.proving(distance, POSITIVE)
    *_, at_the_end, _ = lemma.apply(rules.split, distance, ZERO)
    rows = at_the_end.goal.facts.rows  # of which some may be undefined there
    kept = [row for row in rows if not any(atom in e.inside for e, _ in conditions(row.expr))]
    return rest.with_steps(at_the_end.keeping(kept).then(rules.substitute, atom, -atom.algebra.one))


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


def _equal_by_name(plan: Plan, e: Expr, u: Expr, value: Expr) -> Plan:
    """With the lemma that e is zero, which it is once a name is replaced by its value."""
    lemma, rest = plan.proving(e, ZERO)
    return rest.with_steps(lemma.then(rules.substitute, u.atom, value))


def _solvable_for(plan: Plan, base: Expr, spared: set[Atom]) -> Factor | None:
    """A symbol that is a factor of a base, and stands nowhere else in it."""
    options = [
        factor
        for factor, k in base.powers.items()
        if factor.atom and not factor.atom.operands and abs(k) == 1
        if factor.atom not in plan.facts.whole
        and plan.facts.signs(factor.expr) & NOT_ZERO != NOT_ZERO
        if factor.atom not in (base / factor.expr**k).inside
    ]
    rows = plan.facts.rows
    return min(
        options,
        key=lambda f: (f.atom in spared, sum(f.atom in e.inside for e, _ in rows)),
        default=None,
    )


def _without_roots(task: Task, plan: Plan) -> Plan:
    """Name each root of a product. One factor is then a power of the name, over the others."""
    waiting, done = [*task.symbols.roots], set[Atom]()
    while True:
        atoms = _atoms(task, plan)
        if not waiting:
            own = (
                a
                for a in in_order(plan.goal.expr.inside)
                if a.kind == "^" and a.number.q <= 6 and a.operands[0].atom
            )
            if not (atom := next((a for a in own if a not in done), None)):
                return plan
            done.add(atom)
            degree = math.lcm(
                *(int(a.number.q) for a in atoms if a.kind == "^" and a.operands == atom.operands)
            )
            waiting.append((atom.operands[0], atom.algebra.of(fmpq(1, degree))))
        base, exponent = waiting.pop(0)
        spared = {atom for other, _ in waiting for atom in other.inside} | exponent.inside
        signs = POSITIVE if exponent.powers or len(base.powers) > 1 else NOT_NEGATIVE
        if not plan.facts.shows(base, signs):
            continue
        value = general_power(base, exponent, plan.facts.signs)
        is_used = any(
            a.is_power and symbols_in(a.expr) and any(a.operands == b.operands for b in atoms)
            for a in value.atoms
        )
        factor = _solvable_for(plan, base, spared) if is_used else None
        if factor is None or factor.atom is None or factor.atom in exponent.inside:
            continue
        plan, u = _named(task, plan, value)
        k = base.powers[factor]
        solution = (general_power(u, exponent**-1, plan.facts.signs) * factor.expr**k / base) ** k
        plan = _equal_by_name(plan, factor.expr - solution, u, value)
        waiting = [
            (plan.facts.substituted(other, {factor.atom: solution}), y) for other, y in waiting
        ]
        plan = plan.then(rules.substitute, factor.atom, solution)


def _without_divisors(task: Task, plan: Plan) -> Plan:
    """Name a sum of parameters that divides, in place of one of those, if all then gets smaller."""
    for d in (d for d in task.symbols.differences if len(symbols_in(d)) > 1):
        parts = [plan.goal.expr, *(row.expr for row in plan.goal.facts.rows if not is_in_box(row))]
        divides = any(e.powers.get(factor, 0) < 0 for e in parts for factor in d.powers)
        if not divides or task.variables_in(d) or plan.facts.signs(d) not in (POSITIVE, NEGATIVE):
            continue
        d, options = d * task.guess(d), []
        u = task.symbols.name_for(d).expr
        for v in (v for v in d.atoms if not v.operands and v not in plan.facts.whole):
            found = coefficients(d, v)
            if found.keys() == {0, 1} and not found[1].powers and v not in found[0].inside:
                value = (u - found[0]) / found[1]
                size = sum(size_of(plan.facts.substituted(e, {v: value})) for e in parts)
                options.append((size, v, value))
        if not options:
            continue
        size, v, value = min(options, key=lambda option: option[0])
        if size < _SHRUNK * sum(map(size_of, parts)):
            plan = _equal_by_name(_named(task, plan, d)[0], v.expr - value, u, d)
            plan = plan.then(rules.substitute, v, value)
    return plan


def _without_lamberts(task: Task, plan: Plan, is_strict: bool) -> Plan:
    done = set[Atom]()
    while atom := next((a for a in _atoms(task, plan) if a not in done and a.operands), None):
        done.add(atom)
        if atom.kind in ("lambertw", "lambertw_lower"):
            plan = plan.then(rules.define, atom)
            plan = _beside_minus_one(task, plan, atom, is_strict)
            plan, u = _named(task, plan, atom.expr)
            plan = plan.then(rules.substitute, atom, u)
        elif atom.kind in ("sin", "cos") and symbols_in(atom.expr):
            plan = plan.then(rules.define, atom)
    return plan


def prepare(task: Task) -> Offers:
    """Name divisors, roots and each W, so that the facts on the parameters have few functions."""
    plan = _without_roots(task, _without_divisors(task, task.plan))
    for is_strict in (True, False):
        yield 0.01, _without_lamberts(task, plan, is_strict)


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
            root = atom.algebra.raised("^", base, fmpq(1, n))
            plan, u = _named(task, task.plan, root)
            plan = _equal_by_name(plan, base - u**n, u, root)
            for k in range(n - 1, 0, -1):
                if (power := root**k).atom in _atoms(task, plan):
                    plan = _equal_by_name(plan, power - u**k, u, root) if k > 1 else plan
                    plan = plan.then(rules.substitute, power.atom, u**k)
            yield 0.6, plan
            return


def name_product(task: Task) -> Offers:
    """In log(a + b), name the product of variables in a/b. Then the logarithm has only one."""
    for atom in (atom for atom in task.core.atoms if atom.kind == "log"):
        parts = dict.fromkeys(map(task.in_variables, terms_of(atom.operands[0])))
        if len(parts) != 2:
            continue
        first, second = parts
        own = (product := first / second).powers
        is_plain = (f.atom in task.variables and task.facts.signs(f.expr) == POSITIVE for f in own)
        if len(own) < 2 or not all(is_plain):
            continue
        for f, k in own.items():
            if abs(k) == 1 and f.atom not in task.facts.whole:
                plan, u = _named(task, task.plan, product)
                value = (u * f.expr**k / product) ** k
                plan = _equal_by_name(plan, f.expr - value, u, product)
                yield 0.15, plan.then(rules.substitute, f.atom, value)
                return


def epigraph(task: Task) -> Offers:
    """A maximum over the competitor becomes a variable, which is at least each operand."""
    plan = task.plan
    while atom := next(
        (a for a in _atoms(task, plan)[::-1] if a.kind == "max" and task.variables_in(a.expr)), None
    ):
        plan, u = _named(task, plan.then(rules.define, atom), atom.expr)
        plan = plan.then(rules.substitute, atom, u)
    yield 0.15, plan
