"""`solve`: hand a problem to a method, and its answer to the checker."""

import dataclasses
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from eeopt.core.errors import InputError
from eeopt.core.result import RESULT_KEYS, TEXT_KEYS, Answer, Result
from eeopt.methods.degenerate import degenerate_answer, is_degenerate, with_degenerate
from eeopt.methods.function import solve_with
from eeopt.methods.options import Options, read_time_limit
from eeopt.methods.table import TABLE, Entry, Method, entry_of, method_name, takes
from eeopt.radio.checker import judge
from eeopt.radio.problems import Problem


def _cannot_extend(problem: Problem, method: Method) -> Result:
    message = (
        f"{method_name(method)} cannot honour additions to the Pyomo model: "
        "use scip, bonmin or ipopt"
    )
    return judge(problem, Answer("unsupported", message=message))


def _by_formula(problem: Problem, entry: Entry) -> Result:
    result = judge(problem, with_degenerate(problem, entry.load()(problem)))
    if not entry.proves:
        return result
    if isinstance(result.status, str):
        bound = result.energy_efficiency if result.ok else result.bound
    else:
        bound = np.where(result.ok, result.energy_efficiency, result.bound)
    return dataclasses.replace(result, bound=bound)


def _confirm_infeasible(problem: Problem, result: Result) -> Result:
    """A solver's "infeasible" stands unless a point that passes the checker refutes it."""
    witness = _by_formula(problem, TABLE["exact"])
    if witness.ok:
        message = "the solver called the problem infeasible, but a checked point exists"
        return dataclasses.replace(result, status="error", message=message)
    if witness.status == "infeasible":
        return dataclasses.replace(result, message=witness.message)
    return result


def _by_solver(problem: Problem, entry: Entry, options: Options, model: Any = None) -> Result:
    options = dataclasses.replace(options, solver={**entry.options, **options.solver})
    if entry.takes == "scenario":
        result = judge(problem, entry.load()(problem, options))
    else:
        from eeopt.formulations.build import build_model
        from eeopt.formulations.record import edits_of

        started = time.perf_counter()
        if model is None:
            model = build_model(problem, options.formulation)
        seconds = time.perf_counter() - started
        result = entry.load()(model, entry, options)
        if report := result.solver:
            report = dataclasses.replace(report, build_seconds=report.build_seconds + seconds)
            result = dataclasses.replace(result, solver=report)
        if result.status == "infeasible" and edits_of(model):
            base = _by_formula(problem, TABLE["exact"])
            if base.status != "infeasible":
                return result
    return _confirm_infeasible(problem, result) if result.status == "infeasible" else result


def _solve_one(problem: Problem, method: Method, options: Options) -> Result:
    if callable(method):
        return solve_with(method, problem)
    if is_degenerate(problem):
        if problem.extend is None:
            return judge(problem, degenerate_answer(problem))
        if problem.average_rate is not None:
            message = "a model with additions needs a demand above zero"
            return judge(problem, Answer("unsupported", message=message))
    return _by_solver(problem, entry_of(method), options)


def _solve_each(problem: Problem, method: Method, options: Options) -> Result:
    shape = problem.shape
    results = [_solve_one(problem.at(index), method, options) for index in np.ndindex(shape)]
    columns: dict[str, Any] = {
        key: np.array(
            [getattr(result, key) for result in results], object if key in TEXT_KEYS else float
        ).reshape(shape)
        for key in RESULT_KEYS
        if key not in ("method", "seconds")
    }
    return Result(**columns, problem=problem)


def _solve_problem(problem: Problem, method: Method, options: Options) -> Result:
    if problem.extend is not None and takes(method) != "model":
        return _cannot_extend(problem, method)
    if takes(method) == "arrays":
        return _by_formula(problem, entry_of(str(method)))
    return (_solve_each if problem.shape else _solve_one)(problem, method, options)


def _solve_built(model: Any, method: Method, options: Options) -> Result:
    from eeopt.formulations.record import edits_of, record_of
    from eeopt.formulations.values import store_result

    record = record_of(model)
    if takes(method) == "model" and (edits_of(model) or not is_degenerate(record.problem)):
        return _by_solver(record.problem, entry_of(str(method)), options, model)
    if edits_of(model) or record.continuous_antennas:
        return _cannot_extend(record.problem, method)
    result = _solve_problem(record.problem, method, options)
    if result.ok:
        store_result(model, result)
    return result


def solve(
    problem: Problem | Any,
    method: Method = "exact",
    *,
    time_limit: float | str | None = None,
    formulation: str = "convex",
    options: Mapping[str, Any] | None = None,
) -> Result:
    """The best configuration that `method` finds for a problem or for a `build_model` model.

    `method` is "exact", "paper", "bonmin", "ipopt", "scip", "cvxpy", "pyomo:NAME", or a function
    from a problem to a `Configuration`. A solver gets `time_limit` seconds for each scenario (60
    by default) and its own `options`. A model keeps the formulation that it was built with, and
    takes the solution's values.

    >>> import eeopt
    >>> solve(eeopt.MaxEfficiency(eeopt.Link())).antennas
    6
    """
    return solve_under(
        problem, method, Options(read_time_limit(time_limit), formulation, options or {})
    )


def solve_under(problem: Problem | Any, method: Method, settings: Options) -> Result:
    """`solve`, with options that are checked already."""
    name, started = method_name(method), time.perf_counter()
    if isinstance(problem, Problem):
        result = _solve_problem(problem, method, settings)
    elif hasattr(problem, "component_data_objects"):
        result = _solve_built(problem, method, settings)
    else:
        raise InputError(
            f"cannot solve a {type(problem).__name__}: give a problem such as "
            "eeopt.MaxEfficiency(link), or a model from eeopt.build_model"
        )
    seconds = time.perf_counter() - started
    if result.solver is not None:
        seconds = result.solver.seconds
    return dataclasses.replace(result, method=name, seconds=seconds)
