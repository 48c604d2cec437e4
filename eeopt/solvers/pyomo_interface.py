"""The bundled solvers behind Pyomo's own solver interface, for any model."""

import sys
from dataclasses import replace
from typing import Any, ClassVar

import pyomo.environ as pyo
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverResults, SolverStatus
from pyomo.opt import TerminationCondition as Termination

from eeopt.algebra.evaluation import Evaluation
from eeopt.algebra.presolve import completed, presolved, substituted
from eeopt.algebra.prices import prices
from eeopt.algebra.program import Contradiction, Point, Program, Unsupported
from eeopt.algebra.scaling import ScaledModel
from eeopt.algebra.sizing import farthest_moved
from eeopt.algebra.starts import starting_points
from eeopt.algebra.subject import Subject
from eeopt.core.errors import InputError
from eeopt.solvers.backends import IPOPT, Backend
from eeopt.solvers.running import Run, run
from eeopt.solvers.task import Outcome

_NO_TIME_LIMIT = 1e6
_RESCALINGS = 4
_ENDINGS = {
    "optimal": (SolverStatus.ok, Termination.optimal),
    "feasible": (SolverStatus.ok, Termination.feasible),
    "infeasible": (SolverStatus.warning, Termination.infeasible),
    "timeout": (SolverStatus.aborted, Termination.maxTimeLimit),
    "error": (SolverStatus.error, Termination.error),
}


def _relaxed(program: Program) -> Program:
    """With integers taken as real, but for those that switch a row."""
    switches = {index for row in program.rows for index, _ in row.when}
    return replace(
        program,
        variables=[
            v if i in switches else replace(v, integer=False)
            for i, v in enumerate(program.variables)
        ],
    )


def _solution(
    subject: Subject, program: Program, point: Point, claim: str, symbols: SymbolMap
) -> Solution:
    solution = Solution()
    solution.status = SolutionStatus.optimal if claim == "optimal" else SolutionStatus.feasible
    for index, source in enumerate(subject.reader.sources):
        if source is not None and source.ctype is pyo.Var and not source.fixed:
            value = point[index]
            is_whole = source.is_integer() and value.is_integer()
            symbols.addSymbol(source, f"v{index}")
            solution.variable[f"v{index}"] = {"Value": int(value) if is_whole else value}
    if isinstance(subject.model.component("dual"), pyo.Suffix):
        at = Evaluation(program, point)
        for number, (constraint, dual) in enumerate(subject.duals(at, prices(at)).items()):
            symbols.addSymbol(constraint, f"c{number}")
            solution.constraint[f"c{number}"] = {"Dual": dual}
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

    def _subject(self, model: pyo.Block) -> Subject:
        return Subject(model, needs_objective=False)

    def _run(
        self, subject: Subject, program: Program, time_limit: float, options: dict[str, Any]
    ) -> tuple[Run, Point | None]:
        """Solve, and solve again while the answer lies far from where the model was scaled."""
        relax = self.backend is IPOPT
        if subject.is_stock:
            reduced, start = substituted(program, {}), [v.start or 0.0 for v in program.variables]
        else:
            reduced = completed(presolved(program, {}))
            start = starting_points(reduced, 1)[0]
        if self.backend.is_global and not subject.is_stock:
            scaled = ScaledModel(reduced, start)
            first = run(IPOPT, scaled.model, 5.0, {}, relax=True, isolated=self.isolated).outcome
            start = start if first.values is None else scaled.point(first.values, whole=False)
        found: tuple[Run, Point | None] | None = None
        for _ in range(1 if subject.is_stock else _RESCALINGS):
            scaled = ScaledModel(reduced, start)
            done = run(
                self.backend, scaled.model, time_limit, options, relax=relax, isolated=self.isolated
            )
            if done.outcome.values is None:
                break
            found, time_limit = (
                (done, point := scaled.point(done.outcome.values, whole=not relax)),
                time_limit - done.solve_seconds,
            )
            if (
                done.outcome.claim != "optimal"
                or time_limit <= 0
                or farthest_moved(reduced, start, point) is None
            ):
                break
            start = point
        return found or (done, None)

    def solve(
        self,
        model: pyo.Block,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: dict[str, Any] | None = None,
        **_file_settings: Any,
    ) -> SolverResults:
        """Solve a model. As with Ipopt's executable, `eeopt_ipopt` treats integers as real."""
        try:
            subject = self._subject(model)
            for function in subject.program.functions.keys() - (self.backend.functions or set()):
                raise Unsupported(f"{function}() in {subject.program.functions[function]}")
        except Unsupported as part:
            raise InputError(f"{self.method} cannot take {part}") from None
        options = {key: value for key, value in self.options.items() if value is not None} | (
            options or {}
        )
        time_limit = options.pop("timelimit", None) or timelimit or _NO_TIME_LIMIT
        program = subject.for_global_solver() if self.backend.is_global else subject.program
        program = _relaxed(program) if self.backend is IPOPT else program
        try:
            done, point = self._run(subject, program, time_limit, options)
        except Contradiction as error:
            done, point = (
                Run(
                    Outcome(
                        "infeasible", f"nothing can satisfy {str(error) or 'all the constraints'}"
                    )
                ),
                None,
            )
        if tee:
            sys.stdout.write(done.log)

        results, symbols = SolverResults(), SymbolMap()
        results.solver.name, results.solver.message = self.type, done.outcome.termination
        results.solver.status, results.solver.termination_condition = _ENDINGS[done.outcome.claim]
        results.solver.time = done.solve_seconds
        if point is not None:
            results.solution.insert(_solution(subject, program, point, done.outcome.claim, symbols))
            results._smap = symbols
            if load_solutions:
                model.solutions.load_from(results)
                results._smap_id = None
                results.solution.clear()
        return results
