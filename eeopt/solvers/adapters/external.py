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
from eeopt.solvers.adapters.branching import Relaxation, branch_and_bound
from eeopt.solvers.as_written import Original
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

    def __init__(self, name: str, solver: Any, task: Task, model: pyo.Block | str) -> None:
        """`model` may be the name of an .nl file, for a program that reads one."""
        self._solver, self._model, self.termination = solver, model, ""
        #: A program's point by column, if it read a file.
        self.values: dict[int, float] = {}
        self._stop_at = time.monotonic() + task.seconds
        given = {_spelled(name, key): value for key, value in task.options.items()}
        self._time_option = None if (option := defaults.TIME_OPTIONS.get(name)) in given else option
        tuned = {} if task.as_written else defaults.EXECUTABLES.get(name, {})
        for key, value in (tuned | given).items():
            solver.options[key] = value
        if defaults.BRANCHING_OPTION in tuned.keys() - given:  # priorities crash another rule
            _mark_priorities(task)

    def _results(self) -> Any:
        seconds, settings = max(self._stop_at - time.monotonic(), 0.01), {}
        if self._time_option:
            self._solver.options[self._time_option] = seconds
        elif hasattr(getattr(self._solver, "config", None), "time_limit"):
            settings["timelimit"] = seconds  # Pyomo's newer interfaces pass it on
        logging.disable(logging.ERROR)  # so that the log ends with the solver's own words
        # A plug-in's own `solve` may expect a Pyomo model, while that of its base takes a file too.
        solve = SystemCallSolver.solve if isinstance(self._model, str) else type(self._solver).solve
        try:
            return solve(self._solver, self._model, load_solutions=False, tee=True, **settings)
        except ApplicationError:
            code = getattr(self._solver, "_rc", None)
            raise _Crash(f"the solver's program ended abnormally (status {code})") from None
        finally:
            logging.disable(logging.NOTSET)

    def _take_point(self, results: SolverResults) -> None:
        if isinstance(self._model, str):  # Pyomo then names the columns v0, v1 and so on
            entries = results.solution[0].variable.items()
            self.values = {int(name[1:]): entry["Value"] for name, entry in entries}
        else:
            results.solver.status = pyo.SolverStatus.ok  # else Pyomo may refuse to load it
            self._model.solutions.load_from(results)

    def __call__(self) -> Claim:
        """The model takes the point, if there is one."""
        results = self._results()
        self.termination = str(results.solver.termination_condition)
        claim = CLAIMS.get(self.termination, "error")
        if claim in ("optimal", "feasible", "timeout") and len(results.solution):
            if claim == "timeout" and "no feasible" in str(results.solver.message).lower():
                return claim
            self._take_point(results)
            return "feasible" if claim == "timeout" else claim
        return claim


def _mark_priorities(task: Task) -> None:
    model = task.model
    model.priority = pyo.Suffix(direction=pyo.Suffix.EXPORT, datatype=pyo.Suffix.INT)
    model.priority.update((model.x[i], 10) for i in task.branch_first if i in model.x)


def _spelled(name: str, key: str) -> str:
    """An option's name in one spelling, so that a user's replaces ours with or without prefix."""
    own = (*defaults.EXECUTABLES.get(name, ()), defaults.TIME_OPTIONS.get(name))
    return f"{name}.{key}" if f"{name}.{key}" in own else key


def _searched(name: str, solver: Any, task: Task) -> Outcome:
    model, run = task.model, _Runner(name, solver, task, task.model)
    variables = list(model.x.values())
    integer, start = np.array([v.is_integer() for v in variables]), [v.value for v in variables]

    def present() -> np.ndarray:
        return np.array([variable.value for variable in variables], dtype=float)

    if name not in NLP_SOLVERS or not integer.any():
        if (claim := run()) not in ("optimal", "feasible"):
            return Outcome(claim, run.termination)
        if np.abs(present() - np.rint(present()))[integer].max(initial=0) < 1e-4:
            return Outcome(claim, run.termination, dict(enumerate(present().tolist())))
        if claim == "feasible":
            return Outcome("timeout", run.termination)

    def relax(low: np.ndarray, high: np.ndarray) -> Relaxation:
        for variable, value, *ends in zip(variables, start, low, high, strict=True):
            variable.domain, variable.bounds = pyo.Reals, tuple(map(float, ends))
            variable.set_value(float(np.clip(value, *ends)))
        if (claim := run()) != "optimal":
            return Relaxation(
                claim if claim == "infeasible" else "error", present(), termination=run.termination
            )
        return Relaxation(claim, present(), pyo.value(model.objective))

    low = np.array([-np.inf if v.lb is None else v.lb for v in variables], dtype=float)
    high = np.array([np.inf if v.ub is None else v.ub for v in variables], dtype=float)
    return branch_and_bound(relax, low, high, integer, list(model.x), task)


def _as_written(name: str, solver: Any, task: Task) -> Outcome:
    original: Original = task.model
    if name in NLP_SOLVERS and any(original.nl.integer):
        return Outcome("unsupported", NO_INTEGERS)
    reads_nl = isinstance(solver, SystemCallSolver) and solver.problem_format() == ProblemFormat.nl
    if not reads_nl and sets_by_suffix(original.model):
        return Outcome("unsupported", "this solver does not read the suffix sosno")
    run = _Runner(name, solver, task, str(original.nl.save()) if reads_nl else original.model)
    if (claim := run()) not in ("optimal", "feasible"):
        return Outcome(claim, run.termination)
    values = run.values if reads_nl else original.held_values()
    if not values:
        return Outcome("error", f"the solver ended as {run.termination}, but with no point")
    return Outcome(claim, run.termination, values)


def solve_with(name: str, solver_class: Any, task: Task) -> Outcome:
    """Solve a `ScaledModel.model`. If the solver leaves integers fractional, search them."""
    if (solver := find(name, solver_class)) is None:
        return Outcome(
            "unsupported", f"Pyomo finds no solver {name!r}: install it, or put it on the PATH"
        )
    try:
        return (_as_written if task.as_written else _searched)(name, solver, task)
    except _Crash as crash:
        return Outcome("error", str(crash))
