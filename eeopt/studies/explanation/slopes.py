"""How the optimum of a model moves with its parameters, and with its constraints."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from eeopt.model.evaluation import Evaluation
from eeopt.model.multipliers import multipliers
from eeopt.model.program import Point
from eeopt.model.reading.subject import Subject
from eeopt.solvers.methods.options import Options
from eeopt.solving import read_subject, solve_subject
from eeopt.support.result import Result


def own_multipliers(subject: Subject, point: Point) -> dict[str, float]:
    """The objective's gain per unit by which each of the user's binding inequalities is relaxed."""
    program = subject.in_own_terms()
    found: dict[str, float] = {}
    for row, multiplier in multipliers(Evaluation(program, point)).items():
        if row.own and row.sense != "==":
            found[row.name] = found.get(row.name, 0.0) + multiplier
    return found


def nearby_solver(
    subject: Subject, point: Point, result: Result, options: Options
) -> Callable[[Any], Result]:
    """A solver for slightly changed models, which starts at this point and fixes its integers."""
    names = [variable.name for variable in subject.program.variables]
    method = "certified" if result.proof == "certificate" else "ipopt"

    def solve_nearby(model: Any) -> Result:
        other = read_subject(model, options.formulation)
        if isinstance(other, Result):
            return other
        if [variable.name for variable in other.program.variables] == names:
            variables = [
                replace(v, low=x, high=x)
                if v.integer and v.low <= x <= v.high
                else replace(v, start=x)
                for v, x in zip(other.program.variables, point, strict=True)
            ]
            other = other.with_program(replace(other.program, variables=variables))
        return solve_subject(other, method, options)[0]

    return solve_nearby
