"""Tactics of algebra: factors, monotone functions, tangents, and division by a fact."""

from collections.abc import Iterator
from itertools import islice

from eeopt.checker.formulas.signs import rules
from eeopt.checker.formulas.signs.expressions import Atom, Expr
from eeopt.checker.formulas.signs.functions import (
    DIRECTIONS,
    NOT_NEGATIVE,
    NOT_ZERO,
    POSITIVE,
    ZERO,
    Fact,
    log,
)
from eeopt.formulas.signs.plans import Plan
from eeopt.formulas.signs.rewriting import Solution, follow, is_of_powers, rewritings, solve
from eeopt.formulas.signs.sampling import is_in_box
from eeopt.formulas.signs.shapes import (
    coefficients,
    divisions,
    logarithms,
    size_of,
    symbols_in,
    terms_of,
    two_sides,
)
from eeopt.formulas.signs.task import Offers, Task


def orient(task: Task) -> Offers:
    """Reduce a goal that is an equation, or that only excludes zero, to inequalities."""
    e, plan = task.core, task.plan
    if task.goal.signs == ZERO:
        for factor in (f for f in e.powers if task.samples.vanishes(f.expr)):
            yield 0.5, plan.having(factor.expr, NOT_NEGATIVE).having(-factor.expr, NOT_NEGATIVE)
        yield 1.0, plan.having(e, NOT_NEGATIVE).having(-e, NOT_NEGATIVE)
        return
    for factor in e.powers:
        side = task.guess(factor.expr)
        plan = plan.having(*((side * factor.expr, POSITIVE) if side else (factor.expr, NOT_ZERO)))
    yield 0.2, plan
    yield 1.0, task.plan.then(rules.split, e, ZERO)


def factors(task: Task) -> Offers:
    """Each factor has its own sign, or else one is split. The largest is left to the goal."""
    parts = sorted((factor.expr for factor in task.core.powers), key=size_of)
    if len(parts) < 2:
        return
    sides = {e: task.guess(e) for e in parts}
    strict = [
        e for e, side in sides.items() if side and not task.samples.refutes(side * e, POSITIVE)
    ]
    lesser = task.plan
    for e in (e for e in strict if e is not parts[-1] and not task.is_tight(e)):
        if not all(sides.values()) or not task.facts.signs(e) & ZERO or task.is_strict:
            lesser = lesser.having(sides[e] * e, POSITIVE)
    yield 0.04, lesser
    if all(sides.values()):
        plan = task.plan
        for e, side in sides.items():
            plan = plan.having(side * e, task.goal.signs)
        yield 0.05, plan
    else:
        yield 0.4, task.plan.then(rules.split, next(e for e in parts if not sides[e]), POSITIVE)


def _evident_terms(task: Task, e: Expr, depth: int) -> list[Expr] | None:
    """Terms that add up to e, of which none is negative at sight."""
    if task.facts.shows(e, NOT_NEGATIVE):
        return [e]
    for terms in _groupings(task, e) if depth else ():
        found = [_evident_terms(task, term, depth - 1) for term in terms]
        return None if None in found else [term for own in found for term in own or ()]
    return None


def _groupings(task: Task, e: Expr) -> Iterator[list[Expr]]:
    """Its terms by the powers of one atom, if none seems negative. Functions come first."""
    atoms = task.facts.core(e).atoms
    ordered = sorted(atoms, key=lambda atom: not (atom.operands and symbols_in(atom.expr)))
    if sum(atom.kind == "log" for atom in atoms) > 3:  # they are the parts of one
        ordered.sort(key=lambda atom: atom.kind == "log")
    for atom in ordered[:12]:
        terms = [c * atom.expr**k for k, c in coefficients(e, atom).items()]
        if len(terms) > 1 and not any(task.samples.refutes(term, NOT_NEGATIVE) for term in terms):
            yield terms


def by_terms(task: Task) -> Offers:
    """A sum that was multiplied out is taken apart again, and each term is factored."""
    e = task.core
    for terms in islice(_groupings(task, e), 2 if size_of(e) < 300 else 0):
        terms = _evident_terms(task, e, 3) or terms
        facts = [Fact(term, NOT_NEGATIVE) for term in terms]
        if task.is_strict:
            sure = (i for i, term in enumerate(terms) if not task.samples.refutes(term, POSITIVE))
            i = min(sure, key=lambda i: not task.facts.shows(terms[i], POSITIVE), default=None)
            if i is None:
                return
            facts[i] = Fact(terms[i], POSITIVE)
        yield 0.1, task.plan.having_sum(e, task.goal.signs, facts, ZERO)


def _nesting(e: Expr) -> tuple[int, int]:
    """How deep its functions of symbols are nested, and how many there are."""
    depths = [atom.depth for atom in e.atoms if atom.operands and symbols_in(atom.expr)]
    return max(depths, default=0), len(depths)


def is_one_function(task: Task) -> bool:
    """One of all the variables together hides how they bear on each other."""
    functions = [atom for atom in task.core.atoms if task.variables_in(atom.expr)]
    return len(functions) == 1 and len(task.variables) > 1


def rewrite(task: Task) -> Offers:
    """Apply exp, log or a power to both sides, or take a monotone function from both."""
    e, signs = task.core, task.goal.signs
    for f, x, y, scale in rewritings(task, e) if len(e.powers) == 1 else ():
        domain, image = rules.compared(task.facts, f, x, y)
        if broken := [fact for fact in domain if task.samples.refutes(*fact)]:
            if not task.guess(broken[0].expr):
                yield 0.7, task.plan.then(rules.split, broken[0].expr, POSITIVE)
            continue
        plan = task.plan.having(scale, POSITIVE).then(rules.monotone, f, x, y, signs, True)
        growth = size_of(task.facts.knowing(domain).core(image)) / size_of(e)
        is_rid = _nesting(image) <= _nesting(e)
        if is_one_function(task):
            yield 0.04, plan
        elif f == "log" and is_of_powers(e, image):
            yield 0.1, plan
        else:
            yield (0.3 if growth <= 2 else 0.7) * (1 if is_rid else 4), plan
    for atom, x, y in two_sides(e):
        other = (y * atom.expr / x).atom or (x * atom.expr / y).atom if y else None
        if DIRECTIONS.get(atom.kind) and atom.kind != "log" and other and other.kind == atom.kind:
            side = task.guess(scale := x / atom.expr) * DIRECTIONS[atom.kind]
            if side and other is not atom:
                operands = (atom.operands[0], other.operands[0])[::side]
                plan = task.plan.having(scale * task.guess(scale), POSITIVE)
                yield 0.3, plan.then(rules.monotone, atom.kind, *operands, signs, False)


def _rewritten(task: Task, plan: Plan, fact: Fact, rounds: int) -> Plan:
    """With what monotone functions make of a fact, as far as they rid it of others."""
    if not rounds or len(fact.expr.powers) != 1:
        return plan
    for f, x, y, scale in rewritings(task, fact.expr):
        domain, image = rules.compared(plan.facts, f, x, y)
        if f == "log" and len(terms_of(fact.expr)) > 2 and not is_of_powers(fact.expr, image):
            continue
        if f == "exp" and is_of_powers(image, fact.expr):
            continue
        known = plan.facts.knowing(domain)
        if any(task.samples.refutes(*condition) for condition in domain) or size_of(image) > 150:
            continue
        # One side is at least the other, so it is positive if that is.
        is_plain = all(plan.facts.shows(*condition) for condition in domain if condition.expr is y)
        if is_plain and not known.shows(image, fact.signs):
            for e, signs in (condition for condition in domain if not plan.facts.shows(*condition)):
                plan = plan.having_sum(e, signs, [Fact(x - y, fact.signs)], signs)
            plan = plan.having(scale, POSITIVE).then(rules.monotone, f, x, y, fact.signs, False)
            return _rewritten(task, plan, Fact(known.core(image), fact.signs), rounds - 1)
    return plan


def rewrite_conditions(task: Task) -> Offers:
    """Those on the parameters. One on a variable is rewritten when it is solved for that."""
    plan = task.plan
    for core in task.cores:
        plan = plan if task.variables_in(core.expr) else _rewritten(task, plan, core, 2)
    yield 0.01, plan


def rewrite_facts(task: Task) -> Offers:
    plan = task.plan
    for core in task.cores:
        plan = _rewritten(task, plan, core, 2)
    yield 0.3, plan


def with_tangents(task: Task, plan: Plan, bounds: list[tuple[Expr, Expr]]) -> Plan:
    """Take weight·(u − 1 − log u) from the goal's core, for some pairs of a weight and a u."""
    for weight, u in bounds:
        plan = plan.having(weight, NOT_NEGATIVE).then(rules.tangent, u)
    terms = [Fact(w * (u - 1 - log(u, plan.facts.signs)), NOT_NEGATIVE) for w, u in bounds]
    signs_of_rest = task.goal.signs
    rest = task.core - task.facts.algebra.total(term.expr for term in terms)
    if task.is_strict and task.samples.refutes(rest, POSITIVE):
        plan = task.plan.having(bounds[0][1] - 1, NOT_ZERO).then(rules.tangent, bounds[0][1])
        terms, signs_of_rest = [terms[0]._replace(signs=POSITIVE)], NOT_NEGATIVE
    return plan.having_sum(task.core, task.goal.signs, terms, signs_of_rest)


def tangents(task: Task) -> Offers:
    """1 − 1/u ≤ log u ≤ u − 1, exp u ≥ 1 + u; or a logarithm with a sign is dropped."""
    e = task.core
    for a, u in logarithms(e):
        if side := task.guess(a):
            yield 0.5, with_tangents(task, task.plan, [(side * a, u**-side)])
            term = Fact(a * log(u, task.facts.signs), NOT_NEGATIVE)
            if term.expr is not e and not task.samples.refutes(*term):
                yield 0.7, task.plan.having_sum(e, task.goal.signs, [term], task.goal.signs)
    for atom in (atom for atom in e.atoms if atom.kind == "exp" and symbols_in(atom.expr)):
        found = coefficients(e, atom)
        if found.keys() == {0, 1} and task.guess(found[1]) > 0:
            yield 0.7, with_tangents(task, task.plan, [(found[1], atom.expr)])
        if found.keys() == {0, 1} and task.guess(found[0]) > 0:
            yield 0.7, with_tangents(task, task.plan, [(found[0] * atom.expr, atom.expr**-1)])


def by_one_fact(task: Task) -> Offers:
    """x ≥ z, since x ≥ y is stated and y ≥ z is evident."""
    e, signs, samples = task.goal.expr, task.goal.signs, task.samples
    if signs not in (POSITIVE, NOT_NEGATIVE) or not samples.size or size_of(e) > 100:
        return
    values = samples.numbers(e)
    for row in (row for row in reversed(task.rows) if not is_in_box(row)):
        if (values >= samples.numbers(row.expr) - 1e-9 * abs(values)).all():
            of_rest = NOT_NEGATIVE if row.signs == POSITIVE else signs
            if task.facts.shows(e - row.expr, of_rest):
                yield 0.01, task.plan.then(rules.add, (row,), of_rest)


def divide(task: Task) -> Offers:
    """The goal is a multiple of a fact, and a remainder."""
    e, facts, refutes, offers = task.core, task.facts, task.samples.refutes, []
    for a, signs in (*reversed(task.cores), *task.differences):
        if signs == ZERO or size_of(a) * size_of(e) > 6000 or a.inside.isdisjoint(e.atoms):
            continue
        for quotient, rest in divisions(e, a):
            if refutes(rest, NOT_NEGATIVE) or refutes(quotient, NOT_NEGATIVE):
                continue
            of_quotient, of_rest = NOT_NEGATIVE, task.goal.signs
            may_vanish = facts.signs(rest) in (ZERO, NOT_NEGATIVE) or refutes(rest, POSITIVE)
            if task.is_strict and signs == POSITIVE and may_vanish:
                of_quotient, of_rest = POSITIVE, NOT_NEGATIVE
            plan = task.plan.having(quotient, of_quotient)
            plan = plan.having_sum(e, task.goal.signs, [Fact(quotient * a, of_quotient)], of_rest)
            parts = Fact(quotient, of_quotient), Fact(rest, of_rest)
            left = sum(size_of(facts.core(part.expr)) for part in parts if not facts.shows(*part))
            offers.append((left / size_of(e) + is_in_box(Fact(a, signs)), plan))
            yield None if left else (0.1, plan)
    for growth, plan in sorted(offers, key=lambda offer: offer[0])[:5]:
        yield 0.3 + growth / 4, plan


def reduce_by_equation(task: Task) -> Offers:
    """Take a multiple of an equation from the goal."""
    e, signs, offers = task.core, task.goal.signs, []
    for a in (a for a, own in task.cores if own == ZERO and len(a.powers) == 1):
        for quotient, rest in divisions(e, a) if size_of(a) * size_of(e) < 60_000 else ():
            plan = task.plan.having_sum(e, signs, [Fact(quotient * a, ZERO)], signs)
            if task.facts.shows(rest, signs):
                yield 0.01, plan
            offers.append((size_of(task.facts.core(rest)) / size_of(e), plan))
    above = task.parent
    may_undo = above and above.samples is task.samples and above.goal.expr.inside <= e.inside
    for growth, plan in sorted(offers, key=lambda offer: offer[0])[:3]:
        if growth < 1 or not may_undo:
            yield 0.2 if growth < 0.7 else 0.6, plan


def _awkwardness(task: Task, v: Atom, solution: Solution) -> tuple[bool, int]:
    """Worst is to lose the knowledge that a symbol is an integer."""
    is_lost = v in task.facts.whole and bool(solution.t.powers)
    return is_lost, len(solution.steps) + size_of(solution.t)


def _eliminations(task: Task, of_variables: bool) -> Offers:
    for core in (core for core in task.cores if core.signs == ZERO):
        variables = task.variables_in(core.expr)
        if bool(variables) != of_variables:
            continue
        if len(core.expr.powers) > 1:
            yield 0.4, task.plan.then(rules.split, next(iter(core.expr.powers)).expr, ZERO)
            continue
        symbols = variables or symbols_in(core.expr)
        # A goal in one variable may well do without the equation.
        detour = 5 if len(task.variables) == 1 and len(variables) > 2 else 1
        solved = [(v, solution) for v in symbols if (solution := solve(task, core, v))]
        solved.sort(key=lambda pair: _awkwardness(task, *pair))
        for rank, (v, solution) in enumerate(solved[: 2 if of_variables else 4]):
            plan = follow(task.plan, solution.steps).then(rules.substitute, v, solution.t)
            is_plain = of_variables or size_of(solution.t) <= 3
            yield (0.03 if is_plain else 0.7) * (1 + 4 * rank * of_variables) * detour, plan


def eliminate_variable(task: Task) -> Offers:
    """Solve an equation for one of the competitor's variables, and substitute."""
    yield from _eliminations(task, True)


def eliminate_parameter(task: Task) -> Offers:
    """Do so for a parameter. Then a root, say, is a free symbol, and the parameter follows it."""
    yield from _eliminations(task, False)
