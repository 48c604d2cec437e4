"""`explain`: what the optimum is sensitive to, and what came second."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from eeopt.core import units
from eeopt.core.errors import InputError
from eeopt.core.result import Result
from eeopt.display.results import percent, result_tables
from eeopt.display.tables import ShownAsTables, Table
from eeopt.explanation.remedies import Remedy, remedies
from eeopt.inputs.parameters import parameters_of
from eeopt.methods.table import Method, takes
from eeopt.radio.budget import binding_limits
from eeopt.radio.problems import Problem
from eeopt.radio.settings import PARAMETERS, changed, settings_of
from eeopt.radio.sleep import SleepMode
from eeopt.solving import first_choice, solve

Solver = Callable[[Problem], Result]


@dataclass(frozen=True)
class RunnerUp:
    """The best other choice, its efficiency in bit/J, and the share of the optimum it loses."""

    choice: str | int
    energy_efficiency: float
    loss: float


@dataclass(frozen=True, repr=False)
class Explanation(ShownAsTables):
    """Why an answer is what it is."""

    result: Result
    #: Percent change of the efficiency per percent change of each key, the largest first.
    sensitivities: dict[str, float] = dataclasses.field(default_factory=dict)
    runner_up_mode: RunnerUp | None = None
    runner_up_antennas: RunnerUp | None = None
    #: For an infeasible problem: each single change that makes it feasible, the smallest first.
    remedies: list[Remedy] = dataclasses.field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the result, as plain values that JSON can hold."""
        mode, antennas = self.runner_up_mode, self.runner_up_antennas
        return {
            "sensitivities": self.sensitivities,
            "runner_up_mode": mode and dataclasses.asdict(mode),
            "runner_up_antennas": antennas and dataclasses.asdict(antennas),
            "remedies": [dataclasses.asdict(remedy) for remedy in self.remedies],
        }

    def __repr__(self) -> str:
        return f"<Explanation of a result that is {self.result.status}>"

    def _tables(self) -> list[Table]:
        tables = result_tables(self.result)
        if self.sensitivities:
            rows = [(key, f"{value:+.4f}") for key, value in self.sensitivities.items()]
            tables.append(
                Table("Sensitivity", ("1 % more of", "changes efficiency by, in %"), rows)
            )
        seconds = (("sleep mode", self.runner_up_mode), ("antennas", self.runner_up_antennas))
        others = [
            (
                what,
                str(up.choice),
                units.show_efficiency(up.energy_efficiency),
                f"costs {percent(up.loss)}",
            )
            for what, up in seconds
            if up
        ]
        if others:
            tables.append(Table("Runners-up", (), others))
        if self.remedies:
            changes = [(remedy.key, str(remedy)) for remedy in self.remedies]
            tables.append(Table("Any one of these makes it feasible", (), changes))
        elif self.result.status == "infeasible":
            tables.append(Table("", (), (), ["No change to a single limit makes it feasible."]))
        return tables


def _with_mode_value(problem: Problem, mode: SleepMode, key: str, value: Any) -> Problem:
    new = dataclasses.replace(mode, **{key: value})
    return changed(problem, sleep_modes=[new if m is mode else m for m in problem.link.sleep_modes])


def _dials(
    problem: Problem, result: Result
) -> Iterator[tuple[str, float, Callable[[float], Problem]]]:
    """Each parameter and binding limit: its name, its value, and the problem at another value."""
    slack = {limit.key for limit in problem.limits()} - set(binding_limits(problem, result))
    for key, value in settings_of(problem).items():
        if key in PARAMETERS and key not in slack and isinstance(value, float | int) and value:
            yield key, value, lambda value, key=key: changed(problem, **{key: value})  # type: ignore[misc]
    for mode in problem.link.sleep_modes:
        for key in parameters_of(SleepMode) if mode.name == result.sleep_mode else ():
            if value := getattr(mode, key):
                yield f"{mode.name}.{key}", value, partial(_with_mode_value, problem, mode, key)


def _sensitivities(
    problem: Problem, result: Result, solver: Solver, step: float
) -> dict[str, float]:
    """Central differences in logarithms; one-sided at a bound, a kink or a jump."""
    found = {}
    for key, value, at in _dials(problem, result):
        is_count = key in PARAMETERS and PARAMETERS[key].dimension is units.COUNT
        nearby = (value - 1, value + 1) if is_count else (value / (1 + step), value * (1 + step))
        slopes = []
        for other in nearby:
            with suppress(InputError):
                if (moved := solver(at(other))).ok:
                    change = math.log(moved.energy_efficiency / result.energy_efficiency)
                    slopes.append(change / math.log(other / value))
        if slopes:
            # A step across a listed value or a whole antenna makes a jump, which is no slope.
            gentler = min(slopes, key=abs)
            is_smooth = is_count or max(slopes) - min(slopes) < 0.02 * (1 + abs(gentler))
            found[key] = sum(slopes) / len(slopes) if is_smooth else gentler
    return dict(sorted(found.items(), key=lambda item: -abs(item[1])))


def _runner_up(options: dict[Any, float], result: Result) -> RunnerUp | None:
    if not options:
        return None
    choice = max(options, key=options.__getitem__)
    return RunnerUp(choice, options[choice], 1 - options[choice] / result.energy_efficiency)


def _other_modes(problem: Problem, result: Result, solver: Solver) -> dict[str, float]:
    names = [] if problem.always_on else [mode.name for mode in problem.link.sleep_modes]
    others = {n: solver(changed(problem, sleep_mode=n)) for n in names if n != result.sleep_mode}
    # Where the best is never to sleep, a mode that leads to the same is no other choice.
    return {
        name: other.energy_efficiency
        for name, other in others.items()
        if other.ok and (other.sleep_mode or result.sleep_mode)
    }


def _other_antennas(
    problem: Problem, result: Result, solver: Solver, every: bool
) -> dict[int, float]:
    counts = problem.allowed_values().get("antennas") or range(1, problem.link.max_antennas + 1)
    others = np.array([count for count in counts if count != result.antennas])
    if not every:
        place = np.searchsorted(others, result.antennas)
        others = others[max(place - 1, 0) : place + 1]
    if not others.size:
        return {}
    solved = solver(changed(problem, antennas=others))
    return dict(
        zip(others[solved.ok].tolist(), solved.energy_efficiency[solved.ok].tolist(), strict=True)
    )


def explain(problem: Problem, method: Method | None = None, **solve_options: Any) -> Explanation:
    """Solve one scenario and say why the answer is what it is.

    Every figure comes from solving changed problems by `method`, which is `auto` by default.
    Keyword arguments go to `solve`.
    """
    if not isinstance(problem, Problem) or problem.shape:
        raise InputError("explain takes one scenario; give additions to the model as extend=")
    method = first_choice(problem, method or "auto")

    def solver(changed_problem: Problem) -> Result:
        return solve(changed_problem, method, **solve_options)

    result = solver(problem)
    if result.status == "infeasible":
        return Explanation(result, remedies=remedies(problem))
    if not (result.ok and result.energy_efficiency):
        return Explanation(result)
    by_formula = takes(method) == "arrays"
    return Explanation(
        result,
        _sensitivities(problem, result, solver, 1e-6 if by_formula else 1e-3),
        _runner_up(_other_modes(problem, result, solver), result),
        _runner_up(_other_antennas(problem, result, solver, by_formula), result),
    )
