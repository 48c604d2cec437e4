"""The Pyomo classes of a built model. They make a common mistake either work or raise an error."""

from typing import Any, TypeAlias

import pyomo.environ as pyo
from pyomo.core.base.component import Component
from pyomo.core.base.expression import ScalarExpression
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.expr.visitor import ExpressionReplacementVisitor

from eeopt.radio.formulations.record import QUANTITIES, REDEFINABLE, move_aside
from eeopt.support.errors import InputError

Bound: TypeAlias = float | NumericValue | None


class Derived(ScalarExpression):
    """An expression that takes bounds and can be fixed, as if it were a variable."""

    _ends: tuple[Bound, Bound] = (None, None)
    _pin: Bound = None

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

    def _restate(self) -> None:
        """Bounds become constraints, so that every solver sees them."""
        block, name, (low, high) = self.parent_block(), f"{self.local_name}_bounds", self._ends
        block.del_component(name)
        rows: dict[str, Any] = {"lower": (low, self, None), "upper": (None, self, high)}
        rows = {key: row for key, row in rows.items() if row[0] is not None or row[2] is not None}
        if self._pin is not None:
            rows["fixed"] = self == self._pin
        if rows:
            block.add_component(name, pyo.Constraint(list(rows), rule=lambda _, key: rows[key]))

    @property
    def bounds(self) -> tuple[Bound, Bound]:
        return self._ends

    @bounds.setter
    def bounds(self, ends: tuple[Bound, Bound]) -> None:
        self._ends = (ends[0], ends[1])
        self._restate()

    def setlb(self, low: Bound) -> None:
        self.bounds = (low, self._ends[1])

    def setub(self, high: Bound) -> None:
        self.bounds = (self._ends[0], high)

    lb = lower = property(lambda self: self._ends[0], setlb)
    ub = upper = property(lambda self: self._ends[1], setub)

    def fix(self, value: Bound = None) -> None:
        """Hold it at a value; by default, the present one."""
        self._pin = self.value if value is None else value
        self._restate()

    def unfix(self) -> None:
        self._pin = None
        self._restate()

    free = unfix


class BuiltModel(pyo.ConcreteModel):
    """A model in which a user's component may take an internal one's name, which is renamed."""

    def _make_room(self, name: str) -> None:
        record = self.__dict__.get("eeopt_record")
        if record is None or name not in record.parts or name == "objective":
            return
        if name in QUANTITIES:
            cure = (
                "assign a plain expression to redefine it"
                if name in REDEFINABLE
                else "constrain it"
            )
            raise InputError(f"model.{name} is eeopt's own: {cure}, or give yours another name")
        move_aside(self, name)

    def add_component(self, name: str, val: Component) -> None:
        self._make_room(name)
        super().add_component(name, val)

    def __setattr__(self, name: str, val: Any) -> None:
        present = self.__dict__.get(name)
        if (
            isinstance(present, Derived)
            and isinstance(val, Component)
            and val.parent_block() is not None
        ):
            if val is not present:
                present.set_value(val)
            return
        if (
            isinstance(present, Component)
            and val is not present
            and (isinstance(val, Component) or name not in QUANTITIES)
        ):
            self._make_room(name)
        super().__setattr__(name, val)
