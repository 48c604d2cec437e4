"""Apply monotone functions to both sides of an inequality, and so solve it for a symbol."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from flint import fmpq

from eeopt.checker.formulas.signs import rules
from eeopt.checker.formulas.signs.expressions import Atom, Expr
from eeopt.checker.formulas.signs.functions import (
    POSITIVE,
    Fact,
    log,
)
from eeopt.formulas.signs.plans import Plan
from eeopt.formulas.signs.shapes import (
    coefficients,
    logarithms,
    size_of,
    symbols_in,
    terms_of,
    two_sides,
)
from eeopt.formulas.signs.task import Task

_INVERSES = {"log": "exp", "exp": "log", "erfc": "erfcinv", "erfcinv": "erfc"}
_MOST_STEPS = 4


class Rewriting(NamedTuple):
    """An expression is (x − y)·`scale`, for a positive scale. So it has the sign of f(x) − f(y)."""

    f: str | fmpq
    x: Expr
    y: Expr
    scale: Expr


def rewritings(task: Task, e: Expr) -> Iterator[Rewriting]:
    """Those that take away some logarithms, an exponential, a root or another function."""
    algebra = e.algebra
    for coefficient, u in logarithms(e):
        rest = e / coefficient - log(u, task.facts.signs)
        is_plain = size_of(rest) < 8 and not any(
            atom.kind == "exp" and symbols_in(atom.expr) for atom in rest.atoms
        )
        if is_plain and (side := task.guess(coefficient)):
            yield Rewriting("exp", e / (side * coefficient), algebra.zero, side * coefficient)
    for atom, x, y in two_sides(e):
        if not atom.operands or atom.kind == "log":
            continue
        x, y = (x, y) if task.guess(x) > 0 else (-y, -x)
        if atom.kind == "exp" or (atom.kind == "^" and atom.number.q > 6):
            if task.guess(y) >= 0:
                yield Rewriting("log", x, y, algebra.one)
        elif atom.kind == "^" and size_of(e) ** atom.number.q < 20_000:
            roots = (own.number.q for own in e.atoms if own.kind == "^")
            degree = math.lcm(*map(int, roots)) if len(terms_of(e)) == 2 else atom.number.q
            yield Rewriting(fmpq(degree), x, y, algebra.one)


def is_of_powers(e: Expr, image: Expr) -> bool:
    """Whether logarithms have turned powers with symbols as exponents into a plain sum."""
    has_power = any(
        atom.kind == "log" and symbols_in(atom.expr)
        for outer in e.atoms
        if outer.kind == "exp"
        for atom in outer.inside
    )
    return has_power and not any(atom.is_power and symbols_in(atom.expr) for atom in image.inside)


def is_in_domain(task: Task, rewriting: Rewriting) -> bool:
    domain, _ = rules.compared(task.facts, *rewriting[:3])
    return not any(task.samples.refutes(*fact) for fact in domain)


class Solution(NamedTuple):
    """A fact says that side·(v − t) has some signs, once the plan has been followed."""

    side: int
    t: Expr
    signs: int
    #: Each is a rule with its arguments.
    steps: tuple[tuple, ...]


def follow(plan: Plan, steps: tuple[tuple, ...]) -> Plan:
    for rule, *arguments in steps:
        plan = plan.having(*arguments) if rule is rules.have else plan.then(rule, *arguments)
    return plan


def _undoing(task: Task, atom: Atom, k: int, value: Expr, side: int) -> Rewriting | None:
    """For side·(atom^k − value)."""
    x, y = (atom.expr**k, value)[::side]
    if k > 1:
        f: str | fmpq = fmpq(1, k)
    elif atom.kind == "^":
        f = 1 / atom.number
    elif atom.kind in _INVERSES:
        f = _INVERSES[atom.kind]
    else:
        return None
    return Rewriting(f, x, y, atom.algebra.one) if task.guess(atom.expr) > 0 or k == 1 else None


def solve(task: Task, core: Fact, v: Atom) -> Solution | None:
    """The signs of coefficients are guessed, and are left to the search as lemmas."""
    e, signs = core
    factor = max((f for f in e.powers if v in f.inside), key=lambda f: len(f.polynomial))
    others = [f.expr * task.guess(f.expr) for f in e.powers if f is not factor]
    if e.powers[factor] > 1 or any(not a or task.samples.refutes(a, POSITIVE) for a in others):
        return None
    steps = [(rules.have, other, POSITIVE) for other in others]
    with suppress(ArithmeticError):  # one such fact must not keep a tactic from the others
        oriented = factor.expr * task.guess(e / factor.expr)
        return _solve_factor(task, oriented, signs, v, steps, _MOST_STEPS)
    return None


def _solve_factor(
    task: Task, e: Expr, signs: int, v: Atom, steps: list[tuple], depth: int
) -> Solution | None:
    inner, options = [atom for atom in e.atoms if v in atom.inside], list[Rewriting]()
    if len(inner) == 1 and len((found := coefficients(e, inner[0])).keys() - {0}) == 1:
        (atom,), k = inner, max(found)
        if not (side := task.guess(found[k])) or task.samples.refutes(side * found[k], POSITIVE):
            return None
        value, steps = (
            -found.get(0, e.algebra.zero) / found[k],
            [*steps, (rules.have, side * found[k], POSITIVE)],
        )
        if atom is v and k == 1:
            return Solution(side, value, signs, tuple(steps))
        options = [rewriting] if (rewriting := _undoing(task, atom, k, value, side)) else []
    elif len(inner) > 1:
        options = [*rewritings(task, e)]
    for rewriting in options if depth else ():
        if is_in_domain(task, rewriting):
            domain, image = rules.compared(task.facts, *rewriting[:3])
            more = [
                *steps,
                (rules.have, rewriting.scale, POSITIVE),
                (rules.monotone, *rewriting[:3], signs, False),
            ]
            core = task.facts.knowing(domain).core(image)
            mine = [f for f in core.powers if v in f.inside]
            if len(core.powers) == len(mine) == 1 and (
                solution := _solve_factor(task, core, signs, v, more, depth - 1)
            ):
                return solution
    return None
