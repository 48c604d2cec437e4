"""The bundled solvers behind Pyomo's own solver interface, for any model."""

import sys
from typing import Any, ClassVar

import pyomo.environ as pyo
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverResults, SolverStatus
from pyomo.opt import TerminationCondition as Termination

from eeopt.algebra.scaling import PlainlyInfeasible, ScaledModel
from eeopt.algebra.support import unsupported_part
from eeopt.core.errors import InputError
from eeopt.solvers.backends import Backend
from eeopt.solvers.running import Run, run
from eeopt.solvers.task import Outcome

_NO_TIME_LIMIT = 1e6
_ENDINGS = {
    "optimal": (SolverStatus.ok, Termination.optimal),
    "feasible": (SolverStatus.ok, Termination.feasible),
    "infeasible": (SolverStatus.warning, Termination.infeasible),
    "timeout": (SolverStatus.aborted, Termination.maxTimeLimit),
    "error": (SolverStatus.error, Termination.error),
}


def _solution(scaled: ScaledModel, outcome: Outcome, symbols: SymbolMap, duals: bool) -> Solution:
    assert outcome.values is not None
    solution = Solution()
    solution.status = (
        SolutionStatus.optimal if outcome.claim == "optimal" else SolutionStatus.feasible
    )
    for index, (variable, value) in enumerate(scaled.source_values(outcome.values).items()):
        symbols.addSymbol(variable, f"v{index}")
        solution.variable[f"v{index}"] = {"Value": value}
    for index, multiplier in (outcome.duals or {}).items() if duals else ():
        symbols.addSymbol(scaled.constraints[index], f"c{index}")
        solution.constraint[f"c{index}"] = {"Dual": scaled.sign * multiplier}
    return solution


class BundledSolver(OptSolver):
    """Reports what the solver itself says, as Pyomo users expect. Only `eeopt.solve` checks it."""

    method: ClassVar[str]
    backend: ClassVar[Backend]
    #: Whether the solver runs in a worker process.
    isolated: ClassVar[bool] = True

    def __init__(self, **settings: Any) -> None:
        super().__init__(type=f"eeopt_{self.method}", options=settings.get("options") or {})

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def _scaled(self, model: Any) -> ScaledModel:
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise InputError(
                f"the model has {len(objectives)} active objectives: leave exactly one"
            )
        rows = list(model.component_data_objects(pyo.Constraint, active=True))
        return ScaledModel(rows, next(iter(objectives), None), None)

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: dict[str, Any] | None = None,
        **_file_settings: Any,
    ) -> SolverResults:
        """Solve a model. As with Ipopt's executable, `eeopt_ipopt` treats integers as real."""
        backend = self.backend
        if part := unsupported_part(model, backend.functions):
            raise InputError(f"{self.method} cannot take {part}")
        options = {key: value for key, value in self.options.items() if value is not None} | (
            options or {}
        )
        time_limit = options.pop("timelimit", None) or timelimit or _NO_TIME_LIMIT
        try:
            scaled = self._scaled(model)
            relax = self.method == "ipopt"
            done = run(
                backend, scaled.model, time_limit, options, relax=relax, isolated=self.isolated
            )
        except PlainlyInfeasible as error:
            done = Run(Outcome("infeasible", f"nothing can satisfy {error}"), "", 0.0, 0.0)
        if tee:
            sys.stdout.write(done.log)

        results, symbols = SolverResults(), SymbolMap()
        results.solver.name, results.solver.message = self.type, done.outcome.termination
        results.solver.status, results.solver.termination_condition = _ENDINGS[done.outcome.claim]
        results.solver.time = done.solve_seconds
        if done.outcome.values is not None:
            # Scaled rows have other multipliers than the rows that the user wrote.
            duals = not hasattr(model, "eeopt_record")
            results.solution.insert(_solution(scaled, done.outcome, symbols, duals))
            results._smap = symbols
            if load_solutions:
                model.solutions.load_from(results)
                results._smap_id = None
                results.solution.clear()
        return results
