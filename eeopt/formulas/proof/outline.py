"""Follow a trace, and write all of its proof but for the trees that bound a ratio."""

import math
import time
from dataclasses import dataclass
from functools import partial

import numpy as np

from eeopt import checker
from eeopt.checker import Json, Refused
from eeopt.checker.formulas.cases import Case
from eeopt.checker.formulas.constants import Constants
from eeopt.checker.formulas.graph import Relation
from eeopt.checker.formulas.signs.functions import ZERO
from eeopt.formulas.proof.draft import Draft, Open, Stuck
from eeopt.formulas.proof.exactness import is_beaten_nearby
from eeopt.formulas.proof.holes import Hole
from eeopt.formulas.proof.lemmas import Lemmas, drawn
from eeopt.formulas.proof.regimes import count_regimes, in_each_regime
from eeopt.formulas.trace import BOUND_OF, Path, Scenario, Step, Trace

#: The most that a fitted completion may lose, and its share of the tolerance.
_FIT_LOSS, _FIT_SHARE = 1e-4, 0.2
#: The share of the time that is left which an exact proof of optimality may take.
_SHARE = 0.85
#: The work that it may take once another case has had none.
_AFTER_A_LOSS = 150_000
#: And where there is another way: to split the case, or to subdivide a range of few parameters.
_SOON, _FEW_PARAMETERS = 400_000, 2
#: A case with few regimes is split at once, and one with too many never.
_FEW_REGIMES, _MOST_REGIMES = 8, 24


@dataclass(frozen=True)
class Outline:
    """The trace comes back with the nodes and the variables that the entries have added."""

    trace: Trace
    entries: list[Json]
    #: The expressions and the steps.
    tables: Json
    holes: list[Hole]
    open: list[Open]
    #: One in each branch that has any.
    scenarios: list[tuple[Path, Scenario]]


class _Writer:
    def __init__(self, trace: Trace, tolerance: float) -> None:
        self._trace, self._tolerance = trace, tolerance
        #: Whether some case has had no exact proof.
        self._loses = False
        #: Whether some case has had to be split into its regimes.
        self._splits = False
        self.scenarios: list[tuple[Path, Scenario]] = []

    def follow(self, step: Step, draft: Draft) -> None:
        given = step.given
        match step.kind:
            case "if":
                draft.fork(given, lambda part, holds: self.follow(step.following[not holds], part))
                return
            case "floor" | "round":
                draft.round(step.kind, *given)
            case "root":
                draft.root(*given)
            case "sorted":
                draft.sort(*given)
            case "follows":
                draft.prove(given, "a test may go the other way")
                draft.entries.append({"follows": given})
                draft.case.suppose(given)
            case "model":
                draft.state(given, [self._trace.constraints[i] for i in given["rows"]])
            case "outside":
                draft.entries.append({"outside": None})
            case _:
                self._end(step, draft)
        for following in step.following:
            self.follow(following, draft)

    def _end(self, step: Step, draft: Draft) -> None:
        given = step.given
        draft.expected = dict(given["point"]) if step.kind == "answer" else {}
        draft.rule_out()
        self.scenarios += [(draft.path, draft.witness)] if draft.witness else []
        if step.kind == "stop":
            raise Stuck(": ".join(filter(None, (step.place, given))), draft.witness)
        if step.kind == "answer":
            self._answer(draft, given)
        elif given["holds"]:
            draft.define(given["used"], "the claim may be undefined", may_leave_open=True)
            draft.entries.append({"claim": given})
        else:
            raise Stuck("the claim may be false", draft.witness)

    def _answer(self, draft: Draft, given: Json) -> None:
        case, value = draft.case, given["value"]
        equal = [(node, stated) for _, node, stated in given.get("equal", ())]
        stated = [node for _, node in (*given["point"], *equal)] + [value] * (value is not None)
        draft.define([*stated, *given["used"]], may_leave_open=True)
        draft.entries.append({"answer": given})
        case.answer(given["point"], value, given["used"], equal)
        if len(case.point) < len(case.unknowns):
            from eeopt.formulas.proof.completion import Completer  # slow to import

            allowed_loss = min(_FIT_LOSS, _FIT_SHARE * self._tolerance)
            Completer(allowed_loss, self._finish_a_part).complete(draft)
        elif not 0 < (regimes := count_regimes(draft, stated)) <= _MOST_REGIMES:
            self._finish(draft)
        elif regimes <= _FEW_REGIMES or not self._finishes_soon(draft):
            in_each_regime(stated, self._finish_a_part, draft)

    def _finishes_soon(self, draft: Draft) -> bool:
        """Whether a case has a quick exact proof as a whole. After one failure, none is tried."""
        if self._splits:
            return False
        trial, loses = draft.blank(), self._loses
        trial.most_work = draft.case.known.algebra.work + _SOON
        trial.run(self._finish)
        self._splits, self._loses = bool(trial.open or trial.holes), loses
        if not self._splits:
            draft.append(trial)
        return not self._splits

    def _finish_a_part(self, draft: Draft) -> None:
        draft.rule_out()
        self._finish(draft)

    def _name(self, case: Case, relation: Relation) -> str:
        for row in case.rows:
            if {row["left"], row["right"]} == {relation.left, relation.right}:
                return row["name"] if row["name"].startswith(BOUND_OF) else repr(row["name"])
        if any({*pair} == {*relation[::2]} for pair in case.equal or ()):
            return "the value that it states for an expression"
        (j,) = self._trace.graph.variables_in(relation[::2])
        return f"{BOUND_OF} {self._trace.variables[j]['name']}"

    def _finish(self, draft: Draft) -> None:
        """For a case in which every variable has its value."""
        case = draft.case
        try:
            case.require_allowed_values()
        except Refused as refusal:
            raise Stuck(str(refusal), draft.scenario()) from None
        # A bound often follows from a constraint that the variable shares with others.
        duties = [r for r in case.duties() if not draft.shows_briefly(case.at_formula(r))]
        for relation in sorted(duties, key=lambda r: -len(case.unknowns_in(r))):
            failure = f"the formula may break {self._name(case, relation)}"
            draft.prove_or_leave_open(case.at_formula(relation), failure)
        draft.define([case.achieved()], "the objective may be undefined at the formula's point")
        is_inexact = bool(draft.witness and is_beaten_nearby(case, draft.witness))
        work = _SOON if case.parameters <= _FEW_PARAMETERS else math.inf
        work = _AFTER_A_LOSS if self._loses else work
        if not is_inexact and draft.shows(case.known.slack(case.optimality()), work, _SHARE):
            _close(draft)
        else:
            from eeopt.formulas.proof.approximation import by_subdivision  # slow to import

            self._loses = True
            draft.question = draft.placed(
                f"optimality needs {draft.text_of(case.optimality())}, which is not shown"
            )
            by_subdivision(draft, _close)


def _close(draft: Draft) -> None:
    """A stated value that is not shown to be exact gets a bound from either side."""
    case = draft.case
    if case.value is not None:
        error = case.known.slack(Relation(case.value, "<=", case.achieved()))
        if not draft.shows(error and error._replace(signs=ZERO), math.inf, _SHARE / 2):
            from eeopt.formulas.proof.approximation import bound_the_value

            draft.question = draft.question or draft.placed(
                f"{draft.text_of(Relation(case.value, '==', case.achieved()))} is not shown"
            )
            bound_the_value(draft)
    draft.entries.append({"loss": None})


def outlined(trace: Trace, tolerance: float, seconds: float) -> Outline:
    """What a worker runs."""
    writer, deadline = _Writer(trace, tolerance), time.monotonic() + seconds
    with checker.precision(checker.TREE_BITS), np.errstate(all="ignore"):
        constants = Constants(trace.graph, trace.meanings.items())
        case = Case(trace.graph, trace.variables, trace.parameters, constants, math.inf)
        draft = Draft(case, lemmas := Lemmas(case), deadline, drawn(case))
        draft.run(partial(writer.follow, trace.root))
    tables = {"expressions": lemmas.tables.expressions, "steps": lemmas.tables.steps}
    return Outline(trace, draft.entries, tables, draft.holes, draft.open, writer.scenarios)
