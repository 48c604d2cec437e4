"""The paper's problems in the place of a model function: their space, and their closed form."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from eeopt.formulas.falsification import saving
from eeopt.formulas.falsification.local import Solution
from eeopt.formulas.falsification.space import Space, Values
from eeopt.formulas.falsification.trials import EFFICIENCY, FormulaTrial, Judge, Proposal
from eeopt.radio import varying
from eeopt.radio.link import Link
from eeopt.radio.problems import Problem
from eeopt.radio.scenario import save_scenario
from eeopt.radio.settings import settings_of
from eeopt.radio.solving import answer_to, judged_on_problem
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.table import Method
from eeopt.solving import solve, solve_under
from eeopt.support.result import Result


@dataclass(frozen=True)
class ProblemSpace(Space):
    """The keys of one of the paper's problems."""

    #: The keys whose range the user gave. If there are any, nothing outside those counts.
    given: tuple[str, ...] = ()

    dimension = staticmethod(varying.dimension_of)

    def subject(self, values: Values) -> Problem:
        return varying.problem_at(self.base, values)

    scenario = subject

    def settings(self, values: Values) -> dict[str, Any]:
        return settings_of(self.subject(values))

    def explicit(self, values: Values) -> Values:
        return varying.without_stand_ins(self.base, values)

    def may_keep_base(self, key: str) -> bool:
        """Also a stand-in may, and an interval that the base leaves open."""
        is_open = key in (varying.LOAD, varying.STRETCH, "interval")
        is_open &= self.base_values.get(key) is None
        return not self.given or is_open or super().may_keep_base(key)

    def decibels_in_linear(self) -> str:
        return ""

    def as_words(self, values: Values, file: Path) -> saving.Words:
        return [file, *(["--extend", saving.file_of(self.base.extend)] if self.base.extend else [])]

    def search_words(self, file: Path) -> saving.Words:
        words = self.as_words({}, file)
        if 0 < len(self.given) < len(self.ranges):  # only a bare link lets the demand vary
            link, usual = vars(self.base.link), vars(Link())
            changes = {key: x for key, x in link.items() if x != usual[key]}
            words[:1] = ["--kind", self.base.kind, *saving.set_options(changes)]
        return words + saving.range_options(
            {k: r for k, r in self.ranges.items() if k in self.given}
        )

    def save(self, values: Values, file: Path, comment: str) -> list[Path]:
        save_scenario(replace(self.subject(values), extend=None), file, comment)
        return [file]


class ClosedFormJudge(Judge):
    """For a problem with no additions, which needs no model."""

    needs_solver = False

    def read(self, given: Problem) -> tuple[Problem, Proposal]:
        if not callable(self.candidate):
            return given, Proposal(None)
        return given, Proposal.of(answer_to(self.candidate, given, self.options), EFFICIENCY)

    def solved(self, subject: Problem, method: Method) -> tuple[Result, Solution | None]:
        best = solve_under(subject, method, self.options)
        if method == "auto" and best.ok and not best.energy_efficiency:
            return replace(best, status="infeasible"), None  # there is nothing to get wrong
        if not best.ok or best.power is None:
            return best, None
        point = {"power": best.power, "bandwidth": best.bandwidth}
        active, choices = (
            varying.active_limits(subject.link, best),
            (best.antennas, best.sleep_mode),
        )
        return best, Solution(point, -best.energy_efficiency, active, choices)

    def tested(self, subject: Problem, reply: Proposal, options: Options) -> Result:
        assert callable(self.candidate)
        return judged_on_problem(self.candidate, reply.point, subject, options)

    def confirmation(self, failure: FormulaTrial) -> Result | None:
        is_lost = failure.optimum is None
        for method in ("bonmin", "scip"):
            best = solve(self.space.subject(failure.values), method)
            if best.ok and (
                is_lost or self.scored(failure.values, best, failure.answer, failure.claimed).fails
            ):
                return best
        return None
