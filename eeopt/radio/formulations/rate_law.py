"""Make a built model follow a redefined `spectral_efficiency`.

Its bounds and some of its constraints rest on Shannon's rate, and the user's law may lie above
that.
"""

import math

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr.visitor import identify_variables

from eeopt.radio.formulations import record as records
from eeopt.radio.formulations.ranges import ranges_of
from eeopt.radio.formulations.shared import Model, by_mode
from eeopt.support.errors import InputError


def _widen(model: Model, name: str, low: float, high: float | None = None) -> None:
    """Widen a built variable's bounds, unless the user has set them."""
    variable, signature = records.part(model, name), records.record_of(model).signature
    if variable is not None and variable.bounds == signature[variable.name][0]:
        was_built = records.describe(variable) == signature[variable.name]
        variable.bounds = (
            min(low, variable.lb),
            variable.ub if high is None else max(high, variable.ub),
        )
        signature |= {variable.name: records.describe(variable)} if was_built else {}


def _retired_variables(model: Model) -> list[pyo.Var]:
    parts = (records.part(model, name) for name in ("log_nats", "log_activity"))
    return [variable for variable in parts if variable is not None]


def _restate_demand(model: Model) -> None:
    """State the demand anew, without the variables that only Shannon's rate defines."""
    record = records.record_of(model)
    problem = record.problem
    for name in ("shannon", "demand", "timing"):
        records.retire(model, name)
    for variable in _retired_variables(model):
        variable.fix()
        record.signature[variable.name] = records.describe(variable)
    if (bits := records.part(model, "shannon_bits")) is not None:
        bits.set_value(pyo.log(1 + model.snr) / math.log(2))
        record.signature[bits.name] = records.describe(bits)
    if problem.average_rate is not None:
        share = 1 if problem.always_on else by_mode(model, problem, lambda s: s.max_activity)
        model.eeopt_own_demand = row = pyo.Constraint(
            expr=share * model.capacity >= problem.average_rate
        )
        record.signature[row.name] = records.describe(row)


def follow_rate_law(model: Model) -> None:
    """Adapt the model to the user's `spectral_efficiency`, if there is one. It acts only once."""
    record = records.record_of(model)
    if record.follows_own_rate_law or not records.has_own_rate_law(model):
        return
    record.follows_own_rate_law = True
    link, ranges = record.problem.link, ranges_of(record.problem, by_shannon=False)
    if record.formulation == "natural":
        _widen(model, "power", ranges.least_power)
        _widen(model, "bandwidth", ranges.least_bandwidth)
        _widen(model, "activity", 0.0)
        return
    _widen(model, "log_power", math.log(ranges.least_power / link.max_power))
    _widen(model, "log_bandwidth", math.log(ranges.least_bandwidth / link.max_bandwidth))
    _widen(model, "log_snr", math.log(ranges.least_snr), math.log(ranges.most_snr))
    _restate_demand(model)


def refuse_retired_variables(model: Model, edits: frozenset[str]) -> None:
    """Refuse an edit that uses a variable which only Shannon's rate defines."""
    retired = ComponentSet(_retired_variables(model))
    for name in sorted(edits) if retired else ():
        expression = getattr(model.find_component(name), "expr", None)
        for variable in identify_variables(expression):
            if variable in retired:
                raise InputError(
                    f"{name!r} uses the internal {variable.name!r}, which rests on Shannon's rate: "
                    "with your own spectral_efficiency, use model.snr or model.activity"
                )
