"""What a model was built from, and what the user has changed in it since."""

import math
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from eeopt.core.errors import InputError
from eeopt.formulations.shared import Model
from eeopt.radio.problems import Problem

#: The expressions that a user may give a new definition.
REDEFINABLE = (
    "amplifier_power",
    "sleep_power",
    "average_power",
    "delivered_rate",
    "energy_efficiency",
)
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
    #: Whether the objective is energy per bit in µJ, from a power model that the user redefined.
    redefined_objective: bool = False

    def efficiency_at(self, objective: float) -> float:
        """The bit/J that a value of the model's own objective stands for."""
        if self.formulation == "convex" and not self.redefined_objective:
            return 1e6 * math.exp(min(-objective, 600))
        bits = 1e6 if self.redefined_objective else self.problem.average_rate
        if bits is None:
            return objective
        return bits / objective if objective > 0 else math.inf


def record_of(model: Model) -> Record:
    """The record of a model from `build_model`."""
    record = getattr(model, "eeopt_record", None)
    if record is None:
        raise InputError(
            "this Pyomo model is not from eeopt.build_model: import eeopt.plugins and solve it "
            "with pyo.SolverFactory('eeopt_bonmin')"
        )
    return record


def describe(item: Any) -> Any:
    """What would differ if the user changed one component."""
    if item.ctype is pyo.Var:
        return item.bounds, item.is_integer(), item.fixed and (item.value,)
    if item.ctype is pyo.Expression:
        return item.arg(0)  # `expr` would wrap a constant in a new object each time
    if item.ctype in (pyo.Constraint, pyo.Objective):
        return item.expr, getattr(item, "sense", None)
    return None


def signature_of(model: Model) -> dict[str, Any]:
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


def edits_of(model: Model) -> frozenset[str]:
    """The names of the components that the user added, changed or removed."""
    before = record_of(model).signature
    now = signature_of(model)
    changed = {name for name in before.keys() & now.keys() if not _same(before[name], now[name])}
    return frozenset(changed | (before.keys() ^ now.keys()))


def own_objective(model: Model, edits: frozenset[str]) -> Any:
    """The objective that the user put in, or None. It wins over an active built one."""
    active = list(model.component_data_objects(pyo.Objective, active=True))
    theirs = [objective for objective in active if objective.name in edits]
    if len(theirs) > 1 or not active:
        raise InputError(f"the model has {len(theirs)} active objectives: leave exactly one")
    return theirs[0] if theirs else None


def settle_objective(model: Model, edits: frozenset[str]) -> None:
    """Where the user redefined the power model, make the built objective follow it."""
    record = record_of(model)
    if record.redefined_objective or edits.isdisjoint(REDEFINABLE):
        return
    if "objective" not in edits:
        model.objective.set_value(1e6 / model.energy_efficiency)
        model.objective.sense = pyo.minimize
        record.signature["objective"] = describe(model.objective)
        record.redefined_objective = True
        if record.formulation == "convex":
            model.cost.deactivate()
            for row in model.cost.values():
                record.signature.pop(row.name, None)
