"""Convert between an operating point and a built model's variables."""

import math
from collections.abc import Mapping, Sequence

from pyomo.common.collections import ComponentMap

from eeopt.radio.formulations.record import part, record_of
from eeopt.radio.formulations.shared import Model, usable_schedules
from eeopt.radio.link import peak_capacity
from eeopt.radio.problems import Problem
from eeopt.support.result import Configuration, Result


def _nearest(value: float, options: Sequence[float]) -> float:
    """The option that differs from `value` only by rounding, if there is one."""
    return next((option for option in options if abs(value / option - 1) < 1e-8), value)


def configuration_of(
    problem: Problem, quantities: Mapping[str, float], mode: str | None, edited: bool
) -> Configuration:
    """The operating point that a model's quantities stand for."""
    allowed = problem.allowed_values()
    power, bandwidth, antennas = (
        _nearest(quantities[key], allowed.get(key, ()))
        for key in ("power", "bandwidth", "antennas")
    )
    # A user's constraint may rule out the highest entry that the SNR supports.
    listed = edited and "spectral_efficiency" in allowed
    bits = quantities["spectral_efficiency"] if listed else None
    return Configuration(power, bandwidth, antennas, mode, spectral_efficiency=bits)


def values_at(model: Model, result: Result) -> ComponentMap:
    """The built variables at a checked result."""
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
        if part(model, "log_nats") is not None:
            values["log_nats"] = math.log(result.capacity / result.bandwidth * math.log(2))
    found = ComponentMap((part(model, name), value) for name, value in values.items())
    # A station that never sleeps is in whichever mode leaves it the most time at the least cost.
    awake = max(usable_schedules(problem), key=lambda s: (s.max_activity, -s.transition_power))
    for name, chosen in model.mode.items():
        found[chosen] = int(name == (result.sleep_mode or awake.mode))
    bits = result.capacity / result.bandwidth
    for key, listed in problem.allowed_values().items():
        for index, step in part(model, f"{key}_step").items():
            found[step] = int(getattr(result, key, bits) >= listed[index] * (1 - 1e-8))
    return found
