"""Pyomo's MindtPy decomposition, on the bundled Ipopt and HiGHS."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import pyomo.environ as pyo

from eeopt.solvers import coin  # noqa: F401  (loaded with the worker, not on the clock)
from eeopt.solvers.backends import IPOPT
from eeopt.solvers.external import CLAIMS
from eeopt.solvers.pyomo_interface import BundledSolver
from eeopt.solvers.task import Outcome, Task


class _InlineIpopt(BundledSolver):
    method, backend = "ipopt", IPOPT
    isolated = False


@contextmanager
def _bundled_ipopt() -> Iterator[None]:
    """Under this name MindtPy also gives it the time that is left."""
    usual = pyo.SolverFactory.get_class("ipopt")
    pyo.SolverFactory.register("ipopt")(_InlineIpopt)
    try:
        yield
    finally:
        pyo.SolverFactory.register("ipopt")(usual)


def mindtpy(task: Task) -> Outcome:
    """Outer approximation, unless the options name another of MindtPy's strategies."""
    settings = {
        "strategy": "OA",
        "nlp_solver": "ipopt",
        "mip_solver": "appsi_highs",
        "equality_relaxation": True,
        "absolute_bound_tolerance": 1e-7,
        "relative_bound_tolerance": 1e-8,
        "mip_solver_mipgap": 1e-8,
        "time_limit": math.ceil(task.seconds),
    }
    with _bundled_ipopt():
        results = pyo.SolverFactory("mindtpy").solve(task.model, **settings | dict(task.options))
    termination = str(results.solver.termination_condition)
    claim = CLAIMS.get(termination, "error")
    best = results.problem.upper_bound
    iterations = getattr(results.solver, "iterations", None)
    if claim == "infeasible" or best is None or not math.isfinite(best):
        if claim in ("optimal", "feasible"):
            return Outcome("error", f"MindtPy ended as {termination}, but with no point")
        return Outcome(claim, termination)
    values = {index: variable.value for index, variable in task.model.x.items()}
    return Outcome(
        "optimal" if claim == "optimal" else "feasible",
        termination,
        values,
        iterations=iterations if isinstance(iterations, int) else None,
    )
