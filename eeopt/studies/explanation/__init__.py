"""`explain`: what the optimum is sensitive to, and what came second."""

import dataclasses
import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from eeopt.radio.budget import binding_limits
from eeopt.radio.display import percent, result_tables
from eeopt.radio.problems import Problem
from eeopt.radio.settings import PARAMETERS, changed, settings_of
from eeopt.radio.sleep import SleepMode
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.table import Method, takes
from eeopt.solving import (
    as_subject,
    finished,
    first_choice,
    options_of,
    read_subject,
    solve_subject,
    solve_under,
)
from eeopt.studies.explanation.remedies import Remedy, remedies
from eeopt.support import units
from eeopt.support.display.tables import ShownAsTables, Table
from eeopt.support.errors import InputError
from eeopt.support.inputs.model_function import ModelFunction
from eeopt.support.inputs.parameters import parameters_of
from eeopt.support.result import Result, score_of

Solver = Callable[[Any], Result]
#: A name, its value, whether that is an integer, and the subject at another value.
Setting = tuple[str, float, bool, Callable[[float], Any]]
_MOST_MULTIPLIERS = 20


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
    #: For each of the user's binding inequalities, its multiplier: the gain per unit relaxed.
    prices: dict[str, float] = dataclasses.field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the result, as plain values that JSON can hold."""
        mode, antennas = self.runner_up_mode, self.runner_up_antennas
        return {
            "sensitivities": self.sensitivities,
            "prices": self.prices,
            "runner_up_mode": mode and dataclasses.asdict(mode),
            "runner_up_antennas": antennas and dataclasses.asdict(antennas),
            "remedies": [dataclasses.asdict(remedy) for remedy in self.remedies],
        }

    def __repr__(self) -> str:
        return f"<Explanation of a result that is {self.result.status}>"

    def _tables(self) -> list[Table]:
        tables = result_tables(self.result)
        objective = self.result.objective
        goal, unit = (objective.name, "") if objective else ("efficiency", ", in bit/J")
        if self.prices:
            rows = [(name, f"{multiplier:.6g}") for name, multiplier in self.prices.items()]
            notes = [f"And {len(rows) - _MOST_MULTIPLIERS:,} more."] * (
                len(rows) > _MOST_MULTIPLIERS
            )
            headers = ("relaxing this constraint by one unit", f"improves {goal} by{unit}")
            tables.append(Table("Multipliers", headers, rows[:_MOST_MULTIPLIERS], notes))
        if self.sensitivities:
            rows = [(key, f"{value:+.4f}") for key, value in self.sensitivities.items()]
            tables.append(Table("Sensitivity", ("1 % more of", f"changes {goal} by, in %"), rows))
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
        elif self.result.status == "infeasible" and self.result.problem:
            tables.append(Table("", (), (), ["No change to a single limit makes it feasible."]))
        return tables


def _with_mode_value(problem: Problem, mode: SleepMode, key: str, value: Any) -> Problem:
    new = dataclasses.replace(mode, **{key: value})
    return changed(problem, sleep_modes=[new if m is mode else m for m in problem.link.sleep_modes])


def _settings(problem: Problem, result: Result) -> Iterator[Setting]:
    """Yield each parameter and each binding limit, with a way to change it."""
    slack = {limit.key for limit in problem.limits()} - set(binding_limits(problem, result))
    for key, value in settings_of(problem).items():
        if key in PARAMETERS and key not in slack and isinstance(value, float | int) and value:
            yield key, value, PARAMETERS[key].is_whole, partial(_with_value, problem, key)
    for mode in problem.link.sleep_modes:
        for key in parameters_of(SleepMode) if mode.name == result.sleep_mode else ():
            if value := getattr(mode, key):
                yield (
                    f"{mode.name}.{key}",
                    value,
                    False,
                    partial(_with_mode_value, problem, mode, key),
                )


def _function_settings(function: ModelFunction) -> Iterator[Setting]:
    for key, value in function.values.items():
        if key in function.parameters and isinstance(value, float | int) and value:
            yield (
                key,
                value,
                function.parameters[key].is_whole and isinstance(value, int),
                partial(_with_value, function, key),
            )


def _with_value(subject: Problem | ModelFunction, key: str, value: float) -> Any:
    if isinstance(subject, Problem):
        return changed(subject, **{key: value})
    return subject.at({key: value})


def _size(result: Result) -> float:
    return abs(score_of(result))


def _sensitivities(
    settings: Iterable[Setting],
    result: Result,
    solver: Solver,
    step: float,
    nearby: Solver | None = None,
) -> dict[str, float]:
    """Finite differences in logarithms: central, or one-sided at a bound, a kink or a jump.

    With `nearby`, which fixes the integer variables and so makes no jump, one side is enough.
    """
    found = {}
    for key, value, is_count, at in settings:
        others = (value + 1, value - 1) if is_count else (value * (1 + step), value / (1 + step))
        slopes = list[float]()
        for other in others:
            if other * value > 0 and (is_count or not (nearby and slopes)):
                with suppress(InputError):
                    moved = (solver if is_count else nearby or solver)(at(other))
                    if moved.ok and _size(moved):
                        slopes.append(
                            math.log(_size(moved) / _size(result)) / math.log(other / value)
                        )
        if slopes:
            # A step to another listed value or antenna count makes a jump, which is no slope.
            gentler = min(slopes, key=abs)
            is_smooth = is_count or max(slopes) - min(slopes) < 0.02 * (1 + abs(gentler))
            found[key] = sum(slopes) / len(slopes) if is_smooth else gentler
    return dict(sorted(found.items(), key=lambda item: -abs(item[1])))


def _runner_up(options: dict[Any, float], result: Result) -> RunnerUp | None:
    if not options or result.objective:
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
        index = np.searchsorted(others, result.antennas)
        others = others[max(index - 1, 0) : index + 1]
    if not others.size:
        return {}
    solved = solver(changed(problem, antennas=others))
    return dict(
        zip(others[solved.ok].tolist(), solved.energy_efficiency[solved.ok].tolist(), strict=True)
    )


def _of_model(subject: Any, method: Method, options: Options, solver: Solver) -> Explanation:
    """Explain an extended problem, a model function or a model."""
    from eeopt.studies.explanation.slopes import nearby_solver, own_multipliers

    started, read = time.perf_counter(), read_subject(subject, options.formulation)
    result, point = (
        (read, None) if isinstance(read, Result) else solve_subject(read, method, options)
    )
    result = finished(result, method, started)
    if isinstance(read, Result) or not result.ok or point is None:
        return Explanation(result)
    read.load(point)
    settings: Iterable[Setting] = ()
    if isinstance(subject, Problem | ModelFunction) and _size(result):
        settings = (
            _settings(subject, result)
            if isinstance(subject, Problem)
            else _function_settings(subject)
        )
    nearby = None if callable(method) else nearby_solver(read, point, result, options)
    sensitivities = _sensitivities(settings, result, solver, 1e-4, nearby)
    return Explanation(result, sensitivities, prices=own_multipliers(read, point))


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
        return Explanation(result, remedies=remedies(subject))
    if not (result.ok and result.energy_efficiency):
        return why
    settings, step = _settings(subject, result), 1e-6 if by_formula else 1e-3
    return dataclasses.replace(
        why,
        sensitivities=why.sensitivities
        if is_model
        else _sensitivities(settings, result, solver, step),
        runner_up_mode=_runner_up(_other_modes(subject, result, solver), result),
        runner_up_antennas=_runner_up(_other_antennas(subject, result, solver, by_formula), result),
    )
