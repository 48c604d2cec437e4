"""Whether a formula's certificate is about a given model function.

Both are read at scenarios all over the certificate's ranges, and in each of its branches that such
a scenario reaches. That tells a mix-up of files; the printed model tells the rest.
"""

import re

import numpy as np
from scipy.stats import qmc

from eeopt.core.errors import InputError
from eeopt.graph.trace import Step, Trace, located
from eeopt.inputs.model_function import ModelFunction
from eeopt.proofs.checker import Formula, Json
from eeopt.reading.subject import Subject
from eeopt.tracing.fidelity import is_same_model

_SCENARIOS = 32


def _number_at(domain: Json, share: float) -> float:
    low, high = domain["low"], domain["high"]
    if domain["values"]:
        return domain["values"][int(share * len(domain["values"]))]
    if low is None or high is None:
        return 0.0 if low is high else high if low is None else low
    x = low * (high / low) ** share if low * high > 0 else low + (high - low) * share
    return round(x) if domain["whole"] else x


def _setting(function: ModelFunction, domain: Json, number: float) -> tuple[str, object]:
    """A parameter whose set is not of numbers has its members in its name."""
    key, _, members = domain["name"].partition(" (")
    if members:
        return key, function.read(key, re.split(r"(?:^|, )\d+: ", members[:-1])[int(number) + 1])
    is_integer = function.takes_integer(key) and float(number).is_integer()
    return key, int(number) if is_integer else number


def difference_of_models(formula: Formula, function: ModelFunction) -> str | None:
    """Where the function builds another model than the certificate states, or None."""
    model, count = formula.model, formula.parameters
    trace = Trace(formula.graph, model["variables"], count, model["rows"], Step("", None))
    stated = [entries for entries in formula.stated if "model" in entries[-1]]
    for shares in qmc.Sobol(max(count, 1), rng=0).random(_SCENARIOS).tolist():
        numbers = [_number_at(model["variables"][j], shares[j]) for j in range(count)]
        try:
            settings = dict(map(_setting, [function] * count, model["variables"], numbers))
            for key in settings:
                function.key(key.partition("[")[0])
            program = Subject(function.at(settings).build()).program
        except InputError as error:
            return str(error)
        scenario = {j: np.array([x], float) for j, x in enumerate(numbers)} or {-1: np.zeros(1)}
        for *tests, last in stated:
            path = tuple(pair for test in tests for pair in test.items())
            is_inside, columns = located(formula.graph, path, scenario)
            if is_inside[0] and not is_same_model(trace, last["model"], columns, program):
                return f"they differ at {', '.join(f'{key} = {x}' for key, x in settings.items())}"
    return None
