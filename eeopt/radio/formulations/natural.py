"""The MINLP as the paper states it, in SI units. Its relaxation is not convex."""

import math

import pyomo.environ as pyo

from eeopt.radio.formulations.guarded import Derived
from eeopt.radio.formulations.ranges import ranges_of
from eeopt.radio.formulations.shared import Model, add_consumption, add_list, by_mode, needs_row
from eeopt.radio.problems import Problem


def state(model: Model, problem: Problem) -> None:
    """Add the variables, constraints and objective to a model that has `antennas` and `mode`."""
    link, rate, ranges = problem.link, problem.average_rate, ranges_of(problem)
    model.power = pyo.Var(bounds=(ranges.least_power, link.max_power), initialize=link.max_power)
    model.bandwidth = pyo.Var(
        bounds=(ranges.least_bandwidth, link.max_bandwidth), initialize=link.max_bandwidth
    )
    least_activity = min(rate / ranges.most_capacity, 1) / 2 if rate else 0.0
    model.activity = pyo.Var(bounds=(least_activity, 1), initialize=(2 * least_activity) ** 0.5)
    model.snr = Derived(expr=link.channel * model.antennas * model.power / model.bandwidth)

    model.limits = pyo.Constraint(pyo.Any)
    bits = pyo.log(1 + model.snr) / math.log(2)
    for key, values in problem.allowed_values().items():
        chosen = add_list(model, key, values)
        if key == "spectral_efficiency":
            bits = chosen()
            model.limits[key] = model.snr >= chosen(lambda bits: 2**bits - 1)
        else:
            model.limits[key] = model.component(key) == chosen()
    model.spectral_efficiency = Derived(expr=bits)
    model.capacity = Derived(expr=model.bandwidth * model.spectral_efficiency)
    for limit in problem.limits():
        if needs_row(limit.key):
            used = limit.monomial(model.power, model.bandwidth, model.antennas, link.channel)
            model.limits[limit.key] = used <= limit.value if limit.is_cap else used >= limit.value

    if problem.always_on:
        model.activity.fix(1)
        if rate is not None:
            model.demand = pyo.Constraint(expr=model.capacity >= rate)
    else:
        model.demand = pyo.Constraint(expr=model.activity * model.capacity == rate)
        model.timing = pyo.Constraint(
            expr=model.activity <= by_mode(model, problem, lambda s: s.max_activity)
        )
    add_consumption(model, problem)
    if rate is None:
        model.objective = pyo.Objective(expr=model.energy_efficiency, sense=pyo.maximize)
    else:
        model.objective = pyo.Objective(expr=model.average_power)
