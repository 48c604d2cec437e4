"""Any solver that Pyomo can find."""

import logging
import time
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.opt import ProblemFormat, SolverResults
from pyomo.opt.solver import SystemCallSolver

from eeopt.model.reading.suffixes import sets_by_suffix
from eeopt.solvers.adapters import defaults
from eeopt.solvers.adapters.branching import Relaxation, around
from eeopt.solvers.backends import NLP_SOLVERS
from eeopt.solvers.task import NO_INTEGERS, Outcome, Task
from eeopt.support.result import Claim

CLAIMS: dict[str, Claim] = {
    **dict.fromkeys(("optimal", "locallyOptimal", "globallyOptimal"), "optimal"),
    **dict.fromkeys(("maxTimeLimit", "maxIterations", "maxEvaluations"), "timeout"),
    "feasible": "feasible",
    "infeasible": "infeasible",
}


def find(name: str, solver_class: Any = None) -> Any:
    """The solver of that name if it is ready to run, else None."""
    logging.disable(logging.WARNING)  # Pyomo logs a page about every solver that it cannot find
    try:
        solver = solver_class() if solver_class else pyo.SolverFactory(name)
        return solver if solver.available(exception_flag=False) else None
    except Exception:
        return None
    finally:
        logging.disable(logging.NOTSET)


def is_available(name: str, solver_class: Any = None) -> bool:
    """Whether `find` succeeds."""
    return find(name, solver_class) is not None


class _Crash(Exception):
    """A solver's program ended without an answer. Its last words are in the log."""


class _Runner:
    """Calls a solver on a task's model, each time with the time that is left."""

    def __init__(self, name: str, solver: Any, task: Task) -> None:
        self._solver, self._original, self._model = solver, task.model, task.model.model
        reads_nl = (
            isinstance(solver, SystemCallSolver) and solver.problem_format() == ProblemFormat.nl
        )
        #: Whether it gets the bytes of the file, and not the Pyomo model.
        self.gets_file = task.as_written and reads_nl
        self._stop_at = time.monotonic() + task.seconds
        given = {_spelled(name, key): value for key, value in task.options.items()}
        self._time_option = None if (option := defaults.TIME_OPTIONS.get(name)) in given else option
        tuned = {} if task.as_written else defaults.EXECUTABLES.get(name, {})
        for key, value in (tuned | given).items():
            solver.options[key] = value
        if defaults.BRANCHING_OPTION in tuned.keys() - given:  # priorities crash another rule
            model = self._model
            model.priority = pyo.Suffix(direction=pyo.Suffix.EXPORT, datatype=pyo.Suffix.INT)
            model.priority.update((model.x[j], 10) for j in task.branch_first)

    def _results(self) -> Any:
        seconds, settings = max(self._stop_at - time.monotonic(), 0.01), {}
        if self._time_option:
            self._solver.options[self._time_option] = seconds
        elif hasattr(getattr(self._solver, "config", None), "time_limit"):
            settings["timelimit"] = seconds  # Pyomo's newer interfaces pass it on
        logging.disable(logging.ERROR)  # so that the log ends with the solver's own words
        # A plug-in's own `solve` may expect a Pyomo model, while that of its base takes a file too.
        solve = SystemCallSolver.solve if self.gets_file else type(self._solver).solve
        model = str(self._original.nl.save()) if self.gets_file else self._model
        try:
            return solve(self._solver, model, load_solutions=False, tee=True, **settings)
        except ApplicationError:
            code = getattr(self._solver, "_rc", None)
            raise _Crash(f"the solver's program ended abnormally (status {code})") from None
        finally:
            logging.disable(logging.NOTSET)

    def _point(self, results: SolverResults) -> dict[int, float]:
        if self.gets_file:  # Pyomo then names the columns v0, v1 and so on
            entries = results.solution[0].variable.items()
            return {int(name[1:]): entry["Value"] for name, entry in entries}
        results.solver.status = pyo.SolverStatus.ok  # else Pyomo may refuse to load it
        self._model.solutions.load_from(results)
        return self._original.held_values()

    def __call__(self) -> Outcome:
        results = self._results()
        termination = str(results.solver.termination_condition)
        claim = CLAIMS.get(termination, "error")
        has_none = not len(results.solution) or "no feasible" in str(results.solver.message).lower()
        if claim in ("infeasible", "error") or (claim == "timeout" and has_none):
            return Outcome(claim, termination)
        if not (len(results.solution) and (values := self._point(results))):
            return Outcome("error", f"the solver ended as {termination}, but with no point")
        return Outcome("feasible" if claim == "timeout" else claim, termination, values)


def _spelled(name: str, key: str) -> str:
    """An option's name in one spelling, so that a user's replaces ours with or without prefix."""
    own = (*defaults.EXECUTABLES.get(name, ()), defaults.TIME_OPTIONS.get(name))
    return f"{name}.{key}" if f"{name}.{key}" in own else key


def _solved(name: str, run: _Runner, task: Task) -> Outcome:
    """If a solver leaves the integers of a scaled model fractional, search them."""
    model = task.model.model
    knows_integers = name not in NLP_SOLVERS or not any(task.model.nl.integer)
    if task.as_written:
        if not run.gets_file and sets_by_suffix(model):
            return Outcome("unsupported", "this solver does not read the suffix sosno")
        return run() if knows_integers else Outcome("unsupported", NO_INTEGERS)
    variables = list(model.x.values())
    integer, start = np.array([v.is_integer() for v in variables]), [v.value for v in variables]

    def present() -> np.ndarray:
        return np.array([variable.value for variable in variables], dtype=float)

    if knows_integers:
        outcome = run()
        if outcome.values is None or (abs(present() - np.rint(present()))[integer] < 1e-4).all():
            return outcome
        if outcome.claim == "feasible":
            return Outcome("timeout", outcome.termination)

    def relax(low: np.ndarray, high: np.ndarray) -> Relaxation:
        for variable, value, *ends in zip(variables, start, low, high, strict=True):
            variable.domain, variable.bounds = pyo.Reals, tuple(map(float, ends))
            variable.set_value(float(np.clip(value, *ends)))
        if (outcome := run()).claim == "optimal":
            return Relaxation("optimal", present(), pyo.value(model.objective))
        return Relaxation(outcome.claim, present(), termination=outcome.termination)

    low = np.array([-np.inf if v.lb is None else v.lb for v in variables], dtype=float)
    high = np.array([np.inf if v.ub is None else v.ub for v in variables], dtype=float)
    return around(relax, low, high, integer, task)


def solve_with(name: str, solver_class: Any, task: Task) -> Outcome:
    """Solve an `Original` with the solver that Pyomo knows by that name."""
    if (solver := find(name, solver_class)) is None:
        return Outcome(
            "unsupported", f"Pyomo finds no solver {name!r}: install it, or put it on the PATH"
        )
    try:
        return _solved(name, _Runner(name, solver, task), task)
    except _Crash as crash:
        return Outcome("error", str(crash))
