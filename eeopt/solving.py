"""`solve` and `check`: hand a subject to a method, and its answer to the feasibility test."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

from eeopt.radio import feasibility
from eeopt.radio.feasibility import TOLERANCE, judge
from eeopt.radio.problems import Problem
from eeopt.radio.solving import solve_built, solve_problem
from eeopt.solvers.methods.options import Options, read_gap, read_time_limit, read_tolerance
from eeopt.solvers.methods.table import Method, method_name
from eeopt.support.errors import InputError
from eeopt.support.inputs.formats import names_model_file, other_format
from eeopt.support.inputs.model_function import ModelFunction, names_code
from eeopt.support.inputs.printing import wants_progress
from eeopt.support.result import Answer, Configuration, Result, with_its_miss
from eeopt.support.workers.clock import working_clock

if TYPE_CHECKING:
    import pyomo.environ as pyo

    from eeopt.model.reading.subject import Solved, Subject

Solvable: TypeAlias = (
    "Problem | pyo.ConcreteModel | ModelFunction | Callable[..., Any] | str | PathLike[str]"
)


def solve_subject(
    subject: "Subject", method: Method, options: Options, spent: float = 0.0
) -> "Solved":
    """A result for a model that has been read, in `spent` seconds. The model is left as it is."""
    from eeopt.radio.formulations.prepared import BuiltSubject
    from eeopt.solvers.methods.general import solve_any

    options = replace(options, started=working_clock() - spent)
    if isinstance(subject, BuiltSubject):
        result, point = solve_built(subject, method, options, solve_any)
    else:
        result, point = solve_any(subject, method, options)
    return with_its_miss(result), point


def read_subject(
    given: Any,
    formulation: str = "convex",
    *,
    as_written: bool = False,
    needs_objective: bool = True,
) -> "Subject | Result":
    """A problem, a model function or a model as a subject; or the result that names the part of
    it that cannot be solved. A model for a solver `as_written` need only be one to judge."""
    from eeopt.model.program import Unsupported
    from eeopt.radio.formulations.build import build_model
    from eeopt.radio.formulations.subjects import subject_of
    from eeopt.solvers.domains import refuse_powers_of_negatives

    model = given.build() if isinstance(given, ModelFunction) else given
    model = build_model(model, formulation) if isinstance(model, Problem) else model
    try:
        subject = subject_of(model, needs_objective=needs_objective)
        if not as_written:
            refuse_powers_of_negatives(subject.program)
    except Unsupported as part:
        problem = getattr(getattr(model, "eeopt_record", None), "problem", None)
        return Result("unsupported", message=f"eeopt cannot take {part}", problem=problem)
    subject.parameters = given.values if isinstance(given, ModelFunction) else None
    return subject


def _solve_model(given: Any, method: Method, options: Options) -> Result:
    from eeopt.model.reading.subject import NO_OBJECTIVE

    started = time.perf_counter()
    subject = read_subject(given, options.formulation, needs_objective=False)
    if isinstance(subject, Result):
        return subject
    seconds = time.perf_counter() - started
    result, point = solve_subject(subject, method, options, seconds)
    if result.ok and point is not None:
        subject.load(point)
    if result.ok and result.objective and result.objective.name == NO_OBJECTIVE:
        answer = "the model has no active objective, and this point meets its constraints"
        result = replace(result, message=result.miss or answer)
    if report := result.solver:
        report = replace(report, build_seconds=report.build_seconds + seconds)
    return replace(result, solver=report)


def finished(result: Result, method: Method, started: float) -> Result:
    """The result with its method's name and its time."""
    report = result.solver and replace(result.solver, binding=result.binding)
    name = (result.method if method == "auto" else "") or method_name(method)
    seconds = report.seconds if report else time.perf_counter() - started
    return replace(result, method=name, seconds=seconds, solver=report)


def as_subject(given: Any, verb: str) -> Any:
    """A problem or a model as it is, a function or FILE.py[:FUNCTION] as a `ModelFunction`, and
    FILE.nl, FILE.lp or FILE.mps as its model."""
    if names_model_file(given):
        from eeopt.model.files import read_nl

        return read_nl(given)
    if isinstance(given, Problem | ModelFunction) or hasattr(given, "component_data_objects"):
        return given
    if (callable(given) and not isinstance(given, type)) or names_code(given):
        return ModelFunction.of(given)
    is_path = isinstance(given, str | PathLike)
    if is_path and (cause := other_format(given)):
        raise InputError(cause)
    raise InputError(
        f"cannot {verb} a {type(given).__name__}: give a problem such as eeopt.MaxEfficiency(link) "
        "or eeopt.load_scenario(path), a Pyomo ConcreteModel, a function that returns one, or the "
        "path of a .py, .nl, .lp or .mps file"
    )


def options_of(
    time_limit: float | str | None = None,
    formulation: str = "convex",
    options: Mapping[str, Any] | None = None,
    gap: float | str | None = None,
    absolute_gap: float = 0.0,
) -> Options:
    """The checked keyword arguments of `solve`."""
    return Options(
        read_time_limit(time_limit), formulation, options or {}, gap=read_gap(gap, absolute_gap)
    )


def solve_under(given: Solvable, method: Method, options: Options) -> Result:
    """`solve`, with options that are checked already."""
    method_name(method)
    subject, started = as_subject(given, "solve"), time.perf_counter()
    if isinstance(subject, Problem):
        return finished(solve_problem(subject, method, options, _solve_model), method, started)
    return finished(_solve_model(subject, method, options), method, started)


def solve(
    problem: Solvable,
    method: Method = "auto",
    *,
    time_limit: float | str | None = None,
    formulation: str = "convex",
    gap: float | str | None = None,
    absolute_gap: float = 0.0,
    options: Mapping[str, Any] | None = None,
    progress: bool | None = None,
) -> Result:
    """Solve a problem or a Pyomo model, and return a `Result`.

    If the solution passes the feasibility test, it is loaded into a given model's variables.

    Args:
        problem: One of the paper's problems, such as `MaxEfficiency(link)`; a Pyomo model; a model
            function, which builds one from keyword parameters; "FILE.py[:FUNCTION]"; or the path of
            an .nl, .lp or .mps file.
        method: A name from `eeopt solve --help`, "pyomo:NAME", or your own function. "auto" uses
            the closed form where it applies, and otherwise eeopt's branch and bound and SCIP.
        time_limit: Seconds for each scenario, or a text such as "2 min". The default is 60.
        formulation: How one of the paper's problems is written as a model: "natural", in the
            paper's own variables, or "convex", after a change of variables. A model from
            `build_model` keeps its own.
        gap: The relative distance from the value to the proven bound that counts as optimal, such
            as 0.01 or "1 %". The search stops there. The default is 4e-6.
        absolute_gap: The same in the objective's unit. Either one suffices.
        options: The solver's own options, such as `{"limits/nodes": 100}` for "scip".
        progress: Whether a long proof shows its best value and bound on standard error. By default,
            only in a terminal or a notebook.

    >>> import eeopt
    >>> solve(eeopt.MaxEfficiency(eeopt.Link())).antennas
    6
    """
    progress = wants_progress(progress)
    checked = replace(
        options_of(time_limit, formulation, options, gap, absolute_gap), progress=progress
    )
    return solve_under(problem, method, checked)


def check(
    problem: Solvable,
    configuration: Configuration | Mapping[str, Any] | None = None,
    *,
    tolerance: float = TOLERANCE,
) -> Result:
    """Test whether a point is feasible, and return a `Result` with its objective value.

    The status is `feasible`, or `violated` with the constraint in `message`. A model is not
    changed.

    Args:
        problem: A problem, a Pyomo model, a model function or a file, as in `solve`.
        configuration: A `Configuration`, or a dict of the variables' values by name. Variables that
            are left out are optimised with the others fixed. For a model, the default is the values
            that its variables hold.
        tolerance: The relative violation of a constraint that is allowed.

    >>> import eeopt
    >>> check(eeopt.MaxEfficiency(eeopt.Link()), Configuration(20, 1e10, 6)).message
    'breaks max_power = 10 W with 20 W, off by 100 %'
    """
    problem = as_subject(problem, "check")
    if (
        isinstance(problem, Problem)
        and problem.extend is None
        and isinstance(configuration, Configuration)
    ):
        return feasibility.check(problem, configuration, tolerance=tolerance)
    from eeopt.model.reading.given import present_values
    from eeopt.radio.judging import judge_point
    from eeopt.solvers.methods.completion import completed

    if isinstance(problem, Problem) and (problem.shape or problem.average_rate == 0):
        message = "with additions, only one scenario with a demand above zero can be checked"
        return judge(problem, Answer("unsupported", message=message))
    subject = read_subject(problem, needs_objective=False)
    tolerance = tolerance and read_tolerance(tolerance)
    if isinstance(subject, Result):
        return subject
    if configuration is None and not isinstance(problem, Problem):
        return completed(subject, present_values(subject), Options(), tolerance)[0]
    return judge_point(subject, configuration, Options(), tolerance)[0]
