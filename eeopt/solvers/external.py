"""Any solver that Pyomo can find."""

import logging
from typing import Any

import numpy as np
import pyomo.environ as pyo

from eeopt.core.result import Claim
from eeopt.solvers.backends import NLP_SOLVERS
from eeopt.solvers.branching import Relaxation, branch_and_bound
from eeopt.solvers.task import Outcome, Task

_NLP_OPTIONS = {"tol": 1e-9, "bound_relax_factor": 1e-10}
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


def _solve(solver: Any, model: Any) -> tuple[Claim, str]:
    """The claim and the termination condition. The model takes the point, if there is one."""
    results = solver.solve(model, load_solutions=False, tee=True)
    termination = str(results.solver.termination_condition)
    claim = CLAIMS.get(termination, "error")
    if claim in ("optimal", "feasible", "timeout") and len(results.solution):
        model.solutions.load_from(results)
        claim = "feasible" if claim == "timeout" else claim
    return claim, termination


def solve_with(name: str, solver_class: Any, task: Task) -> Outcome:
    """Solve a `ScaledModel.model`. If the solver leaves integers fractional, search them."""
    solver, model = find(name, solver_class), task.model
    if solver is None:
        return Outcome(
            "unsupported", f"Pyomo finds no solver {name!r}: install it, or put it on the PATH"
        )
    for key, value in ((_NLP_OPTIONS if name in NLP_SOLVERS else {}) | dict(task.options)).items():
        solver.options[key] = value
    variables = list(model.x.values())
    integer, start = np.array([v.is_integer() for v in variables]), [v.value for v in variables]
    termination = ""

    def present() -> np.ndarray:
        return np.array([variable.value for variable in variables], dtype=float)

    if name not in NLP_SOLVERS:
        claim, termination = _solve(solver, model)
        if claim not in ("optimal", "feasible"):
            return Outcome(claim, termination)
        if np.abs(present() - np.rint(present()))[integer].max(initial=0) < 1e-4:
            return Outcome(claim, termination, dict(enumerate(present().tolist())))

    def relax(low: np.ndarray, high: np.ndarray) -> Relaxation:
        nonlocal termination
        for variable, value, *ends in zip(variables, start, low, high, strict=True):
            variable.domain, variable.bounds = pyo.Reals, tuple(map(float, ends))
            variable.set_value(float(np.clip(value, *ends)))
        claim, termination = _solve(solver, model)
        if claim != "optimal":
            return Relaxation("infeasible" if claim == "infeasible" else "error", present())
        return Relaxation(claim, present(), pyo.value(model.objective))

    low = np.array([-np.inf if v.lb is None else v.lb for v in variables], dtype=float)
    high = np.array([np.inf if v.ub is None else v.ub for v in variables], dtype=float)
    first = np.isin(list(model.x), task.branch_first)
    search = branch_and_bound(relax, low, high, integer, first, task.seconds)
    values = None if search.x is None else dict(enumerate(search.x.tolist()))
    return Outcome(search.claim, termination, values, nodes=search.nodes)
