"""Put one scenario to the candidate, and score its answer against the optimum."""

from dataclasses import dataclass

from eeopt.core.errors import InputError
from eeopt.core.result import Result, shortfall
from eeopt.falsification.space import Space, Values
from eeopt.methods.table import Method
from eeopt.radio.problems import Problem
from eeopt.solving import solve

_FAILURES = {
    "violated": "breaks a constraint",
    "infeasible": "calls it infeasible",
    "error": "gives no answer",
    "timeout": "gives no answer",
}
SHORT = "falls short"


@dataclass(frozen=True)
class Trial:
    """`outcome` is "right", "skipped", or how the candidate failed."""

    values: Values
    outcome: str
    #: The share of the optimum that is lost: 1 for no valid answer, and None if skipped.
    gap: float | None = None
    remark: str = ""
    problem: Problem | None = None
    answer: Result | None = None
    optimum: Result | None = None

    @property
    def fails(self) -> bool:
        return self.outcome not in ("right", "skipped")


@dataclass
class Examiner:
    """Runs trials, and counts them."""

    candidate: Method
    space: Space
    tolerance: float
    count: int = 0

    def __call__(self, values: Values) -> Trial:
        try:
            problem = self.space.problem(values)
        except InputError as error:
            return Trial(values, "skipped", remark=str(error))
        optimum = solve(problem)
        if not (optimum.ok and optimum.energy_efficiency):
            return Trial(values, "skipped", remark=optimum.message)
        answer = solve(problem, self.candidate)
        if answer.status == "unsupported":
            return Trial(values, "skipped", remark=f"the candidate declines: {answer.message}")
        self.count += 1
        if answer.ok:
            gap = max(shortfall(answer.energy_efficiency, optimum.energy_efficiency), 0.0)
            outcome = SHORT if gap > self.tolerance else "right"
        else:
            gap, outcome = 1.0, _FAILURES[str(answer.status)]
        return Trial(values, outcome, gap, answer.message, problem, answer, optimum)
