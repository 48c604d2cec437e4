"""Compare a trace with plain calls, since a proof about another function is worth nothing."""

from collections.abc import Mapping

import numpy as np

from eeopt.checker import Json
from eeopt.formulas.falsification.space import Values
from eeopt.formulas.falsification.trials import Judge, Proposal
from eeopt.formulas.trace import Columns, Trace, located
from eeopt.formulas.tracing.branches import number_for
from eeopt.formulas.tracing.fidelity import agrees, is_same_model, noisy_values, with_nudges
from eeopt.model.reading.given import given_values
from eeopt.model.reading.subject import Subject
from eeopt.support.errors import InputError
from eeopt.support.result import Result


def columns_of(judge: Judge, scenarios: list[Values]) -> Columns:
    """A parameter that a scenario leaves out has the base's value."""
    space, columns = judge.space, {}
    for j, (key, side) in enumerate(space.ranges.items()):
        columns[j] = np.array([number_for(side, space.value_in(one, key)) for one in scenarios])
    return columns or {-1: np.zeros(len(scenarios))}


def _is_same_answer(
    trace: Trace, model: Json, answer: Json, columns: Columns, subject: Subject, reply: Proposal
) -> bool:
    """Nothing is proven where the traced formula is undefined, so there any answer will do."""
    nodes: dict[int | str, int] = {model["variables"].index(j): n for j, n in answer["point"]}
    if answer["value"] is not None:
        nodes["value"] = answer["value"]
    traced = noisy_values(trace, [*nodes.values(), *answer["used"]], columns)
    if not all(np.isfinite(x).all() for x in traced.values()):
        return True
    plain: dict[int | str, float] = {}
    if isinstance(reply.point, Mapping):
        plain.update(given_values(subject, reply.point).items())
    if reply.claimed is not None:
        plain["value"] = reply.claimed
    return nodes.keys() == plain.keys() and all(agrees(traced[nodes[k]], plain[k]) for k in nodes)


def difference_at(judge: Judge, trace: Trace, values: Values) -> str:
    """How plain calls differ from the trace at a scenario, if they do. A border shows nothing."""
    nudged = with_nudges(trace, columns_of(judge, [values]))
    for path, model, end in trace.ends():
        is_inside, columns = located(trace.graph, path, nudged)
        is_steady = all(np.ptp(columns[j]) == 0 for j in columns.keys() - nudged.keys())
        if model and end.kind == "answer" and is_inside.all() and is_steady:
            break
    else:
        return ""
    try:
        read = judge.read(judge.space.subject(values))
        if isinstance(read, Result):
            return read.message
        if not is_same_model(trace, model.given, columns, read[0].program):
            return "the model function builds another model"
        if not _is_same_answer(trace, model.given, end.given, columns, *read):
            return "the formula gives another answer"
    except InputError as error:
        return str(error)
    return ""
