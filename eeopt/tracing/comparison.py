"""Whether a formula's certificate is about a given model function.

Both are read at scenarios all over the certificate's ranges, and in each of its branches that a
sample reaches. That tells a mix-up of files; the printed model tells the rest.
"""

import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from eeopt.checker import Json
from eeopt.checker.formulas.formula import Formula
from eeopt.core.errors import InputError
from eeopt.graph.program import Unsupported
from eeopt.graph.trace import RELAXED, Columns, Path, Step, Trace, located
from eeopt.inputs.model_function import ModelFunction
from eeopt.inputs.vectors import split_entry
from eeopt.reading.subject import Subject
from eeopt.tracing.fidelity import is_same_model, with_nudges
from eeopt.tracing.samples import numbers_at

#: How many scenarios are drawn; and how many of them are compared, in all and in each branch.
_DRAWN, _COMPARED, _LEAST_IN_A_BRANCH = 8192, 64, 2
#: The first scenarios have each parameter near an end of its range.
_CORNERS, _INSET = 16, 1e-6


def _drawn(parameters: list[Json]) -> Columns:
    shares = np.random.default_rng(0).random((len(parameters), _DRAWN))
    shares[:, :_CORNERS] = np.where(shares[:, :_CORNERS] < 0.5, _INSET, 1 - _INSET)
    return dict(enumerate(map(numbers_at, parameters, shares))) or {-1: np.zeros(1)}


def _setting(function: ModelFunction, domain: Json, number: float) -> tuple[str, Any]:
    """A parameter whose set is not of numbers has its members in its name."""
    key, _, members = domain["name"].partition(" (")
    name, index = split_entry(key)
    function.key(name)  # refuses a name that the function lacks
    if index and function.value_of(key) is None:
        raise InputError(f"{name} has no entry {key}")
    if members:
        texts = re.split(r"(?:^|, )\d+: ", members.removesuffix(")"))[1:]
        if not 0 <= number < len(texts):
            raise InputError(f"the name of {key} does not list its values")
        return key, function.read(key, texts[int(number)])
    is_counted = domain["whole"] or (domain["values"] and function.takes_integer(key))
    return key, int(number) if is_counted and number.is_integer() else number


def _models(formula: Formula) -> Iterator[tuple[Path, Json]]:
    for *tests, last in formula.stated:
        if "model" in last:
            yield tuple(pair for test in tests for pair in test.items()), last["model"]


def _difference_at(
    trace: Trace, model: Json, scenario: Columns, function: ModelFunction
) -> str | None:
    parameters = enumerate(trace.variables[: trace.parameters])
    settings = dict(_setting(function, domain, float(scenario[j][0])) for j, domain in parameters)
    program = Subject(function.at(settings).build()).program
    if is_same_model(trace, model, with_nudges(trace, scenario), program):
        return None
    where = ", ".join(f"{key} = {value}" for key, value in settings.items())
    return f"they differ at {where}" if where else "they differ"


def difference_of_models(
    formula: Formula, function: ModelFunction, relaxed: Collection[int] = ()
) -> str | None:
    """Where the function builds another model than the certificate states, or None.

    The function may declare the `relaxed` variables as integers.
    """
    variables = [own | {RELAXED: j in relaxed} for j, own in enumerate(formula.model["variables"])]
    trace = Trace(
        formula.graph, variables, formula.parameters, formula.model["rows"], Step("", None)
    )
    drawn, compared = _drawn(variables[: formula.parameters]), 0
    for path, model in _models(formula):
        is_inside, columns = located(formula.graph, path, drawn)
        count = max(np.count_nonzero(is_inside[:_COMPARED]), _LEAST_IN_A_BRANCH)
        for i in np.flatnonzero(is_inside)[:count]:
            scenario = {j: column[i : i + 1] for j, column in columns.items()}
            try:
                difference = _difference_at(trace, model, scenario, function)
            except (InputError, Unsupported) as error:
                return str(error)
            if difference:
                return difference
            compared += 1
    return None if compared else "no scenario that was drawn has a model to compare"
