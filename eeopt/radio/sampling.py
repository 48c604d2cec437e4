"""Seeded scenarios from femtocell to macro cell."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from eeopt.radio.constraints import Constraints
from eeopt.radio.link import Link, peak_capacity
from eeopt.radio.problems import KINDS, Deadline, MaxEfficiency, Problem, Rate, Sustained
from eeopt.radio.sleep import SleepMode

#: Each is drawn uniformly in its logarithm, in SI units.
LINK_RANGES = {
    "gain": (10**-14.5, 1e-7),
    "pa_efficiency": (0.1, 0.6),
    "fixed_power": (0.05, 500.0),
    "chain_power": (5e-3, 20.0),
    "sample_energy": (1e-12, 1e-7),
    "bit_energy": (1e-12, 1e-9),
    "max_power": (0.05, 400.0),
    "max_bandwidth": (5e6, 2e10),
    "max_antennas": (1, 512),
}
#: The demand, as a share of what the link can deliver at most.
LOAD_RANGE = (1e-3, 1.2)
DEADLINE_RANGE = (1e-3, 1.0)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_link(rng: np.random.Generator) -> Link:
    """A link from `LINK_RANGES`."""
    values: dict[str, Any] = {key: _log_uniform(rng, *span) for key, span in LINK_RANGES.items()}
    return Link(**values | {"max_antennas": round(values["max_antennas"])})


def random_demand(
    rng: np.random.Generator, link: Link, kind: str, load: float | None = None
) -> Problem:
    """A problem on `link` that asks for the share `load` of its peak, or for a random share."""
    if kind == "efficiency":
        return MaxEfficiency(link)
    if load is None:
        # One draw in four is uniform, so that heavy and impossible loads are not rare.
        heavy = rng.random() < 0.25
        load = rng.uniform(*LOAD_RANGE) if heavy else _log_uniform(rng, *LOAD_RANGE)
    rate = load * float(peak_capacity(link))
    if kind != "deadline":
        return Rate(link, rate) if kind == "rate" else Sustained(link, rate)
    deadline = _log_uniform(rng, *DEADLINE_RANGE)
    interval = None if rng.random() < 0.5 else deadline * _log_uniform(rng, 1, 4)
    return Deadline(link, rate * deadline, deadline, interval)


def _random_modes(rng: np.random.Generator, link: Link) -> tuple[SleepMode, ...]:
    def share() -> float:
        return float(rng.choice([0.0, 1.0, rng.random(), rng.random()]))

    modes = [
        SleepMode(
            f"mode-{number}",
            share(),
            share(),
            _log_uniform(rng, 1e-4, 0.1),
            link.fixed_power * _log_uniform(rng, 1e-5, 0.1) * (rng.random() < 0.5),
        )
        for number in range(rng.integers(1, 4))
    ]
    return (*modes, SleepMode("awake", 1, share())) if rng.random() < 0.8 else tuple(modes)


def with_random_constraints(rng: np.random.Generator, problem: Problem) -> Problem:
    """The problem with a random mix of constraints and sleep modes."""
    link = problem.link

    def below(top: float, count: Any = 1) -> list[float]:
        return [top * _log_uniform(rng, 0.03, 1) for _ in range(count)]

    offers: dict[str, Any] = {
        "power": below(link.max_power, rng.integers(1, 5)),
        "bandwidth": below(link.max_bandwidth, rng.integers(1, 5)),
        "antennas": [int(np.ceil(m)) for m in below(link.max_antennas, rng.integers(1, 6))],
        "max_eirp": below(link.max_power * link.max_antennas)[0],
        "max_power_density": below(3 * link.max_power / link.max_bandwidth)[0],
        "min_snr": _log_uniform(rng, 0.1, 30),
        "max_snr": _log_uniform(rng, 2, 1000),
        "spectral_efficiency": ["nr-table-1", "nr-table-2", [0.5, 1, 2, 4, 6]][rng.integers(3)],
    }
    constraints = Constraints(**{k: v for k, v in offers.items() if rng.random() < 0.3})
    changes: dict[str, Any] = {}
    if rng.random() < 0.3:
        changes["max_antenna_power"] = link.max_power / _log_uniform(rng, 1, link.max_antennas)
    if rng.random() < 0.6:
        changes["sleep_modes"] = _random_modes(rng, link)
    link = dataclasses.replace(link, **changes)
    return dataclasses.replace(problem, link=link, constraints=constraints)


def random_problems(count: int, seed: int = 0, *, constrained: bool = False) -> Iterator[Problem]:
    """Seeded scenarios of all four kinds in turn. A longer run starts with a shorter one's."""
    kinds = list(KINDS)
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        link, kind = random_link(rng), kinds[number % len(kinds)]
        if constrained:
            # Constraints cut the peak, so lighter loads keep most scenarios feasible.
            problem = random_demand(rng, link, kind, _log_uniform(rng, 1e-3, 0.3))
            yield with_random_constraints(rng, problem)
        else:
            yield random_demand(rng, link, kind)
