"""Build the Pyomo model of a problem."""

from collections.abc import Iterable

import pyomo.environ as pyo

from eeopt.model.reading.slips import refuse_bare_relations
from eeopt.radio.formulations import convex, natural
from eeopt.radio.formulations.guarded import BuiltModel
from eeopt.radio.formulations.rate_law import follow_rate_law
from eeopt.radio.formulations.record import Record, edits_of, follow_power_model, signature_of
from eeopt.radio.formulations.shared import Model, add_antennas, add_modes
from eeopt.radio.problems import Problem
from eeopt.support.errors import InputError, unknown
from eeopt.support.inputs.printing import printing_aside
from eeopt.support.inputs.user_code import describe_failure

_FORMULATIONS = {"convex": convex.state, "natural": natural.state}


def _extend(model: Model, problem: Problem) -> None:
    assert problem.extend is not None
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
    follow_rate_law(model)
    follow_power_model(model, edits_of(model))


def build_model(
    problem: Problem, formulation: str = "convex", *, continuous_antennas: bool = False
) -> Model:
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
    model = BuiltModel(name=f"{problem.kind} ({formulation})")
    model.problem, model.link = problem, problem.link
    add_antennas(model, problem, continuous_antennas)
    add_modes(model, problem)
    _FORMULATIONS[formulation](model, problem)
    start = {variable.name: variable.value for variable in model.component_data_objects(pyo.Var)}
    model.eeopt_record = Record(
        problem,
        formulation,
        continuous_antennas,
        start,
        signature_of(model),
        dict(model.component_map()),
    )
    if problem.extend is not None:
        _extend(model, problem)
    return model


def check_extension(problems: Iterable[Problem]) -> None:
    """Build one model, so that a faulty `extend` is bad input and not one scenario's error."""
    first = next((problem for problem in problems if problem.average_rate != 0), None)
    if first is not None:
        build_model(first)
