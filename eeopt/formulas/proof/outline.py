"""Follow a trace, and write all of its proof but for the trees that bound a ratio."""

import time
from dataclasses import dataclass
from functools import partial

from eeopt import checker
from eeopt.checker import Json, Refused
from eeopt.checker.formulas.cases import Case
from eeopt.checker.formulas.graph import Relation
from eeopt.formulas.proof.approximation import bound_the_value, by_subdivision, prove_sign
from eeopt.formulas.proof.completion import Completer
from eeopt.formulas.proof.draft import Draft, Open, Stuck
from eeopt.formulas.proof.epigraphs import without_kinks
from eeopt.formulas.proof.fences import fences_for, within_fences
from eeopt.formulas.proof.holes import Hole, widest
from eeopt.formulas.proof.identity import Identity, meets_by_identity, pinned
from eeopt.formulas.proof.neighbours import by_neighbours
from eeopt.formulas.trace import BOUND_OF, Path, Scenario, Step, Trace

#: What rounding may leave of an identity: before other coordinates are tried, and before halving.
_EXACT, _FAIR = 1e-9, 1e-6
#: At so many times the formula's value. Only logarithms can reach as far as the first.
_FENCES = (1e30, 1e4)
#: A case is halved up to this many times, where intervals are too wide for an identity.
_MOST_HALVINGS = 6
#: The most that a fitted completion may lose, and its share of the tolerance.
_FIT_LOSS, _FIT_SHARE = 1e-4, 0.2
_SECONDS_FOR_A_SCENARIO = 1.0


@dataclass(frozen=True)
class Outline:
    """The trace comes back with the nodes and the variables that the entries have added."""

    trace: Trace
    entries: list[Json]
    holes: list[Hole]
    open: list[Open]
    #: One in each branch that has any.
    scenarios: list[tuple[Path, Scenario]]


class _Writer:
    def __init__(self, trace: Trace, tolerance: float) -> None:
        self._trace, self._tolerance = trace, tolerance
        self._good, self._fair = (min(loss, tolerance / 4) for loss in (_EXACT, _FAIR))
        #: The points that the formula gives for the model at hand.
        self._points: list[dict[int, int]] = []
        self.scenarios: list[tuple[Path, Scenario]] = []

    def follow(self, step: Step, draft: Draft) -> None:
        case, given = draft.case, step.given
        if step.kind == "if":
            draft.fork(given, lambda part, holds: self.follow(step.following[not holds], part))
            return
        if step.kind in ("floor", "round"):
            draft.round(step.kind, *given)
        elif step.kind == "follows":
            draft.define(given[::2])
            draft.derive(given)
        elif step.kind == "model":
            answers = (one.given for one in step.all_steps() if one.kind == "answer")
            self._points = [dict(answer["point"]) for answer in answers]
            draft.entries.append({"model": given})
            rows = [self._trace.constraints[i] for i in given["rows"]]
            case.state(given["variables"], rows, given["objective"])
        elif not draft.is_empty(_SECONDS_FOR_A_SCENARIO):
            self.scenarios += [(draft.path, draft.witness)] if draft.witness else []
            if step.kind == "stop":
                raise Stuck(": ".join(filter(None, (step.place, given))), draft.witness)
            self._answer(draft, given)
        for following in step.following:
            self.follow(following, draft)

    def _answer(self, draft: Draft, given: Json) -> None:
        case, value = draft.case, given["value"]
        claimed = [] if value is None else [value]
        nodes = [*(node for _, node in given["point"]), *claimed, *given["used"]]
        draft.define(nodes, may_leave_open=True)
        draft.entries.append({"answer": given})
        case.answer(given["point"], value, given["used"])
        if len(case.point) == len(case.unknowns):
            without_kinks(draft, self._finish)
        else:
            allowed_loss = min(_FIT_LOSS, _FIT_SHARE * self._tolerance)
            Completer(allowed_loss, self._finish_a_completion).complete(draft)

    def _finish_a_completion(self, draft: Draft) -> None:
        if not draft.is_empty(_SECONDS_FOR_A_SCENARIO):
            without_kinks(draft, self._finish)

    def _prove_feasible(self, draft: Draft) -> None:
        case = draft.case
        try:
            case.require_allowed_values()
        except Refused as refusal:
            raise Stuck(str(refusal), draft.scenario()) from None
        for i, (relation, _) in enumerate(case.inequalities()):
            if not case.is_switched_off(i):
                here = case.at_formula(relation)
                failure = f"the formula may break {self._name(case, relation)}"
                draft.define([here.left, here.right], failure)
                try:
                    case.miss(i)
                except Refused:
                    if not meets_by_identity(draft, i, self._points):
                        draft.prove_or_leave_open(here, failure)

    def _name(self, case: Case, relation: Relation) -> str:
        for row in case.rows:
            if {row["left"], row["right"]} == {relation.left, relation.right}:
                return row["name"] if row["name"].startswith(BOUND_OF) else repr(row["name"])
        (j,) = self._trace.graph.variables_in(relation[::2])
        return f"{BOUND_OF} {self._trace.variables[j]['name']}"

    def _finish(self, draft: Draft) -> None:
        """For a smooth case in which every variable has its value."""
        self._prove_feasible(draft)
        draft.define(
            [draft.case.achieved()], "the objective may be undefined at the formula's point"
        )
        if proof := pinned(draft, self._points):
            self._end(draft, proof)
            return
        _bound_integers(draft)
        if by_neighbours(draft, self._points, self._fair, self._tolerance / 2, self._end):
            return
        identity = Identity(draft, self._points)
        if identity.active is None or not self._by_identity(draft, identity):
            by_subdivision(draft, self._end)

    def _end(self, draft: Draft, identity: Json | None = None) -> None:
        bound_the_value(draft, self._fair)
        draft.entries.append({"loss": identity})

    def _by_identity(self, draft: Draft, identity: Identity) -> bool:
        """As the case is; or else within fences, and in halves, if one scenario shows the way."""
        loss, proof = identity.attempt(draft, self._good)
        if loss <= self._fair:
            self._end(draft, proof)
            return True
        for factor in _FENCES:
            fences, narrow = fences_for(draft, factor), _around_a_scenario(draft)
            narrow.case.suppose(*fences)
            if min(loss, identity.attempt(narrow, self._good)[0]) <= self._tolerance / 2:
                if fences:
                    prove_sign(draft)
                deadline = time.monotonic() + (draft.deadline - time.monotonic()) / 4
                inside = partial(self._in_halves, identity, _MOST_HALVINGS, deadline)
                within_fences(fences, inside, self._end, draft)
                return True
            if not fences:
                break
        return False

    def _in_halves(
        self, identity: Identity, halvings: int, deadline: float, draft: Draft, _: bool = True
    ) -> None:
        loss, proof = identity.attempt(draft, self._good)
        may_halve = loss > self._fair and halvings and time.monotonic() < deadline
        if may_halve and (cut := widest(draft.case.declared, draft.box())):
            graph = draft.case.graph
            relation = Relation(graph.variable(cut[0]), "<=", graph.constant(cut[1]))
            draft.fork(relation, partial(self._in_halves, identity, halvings - 1, deadline))
        elif loss <= self._tolerance / 2:
            self._end(draft, proof)
        elif not draft.is_empty():
            by_subdivision(draft, self._end)


def _bound_integers(draft: Draft) -> None:
    """A formula may give the last integer that a constraint allows, as a floor or a ceiling."""
    case = draft.case
    for j, node in case.point.items():
        if case.scope[j]["whole"] and case.graph.variables_in([node]) & case.roundings.keys():
            x = case.graph.variable(j)
            draft.derive(Relation(x, "<=", node))
            draft.derive(Relation(node, "<=", x))


def _around_a_scenario(draft: Draft) -> Draft:
    scenario, narrow, graph = draft.scenario(), draft.blank(), draft.case.graph
    for j in range(draft.case.parameters):
        x, node = scenario[j], graph.variable(j)
        low, high = (graph.constant(x + side * 1e-3 * abs(x)) for side in (-1, 1))
        narrow.case.suppose(Relation(low, "<=", node), Relation(node, "<=", high))
    return narrow


def outlined(trace: Trace, tolerance: float, seconds: float) -> Outline:
    """What a worker runs."""
    writer, deadline = _Writer(trace, tolerance), time.monotonic() + seconds
    with checker.precision(checker.TREE_BITS):
        case = Case(trace.graph, trace.variables, trace.parameters)
        draft = Draft(case, deadline)
        draft.run(partial(writer.follow, trace.root))
    return Outline(trace, draft.entries, draft.holes, draft.open, writer.scenarios)
