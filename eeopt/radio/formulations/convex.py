"""The MINLP in logarithms, where its relaxation is convex. docs/method.md has the argument.

The objective is ln(energy per bit in µJ). The SI quantities are exact expressions of P, B, M and
the mode, and never of the slack variables `log_activity` and `log_cost`.
"""

from math import exp, log, log1p

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from eeopt.radio.formulations.guarded import Derived
from eeopt.radio.formulations.ranges import Ranges, ranges_of
from eeopt.radio.formulations.shared import (
    Expression,
    Model,
    add_consumption,
    add_list,
    by_mode,
    needs_row,
    usable_schedules,
)
from eeopt.radio.problems import Problem, Schedule

#: Keeps a bound that a constraint already implies from being active along with it.
_ROOM = 0.1


def _log_variable(low: float, high: float, start: float) -> pyo.Var:
    return pyo.Var(bounds=(low, high), initialize=min(max(start, low), high))


def _state_shannon(model: Model) -> tuple[Expression, Expression]:
    """Tie the SNR to u = ln(1 + SNR). Returns the bit/s/Hz and their logarithm."""
    snr = model.log_snr
    low, high, start = (log(log1p(exp(value))) for value in (snr.lb, snr.ub, snr.value))
    model.log_nats = _log_variable(low - _ROOM, high + _ROOM, start)
    nats = pyo.exp(model.log_nats)
    # Written as ln(1 + e^s), this has terms up to 1e18 inside, and SCIP then proves false bounds.
    model.shannon = pyo.Constraint(expr=snr == nats + pyo.log(1 - pyo.exp(-nats)))
    # A series that lies below the same curve. It is implied, so it only burdens an NLP solver, but
    # at low SNR a linear relaxation needs it to close the gap.
    v = model.log_nats
    series = v + nats / 2 + pyo.exp(2 * v) / 24 - pyo.exp(4 * v - log(2880))
    model.low_snr_cut = pyo.Constraint(expr=snr >= series)
    model.low_snr_cut.deactivate()
    # Named, so that a rate law which builds on it can outlive `log_nats`.
    model.shannon_bits = pyo.Expression(expr=nats / log(2))
    return model.shannon_bits, model.log_nats - log(log(2))


def _state_signal(model: Model, problem: Problem, ranges: Ranges) -> Expression:
    """P, B, M, the SNR and their limits. Returns ln(capacity in bit/s)."""
    link = problem.link
    model.log_power = _log_variable(log(ranges.least_power / link.max_power), 0, -0.5)
    model.log_bandwidth = _log_variable(log(ranges.least_bandwidth / link.max_bandwidth), 0, -0.5)
    model.log_antennas = _log_variable(
        -_ROOM, log(link.max_antennas) + _ROOM, log(model.antennas.value)
    )
    logs = {
        "power": log(link.max_power) + model.log_power,
        "bandwidth": log(link.max_bandwidth) + model.log_bandwidth,
        "antennas": model.log_antennas,
        "channel": log(link.channel),
    }
    log_snr = logs["channel"] + logs["antennas"] + logs["power"] - logs["bandwidth"]
    model.log_snr = _log_variable(log(ranges.least_snr), log(ranges.most_snr), pyo.value(log_snr))
    model.snr_definition = pyo.Constraint(expr=model.log_snr == log_snr)
    model.power = Derived(expr=link.max_power * pyo.exp(model.log_power))
    model.bandwidth = Derived(expr=link.max_bandwidth * pyo.exp(model.log_bandwidth))
    model.snr = Derived(expr=pyo.exp(model.log_snr))

    model.limits = pyo.Constraint(pyo.Any)
    if "spectral_efficiency" not in problem.allowed_values():
        bits, log_bits = _state_shannon(model)
    antenna_link = model.log_antennas == pyo.log(model.antennas)
    for key, values in problem.allowed_values().items():
        chosen = add_list(model, key, values)
        if key == "spectral_efficiency":
            bits, log_bits = chosen(), chosen(log)
            model.limits[key] = model.log_snr >= chosen(lambda bits: log(2**bits - 1))
        else:
            model.limits[key] = logs[key] == chosen(log)
        if key == "antennas":
            antenna_link = model.antennas == chosen()
    model.antenna_definition = pyo.Constraint(expr=antenna_link)
    model.spectral_efficiency = Derived(expr=bits)
    model.capacity = Derived(expr=model.bandwidth * model.spectral_efficiency)
    for limit in problem.limits():
        if needs_row(limit.key):
            used = sum(exponent * logs[name] for name, exponent in vars(limit.monomial).items())
            bound = log(limit.value)
            model.limits[limit.key] = used <= bound if limit.is_cap else used >= bound
    return logs["bandwidth"] + log_bits


def _cost_terms(
    model: Model, problem: Problem, schedule: Schedule, rate: float
) -> list[Expression]:
    """The logarithm of each term of one mode's energy per bit in µJ. Each is linear."""
    link, a, m = problem.link, model.log_activity, model.log_antennas
    terms = [
        (link.max_power / link.pa_efficiency, a + model.log_power),
        (link.sample_energy * link.max_bandwidth, a + model.log_bandwidth + m),
        ((1 - schedule.fixed_share) * link.fixed_power, a),
        ((1 - schedule.chain_share) * link.chain_power, a + m),
        (schedule.chain_share * link.chain_power, m),
        (
            schedule.fixed_share * link.fixed_power
            + schedule.transition_power
            + link.bit_energy * rate,
            0.0,
        ),
    ]
    return [log(watts * 1e6 / rate) + variable for watts, variable in terms if watts > 0]


def _log_sum(logs: list[float]) -> float:
    top = max(logs)
    return top + log(sum(pyo.exp(value - top) for value in logs))


def _state_cost(model: Model, problem: Problem, rate: float) -> None:
    """One constraint for each mode, switched off by big M unless that mode is chosen."""
    link = problem.link
    terms = {
        s.mode: _cost_terms(model, problem, s, rate)
        for s in usable_schedules(problem) or problem.schedules()
    }
    ends = {mode: [compute_bounds_on_expr(t) for t in row] for mode, row in terms.items()}
    most = {mode: _log_sum([high for _, high in row]) for mode, row in ends.items()}
    # No code needs less energy for a bit than Shannon's limit, N0·ln 2 at the receiver.
    shannon = log(2) * link.noise_density / (link.gain * link.max_antennas * link.pa_efficiency)
    least = min(_log_sum([low for low, _ in row]) for row in ends.values())
    least = min(max(least, log(shannon * 1e6)), *most.values()) - _ROOM
    start = max(_log_sum([pyo.value(term) for term in row]) for row in terms.values())
    model.log_cost = _log_variable(least, max(most.values()) + _ROOM, start + _ROOM)
    model.cost = pyo.ConstraintList()
    for mode, row in terms.items():
        off = (most[mode] - least) * (1 - model.mode[mode]) if len(terms) > 1 else 0.0
        model.cost.add(sum(pyo.exp(term - model.log_cost - off) for term in row) <= 1)
    model.objective = pyo.Objective(expr=model.log_cost)


def state(model: Model, problem: Problem) -> None:
    """Add the variables, constraints and objective to a model that has `antennas` and `mode`."""
    ranges, demand = ranges_of(problem), problem.average_rate
    log_capacity = _state_signal(model, problem, ranges)
    # With no demand, cost one second's worth of the peak capacity, however long that takes.
    rate = demand or ranges.most_capacity
    least = log(min(rate / ranges.most_capacity, 1)) - _ROOM
    slowest = ranges.least_bandwidth * log1p(ranges.least_snr)
    most = _ROOM if demand else log(rate / slowest)
    start = log(rate) - pyo.value(log_capacity) + _ROOM
    model.log_activity = _log_variable(least, most, start)
    model.demand = pyo.Constraint(expr=model.log_activity + log_capacity >= log(rate))
    if not problem.always_on:
        model.timing = pyo.Constraint(
            expr=model.log_activity <= by_mode(model, problem, lambda s: log(s.max_activity))
        )
    elif demand:
        model.log_activity.fix(0)
    model.activity = Derived(expr=1.0 if problem.always_on else rate / model.capacity)
    add_consumption(model, problem)
    _state_cost(model, problem, rate)
