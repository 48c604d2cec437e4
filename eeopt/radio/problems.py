"""The four problems. All maximise delivered bits per joule."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, ClassVar, Self

import numpy as np

from eeopt.radio.constraints import Constraints, Limit
from eeopt.radio.link import Link
from eeopt.radio.quantities import (
    Quantity,
    broadcast_shape,
    map_arrays,
    parameters_of,
    quantity,
    read_quantities,
)
from eeopt.radio.sleep import SleepMode
from eeopt.support import units
from eeopt.support.errors import InputError, ScenarioError, unknown
from eeopt.support.result import Result
from eeopt.support.units import Array

MAX_COMBINATIONS = 200_000
#: A limit that is met to this share counts as binding.
_NEARLY = 1e-6


@dataclass(frozen=True)
class Schedule:
    """One way to spend the time between transmissions: a sleep mode under a problem's timing."""

    mode: str | None
    fixed_share: Array = 0.0
    chain_share: Array = 0.0
    #: The largest share of time that is left for sending. Negative if there is no time to wake.
    max_activity: Array = 1.0
    transition_power: Array = 0.0

    def sleep_power(self, link: Link, antennas: Array) -> Array:
        """The watts that are drawn while asleep."""
        return self.fixed_share * link.fixed_power + self.chain_share * link.chain_power * antennas


@dataclass(frozen=True)
class Problem:
    """The base class of the paper's four problems.

    Args:
        link: The base station and its channel, as a `Link`.
        constraints: Further limits, as `Constraints`.
        extend: A function that takes the problem's Pyomo model and adds to it.
    """

    kind: ClassVar[str]
    #: Whether the station sends all the time.
    always_on: ClassVar[bool] = True

    link: Link
    constraints: Constraints = field(default=Constraints(), kw_only=True)
    extend: Callable[[Any], object] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.constraints is None:
            object.__setattr__(self, "constraints", Constraints())
        if not isinstance(self.link, Link):
            raise InputError(f"link = {self.link!r}: give an eeopt.Link, such as eeopt.Link()")
        if not isinstance(self.constraints, Constraints):
            raise InputError("constraints: give an eeopt.Constraints(...)")
        if self.extend is not None and not callable(self.extend):
            raise InputError("extend: give a function that takes the Pyomo model")
        read_quantities(self)
        broadcast_shape(self)
        self._check_allowed_values()

    def _check_allowed_values(self) -> None:
        allowed = self.allowed_values()
        for key in ("power", "bandwidth", "antennas"):
            # A named list serves every link, so its entries above the maximum just go unused.
            if key in allowed and not isinstance(getattr(self.constraints, key), str):
                above = allowed[key][-1] > getattr(self.link, f"max_{key}") * (1 + 1e-12)
                if np.any(above):
                    raise ScenarioError(
                        f"{key} allows a value above the link's max_{key}: "
                        f"drop that value or raise max_{key}",
                        (key, f"max_{key}"),
                        above,
                    )
        combinations = len(self.schedules())
        for key, values in allowed.items():
            combinations *= 1 if key == "antennas" else len(values)
        if combinations > MAX_COMBINATIONS:
            raise InputError(
                f"power, bandwidth, spectral_efficiency and sleep_modes give {combinations:,} "
                f"combinations: shorten the lists to give at most {MAX_COMBINATIONS:,}"
            )

    @property
    def average_rate(self) -> Array | None:
        """The demand R in bit/s, or None where the problem has none."""
        return None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that the problem's arrays broadcast to: () for one scenario."""
        return broadcast_shape(self)

    def at(self, index: Any) -> Self:
        """The scenario, or scenarios, at a NumPy index into `shape`."""
        shape = self.shape

        def select(array: np.ndarray) -> Any:
            selected = np.broadcast_to(array, shape)[index]
            return selected if selected.ndim else selected.item()

        return map_arrays(self, select)

    def flat(self) -> Self:
        """The same scenarios along one axis."""
        shape = self.shape
        return map_arrays(self, lambda a: np.broadcast_to(a, shape).ravel()) if shape else self

    def schedules(self) -> list[Schedule]:
        """The sleep modes to choose among, under this problem's timing."""
        return [Schedule(None)]

    @property
    def max_activity(self) -> Array:
        """The largest share of time that any sleep mode leaves for sending."""
        return reduce(np.maximum, (schedule.max_activity for schedule in self.schedules()))

    def limits(self) -> list[Limit]:
        """Every monomial limit of the link and of the constraints."""
        limits = []
        for owner in (self.link, self.constraints):
            cls: type = type(owner)
            for key, parameter in parameters_of(cls).items():
                monomial, value = parameter.caps or parameter.floors, getattr(owner, key)
                if monomial and value is not None:
                    is_cap = parameter.caps is not None
                    limits.append(Limit(key, monomial, value, is_cap, parameter.dimension))
        return limits

    def allowed_values(self) -> dict[str, tuple[Array, ...]]:
        """The allowed values, ascending, of each variable that has a pin or a list."""
        allowed = {}
        for key, parameter in parameters_of(Constraints).items():
            value = getattr(self.constraints, key)
            if parameter.named_lists is not None and value is not None:
                if isinstance(value, str):
                    value = parameter.named_lists[value]
                allowed[key] = value if isinstance(value, tuple) else (value,)
        return allowed

    @property
    def title(self) -> str:
        """The kind of one scenario and its demand."""
        if self.average_rate is None:
            return "Maximum efficiency"
        mode = getattr(self, "sleep_mode", None)
        title = f"{self.kind.capitalize()}: {self._demand_text()}"
        return f"{title}, in mode {mode}" if mode else title

    def _demand_text(self) -> str:
        return units.show(self.average_rate, units.RATE)

    def _schedule_of(self, result: Result) -> Schedule:
        return next((s for s in self.schedules() if s.mode == result.sleep_mode), Schedule(None))

    def power_budget(self, result: Result) -> dict[str, float]:
        """Of a single result: average watts by consumer. The parts add up to `average_power`."""
        link, schedule, active = self.link, self._schedule_of(result), result.activity
        rate = result.capacity if self.average_rate is None else self.average_rate
        return {
            "amplifier": active * result.power / link.pa_efficiency,
            "fixed": active * link.fixed_power,
            "antenna chains": active * link.chain_power * result.antennas,
            "sample processing": active * link.sample_energy * result.bandwidth * result.antennas,
            "coding and backhaul": link.bit_energy * rate,
            "asleep": (1 - active) * schedule.sleep_power(link, result.antennas),
            "transitions": schedule.transition_power,
        }

    def binding_limits(self, result: Result) -> list[str]:
        """The keys of the limits that a single result meets with equality."""
        if not result.power:
            return []
        point = (result.power, result.bandwidth, result.antennas, self.link.channel)
        binding = [
            limit.key
            for limit in self.limits()
            if abs(limit.monomial(*point) / limit.value - 1) < _NEARLY
        ]
        window = self._schedule_of(result).max_activity
        if not self.always_on and result.activity > window * (1 - _NEARLY):
            binding.append(self._limit_on_activity(window))
        return binding

    def _limit_on_activity(self, window: float) -> str:
        return "rate"


def _modes_named(link: Link, name: str | None) -> list[SleepMode]:
    modes = [mode for mode in link.sleep_modes if name is None or mode.name == name]
    if not modes:
        raise unknown("sleep_mode", name, [mode.name for mode in link.sleep_modes])
    return modes


@dataclass(frozen=True)
class MaxEfficiency(Problem):
    """Maximise the bits per joule while sending, with no demand to meet.

    `link`, `constraints` and `extend` are as in `Problem`.
    """

    kind: ClassVar[str] = "efficiency"


@dataclass(frozen=True)
class Sustained(Problem):
    """Minimise the power that carries `rate`, in bit/s, without ever sleeping.

    `link`, `constraints` and `extend` are as in `Problem`.
    """

    kind: ClassVar[str] = "sustained"

    rate: Quantity = quantity(units.RATE, symbol="R", zero_allowed=True)

    @property
    def average_rate(self) -> Array:
        return self.rate


@dataclass(frozen=True)
class Rate(Problem):
    """Minimise the average power that carries `rate` on average, sleeping in between.

    There is no interval to wake in, so wake times and transition energies do not count. `link`,
    `constraints` and `extend` are as in `Problem`.

    Args:
        rate: R, the average rate in bit/s.
        sleep_mode: The name of the only sleep mode to use. By default, the best is chosen.
    """

    kind: ClassVar[str] = "rate"
    always_on: ClassVar[bool] = False

    rate: Quantity = quantity(units.RATE, symbol="R", zero_allowed=True)
    sleep_mode: str | None = None

    @property
    def average_rate(self) -> Array:
        return self.rate

    def schedules(self) -> list[Schedule]:
        return [
            Schedule(mode.name, mode.fixed_share, mode.chain_share)
            for mode in _modes_named(self.link, self.sleep_mode)
        ]


@dataclass(frozen=True)
class Deadline(Problem):
    """Minimise the energy that sends `payload` by `deadline`, sleeping afterwards.

    `link`, `constraints` and `extend` are as in `Problem`.

    Args:
        payload: L, the data to send, in bits.
        deadline: T, the time to send it in, in seconds.
        interval: U, the time until the station must be awake again. By default, the deadline.
        sleep_mode: The name of the only sleep mode to use. By default, the best is chosen.
    """

    kind: ClassVar[str] = "deadline"
    always_on: ClassVar[bool] = False

    payload: Quantity = quantity(units.DATA, symbol="L", zero_allowed=True)
    deadline: Quantity = quantity(units.TIME, symbol="T")
    interval: Quantity = quantity(units.TIME, None, symbol="U")
    sleep_mode: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        too_short = self.period < self.deadline * (1 - 1e-12)
        if np.any(too_short):
            raise ScenarioError(
                "interval is shorter than deadline: make it at least as long, or leave it out",
                ("interval", "deadline"),
                too_short,
            )

    @property
    def period(self) -> Array:
        """The service interval U in seconds: `interval`, or else `deadline`."""
        return self.deadline if self.interval is None else self.interval

    @property
    def average_rate(self) -> Array:
        return self.payload / self.period

    def _demand_text(self) -> str:
        size, time = units.show(self.payload, units.DATA), units.show(self.deadline, units.TIME)
        every = "" if self.interval is None else f", every {units.show(self.interval, units.TIME)}"
        return f"{size} within {time}{every}"

    def _limit_on_activity(self, window: float) -> str:
        return "wake_time" if window * self.period < self.deadline * (1 - _NEARLY) else "deadline"

    def schedules(self) -> list[Schedule]:
        period = self.period
        return [
            Schedule(
                mode.name,
                mode.fixed_share,
                mode.chain_share,
                np.minimum(self.deadline, period - mode.wake_time) / period,
                mode.transition_energy / period,
            )
            for mode in _modes_named(self.link, self.sleep_mode)
        ]


def pinned(link: Link, **pins: Any) -> MaxEfficiency:
    """Maximum efficiency with some variables fixed."""
    return MaxEfficiency(link, constraints=Constraints(**pins))


KINDS: dict[str, type[Problem]] = {
    cls.kind: cls for cls in (MaxEfficiency, Rate, Sustained, Deadline)
}
