"""What `explain` says of the paper's problems: their parameters, runners-up and remedies."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from eeopt.radio.problems import Problem
from eeopt.radio.quantities import parameters_of
from eeopt.radio.settings import PARAMETERS, changed, settings_of, show_setting
from eeopt.radio.sleep import SleepMode
from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.result import Result

Solver = Callable[[Any], Result]
#: The direction that loosens each key that is no limit: 1 is up.
_LOOSER = {"gain": 1, "deadline": 1, "interval": 1, "payload": -1, "rate": -1}
_DECADES = 12


def parameters_at(problem: Problem, result: Result) -> dict[str, Any]:
    """Each parameter, each binding limit, and as "MODE.KEY" those of the sleep mode in use."""
    slack = {limit.key for limit in problem.limits()} - set(problem.binding_limits(result))
    found = {k: v for k, v in settings_of(problem).items() if k in PARAMETERS and k not in slack}
    for mode in problem.link.sleep_modes:
        if mode.name == result.sleep_mode:
            found |= {f"{mode.name}.{key}": getattr(mode, key) for key in parameters_of(SleepMode)}
    return found


def with_parameter(problem: Problem, key: str, value: Any) -> Problem:
    """The problem with another value of a key, which may be "MODE.KEY"."""
    name, is_of_mode, key = key.rpartition(".")
    if is_of_mode:
        modes = problem.link.sleep_modes
        value = [dataclasses.replace(m, **{key: value}) if m.name == name else m for m in modes]
    return changed(problem, **{"sleep_modes" if is_of_mode else key: value})


@dataclass(frozen=True)
class RunnerUp:
    """The best other choice, its efficiency in bit/J, and the share of the optimum it loses."""

    choice: str | int
    energy_efficiency: float
    loss: float


def _best_of(others: dict[Any, float], result: Result) -> RunnerUp | None:
    if not others:
        return None
    choice = max(others, key=others.__getitem__)
    return RunnerUp(choice, others[choice], 1 - others[choice] / result.energy_efficiency)


def runner_up_mode(problem: Problem, result: Result, solve: Solver) -> RunnerUp | None:
    others = {}
    for mode in () if problem.always_on else problem.link.sleep_modes:
        if mode.name != result.sleep_mode:
            other = solve(changed(problem, sleep_mode=mode.name))
            # Where the best is never to sleep, a mode that leads to the same is no other choice.
            if other.ok and (other.sleep_mode or result.sleep_mode):
                others[mode.name] = other.energy_efficiency
    return _best_of(others, result)


def runner_up_antennas(
    problem: Problem, result: Result, solve: Solver, every: bool
) -> RunnerUp | None:
    """Of `every` other count, or else of the two neighbours."""
    counts = problem.allowed_values().get("antennas") or range(1, problem.link.max_antennas + 1)
    others = np.array([count for count in counts if count != result.antennas])
    if not every:
        index = np.searchsorted(others, result.antennas)
        others = others[max(index - 1, 0) : index + 1]
    if not others.size:
        return None
    solved = solve(changed(problem, antennas=others))
    pairs = zip(
        others[solved.ok].tolist(), solved.energy_efficiency[solved.ok].tolist(), strict=True
    )
    return _best_of(dict(pairs), result)


@dataclass(frozen=True)
class Remedy:
    """Set `key` to `value` in SI units, or remove it where that is None."""

    key: str
    value: float | None
    present: float | None = None

    def __str__(self) -> str:
        if self.value is None or self.present is None:
            return "remove it"
        verb = "raise" if self.value > self.present else "lower"
        old, new = (show_setting(self.key, value) for value in (self.present, self.value))
        return f"{verb} from {old} to {new}"


def _feasible(problem: Problem, solve: Solver, key: str, value: float | None) -> bool:
    try:
        return solve(changed(problem, **{key: value})).status != "infeasible"
    except InputError:
        return False


def _rounded(key: str, value: float, direction: int) -> float:
    """To the digits that are shown, away from the infeasible side."""
    dimension, away = PARAMETERS[key].dimension, math.ceil if direction > 0 else math.floor
    if dimension is units.COUNT:
        return away(value)
    if dimension in (units.RATIO, units.DENSITY):
        return float(10 ** (away(100 * math.log10(value)) / 100))
    step = 10.0 ** (math.floor(math.log10(value)) - 3)
    return float(f"{away(value / step) * step:.4g}")


def _least_change(
    problem: Problem, solve: Solver, key: str, direction: int
) -> Iterator[tuple[float, Remedy]]:
    """The logarithm of the ratio, and the remedy; or nothing."""
    present, largest = settings_of(problem)[key], PARAMETERS[key].largest
    if key == "deadline":
        largest = getattr(problem, "interval", None) or largest

    def at(decades: float) -> float:
        return _rounded(key, min(present * 10 ** (direction * decades), largest), direction)

    # A pin is feasible only within a window, so the scan takes small steps.
    for step in range(8 * _DECADES if present else 0):
        too_little, enough = step / 8, (step + 1) / 8
        if _feasible(problem, solve, key, at(enough)):
            for _ in range(20):
                middle = (too_little + enough) / 2
                if _feasible(problem, solve, key, at(middle)):
                    enough = middle
                else:
                    too_little = middle
            if value := at(enough):
                yield abs(math.log(value / present)), Remedy(key, value, present)
            return


def _removable_additions(problem: Problem, solve: Solver) -> list[Remedy]:
    import pyomo.environ as pyo

    from eeopt.radio.formulations.build import build_model
    from eeopt.radio.formulations.record import edits_of

    model, found = build_model(problem), []
    edits = edits_of(model)
    for constraint in list(model.component_data_objects(pyo.Constraint, active=True)):
        if constraint.name in edits:
            constraint.deactivate()
            if solve(model).ok:
                found.append(Remedy(constraint.name, None))
            constraint.activate()
    return found


def remedies(problem: Problem, solve: Solver) -> list[Remedy]:
    """Each single change that suffices, by growing ratio.

    With an `extend`, they are for the problem without it; if that is feasible, they name the
    added constraints that are enough to remove.
    """
    plain = dataclasses.replace(problem, extend=None)
    if solve(plain).status != "infeasible":
        return _removable_additions(problem, solve)
    settings, lists = settings_of(plain), plain.allowed_values()
    looser = [(limit.key, 1 if limit.is_cap else -1) for limit in plain.limits()]
    looser += [(key, direction) for key, direction in _LOOSER.items() if key in settings]
    pins = [key for key in lists if isinstance(settings[key], float | int)]
    looser += [(key, direction) for key in pins for direction in (1, -1)]
    moved = [found for one in looser for found in _least_change(plain, solve, *one)]
    ranked = [remedy for _, remedy in sorted(moved, key=lambda pair: pair[0])]
    removable = [key for key in (*lists, "sleep_mode") if key in settings and key not in pins]
    return ranked + [Remedy(key, None) for key in removable if _feasible(plain, solve, key, None)]
