"""`solve` and `check`: hand a subject to a method, and its answer to the feasibility test."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from eeopt.radio import feasibility as checker
from eeopt.radio.feasibility import TOLERANCE, judge
from eeopt.radio.methods import exact
from eeopt.radio.methods.degenerate import degenerate_answer, is_degenerate, with_degenerate
from eeopt.radio.methods.isolated import answer_in_worker
from eeopt.radio.methods.pieces import in_pieces
from eeopt.radio.problems import Problem
from eeopt.solvers.methods import function
from eeopt.solvers.methods.options import Options, read_gap, read_time_limit, read_tolerance
from eeopt.solvers.methods.table import TABLE, Entry, Method, entry_of, method_name
from eeopt.support.errors import InputError
from eeopt.support.inputs.model_function import ModelFunction, names_code, names_nl_file
from eeopt.support.inputs.printing import wants_progress
from eeopt.support.result import (
    RESULT_KEYS,
    TEXT_KEYS,
    Answer,
    Configuration,
    Result,
    with_its_miss,
)
from eeopt.support.workers.clock import working_clock

if TYPE_CHECKING:
    import pyomo.environ as pyo

    from eeopt.model.reading.subject import Solved, Subject
    from eeopt.radio.formulations.prepared import BuiltSubject

Solvable: TypeAlias = (
    "Problem | pyo.ConcreteModel | ModelFunction | Callable[..., Any] | str | PathLike[str]"
)
#: What a method says of a model that it cannot take.
ONLY_THE_PAPER = "takes only the paper's own problems, with no additions: use auto, or a solver"


def first_choice(problem: Problem, method: Method) -> Method:
    """The method, or `exact` in place of `auto` where that applies."""
    return "exact" if method == "auto" and exact.covers(problem) else method


def _proven(result: Result, entry: Entry) -> Result:
    """The result with the entry's kind of proof wherever it is optimal or infeasible."""
    proof = entry.proves or "closed form"  # the paper's own test that no mode wakes in time
    if isinstance(result.status, str):
        return (
            replace(result, proof=proof) if result.status in ("optimal", "infeasible") else result
        )
    is_settled = (result.status == "optimal") | (result.status == "infeasible")
    return replace(result, proof=np.array([None, proof], object)[is_settled.view(np.uint8)])


def _piece_by_formula(problem: Problem, entry: Entry) -> Result:
    result = _proven(judge(problem, with_degenerate(problem, entry.load()(problem))), entry)
    if not entry.proves:
        return result
    if isinstance(result.status, str):
        return replace(result, bound=result.energy_efficiency if result.ok else result.bound)
    return replace(result, bound=np.where(result.ok, result.energy_efficiency, result.bound))


def _by_formula(problem: Problem, entry: Entry) -> Result:
    return in_pieces(problem, lambda piece: _piece_by_formula(piece, entry))


def _confirm_infeasible(result: Result, *, is_edited: bool = False) -> Result:
    """A solver's "infeasible" stands unless a point that passes the feasibility test refutes it."""
    if result.status != "infeasible" or result.problem is None:
        return result
    witness = _by_formula(result.problem, TABLE["exact"])
    if witness.status == "infeasible":
        return replace(result, message=witness.message, proof=result.proof or witness.proof)
    if witness.ok and not is_edited:
        message = "the solver called the problem infeasible, but a feasible point exists"
    elif result.proof is None:
        message = "this method found no feasible point, which proves nothing"
    else:
        return result
    return replace(result, status="error", message=message, proof=None)


def _with_own_options(entry: Entry, options: Options) -> Options:
    return replace(options, solver={**entry.options, **options.solver})


def _solve_scenario(problem: Problem, method: Method, options: Options) -> Result:
    if problem.extend is None and callable(method):
        return function.on_problem(method, problem, options)
    if problem.extend is None and is_degenerate(problem):
        return _proven(judge(problem, degenerate_answer(problem)), TABLE["exact"])
    if problem.average_rate == 0:
        message = "a model with additions needs a demand above zero"
        return judge(problem, Answer("unsupported", message=message))
    if isinstance(method, str) and (entry := entry_of(method)).takes == "scenario":
        result = judge(problem, answer_in_worker(entry, problem, _with_own_options(entry, options)))
        return _confirm_infeasible(_proven(result, entry) if entry.proves else result)
    return _solve_model(problem, method, options)


def _solve_each(problem: Problem, method: Method, options: Options) -> Result:
    shape = problem.shape
    results = [_solve_scenario(problem.at(index), method, options) for index in np.ndindex(shape)]
    columns: dict[str, Any] = {
        key: np.array(
            [getattr(result, key) for result in results], object if key in TEXT_KEYS else float
        ).reshape(shape)
        for key in RESULT_KEYS
        if key not in ("method", "seconds")
    }
    names = " and ".join(sorted({result.method for result in results} - {""}))
    return Result(**columns, method=names, problem=problem)


def _solve_problem(problem: Problem, method: Method, options: Options) -> Result:
    method = first_choice(problem, method)
    if isinstance(method, str) and (entry := entry_of(method)).takes != "model":
        if problem.extend is not None:
            return judge(problem, Answer("unsupported", message=f"{method} {ONLY_THE_PAPER}"))
        if entry.takes == "arrays":
            return replace(_by_formula(problem, entry), method=method)
    return (_solve_each if problem.shape else _solve_scenario)(problem, method, options)


def solve_subject(
    subject: "Subject", method: Method, options: Options, spent: float = 0.0
) -> "Solved":
    """A result for a model that has been read, in `spent` seconds. The model is left as it is."""
    from eeopt.model.drift import endless_ray, met_only_by_rounding
    from eeopt.radio.formulations.prepared import BuiltSubject
    from eeopt.solvers.methods.polish import unbounded

    options = replace(options, started=working_clock() - spent)
    if isinstance(subject, BuiltSubject):
        result, point = _solve_built(subject, method, options)
    else:
        result, point = _solve_any(subject, method, options)
    if result.ok and point and isinstance(method, str):
        if name := met_only_by_rounding(subject.program, point):
            message = (
                "the constraints seem to contradict each other: the point found lies so far out "
                f"that it meets {name!r} only by rounding, so give the variables finite bounds"
            )
            return replace(subject.no_result("error", message), solver=result.solver), None
        index = None if result.proof == "certificate" else endless_ray(subject.program, point)
        if index is not None:
            raise unbounded(subject.program, index)
    return with_its_miss(result), point


def _solve_any(subject: "Subject", method: Method, options: Options) -> "Solved":
    """The general path, which knows nothing of the paper."""
    from eeopt.solvers.methods.grading import without_proof
    from eeopt.solvers.scaling.poles import passed_over

    if callable(method):
        return function.on_model(method, subject, options)
    entry = entry_of(method)
    if entry.takes != "model":
        return subject.no_result("unsupported", f"{method} {ONLY_THE_PAPER}"), None
    result, point = entry.load()(subject, entry, _with_own_options(entry, options))
    if result.proof and not subject.is_ready and (reason := passed_over(subject.program)):
        return without_proof(result, reason), point
    return result, point


def _solve_built(subject: "BuiltSubject", method: Method, options: Options) -> "Solved":
    """A model of one of the paper's problems, of which the closed forms may know something."""
    if subject.is_ready:
        problem = replace(subject.problem, extend=None)
        is_paper = not subject.record.continuous_antennas
        chosen = first_choice(problem, method) if is_paper else method
        takes_no_model = callable(chosen) or entry_of(chosen).takes != "model"
        if is_degenerate(problem) or (is_paper and takes_no_model):
            result = _solve_problem(problem, chosen, options)
            return result, subject.point_at(result) if result.ok else None
    result, point = _solve_any(subject, method, options)
    if callable(method):
        return result, point
    subject.refuse_unmet_demand(result)
    if subject.has_own_rate_law:
        return result, point
    return _confirm_infeasible(result, is_edited=not subject.is_ready), point


def read_subject(
    given: Any, formulation: str = "convex", *, as_written: bool = False, folds_fixed: bool = False
) -> "Subject | Result":
    """A problem, a model function or a model as a subject; or the result that names the part of
    it that cannot be solved. A model for a solver `as_written` need only be one to judge."""
    from eeopt.model.program import Unsupported
    from eeopt.radio.formulations.build import build_model
    from eeopt.radio.formulations.subjects import subject_of
    from eeopt.solvers.scaling.powers import refuse_real_powers_of_negatives

    model = given.build() if isinstance(given, ModelFunction) else given
    model = build_model(model, formulation) if isinstance(model, Problem) else model
    try:
        subject = subject_of(model, folds_fixed=folds_fixed)
        if not as_written:
            refuse_real_powers_of_negatives(subject.program)
    except Unsupported as part:
        problem = getattr(getattr(model, "eeopt_record", None), "problem", None)
        return Result("unsupported", message=f"eeopt cannot take {part}", problem=problem)
    subject.parameters = given.values if isinstance(given, ModelFunction) else None
    return subject


def _solve_model(given: Any, method: Method, options: Options) -> Result:
    started = time.perf_counter()
    subject = read_subject(given, options.formulation)
    if isinstance(subject, Result):
        return subject
    seconds = time.perf_counter() - started
    result, point = solve_subject(subject, method, options, seconds)
    if result.ok and point is not None:
        subject.load(point)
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
    FILE.nl as its model."""
    if names_nl_file(given):
        from eeopt.model.nl import read_nl

        return read_nl(given)
    if isinstance(given, Problem | ModelFunction) or hasattr(given, "component_data_objects"):
        return given
    if (callable(given) and not isinstance(given, type)) or names_code(given):
        return ModelFunction.of(given)
    raise InputError(
        f"cannot {verb} a {type(given).__name__}: give a problem such as "
        "eeopt.MaxEfficiency(link), a Pyomo ConcreteModel, a function that returns one, or FILE.nl"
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
        return finished(_solve_problem(subject, method, options), method, started)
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
            an .nl file.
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
        return checker.check(problem, configuration, tolerance=tolerance)
    from eeopt.model.reading.given import present_values
    from eeopt.solvers.methods.completion import completed, judge_point

    if isinstance(problem, Problem) and (problem.shape or problem.average_rate == 0):
        message = "with additions, only one scenario with a demand above zero can be checked"
        return judge(problem, Answer("unsupported", message=message))
    subject = read_subject(problem)
    tolerance = tolerance and read_tolerance(tolerance)
    if isinstance(subject, Result):
        return subject
    if configuration is None and not isinstance(problem, Problem):
        return completed(subject, present_values(subject), Options(), tolerance)[0]
    return judge_point(subject, configuration, Options(), tolerance)[0]
