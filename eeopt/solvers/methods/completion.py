"""Judge a point of a model. What it leaves open is optimised, with the rest fixed."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from eeopt.model.evaluation import Evaluation
from eeopt.model.feasibility import TOLERANCE, verdict
from eeopt.model.reading.given import given_values
from eeopt.model.reading.subject import Solved, Subject
from eeopt.solvers.methods import auto
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.table import TABLE
from eeopt.support.errors import InputError
from eeopt.support.result import Configuration, Result, with_its_miss


def _plain_fault(subject: Subject, given: Mapping[int, float], tolerance: float) -> str:
    """Name what the given values violate, whatever values the other variables take."""
    program = subject.program
    variables = [
        v if i in given else replace(v, low=0.0, high=0.0, values=())
        for i, v in enumerate(program.variables)
    ]
    constraints = [
        constraint
        for constraint in program.constraints
        if program.variables_in(constraint) <= given.keys()
    ]
    point = [given.get(index, 0.0) for index in range(len(variables))]
    given_part = replace(program, variables=variables, constraints=constraints, objective=None)
    return verdict(Evaluation(given_part, point), tolerance).broken


def _held(subject: Subject, given: Mapping[int, float], room: float) -> Subject:
    variables = list(subject.program.variables)
    for index, value in given.items():
        variable = variables[index]
        margin = 0.0 if variable.integer else room * max(abs(value), variable.dimensionless)
        low, high = (
            min(max(value + side * margin, variable.low), variable.high) for side in (-1, 1)
        )
        variables[index] = replace(variable, low=low, high=high, start=None)
    return subject.with_program(replace(subject.program, variables=variables))


def _open_names(subject: Subject, given: Mapping[int, float]) -> str:
    names = [
        name
        for name, indices in subject.named().items()
        if not given.keys() >= set(indices.values() if isinstance(indices, dict) else [indices])
    ]
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def completed(
    subject: Subject, given: Mapping[int, float], options: Options, tolerance: float
) -> Solved:
    """Optimise the open variables: `feasible` or `violated`, unless the solver fails."""
    variables = subject.program.variables
    for index, value in given.items():
        fixed = variables[index].fixed
        if fixed is not None and not abs(value - fixed) <= tolerance * abs(fixed):
            name = variables[index].name
            message = f"gives {name!r} the value {value:.10g}, but it is fixed at {fixed:.10g}"
            return subject.no_result("violated", message), None
    given = {**given, **{i: v.fixed for i, v in enumerate(variables) if v.fixed is not None}}
    if len(given) == len(variables):
        point = [given[index] for index in range(len(variables))]
        return subject.result(point, tolerance), point
    if fault := _plain_fault(subject, given, tolerance):
        return subject.no_result("violated", fault), None
    names = _open_names(subject, given)
    # The given values may be off by the tolerance, as they may when none is left open.
    for room in (0.0, tolerance):
        result, found = auto.solve(
            _held(subject, given, room), TABLE["auto"], options.within(options.time_limit)
        )
        if result.status != "infeasible":
            break
    else:
        why = result.message.replace(
            "no point within the variables' bounds", "no choice of the other variables"
        )
        return subject.no_result("violated", f"cannot be completed: {why}"), None
    if not result.ok or found is None:
        message = f"eeopt could not optimise {names or 'the rest'}: {result.message}"
        return replace(result, message=message, completion=result), None
    message = f"eeopt optimised {names} with the given values fixed" if names else ""
    if result.status != "optimal":
        message = f"{message or 'eeopt completed it'}, but could not prove that part optimal"
    full = replace(subject.result(found, tolerance), completion=result)
    return with_its_miss(replace(full, message=message)) if full.ok else full, found


def judge_point(
    subject: Subject, point: Any, options: Options, tolerance: float = TOLERANCE
) -> Solved:
    """Judge a result, or the values of some variables by name."""
    values = point.values if isinstance(point, Result) else point
    values = vars(values) if isinstance(values, Configuration) else values
    if not hasattr(values, "items"):
        kind = "None" if point is None else f"a value of type {type(point).__name__}"
        raise InputError(f"{kind} is not a point: give a dict of the variables' values")
    values = {key: value for key, value in values.items() if value is not None}
    return completed(subject, given_values(subject, values), options, tolerance)
