"""`explain`: what the optimum is sensitive to, and what came second."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from eeopt.radio import explaining
from eeopt.radio.explaining import Remedy, RunnerUp, Solver
from eeopt.radio.problems import Problem
from eeopt.radio.settings import PARAMETERS
from eeopt.radio.solving import first_choice
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.table import Method, takes
from eeopt.solving import as_subject, options_of, read_subject, solve, solve_under
from eeopt.studies.verification import solved
from eeopt.support import units
from eeopt.support.display.report import Report
from eeopt.support.display.tables import Table
from eeopt.support.display.words import percent
from eeopt.support.errors import InputError
from eeopt.support.inputs.model_function import ModelFunction
from eeopt.support.result import Result, score_of

_MOST_MULTIPLIERS = 20


@dataclass(frozen=True, repr=False)
class Explanation(Report):
    """Why an answer is what it is."""

    result: Result
    #: Percent change of the efficiency per percent change of each key, the largest first.
    sensitivities: dict[str, float] = field(default_factory=dict)
    runner_up_mode: RunnerUp | None = None
    runner_up_antennas: RunnerUp | None = None
    #: For an infeasible problem: each single change that makes it feasible, the smallest first.
    remedies: list[Remedy] = field(default_factory=list)
    #: For each of the user's binding inequalities, its multiplier: the gain per unit relaxed.
    prices: dict[str, float] = field(default_factory=dict)

    _saved = ("sensitivities", "prices", "runner_up_mode", "runner_up_antennas", "remedies")

    def _headline(self) -> str:
        return f"the result is {self.result.status}"

    def _tables(self) -> list[Table]:
        objective = self.result.objective
        what, unit = (objective.name, "") if objective else ("efficiency", ", in bit/J")
        prices = [(name, f"{price:.6g}") for name, price in self.prices.items()]
        headers = ("relaxing this constraint by one unit", f"improves {what} by{unit}")
        slopes = [(key, f"{value:+.4f}") for key, value in self.sensitivities.items()]
        seconds = (("sleep mode", self.runner_up_mode), ("antennas", self.runner_up_antennas))
        others = [
            (
                choice,
                str(up.choice),
                units.show_efficiency(up.energy_efficiency),
                f"costs {percent(up.loss)}",
            )
            for choice, up in seconds
            if up
        ]
        changes = [(remedy.key, str(remedy)) for remedy in self.remedies]
        tables = [
            *self.result._tables(),
            Table("Multipliers", headers, prices).head(_MOST_MULTIPLIERS, "prices"),
            Table("Sensitivity", ("1 % more of", f"changes {what} by, in %"), slopes),
            Table("Runners-up", (), others),
            Table("Any one of these makes it feasible", (), changes),
        ]
        if self.result.status == "infeasible" and self.result.problem and not changes:
            tables.append(Table(notes=["No change to a single limit makes it feasible."]))
        return [table for table in tables if table.rows or table.notes]


def _sensitivities(
    subject: Any, result: Result, solver: Solver, step: float, nearby: Solver | None = None
) -> dict[str, float]:
    """Finite differences in logarithms: central, or one-sided at a bound, a kink or a jump.

    With `nearby`, which fixes the integer variables and so makes no jump, one side is enough.
    """
    known: dict[str, Any]
    if isinstance(subject, Problem):
        values, known = explaining.parameters_at(subject, result), PARAMETERS
    elif isinstance(subject, ModelFunction):
        known = subject.parameters
        values = {key: value for key, value in subject.values.items() if key in known}
    else:
        return {}

    def slope(key: str, value: float, other: float, solver: Solver) -> list[float]:
        with suppress(InputError):
            if other * value > 0:
                is_problem = isinstance(subject, Problem)
                moved = solver(
                    explaining.with_parameter(subject, key, other)
                    if is_problem
                    else subject.at({key: other})
                )
                if moved.ok and score_of(moved):
                    return [math.log(abs(score_of(moved) / score_of(result)), other / value)]
        return []

    found = {}
    for key, value in values.items():
        if not (isinstance(value, float | int) and value and score_of(result)):
            continue
        is_count = key in known and known[key].is_whole and isinstance(value, int)
        up, down = (value + 1, value - 1) if is_count else (value * (1 + step), value / (1 + step))
        if nearby and not is_count:
            slopes = slope(key, value, up, nearby) or slope(key, value, down, nearby)
        else:
            slopes = slope(key, value, up, solver) + slope(key, value, down, solver)
        if slopes:
            # A step to another listed value or antenna count makes a jump, which is no slope.
            gentler = min(slopes, key=abs)
            is_smooth = is_count or max(slopes) - min(slopes) < 0.02 * (1 + abs(gentler))
            found[key] = sum(slopes) / len(slopes) if is_smooth else gentler
    return dict(sorted(found.items(), key=lambda item: -abs(item[1])))


def _of_model(given: Any, method: Method, options: Options, solver: Solver) -> Explanation:
    """Explain an extended problem, a model function or a model."""
    from eeopt.prover.polishing import local_optimum, multipliers

    subject: Any = read_subject(given, options.formulation, needs_objective=False)
    result, point = solved(subject, method, options)
    if not result.ok or point is None:
        return Explanation(result)
    subject.load(point)
    variables = subject.program.variables
    integers = {index: point[index] for index, variable in enumerate(variables) if variable.integer}

    def nearby(changed: Any) -> Result:
        """The local optimum next to the point, if the model has kept its form."""
        other: Any = read_subject(changed, options.formulation, needs_objective=False)
        if isinstance(other, Result):
            return other
        is_alike = [v.name for v in other.program.variables] == [v.name for v in variables]
        found = is_alike and local_optimum(other.program, point, integers)
        return other.result(found.point) if found and found.has_converged else solver(changed)

    prices: dict[str, float] = {}
    for constraint, multiplier in multipliers(subject.in_own_terms(), point).items():
        if constraint.own and constraint.sense != "==":
            prices[constraint.name] = prices.get(constraint.name, 0.0) + multiplier
    slopes = _sensitivities(given, result, solver, 1e-4, None if callable(method) else nearby)
    return Explanation(result, slopes, prices=prices)


def explain(problem: Any, method: Method | None = None, **solve_options: Any) -> Explanation:
    """Solve a problem, and return an `Explanation` of what its optimum depends on.

    Sensitivities and runners-up come from solving slightly changed problems.

    Args:
        problem: A problem, a Pyomo model, a model function or a file, as in `solve`.
        method: As in `solve`. The default is "auto".
        solve_options: The keyword arguments of `solve`, such as `time_limit`.
    """
    subject, method = as_subject(problem, "explain"), method or "auto"
    options = options_of(**solve_options)
    if isinstance(subject, Problem):
        if subject.shape:
            raise InputError("explain takes one scenario: pick one with problem.at(index)")
        method = first_choice(subject, method)
    solver = partial(solve_under, method=method, options=options)
    if not isinstance(subject, Problem):
        return _of_model(subject, method, options, solver)
    is_model = subject.extend is not None and subject.average_rate != 0
    why = _of_model(subject, method, options, solver) if is_model else Explanation(solver(subject))
    result, by_formula = why.result, takes(method) == "arrays"
    if result.status == "infeasible":
        return Explanation(result, remedies=explaining.remedies(subject, solve))
    if result.objective or not (result.ok and result.energy_efficiency):
        return why
    step = 1e-6 if by_formula else 1e-3
    return replace(
        why,
        sensitivities=why.sensitivities
        if is_model
        else _sensitivities(subject, result, solver, step),
        runner_up_mode=explaining.runner_up_mode(subject, result, solver),
        runner_up_antennas=explaining.runner_up_antennas(subject, result, solver, by_formula),
    )
