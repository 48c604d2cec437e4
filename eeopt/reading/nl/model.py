"""Build the Pyomo model of an .nl file's contents."""

import math

import pyomo.environ as pyo
from pyomo.core import expr as kinds
from pyomo.core.base.component import ComponentData

from eeopt.core.errors import InputError, unknown
from eeopt.inputs.printing import remark
from eeopt.reading.nl import components
from eeopt.reading.nl.contents import Bounds, Contents
from eeopt.reading.nl.expressions import Part, build_body
from eeopt.reading.nl.integers import binary_variables, integer_variables
from eeopt.reading.nl.names import Names, read_names
from eeopt.reading.nl.operators import Value
from eeopt.reading.suffixes import ordered_sets


def _add_variables(
    model: pyo.ConcreteModel, contents: Contents, names: Names
) -> list[ComponentData]:
    variables = components.add_variables(model, names.variables)
    integers, binaries = integer_variables(contents), binary_variables(contents.header)
    for index, (low, high) in enumerate(contents.variable_bounds):
        variable = variables[index]
        if index in integers:
            is_binary = index in binaries or (low, high) == (0, 1)
            variable.domain = pyo.Binary if is_binary else pyo.Integers
        variable.bounds = (low, high)
        variable.set_value(contents.starts.get(index), skip_validation=True)
    return variables


def _add_defined_variables(
    model: pyo.ConcreteModel, contents: Contents, referred: dict[int, Part]
) -> None:
    """As named expressions, which Pyomo's writer keeps shared."""
    if not contents.defined:
        return
    defined = pyo.Expression(list(contents.defined))
    components.attach(model, "defined", defined)
    for number, body in contents.defined.items():
        part = build_body(contents.records, body, referred)
        defined[number] = part.value
        is_constant = isinstance(part.value, float)
        referred[number] = part if is_constant else part._replace(value=defined[number])


def _relation(body: Value, bounds: Bounds) -> kinds.RelationalExpression:
    if isinstance(body, float):
        body = kinds.SumExpression([body])  # Pyomo takes no relation between plain numbers.
    low, high = bounds
    if low == high:
        return kinds.EqualityExpression((body, high))
    if low == -math.inf:
        return kinds.InequalityExpression((body, high), False)
    if high == math.inf:
        return kinds.InequalityExpression((low, body), False)
    return kinds.RangedExpression((low, body, high), False)


def _chosen_objective(contents: Contents, names: list[str], wanted: str | int | None) -> int | None:
    """The index of the objective to keep, which is None if the file has none."""
    if wanted is None:
        if len(names) > 1:
            raise InputError(
                f"{contents.path} has {len(names)} objectives ({', '.join(names[:5])}): "
                "choose one, as with --set objective=0 or read_nl(path, objective=0)"
            )
        return 0 if names else None
    if not names:
        raise InputError(f"{contents.path} has no objective to choose")
    if names.count(str(wanted)) > 1:
        raise InputError(f"{contents.path} has several objectives {wanted!r}: give a number from 0")
    indices = {str(index): index for index in range(len(names))}
    indices |= {name: index for index, name in enumerate(names)}
    if str(wanted) not in indices:
        raise InputError(f"{contents.path}: {unknown('objective', wanted, indices)}")
    return indices[str(wanted)]


def build_model(
    contents: Contents, objective: str | int | None
) -> tuple[pyo.ConcreteModel, list[ComponentData]]:
    """The model, with one objective, and its variables in the order of the file."""
    names = read_names(contents.path, contents.header)
    chosen = _chosen_objective(contents, names.objectives, objective)
    model = pyo.ConcreteModel(name=contents.path.stem)
    variables = _add_variables(model, contents, names)
    referred = {index: Part(variable) for index, variable in enumerate(variables)}
    _add_defined_variables(model, contents, referred)
    relations = [
        _relation(build_body(contents.records, body, referred).value, bounds)
        for body, bounds in zip(contents.constraints, contents.constraint_bounds, strict=True)
    ]
    components.add_constraints(model, names.constraints, relations)
    if chosen is None:
        components.add_objective(model, "feasibility", 0.0, maximise=False)
        remark(f"{contents.path} has no objective, so any feasible point is optimal")
    else:
        expression = build_body(contents.records, contents.objectives[chosen], referred).value
        maximise = chosen in contents.maximised
        components.add_objective(model, names.objectives[chosen], expression, maximise)
    numbers = dict(sorted(contents.sos["sosno"].items()))
    for number, level, members in ordered_sets(numbers, contents.sos["ref"], contents.path):
        components.add_sos(model, f"sosno_{number:g}", [variables[j] for j in members], level)
    if contents.hints:
        remark(f"{contents.path}: eeopt does not use these hints: {', '.join(contents.hints)}")
    return model, variables
