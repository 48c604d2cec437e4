"""The parts that both Pyomo formulations state in the same way."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue

from eeopt.radio.formulations.guarded import Derived
from eeopt.radio.problems import Problem, Schedule

Model: TypeAlias = pyo.ConcreteModel
Expression: TypeAlias = NumericValue


def usable_schedules(problem: Problem) -> list[Schedule]:
    """The schedules that leave time to send."""
    return [schedule for schedule in problem.schedules() if schedule.max_activity > 0]


def add_antennas(model: Model, problem: Problem, continuous: bool) -> None:
    """M, an integer unless `continuous`."""
    most = int(problem.link.max_antennas)
    # A list makes M an integer by itself, and branching on its binaries alone is quicker.
    is_real = continuous or "antennas" in problem.allowed_values()
    domain = pyo.PositiveReals if is_real else pyo.PositiveIntegers
    model.antennas = pyo.Var(domain=domain, bounds=(1, most), initialize=round(most**0.5))


def add_modes(model: Model, problem: Problem) -> None:
    """One binary for each of the link's sleep modes; all are zero if the station never sleeps."""
    names = [mode.name for mode in problem.link.sleep_modes]
    model.mode = pyo.Var(names, domain=pyo.Binary, initialize=0)
    usable = [] if problem.always_on else [s.mode for s in usable_schedules(problem)]
    unusable = [name for name in names if name not in usable]
    for name in unusable:
        model.mode[name].fix(0)
    if unusable:
        model.unusable_modes = pyo.Constraint(expr=sum(model.mode[k] for k in unusable) == 0)
    if not problem.always_on:
        model.one_mode = pyo.Constraint(expr=sum(model.mode.values()) == 1)
    if usable:
        model.mode[usable[-1]].set_value(1)


def by_mode(model: Model, problem: Problem, value: Callable[[Schedule], Any]) -> Expression:
    """The chosen mode's `value`."""
    return sum(value(s) * model.mode[s.mode] for s in usable_schedules(problem))


def add_list(model: Model, key: str, values: Sequence[float]) -> Callable[..., Expression]:
    """Binaries that pick one of ascending `values`; returns f ↦ f(chosen value), which is linear.

    Binary i says "at least value i", so one branch halves the list instead of striking one entry.
    """
    steps = pyo.Var(range(1, len(values)), domain=pyo.Binary, initialize=0)
    model.add_component(f"{key}_step", steps)
    order = pyo.ConstraintList()
    model.add_component(f"{key}_order", order)
    for lower, higher in pairwise(steps.values()):
        order.add(higher <= lower)

    def chosen(function: Callable[[float], float] = float) -> Expression:
        levels = [function(value) for value in values]
        return levels[0] + sum((levels[i] - levels[i - 1]) * steps[i] for i in steps)

    return chosen


def needs_row(key: str) -> bool:
    """Whether a limit is a constraint. The link's three maxima are variable bounds instead."""
    return key not in ("max_power", "max_bandwidth", "max_antennas")


def add_consumption(model: Model, problem: Problem) -> None:
    """The power model, in watts, from `power`, `bandwidth`, `antennas` and `activity`."""
    link, demand = problem.link, problem.average_rate
    chains = link.chain_power * model.antennas
    sampling = link.sample_energy * model.bandwidth * model.antennas
    model.delivered_rate = Derived(expr=model.capacity if demand is None else demand)
    model.amplifier_power = Derived(expr=model.power / link.pa_efficiency)
    sending = model.amplifier_power + link.fixed_power + chains + sampling
    model.active_power = Derived(expr=sending + link.bit_energy * model.capacity)
    if problem.always_on:
        model.sleep_power = Derived(expr=0.0)
        average = sending
    else:
        model.sleep_power = Derived(
            expr=by_mode(model, problem, lambda s: s.fixed_share) * link.fixed_power
            + by_mode(model, problem, lambda s: s.chain_share) * chains
        )
        average = (
            model.activity * sending
            + (1 - model.activity) * model.sleep_power
            + by_mode(model, problem, lambda s: s.transition_power)
        )
    model.average_power = Derived(expr=average + link.bit_energy * model.delivered_rate)
    model.energy_efficiency = Derived(expr=model.delivered_rate / model.average_power)
