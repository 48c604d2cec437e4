"""Put one scenario to the candidate, and score its answer against the optimum."""

import copy
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from eeopt.checker import Gap
from eeopt.formulas.falsification.local import LocalModel, Solution, Undecided
from eeopt.formulas.falsification.roundings import is_other_rounding, nudged, traced_points
from eeopt.formulas.falsification.space import Space, Values
from eeopt.formulas.trace import Trace
from eeopt.model.evaluation import Evaluation
from eeopt.model.reading.given import given_expressions, given_number, given_values
from eeopt.model.reading.subject import Subject
from eeopt.radio.judging import judged
from eeopt.solvers.methods import completion, function
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.table import Method
from eeopt.solving import read_subject
from eeopt.studies import verification
from eeopt.support.errors import InputError
from eeopt.support.result import Result, beats, bound_of, is_within, score_of, sense_of, shortfall

RIGHT, SHORT, UNPROVEN, SKIPPED = "right", "falls short", "not proven", "skipped"
NO_ANSWER, HANGS = "gives no answer", "runs out of time"
WRONG_VALUE, SCREENED = "misstates the optimum", "passes screening"
#: How a claim with no model fails.
FALSE, UNDEFINED = "is False", "is undefined"
OUTSIDE = "outside the assumption"
#: By the status of an answer that has no valid point.
FAILURES = {
    "violated": "breaks a constraint",
    "infeasible": "calls it infeasible",
    "error": NO_ANSWER,
    "timeout": HANGS,
}
#: The objective's name in the paper's problems.
EFFICIENCY = "energy_efficiency"
_NOTHING = "it returned None: return a dict of values, an eeopt.Configuration or a result"
_TRUTH = "it returned True or False: if it is a claim and not a formula, leave out the model"


@dataclass(frozen=True)
class FormulaTrial:
    """`outcome` is "right", "passes screening", "not proven", "skipped", or how it failed."""

    values: Values
    outcome: str
    #: The share of the best known that is lost, or the relative error of a claimed value if that
    #: is larger. It is 1 for no valid answer, and None if skipped.
    gap: float | None = None
    remark: str = ""
    #: Whether the best known is proven to be the optimum.
    is_proven: bool = False
    #: Whether it was only screened, and not solved.
    is_local: bool = False
    #: Whether it is skipped because there is nothing to get wrong.
    is_infeasible: bool = False
    #: The best point known.
    solution: Solution | None = None
    #: Kept only where the candidate fails: its point, the best one, and the value that it claims.
    answer: Result | None = None
    optimum: Result | None = None
    claimed: float | None = None
    #: Likewise, for each named expression: the stated value, and that at the best point.
    expressions: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    #: The named expressions that the answer states, in any trial.
    stated: tuple[str, ...] = ()

    @property
    def fails(self) -> bool:
        return self.outcome not in (RIGHT, SCREENED, UNPROVEN, SKIPPED, OUTSIDE)

    @property
    def is_valid(self) -> bool:
        """Whether the gap is a measured one, and does not stand for a missing or broken answer."""
        return self.outcome not in (SKIPPED, OUTSIDE, FALSE, UNDEFINED, *FAILURES.values())


def _portable(result: Result) -> Result:
    """Without the problem, whose `extend` could not come back from a worker."""
    return replace(result, problem=None, solver=None, completion=None)


@dataclass(frozen=True)
class Proposal:
    """What a candidate returned, with the optimal value and named expressions taken out."""

    #: None if those are all there is.
    point: Any
    claimed: float | None = None
    #: The values of named expressions.
    equal: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, returned: Any, objective: str) -> "Proposal":
        if returned is None:
            return cls(Result("error", message=_NOTHING))
        if isinstance(returned, bool | np.bool_):
            return cls(Result("error", message=_TRUTH))
        if not (isinstance(returned, Mapping) and objective in returned):
            return cls(returned)
        point = {key: value for key, value in returned.items() if key != objective}
        if returned[objective] is None:
            return cls(point)
        try:
            claimed = given_number(objective, returned[objective])
        except InputError as error:
            return cls(Result("error", message=f"its answer cannot be judged: {error}"))
        if not math.isfinite(claimed):
            return cls(Result("error", message=f"gives {objective!r} the value {claimed}"))
        has_point = any(value is not None for value in point.values())
        return cls(point if has_point else None, claimed)

    def without_expressions(self, subject: Subject) -> "Proposal":
        """With those of its keys moved from `point` to `equal`."""
        if not isinstance(self.point, Mapping) or subject.problem is not None:
            return self
        try:
            point, found = given_expressions(subject, self.point)
        except InputError as error:
            return Proposal(Result("error", message=f"its answer cannot be judged: {error}"))
        equal = {name: value for name, _, value in found}
        for name in (name for name in equal if not math.isfinite(equal[name])):
            return Proposal(Result("error", message=f"gives {name!r} the value {equal[name]}"))
        return Proposal(point or None, self.claimed, equal) if equal else self

    def given(self, subject: Subject) -> dict[int, float]:
        """The point's values by the variables' indices. There are none if it is of no use."""
        with suppress(InputError):
            if isinstance(self.point, Mapping):
                return given_values(subject, {k: v for k, v in self.point.items() if v is not None})
        return {}


def _relaxed(subject: Subject, point: Any) -> Subject:
    """With the integers that a point gives as real variables; with no point, all of them."""
    if point is None:
        return subject.relaxed(variable.name for variable in subject.program.variables)
    values = point.values if isinstance(point, Result) else point
    names = list(map(str, values)) if isinstance(values, Mapping) else []
    if subject.problem is not None and not isinstance(point, Mapping):
        names.append("antennas")
    return subject.relaxed(names)


def _value_error(
    claimed: float, optimum: Result, answer: Result | None, gap: Gap
) -> tuple[float, bool]:
    """The relative error of a claimed optimal value, and whether it is sure to be too large."""
    best = max((result for result in (optimum, answer) if result and result.ok), key=score_of)
    best, score, bound = _without_constant(best), sense_of(optimum) * claimed, bound_of(optimum)
    # A point refutes a claim that is too modest. Only a bound refutes one that is too good.
    # The latter is mirrored about the best score, to be judged in the same way.
    beyond = -math.inf if bound is None else score - max(bound, score_of(best))
    return abs(shortfall(score, best)), beats(best, min(score, score_of(best) - beyond), gap, best)


def _beside_optimum(
    subject: Subject, stated: Mapping[str, float], best: Solution
) -> dict[str, tuple[float, float]]:
    """Each stated value of a named expression, and the one at the best point."""
    pairs = {}
    for name, value in stated.items():
        program = subject.with_values({name: value}).program
        point = [best.point.get(variable.name, math.nan) for variable in program.variables]
        pairs[name] = value, Evaluation(program, point).values[program.constraints[-1].left]
    return pairs


def _without_constant(result: Result) -> Result:
    """The result, with gaps relative to its whole value."""
    return replace(result, objective=result.objective and replace(result.objective, constant=0.0))


@dataclass(frozen=True)
class Judge:
    """Everything that a trial needs, so that it can run in any process."""

    candidate: Method
    space: Space
    tolerance: float
    options: Options
    relax: bool
    #: Whether it measures a loss as a certificate does: with the objective's constant term.
    is_for_proof: bool = False
    #: The candidate's, where it tells a fault from a rounding error.
    trace: Trace | None = None

    #: Whether a trial takes a solver, and is therefore slow.
    needs_solver = True
    has_model = True

    @property
    def gap(self) -> Gap:
        """How far the candidate may fall short."""
        return self.options.gap._replace(relative=self.tolerance)

    def read(self, given: Any) -> tuple[Any, Proposal] | Result:
        """The model of a scenario, and the reply of a candidate that is a function."""
        subject = read_subject(given)
        if isinstance(subject, Result):
            return subject
        if not callable(self.candidate):
            return subject, Proposal(None)
        reply = self._reply(subject)
        return _relaxed(subject, reply.point) if self.relax else subject, reply

    def _reply(self, subject: Subject) -> Proposal:
        assert callable(self.candidate)
        returned = function.answer_of(self.candidate, subject, self.options)
        objective = subject.in_own_terms().objective
        reply = Proposal.of(returned, objective.name if objective else EFFICIENCY)
        return reply.without_expressions(subject)

    def _rounded_otherwise(
        self, values: Values, subject: Any, reply: Proposal
    ) -> Iterator[Proposal]:
        """The same answer as a model function's formula might have computed it."""
        if getattr(subject, "parameters", None) is None:
            return
        point, beside = reply.given(subject), copy.copy(subject)
        for moved in nudged(self.space, values):
            beside.parameters = self.space.settings(moved)
            if is_other_rounding(point, (other := self._reply(beside)).given(subject)):
                yield other
        if self.trace and self._allows(subject, reply, self.tolerance):
            for exact in traced_points(self.trace, self.space, values):
                yield replace(reply, point=exact)

    def _allows(self, subject: Any, reply: Proposal, share: float) -> bool:
        return self.tested(subject, reply, replace(self.options, feasibility_tolerance=share)).ok

    def solved(self, subject: Any, method: Method) -> tuple[Result, Solution | None]:
        result, point = verification.solved(subject, method, self.options)
        solution = None
        with suppress(Undecided):
            solution = LocalModel(subject.program, []).solution(point) if point else None
        return result, solution

    def tested(self, subject: Any, reply: Proposal, options: Options) -> Result:
        """The feasibility test's verdict on the candidate's point."""
        assert callable(self.candidate)
        # A value at the edge of what is feasible may be rounded to beyond it.
        for room in (0.0, options.feasibility_tolerance)[: 1 + bool(reply.equal)]:
            held = subject.with_values(reply.equal, room) if reply.equal else subject
            if reply.point is None:
                answer, _ = completion.completed(held, {}, options, options.feasibility_tolerance)
            else:
                answer, _ = judged(self.candidate, reply.point, held, options)
            if answer.status != "violated":
                break
        given = {subject.program.variables[j].name: x for j, x in reply.given(subject).items()}
        return replace(answer, values=answer.values or given)

    def confirmation(self, failure: FormulaTrial) -> Result | None:
        """A solver's checked point that shows the failure without any closed form."""
        return failure.optimum

    def _answer(self, values: Values, subject: Any, reply: Proposal) -> Result | None:
        """With how to allow a violation below the tolerance. A proof allows none."""
        if not callable(self.candidate):
            return self.solved(subject, self.candidate)[0]
        if reply.point is None and not reply.equal:
            return None
        if (answer := self.tested(subject, reply, self.options)).status != "violated":
            return answer
        for other in self._rounded_otherwise(values, subject, reply):
            if (rounded := self.tested(subject, other, self.options)).ok:
                return rounded
        allows, share = partial(self._allows, subject, reply), self.options.feasibility_tolerance
        if self.is_for_proof or not allows(self.tolerance):
            return answer
        while not allows(share := min(10 * share, self.tolerance)) and share < self.tolerance:
            pass
        hint = f"a relative {share:g} at most, which feasibility_tolerance={share:g} allows"
        return replace(answer, message=f"{answer.message}: that is {hint}")

    def _loss(self, optimum: Result, answer: Result | None) -> tuple[float, str]:
        """The gap and the outcome of the candidate's point."""
        if answer and not answer.ok:
            is_undecided = answer.completion is not None
            return (0.0, UNPROVEN) if is_undecided else (1.0, FAILURES[str(answer.status)])
        score, allowed = score_of(answer or optimum), self.gap
        gap = max(shortfall(score, optimum), 0.0)
        if not (answer and beats(optimum, score, allowed, optimum, answer)):
            is_right = optimum.status == "optimal" and (
                not gap or is_within(allowed, optimum, score)
            )
            return min(gap, self.tolerance), RIGHT if is_right else UNPROVEN
        # What it left open may have a better value than eeopt found.
        rest = answer and answer.completion
        return gap, UNPROVEN if rest and rest.status != "optimal" else SHORT

    def scored(
        self, values: Values, optimum: Result, answer: Result | None, claimed: float | None
    ) -> FormulaTrial:
        if answer and answer.status == "unsupported":
            return FormulaTrial(values, SKIPPED, remark=f"the candidate declines: {answer.message}")
        optimum = _without_constant(optimum) if self.is_for_proof else optimum
        gap, outcome = self._loss(optimum, answer)
        if claimed is not None and outcome in (RIGHT, SHORT, UNPROVEN):
            error, is_wrong = _value_error(claimed, optimum, answer, self.gap)
            if is_wrong and (error > gap or outcome != SHORT):
                gap, outcome = error, WRONG_VALUE
            elif outcome != SHORT:
                is_near = error <= self.tolerance or is_within(
                    self.gap, optimum, sense_of(optimum) * claimed
                )
                gap, outcome = max(gap, error), outcome if is_near else UNPROVEN
        remark = answer.message if answer else ""
        trial = FormulaTrial(values, outcome, gap, remark, optimum.status == "optimal")
        if not trial.fails:
            return trial
        answer, optimum = answer and _portable(answer), _portable(optimum)
        return replace(trial, answer=answer, optimum=optimum, claimed=claimed)

    def suspects(self) -> list[Values]:
        """Scenarios to try that a sample may miss."""
        return []

    def trial(self, values: Values) -> FormulaTrial:
        """A full judgement, unless the scenario does not count."""
        if not self.space.is_assumed(values):
            return FormulaTrial(values, OUTSIDE, remark="the assumption does not hold")
        return self.judged(values)

    def judged(self, values: Values) -> FormulaTrial:
        """The real function, against the solved optimum."""
        try:
            given = self.space.subject(values)
        except InputError as error:
            return FormulaTrial(values, SKIPPED, remark=str(error), is_infeasible=True)
        if isinstance(read := self.read(given), Result):
            return FormulaTrial(values, SKIPPED, remark=read.message)
        subject, reply = read
        optimum, solution = self.solved(subject, "auto")
        if not optimum.ok:
            is_infeasible = optimum.status == "infeasible"
            return FormulaTrial(
                values, SKIPPED, remark=optimum.message, is_infeasible=is_infeasible
            )
        trial = self.scored(values, optimum, self._answer(values, subject, reply), reply.claimed)
        if trial.fails and solution:
            trial = replace(trial, expressions=_beside_optimum(subject, reply.equal, solution))
        return replace(trial, solution=solution, stated=tuple(reply.equal))
