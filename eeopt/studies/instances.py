"""Named, seeded families of instances, and instances from the user's files."""

import dataclasses
import os
import tomllib
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eeopt.core.errors import InputError, unknown
from eeopt.radio.constraints import Constraints
from eeopt.radio.link import Link
from eeopt.radio.presets import all_presets
from eeopt.radio.problems import KINDS, Deadline, MaxEfficiency, Problem, Rate, Sustained
from eeopt.radio.sampling import random_demand, random_link
from eeopt.radio.scenario import load_scenario, scenario_text, settings_in
from eeopt.radio.settings import changed, make_problem

_DEFAULT_COUNT = 24
_USER_COUNTS = (2, 4, 8, 16)

Users = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Instance:
    """A scenario as the text of its file, with the gain and rate of any further users."""

    name: str
    family: str
    scenario: str
    users: Users = ()
    extend: Callable[[Any], object] | None = None

    def problem(self, extend: Callable[[Any], object] | None = None) -> Problem:
        """The problem, with the study's `extend` after the instance's own."""
        steps = [step for step in (self.extend, extend) if step]
        if self.users:
            from eeopt.formulations.multi_user import add_users

            steps.insert(0, partial(add_users, self.users))
        every = partial(_extend_by_all, steps) if len(steps) > 1 else next(iter(steps), None)
        return make_problem(settings_in(tomllib.loads(self.scenario)), every)


def _extend_by_all(steps: list[Callable[[Any], object]], model: Any) -> None:
    for step in steps:
        step(model)


def _kind(number: int) -> str:
    """The kinds in turn, from the deadline problem down."""
    return list(KINDS)[-1 - number % len(KINDS)]


def _paper(rng: np.random.Generator, number: int) -> Problem:
    link = Link()
    listed = (
        Deadline(link, "1.5 Gbit", "70 ms"),
        MaxEfficiency(link),
        Rate(link, "1 Gbit/s"),
        Sustained(link, "30 Gbit/s"),
    )
    if number < len(listed):
        return listed[number]
    return Deadline(link, rng.uniform(0.5e9, 10.5e9), rng.uniform(0.01, 0.22))


def _presets(rng: np.random.Generator, number: int) -> Problem:
    links = [Link.preset(name) for name in all_presets() if name != "paper"]
    # A stride that shares no factor with their number visits every source early, and all in time.
    link = links[5 * number % len(links)]
    return random_demand(rng, link, _kind(number), 10 ** rng.uniform(-2, -0.3))


def _wide(rng: np.random.Generator, number: int) -> Problem:
    return random_demand(rng, random_link(rng), _kind(number))


def _near_infeasible(rng: np.random.Generator, number: int) -> Problem:
    margin = 10 ** rng.uniform(-4, -1.5) * (1 if number % 4 == 3 else -1)
    return random_demand(rng, random_link(rng), _kind(number % 3), 1 + margin)


def _discrete(rng: np.random.Generator, number: int) -> Problem:
    link = Link.preset("3gpp-cat1-set1", gain=10 ** rng.uniform(-13.5, -11.5))
    constraints = Constraints(
        antennas=[4, 8, 16, 32, 64],
        bandwidth="nr-fr1",
        spectral_efficiency=f"nr-table-{1 + number % 2}",
    )
    problem = random_demand(rng, link, _kind(number), 10 ** rng.uniform(-2.5, -0.7))
    return dataclasses.replace(problem, constraints=constraints)


def _multi_user(rng: np.random.Generator, number: int) -> tuple[Problem, Users]:
    count = _USER_COUNTS[number % len(_USER_COUNTS)]
    gains = 10 ** rng.uniform(-12, -10, count)
    rates = rng.dirichlet(np.full(count, 4.0)) * rng.uniform(8e9, 25e9)
    users = tuple(zip(gains[1:].tolist(), rates[1:].tolist(), strict=True))
    return Rate(Link(gain=gains[0]), rates[0], sleep_mode="deep"), users


FAMILIES: dict[str, Callable[[np.random.Generator, int], Any]] = {
    "paper": _paper,
    "presets": _presets,
    "wide": _wide,
    "near-infeasible": _near_infeasible,
    "discrete": _discrete,
    "multi-user": _multi_user,
}


def _given(entry: Any, number: int) -> list[tuple[str, Problem]]:
    if isinstance(entry, Problem):
        return [(f"problem-{number}", entry)]
    if not isinstance(entry, str | os.PathLike):
        raise InputError(f"families: {entry!r} is no family name, path or problem")
    path = Path(entry)
    if not path.exists():
        raise InputError(f"{unknown('family', path.name, FAMILIES)} (and there is no {path})")
    files = (
        sorted(f for f in path.iterdir() if f.suffix.lower() == ".toml")
        if path.is_dir()
        else [path]
    )
    if not files:
        raise InputError(f"{path} holds no scenario files (*.toml)")
    return [(file.stem, load_scenario(file)) for file in files]


def make_instances(
    families: Sequence[Any], count: int | None, seed: int, settings: Mapping[str, Any]
) -> list[Instance]:
    """The given scenarios first, then the named families in turn up to `count` in all."""
    named = list(dict.fromkeys(f for f in families if isinstance(f, str) and f in FAMILIES))
    entries: list[tuple[str, str, Problem, Users]] = [
        (name, "given", problem, ())
        for number, entry in enumerate(families, start=1)
        if entry not in named
        for name, problem in _given(entry, number)
    ]
    entries = entries[:count]
    for index in range((count - len(entries) if count else _DEFAULT_COUNT) if named else 0):
        number, family = index // len(named), named[index % len(named)]
        made = FAMILIES[family](
            np.random.default_rng([seed, zlib.crc32(family.encode()), number]), number
        )
        problem, users = made if isinstance(made, tuple) else (made, ())
        entries.append((f"{family}-{number + 1:03}", family, problem, users))
    instances: dict[str, Instance] = {}
    for name, family, problem, users in entries:
        if name in instances:
            raise InputError(f"two instances are named {name!r}: rename one file")
        plain = dataclasses.replace(changed(problem, **settings), extend=None)
        instances[name] = Instance(name, family, scenario_text(plain), users, problem.extend)
    return list(instances.values())
