"""A goal as a tactic sees it: with its samples, and the formula's point."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from eeopt.checker.formulas.signs.expressions import Atom, Expr
from eeopt.checker.formulas.signs.facts import Facts
from eeopt.checker.formulas.signs.functions import (
    ANY,
    NEGATIVE,
    NOT_NEGATIVE,
    NOT_ZERO,
    POSITIVE,
    ZERO,
    Fact,
)
from eeopt.checker.formulas.signs.rules import Goal
from eeopt.formulas.signs.plans import Plan
from eeopt.formulas.signs.populations import Population, Populations
from eeopt.formulas.signs.samples import Samples
from eeopt.formulas.signs.sampling import oriented
from eeopt.formulas.signs.shapes import size_of, symbols_in
from eeopt.formulas.signs.symbols import Symbols

#: The formula's value of each of the model's variables.
Point = Mapping[Atom, Expr]
#: A plan with its cost. A tactic may also yield None, so that the search can turn elsewhere.
Offers = Iterator[tuple[float, Plan] | None]
Tactic = Callable[["Task"], Offers]


@dataclass(eq=False)
class Task:
    goal: Goal
    given_point: Point
    parent: "Task | None"
    populations: Populations
    #: What tactics have worked out for each symbol.
    bounds: dict[Atom, Any] = field(default_factory=dict)

    @property
    def symbols(self) -> Symbols:
        return self.populations.symbols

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
        if (above := self.parent) is None or above.parent is None:
            return True
        is_same = above.goal.expr is self.goal.expr and above.samples is self.samples
        return is_same and above.is_near_root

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
        own = (e for e in self.symbols.differences if e.inside <= self.core.inside)
        found = (oriented(Fact(e, self.facts.signs(e))) for e in own if e not in self.facts.known)
        return [fact for fact in found if fact.signs in (POSITIVE, NOT_NEGATIVE)]

    def variables_in(self, e: Expr) -> list[Atom]:
        return [v for v in reversed(symbols_in(e)) if v in self.symbols.variables]

    def in_variables(self, e: Expr) -> Expr:
        """Its factors that have a variable."""
        own = ((f.expr, k) for f, k in e.powers.items() if self.variables_in(f.expr))
        return e.algebra.product(own)

    @cached_property
    def variables(self) -> list[Atom]:
        return self.variables_in(self.core)

    @cached_property
    def population(self) -> Population:
        if self.parent and self.facts not in self.populations.known:
            self.populations.inherit(self.facts, self.parent.facts, self.parent.population)
        return self.populations.known[self.facts]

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
            for point in (own, mirrored):
                if self.samples.at(point).vanishes(self.core):
                    return point
        return own

    @cached_property
    def at_point(self) -> Samples:
        """The samples, with the formula's point in place of the competitor."""
        return self.samples.taken(np.arange(min(self.samples.size, 32))).at(self.point)

    def restated(self, plan: Plan) -> "Task":
        """At the goal that a plan has reached, with the same samples."""
        task = Task(plan.goal, self.point, self, self.populations)
        task.population = self.population
        return task

    def is_tight(self, e: Expr) -> bool:
        """Whether e has a variable, and seems to vanish at the formula's point."""
        variables = self.variables_in(e)
        is_known = bool(variables) and all(v in self.point for v in variables)
        return is_known and self.at_point.vanishes(e)

    def guess(self, e: Expr) -> int:
        """1 if e seems never negative, −1 if never positive, and else 0."""
        signs = self.facts.signs(e)
        if signs & NOT_ZERO == NOT_ZERO:
            return self.near.guess(e)
        return -1 if signs & NEGATIVE else 1
