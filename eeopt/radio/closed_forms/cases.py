"""A problem as cases: one for each scenario, sleep mode and combination of listed values.

Within a case every limit is a monomial, so the feasible antenna counts form an interval and the
cost is convex in ln M. docs/method.md has the derivation.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eeopt.radio.constraints import Limit
from eeopt.radio.problems import Problem, Schedule
from eeopt.support.units import Array

LN2 = float(np.log(2))
#: Stands for "no limit" without the NaN that infinity would breed.
UNLIMITED = 1e60
#: Lets a limit that is met with equality survive rounding.
_SLACK = 1 + 1e-12

#: Each (c, e) is the cap c·M^e.
Caps = list[tuple[Array, int]]


def tightest(caps: Caps, antennas: Array) -> Array:
    """The lowest of the caps at an antenna count."""
    lowest = None
    for coefficient, exponent in caps:
        cap = coefficient * antennas**exponent if exponent else coefficient
        lowest = cap if lowest is None else np.minimum(lowest, cap)
    return UNLIMITED if lowest is None else lowest


def unsupported_limits(problem: Problem) -> list[str]:
    """The keys of limits whose monomial the closed form does not cover."""
    return [limit.key for limit in problem.limits() if _role(limit) is None]


def _role(limit: Limit) -> str | None:
    p, b, m = limit.monomial.power, limit.monomial.bandwidth, limit.monomial.antennas
    if not limit.is_cap:
        return "min_snr" if (p, b, m) == (1, -1, 1) else None
    if p == 1 and m <= 1:
        return {0: "power", -1: "snr"}.get(b)
    return {(0, 1, 0): "bandwidth", (0, 0, 1): "antennas"}.get((p, b, m))


class Consumption(NamedTuple):
    """Up to `constant`, a case costs rate·(P/κ + νBM + fixed + chain·M)/C + idle_chain·M."""

    kappa: Array
    nu: Array
    fixed: Array  # the part of μ that sleep saves
    chain: Array  # the part of D0 that sleep saves
    idle_chain: Array  # the part of D0 that it does not
    constant: Array


@dataclass
class Cases:
    """Each figure is one number for all cases, or an array that broadcasts over them."""

    always_on: bool
    channel: Array  # β/N0
    cost: Consumption
    rate: Array  # R in nat/s; 1 where there is no demand
    max_activity: Array
    needed: Array  # the least capacity in nat/s, R/α_max
    min_power: Array
    min_bandwidth: Array
    max_bandwidth: Array
    max_antennas: Array
    min_snr: Array
    listed_nats: Array | None  # the spectral efficiency in nat/s/Hz, where it is from a list
    power_caps: Caps
    snr_caps: Caps

    def pick(self, index: Array, shape: tuple[int, ...] | None = None) -> "Cases":
        """The cases at an index, after broadcasting to `shape` if one is given."""

        # A function that called itself would be a cycle, and keep `index` until a collection.
        def select(value: Array) -> Array:
            if not isinstance(value, np.ndarray):
                return value
            return value[index] if shape is None else spread(value, shape)[index]

        def select_all(value: Array) -> Array:
            if isinstance(value, list):
                return [(select(coefficient), exponent) for coefficient, exponent in value]
            if isinstance(value, Consumption):
                return Consumption(*map(select, value))
            return select(value)

        return Cases(**{name: select_all(value) for name, value in vars(self).items()})

    def antenna_range(self, needed: Array) -> tuple[Array, Array]:
        """The fewest and most antennas that reach the capacity `needed`. Empty if low > high."""
        if self.listed_nats is None:
            snr = np.maximum(self.min_snr, np.expm1(np.minimum(needed / self.max_bandwidth, 300)))
            nats = np.log1p(snr)
        else:
            snr, nats = self.min_snr, self.listed_nats
        bandwidth = np.maximum(self.min_bandwidth, needed / np.maximum(nats, 1 / UNLIMITED))
        # Each (a, e, c) asks for a ≤ c·M^e.
        demands = [(bandwidth, 0, self.max_bandwidth)]
        for cap, exponent in self.power_caps:
            demands.append((self.min_power, exponent, cap))
            demands.append((snr * bandwidth / self.channel, exponent + 1, cap))
        for cap, exponent in self.snr_caps:
            demands.append((snr, exponent, cap))
            demands.append((self.channel * self.min_power / self.max_bandwidth, exponent - 1, cap))
        low, high = 1.0, self.max_antennas
        for amount, exponent, cap in demands:
            ratio = np.divide(amount, cap * _SLACK)
            if exponent > 0:
                low = np.maximum(low, ratio ** (1 / exponent))
            elif exponent < 0:
                high = np.minimum(high, ratio ** (1 / exponent))
            else:
                high = np.where(ratio <= 1, high, 0.0)
        return np.ceil(low), np.floor(high)

    def peak_capacity(self, antennas: Array) -> Array:
        """The highest capacity in nat/s. It never falls as antennas are added."""
        received = self.channel * antennas * tightest(self.power_caps, antennas)
        bandwidth = np.minimum(self.max_bandwidth, np.divide(received, self.min_snr))
        if self.listed_nats is not None:
            return bandwidth * self.listed_nats
        snr = np.minimum(received / bandwidth, tightest(self.snr_caps, antennas))
        return bandwidth * np.log1p(snr)


def spread(value: Array, shape: tuple[int, ...]) -> np.ndarray:
    """A flat copy of `value` broadcast to `shape`; quicker than `broadcast_to` on small arrays."""
    full = np.empty(shape)
    full[...] = value
    return full.reshape(-1)


def _along(axis: int, entries: Collection[Array]) -> Array:
    """The entries along one of the four choice axes; the last axis runs over scenarios."""
    if len(entries) == 1:
        return next(iter(entries))
    if any(isinstance(entry, np.ndarray) for entry in entries):
        entries = np.broadcast_arrays(*entries)
    shape = [1, 1, 1, 1, -1]
    shape[axis] = len(entries)
    return np.array(entries, dtype=float).reshape(shape)


def make_cases(
    problem: Problem, only: Collection[str] | None = None, schedule: Schedule | None = None
) -> tuple[Cases, tuple[int, ...], tuple[Array, ...] | None]:
    """The cases of a flat problem, the lengths of the four choice axes, and the antenna list.

    The axes are sleep mode, power, bandwidth and spectral efficiency. With `only`, all limits
    and lists but those keys are lifted. A `schedule` stands for all of the problem's.
    """
    link, demand = problem.link, problem.average_rate
    schedules = [schedule] if schedule else problem.schedules()
    allowed = {k: v for k, v in problem.allowed_values().items() if only is None or k in only}
    channel = link.channel
    max_bandwidth, max_antennas, min_snr = UNLIMITED, UNLIMITED, 0.0
    power_caps: Caps = []
    snr_caps: Caps = []
    for limit in problem.limits():
        if only is None or limit.key in only:
            role, exponent = _role(limit), limit.monomial.antennas
            # As a limit on P·M^m, or on SNR·M^(m−1) where B divides it.
            value = limit.value * channel ** (-limit.monomial.bandwidth - limit.monomial.channel)
            if role == "power":
                power_caps.append((value, -exponent))
            elif role == "snr":
                snr_caps.append((value, 1 - exponent))
            elif role == "min_snr":
                min_snr = np.maximum(min_snr, value)
            elif role == "bandwidth":
                max_bandwidth = np.minimum(
                    max_bandwidth, limit.value / channel**limit.monomial.channel
                )
            else:
                max_antennas = np.minimum(max_antennas, value)

    listed = [allowed.get(key, (0.0,)) for key in ("power", "bandwidth", "spectral_efficiency")]
    power, bandwidth, bits = (_along(axis, values) for axis, values in enumerate(listed, start=1))
    if "power" in allowed:
        power_caps.append((power, 0))
    if "bandwidth" in allowed:
        max_bandwidth = np.minimum(max_bandwidth, bandwidth)
    listed_nats = bits * LN2 if "spectral_efficiency" in allowed else None
    if listed_nats is not None:
        min_snr = np.maximum(min_snr, np.expm1(listed_nats))

    fixed_share, chain_share, max_activity, transition = (
        _along(0, [getattr(schedule, name) for schedule in schedules])
        for name in ("fixed_share", "chain_share", "max_activity", "transition_power")
    )
    always_on = problem.always_on and demand is not None
    if always_on:
        fixed_share = chain_share = 1.0
    rate = 1.0 if demand is None else demand * LN2
    cases = Cases(
        always_on=always_on,
        channel=channel,
        cost=Consumption(
            kappa=link.pa_efficiency,
            nu=link.sample_energy,
            fixed=(1 - fixed_share) * link.fixed_power,
            chain=(1 - chain_share) * link.chain_power,
            idle_chain=chain_share * link.chain_power,
            constant=fixed_share * link.fixed_power + transition,
        ),
        rate=rate,
        max_activity=max_activity,
        needed=0.0 if demand is None else rate / np.maximum(max_activity, 1 / UNLIMITED),
        min_power=power,
        min_bandwidth=bandwidth,
        max_bandwidth=max_bandwidth,
        max_antennas=max_antennas,
        min_snr=min_snr,
        listed_nats=listed_nats,
        power_caps=power_caps,
        snr_caps=snr_caps,
    )
    return cases, (len(schedules), *map(len, listed)), allowed.get("antennas")


def nearest_listed(listed: tuple[Array, ...], antennas: Array) -> tuple[Array, Array]:
    """The listed counts just below and just above `antennas`, or 0 and `UNLIMITED` for none."""
    if len(listed) == 1:
        (pin,) = listed
        return np.where(pin <= antennas, pin, 0.0), np.where(pin >= antennas, pin, UNLIMITED)
    padded = np.array([0.0, *listed, UNLIMITED])
    below = padded[np.searchsorted(listed, antennas, side="right")]
    return below, padded[np.searchsorted(listed, antennas, side="left") + 1]


def usable_range(
    cases: Cases, listed: tuple[Array, ...] | None, needed: Array
) -> tuple[Array, Array]:
    """`Cases.antenna_range`, with both ends moved in to listed counts where there is a list."""
    low, high = cases.antenna_range(needed)
    if listed is None:
        return low, high
    return nearest_listed(listed, low)[1], nearest_listed(listed, high)[0]
