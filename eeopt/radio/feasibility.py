"""The one judge of every answer: it recomputes the objective and each constraint in SI units."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eeopt.radio.constraints import Constraints, Limit
from eeopt.radio.link import sending_power
from eeopt.radio.problems import Problem
from eeopt.radio.quantities import broadcast_shape, parameters_of
from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.result import TOLERANCE, Answer, Configuration, Result, has_point
from eeopt.support.units import Array

#: A limit this close counts as binding, and a station this active as never sleeping.
NEARLY = 1e-6


class _Faults:
    """The first broken constraint of each scenario."""

    def __init__(self, shape: tuple[int, ...], proposed: Array, explains: bool) -> None:
        self.shape, self._explains = shape, explains
        self.unbroken = np.array(np.broadcast_to(proposed, shape))
        self.messages = np.empty(shape, object)

    def add(self, broken: Array, describe: Callable[..., Any], *values: Array) -> None:
        """Record `describe(*values)` where `broken`; it sees only those scenarios' values."""
        new = self.unbroken & broken
        if new.any():
            self.unbroken &= ~new
            if self._explains:
                picked = (np.broadcast_to(value, self.shape)[new] for value in values)
                self.messages[new] = describe(*picked)


def _percent(shares: Array) -> Array:
    return units.show_each(100 * np.abs(shares), units.SHARE) + " %"


def _check_limit(limit: Limit, used: Array, faults: _Faults, sends: Array, slack: float) -> None:
    def describe(used: Array, value: Array) -> Array:
        return (
            f"breaks {limit.key} = "
            + units.show_each(value, limit.dimension)
            + " with "
            + units.show_each(used, limit.dimension)
            + ", off by "
            + _percent(used / value - 1)
        )

    excess = used / limit.value - 1
    broken = (excess if limit.is_cap else -excess) > slack
    if limit.monomial.power or limit.monomial.bandwidth:
        broken = broken & sends
    faults.add(broken, describe, used, limit.value)


def _check_listed(
    key: str, used: Array, values: tuple[Array, ...], faults: _Faults, applies: Array, slack: float
) -> None:
    unlisted = applies
    for value in values:
        unlisted = unlisted & ~(np.abs(used - value) <= slack * value)
    dimension = parameters_of(Constraints)[key].dimension
    faults.add(
        unlisted,
        lambda used: f"{key} = " + units.show_each(used, dimension) + " is not an allowed value",
        used,
    )


def _listed_efficiency(
    named: Array, values: tuple[Array, ...], shannon: Array, slack: float
) -> Array:
    """The entry that the configuration names, or else the highest supported. NaN if unsupported."""
    chosen: Array = np.nan
    for value in values:
        usable = value * (1 - slack) <= shannon
        if named is not None:
            usable = usable & (np.abs(named - value) <= slack * value)
        chosen = np.where(usable, value, chosen)
    return chosen


def _choose_schedule(
    problem: Problem, named: Any, antennas: Array, activity: Array, slack: float
) -> list[Array]:
    """The schedule's index (-1 for an unknown name), its idle cost, its α_max and its E/U."""
    link, unnamed = problem.link, np.equal(named, np.array(None))
    chosen: list[Array] = [-1, np.inf, -np.inf, 0.0]
    fits_so_far: Array = np.False_
    for index, schedule in enumerate(problem.schedules()):
        cost = (
            np.maximum(1 - activity, 0) * schedule.sleep_power(link, antennas)
            + schedule.transition_power
        )
        fits = activity <= schedule.max_activity * (1 + slack)
        # Among modes that do not fit, the one that misses by least makes the clearest message.
        better = np.where(
            fits_so_far, fits & (cost < chosen[1]), fits | (schedule.max_activity > chosen[2])
        )
        take = (unnamed & better) | (named == schedule.mode if schedule.mode else True) & ~unnamed
        offer = (index, cost, schedule.max_activity, schedule.transition_power)
        chosen = [np.where(take, new, old) for new, old in zip(offer, chosen, strict=True)]
        fits_so_far = fits_so_far | (take & fits)
    return chosen


def _as_numbers(configuration: Configuration) -> list[Array]:
    numbers = []
    for key in ("power", "bandwidth", "antennas"):
        value = getattr(configuration, key)
        if isinstance(value, str):
            value = parameters_of(Constraints)[key].read(key, value)
        try:
            numbers.append(np.asarray(value, dtype=float)[()])
        except (TypeError, ValueError):
            raise InputError(f"{key} = {value!r}: give a number in SI units") from None
    return numbers


@np.errstate(all="ignore")
def judge(
    problem: Problem,
    answer: Answer,
    *,
    tolerance: float = TOLERANCE,
    integer_antennas: bool = True,
    bits: float | None = None,
    explains: bool = True,
) -> Result:
    """The result of an answer: its claim stands only where its point breaks nothing.

    `bits` is the spectral efficiency at the point, where a rate law of the user's gives it.
    Unless it `explains`, which is slow, a point that breaks something gets no message.
    """
    point = answer.configuration or Configuration(np.nan, np.nan, np.nan)
    link, allowed, demand = problem.link, problem.allowed_values(), problem.average_rate
    power, bandwidth, antennas = _as_numbers(point)
    shape = broadcast_shape((problem, Configuration(power, bandwidth, antennas, point.sleep_mode)))
    proposed = np.asarray(has_point(answer.claim))
    faults = _Faults(shape, proposed, explains)
    # With no demand the station may stay silent, and the limits on its signal do not apply.
    sends = np.True_ if demand is None else (demand > 0) | (power != 0) | (bandwidth != 0)

    for key, value, needed in (
        ("power", power, sends),
        ("bandwidth", bandwidth, sends),
        ("antennas", antennas, np.True_),
    ):
        faults.add(
            needed & ~((value > 0) & (value < np.inf)),
            lambda values, key=key: [f"{key} = {v:g} is not a positive number" for v in values],
            value,
        )
        if key in allowed:
            _check_listed(key, value, allowed[key], faults, needed, tolerance)
    if integer_antennas:
        faults.add(
            antennas != np.rint(antennas),
            lambda values: [f"antennas = {value:.10g} is not an integer" for value in values],
            antennas,
        )
    for limit in problem.limits():
        used = limit.monomial(power, bandwidth, antennas, link.channel)
        _check_limit(limit, used, faults, sends, tolerance)

    snr = link.snr(power, bandwidth, antennas)
    efficiency = np.log1p(snr) / np.log(2)
    if bits is not None:
        efficiency = np.float64(bits)
        faults.add(~(efficiency > 0), lambda: "has no positive spectral_efficiency")
    elif "spectral_efficiency" in allowed:
        efficiency = _listed_efficiency(
            point.spectral_efficiency, allowed["spectral_efficiency"], efficiency, tolerance
        )
        faults.add(
            sends & np.isnan(efficiency),
            lambda snr: (
                "an SNR of "
                + units.show_each(snr, units.RATIO)
                + " does not support an allowed spectral_efficiency"
            ),
            snr,
        )
    capacity = np.where(sends, bandwidth * efficiency, 0.0)
    rate = capacity if demand is None else demand
    load = np.where(sends, rate / capacity, 0.0)
    activity = 1.0 if problem.always_on else np.minimum(load, 1.0)

    index, idle_cost, max_activity, transition = _choose_schedule(
        problem, point.sleep_mode, antennas, 1.0 if problem.always_on else load, tolerance
    )
    faults.add(
        index < 0,
        lambda names: [f"sleep_mode = {name!r} is not allowed in this problem" for name in names],
        np.asarray(point.sleep_mode, dtype=object),
    )
    faults.add(
        (max_activity < 0) | (max_activity == 0) & (load > 0),
        lambda: "the sleep mode's wake_time leaves no time to send within the interval",
    )
    faults.add(
        ~(load <= max_activity * (1 + tolerance)),
        lambda shortfall: "misses the demand by " + _percent(shortfall),
        1 - max_activity / load,
    )
    sending = sending_power(link, power, bandwidth, antennas)
    average_power = activity * sending + idle_cost + link.bit_energy * rate
    never_sleeps = (load > 1 - NEARLY) & (transition == 0)
    names = np.array([*(schedule.mode for schedule in problem.schedules()), None], object)

    numbers = {
        "power": power,
        "bandwidth": bandwidth,
        "antennas": antennas,
        "activity": activity,
        "snr_db": units.decibels(snr),
        "capacity": capacity,
        "average_power": average_power,
        "energy_efficiency": np.where(rate > 0, rate / average_power, 0.0),
    }
    violated = proposed & ~faults.unbroken
    columns: dict[str, Any] = {
        key: np.where(proposed, value, np.nan) for key, value in numbers.items()
    }
    columns["bound"] = np.asarray(np.nan if answer.bound is None else answer.bound, dtype=float)
    columns["sleep_mode"] = np.asarray(names[np.where(proposed & ~never_sleeps, index, -1)], object)
    columns["status"] = np.where(
        violated, np.array("violated", object), np.asarray(answer.claim, object)
    )
    columns["message"] = np.where(violated, faults.messages, np.asarray(answer.message, object))
    columns["proof"] = np.array(None)
    return Result(**_shaped(columns, shape), solver=answer.solver, problem=problem)


def _shaped(columns: dict[str, Any], shape: tuple[int, ...]) -> dict[str, Any]:
    """Full arrays for many scenarios; plain Python values for one."""
    if shape:
        return {
            key: column if column.shape == shape else np.broadcast_to(column, shape).copy()
            for key, column in columns.items()
        }
    plain = {key: column.item() for key, column in columns.items()}
    plain = {key: None if value != value else value for key, value in plain.items()}
    if plain["antennas"] is not None and plain["antennas"].is_integer():
        plain["antennas"] = int(plain["antennas"])
    return plain


def check(
    problem: Problem, configuration: Configuration, *, tolerance: float = TOLERANCE
) -> Result:
    """Score a configuration against the problem itself, without any `extend`."""
    return judge(problem, Answer("feasible", configuration), tolerance=tolerance)
