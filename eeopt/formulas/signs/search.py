"""Best-first search over the plans that tactics offer.

Each step goes down to the offer that has wasted the least work, for its cost, and asks a tactic
there for one more. Work is counted in what is built, and not in seconds, so that a run repeats.
"""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from eeopt.checker import Refused
from eeopt.checker.formulas.signs import rules
from eeopt.checker.formulas.signs.functions import NOT_NEGATIVE, POSITIVE, Fact
from eeopt.checker.formulas.signs.rules import Goal
from eeopt.formulas.signs.plans import Plan, Step
from eeopt.formulas.signs.populations import Population, Populations
from eeopt.formulas.signs.samples import Samples
from eeopt.formulas.signs.shapes import size_of
from eeopt.formulas.signs.tactics import tactics_for
from eeopt.formulas.signs.task import Point, Task

#: The work that every choice is charged at first, and at which a cheap one has lost half its lead.
_ENTRY, _PATIENCE = 1000, 40_000
_USUAL_COST, _SURE_COST = 0.2, 0.02
#: How much dearer a choice is for being one level deeper.
_PER_LEVEL = 1.1
_MOST_TERMS, _MOST_DEPTH = 1500, 40
_RESTATING = {rules.have, rules.name, rules.substitute, rules.monotone, rules.define, rules.reorder}
#: The rules that only add what follows from the facts.
_CONSERVATIVE = _RESTATING | {rules.add, rules.tangent}
_INTO_CASES = {rules.split, rules.whole}


class Offer(NamedTuple):
    cost: float
    plan: Plan
    #: The goals that it leaves open.
    nodes: list["Node"]


@dataclass(eq=False)
class Node:
    """A goal, with what the search has done on it."""

    task: Task
    offers: list[Offer] = field(default_factory=list)
    #: Its tactics, while they have more to offer.
    source: Iterator[Offer | None] | None = None
    #: The nodes with an offer that needs it.
    waiting: list["Node"] = field(default_factory=list)
    #: The work on all that is below it, and on its own tactics.
    spent: int = 0
    own: int = 0
    #: The work after which a counterexample is sought.
    suspicion: int = 6000
    #: Of the cheapest choice at it or below it.
    price: float = _ENTRY

    @property
    def is_dead(self) -> bool:
        return self.price == math.inf


def _has_more_facts(below: Task, task: Task) -> bool:
    """Whether it is the same goal, and nothing is lost."""
    return below.goal.expr is task.goal.expr and set(task.facts.rows) <= set(below.facts.rows)


def _is_circular(below: Node, path: list[Node]) -> bool:
    """More facts may help the same expression, but not after a detour through others."""
    if below in path or len(path) > _MOST_DEPTH:
        return True
    own = below.task
    if own.core is path[-1].task.core or not own.core.powers:
        return False
    return any(
        task.core is own.core
        and task.goal.signs == own.goal.signs
        and task.facts.whole == own.facts.whole
        and len(task.facts.rows) <= len(own.facts.rows)
        for task in (node.task for node in path)
    )


def _present_cost(node: Node, offer: Offer, left: list[Node]) -> float:
    """An offer gets cheaper as its goals are proven, and is dearer if they look harder."""
    cost = offer.cost
    if left == offer.nodes[-1:] and _has_more_facts(left[0].task, node.task):
        cost = min(cost, _SURE_COST / 2 if node.spent < _PATIENCE else cost / 3)
    elif len(offer.nodes) > 1 and cost <= _SURE_COST and left[0].spent > _PATIENCE / 4:
        cost = _USUAL_COST / 2  # the goal may do without a lemma that resists
    growth = max(below.task.difficulty for below in left) / node.task.difficulty
    return cost * len(left) / len(offer.nodes) * (min(growth**2, 5) if growth > 1 else growth**0.5)


class Search:
    """All goals of one proof share it, so that a lemma is proven once."""

    def __init__(self, populations: Populations) -> None:
        self._populations, self._symbols = populations, populations.symbols
        self.algebra = self._symbols.algebra
        self.proven: dict[Goal, Step] = {}
        self._nodes: dict[Goal, Node] = {}
        #: The goals that are no more doubtful than one that was set.
        self._restated: set[Goal] = set()
        self._evident: dict[Goal, bool] = {}

    def _is_closed(self, goal: Goal) -> bool:
        if goal not in self._evident:
            self._evident[goal] = goal.is_evident
        return self._evident[goal] or goal in self.proven

    def node(self, goal: Goal, point: Point, parent: Task | None = None) -> Node:
        if goal not in self._nodes:
            node = self._nodes[goal] = Node(Task(goal, point, parent, self._populations))
            node.source = self._offers(node)
        return self._nodes[goal]

    # Taking offers.

    def _leaves(
        self, goal: Goal, point: Point, steps: dict[Goal, Step], start: Goal
    ) -> Iterator[tuple[Goal, Point]]:
        """The open goals of a plan. The formula's point follows each substitution."""
        if self._is_closed(goal):
            return
        if goal not in steps:
            yield goal, point
            return
        steps, variables = dict(steps), self._symbols.variables
        rule, arguments, (*premises, last) = steps.pop(goal)
        if rule in _RESTATING | _INTO_CASES and (goal in self._restated or goal is start):
            self._restated.update([last, *premises[-1:]] if rule in _INTO_CASES else [last])
        if rule is rules.weaken:
            self._populations.weakened.add(last.given)
        for premise in (*premises, last) if rule in _CONSERVATIVE else ():
            self._populations.twins.setdefault(premise.given, goal.given)
        for premise in premises:
            yield from self._leaves(premise, point, steps, start)
        if rule is rules.substitute and arguments[1].inside.isdisjoint(variables):
            try:
                point = {v: goal.given.substituted(t, dict([arguments])) for v, t in point.items()}
            except ArithmeticError:  # the formula has no point in a case that is being ruled out
                point = {}
        elif rule is rules.name and arguments[0] in variables:
            point = {**point, arguments[0]: goal.given.substituted(arguments[1], point)}
        yield from self._leaves(last, point, steps, start)

    def _nodes_of(self, task: Task, plan: Plan) -> list[Node] | None:
        """None if it seems hopeless: a goal is too large, false, or the one that it started at."""
        leaves = dict(self._leaves(task.goal, task.point, plan.steps, task.goal))
        for goal in leaves:
            if goal == task.goal or size_of(goal.expr) > _MOST_TERMS:
                return None
            covers_samples = set(goal.facts.rows) <= set(task.facts.rows)
            if covers_samples and task.samples.refutes(goal.expr, goal.signs):
                return None
        return [self.node(goal, point, task) for goal, point in leaves.items()]

    def _taken(self, node: Node, cost: float, plan: Plan) -> Offer | None:
        nodes = self._nodes_of(node.task, plan)
        if nodes is None or any(nodes == offer.nodes for offer in node.offers):
            return None
        for below in nodes:
            below.waiting.append(node)
        return Offer(cost, plan, nodes)

    def _offers(self, node: Node) -> Iterator[Offer | None]:
        task = node.task
        if task.samples.refutes(task.goal.expr, task.goal.signs):
            node.offers = []
            return
        for tactic in tactics_for(task):
            with suppress(ArithmeticError, Refused):  # it built something too large, or undefined
                for offer in tactic(task):
                    yield offer and self._taken(node, *offer)
            yield None

    # Closing goals.

    def _close(self, goal: Goal, steps: dict[Goal, Step]) -> None:
        if not self._is_closed(goal):
            for premise in steps[goal].premises:
                self._close(premise, steps)
            self.proven[goal] = steps[goal]

    def _left(self, offer: Offer) -> list[Node]:
        return [below for below in offer.nodes if below.task.goal not in self.proven]

    def _settle(self, node: Node) -> bool:
        """Whether an offer proves its goal. So may it be with others that wait for that."""
        if node.task.goal in self.proven:
            return True
        if done := next((offer for offer in node.offers if not self._left(offer)), None):
            self._close(node.task.goal, done.plan.steps)
            for above in node.waiting:
                self._settle(above)
        return done is not None

    # Choosing.

    def _choice(self, path: list[Node]) -> Node | None:
        """The node to go down to, or the last one itself if it is to make an offer.

        It also brings that one's price up to date. None means that it is proven, or dead.
        """
        node, live = path[-1], list[tuple[float, Node]]()
        if self._settle(node):
            for above in path[:-1]:  # work that has paid off is not held against them
                above.spent = max(above.spent - node.spent, 0)
            return None
        for offer in node.offers:
            left = self._left(offer)
            if not any(below.is_dead or _is_circular(below, path) for below in left):
                # A goal that has no samples yet may be false, which is quick to see.
                below = next((below for below in left if not below.own), left[0])
                live.append((_present_cost(node, offer, left), below))
        unit, choices = min([_USUAL_COST, *(cost for cost, _ in live)]), []
        for rank, (cost, below) in enumerate(sorted(live, key=lambda pair: pair[0]), 1):
            waste = 1 + min(cost / _USUAL_COST, 1) * below.spent / _PATIENCE
            choices.append((below.price * _PER_LEVEL * cost / unit * rank**0.5 * waste, below))
        # A very cheap offer loses nothing that the goal had, so there is no call for another.
        if node.source and unit > _SURE_COST:
            choices.append(((node.own / 2 + _ENTRY) * (1 + len(live)) * _USUAL_COST / unit, node))
        node.price, best = min(choices, key=lambda choice: choice[0], default=(math.inf, None))
        return best

    def _doubt(self, node: Node) -> None:
        """A goal that takes much work may be false where no sample has been."""
        task, node.suspicion = node.task, 10 * node.spent
        if not task.samples.size:
            if task.parent and task.parent.population is task.population:
                return
            if (population := self._populations.sow(task.facts, task.near)).samples.size:
                task.population, node.offers, node.source = population, [], self._offers(node)
        elif task.goal.signs in (POSITIVE, NOT_NEGATIVE) and task.goal not in self._restated:
            breeder = self._populations.breeder(task.facts)
            found = breeder.counterexamples(task.samples, Fact(task.core, task.goal.signs))
            if found.size:
                self._learn_from(task, found)
                node.offers, node.source, node.price = [], None, math.inf

    def _learn_from(self, task: Task, found: Samples) -> None:
        """The goals above that hold at the same points get these too, and offer anew."""
        before, more = task.samples, found.joined(task.samples)
        above: Task | None = task
        while above and above.samples is before:
            self._populations.known[above.facts] = above.population = Population(more, more, [])
            node, above.bounds = self._nodes[above.goal], {}
            node.source, above = self._offers(node), above.parent

    def _step(self, root: Node) -> None:
        path, start = [root], self.algebra.work
        while (below := self._choice(path)) and below is not path[-1]:
            path.append(below)
        if suspect := next((node for node in path if node.spent > node.suspicion), None):
            self._doubt(suspect)
        elif below and below.source:
            offer = next(below.source, False)
            below.source = None if offer is False else below.source
            below.offers += [offer] if isinstance(offer, Offer) else []
        self.algebra.spend(3 * len(path))
        path[-1].own += self.algebra.work - start
        for node in path:
            node.spent += self.algebra.work - start
        while path:
            if path[-1].task.goal not in self.proven:
                self._choice(path)
            path.pop()

    @np.errstate(all="ignore")
    def proves(self, node: Node, work: float, deadline: float) -> bool:
        """It may be asked again, to go on."""
        stop = self.algebra.work + work
        while not (self._is_closed(node.task.goal) or node.is_dead):
            if self.algebra.work > stop or time.monotonic() > deadline:
                break
            self._step(node)
        return self._is_closed(node.task.goal)
