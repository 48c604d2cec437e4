"""Build the Pyomo model of an .nl file's contents."""

import math
from pathlib import Path

import pyomo.environ as pyo
from pyomo.core import expr as kinds
from pyomo.core.base.component import ComponentData

from eeopt.model.nl import components
from eeopt.model.nl.integers import integer_variables
from eeopt.model.nl.operators import Value
from eeopt.model.nl.segments import Contents
from eeopt.model.reading.suffixes import ordered_sets
from eeopt.support.errors import InputError, unknown
from eeopt.support.inputs.printing import remark


def _describe_variables(contents: Contents) -> None:
    integers = integer_variables(contents)
    for index, variable in enumerate(contents.variables):
        variable.bounds = bounds = contents.bounds["b"][index]
        if index in integers:
            is_binary = index in contents.header.binaries or bounds == (0, 1)
            variable.domain = pyo.Binary if is_binary else pyo.Integers
        variable.set_value(contents.starts.get(index), skip_validation=True)


def _relation(body: Value, low: float, high: float) -> kinds.RelationalExpression:
    if isinstance(body, float):
        body = kinds.SumExpression([body])  # Pyomo takes no relation between plain numbers.
    if low == high:
        return kinds.EqualityExpression((body, high))
    if low == -math.inf:
        return kinds.InequalityExpression((body, high), False)
    if high == math.inf:
        return kinds.InequalityExpression((low, body), False)
    return kinds.RangedExpression((low, body, high), False)


def _chosen_objective(path: Path, names: list[str], wanted: str | int | None) -> int | None:
    """The index of the objective to keep, which is None if the file has none."""
    if wanted is None:
        if len(names) > 1:
            raise InputError(
                f"{path} has {len(names)} objectives ({', '.join(names[:5])}): "
                "choose one, as with --set objective=0 or read_nl(path, objective=0)"
            )
        return 0 if names else None
    if not names:
        raise InputError(f"{path} has no objective to choose")
    if names.count(str(wanted)) > 1:
        raise InputError(f"{path} has several objectives {wanted!r}: give a number from 0")
    indices = {str(index): index for index in range(len(names))}
    indices |= {name: index for index, name in enumerate(names)}
    if str(wanted) not in indices:
        raise InputError(f"{path}: {unknown('objective', wanted, indices)}")
    return indices[str(wanted)]


def build_model(
    path: Path, objective: str | int | None
) -> tuple[pyo.ConcreteModel, list[ComponentData]]:
    """The model, with one objective, and its variables in the order of the file."""
    contents = Contents(path)
    model, names, variables = contents.model, contents.names, contents.variables
    chosen = _chosen_objective(path, names.objectives, objective)
    _describe_variables(contents)
    relations = [
        _relation(contents.expressions.whole(body).value, *bounds)
        for body, bounds in zip(contents.constraints, contents.bounds["r"], strict=True)
    ]
    components.add_constraints(model, names.constraints, relations)
    if chosen is None:
        components.attach(model, "feasibility", components.NamedObjective(expr=0.0))
        remark(f"{path} has no objective, so any feasible point is optimal")
    else:
        body = contents.expressions.whole(contents.objectives[chosen]).value
        goal = components.NamedObjective(expr=body, sense=contents.senses[chosen])
        components.attach(model, names.objectives[chosen], goal)
    numbers = dict(sorted(contents.sos["sosno"].items()))
    for number, level, members in ordered_sets(numbers, contents.sos["ref"], path):
        by_rank = {rank: variables[j] for rank, j in enumerate(members, 1)}
        sos = pyo.SOSConstraint(var=by_rank, index=list(by_rank), sos=level)
        components.attach(model, f"sosno_{number:g}", sos)
    if contents.hints:
        remark(f"{path}: eeopt does not use these hints: {', '.join(contents.hints)}")
    return model, variables
