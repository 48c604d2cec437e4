"""A few steps that reduce a goal to others."""

from typing import Any, NamedTuple

from eeopt.checker.formulas.signs import rules
from eeopt.checker.formulas.signs.expressions import Expr
from eeopt.checker.formulas.signs.facts import Facts
from eeopt.checker.formulas.signs.functions import Fact
from eeopt.checker.formulas.signs.rules import Goal, Rule


class Step(NamedTuple):
    rule: Rule
    arguments: tuple[Any, ...]
    premises: list[Goal]


class Plan(NamedTuple):
    """The `steps` so far, and the `goal` at which it goes on. A plan is never changed."""

    goal: Goal
    steps: dict[Goal, Step] = {}  # noqa: RUF012

    @property
    def facts(self) -> Facts:
        return self.goal.given

    def apply(self, rule: Rule, *arguments: Any) -> list["Plan"]:
        """The plan at each premise of one more step."""
        premises = rule(self.goal, *arguments)
        is_idle = self.goal in premises or self.goal in self.steps  # it was one of its own lemmas
        steps = self.steps if is_idle else self.steps | {self.goal: Step(rule, arguments, premises)}
        return [Plan(premise, steps) for premise in premises]

    def then(self, rule: Rule, *arguments: Any) -> "Plan":
        """It goes on at the last premise."""
        return self.apply(rule, *arguments)[-1]

    def with_steps(self, *others: "Plan") -> "Plan":
        """With what other plans have done at other premises."""
        steps = dict(self.steps)
        for other in others:
            steps |= other.steps
        return Plan(self.goal, steps)

    def having(self, e: Expr, signs: int) -> "Plan":
        """With a lemma that is left to the search, unless it is evident."""
        return self if self.facts.shows(e, signs) else self.then(rules.have, e, signs)

    def proving(self, e: Expr, signs: int) -> tuple["Plan", "Plan"]:
        """The plan at a lemma, and the plan after it."""
        if e is self.goal.expr and signs == self.goal.signs:
            return self, self
        *_, lemma, rest = self.apply(rules.have, e, signs)
        return lemma, rest

    def having_sum(self, e: Expr, signs: int, terms: list[Fact], signs_of_rest: int) -> "Plan":
        """With a lemma that is a sum of some terms and a rest."""
        lemma, rest = self.proving(e, signs)
        return rest.with_steps(lemma.then(rules.add, tuple(terms), signs_of_rest))

    def keeping(self, rows: list[Fact]) -> "Plan":
        places = {row: i for i, row in enumerate(self.goal.facts.rows)}
        kept = tuple(places[row] for row in dict.fromkeys(rows) if row in places)
        return self.then(rules.weaken, kept)
