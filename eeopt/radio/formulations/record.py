"""A built Pyomo model, which knows what the user has changed in it.

Its classes make a common mistake either work or raise an error.
"""

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.component import Component
from pyomo.core.base.expression import ScalarExpression
from pyomo.core.expr.visitor import ExpressionReplacementVisitor

from eeopt.radio.problems import Problem
from eeopt.support.errors import InputError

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
    """What a model was built from. It is `model.eeopt_record`, and `clone` copies it too."""

    problem: Problem
    formulation: str
    continuous_antennas: bool
    #: The components that it was built with, by the names that they had then.
    parts: dict[str, Any]
    #: The value that each variable was built with.
    start: ComponentMap
    #: The `snapshot` of the model as eeopt left it.
    built: ComponentMap
    #: Whether the objective is energy per bit in µJ, from a power model that the user redefined.
    redefined_objective: bool = False
    #: Whether the constraints and bounds that rested on Shannon's rate have been replaced.
    has_own_rate_law: bool = False


def _state_of(item: Any) -> Any:
    if item.ctype is pyo.Var:
        return (item._lb, item._ub), item.domain.get_interval(), item.fixed and (item.value,)
    if item.ctype is pyo.Expression:
        return item.arg(0)  # `expr` would wrap a constant in a new object each time
    if item.ctype in (pyo.Constraint, pyo.Objective):
        return item.expr, getattr(item, "sense", None)
    return True


def snapshot(model: pyo.ConcreteModel) -> ComponentMap:
    """The state of every active component that bears on the answer."""
    return ComponentMap(
        (item, _state_of(item))
        for component in model.component_objects(active=True)
        if component.ctype not in _DECLARATIONS
        for item in (component.values() if hasattr(component, "values") else ())
        if getattr(item, "active", True)
    )


def _same(before: Any, now: Any) -> bool:
    """Pyomo expressions are immutable, so an unchanged one is the very same object."""
    if isinstance(before, tuple) and isinstance(now, tuple):
        return len(before) == len(now) and all(map(_same, before, now))
    plain = (int, float)
    return before is now or (isinstance(before, plain) and isinstance(now, plain) and before == now)


def edited_parts(model: pyo.ConcreteModel) -> ComponentMap:
    """Each component that the user added, changed or removed, with its state now, or ()."""
    before, now = model.eeopt_record.built, snapshot(model)
    states = ((item, now.get(item, ())) for item in (*before, *now))
    return ComponentMap(pair for pair in states if not _same(before.get(pair[0], ()), pair[1]))


def edits_of(model: pyo.ConcreteModel) -> set[str]:
    """The names of the `edited_parts`."""
    return {item.name for item in edited_parts(model)}


class Derived(ScalarExpression):
    """An expression that takes bounds and can be fixed, as if it were a variable."""

    _ends: tuple[Any, Any] = (None, None)
    _pin: Any = None

    @property
    def value(self) -> float:
        return float(pyo.value(self))

    def set_value(self, expr: Any) -> None:
        # In `x = x + 1` the x on the right means what x was.
        if self.args[0] is not None and hasattr(expr, "args"):
            before = {id(self): self.arg(0)}
            expr = ExpressionReplacementVisitor(before, False, False).walk_expression(expr)
        super().set_value(expr)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("value", "fixed", "domain", "within"):
            own = f"model.{self.local_name}"
            raise InputError(
                f"{own} is an expression, so it has no {name} to set: "
                f"use {own}.fix(...), or constrain it with a pyo.Constraint"
            )
        super().__setattr__(name, value)

    def _restrict(self, low: Any, high: Any, pin: Any) -> None:
        """Bounds become constraints, so that every solver sees them."""
        self._ends, self._pin = (low, high), pin
        block, name = self.parent_block(), f"{self.local_name}_bounds"
        block.del_component(name)
        for key, end, row in (
            ("lower", low, (low, self, None)),
            ("upper", high, (None, self, high)),
            ("fixed", pin, (self, pin)),
        ):
            if end is not None:
                if block.component(name) is None:
                    block.add_component(name, pyo.Constraint(pyo.Any))
                block.component(name)[key] = row

    def setlb(self, low: Any) -> None:
        self._restrict(low, self.ub, self._pin)

    def setub(self, high: Any) -> None:
        self._restrict(self.lb, high, self._pin)

    def fix(self, value: Any = None) -> None:
        """Hold it at a value; by default, the present one."""
        self._restrict(*self._ends, self.value if value is None else value)

    def unfix(self) -> None:
        self._restrict(*self._ends, None)

    free = unfix
    lb = lower = property(lambda self: self._ends[0], setlb)
    ub = upper = property(lambda self: self._ends[1], setub)
    bounds = property(lambda self: self._ends, lambda self, ends: self._restrict(*ends, self._pin))


class BuiltModel(pyo.ConcreteModel):
    """A model in which a user's component may take an internal one's name, which is renamed."""

    def _make_room(self, name: str) -> None:
        record = self.__dict__.get("eeopt_record")
        if record is None or name not in record.parts or name == "objective":
            return
        if name in QUANTITIES:
            cure = "constrain it"
            if name in REDEFINABLE:
                cure = "assign a plain expression to redefine it"
            raise InputError(f"model.{name} is eeopt's own: {cure}, or give yours another name")
        if (part := record.parts[name]) is self.component(name):
            self.del_component(part)
            self.add_component(f"eeopt_{name}", part)

    def add_component(self, name: str, val: Component) -> None:
        self._make_room(name)
        super().add_component(name, val)

    def __setattr__(self, name: str, val: Any) -> None:
        present, is_component = self.__dict__.get(name), isinstance(val, Component)
        if isinstance(present, Component) and val is not present:
            if isinstance(present, Derived) and is_component and val.parent_block() is not None:
                present.set_value(val)
                return
            if is_component or name not in QUANTITIES:
                self._make_room(name)
        super().__setattr__(name, val)
