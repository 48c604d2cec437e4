"""Trace a model function and a formula again, over the ranges of a certificate."""

import math
import re
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from itertools import product
from typing import Any

from eeopt.checker import Json, Number, Refused, escaped, precision, quoted, read_number
from eeopt.checker.formulas.constants import Constants
from eeopt.checker.formulas.formula import Formula
from eeopt.formulas.trace import RELAXED, Step, Trace
from eeopt.formulas.tracing.branches import Plain, traced, traced_claim
from eeopt.prover.statement import stated_node
from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.claims import Claim
from eeopt.support.inputs.model_function import ModelFunction
from eeopt.support.inputs.ranges import Range
from eeopt.support.inputs.vectors import split_entry

#: The variables, nodes and rows; what each path leads to; the number of parameters; and what each
#: constant stands for.
Branches = tuple[Json, list[list[Json]], int, Callable[[float], Number]]


def _range(function: ModelFunction, domain: Json) -> tuple[str, Range]:
    """A parameter whose set is not of numbers has its members in its name."""
    key, _, listed = domain["name"].partition(" (")
    name, index = split_entry(key)
    if function.key(name) != name or (index and function.value_of(key) is None):
        raise LookupError(key)
    if texts := re.split(r"(?:^|, )\d+: ", listed.removesuffix(")"))[1:]:
        members = tuple(function.read(key, text) for text in texts)
        return key, Range(math.nan, math.nan, units.ANY, False, members)
    is_counted = domain["whole"] or (domain["values"] and function.takes_integer(key))
    numbers = map(read_number, (domain["low"], domain["high"], *sorted(domain["values"] or ())))
    low, high, *values = (int(x) if is_counted and x.is_integer() else x for x in numbers)
    return key, Range(low, high, units.COUNT if domain["whole"] else units.ANY, False, (*values,))


def ranges_of(proven: Formula, function: ModelFunction) -> dict[str, Range]:
    ranges = []
    for domain in proven.model["variables"][: proven.parameters]:
        try:
            ranges.append(_range(function, domain))
        except (InputError, LookupError, Refused, ValueError):
            reason = f"the function takes no such range of {quoted(domain['name'])}"
            raise Refused(f"it is about another model: {reason}") from None
    return dict(ranges)


def _plain_calls(proven: Formula, ranges: dict[str, Range]) -> Plain:
    """Where the certificate's formula had the model built from plain numbers, by its tests."""
    nodes, tests = proven.model["nodes"], set()
    for *path, last in proven.stated:
        relations = (entry["if"] for entry in path if "if" in entry and "model" in last)
        tests |= {(*nodes[a][:2], sense, *nodes[b][:2]) for a, sense, b in relations}
    plain = Plain()
    for j, side in enumerate(ranges.values()):
        is_count = side.dimension is units.COUNT and not side.values
        if is_count and all(("var", j, "<=", "const", k) in tests for k in side.members[:-1]):
            plain.counted.add(j)
        if ("var", j, "<", "const", math.nextafter(side.low, math.inf)) in tests:
            plain.ends.add((j, side.low))
        if ("const", math.nextafter(side.high, -math.inf), "<", "var", j) in tests:
            plain.ends.add((j, side.high))
    return plain


def _stated(root: Step, kinds: tuple[str, ...]) -> Iterator[list[Json]]:
    """As `Formula.stated`. A stop stands for each of the `kinds` that its path has yet to state."""
    waiting: list[tuple[Step, list[Json], tuple[str, ...]]] = [(root, [], kinds)]
    while waiting:
        step, path, missing = waiting.pop()
        entry = {step.kind: step.given}
        if step.kind == "stop":
            reason = escaped(": ".join(filter(None, (step.place, step.given))))
            yield from ([*path, {kind: reason}] for kind in missing)
        elif step.kind in (*kinds, "outside"):
            yield [*path, entry]
            waiting += [(rest, path, missing[1:]) for rest in step.following]
        else:
            waiting.append((step.following[0], [*path, entry], missing))
            waiting += [
                (x, [*path, {"if": step.given.denied()}], missing) for x in step.following[1:]
            ]


def _branches(trace: Trace, *kinds: str) -> Branches:
    nodes = [*map(stated_node, trace.graph.nodes)]
    parts = {"variables": trace.variables, "nodes": nodes, "rows": trace.constraints}
    with precision():
        constants = Constants(trace.graph, trace.meanings.items())
    return parts, [*_stated(trace.root, kinds)], trace.parameters, constants.number


def _of_model(proven: Formula, trace: Trace) -> Branches:
    """Only the formula tells which integers are relaxed. The verdict names them."""
    relaxed = {variable["name"] for variable in proven.model["variables"] if RELAXED in variable}
    for variable in trace.variables[trace.parameters :]:
        if variable["whole"] and variable["name"] in relaxed:
            variable |= {"whole": False, RELAXED: True}
    return _branches(trace, "model")


def traced_again(
    proven: Formula,
    function: ModelFunction,
    formula: Callable[..., Any] | None,
    where: Callable[..., Any] | None,
) -> Iterator[Branches]:
    """What a certificate of these functions may state. Each is true to them all over the ranges."""
    ranges = ranges_of(proven, function)
    # The marks of a relaxation are compared too, so a trace of the other kind could not match.
    relax = any(RELAXED in variable for variable in proven.model["variables"])
    hints = [Plain()] if (hinted := _plain_calls(proven, ranges)) == Plain() else [Plain(), hinted]
    for is_lazy, hint in product((None, False, True), hints):
        plain = replace(deepcopy(hint), is_lazy=is_lazy)
        if isinstance(function, Claim):
            given = function.function, function.values, ranges
            yield _branches(traced_claim(*given, where=where, plain=plain), "claim")
        elif formula is None:
            yield _of_model(proven, traced(None, function, ranges, plain=plain, where=where))
        else:
            trace = traced(formula, function, ranges, relax, plain=plain, where=where)
            yield _branches(trace, "model", "answer")
