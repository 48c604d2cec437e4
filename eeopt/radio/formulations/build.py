"""Build the Pyomo model of a problem, and make it follow what the user redefines in it."""

from collections.abc import Iterable
from math import log

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.expr.visitor import identify_variables

from eeopt.model.reading.slips import refuse_bare_relations
from eeopt.radio.formulations import models
from eeopt.radio.formulations.definitions import ranges_of
from eeopt.radio.formulations.record import (
    FIXED_DEFINITIONS,
    QUANTITIES,
    REDEFINABLE,
    BuiltModel,
    Record,
    edited_parts,
    snapshot,
)
from eeopt.radio.problems import Problem
from eeopt.support.errors import InputError, unknown
from eeopt.support.inputs.printing import printing_aside
from eeopt.support.inputs.user_code import describe_failure

_FORMULATIONS = {"convex": models.convex, "natural": models.natural}
#: The variables that only Shannon's rate defines.
_SHANNONS = ("log_nats", "log_activity")


def _parts(record: Record, names: Iterable[str]) -> ComponentSet:
    return ComponentSet(record.parts[name] for name in names if name in record.parts)


def _follow_rate_law(model: BuiltModel, record: Record) -> None:
    """Bounds and some constraints rest on Shannon's rate, and the user's law may lie above that."""
    problem, parts = record.problem, record.parts
    power, bandwidth, snr = ranges_of(problem, by_shannon=False)
    wider = {"power": power, "bandwidth": bandwidth, "activity": (0.0, 1)}
    if record.formulation == "convex":
        wider = {
            "log_power": (log(power[0] / power[1]), 0),
            "log_bandwidth": (log(bandwidth[0] / bandwidth[1]), 0),
            "log_snr": (log(snr[0]), log(snr[1])),
        }
        for constraint in _parts(record, ("shannon", "demand", "timing")):
            constraint.deactivate()
        for variable in _parts(record, _SHANNONS):
            variable.fix()
        if "shannon_bits" in parts:
            parts["shannon_bits"].set_value(models.shannon_bits(model))
        if problem.average_rate:
            share = 1 if problem.always_on else models.by_mode(model, "max_activity")
            demand = share * model.capacity >= problem.average_rate
            model.eeopt_own_demand = pyo.Constraint(expr=demand)
    for name, (low, high) in wider.items():
        # Bounds that the user has set stay.
        if (variable := parts[name]).bounds == record.built[variable][0]:
            variable.bounds = min(low, variable.lb), max(high, variable.ub)


def follow_edits(model: BuiltModel) -> ComponentMap:
    """Adapt the model, once, to a redefined rate law or power model. Returns the user's edits."""
    record, edits = model.eeopt_record, edited_parts(model)
    for name in QUANTITIES:
        if (part := model.component(name)) is not record.parts[name]:
            raise InputError(f"model.{name} was removed, but eeopt needs it: leave it in")
        if name in FIXED_DEFINITIONS and isinstance(part, pyo.Expression) and part in edits:
            raise InputError(
                f"model.{name} cannot be redefined: constrain it instead, "
                f"or redefine one of {', '.join(REDEFINABLE)}"
            )
    if _parts(record, REDEFINABLE).isdisjoint(edits):
        return edits
    if model.spectral_efficiency in edits and not record.has_own_rate_law:
        record.has_own_rate_law = True
        _follow_rate_law(model, record)
    if record.parts["objective"] not in edits and not record.redefined_objective:
        record.redefined_objective = True
        model.objective.set_value(1e6 / model.energy_efficiency)
        model.objective.sense = pyo.minimize
        for constraint in _parts(record, ["cost"]):
            constraint.deactivate()
    # What eeopt itself has just changed is no edit.
    record.built.update(pair for pair in edited_parts(model).items() if pair[0] not in edits)
    retired = _parts(record, _SHANNONS if record.has_own_rate_law else ())
    for item in edits if retired else ():
        for variable in identify_variables(getattr(item, "expr", None)):
            if variable in retired:
                raise InputError(
                    f"{item.name!r} uses the internal {variable.name!r}, which rests on Shannon's "
                    "rate: with your own spectral_efficiency, use model.snr or model.activity"
                )
    return edits


def build_model(
    problem: Problem, formulation: str = "convex", *, continuous_antennas: bool = False
) -> pyo.ConcreteModel:
    """Return one of the paper's problems as a Pyomo model.

    Args:
        problem: A problem with one scenario, so with no arrays. Its `extend` is applied.
        formulation: How one of the paper's problems is written as a model: "natural", in the
            paper's own variables, or "convex", after a change of variables.
        continuous_antennas: Whether to relax the antenna count from an integer to a real number.
    """
    if formulation not in _FORMULATIONS:
        raise unknown("formulation", formulation, _FORMULATIONS)
    if not isinstance(problem, Problem):
        raise InputError("build_model takes a problem, such as eeopt.MaxEfficiency(link)")
    if problem.shape:
        raise InputError("a model holds one scenario: pick one with problem.at(index)")
    if problem.average_rate == 0:
        raise InputError("a model needs a demand above zero: with none, the station just sleeps")
    model = models.with_choices(problem, formulation, continuous_antennas)
    _FORMULATIONS[formulation](model, problem)
    start = ComponentMap((v, v.value) for v in model.component_data_objects(pyo.Var))
    parts = dict(model.component_map())
    model.eeopt_record = Record(
        problem, formulation, continuous_antennas, parts, start, snapshot(model)
    )
    if problem.extend is None:
        return model
    try:
        with printing_aside():
            returned = problem.extend(model)
    except (Exception, SystemExit) as error:
        raise InputError(describe_failure(error, problem.extend)) from error
    if returned is not None and returned is not model:
        raise InputError(
            "extend returned something, which would be ignored: add to the model instead, "
            "as in model.cap = pyo.Constraint(expr=...)"
        )
    refuse_bare_relations(model)
    follow_edits(model)
    return model


def check_extension(problems: Iterable[Problem]) -> None:
    """Build one model, so that a faulty `extend` is bad input and not one scenario's error."""
    first = next((problem for problem in problems if problem.average_rate != 0), None)
    if first is not None:
        build_model(first)
