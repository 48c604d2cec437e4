"""`solve` and `check`: hand a subject to a method, and its answer to the checker."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from eeopt.core.errors import InputError
from eeopt.core.result import RESULT_KEYS, TEXT_KEYS, Answer, Configuration, Result
from eeopt.methods import exact, function
from eeopt.methods.degenerate import degenerate_answer, is_degenerate, with_degenerate
from eeopt.methods.options import Options, read_time_limit, read_tolerance
from eeopt.methods.table import TABLE, Entry, Method, entry_of, method_name
from eeopt.radio import checker
from eeopt.radio.checker import TOLERANCE, judge
from eeopt.radio.problems import Problem

if TYPE_CHECKING:
    import pyomo.environ as pyo

    from eeopt.algebra.subject import Subject
    from eeopt.methods.minlp import Solved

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


def _by_formula(problem: Problem, entry: Entry) -> Result:
    result = _proven(judge(problem, with_degenerate(problem, entry.load()(problem))), entry)
    if not entry.proves:
        return result
    if isinstance(result.status, str):
        return replace(result, bound=result.energy_efficiency if result.ok else result.bound)
    return replace(result, bound=np.where(result.ok, result.energy_efficiency, result.bound))


def _confirm_infeasible(result: Result, *, is_edited: bool = False) -> Result:
    """A solver's "infeasible" stands unless a point that passes the checker refutes it."""
    if result.status != "infeasible" or result.problem is None:
        return result
    witness = _by_formula(result.problem, TABLE["exact"])
    if witness.status == "infeasible":
        return replace(result, message=witness.message, proof=result.proof or witness.proof)
    if witness.ok and not is_edited:
        message = "the solver called the problem infeasible, but a checked point exists"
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
        result = judge(problem, entry.load()(problem, _with_own_options(entry, options)))
        return _confirm_infeasible(_proven(result, entry) if entry.proves else result)
    from eeopt.formulations.build import build_model

    started = time.perf_counter()
    return _solve_model(build_model(problem, options.formulation), method, options, started)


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


def solve_subject(subject: "Subject", method: Method, options: Options) -> "Solved":
    """A result for a model that has been read. The model itself is left as it is."""
    from eeopt.formulations.prepared import BuiltSubject

    if isinstance(subject, BuiltSubject) and subject.is_stock:
        problem = replace(subject.problem, extend=None)
        is_paper = not subject.record.continuous_antennas
        chosen = first_choice(problem, method) if is_paper else method
        if is_degenerate(problem) or (
            is_paper and (callable(chosen) or entry_of(chosen).takes != "model")
        ):
            result = _solve_problem(problem, chosen, options)
            return result, subject.point_at(result) if result.ok else None
    if callable(method):
        return function.on_model(method, subject, options)
    entry = entry_of(method)
    if entry.takes != "model":
        return subject.no_result("unsupported", f"{method} {ONLY_THE_PAPER}"), None
    result, point = entry.load()(subject, entry, _with_own_options(entry, options))
    if isinstance(subject, BuiltSubject):
        subject.refuse_unmet_demand(result)
    return _confirm_infeasible(result, is_edited=not subject.is_stock), point


def read_model(model: Any) -> "Subject | Result":
    """A model as a subject, or the result that names the part of it that cannot be solved."""
    from eeopt.algebra.program import Unsupported
    from eeopt.formulations.prepared import subject_of

    try:
        return subject_of(model)
    except Unsupported as part:
        record = getattr(model, "eeopt_record", None)
        return Result(
            "unsupported", message=f"eeopt cannot take {part}", problem=record and record.problem
        )


def _solve_model(model: Any, method: Method, options: Options, started: float) -> Result:
    subject = read_model(model)
    if isinstance(subject, Result):
        return subject
    seconds = time.perf_counter() - started
    result, point = solve_subject(subject, method, options)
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


def refuse_other_subjects(subject: Any, verb: str) -> None:
    if not (isinstance(subject, Problem) or hasattr(subject, "component_data_objects")):
        raise InputError(
            f"cannot {verb} a {type(subject).__name__}: give a problem such as "
            "eeopt.MaxEfficiency(link), or a Pyomo ConcreteModel"
        )


def solve_under(subject: "Problem | pyo.ConcreteModel", method: Method, options: Options) -> Result:
    """`solve`, with options that are checked already."""
    method_name(method)
    refuse_other_subjects(subject, "solve")
    started = time.perf_counter()
    if isinstance(subject, Problem):
        return finished(_solve_problem(subject, method, options), method, started)
    return finished(_solve_model(subject, method, options, started), method, started)


def solve(
    problem: "Problem | pyo.ConcreteModel",
    method: Method = "auto",
    *,
    time_limit: float | str | None = None,
    formulation: str = "convex",
    options: Mapping[str, Any] | None = None,
) -> Result:
    """The best point that `method` finds for a problem, or for any Pyomo model.

    `method` is a name from `eeopt solve --help`, "pyomo:NAME", or your own function. "auto" takes
    the surest one that applies. A solver gets `time_limit` seconds for each scenario (60 by
    default) and its own `options`. A model takes the solution's values, if that passes the
    checker. A built one keeps the formulation that it was built with.

    >>> import eeopt
    >>> solve(eeopt.MaxEfficiency(eeopt.Link())).antennas
    6
    """
    return solve_under(
        problem, method, Options(read_time_limit(time_limit), formulation, options or {})
    )


def check(
    problem: "Problem | pyo.ConcreteModel",
    configuration: Configuration | Mapping[str, Any] | None = None,
    *,
    tolerance: float = TOLERANCE,
) -> Result:
    """Score any point: `feasible`, or `violated` with the constraint in `message`.

    For a model, give the variables' values by name, or nothing for those that it holds. Variables
    that are left out are optimised with the others fixed. The model is not changed.

    >>> import eeopt
    >>> check(eeopt.MaxEfficiency(eeopt.Link()), Configuration(20, 1e10, 6)).message
    'breaks max_power = 10 W with 20 W, off by 100 %'
    """
    refuse_other_subjects(problem, "check")
    if (
        isinstance(problem, Problem)
        and problem.extend is None
        and isinstance(configuration, Configuration)
    ):
        return checker.check(problem, configuration, tolerance=tolerance)
    from eeopt.algebra.given import present_values
    from eeopt.formulations.build import build_model
    from eeopt.methods.completion import completed, judge_point

    if isinstance(problem, Problem) and (problem.shape or problem.average_rate == 0):
        message = "with additions, only one scenario with a demand above zero can be checked"
        return judge(problem, Answer("unsupported", message=message))
    subject = read_model(build_model(problem) if isinstance(problem, Problem) else problem)
    tolerance = tolerance and read_tolerance(tolerance)
    if isinstance(subject, Result):
        return subject
    if configuration is None and not isinstance(problem, Problem):
        return completed(subject, present_values(subject), Options(), tolerance)[0]
    return judge_point(subject, configuration, Options(), tolerance)[0]
