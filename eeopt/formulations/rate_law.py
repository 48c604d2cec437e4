"""Make a built model follow a redefined `spectral_efficiency`.

Its bounds and some of its rows rest on Shannon's rate, and the user's law may lie above that.
"""

import math

import pyomo.environ as pyo

from eeopt.formulations import record as records
from eeopt.formulations.ranges import ranges_of
from eeopt.formulations.shared import Model, by_mode


def _widen(model: Model, name: str, low: float, high: float | None = None) -> None:
    """Unless the user has set its bounds."""
    variable, signature = records.part(model, name), records.record_of(model).signature
    if variable is not None and variable.bounds == signature[variable.name][0]:
        was_built = records.describe(variable) == signature[variable.name]
        variable.bounds = (
            min(low, variable.lb),
            variable.ub if high is None else max(high, variable.ub),
        )
        signature |= {variable.name: records.describe(variable)} if was_built else {}


def _restate_demand(model: Model) -> None:
    """In logarithms, the demand went through variables that only Shannon's rate defines."""
    record = records.record_of(model)
    problem = record.problem
    for name in ("shannon", "demand", "timing"):
        records.retire(model, name)
    for variable in (records.part(model, name) for name in ("log_nats", "log_activity")):
        if variable is not None:
            variable.fix()
            record.signature[variable.name] = records.describe(variable)
    if problem.average_rate is not None:
        share = 1 if problem.always_on else by_mode(model, problem, lambda s: s.max_activity)
        model.eeopt_own_demand = row = pyo.Constraint(
            expr=share * model.capacity >= problem.average_rate
        )
        record.signature[row.name] = records.describe(row)


def settle_rate_law(model: Model) -> None:
    """Do it once, if the user gave a law."""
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
