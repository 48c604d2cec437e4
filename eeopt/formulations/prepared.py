"""A built model, made ready for solvers: its edits understood and its scaling chosen."""

from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from eeopt.algebra.scaling import ScaledModel
from eeopt.core.errors import InputError
from eeopt.formulations.record import (
    REDEFINABLE,
    edits_of,
    own_objective,
    record_of,
    settle_objective,
)
from eeopt.formulations.shared import Model

#: The checker computes these itself, so a new definition would not be the one that is judged.
_FIXED_DEFINITIONS = ("power", "bandwidth", "snr", "capacity", "spectral_efficiency", "activity")


class Prepared:
    """What a solver needs to know about a model from `build_model`."""

    def __init__(self, model: Model) -> None:
        self.model, self.record, self.edits = model, record_of(model), edits_of(model)
        for name in self.edits.intersection((*_FIXED_DEFINITIONS, "active_power")):
            if getattr(model.component(name), "ctype", None) is not pyo.Var:
                raise InputError(
                    f"model.{name} cannot be redefined: constrain it instead, "
                    f"or redefine one of {', '.join(REDEFINABLE)}"
                )
        settle_objective(model, self.edits)
        self.own_objective = own_objective(model, self.edits)
        self.objective = model.objective if self.own_objective is None else self.own_objective
        #: Whether every local optimum of the relaxation is global.
        self.is_convex = self.record.formulation == "convex" and not self.edits

    def is_logarithmic(self, scaled: ScaledModel) -> bool:
        """Whether the objective that a solver sees is a logarithm."""
        built = self.own_objective is None and not self.record.redefined_objective
        return scaled.in_logs or (built and self.record.formulation == "convex")

    def restart(self) -> None:
        """Go back to the built values, so that one method's answer is never another's start."""
        for variable in self.model.component_data_objects(pyo.Var):
            if not variable.fixed and variable.name in self.record.start:
                variable.set_value(self.record.start[variable.name], skip_validation=True)

    def scaled(self, scales: ComponentMap | None = None, *, cuts: bool = False) -> ScaledModel:
        """The dimensionless copy, sized at the variables' present values.

        `cuts` adds implied constraints that help a global solver.
        """
        model, record = self.model, self.record
        verbatim: set[str] = set()
        logs: Any = None
        if record.formulation == "convex":
            verbatim = record.signature.keys() - (self.edits - record.start.keys())
            if record.redefined_objective:
                verbatim.discard("objective")
            logs = ComponentMap([(model.antennas, model.log_antennas)])
        rows = list(model.component_data_objects(pyo.Constraint, active=True))
        if cuts and hasattr(model, "low_snr_cut"):
            rows.append(model.low_snr_cut)
            verbatim.add("low_snr_cut")
        return ScaledModel(rows, self.objective, verbatim, logs, scales)
