"""Trace a model function, and then a formula on each model that it can build."""

import itertools
import logging
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from eeopt.core import units
from eeopt.core.errors import InputError
from eeopt.graph.program import Unsupported
from eeopt.graph.trace import Columns, Step, Trace, values_of
from eeopt.inputs.model_function import ModelFunction
from eeopt.inputs.printing import printing_aside
from eeopt.inputs.ranges import Range
from eeopt.methods.function import with_parameters
from eeopt.presolve.poles import passed_over
from eeopt.proofs.checker import TREE_BITS, Json, precision
from eeopt.reading.given import given_values
from eeopt.tracing.arrays import wrapped
from eeopt.tracing.models import TracedSubject
from eeopt.tracing.recorder import MOST_BRANCHES, Position, Recorder
from eeopt.tracing.stand_ins import StandIns
from eeopt.tracing.symbols import NeedsEachValue, Symbol


def number_for(side: Range, value: Any) -> float:
    """A parameter's value in a trace. A member of a set that is not of numbers has its index."""
    return float(side.values.index(value) if math.isnan(side.low) else value)


def value_for(side: Range, number: float) -> Any:
    """The value in a range that is nearest to a number of a trace."""
    if side.values:
        return min(side.values, key=lambda value: abs(number_for(side, value) - number))
    number = min(max(float(number), side.low), side.high)
    return round(number) if side.is_discrete else number


def _declared(key: str, side: Range) -> Json:
    numbers = [number_for(side, value) for value in side.values]
    if math.isnan(side.low):
        key += f" ({', '.join(f'{i}: {value}' for i, value in enumerate(side.values))})"
    low, high = (numbers[0], numbers[-1]) if numbers else (float(side.low), float(side.high))
    is_integer = side.dimension is units.COUNT
    return {"name": key, "low": low, "high": high, "whole": is_integer, "values": numbers or None}


@contextmanager
def _without_pyomos_log() -> Iterator[None]:
    """Pyomo logs each error that passes through it, and a trace expects some."""
    logger, silent = logging.getLogger("pyomo.core"), lambda _: False
    logger.addFilter(silent)
    try:
        yield
    finally:
        logger.removeFilter(silent)


@dataclass
class _Plain:
    """Where the functions get a parameter as a plain number, by its index."""

    #: At each of its values, as if it had a set.
    counted: set[int] = field(default_factory=set)
    #: At an end of its range, where a test or a rounding is a tie that floats may break either way.
    ends: set[tuple[int, float]] = field(default_factory=set)


class _Tracer:
    def __init__(
        self, model: ModelFunction, ranges: Mapping[str, Range], plain: _Plain, deadline: float
    ) -> None:
        self._stand_in, self._ranges, self._plain = StandIns(), ranges, plain
        self._model = replace(model, function=self._stand_in(model.function))
        self.recorder = Recorder([_declared(*pair) for pair in ranges.items()], deadline)
        self.rows: list[Json] = []
        self._built: list[tuple[Position, TracedSubject, dict[str, Any]]] = []

    def _value(self, j: int, side: Range) -> Any:
        symbol = Symbol(self.recorder, self.recorder.graph.variable(j))
        if side.low == side.high:
            return side.at(0.0)
        if not (side.values or j in self._plain.counted):
            if (j, side.low) in self._plain.ends and symbol < math.nextafter(side.low, math.inf):
                return side.low
            if (j, side.high) in self._plain.ends and symbol > math.nextafter(side.high, -math.inf):
                return side.high
            return symbol
        members = side.members
        if len(members) > MOST_BRANCHES:
            self.recorder.refuse(f"it counts with a parameter of over {MOST_BRANCHES} values")
        while len(members) > 1:
            half = len(members) // 2
            is_low = symbol <= number_for(side, members[half - 1])
            members = members[:half] if is_low else members[half:]
        return members[0]

    def _at(self, values: dict[str, Any]) -> ModelFunction:
        """With vectors of its own, since a function may change the ones that it is given."""
        model = self._model.at(values)
        return replace(model, changes={key: wrapped(x) for key, x in model.changes.items()})

    def _build(self) -> None:
        recorder = self.recorder
        values = {key: self._value(j, side) for j, (key, side) in enumerate(self._ranges.items())}
        model = self._at(values).build()
        if hasattr(model, "eeopt_record") or hasattr(model, "schedules"):
            recorder.refuse("it returns one of the paper's problems, and not a plain Pyomo model")
        try:
            subject = TracedSubject(model, recorder, len(self._ranges))
        except Unsupported as part:
            recorder.refuse(f"eeopt cannot take {part}")
        if reason := passed_over(subject.program):
            recorder.refuse(reason)
        self._built.append((recorder.position, subject, values))

    def _state(self, position: Position, subject: TracedSubject, relaxed: set[int]) -> None:
        goal, variables = subject.program.goal, self.recorder.variables
        assert goal is not None
        for j in relaxed:
            variables[j] = variables[j] | {"whole": False}
        numbers = []
        for row in subject.program.rows:
            stated = {"name": row.name, "left": row.left, "sense": row.sense, "right": row.right}
            self.rows.append(stated | {"when": [list(pair) for pair in row.when]})
            numbers.append(len(self.rows) - 1)
        objective = {"name": goal.name, "node": goal.node, "maximise": goal.maximise}
        position.step.kind, position.step.following = "model", [position.following[0].step]
        unknowns = subject.reader.unknowns
        position.step.given = {"variables": unknowns, "rows": numbers, "objective": objective}

    def _node(self, name: str, value: object) -> int:
        entries = np.asarray(value, object).ravel() if not isinstance(value, Symbol) else [value]
        if len(entries) != 1 or not isinstance(entries[0], Symbol | int | float | np.number):
            raise InputError(f"{name} = {str(value)[:60]}: give one real number")
        return Symbol(self.recorder, 0).like(entries[0]).node

    def _answer(self, formula: Any, subject: TracedSubject, values: dict[str, Any]) -> None:
        subject.parameters = self._at(values).values
        with printing_aside():
            returned = with_parameters(formula, subject)()
        if not hasattr(returned, "items"):
            self.recorder.refuse(f"it returns a {type(returned).__name__}, and not a dict")
        given = {key: value for key, value in returned.items() if value is not None}
        name = subject.program.goal.name if subject.program.goal else ""
        value = self._node(name, given.pop(name)) if name in given else None
        point = given_values(subject, given, read=self._node)
        if not point and value is None:
            self.recorder.refuse("it gives no variable a value")
        answer = {"point": sorted(point.items()), "value": value, "used": list(self.recorder.used)}
        self.recorder.position.become("answer", answer)

    def run(self, formula: Callable[..., Any] | None, relax: bool) -> None:
        recorder = self.recorder
        recorder.explore(recorder.root, self._build)
        for position, subject, values in self._built:
            if position.step.kind == "stop":
                continue
            position.following = [start := Position.new(position.case, position.depth)]
            if formula is None:
                start.stop("there is no formula")
            else:
                call = partial(self._answer, self._stand_in(formula), subject, values)
                recorder.explore(start, call)
            self._state(position, subject, _relaxed(start, subject) if relax else set())


def _relaxed(start: Position, subject: TracedSubject) -> set[int]:
    """As `falsify` has it: the integers that the formula gives, or all if it gives no point."""
    answers = [step.given for step in start.step.all_steps() if step.kind == "answer"]
    given = {j for answer in answers for j, _ in answer["point"]} or subject.reader.unknowns
    relaxed = subject.relaxed(subject.program.variables[j].name for j in given)
    return {j for j in subject.reader.unknowns if not relaxed.program.variables[j].integer}


def _is_tie(trace: Trace, step: Step, corner: Columns) -> bool:
    """Whether a step's outcome at a corner hangs on the last digits of some arithmetic."""
    nodes = step.given[::2] if step.kind == "if" else step.given[1:]
    if not any(trace.graph.nodes[node].operands for node in nodes):
        return False
    values = values_of(trace.graph, nodes, corner)
    x, offset = float(values[nodes[0]]), 0.5 * (step.kind == "round")
    border = float(values[nodes[1]] if step.kind == "if" else np.rint(x - offset) + offset)
    return math.isclose(x, border, rel_tol=1e-14)


def _ties_at_ends(trace: Trace) -> set[tuple[int, float]]:
    """As in round(0.3·x) at x = 5. That is 2 in floats, but the double 0.3 is below 3/10."""
    found = set[tuple[int, float]]()
    for step in trace.root.all_steps():
        if step.kind in ("if", "floor", "round"):
            inside = trace.graph.variables_in(
                step.given[::2] if step.kind == "if" else step.given[1:]
            )
            if len(inside) <= 2 and max(inside, default=0) < trace.parameters:
                ends = ([(j, trace.variables[j][end]) for end in ("low", "high")] for j in inside)
                for corner in itertools.product(*ends):
                    if _is_tie(trace, step, {j: np.array(x) for j, x in corner}):
                        found.update(corner)
    return {(j, end) for j, end in found if not trace.variables[j]["whole"]}


def traced(
    formula: Callable[..., Any] | None,
    model: ModelFunction,
    ranges: Mapping[str, Range],
    relax: bool = False,
    deadline: float = math.inf,
) -> Trace:
    """What cannot be followed, or fails, ends its branch with a stop."""
    plain = _Plain()
    while True:
        try:
            with precision(TREE_BITS), _without_pyomos_log():
                tracer = _Tracer(model, ranges, plain, deadline)
                tracer.run(formula, relax)
        except NeedsEachValue as parameter:
            plain.counted.add(parameter.args[0])
            continue
        graph, variables = tracer.recorder.graph, tracer.recorder.variables
        trace = Trace(graph, variables, len(ranges), tracer.rows, tracer.recorder.root.step)
        if plain.ends or not (ties := _ties_at_ends(trace)):
            return trace
        plain.ends = ties
