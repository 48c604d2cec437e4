"""The two Pyomo formulations. docs/method.md has the argument for the convex one.

Saved certificates of models with additions hold these very constraints, so they must stay.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from math import exp, log, log1p
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from eeopt.radio.formulations.definitions import (
    define_efficiency,
    further_limits,
    ranges_of,
    usable_schedules,
)
from eeopt.radio.formulations.record import BuiltModel, Derived
from eeopt.radio.link import peak_capacity
from eeopt.radio.problems import Problem, Schedule

#: The scale in which a formulation states a number: `float` or `log`.
Scale = Callable[[float], float]
#: Keeps a bound that a constraint already implies from being active along with it.
_ROOM = 0.1


def with_choices(problem: Problem, formulation: str, continuous_antennas: bool) -> BuiltModel:
    """A model with M, and a binary for each sleep mode; all are zero if it never sleeps."""
    model, link = BuiltModel(name=f"{problem.kind} ({formulation})"), problem.link
    model.problem, model.link, most = problem, link, int(link.max_antennas)
    # A list makes M an integer by itself, and branching on its binaries alone is quicker.
    is_real = continuous_antennas or "antennas" in problem.allowed_values()
    domain = pyo.PositiveReals if is_real else pyo.PositiveIntegers
    model.antennas = pyo.Var(domain=domain, bounds=(1, most), initialize=round(most**0.5))
    model.mode = pyo.Var([mode.name for mode in link.sleep_modes], domain=pyo.Binary, initialize=0)
    usable = [] if problem.always_on else [s.mode for s in usable_schedules(problem)]
    if unusable := [binary for name, binary in model.mode.items() if name not in usable]:
        model.unusable_modes = pyo.Constraint(expr=sum(unusable) == 0)
    for binary in unusable:
        binary.fix()
    if not problem.always_on:
        model.one_mode = pyo.Constraint(expr=sum(model.mode.values()) == 1)
    if usable:
        model.mode[usable[-1]].set_value(1)
    return model


def by_mode(model: BuiltModel, key: str, scale: Scale = float) -> Any:
    """A field of the chosen `Schedule`."""
    return sum(scale(getattr(s, key)) * model.mode[s.mode] for s in usable_schedules(model.problem))


def _named(model: BuiltModel, name: str, expression: Any) -> Derived:
    model.add_component(name, Derived(expr=expression))
    return model.component(name)


def _add_list(model: BuiltModel, key: str, values: Sequence[float]) -> Callable[[Scale], Any]:
    """Binaries that pick one of ascending `values`; returns f ↦ f(chosen value), which is linear.

    Binary i says "at least value i", so one branch halves the list instead of striking one entry.
    """
    steps = pyo.Var(range(1, len(values)), domain=pyo.Binary, initialize=0)
    model.add_component(f"{key}_step", steps)
    model.add_component(f"{key}_order", order := pyo.ConstraintList())
    for lower, higher in pairwise(steps.values()):
        order.add(higher <= lower)

    def chosen(function: Scale) -> Any:
        levels = [function(value) for value in values]
        return levels[0] + sum((levels[i] - levels[i - 1]) * steps[i] for i in steps)

    return chosen


def _add_limits(
    model: BuiltModel, terms: Mapping[str, Any], scale: Scale
) -> dict[str, Callable[[Scale], Any]]:
    """Lists and limits on `terms`: P, B, M, β/N0 and the SNR on that scale. Returns the lists."""
    model.limits, lists = pyo.Constraint(pyo.Any), {}
    for key, values in model.problem.allowed_values().items():
        lists[key] = chosen = _add_list(model, key, values)
        if key == "spectral_efficiency":
            model.limits[key] = terms["snr"] >= chosen(lambda bits: scale(2**bits - 1))
        else:
            model.limits[key] = terms[key] == chosen(scale)
    for limit in further_limits(model.problem):
        exponents, end = vars(limit.monomial), scale(limit.value)
        if scale is log:
            used = sum(exponent * terms[name] for name, exponent in exponents.items())
        else:
            used = limit.monomial(*(terms[name] for name in exponents))
        model.limits[limit.key] = used <= end if limit.is_cap else used >= end
    return lists


def _add_capacity(model: BuiltModel, bits: Any) -> None:
    model.capacity = Derived(expr=model.bandwidth * _named(model, "spectral_efficiency", bits))


def _add_efficiency(model: BuiltModel) -> None:
    define_efficiency(model.problem, model, partial(by_mode, model), partial(_named, model))


def shannon_bits(model: BuiltModel) -> Any:
    """log2(1 + SNR)."""
    return pyo.log(1 + model.snr) / log(2)


def natural(model: BuiltModel, problem: Problem) -> None:
    """The MINLP as the paper states it, in SI units. Its relaxation is not convex."""
    link, rate, ranges = problem.link, problem.average_rate, ranges_of(problem)
    model.power = pyo.Var(bounds=ranges.power, initialize=link.max_power)
    model.bandwidth = pyo.Var(bounds=ranges.bandwidth, initialize=link.max_bandwidth)
    load = min((rate or 0.0) / float(peak_capacity(link)), 1)
    model.activity = pyo.Var(bounds=(load / 2, 1), initialize=load**0.5)
    model.snr = Derived(expr=link.snr(model.power, model.bandwidth, model.antennas))
    lists = _add_limits(model, {**model.component_map(), "channel": link.channel}, float)
    listed = lists.get("spectral_efficiency")
    _add_capacity(model, listed(float) if listed else shannon_bits(model))
    if problem.always_on:
        model.activity.fix(1)
        if rate:
            model.demand = pyo.Constraint(expr=model.capacity >= rate)
    else:
        model.demand = pyo.Constraint(expr=model.activity * model.capacity == rate)
        model.timing = pyo.Constraint(expr=model.activity <= by_mode(model, "max_activity"))
    _add_efficiency(model)
    if rate:
        model.objective = pyo.Objective(expr=model.average_power)
    else:
        model.objective = pyo.Objective(expr=model.energy_efficiency, sense=pyo.maximize)


def _log_variable(low: float, high: float, start: float) -> pyo.Var:
    return pyo.Var(bounds=(low, high), initialize=min(max(start, low), high))


def _state_shannon(model: BuiltModel) -> tuple[Any, Any]:
    """Tie the SNR to u = ln(1 + SNR). Returns the bit/s/Hz and their logarithm."""
    snr = model.log_snr
    low, high, start = (log(log1p(exp(value))) for value in (*snr.bounds, snr.value))
    model.log_nats = v = _log_variable(low - _ROOM, high + _ROOM, start)
    nats = pyo.exp(v)
    # Written as ln(1 + e^s), this has terms up to 1e18 inside, and SCIP then proves false bounds.
    model.shannon = pyo.Constraint(expr=snr == nats + pyo.log(1 - pyo.exp(-nats)))
    # A series that lies below the same curve. It is implied, so it only burdens an NLP solver, but
    # at low SNR a linear relaxation needs it to close the gap.
    series = v + nats / 2 + pyo.exp(2 * v) / 24 - pyo.exp(4 * v - log(2880))
    model.low_snr_cut = pyo.Constraint(expr=snr >= series)
    model.low_snr_cut.deactivate()
    # Named, so that a rate law which builds on it can outlive `log_nats`.
    model.shannon_bits = pyo.Expression(expr=nats / log(2))
    return model.shannon_bits, v - log(log(2))


def _state_signal(model: BuiltModel, problem: Problem) -> Any:
    """P, B, M, the SNR and their limits. Returns ln(capacity in bit/s)."""
    link, ranges, logs = problem.link, ranges_of(problem), {}
    for key, (low, high) in (("power", ranges.power), ("bandwidth", ranges.bandwidth)):
        model.add_component(f"log_{key}", share := _log_variable(log(low / high), 0, -0.5))
        logs[key] = log(high) + share
        _named(model, key, high * pyo.exp(share))
    model.log_antennas = logs["antennas"] = _log_variable(
        -_ROOM, log(link.max_antennas) + _ROOM, log(model.antennas.value)
    )
    logs["channel"] = log(link.channel)
    log_snr = logs["channel"] + model.log_antennas + logs["power"] - logs["bandwidth"]
    low, high = ranges.snr
    model.log_snr = logs["snr"] = _log_variable(log(low), log(high), pyo.value(log_snr))
    model.snr_definition = pyo.Constraint(expr=model.log_snr == log_snr)
    model.snr = Derived(expr=pyo.exp(model.log_snr))

    lists = _add_limits(model, logs, log)
    listed = lists.get("spectral_efficiency")
    bits, log_bits = (listed(float), listed(log)) if listed else _state_shannon(model)
    model.antenna_definition = pyo.Constraint(
        expr=model.antennas == lists["antennas"](float)
        if "antennas" in lists
        else model.log_antennas == pyo.log(model.antennas)
    )
    _add_capacity(model, bits)
    return logs["bandwidth"] + log_bits


def _cost_terms(model: BuiltModel, schedule: Schedule, rate: float) -> list[Any]:
    """The logarithm of each term of one mode's energy per bit in µJ. Each is linear."""
    link, a, m = model.link, model.log_activity, model.log_antennas
    constant = schedule.fixed_share * link.fixed_power + schedule.transition_power
    terms = [
        (link.max_power / link.pa_efficiency, a + model.log_power),
        (link.sample_energy * link.max_bandwidth, a + model.log_bandwidth + m),
        ((1 - schedule.fixed_share) * link.fixed_power, a),
        ((1 - schedule.chain_share) * link.chain_power, a + m),
        (schedule.chain_share * link.chain_power, m),
        (constant + link.bit_energy * rate, 0.0),
    ]
    return [log(watts * 1e6 / rate) + variable for watts, variable in terms if watts > 0]


def _log_sums(terms: list[Any]) -> list[float]:
    """The least and the most that ln Σ e^term can be, and its value at the start."""
    columns = zip(*((*compute_bounds_on_expr(t), pyo.value(t)) for t in terms), strict=True)
    return [max(logs) + log(sum(exp(x - max(logs)) for x in logs)) for logs in columns]


def _state_cost(model: BuiltModel, problem: Problem, rate: float) -> None:
    """One constraint for each mode, switched off by big M unless that mode is chosen."""
    link, schedules = problem.link, usable_schedules(problem) or problem.schedules()
    rows = [_cost_terms(model, schedule, rate) for schedule in schedules]
    lows, highs, starts = zip(*map(_log_sums, rows), strict=True)
    # No code needs less energy for a bit than Shannon's limit, N0·ln 2 at the receiver.
    shannon = log(2) * link.noise_density / (link.gain * link.max_antennas * link.pa_efficiency)
    least = min(max(min(lows), log(shannon * 1e6)), *highs) - _ROOM
    model.log_cost = _log_variable(least, max(highs) + _ROOM, max(starts) + _ROOM)
    model.cost = pyo.ConstraintList()
    for schedule, row, most in zip(schedules, rows, highs, strict=True):
        off = (most - least) * (1 - model.mode[schedule.mode]) if len(rows) > 1 else 0.0
        model.cost.add(sum(pyo.exp(term - model.log_cost - off) for term in row) <= 1)
    model.objective = pyo.Objective(expr=model.log_cost)


def convex(model: BuiltModel, problem: Problem) -> None:
    """The MINLP in logarithms, where its relaxation is convex.

    The objective is ln(energy per bit in µJ). The SI quantities are exact expressions of P, B, M
    and the mode, and never of the slack variables `log_activity` and `log_cost`.
    """
    ranges, demand = ranges_of(problem), problem.average_rate
    log_capacity, peak = _state_signal(model, problem), float(peak_capacity(problem.link))
    # With no demand, cost one second's worth of the peak capacity, however long that takes.
    rate, slowest = demand or peak, ranges.bandwidth[0] * log1p(ranges.snr[0])
    model.log_activity = _log_variable(
        log(min(rate / peak, 1)) - _ROOM,
        _ROOM if demand else log(rate / slowest),
        log(rate) - pyo.value(log_capacity) + _ROOM,
    )
    model.demand = pyo.Constraint(expr=model.log_activity + log_capacity >= log(rate))
    if not problem.always_on:
        most = by_mode(model, "max_activity", log)
        model.timing = pyo.Constraint(expr=model.log_activity <= most)
    elif demand:
        model.log_activity.fix(0)
    model.activity = Derived(expr=1.0 if problem.always_on else rate / model.capacity)
    _add_efficiency(model)
    _state_cost(model, problem, rate)
