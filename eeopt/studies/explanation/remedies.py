"""Which single change makes an infeasible problem feasible."""

import dataclasses
import math
from dataclasses import dataclass

from eeopt.radio.display import show_setting
from eeopt.radio.problems import Problem
from eeopt.radio.settings import PARAMETERS, changed, settings_of
from eeopt.solving import solve
from eeopt.support import units
from eeopt.support.errors import InputError

#: The direction that loosens each key that is no limit: 1 is up.
_LOOSER = {"gain": 1, "deadline": 1, "interval": 1, "payload": -1, "rate": -1}
_DECADES = 12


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


def _feasible(problem: Problem, key: str, value: float | None) -> bool:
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


def _least_change(problem: Problem, key: str, present: float, direction: int) -> Remedy | None:
    def at(decades: float) -> float:
        value = present * 10 ** (direction * decades)
        if key == "deadline":
            value = min(value, getattr(problem, "interval", None) or value)
        return _rounded(key, min(value, PARAMETERS[key].largest), direction)

    # A pin is feasible only within a window, so the scan takes small steps.
    steps = (step / 8 for step in range(1, 8 * _DECADES + 1))
    enough = next((step for step in steps if _feasible(problem, key, at(step))), None)
    if enough is None:
        return None
    too_little = enough - 1 / 8
    for _ in range(20):
        middle = (too_little + enough) / 2
        if _feasible(problem, key, at(middle)):
            enough = middle
        else:
            too_little = middle
    return Remedy(key, at(enough), present)


def _removable_additions(problem: Problem) -> list[Remedy]:
    import pyomo.environ as pyo

    from eeopt.radio.formulations.build import build_model
    from eeopt.radio.formulations.record import edits_of

    model, found = build_model(problem), []
    edits = edits_of(model)
    for row in list(model.component_data_objects(pyo.Constraint, active=True)):
        if row.name in edits:
            row.deactivate()
            if solve(model).ok:
                found.append(Remedy(row.name, None))
            row.activate()
    return found


def remedies(problem: Problem) -> list[Remedy]:
    """Each single change that suffices, by growing ratio.

    With an `extend`, they are for the problem without it; if that is feasible, they name the
    added constraints that are enough to remove.
    """
    plain = dataclasses.replace(problem, extend=None)
    if solve(plain).status != "infeasible":
        return _removable_additions(problem)
    settings, lists = settings_of(plain), plain.allowed_values()
    looser = [(limit.key, 1 if limit.is_cap else -1) for limit in plain.limits()]
    looser += [(key, direction) for key, direction in _LOOSER.items() if key in settings]
    pins = [key for key in lists if isinstance(settings[key], float | int)]
    looser += [(key, direction) for key in pins for direction in (1, -1)]
    moved = [
        (abs(math.log(remedy.value / settings[key])), remedy)
        for key, direction in looser
        if settings[key] and (remedy := _least_change(plain, key, settings[key], direction))
        if remedy.value
    ]
    ranked = [remedy for _, remedy in sorted(moved, key=lambda pair: pair[0])]
    removable = [key for key in (*lists, "sleep_mode") if key in settings and key not in pins]
    return ranked + [Remedy(key, None) for key in removable if _feasible(plain, key, None)]
