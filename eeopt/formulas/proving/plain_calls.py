"""Compare a trace with plain calls, since a proof about another function is worth nothing."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from eeopt.checker import Json
from eeopt.checker.formulas.graph import Relation
from eeopt.formulas.falsification.claims import ClaimJudge
from eeopt.formulas.falsification.space import Values
from eeopt.formulas.falsification.trials import Judge, Proposal
from eeopt.formulas.trace import (
    INTRODUCING,
    Columns,
    Step,
    Trace,
    introduced,
    located,
    stated_nodes,
    values_at,
)
from eeopt.formulas.tracing.branches import number_for
from eeopt.formulas.tracing.fidelity import agrees, is_same_model, noisy_values, with_nudges
from eeopt.model.reading.given import given_expressions, given_values
from eeopt.model.reading.subject import Subject
from eeopt.support.errors import InputError
from eeopt.support.result import Result
from eeopt.support.units import Array

#: A finder that misses its root by a larger share does not compute what the trace states.
_MOST_SLACK = 1e-4


class _End(NamedTuple):
    """A step that a scenario has come to, with the model, the tests and the columns on its way."""

    step: Step
    model: Json
    tests: tuple[Relation, ...]
    columns: Columns


def columns_of(judge: Judge, scenarios: list[Values]) -> Columns:
    """A parameter that a scenario leaves out has the base's value."""
    space, columns = judge.space, {}
    for j, (key, side) in enumerate(space.ranges.items()):
        columns[j] = np.array([number_for(side, space.value_in(one, key)) for one in scenarios])
    return columns or {-1: np.zeros(len(scenarios))}


def _with_slack(trace: Trace, given: tuple[int, ...], columns: Columns) -> Array:
    """A root, which beside the scenario is as far off as its finder may leave it."""
    j, _, *bracket = given
    size, (low, high) = abs(columns[j]), values_at(trace.graph, bracket, columns)
    slack = np.max([xtol + rtol * size for xtol, rtol in trace.tolerances[j]], axis=0)
    slack = np.minimum(slack, _MOST_SLACK * size + np.spacing(high - low))
    signs = np.random.default_rng(j).choice([-1, 1], len(size) // 2)
    return columns[j] + slack * np.array([0, *signs, *-signs])


def _reached(trace: Trace, nudged: Columns) -> Iterator[_End]:
    """The ends to which a scenario and all those beside it may lead."""
    waiting = [_End(trace.root, {}, (), nudged)]
    while waiting:
        step, model, tests, columns = at = waiting.pop()
        if step.kind in ("if", "follows"):
            sides = (step.given, step.given.denied())
            for side, rest in zip(sides, step.following, strict=False):
                if located(trace.graph, ((step.kind, side),), columns)[0].all():
                    waiting.append(_End(rest, model, (*tests, side), columns))
        elif step.kind == "model":
            waiting.append(_End(step.following[0], step.given, tests, columns))
        elif step.kind in INTRODUCING:
            new = introduced(trace.graph, step.kind, step.given, columns)
            if step.kind == "root":
                new = {step.given[0]: _with_slack(trace, step.given, columns | new)}
            if all(np.ptp(x) == 0 for j, x in new.items() if trace.variables[j]["whole"]):
                waiting.append(_End(step.following[0], model, tests, columns | new))
        elif step.kind != "stop":
            yield at


def _is_clear(trace: Trace, end: _End) -> bool:
    """Whether all is defined on the way to an end, and no test is within rounding of a tie."""
    used = end.step.given["used"] if end.step.kind == "claim" else []
    values = noisy_values(trace, [*used, *(n for x in end.tests for n in x[::2])], end.columns)
    if not all(np.isfinite(x).all() for x in values.values()):
        return False
    return not any(agrees(values[left] - values[right], 0.0) for left, _, right in end.tests)


def _is_same_answer(trace: Trace, end: _End, subject: Subject, reply: Proposal) -> bool:
    """Nothing is proven where the traced formula is undefined, so there any answer will do."""
    nodes = stated_nodes(end.step.given)
    traced = noisy_values(trace, [*nodes.values(), *end.step.given["used"]], end.columns)
    if not all(np.isfinite(x).all() for x in traced.values()):
        return True
    plain: dict[int | str | None, float] = {**reply.equal}  # type: ignore[dict-item]
    if isinstance(reply.point, Mapping):
        given = given_values(subject, reply.point)
        plain |= {end.model["variables"][j]: x for j, x in given.items()}
    if reply.claimed is not None:
        plain[None] = reply.claimed
    return nodes.keys() == plain.keys() and all(agrees(traced[nodes[k]], plain[k]) for k in nodes)


def _difference_of_answers(judge: Judge, trace: Trace, end: _End, values: Values) -> str:
    read = judge.read(judge.space.subject(values))
    if isinstance(read, Result):
        return read.message
    subject, reply = read
    named = {name: node for name, node, _ in end.step.given.get("equal", ())}
    found = given_expressions(subject, dict.fromkeys(named, 0.0))[1]
    pairs = [(named[name], subject.reader.read(expression)) for name, expression, _ in found]
    is_same = is_same_model(trace, end.model, end.columns, subject.program, pairs)
    if not is_same or len(pairs) < len(named):
        return "the model function builds another model"
    return "" if _is_same_answer(trace, end, subject, reply) else "the formula gives another answer"


def _difference(judge: Judge, trace: Trace, end: _End, values: Values) -> str:
    kind, is_assumed = end.step.kind, judge.space.is_assumed(values)
    if is_assumed == (kind == "outside"):
        return "the assumption gives another answer" if _is_clear(trace, end) else ""
    if kind == "answer":
        return _difference_of_answers(judge, trace, end, values)
    if isinstance(judge, ClaimJudge) and kind == "claim":
        is_same = judge.called(values) is end.step.given["holds"]
        return "the claim gives another answer" if not is_same and _is_clear(trace, end) else ""
    return ""


def difference_at(judge: Judge, trace: Trace, values: Values) -> str:
    """How plain calls differ from the trace at a scenario, if they do. A border shows nothing."""
    end = next(_reached(trace, with_nudges(trace, columns_of(judge, [values]))), None)
    try:
        return "" if end is None else _difference(judge, trace, end, values)
    except InputError as error:
        return str(error)
