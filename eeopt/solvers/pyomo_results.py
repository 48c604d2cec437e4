"""A solver's outcome as Pyomo's `SolverResults`."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import pyomo.environ as pyo
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus
from pyomo.opt import TerminationCondition as Termination

from eeopt.model.evaluation import Evaluation
from eeopt.model.program import Point, Program
from eeopt.model.reading.models import active_objectives
from eeopt.model.reading.subject import Subject
from eeopt.prover.certificate import Certificate
from eeopt.prover.polishing import multipliers, reduced_costs
from eeopt.solvers.task import Outcome
from eeopt.support.result import Result

#: By a part of the solver's own word for how it ended.
_LIMITS = {
    "inforunbd": Termination.infeasibleOrUnbounded,
    "unbounded": Termination.unbounded,
    "diverging": Termination.unbounded,
    "time": Termination.maxTimeLimit,
    "iterations": Termination.maxIterations,
    "limit_exceeded": Termination.maxIterations,
    "nodelimit": Termination.maxEvaluations,
}
_BY_CLAIM = {
    "optimal": (SolverStatus.ok, Termination.optimal),
    "feasible": (SolverStatus.ok, Termination.feasible),
    "infeasible": (SolverStatus.warning, Termination.infeasible),
    "timeout": (SolverStatus.aborted, Termination.maxTimeLimit),
    "error": (SolverStatus.error, Termination.error),
}
SUFFIXES = ("dual", "rc", "ipopt_zL_out", "ipopt_zU_out")


@dataclass(frozen=True)
class Ending:
    """An outcome, with its point and its bound on the cost in the model's own terms."""

    outcome: Outcome
    #: What was solved.
    program: Program
    point: Point | None = None
    bound: float | None = None
    seconds: float = 0.0
    #: Whether the time was up, for a solver that names no limit.
    is_late: bool = False
    #: Whether eeopt found that the objective improves without end.
    is_unbounded: bool = False
    #: What the solver was given.
    scaled: Program | None = None
    #: eeopt's verdict, if the outcome is that and not a solver's own word.
    result: Result | None = None


class CheckedResults(SolverResults):
    """Pyomo's results with eeopt's own, which `write` leaves out."""

    def __init__(self, result: Result | None = None) -> None:
        super().__init__()
        self._result = result

    @property
    def result(self) -> Result | None:
        """What `eeopt.solve` would have returned."""
        return self._result

    @property
    def certificate(self) -> Certificate | None:
        """The certificate of the bound or of infeasibility, if there is one."""
        return self._result.certificate if self._result else None


def _condition(ending: Ending) -> tuple[SolverStatus, Termination]:
    claim, word = ending.outcome.claim, ending.outcome.termination.lower()
    if ending.is_unbounded:
        return SolverStatus.warning, Termination.unbounded
    if ending.result and claim == "feasible" and ending.is_late:
        return SolverStatus.warning, Termination.maxTimeLimit
    if ending.result or claim in ("optimal", "infeasible") or " " in word:
        return _BY_CLAIM[claim]
    condition = next((c for part, c in _LIMITS.items() if part in word), None)
    if word == "limit_exceeded" and ending.is_late:
        condition = Termination.maxTimeLimit
    return (SolverStatus.warning, condition) if condition else _BY_CLAIM[claim]


def _suffix_values(
    subject: Subject, at: Evaluation, wanted: Collection[str]
) -> list[tuple[object, str, float]]:
    """Each constraint's or variable's value for the wanted suffixes, in AMPL's signs.

    The multipliers are Ipopt's, at the local optimum next to the point.
    """
    if not (wanted and at.program.objective and active_objectives(subject.model)):
        return []
    by_constraint = multipliers(at.program, at.point)
    found = [
        (constraint, "dual", dual) for constraint, dual in subject.duals(at, by_constraint).items()
    ]
    for index, slope in reduced_costs(at, by_constraint).items():
        variable, source = at.program.variables[index], subject.reader.sources[index]
        cost = at.program.objective.sign * slope
        found += [(source, "rc", cost)]
        found += [(source, "ipopt_zL_out", cost * (slope > 0))] * math.isfinite(variable.low)
        found += [(source, "ipopt_zU_out", cost * (slope < 0))] * math.isfinite(variable.high)
    return [entry for entry in found if entry[0] is not None and entry[1] in wanted]


def _solution(
    subject: Subject, at: Evaluation, wanted: Collection[str], symbols: SymbolMap
) -> Solution:
    solution = Solution()
    for source, value in zip(subject.reader.sources, at.point, strict=True):
        if source is not None and source.ctype is pyo.Var and not source.fixed:
            is_integer = source.is_integer() and value.is_integer()
            name = symbols.getSymbol(source, lambda _: f"v{len(symbols.bySymbol)}")
            solution.variable[name] = {"Value": int(value) if is_integer else value}
    for part, suffix, value in _suffix_values(subject, at, wanted):
        name = symbols.getSymbol(part, lambda _: f"c{len(symbols.bySymbol)}")
        table = solution.constraint if suffix == "dual" else solution.variable
        table.setdefault(name, {})[suffix.replace("dual", "Dual")] = value
    return solution


def _describe(results: SolverResults, subject: Subject, ending: Ending, cost: float) -> None:
    """A solver's claim of an optimum is no bound, while eeopt's own verdict is one."""
    problem, objective = results.problem, subject.program.objective
    problem.name, problem.number_of_objectives = (
        subject.model.name,
        len(active_objectives(subject.model)),
    )
    problem.number_of_variables = sum(v.fixed is None for v in subject.program.variables)
    problem.number_of_constraints = len(set(map(id, subject.reader.constraints.values())))
    claimed = cost if ending.result and ending.outcome.claim == "optimal" else -math.inf
    least = min(claimed if ending.bound is None else ending.bound, cost)
    problem.sense = pyo.maximize if objective and objective.maximise else pyo.minimize
    ends = (-cost, -least) if objective and objective.maximise else (least, cost)
    problem.lower_bound, problem.upper_bound = ends


def results_of(
    subject: Subject, ending: Ending, suffixes: Collection[str], load: bool
) -> SolverResults:
    """With `load`, the model takes the point and the suffixes."""
    results, model = SolverResults(), subject.model
    if ending.result:
        results = CheckedResults(ending.result)
        results.solver.proof = ending.result.proof
    results.solver.status, results.solver.termination_condition = _condition(ending)
    results.solver.message, results.solver.time = ending.outcome.termination, ending.seconds
    if ending.point is None:
        _describe(results, subject, ending, math.inf)
        return results
    at, is_point = (
        Evaluation(ending.program, ending.point),
        ending.outcome.claim in ("optimal", "feasible"),
    )
    _describe(results, subject, ending, at.cost if is_point else math.inf)
    held = {
        name: own
        for name in SUFFIXES
        if isinstance(own := model.component(name), pyo.Suffix) and own.import_enabled()
    }
    wanted = {*held, *suffixes} if is_point else set()
    if load:
        subject.load(ending.point)
    if load and not hasattr(model, "solutions"):  # a block of a larger model
        for part, suffix, value in _suffix_values(subject, at, held.keys() & wanted):
            held[suffix][part] = value
        return results
    results._smap = symbols = SymbolMap()
    results.solution.insert(solution := _solution(subject, at, wanted, symbols))
    statuses = {"optimal": SolutionStatus.optimal, "feasible": SolutionStatus.feasible}
    solution.status = statuses.get(ending.outcome.claim, SolutionStatus.stoppedByLimit)
    if load:
        model.solutions.load_from(results)
        results._smap_id = None
        results.solution.clear()
    return results
