"""Trace a model function, and then a formula on each model that it can build."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from eeopt.checker import Json
from eeopt.formulas.trace import RELAXED, Trace
from eeopt.formulas.tracing.arrays import wrapped
from eeopt.formulas.tracing.built_ins import plain_type_of
from eeopt.formulas.tracing.models import TracedSubject
from eeopt.formulas.tracing.positions import Position
from eeopt.formulas.tracing.quiet import silenced, without_warnings
from eeopt.formulas.tracing.recorder import NeedsEachValue, Recorder
from eeopt.formulas.tracing.stand_ins import StandIns
from eeopt.formulas.tracing.symbols import Symbol
from eeopt.formulas.tracing.ties import ties_at_ends
from eeopt.model.program import Unsupported
from eeopt.model.reading.given import given_values
from eeopt.prover.statement import stated_row
from eeopt.solvers.methods.function import with_parameters
from eeopt.solvers.scaling.poles import passed_over
from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.model_function import ModelFunction
from eeopt.support.inputs.ranges import Range
from eeopt.support.inputs.user_code import place_of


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
    listed = [number_for(side, value) for value in side.values]
    if math.isnan(side.low):
        key += f" ({', '.join(f'{i}: {value}' for i, value in enumerate(side.values))})"
    low, high = (listed[0], listed[-1]) if listed else (float(side.low), float(side.high))
    is_integer = side.dimension is units.COUNT
    return {"name": key, "low": low, "high": high, "whole": is_integer, "values": listed or None}


@dataclass
class Plain:
    """Where the functions get a parameter as a plain number, by its index."""

    #: At each of its values, as if it had a set.
    counted: set[int] = field(default_factory=set)
    #: At an end of its range, where a test or a rounding is a tie that floats may break either way.
    ends: set[tuple[int, float]] = field(default_factory=set)


class _Tracer:
    def __init__(
        self, model: ModelFunction, ranges: Mapping[str, Range], plain: Plain, deadline: float
    ) -> None:
        self._stand_in, self._ranges, self._plain = StandIns(), ranges, plain
        changes = {key: self._stand_in(value) for key, value in model.changes.items()}
        function = silenced(self._stand_in.of_function(model.function))
        self._model, self._model_place = ModelFunction(function, changes), place_of(model.function)
        self.recorder = Recorder([_declared(*pair) for pair in ranges.items()], deadline)
        self.rows: list[Json] = []
        self._built: list[tuple[Position, TracedSubject, dict[str, Any]]] = []

    def _value(self, j: int, side: Range) -> Any:
        node, is_int = self.recorder.graph.variable(j), side.dimension is units.COUNT
        symbol = Symbol(self.recorder, node, is_int=is_int)
        if side.low == side.high:
            return side.at(0.0)
        if not (side.values or j in self._plain.counted):
            if (j, side.low) in self._plain.ends and symbol < math.nextafter(side.low, math.inf):
                return side.low
            if (j, side.high) in self._plain.ends and symbol > math.nextafter(side.high, -math.inf):
                return side.high
            return symbol
        members = side.members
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
        recorder.finish("model", None)
        self._built.append((recorder.position, subject, values))

    def _state(self, position: Position, subject: TracedSubject, relaxed: set[int]) -> None:
        goal, variables = subject.program.goal, self.recorder.variables
        assert goal is not None
        for j in relaxed:
            variables[j] = variables[j] | {"whole": False, RELAXED: True}
        first_row = len(self.rows)
        self.rows += map(stated_row, subject.program.rows)
        objective = {"name": goal.name, "node": goal.node, "maximise": goal.maximise}
        unknowns, rows = subject.reader.unknowns, list(range(first_row, len(self.rows)))
        position.step.given = {"variables": unknowns, "rows": rows, "objective": objective}

    def _node(self, name: str, value: object) -> int:
        entries = [value] if isinstance(value, Symbol) else np.asarray(value, object).ravel()
        if len(entries) != 1 or not isinstance(entries[0], numbers.Real | np.bool_):
            raise InputError(f"{name} = {str(value)[:60]}: give one real number")
        return Symbol(self.recorder, 0).like(entries[0]).node

    def _answer(self, formula: Any, subject: TracedSubject, values: dict[str, Any]) -> None:
        parameters = self._at(values).values
        subject.parameters = {key: self._stand_in(value) for key, value in parameters.items()}
        returned = with_parameters(formula, subject)()
        if not hasattr(returned, "items"):
            kind = plain_type_of(returned).__name__
            self.recorder.refuse(f"it returns a {kind}, and not a dict")
        given = dict(returned.items())
        name = subject.program.goal.name if subject.program.goal else ""
        value = self._node(name, given.pop(name)) if name in given else None
        point = given_values(subject, given, read=self._node)
        if not point and value is None:
            self.recorder.refuse("it gives no variable a value")
        answer = {"point": sorted(point.items()), "value": value, "used": list(self.recorder.used)}
        self.recorder.finish("answer", answer)

    def run(self, formula: Callable[..., Any] | None, relax: bool) -> None:
        recorder = self.recorder
        recorder.explore(recorder.root, self._build)
        _fill_in_places(recorder.root, self._model_place)
        recorder.is_building = False
        for position, subject, values in self._built:
            if position.step.kind == "stop":
                continue
            (start,) = position.following
            if formula is None:
                start.stop("there is no formula")
            else:
                copy = silenced(self._stand_in.of_function(formula))
                recorder.explore(start, partial(self._answer, copy, subject, values))
                _fill_in_places(start, place_of(formula))
            self._state(position, subject, _relaxed(start, subject) if relax else set())


def _fill_in_places(start: Position, definition: str) -> None:
    """A stop that is at no line of a function, such as for what it returns, names its first."""
    for step in start.step.all_steps():
        if step.kind == "stop" and not step.place:
            step.place = definition.removesuffix(": ")


def _relaxed(start: Position, subject: TracedSubject) -> set[int]:
    """As `falsify` has it: the integers that the formula gives, or all if it gives no point."""
    answers = [step.given for step in start.step.all_steps() if step.kind == "answer"]
    given = {j for answer in answers for j, _ in answer["point"]} or subject.reader.unknowns
    relaxed = subject.relaxed(subject.program.variables[j].name for j in given)
    integers = (j for j in subject.reader.unknowns if subject.program.variables[j].integer)
    return {j for j in integers if not relaxed.program.variables[j].integer}


def traced(
    formula: Callable[..., Any] | None,
    model: ModelFunction,
    ranges: Mapping[str, Range],
    relax: bool = False,
    deadline: float = math.inf,
    plain: Plain | None = None,
) -> Trace:
    """What cannot be followed, or fails, ends its branch with a stop."""
    plain = plain or Plain()
    while True:
        try:
            with without_warnings():
                tracer = _Tracer(model, ranges, plain, deadline)
                tracer.run(formula, relax)
        except NeedsEachValue as need:
            plain.counted |= need.args[0]
            continue
        graph, variables = tracer.recorder.graph, tracer.recorder.variables
        trace = Trace(graph, variables, len(ranges), tracer.rows, tracer.recorder.root.step)
        if plain.ends or not (ties := ties_at_ends(trace)):
            return trace
        plain.ends = ties
