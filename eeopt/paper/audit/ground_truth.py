"""The scenarios of the audit, and their optima by solver. No closed form is used here."""

import dataclasses
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, TypeVar

import numpy as np

from eeopt.radio.constraints import Constraints
from eeopt.radio.formulations.build import build_model
from eeopt.radio.link import Link
from eeopt.radio.problems import MaxEfficiency, Problem
from eeopt.radio.sampling import random_link
from eeopt.solving import solve
from eeopt.support.result import Result

#: An optimum is flat, so a solver's arguments are less accurate than its objective.
ARGUMENT, OBJECTIVE = 2e-4, 1e-6
_SEEDED_LINKS = 12

P = TypeVar("P", bound=Problem)


def _seeded_link(number: int) -> Link:
    rng = np.random.default_rng([0, number])
    link = random_link(rng)
    # Most random links want one antenna or all of them, and the theorems speak of what is between.
    weak: dict[str, Any] = {"gain": 10 ** rng.uniform(-14, -12), "max_antennas": 512}
    return dataclasses.replace(link, **weak) if number % 2 else link


@cache
def links() -> tuple[Link, ...]:
    """Table I; then variants that press against each limit; then seeded links."""
    pressed = (
        Link(max_power=2.5),
        Link(max_power=0.5),
        Link(gain="-120 dB", max_power=8.2, max_antennas=4),
    )
    seeded = (_seeded_link(number) for number in range(_SEEDED_LINKS))
    return (Link(), *pressed, *seeded)


def unlimited_links(**changes: Any) -> list[Link]:
    """The links with so much power and so many antennas that neither limit binds."""
    lifted = (
        dataclasses.replace(link, max_power=1e6, max_antennas=100_000, **changes)
        for link in links()
    )
    return list(dict.fromkeys(lifted))


def pinned(link: Link, **pins: float) -> MaxEfficiency:
    """Maximum efficiency with some variables fixed."""
    return MaxEfficiency(link, constraints=Constraints(**pins))


@cache
def optimum(problem: Problem, continuous: bool = False) -> Result:
    """A solver's optimum, with a real antenna count if `continuous`."""
    model = build_model(problem, continuous_antennas=continuous)
    result = solve(model, "bonmin")
    return result if result.status in ("optimal", "infeasible") else solve(model, "scip")


def optima(problems: Iterable[P], continuous: bool = False) -> Iterator[tuple[P, Result]]:
    """Each problem that a solver proves an optimum for, with that optimum."""
    for problem in problems:
        if (result := optimum(problem, continuous)).status == "optimal":
            yield problem, result


def efficient_optima(continuous: bool = False) -> Iterator[tuple[MaxEfficiency, Result]]:
    """The most efficient configuration of each link."""
    return optima(map(MaxEfficiency, links()), continuous)


def at_limit(value: float, limit: float) -> bool:
    """Whether a solver's value is on a limit."""
    return abs(value / limit - 1) < 1e-5


def has_free_antennas(link: Link, antennas: float) -> bool:
    """Whether a real antenna count is strictly between 1 and its maximum."""
    return 1.0001 < antennas < 0.9999 * link.max_antennas


def free_optima(problems: Iterable[P]) -> Iterator[tuple[P, Result]]:
    """The optima over real M, less those where M or P is on a limit, as the theorems assume."""
    for problem, best in optima(problems, continuous=True):
        link = problem.link
        if has_free_antennas(link, best.antennas) and not at_limit(best.power, link.max_power):
            yield problem, best
