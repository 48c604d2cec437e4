"""Tactics that eliminate the variables which a goal lacks."""

from collections.abc import Iterator

from eeopt.checker.formulas.signs import rules
from eeopt.checker.formulas.signs.expressions import Atom
from eeopt.formulas.signs.moves import bounds, kept_on_the_way, on_the_way, projected, tightest
from eeopt.formulas.signs.plans import Plan
from eeopt.formulas.signs.rewriting import follow
from eeopt.formulas.signs.task import Offers, Task

_MOST_VARIABLES, _MOST_PAIRS = 12, 12


def _spare_variables(task: Task) -> list[Atom]:
    found = dict.fromkeys(v for core in task.cores for v in task.variables_in(core.expr))
    return [v for v in found if v not in task.goal.expr.inside]


def _eased(task: Task, plan: Plan, v: Atom) -> Iterator[Plan]:
    """With a variable at a bound, on the way to which the facts that are not bounds still hold."""
    others = bounds(task, v)[1]
    for side in (1, -1) if others else ():
        for bound in tightest(task, v, side)[:2]:
            way = on_the_way(task.near, v, bound.t)
            if not any(way.refutes(*core) for core in others):
                start = follow(plan, bound.steps)
                start, kept = kept_on_the_way(task, start, v, bound.t, side, way)
                yield start.then(rules.move, v, bound.t, side, tuple(kept), False)


def project(task: Task) -> Offers:
    """Eliminate one as Fourier and Motzkin do, or else move it."""
    for v in _spare_variables(task):
        yield 1.0 if bounds(task, v)[1] else 0.3, projected(task, task.plan, v)
        for plan in _eased(task, task.plan, v):
            yield 0.25, plan


def _pairs(task: Task, v: Atom) -> int:
    """How many facts would take a variable's place. One that must be moved comes last."""
    if bounds(task, v)[1]:
        return _MOST_PAIRS
    return len(tightest(task, v, 1)) * len(tightest(task, v, -1))


def without_variables(task: Task) -> Plan:
    """With what the facts ask of the parameters, in their place. Some of that may be lost."""
    plan = task.plan
    while 0 < len(variables := _spare_variables(task)) <= _MOST_VARIABLES:
        v = min(variables, key=lambda v: _pairs(task, v))
        if _pairs(task, v) > _MOST_PAIRS:
            break
        plan = next(_eased(task, plan, v), None) or projected(task, plan, v)
        task = task.restated(plan)
    return plan


def project_all(task: Task) -> Offers:
    if not task.variables:
        plan = without_variables(task)
        yield 0.05 if plan.goal.is_evident else 1.0, plan
