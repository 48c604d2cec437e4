"""Pyomo's MindtPy decomposition, on the bundled Ipopt and HiGHS."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import pyomo.environ as pyo

from eeopt.model.reading.models import active_objectives, only_objective
from eeopt.model.reading.subject import Subject
from eeopt.solvers.adapters import coin
from eeopt.solvers.adapters.external import CLAIMS
from eeopt.solvers.as_written import Original
from eeopt.solvers.backends import IPOPT
from eeopt.solvers.pyomo_conventions import LONGEST_SECONDS
from eeopt.solvers.pyomo_interface import BundledSolver
from eeopt.solvers.pyomo_results import Ending
from eeopt.solvers.running import ShowLog
from eeopt.solvers.task import Outcome, Task

_TUNED = {
    "equality_relaxation": True,
    "absolute_bound_tolerance": 1e-7,
    "relative_bound_tolerance": 1e-8,
    "mip_solver_mipgap": 1e-8,
}


class _InlineIpopt(BundledSolver):
    method, backend = "ipopt", IPOPT
    isolated = False


class _UnscaledIpopt(_InlineIpopt):
    """Takes MindtPy's subproblems as they are."""

    def _solve_subject(
        self,
        subject: Subject,
        time_limit: float | None,
        options: dict[str, object],
        show_log: ShowLog | None,
    ) -> Ending:
        seconds = time_limit or LONGEST_SECONDS
        if all(variable.fixed is not None for variable in subject.program.variables):
            return super()._solve_subject(subject, seconds, options, show_log)  # nothing to scale
        original = Original.of_model(subject.model)
        outcome = coin.ipopt(Task(original.nl, seconds, options, relax=True, as_written=True))
        if outcome.values is None:
            return Ending(outcome, subject.program)
        given = original.given(subject, outcome.values)
        point = [given.get(index, 0.0) for index in range(len(subject.program.variables))]
        return Ending(outcome, subject.program, point)


@contextmanager
def _as_ipopt(solver: type[BundledSolver]) -> Iterator[None]:
    """Register a solver as "ipopt", the name under which MindtPy passes on the time left."""
    usual = pyo.SolverFactory.get_class("ipopt")
    pyo.SolverFactory.register("ipopt")(solver)
    try:
        yield
    finally:
        pyo.SolverFactory.register("ipopt")(usual)


def mindtpy(task: Task) -> Outcome:
    """Outer approximation, unless the options name another of MindtPy's strategies."""
    model = task.model.model
    settings = {
        "strategy": "OA",
        "nlp_solver": "ipopt",
        "mip_solver": "appsi_highs",
        "time_limit": math.ceil(task.seconds),
        **({} if task.as_written else _TUNED),
        **task.options,
    }
    with _as_ipopt(_UnscaledIpopt if task.as_written else _InlineIpopt):
        results = pyo.SolverFactory("mindtpy").solve(model, **settings)
    termination = str(results.solver.termination_condition)
    claim = CLAIMS.get(termination, "error")
    minimises = only_objective(active_objectives(model)).is_minimizing()
    best = results.problem.upper_bound if minimises else results.problem.lower_bound
    iterations = getattr(results.solver, "iterations", None)
    if claim == "infeasible" or best is None or not math.isfinite(best):
        if claim in ("optimal", "feasible"):
            return Outcome("error", f"MindtPy ended as {termination}, but with no point")
        return Outcome(claim, termination)
    return Outcome(
        "optimal" if claim == "optimal" else "feasible",
        termination,
        task.model.held_values(),
        iterations=iterations if isinstance(iterations, int) else None,
    )
