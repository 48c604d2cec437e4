"""Seeded families of the paper's problems, for studies. Each draws the instance of a number."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from eeopt.radio.constraints import Constraints
from eeopt.radio.link import Link
from eeopt.radio.presets import all_presets
from eeopt.radio.problems import KINDS, Deadline, MaxEfficiency, Problem, Rate, Sustained
from eeopt.radio.sampling import random_demand, random_link

_USER_COUNTS = (2, 4, 8, 16)
#: The channel widths of further users, as shares of the link's band.
WIDTHS = (1 / 8, 1 / 4, 1 / 2, 1)

#: The gain and the rate of each further user.
Users = tuple[tuple[float, float], ...]


def paper_problems() -> list[Problem]:
    """The four problems on Table I."""
    link = Link()
    return [
        MaxEfficiency(link),
        Rate(link, "1 Gbit/s"),
        Sustained(link, "30 Gbit/s"),
        Deadline(link, "1.5 Gbit", "70 ms"),
    ]


def _kind(number: int) -> str:
    """The kinds in turn, from the deadline problem down."""
    return list(KINDS)[-1 - number % len(KINDS)]


def _paper(rng: Generator, number: int) -> Problem:
    if number < 4:
        return paper_problems()[number - 1]
    return Deadline(Link(), rng.uniform(0.5e9, 10.5e9), rng.uniform(0.01, 0.22))


def _presets(rng: Generator, number: int) -> Problem:
    links = [Link.preset(name) for name in all_presets() if name != "paper"]
    # A stride that shares no factor with their number visits every source early, and all in time.
    link = links[5 * number % len(links)]
    return random_demand(rng, link, _kind(number), 10 ** rng.uniform(-2, -0.3))


def _wide(rng: Generator, number: int) -> Problem:
    return random_demand(rng, random_link(rng), _kind(number))


def _near_infeasible(rng: Generator, number: int) -> Problem:
    margin = 10 ** rng.uniform(-4, -1.5) * (1 if number % 4 == 3 else -1)
    return random_demand(rng, random_link(rng), _kind(number % 3), 1 + margin)


def _discrete(rng: Generator, number: int) -> Problem:
    link = Link.preset("3gpp-cat1-set1", gain=10 ** rng.uniform(-13.5, -11.5))
    constraints = Constraints(
        antennas=[4, 8, 16, 32, 64],
        bandwidth="nr-fr1",
        spectral_efficiency=f"nr-table-{1 + number % 2}",
    )
    problem = random_demand(rng, link, _kind(number), 10 ** rng.uniform(-2.5, -0.7))
    return dataclasses.replace(problem, constraints=constraints)


def _multi_user(rng: Generator, number: int) -> tuple[Problem, Users]:
    count = _USER_COUNTS[number % len(_USER_COUNTS)]
    gains = 10 ** rng.uniform(-12, -10, count)
    rates = rng.dirichlet(np.full(count, 4.0)) * rng.uniform(8e9, 25e9)
    users = tuple(zip(gains[1:].tolist(), rates[1:].tolist(), strict=True))
    return Rate(Link(gain=gains[0]), rates[0], sleep_mode="deep"), users


FAMILIES: dict[str, Callable[[Generator, int], Any]] = {
    "paper": _paper,
    "presets": _presets,
    "wide": _wide,
    "near-infeasible": _near_infeasible,
    "discrete": _discrete,
    "multi-user": _multi_user,
}
