"""Trace a model function, and then a formula on each model that it can build."""

import io
import logging
import math
import numbers
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from eeopt.checker import Json
from eeopt.formulas.trace import RELAXED, Path, Step, Trace
from eeopt.formulas.tracing.arrays import wrapped
from eeopt.formulas.tracing.complexes import Complex
from eeopt.formulas.tracing.constants import meanings_of
from eeopt.formulas.tracing.floats import watched
from eeopt.formulas.tracing.libraries import plain_type_of
from eeopt.formulas.tracing.models import TracedSubject
from eeopt.formulas.tracing.recorder import Call, Recorder
from eeopt.formulas.tracing.stand_ins import StandIns
from eeopt.formulas.tracing.symbols import Symbol
from eeopt.formulas.tracing.ties import ties_at_ends
from eeopt.model.program import Unsupported
from eeopt.model.reading.given import given_expressions, given_values
from eeopt.prover.statement import stated_constraint
from eeopt.solvers.domains import passed_over
from eeopt.solvers.methods.function import with_parameters
from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.model_function import ModelFunction
from eeopt.support.inputs.printing import printing_aside
from eeopt.support.inputs.ranges import Range, is_number
from eeopt.support.inputs.user_code import place_of
from eeopt.support.inputs.vectors import entries_of, is_vector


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
    """How a trace is made: where the functions get a parameter, by its index, as a plain number."""

    #: At each of its values, as if it had a set.
    counted: set[int] = field(default_factory=set)
    #: At an end of its range, where a test or a rounding is a tie that floats may break either way.
    ends: set[tuple[int, float]] = field(default_factory=set)
    #: Whether max, min and sorting give nodes and variables, and not branches. With None, they do
    #: if there would be many branches.
    is_lazy: bool | None = None


class _Tracer:
    def __init__(
        self,
        model: ModelFunction,
        ranges: Mapping[str, Range],
        where: Callable[..., Any] | None,
        plain: Plain,
        deadline: float,
    ) -> None:
        self._stand_in, self._ranges, self._plain = StandIns(), ranges, plain
        self._model = ModelFunction(self._copy(model.function), self._stand_in(dict(model.changes)))
        self._where = where and self._copy(where)
        declared = [_declared(*pair) for pair in ranges.items()]
        self.recorder = Recorder(declared, deadline, plain.is_lazy)
        self.trace = Trace(self.recorder.graph, self.recorder.variables, len(ranges), [], Step())
        self._built: list[tuple[Call, TracedSubject, dict[str, Any]]] = []

    def _copy(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """What libraries print for it is dropped too, as in `model.pprint()`."""
        return printing_aside(io.StringIO())(self._stand_in.of_function(function))

    def _beside(self, end: float, other: float) -> float:
        """The double next to an end of a range, which is no rounding of that end."""
        self.recorder.literal.add(abs(inner := math.nextafter(end, other)))
        return inner

    def _value(self, j: int, side: Range) -> Any:
        kind = int if side.dimension is units.COUNT else float
        symbol = Symbol(self.recorder, self.trace.graph.variable(j), kind)
        if side.low == side.high:
            return side.at(0.0)
        if not (side.values or j in self._plain.counted):
            if (j, side.low) in self._plain.ends and symbol < self._beside(side.low, side.high):
                return side.low
            if (j, side.high) in self._plain.ends and symbol > self._beside(side.high, side.low):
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

    def _called(self, function: Callable[..., Any], values: dict[str, Any]) -> Any:
        """With those of the parameters that it names."""
        parameters = {key: self._stand_in(x) for key, x in self._at(values).values.items()}
        subject: Any = SimpleNamespace(parameters=parameters, problem=None)
        return with_parameters(function, subject)()

    def _is_true(self, function: Callable[..., Any], values: dict[str, Any]) -> bool:
        returned = self._called(function, values)
        if isinstance(returned, np.ndarray) and returned.ndim == 0:
            returned = returned[()]
        if not isinstance(returned, bool | np.bool_):
            kind, place = plain_type_of(returned).__name__, place_of(function).removesuffix(": ")
            self.recorder.refuse(f"it returns a {kind}, and not True or False", place)
        return bool(returned)

    def _if_assumed(self, call: Callable[[dict[str, Any]], None]) -> None:
        """Start a branch with the parameters' values, or end it if the assumption fails."""
        sides = enumerate(self._ranges.items())
        values = {key: watched(self._value(j, side)) for j, (key, side) in sides}
        if self._where is None or self._is_true(self._where, values):
            call(values)
        else:
            self.recorder.finish("outside", None)

    def _claim(self, values: dict[str, Any]) -> None:
        self.recorder.call.is_explicit = True
        # As symbols, so that no comparison is decided in floats.
        for name, value in self._at(values).values.items():
            for key, x in (entries_of(name, value) if is_vector(value) else {name: value}).items():
                if not isinstance(x, Symbol) and is_number(x) and math.isfinite(x):
                    values = values | {key: Symbol(self.recorder, 0).like(x)}
        holds = self._is_true(self._model.function, values)
        self.recorder.finish("claim", {"holds": holds, "used": list(self.recorder.call.used)})

    def _build(self, values: dict[str, Any]) -> None:
        recorder = self.recorder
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
        self._built.append((recorder.call, subject, values))

    def _state(self, subject: TracedSubject, relaxed: set[int]) -> Json:
        """What a step "model" is given."""
        objective, constraints = subject.program.objective, self.trace.constraints
        assert objective is not None
        for j in relaxed:
            self.trace.variables[j] |= {"whole": False, RELAXED: True}
        first = len(constraints)
        constraints += map(stated_constraint, subject.program.constraints)
        return {
            "variables": subject.reader.unknowns,
            "rows": list(range(first, len(constraints))),
            "objective": {
                "name": objective.name,
                "node": objective.node,
                "maximise": objective.maximise,
            },
        }

    def _node(self, name: str, value: object) -> int:
        entries = [value] if isinstance(value, Symbol) else np.asarray(value, object).ravel()
        entry: Any = entries[0] if len(entries) == 1 else None
        if isinstance(entry, Complex) and entry.imag.constant == 0:
            entry = entry.real
        if not isinstance(entry, numbers.Real | np.bool_):
            raise InputError(f"{name} = {str(value)[:60]}: give one real number")
        return Symbol(self.recorder, 0).like(entry).node

    def _answer(self, formula: Any, subject: TracedSubject, values: dict[str, Any]) -> None:
        returned = self._called(formula, values)
        if not hasattr(returned, "items"):
            kind = plain_type_of(returned).__name__
            self.recorder.refuse(f"it returns a {kind}, and not a dict")
        given = dict(returned.items())
        name = subject.program.objective.name if subject.program.objective else ""
        value = self._node(name, given.pop(name)) if name in given else None
        given, named = given_expressions(subject, given, read=self._node)
        point = given_values(subject, given, read=self._node)
        if not (point or named) and value is None:
            self.recorder.refuse("it gives no variable a value")
        answer: Json = {"point": sorted(point.items()), "value": value}
        if named:
            answer["equal"] = [[key, subject.node_of(part), node] for key, part, node in named]
        self.recorder.finish("answer", answer | {"used": list(self.recorder.call.used)})

    def _explore(self, start: Step, path: Path, call: Callable[[], None], function: Any) -> None:
        """A stop that is at no line of a function, such as for what it returns, names its first."""
        self.recorder.explore(start, path, call)
        for step in start.all_steps():
            if step.kind == "stop" and not step.place:
                step.place = place_of(function).removesuffix(": ")

    def run_claim(self, claim: Callable[..., Any]) -> None:
        self.recorder.is_building = False
        self._explore(self.trace.root, (), partial(self._if_assumed, self._claim), claim)

    def run(self, model: ModelFunction, formula: Callable[..., Any] | None, relax: bool) -> None:
        self._explore(self.trace.root, (), partial(self._if_assumed, self._build), model.function)
        self.recorder.is_building = False
        for call, subject, values in self._built:
            if call.step.kind == "stop":
                continue
            call.step.following = [start := Step()]
            if formula is None:
                start.stop("there is no formula")
            else:
                answer = partial(self._answer, self._copy(formula), subject, values)
                self._explore(start, call.path, answer, formula)
            call.step.given = self._state(subject, _relaxed(start, subject) if relax else set())


def _relaxed(start: Step, subject: TracedSubject) -> set[int]:
    """As `falsify` has it: the integers that the formula gives, or all if it gives no point."""
    answers = [step.given for step in start.all_steps() if step.kind == "answer"]
    given = {j for answer in answers for j, _ in answer["point"]} or subject.reader.unknowns
    relaxed = subject.relaxed(subject.program.variables[j].name for j in given)
    integers = (j for j in subject.reader.unknowns if subject.program.variables[j].integer)
    return {j for j in integers if not relaxed.program.variables[j].integer}


@contextmanager
def _without_warnings() -> Iterator[None]:
    """Pyomo logs each error that passes through it, and a trace expects some."""
    logger, thread = logging.getLogger("pyomo.core"), threading.get_ident()
    logger.addFilter(is_of_another_thread := lambda _: threading.get_ident() != thread)
    try:
        yield
    finally:
        logger.removeFilter(is_of_another_thread)


def _settled(
    start: Callable[[Plain], _Tracer],
    run: Callable[[_Tracer], None],
    plain: Plain,
    splits_ends: bool = True,
) -> Trace:
    """Trace until nothing is learnt about where the functions need plain numbers."""
    while True:
        with _without_warnings(), np.errstate(all="ignore"):
            run(tracer := start(plain))
        recorder = tracer.recorder
        if recorder.to_count:
            plain.counted |= recorder.to_count
        elif recorder.is_crowded:
            plain.is_lazy = True
        elif splits_ends and not plain.ends and (ties := ties_at_ends(tracer.trace)):
            plain.ends = ties
        else:
            meanings = meanings_of(recorder)
            return replace(tracer.trace, meanings=meanings, tolerances=recorder.tolerances)


def traced(
    formula: Callable[..., Any] | None,
    model: ModelFunction,
    ranges: Mapping[str, Range],
    relax: bool = False,
    deadline: float = math.inf,
    plain: Plain | None = None,
    where: Callable[..., Any] | None = None,
) -> Trace:
    """What cannot be followed, or fails, ends its branch with a stop."""
    start = partial(_Tracer, model, ranges, where, deadline=deadline)
    return _settled(start, lambda tracer: tracer.run(model, formula, relax), plain or Plain())


def traced_claim(
    claim: Callable[..., Any],
    fixed: Mapping[str, Any],
    ranges: Mapping[str, Range],
    deadline: float = math.inf,
    where: Callable[..., Any] | None = None,
    plain: Plain | None = None,
) -> Trace:
    """For a function that returns a truth value. The ranges replace values in `fixed`."""
    start = partial(_Tracer, ModelFunction(claim, fixed), ranges, where, deadline=deadline)
    # A claim gets exact numbers at the ends of its ranges too.
    return _settled(
        start, lambda tracer: tracer.run_claim(claim), plain or Plain(), splits_ends=False
    )
