"""One case of a formula's proof, with the entries that have been written for it so far."""

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any, Self

import numpy as np

from eeopt import checker
from eeopt.checker import Json, Refused
from eeopt.checker.formulas.cases import Case
from eeopt.checker.formulas.graph import Relation
from eeopt.checker.formulas.signs.functions import (
    NOT_NEGATIVE,
    NOT_ZERO,
    POSITIVE,
    Fact,
    conditions,
)
from eeopt.checker.formulas.signs.rules import Goal
from eeopt.checker.formulas.signs.steps import SIGNS
from eeopt.formulas.proof.holes import Hole
from eeopt.formulas.proof.lemmas import Lemmas
from eeopt.formulas.signs.nodes import node_of
from eeopt.formulas.signs.samples import Samples
from eeopt.formulas.telling.brief import shown
from eeopt.formulas.trace import Columns, Path, Scenario, located, values_at, values_of
from eeopt.model.program import Program
from eeopt.prover.examining import Aim
from eeopt.prover.search import Findings, Request, Search
from eeopt.prover.statement import program_of
from eeopt.support.display.words import joined

#: The longest that one lemma is searched for.
_LEMMA_SECONDS = 5.0
#: The work that steps get for a lemma that may be false, and for one that may be easier later.
_BRIEF, _GLANCE = 12_000, 2500
#: Steps and trees take turns on a lemma, with so much work and so many seconds.
_TURNS = ((25_000, 0.4), (200_000, 2.0), (math.inf, 5.0))
#: The share of the time that is left which one lemma may take.
_SHARE = 0.6
#: How many of a branch's tests a verdict shows, and how many conditions of feasibility are proven.
_SHOWN_TESTS, _MOST_CONDITIONS = 2, 8


def _told(work: Callable[["Draft", bool], None], holds: bool, draft: "Draft") -> None:
    work(draft, holds)


class Stuck(Exception):
    """A case cannot be proven. A `suspect` has the parameters at which the formula may be wrong."""

    def __init__(self, reason: str, suspect: Scenario | None = None) -> None:
        super().__init__(reason)
        self.suspect = suspect


@dataclass(frozen=True)
class Open:
    """A part of the range that has no proof."""

    path: Path
    #: It names the branch, and what is not shown there.
    reason: str
    suspect: Scenario | None


def scenarios_at(case: Case, point: Mapping[int, int], samples: Columns) -> list[Scenario]:
    """The samples at which a point is defined, each with the values of its variables."""
    values = values_of(case.graph, point.values(), samples)
    columns = samples | {j: values[node] for j, node in point.items()}
    constraints = (
        constraint.tolist()
        for constraint in np.array([*columns.values()]).T
        if np.isfinite(constraint).all()
    )
    return [dict(zip(columns, constraint, strict=True)) for constraint in constraints]


def on_side(node: int, end: int, is_below: bool) -> Relation:
    """That a node is at most another, or else at least that."""
    return Relation(node, "<=", end) if is_below else Relation(end, "<=", node)


@dataclass
class Draft:
    """`holes` and `open` are what its entries still lack."""

    case: Case
    lemmas: Lemmas
    deadline: float
    #: Random scenarios in the case, or in the last case before it that has any.
    scenarios: Columns
    is_sampled: bool = True
    #: The count of the algebra's work at which it gives up.
    most_work: float = math.inf
    path: Path = ()
    entries: list[Json] = field(default_factory=list)
    holes: list[Hole] = field(default_factory=list)
    open: list[Open] = field(default_factory=list)
    #: The variables at a point of the case, if one has been found.
    witness: Scenario | None = None
    #: The point that the formula is about to give. It only steers the search.
    expected: dict[int, int] = field(default_factory=dict)
    #: What stays open, whichever step fails. Only an inequality that has no exact proof sets it.
    question: str = ""

    def blank(self) -> Self:
        """The same case, with no entries."""
        return replace(self, case=self.case.copy(), entries=[], holes=[], open=[])

    def append(self, other: "Draft") -> None:
        self.entries += other.entries
        self.holes += other.holes
        self.open += other.open

    def run(self, work: Callable[..., None], *arguments: Any) -> None:
        """Write the rest of this case's entries, or else note why it stays open."""
        try:
            try:
                work(self, *arguments)
            except (Stuck, Refused, RecursionError, ArithmeticError) as error:
                suspect = getattr(error, "suspect", None)
                if not self.witness and self._has_time:
                    self.rule_out(len(_TURNS))
                self.open.append(Open(self.path, self.question or self.placed(str(error)), suspect))
        except checker.Empty:  # the checker sees that at the same entry
            self.entries.append({"empty": []})

    def text_of(self, relation: Relation) -> str:
        names = {j: variable["name"] for j, variable in self.case.scope.items()}
        return shown(self.case.graph, relation, names)

    def placed(self, words: str) -> str:
        """With the last tests that lead to this case."""
        tests = [self.text_of(given) for kind, given in self.path if kind == "if"]
        earlier = ["…"] * (len(tests) > _SHOWN_TESTS)
        return f"where {joined(earlier + tests[-_SHOWN_TESTS:])}, {words}" if tests else words

    @property
    def _has_time(self) -> bool:
        return time.monotonic() < self.deadline and self.case.known.algebra.work < self.most_work

    def _mind_the_time(self) -> None:
        if not self._has_time:
            raise Stuck("the time ran out")

    def _lead_to(self, kind: str, given: Any) -> None:
        self.path, self.witness = (*self.path, (kind, given)), None
        is_inside, columns = located(self.case.graph, self.path[-1:], self.scenarios)
        is_inside &= np.isfinite([*columns.values()]).all(axis=0)
        self.scenarios = (
            {j: x[is_inside] for j, x in columns.items()} if is_inside.any() else columns
        )
        self.is_sampled &= bool(is_inside.any())

    def _enter(self, side: Relation, work: Callable[["Draft"], None]) -> None:
        self._mind_the_time()
        self._lead_to("if", side)
        self.case.branch(side)
        if not (self.is_sampled or self.case.is_answered):
            attempts = self.lemmas.attempts(self.case, self._falsehood, self.scenarios, {})
            if self.lemmas.prove(islice(attempts, 1), _BRIEF, self.deadline):
                self._conclude(self._falsehood)
        work(self)

    def fork(self, relation: Relation, work: Callable[["Draft", bool], None]) -> None:
        """Split the case by a test. `work` is told whether the relation holds in its part."""
        self.define(relation[::2])
        sides = relation, relation.denied()
        if not self.case.is_answered:
            # It is easier to prove a side, which has samples, than that the other is empty.
            any(map(self.shows_if_likely, sides))
        self.entries.append({"if": relation})
        for holds, side in zip((True, False), sides, strict=True):
            (part := self.blank()).run(Draft._enter, side, partial(_told, work, holds))
            self.append(part)

    def state(self, given: Json, rows: list[Json]) -> None:
        """What feasibility asks of the parameters is proven once, for all the branches to come."""
        self.entries.append({"model": given})
        self.case.state(given["variables"], rows, given["objective"])
        for e, signs in [*self.case.known.facts.known.items()]:
            self._find_sign(Fact(e, signs))
        wanted = self.lemmas.feasibility(self.case, self._falsehood, self.scenarios)
        facts = [fact for fact in wanted[-_MOST_CONDITIONS:] if self.shows(fact, _TURNS[0][0])]
        self.scenarios = self.lemmas.meeting(facts, self.scenarios)

    def round(self, kind: str, j: int, node: int) -> None:
        self.define([node])
        self.entries.append({kind: [j, node]})
        self._lead_to(kind, (j, node))
        self.case.round(j, node, kind == "floor")

    def root(self, j: int, node: int, low: int, high: int) -> None:
        """The lemmas that show its function to be defined go into its entry."""
        self.entries.append({"root": (given := [j, node, low, high])})
        self.case.bracket(j, node, low, high)
        inside = replace(self, entries=[], witness=None)
        try:
            inside.define([node], "a root's function may be undefined", by_trees=False)
        finally:
            given += [entry["lemma"] for entry in inside.entries]
        self._lead_to("root", (j, node, low, high))
        self.case.root(node)

    def sort(self, variables: Sequence[int], nodes: Sequence[int]) -> None:
        self.define(nodes)
        self.entries.append({"sorted": [variables, nodes]})
        self._lead_to("sorted", (variables, nodes))
        self.case.sort(list(variables), list(nodes))

    # Proving by steps.

    @property
    def _falsehood(self) -> Fact:
        return Fact(-self.case.known.algebra.one, NOT_NEGATIVE)

    @property
    def _point(self) -> dict[int, int]:
        return self.expected | self.case.point

    def competitors(self) -> Samples:
        """Points of the case. There may be none, even if it is not empty."""
        goal = Goal(self.case.known.facts, *self._falsehood)
        return self.lemmas.population(self.case, goal, self.scenarios, self._point).samples

    def _conclude(self, fact: Fact) -> None:
        tables, goal = self.lemmas.tables, Goal(self.case.known.facts, *fact)
        self.entries.append(
            {"lemma": [tables.expression(fact.expr), SIGNS[fact.signs - 1], tables.step(goal)]}
        )
        self.case.known.learn(fact)

    def shows(self, fact: Fact | None, work: float, share: float = 1.0) -> bool:
        """Whether steps prove a fact, within some work and a share of the time that is left."""
        known = self.case.known
        if fact is None or not all(
            self.shows(c, work) for c in conditions(fact.expr) if not known.facts.shows(*c)
        ):
            return False
        if not known.facts.shows(*fact):
            deadline = time.monotonic() + share * (self.deadline - time.monotonic())
            attempts = self.lemmas.attempts(self.case, fact, self.scenarios, self._point)
            work = min(work, self.most_work - known.algebra.work)
            if not self.lemmas.prove(attempts, work, deadline):
                return False
            self._conclude(fact)
        return True

    def _find_sign(self, fact: Fact) -> None:
        """A divisor that has a known sign stays out of the cores of later goals."""
        if fact.signs == NOT_ZERO and (side := self.competitors().guess(fact.expr)):
            self.shows(Fact(side * fact.expr, POSITIVE), _BRIEF)

    def shows_if_likely(self, relation: Relation) -> bool:
        """Whether it holds. A proof is sought only if no scenario of the case denies it."""
        if self.case.holds(relation):
            return True
        if self.case.holds(relation._replace(sense="<=")):  # no scenario would hit a tie
            return self.shows_briefly(relation)
        if not self.is_sampled:
            return self.shows(self.case.known.slack(relation), _BRIEF)
        is_met = located(self.case.graph, (("if", relation),), self.scenarios)[0]
        return bool(is_met.all()) and self.shows(self.case.known.slack(relation), _TURNS[0][0])

    def shows_briefly(self, relation: Relation) -> bool:
        """Whether the checker sees that it holds, after a short search."""
        with suppress(Refused):
            return self.case.holds(relation) or self.shows(self.case.known.slack(relation), _GLANCE)
        return False

    # Proving by trees.

    def search(self, program: Program, seconds: float = _LEMMA_SECONDS, **more: Any) -> Findings:
        self._mind_the_time()
        seconds = min(seconds, self.deadline - time.monotonic())
        return Search(Request(program, seconds, **more)).run()

    def _point_where(
        self, relations: list[Relation], seconds: float
    ) -> Scenario | list[Json] | None:
        """A point of the case at which some relations hold, or else a tree that shows none does."""
        statement = self.case.statement(self.case.graph.constant(0), False, relations)
        found = self.search(program_of(statement), seconds, aim=Aim(math.inf))
        if found.bound == math.inf:
            return found.tree
        point = found.best.point
        return None if point is None else dict(zip(self.case.scope, point, strict=True))

    # Either way.

    def rule_out(self, turns: int = 1) -> None:
        """Find a witness, or raise `Empty` once the case is shown to have no point, or give up."""
        if (samples := self.competitors()).size:
            self.witness = self.lemmas.scenario(samples)
            return
        never = Relation(self.case.graph.constant(1), "<=", self.case.graph.constant(0))
        try:
            self.prove(never, "", turns=turns)
        except Stuck as stuck:
            if stuck.suspect:
                self.witness = stuck.suspect
                self.scenarios = {j: np.array([x]) for j, x in stuck.suspect.items()}

    def prove(
        self,
        relation: Relation,
        failure: str,
        fact: Fact | None = None,
        by_trees: bool = True,
        turns: int = len(_TURNS),
    ) -> None:
        """Make the checker see that a relation holds, or be stuck with `failure` and that.

        Steps may prove a `fact` instead, which is all that is needed of it.
        """
        self.define(relation[::2], failure)
        fact = fact or self.case.known.slack(relation)
        suspect = None
        for work, seconds in _TURNS[:turns]:
            if self.case.holds(relation) or self.shows(fact, work, _SHARE):
                return
            if fact and (samples := self.competitors()).refutes(*fact):
                row = int((~samples.meets(*fact)).argmax())
                suspect = self.lemmas.scenario(samples, row)
                break
            found = (
                self._point_where([relation.denied()], seconds)
                if by_trees and self._has_time
                else None
            )
            if isinstance(found, list):
                self.entries.append({"holds": {"relation": relation, "tree": found}})
                self.case.suppose(relation)
                return
            if found:  # it may owe its violation to rounding
                if self.shows(fact, _TURNS[turns - 1][0] * (turns > 1), _SHARE / 2):
                    return
                suspect = found
                break
        raise Stuck(f"{failure}, since {self.text_of(relation)} is not shown", suspect)

    def prove_or_leave_open(
        self, relation: Relation, failure: str, fact: Fact | None = None, by_trees: bool = True
    ) -> None:
        """Where it may fail stays open, so that the rest of the case can still be proven."""
        try:
            self.prove(relation, failure, fact, by_trees)
        except Stuck as stuck:
            denied = (*self.path, ("if", relation.denied()))
            self.open.append(Open(denied, self.placed(str(stuck)), stuck.suspect))
            self._lead_to("if", relation)
            self.case.suppose(relation)

    def define(
        self,
        roots: Iterable[int],
        failure: str = "the formula may be undefined",
        may_leave_open: bool = False,
        by_trees: bool = True,
    ) -> None:
        """Prove whatever the checker needs to see that some nodes are defined."""
        known, prove = self.case.known, self.prove_or_leave_open if may_leave_open else self.prove
        for n in self.case.graph.below(roots, known.defined):
            kind, operands, _, _ = self.case.graph.nodes[n]
            is_doubtful = kind == "^" and not all(known.facts.shows(*f) for f in known.domain(n))
            if is_doubtful and (exponent := known.expression(operands[1])).powers:
                self.shows(Fact(exponent, POSITIVE), _BRIEF)  # then the base may be zero
            for k in range(len(known.domain(n))):  # each lemma may simplify what is asked next
                if not known.facts.shows(*(fact := known.domain(n)[k])):
                    self._find_sign(fact)
                    prove(self._as_relation(fact), failure, fact, by_trees)
            self.case.define([n])

    def _as_relation(self, fact: Fact) -> Relation:
        """One that implies a fact, and seems to hold."""
        graph, (e, signs) = self.case.graph, fact
        if signs == NOT_ZERO:
            e = e * (self.competitors().guess(e) or e)
        node = node_of(graph, e)
        self.define([node])
        return Relation(graph.constant(0), "<=" if signs == NOT_NEGATIVE else "<", node)

    def prove_sign(self, node: int, failure: str) -> None:
        """That a node is positive all over the case, or else negative."""
        if not self.case.sign_of(node):
            zero = self.case.graph.constant(0)
            is_negative = np.median(values_at(self.case.graph, [node], self.samples(16))) < 0
            self.prove(
                Relation(node, "<", zero) if is_negative else Relation(zero, "<", node), failure
            )

    # Sampling.

    def samples(self, count: int, corners: bool = False) -> Columns:
        """Of the parameters and what the formula computes: up to so many, in the case if any is."""
        own = {j: x for j, x in self.scenarios.items() if j not in self.case.unknowns}
        table = np.array([own[j] for j in range(self.case.parameters)] or [*own.values()])
        chosen = np.sort(np.unique(table, True, axis=1)[1])
        if corners:  # those that lie furthest out take turns with the others
            ranks = np.abs(table[:, chosen].argsort(axis=1).argsort(axis=1) - chosen.size / 2)
            far = chosen[np.argsort(-(ranks**2).sum(axis=0))]
            chosen = np.array([*dict.fromkeys(np.column_stack([far, chosen]).ravel())])
        return {j: x[chosen[:count]] for j, x in own.items()}

    def scenario(self) -> Scenario:
        return {j: float(column[0]) for j, column in self.samples(1).items()}
