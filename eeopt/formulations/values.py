"""Move an operating point into a model's variables, and check the one that a model holds."""

import dataclasses
import math
from collections.abc import Sequence

import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import is_fixed

from eeopt.core.result import Answer, Claim, Configuration, Objective, Result
from eeopt.formulations.record import REDEFINABLE, own_objective, record_of
from eeopt.formulations.shared import Expression, Model, usable_schedules
from eeopt.radio.checker import TOLERANCE, judge
from eeopt.radio.link import peak_capacity

#: The relative error that a user's constraint may have.
USER_TOLERANCE = 1e-6


def variable_values(model: Model) -> list[float | None]:
    """The value of every variable, for `restore_values`."""
    return [variable.value for variable in model.component_data_objects(pyo.Var)]


def restore_values(model: Model, values: list[float | None]) -> None:
    """Put back what `variable_values` gave."""
    for variable, value in zip(model.component_data_objects(pyo.Var), values, strict=True):
        variable.set_value(value, skip_validation=True)


def _nearest(value: float, options: Sequence[float]) -> float:
    """The option that `value` stands for, if only rounding sets them apart."""
    return next((option for option in options if abs(value / option - 1) < 1e-8), value)


def configuration_of(model: Model, edited: bool) -> Configuration:
    """The operating point in a model's variables."""
    allowed = record_of(model).problem.allowed_values()
    point = {
        key: _nearest(pyo.value(model.component(key)), allowed.get(key, ()))
        for key in ("power", "bandwidth", "antennas")
    }
    mode = next((name for name, chosen in model.mode.items() if chosen.value > 0.5), None)
    # A user's constraint may rule out the highest entry that the SNR supports.
    listed = edited and "spectral_efficiency" in allowed
    bits = pyo.value(model.spectral_efficiency) if listed else None
    return Configuration(**point, sleep_mode=mode, spectral_efficiency=bits)


def store_result(model: Model, result: Result) -> None:
    """Set the variables of an unedited model to a checked result."""
    record = record_of(model)
    problem, link = record.problem, record.problem.link
    values = {"antennas": result.antennas}
    if record.formulation == "natural":
        values |= {key: getattr(result, key) for key in ("power", "bandwidth", "activity")}
    else:
        peak = peak_capacity(link)
        values |= {
            "log_power": math.log(result.power / link.max_power),
            "log_bandwidth": math.log(result.bandwidth / link.max_bandwidth),
            "log_antennas": math.log(result.antennas),
            "log_snr": result.snr_db * math.log(10) / 10,
            "log_activity": math.log(
                result.activity if problem.average_rate else peak / result.capacity
            ),
            "log_cost": math.log(1e6 / result.energy_efficiency),
        }
        if hasattr(model, "log_nats"):
            values["log_nats"] = math.log(result.capacity / result.bandwidth * math.log(2))
    for name, value in values.items():
        model.component(name).set_value(value, skip_validation=True)
    # A station that never sleeps is in whichever mode leaves it the most time at the least cost.
    awake = max(usable_schedules(problem), key=lambda s: (s.max_activity, -s.transition_power))
    for name, chosen in model.mode.items():
        chosen.set_value(int(name == (result.sleep_mode or awake.mode)))
    bits = result.capacity / result.bandwidth
    for key, listed in problem.allowed_values().items():
        for index, step in model.component(f"{key}_step").items():
            step.set_value(int(getattr(result, key, bits) >= listed[index] * (1 - 1e-8)))


def _magnitude(node: Expression) -> float:
    """The size that an error in an expression is relative to: that of its largest summand."""
    if is_fixed(node) or node.is_variable_type():
        return abs(pyo.value(node))
    if node.is_named_expression_type() or isinstance(
        node, nodes.SumExpression | nodes.NegationExpression | nodes.AbsExpression
    ):
        return max(map(_magnitude, node.args))
    if isinstance(node, nodes.ProductExpression):
        return _magnitude(node.args[0]) * _magnitude(node.args[1])
    if isinstance(node, nodes.DivisionExpression):
        return _magnitude(node.args[0]) / abs(pyo.value(node.args[1]))
    if isinstance(node, nodes.PowExpression) or node.getname() in ("exp", "sqrt"):
        return abs(pyo.value(node))
    # Logarithms and the like pass through zero, where only an absolute error makes sense.
    return max(abs(pyo.value(node)), 1.0)


def _relative_error(body: Expression, low: float | None, high: float | None) -> float:
    try:
        value = float(pyo.value(body))
        errors = [
            sign * (value - end) / (max(_magnitude(body), abs(end)) or 1.0)
            for sign, end in ((-1, low), (1, high))
            if end is not None
        ]
    except (ArithmeticError, TypeError, ValueError):
        return math.inf
    return max(errors, default=0.0) if math.isfinite(value) else math.inf


def _broken_edit(model: Model, edits: frozenset[str], tolerance: float) -> str | None:
    for item in model.component_data_objects((pyo.Constraint, pyo.Var), active=True):
        is_variable = item.ctype is pyo.Var
        if item.name in edits and not (is_variable and item.value is None):
            error = _relative_error(item if is_variable else item.body, item.lb, item.ub)
            if error > tolerance:
                what = "the bounds of" if is_variable else "constraint"
                return f"breaks {what} {item.name!r}, off by {100 * error:.4g} %"
    return None


def binding_edits(model: Model, edits: frozenset[str]) -> tuple[str, ...]:
    """The names of the user's inequalities that hold with equality."""
    return tuple(
        row.name
        for row in (model.component_data_objects(pyo.Constraint, active=True) if edits else ())
        if row.name in edits and not row.equality
        if _relative_error(row.body, row.lb, row.ub) > -USER_TOLERANCE
    )


def judge_model(
    model: Model, edits: frozenset[str], claim: Claim, tolerance: float = TOLERANCE
) -> Result:
    """The checker's verdict on a model's values, with the user's own constraints among them."""
    record = record_of(model)
    answer = Answer(claim, configuration_of(model, bool(edits)))
    result = judge(
        record.problem, answer, tolerance=tolerance, whole_antennas=not record.continuous_antennas
    )
    if not (edits and result.ok):
        return result
    if record.formulation == "natural":
        model.activity.set_value(result.activity, skip_validation=True)
    broken = _broken_edit(model, edits, max(tolerance, USER_TOLERANCE))
    if broken:
        return dataclasses.replace(result, status="violated", message=broken)
    if not edits.isdisjoint(REDEFINABLE):
        result = dataclasses.replace(
            result,
            average_power=float(pyo.value(model.average_power)),
            energy_efficiency=float(pyo.value(model.energy_efficiency)),
        )
    objective = own_objective(model, edits)
    if objective is not None:
        value = Objective(
            objective.name, float(pyo.value(objective)), not objective.is_minimizing()
        )
        result = dataclasses.replace(result, objective=value)
    return result
