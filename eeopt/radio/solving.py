"""Solve one of the paper's problems, or a model that was built from one.

Pyomo is imported only where a model is needed, so that the closed forms start quickly.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from eeopt.radio.feasibility import check, judge
from eeopt.radio.methods import exact
from eeopt.radio.methods.degenerate import degenerate_answer, is_degenerate, with_degenerate
from eeopt.radio.problems import Problem
from eeopt.solvers.methods import function
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.table import ONLY_THE_PAPER, TABLE, Entry, Method, entry_of, takes
from eeopt.support.errors import InputError
from eeopt.support.result import (
    RESULT_KEYS,
    STATUSES,
    TEXT_KEYS,
    Answer,
    Configuration,
    Result,
    SolverReport,
)
from eeopt.support.workers.parallel import MOST_THREADS, in_threads, read_jobs
from eeopt.support.workers.pool import run_in_worker

if TYPE_CHECKING:
    from eeopt.model.reading.subject import Solved
    from eeopt.radio.formulations.prepared import BuiltSubject

#: A formula takes so many scenarios at a time, on several threads.
_PIECE = 49_152


def first_choice(problem: Problem, method: Method) -> Method:
    """The method, or `exact` in place of `auto` where that applies."""
    return "exact" if method == "auto" and exact.covers(problem) else method


def _proven(result: Result, entry: Entry) -> Result:
    """The result with the entry's kind of proof wherever it is optimal or infeasible."""
    proof = entry.proves or "closed form"  # the paper's own test that no mode wakes in time
    is_settled = (result.status == "optimal") | (result.status == "infeasible")
    return replace(result, proof=np.array([None, proof], object)[np.uint8(is_settled)])


def _joined(problem: Problem, parts: Iterable[Result]) -> Result:
    """The result of an array of scenarios, from those of its parts in order."""
    results = list(parts)
    columns: dict[str, Any] = {}
    for key in set(RESULT_KEYS) - {"method", "seconds"}:
        kind = object if key in TEXT_KEYS else float
        values = [np.asarray(getattr(result, key), kind) for result in results]
        columns[key] = np.concatenate(values or [np.empty(0)], axis=None).reshape(problem.shape)
    names = " and ".join(sorted({result.method for result in results} - {""}))
    return Result(**columns, method=names, problem=problem)


def _by_formula(problem: Problem, entry: Entry) -> Result:
    if (count := math.prod(problem.shape)) > _PIECE:
        flat, threads = problem.flat(), min(read_jobs(None), MOST_THREADS)
        pieces = (flat.at(slice(start, start + _PIECE)) for start in range(0, count, _PIECE))
        return _joined(problem, in_threads(partial(_by_formula, entry=entry), pieces, threads))
    result = judge(problem, with_degenerate(problem, entry.load()(problem)))
    result = _proven(replace(result, method=entry.name), entry)
    if not entry.proves:
        return result
    if problem.shape:
        return replace(result, bound=np.where(result.ok, result.energy_efficiency, result.bound))
    return replace(result, bound=result.energy_efficiency if result.ok else result.bound)


def _confirm_infeasible(problem: Problem, result: Result, *, is_edited: bool = False) -> Result:
    """A solver's "infeasible" stands unless a point that passes the feasibility test refutes it."""
    if result.status != "infeasible":
        return result
    witness = _by_formula(problem, TABLE["exact"])
    if witness.status == "infeasible":
        return replace(result, message=witness.message, proof=result.proof or witness.proof)
    if witness.ok and not is_edited:
        message = "the solver called the problem infeasible, but a feasible point exists"
    elif result.proof is None:
        message = "this method found no feasible point, which proves nothing"
    else:
        return result
    return replace(result, status="error", message=message, proof=None)


def _search(entry: Entry, problem: Problem, options: Options) -> Answer:
    return entry.load()(problem, options)


def _by_search(problem: Problem, entry: Entry, options: Options) -> Result:
    """A search that is written in Python runs in a worker, so that the time limit holds for it."""
    modules = (f"eeopt.{entry.function.rpartition('.')[0]}",)
    reply = run_in_worker(
        _search, entry, problem, options, time_limit=options.time_limit, modules=modules
    )
    found: Any = Answer(reply.failure, message=reply.value) if reply.failure else reply.value
    report = replace(
        found.solver or SolverReport(found.claim, found.message),
        log=reply.log,
        solve_seconds=reply.seconds,
        raw=found.configuration and check(problem, found.configuration),
    )
    result = judge(problem, replace(found, solver=report))
    return _confirm_infeasible(problem, _proven(result, entry) if entry.proves else result)


def answer_to(method: Callable[[Problem], Any], problem: Problem, options: Options) -> Any:
    """What the user's function returns for a problem."""
    return function.called(method, partial(method, problem), options)


def _as_answer(returned: Any) -> Answer:
    if isinstance(returned, Configuration):
        return Answer("feasible", returned)
    if isinstance(returned, Result) and str(returned.status) in STATUSES:
        # Only the point and the claim are taken; the feasibility test recomputes every figure.
        if returned.status == "violated":
            return Answer("feasible", returned.configuration)
        return Answer(returned.status, returned.configuration, returned.message, returned.bound)
    kind = "None" if returned is None else f"a {type(returned).__name__}"
    raise InputError(f"it returned {kind}: return an eeopt.Configuration, a dict or a result")


def judged_on_problem(
    method: Callable[[Problem], Any], returned: Any, problem: Problem, options: Options
) -> Result:
    """The checked result of what the user's function returned for a scenario with no additions."""
    try:
        if isinstance(returned, Mapping):
            from eeopt.radio.formulations.build import build_model
            from eeopt.radio.formulations.subjects import subject_of
            from eeopt.radio.judging import judged

            return judged(method, returned, subject_of(build_model(problem)), options)[0]
        result = judge(problem, _as_answer(returned), tolerance=options.feasibility_tolerance)
        if not isinstance(result.status, str):
            raise InputError("it returned arrays for one scenario: return plain numbers")
    except InputError as error:
        return judge(problem, Answer("error", message=str(error)))
    return result


def _without_model(problem: Problem, method: Method, options: Options) -> Result | None:
    """The result of a scenario with no additions, unless the method needs its model."""
    if callable(method):
        return judged_on_problem(method, answer_to(method, problem, options), problem, options)
    entry = entry_of(method)
    if entry.takes == "arrays":
        return _by_formula(problem, entry)
    if is_degenerate(problem):
        return _proven(judge(problem, degenerate_answer(problem)), TABLE["exact"])
    return _by_search(problem, entry, options) if entry.takes == "scenario" else None


def solve_problem(
    problem: Problem, method: Method, options: Options, by_model: Callable[..., Result]
) -> Result:
    """The result of a problem of any shape. `by_model` builds and solves a scenario's model."""
    method = first_choice(problem, method)
    if problem.extend is not None and not callable(method) and takes(method) != "model":
        return judge(problem, Answer("unsupported", message=f"{method} {ONLY_THE_PAPER}"))
    if problem.shape and takes(method) != "arrays":
        scenarios = map(problem.at, np.ndindex(problem.shape))
        return _joined(problem, (solve_problem(s, method, options, by_model) for s in scenarios))
    if problem.extend is None:
        return _without_model(problem, method, options) or by_model(problem, method, options)
    if problem.average_rate == 0:
        message = "a model with additions needs a demand above zero"
        return judge(problem, Answer("unsupported", message=message))
    return by_model(problem, method, options)


def solve_built(
    subject: "BuiltSubject",
    method: Method,
    options: Options,
    solve_any: Callable[..., "Solved"],
) -> "Solved":
    """A model from `build_model`. The closed forms may know something of it."""
    from eeopt.radio.formulations.prepared import DEMAND_ROW
    from eeopt.radio.judging import judged

    problem = subject.problem
    if subject.is_unedited and (not subject.record.continuous_antennas or is_degenerate(problem)):
        plain = replace(problem, extend=None)
        if result := _without_model(plain, first_choice(plain, method), options):
            return result, subject.point_at(result) if result.ok else None
    if callable(method):
        return judged(method, function.answer_of(method, subject, options), subject, options)
    result, point = solve_any(subject, method, options)
    # The station sends just long enough to meet the demand at its capacity, and no longer.
    is_alone = f"with {DEMAND_ROW!r}" in result.message and " and " not in result.message
    if result.status == "infeasible" and is_alone:
        raise InputError(
            "delivered_rate, as redefined, never reaches the demand: it may add to the rate, "
            "but for a loss redefine spectral_efficiency"
        )
    if subject.record.has_own_rate_law:
        return result, point
    return _confirm_infeasible(problem, result, is_edited=not subject.is_unedited), point
