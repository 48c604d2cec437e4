"""What a model was built from, and what the user has changed in it since."""

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from eeopt.model.reading.models import active_objectives, only_objective
from eeopt.radio.problems import Problem

#: The expressions that a user may give a new definition.
REDEFINABLE = (
    "spectral_efficiency",
    "amplifier_power",
    "sleep_power",
    "average_power",
    "delivered_rate",
    "energy_efficiency",
)
#: The feasibility test computes these itself, so it would ignore a new definition.
FIXED_DEFINITIONS = ("power", "bandwidth", "snr", "capacity", "activity", "active_power")
#: The components that users may name. The rest are internal.
QUANTITIES = (*REDEFINABLE, *FIXED_DEFINITIONS, "antennas", "mode")
_DECLARATIONS = (pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.Block)


@dataclass
class Record:
    """Kept on the model, and copied with it by `clone`."""

    problem: Problem
    formulation: str
    continuous_antennas: bool
    #: The value that each variable was built with, by name.
    start: dict[str, float]
    #: Each component as it was built, by name.
    signature: dict[str, Any]
    #: The components that it was built with, by the names that they still have.
    parts: dict[str, Any]
    #: Whether the objective is energy per bit in µJ, from a power model that the user redefined.
    redefined_objective: bool = False
    #: Whether the constraints and bounds that rested on Shannon's rate have been replaced.
    follows_own_rate_law: bool = False


def record_of(model: pyo.ConcreteModel) -> Record:
    """The record of a model from `build_model`."""
    return model.eeopt_record


def part(model: pyo.ConcreteModel, name: str) -> Any:
    """The component that was built under that name, or None if there was none."""
    parts = record_of(model).parts
    return parts.get(name, parts.get(f"eeopt_{name}"))


def move_aside(model: pyo.ConcreteModel, name: str) -> None:
    """Give an internal component another name, without that counting as an edit."""
    record = record_of(model)
    component = record.parts.pop(name)
    if component.parent_block() is model:
        model.del_component(component)
        model.add_component(f"eeopt_{name}", component)
    record.parts[f"eeopt_{name}"] = component
    for table in (record.start, record.signature):
        for key in [key for key in table if key.partition("[")[0] == name]:
            table[f"eeopt_{key}"] = table.pop(key)


def describe(item: Any) -> Any:
    """A snapshot of one component, which differs once the user has changed it."""
    if item.ctype is pyo.Var:
        return (item._lb, item._ub), item.domain.get_interval(), item.fixed and (item.value,)
    if item.ctype is pyo.Expression:
        return item.arg(0)  # `expr` would wrap a constant in a new object each time
    if item.ctype in (pyo.Constraint, pyo.Objective):
        return item.expr, getattr(item, "sense", None)
    return None


def signature_of(model: pyo.ConcreteModel) -> dict[str, Any]:
    """Every active component that bears on the answer."""
    return {
        item.name: describe(item)
        for component in model.component_objects(active=True)
        if component.ctype not in _DECLARATIONS
        for item in (component.values() if hasattr(component, "values") else ())
        if getattr(item, "active", True)
    }


def _same(before: Any, now: Any) -> bool:
    """Pyomo expressions are immutable, so an unchanged one is the very same object."""
    if isinstance(before, tuple) and isinstance(now, tuple):
        return len(before) == len(now) and all(map(_same, before, now))
    plain = (int, float, bool)
    return before is now or (isinstance(before, plain) and isinstance(now, plain) and before == now)


def edits_of(model: pyo.ConcreteModel) -> frozenset[str]:
    """The names of the components that the user added, changed or removed."""
    before = record_of(model).signature
    now = signature_of(model)
    changed = {name for name in before.keys() & now.keys() if not _same(before[name], now[name])}
    return frozenset(changed | (before.keys() ^ now.keys()))


def has_own_rate_law(model: pyo.ConcreteModel) -> bool:
    """Whether the user redefined `spectral_efficiency`."""
    built = record_of(model).signature["spectral_efficiency"]
    return not _same(built, describe(model.spectral_efficiency))


def retire(model: pyo.ConcreteModel, name: str) -> None:
    """Switch a built constraint off, if there is one, without that counting as an edit."""
    if (rows := part(model, name)) is not None:
        rows.deactivate()
        for row in rows.values():
            record_of(model).signature.pop(row.name, None)


def own_objective(model: pyo.ConcreteModel, edits: frozenset[str]) -> Any:
    """The user's own objective, or None. It takes precedence over an active built one."""
    active = active_objectives(model)
    theirs = [o for o in active if o.name in edits or o.name not in record_of(model).signature]
    return only_objective(theirs) if theirs or not active else None


def follow_power_model(model: pyo.ConcreteModel, edits: frozenset[str]) -> None:
    """Where the user redefined the power model, make the built objective follow it."""
    record = record_of(model)
    if record.redefined_objective or edits.isdisjoint(REDEFINABLE):
        return
    if "objective" not in edits:
        model.objective.set_value(1e6 / model.energy_efficiency)
        model.objective.sense = pyo.minimize
        record.signature["objective"] = describe(model.objective)
        record.redefined_objective = True
        retire(model, "cost")
