"""Compare a trace with plain calls, since a proof about another function is worth nothing."""

import math
from collections.abc import Mapping

import numpy as np

from eeopt.core.errors import InputError
from eeopt.core.result import Result
from eeopt.falsification.space import Values
from eeopt.falsification.trials import Judge
from eeopt.graph.trace import Columns, Step, Trace, located, values_of
from eeopt.reading.given import given_values
from eeopt.tracing.branches import number_for
from eeopt.tracing.fidelity import agrees, is_same_model

#: A scenario is nudged by this share, to see how much its last digits are worth.
_NUDGE = 1e-12


def columns_of(judge: Judge, scenarios: list[Values]) -> Columns:
    """A parameter that a scenario leaves out has the base's value."""
    space, columns = judge.space, {}
    for j, (key, side) in enumerate(space.ranges.items()):
        given = (values.get(key, space.base_value(key)) for values in scenarios)
        columns[j] = np.array([number_for(side, value) for value in given])
    return columns or {-1: np.zeros(len(scenarios))}


def _with_nudges(trace: Trace, columns: Columns) -> Columns:
    """One scenario, followed by some beside it."""
    signs = np.random.default_rng(0).choice([-1, 1], (len(columns), 3))
    nudged = {}
    for (j, column), own in zip(columns.items(), signs, strict=True):
        is_real = j >= 0 and not (trace.variables[j]["whole"] or trace.variables[j]["values"])
        nudged[j] = column[0] * (1 + _NUDGE * is_real * np.array([0, *own, *-own]))
    return nudged


def _difference(
    judge: Judge, trace: Trace, model: Step, answer: Step, columns: Columns, values: Values
) -> str:
    read = judge.read(judge.space.subject(values))
    if isinstance(read, Result):
        return read.message
    subject, reply = read
    if not is_same_model(trace, model.given, columns, subject.program):
        return "the model function builds another model"
    nodes = {model.given["variables"].index(j): node for j, node in answer.given["point"]}
    plain: dict[int, float] = {}
    if isinstance(reply.point, Mapping):
        plain = given_values(subject, {k: x for k, x in reply.point.items() if x is not None})
    if answer.given["value"] is not None or reply.claimed is not None:
        nodes[-1] = (
            trace.graph.constant(0) if answer.given["value"] is None else answer.given["value"]
        )
        plain[-1] = math.nan if reply.claimed is None else reply.claimed
    traced = values_of(trace.graph, [*nodes.values(), *answer.given["used"]], columns)
    if not all(np.isfinite(x).all() for x in traced.values()):
        return ""
    is_same = nodes.keys() == plain.keys() and all(
        agrees(traced[nodes[k]], plain[k]) for k in nodes
    )
    return "" if is_same else "the formula gives another answer"


def difference_at(judge: Judge, trace: Trace, values: Values) -> str:
    """How plain calls differ from the trace at a scenario, if they do. A border shows nothing."""
    nudged = _with_nudges(trace, columns_of(judge, [values]))
    for path, model, end in trace.ends():
        is_inside, columns = located(trace.graph, path, nudged)
        is_steady = all(np.ptp(columns[j]) == 0 for j in columns.keys() - nudged.keys())
        if model and end.kind == "answer" and is_inside.all() and is_steady:
            try:
                return _difference(judge, trace, model, end, columns, values)
            except InputError as error:
                return str(error)
    return ""
