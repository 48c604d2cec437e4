"""Best-first search over the plans that tactics offer.

Each step goes down to the offer that has wasted the least work, for its cost, and asks a tactic
there for one more. Work is counted in what is built, and not in seconds, so that a run repeats.
"""

import math
import os
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from eeopt.checker import Refused
from eeopt.checker.formulas.signs import rules
from eeopt.checker.formulas.signs.expressions import Algebra, Atom, Expr
from eeopt.checker.formulas.signs.facts import Facts
from eeopt.checker.formulas.signs.functions import ANY, NOT_NEGATIVE, NOT_ZERO, POSITIVE, ZERO, Fact
from eeopt.checker.formulas.signs.rules import Goal
from eeopt.formulas.signs.plans import Plan, Step
from eeopt.formulas.signs.samples import Samples
from eeopt.formulas.signs.sampling import Breeder, oriented, symbols_in
from eeopt.support.units import Array

#: The formula's value of each of the model's variables.
Point = Mapping[Atom, Expr]
#: A plan with its cost. A tactic may also yield None, so that the search can turn elsewhere.
Offers = Iterator[tuple[float, Plan] | None]
Tactic = Callable[["Task"], Offers]
#: The work that every choice is charged at first, and at which a cheap one has lost half its lead.
_ENTRY, _PATIENCE = 1000, float(os.environ.get("PAT", 40_000))
_USUAL_COST, _SURE_COST = 0.2, 0.02
#: The rules after which a goal is no more doubtful than before.
_EQUIVALENT = (
    rules.have,
    rules.split,
    rules.whole,
    rules.name,
    rules.substitute,
    rules.monotone,
    rules.define,
    rules.reorder,
)
#: The rules that only add what follows from the facts.
_CONSERVATIVE = (
    rules.have,
    rules.add,
    rules.monotone,
    rules.tangent,
    rules.define,
    rules.reorder,
    rules.name,
    rules.substitute,
)
DEPTH, RANK, GEN, OWN, PROG, GROW = (
    float(os.environ.get(k, x))
    for k, x in dict(DEPTH=1.1, RANK=0.5, GEN=1, OWN=0.5, PROG=0.5, GROW=2).items()
)
_MOST_TERMS, _MOST_DEPTH, _FIRST_NAME = 1500, 40, 1_000_000


def size_of(e: Expr) -> int:
    return 1 + sum(len(factor.polynomial) for factor in e.powers)


class Population(NamedTuple):
    """The points that meet some facts; or if there are none, some that are near, and why not."""

    samples: Samples
    near: Samples
    obstacles: list[Fact]


class Offer(NamedTuple):
    cost: float
    plan: Plan
    #: The goals that it leaves open.
    tasks: list["Task"]
    tactic: str


@dataclass(eq=False)
class Task:
    """A goal, with what steers its search and what that has done."""

    search: "Search"
    goal: Goal
    given_point: Point
    parent: "Task | None"
    offers: list[Offer] = field(default_factory=list)
    #: Its tactics, while they have more to offer.
    source: Iterator[Offer | None] | None = None
    #: The work on all that is below it, and on its own tactics.
    spent: int = 0
    own: int = 0
    is_dead: bool = False
    #: The work after which a counterexample is sought.
    suspicion: int = 6000
    #: Of the cheapest choice at it or below it.
    price: float = _ENTRY
    #: What tactics have worked out for each symbol.
    bounds: dict[Atom, Any] = field(default_factory=dict)

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.goal)

    @property
    def facts(self) -> Facts:
        return self.goal.given

    @cached_property
    def core(self) -> Expr:
        return self.facts.core(self.goal.expr)

    @property
    def is_near_root(self) -> bool:
        """Whether it is a goal that was set, with no more done than to restate its facts."""
        above = self.parent
        return above is None or (
            above.is_near_root
            and (
                above.parent is None
                or above.samples is self.samples
                and above.goal.expr is self.goal.expr
            )
        )

    @cached_property
    def difficulty(self) -> float:
        functions = sum(1 for atom in self.core.inside if atom.operands and symbols_in(atom.expr))
        return math.sqrt((size_of(self.core) + 3) * (2 + functions) * (1 + len(self.variables)))

    @property
    def is_strict(self) -> bool:
        return not self.goal.signs & ZERO

    @cached_property
    def rows(self) -> list[Fact]:
        """The inequalities as stated, each with a positive sign, and the equations."""
        rows = (oriented(row) for row in self.facts.rows if row.signs != NOT_ZERO)
        return [row for row in rows if symbols_in(row.expr)]

    @cached_property
    def cores(self) -> list[Fact]:
        """The same, without the factors of known sign."""
        known = (oriented(Fact(*pair)) for pair in self.facts.known.items() if pair[1] != NOT_ZERO)
        return [row for row in known if symbols_in(row.expr)]

    @cached_property
    def differences(self) -> list[Fact]:
        """What is evident but no fact, though it is of use as one."""
        own = (e for e in self.search.differences if e.inside <= self.core.inside)
        found = (oriented(Fact(e, self.facts.signs(e))) for e in own if e not in self.facts.known)
        return [fact for fact in found if fact.signs in (POSITIVE, NOT_NEGATIVE)]

    def variables_in(self, e: Expr) -> list[Atom]:
        return [v for v in reversed(symbols_in(e)) if v in self.search.variables]

    @cached_property
    def variables(self) -> list[Atom]:
        return self.variables_in(self.core)

    @cached_property
    def population(self) -> Population:
        return self.search.population(self.facts, self.parent)

    @property
    def samples(self) -> Samples:
        return self.population.samples

    @property
    def near(self) -> Samples:
        """The samples; or if there are none, some points that nearly meet the facts."""
        return self.population.near

    @cached_property
    def point(self) -> Point:
        """The formula's point; or minus that, if the goal is tight only there."""
        own = {v: self.facts.simplified(t) for v, t in self.given_point.items()}
        if own and self.variables and all(self.facts.signs(v.expr) == ANY for v in self.variables):
            mirrored = {v: -t for v, t in own.items()}
            if not self.samples.at(own).vanishes(self.core) and self.samples.at(mirrored).vanishes(
                self.core
            ):
                return mirrored
        return own

    @cached_property
    def at_point(self) -> Samples:
        """The samples, with the formula's point in place of the competitor."""
        return self.samples.taken(np.arange(min(self.samples.size, 32))).at(self.point)

    def is_tight(self, e: Expr) -> bool:
        """Whether e has a variable, and seems to vanish at the formula's point."""
        variables = self.variables_in(e)
        is_known = bool(variables) and all(v in self.point for v in variables)
        return is_known and self.at_point.vanishes(e)

    def guess(self, e: Expr) -> int:
        """1 if e seems never negative, −1 if never positive, and else 0."""
        signs = self.facts.signs(e)
        return self.near.guess(e) if signs & NOT_ZERO == NOT_ZERO else -1 if signs & 1 else 1


def _has_more_facts(below: Task, task: Task) -> bool:
    """Whether it is the same goal, and nothing is lost."""
    return below.goal.expr is task.goal.expr and set(task.facts.rows) <= set(below.facts.rows)


class Search:
    """All goals of one proof share it, so that a lemma is proven once."""

    def __init__(self, algebra: Algebra, tactics: Callable[[Task], Iterable[Tactic]]) -> None:
        self.algebra, self._tactics = algebra, tactics
        self.proven: dict[Goal, Step] = {}
        #: The symbols that belong to the competitor, and those that the formula computes.
        self.variables, self.computed = set[Atom](), set[Atom]()
        #: What each new symbol stands for.
        self.names: dict[Atom, Expr] = {}
        self._tasks: dict[Goal, Task] = {}
        self.populations: dict[Facts, Population] = {}
        #: For some facts: others that are meant to hold at the same points.
        self._twins: dict[Facts, Facts] = {}
        #: Sums with a known sign that the model or the formula computes, such as 1 − load.
        self.differences: dict[Expr, None] = {}
        #: The base and the exponent of each root that they take of parameters.
        self.roots: dict[tuple[Expr, Expr], None] = {}
        self._waiting: dict[Task, list[Task]] = {}
        self._restated: set[Goal] = set()
        self._weakened: set[Facts] = set()
        self._evident: dict[Goal, bool] = {}
        self._rng = np.random.default_rng(0)

    def name_for(self, value: Expr) -> Atom:
        u = next((u for u, named in self.names.items() if named is value), None)
        if u is None:
            self.names[u := self.algebra.symbol(_FIRST_NAME + len(self.names))] = value
            (self.computed if value.inside.isdisjoint(self.variables) else self.variables).add(u)
        return u

    def column_for(self, v: Atom, samples: Samples) -> Array:
        if v in self.names:
            return samples.numbers(self.names[v])
        return 10 ** self._rng.uniform(-6, 6, samples.size)

    def _breeder(self, facts: Facts) -> Breeder:
        return Breeder(facts, self.variables, self.computed, self._rng)

    def sow(
        self, facts: Facts, seeds: Samples, explores: bool = False, generations: int = 8
    ) -> Population:
        breeder = self._breeder(facts)
        self.populations[facts] = Population(
            *breeder.bred(seeds, explores, generations), breeder.obstacles
        )
        return self.populations[facts]

    def population(self, facts: Facts, parent: Task | None) -> Population:
        twin, seen = facts, set()
        while twin not in self.populations and twin in self._twins and twin not in seen:
            seen.add(twin)
            twin = self._twins[twin]
        if twin is not facts and twin in self.populations and parent and twin is parent.facts:
            self.populations[facts] = self.populations[twin]
        if facts not in self.populations:
            assert parent is not None
            if parent.samples.size or not set(parent.facts.rows) <= set(facts.rows):
                explores = facts in self._weakened or not parent.samples.size
                self.sow(facts, parent.near, explores, 3 + explores)
            else:
                self.populations[facts] = parent.population
        return self.populations[facts]

    def is_closed(self, goal: Goal) -> bool:
        if goal not in self._evident:
            self._evident[goal] = goal.is_evident
        return self._evident[goal] or goal in self.proven

    def task(self, goal: Goal, point: Point, parent: Task | None) -> Task:
        if goal not in self._tasks:
            task = self._tasks[goal] = Task(self, goal, point, parent)
            task.source = self._offers(task)
        return self._tasks[goal]

    def _leaves(
        self, goal: Goal, point: Point, steps: dict[Goal, Step]
    ) -> Iterator[tuple[Goal, Point]]:
        """The open goals of a plan. The formula's point follows each substitution."""
        if self.is_closed(goal):
            return
        if goal not in steps:
            yield goal, point
            return
        steps = dict(steps)
        rule, arguments, (*premises, last) = steps.pop(goal)
        if rule in _EQUIVALENT and (goal in self._restated or goal is self._asking):
            self._restated.update([last, *premises[-1:] * (rule in (rules.split, rules.whole))])
        if rule is rules.weaken:
            self._weakened.add(last.given)
        for premise in (*premises, last) if rule in _CONSERVATIVE else ():
            self._twins.setdefault(premise.given, goal.given)
        for premise in premises:
            yield from self._leaves(premise, point, steps)
        if rule is rules.substitute and arguments[1].inside.isdisjoint(self.variables):
            values = dict([arguments])
            point = {v: goal.given.substituted(t, values) for v, t in point.items()}
        elif rule is rules.name and arguments[0] in self.variables:
            point = {**point, arguments[0]: goal.given.substituted(arguments[1], point)}
        yield from self._leaves(last, point, steps)

    def _tasks_of(self, task: Task, plan: Plan) -> list[Task] | None:
        """None if it seems hopeless: a goal is too large, false, or one that led here."""
        self._asking = task.goal
        leaves = dict(self._leaves(task.goal, task.point, plan.steps))
        for goal in leaves:
            is_narrower = set(goal.facts.rows) <= set(task.facts.rows)
            if goal == task.goal or size_of(goal.expr) > _MOST_TERMS:
                return None
            if is_narrower and task.samples.refutes(goal.expr, goal.signs):
                return None
        tasks = [self.task(goal, point, task) for goal, point in leaves.items()]
        for below in tasks:
            self._waiting.setdefault(below, []).append(task)
        return tasks

    def _offers(self, task: Task) -> Iterator[Offer | None]:
        if task.samples.refutes(task.goal.expr, task.goal.signs):
            task.offers = []
            return
        seen: list[list[Task] | None] = [offer.tasks for offer in task.offers]
        for tactic in self._tactics(task):
            try:
                for cost, plan in (offer or (0.0, None) for offer in tactic(task)):
                    tasks = plan and self._tasks_of(task, plan)
                    is_new = plan and tasks is not None and tasks not in seen
                    seen.append(tasks)
                    yield Offer(cost, plan, tasks, tactic.__name__) if is_new else None
            except (ArithmeticError, Refused):  # it built something too large, or undefined
                if os.environ.get("E"):
                    traceback.print_exc(limit=-3)
            yield None

    def _close(self, goal: Goal, steps: dict[Goal, Step]) -> None:
        if not self.is_closed(goal):
            for premise in steps[goal].premises:
                self._close(premise, steps)
            self.proven[goal] = steps[goal]

    def _settle(self, task: Task, plan: Plan) -> None:
        """A goal is proven, and so may be others that wait for it."""
        self._close(task.goal, plan.steps)
        for above in self._waiting.pop(task, ()):
            for offer in above.offers if above.goal not in self.proven else ():
                if all(below.goal in self.proven for below in offer.tasks):
                    self._settle(above, offer.plan)
                    break

    def _is_circular(self, below: Task, path: list[Task]) -> bool:
        """More facts may help the same expression, but not after a detour through others."""
        if below in path or len(path) > _MOST_DEPTH:
            return True
        if below.core is path[-1].core:
            return False
        same = (task for task in path if task.core is below.core and task.core.powers)
        return any(
            task.goal.signs == below.goal.signs
            and task.facts.whole == below.facts.whole
            and len(task.facts.rows) <= len(below.facts.rows)
            for task in same
        )

    def _choice(self, path: list[Task]) -> Task | None:
        """The task to go down to, or the last one itself if it is to make an offer.

        It also brings that one's price up to date. None means that it is proven, or dead.
        """
        task, live = path[-1], list[tuple[float, Task]]()
        for cost, plan, tasks, _ in task.offers:
            left = [below for below in tasks if below.goal not in self.proven]
            if not left:
                self._settle(task, plan)
                for above in path[:-1]:  # work that has paid off is not held against them
                    above.spent = max(above.spent - task.spent, 0)
                return None
            if not any(below.is_dead or self._is_circular(below, path) for below in left):
                # A goal that has no samples yet may be false, which is quick to see.
                below = next((below for below in left if not below.own), left[0])
                if left == tasks[-1:] and _has_more_facts(below, task):
                    cost = min(cost, _SURE_COST / 2 if task.spent < _PATIENCE else cost / 3)
                cost *= len(left) / len(tasks)
                hardest = max(own.difficulty for own in left) / task.difficulty
                live.append(
                    (cost * (min(hardest**GROW, 5) if hardest > 1 else hardest**PROG), below)
                )
        unit = min([_USUAL_COST, *(cost for cost, _ in live)])
        choices = [
            (
                below.price
                * DEPTH
                * cost
                / unit
                * rank**RANK
                * (1 + min(cost / _USUAL_COST, 1) * below.spent / _PATIENCE),
                below,
            )
            for rank, (cost, below) in enumerate(sorted(live, key=lambda pair: pair[0]), 1)
        ]
        # A very cheap offer loses nothing that the goal had, so there is no call for another.
        if task.source and unit > _SURE_COST:
            choices.append(
                ((task.own * OWN + _ENTRY) * (1 + len(live)) ** GEN * _USUAL_COST / unit, task)
            )
        task.is_dead = not choices
        task.price, best = min(choices, key=lambda choice: choice[0], default=(math.inf, None))
        return best

    def _doubt(self, task: Task) -> None:
        """A goal that takes much work may be false where no sample has been."""
        task.suspicion, (_, e, signs) = 10 * task.spent, task.goal
        is_restated = task.goal in self._restated
        if not task.samples.size and not (
            task.parent and task.parent.population is task.population
        ):
            if (population := self.sow(task.facts, task.near)).samples.size:
                task.population, task.offers, task.source = population, [], self._offers(task)
        elif task.samples.size and signs in (POSITIVE, NOT_NEGATIVE) and not is_restated:
            found = self._breeder(task.facts).counterexamples(task.samples, Fact(task.core, signs))
            if found.size:
                self._learn_from(task, found)
                task.offers, task.source, task.is_dead = [], None, True

    def _learn_from(self, task: Task, found: Samples) -> None:
        """The goals above that hold at the same points get these too, and offer anew."""
        before, more = task.samples, found.joined(task.samples)
        above: Task | None = task
        while above and above.samples is before:
            self.populations[above.facts] = above.population = Population(more, more, [])
            above.source, above.bounds, above = self._offers(above), {}, above.parent

    def _step(self, root: Task) -> None:
        path, start = [root], self.algebra.work
        while (below := self._choice(path)) and below is not path[-1]:
            path.append(below)
        if suspect := next((task for task in path if task.spent > task.suspicion), None):
            self._doubt(suspect)
        elif below and below.source:
            offer = next(below.source, False)
            below.source = None if offer is False else below.source
            below.offers += [offer] if isinstance(offer, Offer) else []
        self.algebra.spend(3 * len(path))
        path[-1].own += self.algebra.work - start
        for task in path:
            task.spent += self.algebra.work - start
        while path:
            if path[-1].goal not in self.proven:
                self._choice(path)
            path.pop()

    @np.errstate(all="ignore")
    def proves(self, task: Task, work: float, deadline: float) -> bool:
        """It may be asked again, to go on."""
        stop = self.algebra.work + work
        while not (self.is_closed(task.goal) or task.is_dead):
            if self.algebra.work > stop or time.monotonic() > deadline:
                break
            self._step(task)
        return self.is_closed(task.goal)
