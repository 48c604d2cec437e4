"""Named, seeded families of instances, and instances from the user's files."""

import dataclasses
import json
import os
import tomllib
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eeopt.radio.constraints import Constraints
from eeopt.radio.link import Link
from eeopt.radio.presets import all_presets
from eeopt.radio.problems import KINDS, Deadline, MaxEfficiency, Problem, Rate, Sustained
from eeopt.radio.sampling import random_demand, random_link
from eeopt.radio.scenario import load_scenario, scenario_text, settings_in
from eeopt.radio.settings import canonical_key, changed, make_problem
from eeopt.studies.library import MODELS, library_file
from eeopt.studies.nl_files import NlSource
from eeopt.studies.published import Published, read_published
from eeopt.support.errors import InputError, unknown
from eeopt.support.inputs.files import read_toml
from eeopt.support.inputs.model_function import ModelFunction, names_code, names_nl_file
from eeopt.support.inputs.paths import shown_path, without_absolute_paths
from eeopt.support.inputs.printing import remark
from eeopt.support.inputs.ranges import Range, function_ranges

_DEFAULT_COUNT = 24
_USER_COUNTS = (2, 4, 8, 16)
#: The channel widths of further users, as shares of the link's band.
_WIDTHS = (1 / 8, 1 / 4, 1 / 2, 1)

Users = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Instance:
    """A scenario as the text of its file, with the gain and rate of any further users; or a model
    function, with its parameters as JSON; or an .nl file, with its digest."""

    name: str
    family: str
    scenario: str
    users: Users = ()
    extend: Callable[[Any], object] | None = None
    function: ModelFunction | None = None
    file: NlSource | None = None
    published: Published | None = None

    @property
    def is_own(self) -> bool:
        """Whether it is a model of the user's or the library's, and not a problem of the paper."""
        return bool(self.function or self.file)

    @property
    def users_function(self) -> Callable[..., Any] | None:
        """The model function or the additions, unless they are the library's."""
        if self.function and self.family != "library":
            return self.function.function
        return self.extend

    def packed(self) -> "Instance":
        """With all that a worker needs."""
        return dataclasses.replace(self, file=self.file.packed()) if self.file else self

    def problem(self, extend: Callable[[Any], object] | None = None) -> Problem | ModelFunction:
        """What to solve, with the study's `extend` after the instance's own. Not for a file."""
        if self.function is not None:
            return self.function
        steps = [step for step in (self.extend, extend) if step]
        if self.users:
            add_users = library_file("multi_user")["add_users"]
            steps.insert(0, partial(add_users, users=dict(enumerate(self.users)), widths=_WIDTHS))
        every = partial(_extend_by_all, steps) if len(steps) > 1 else next(iter(steps), None)
        return make_problem(settings_in(tomllib.loads(self.scenario)), every)

    def stored(self) -> dict[str, Any]:
        """What a study's folder keeps of it."""
        kept = {key: getattr(self, key) for key in ("name", "family", "scenario", "users")}
        if self.function:
            kept["scenario"] = without_absolute_paths(self.scenario)
        return kept | {"file": shown_path(self.file.path)} if self.file else kept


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


def _library(rng: np.random.Generator, number: int) -> ModelFunction:
    """Each model as it stands, and in later rounds with one parameter up to twice or half."""
    name, key = list(MODELS.items())[number % len(MODELS)]
    function = ModelFunction(library_file(name)["model"])
    value = function.values[key] * 2 ** rng.uniform(-1, 1)
    return function.at({key: value}) if number >= len(MODELS) else function


def _drawn(
    function: ModelFunction, ranges: Mapping[str, Range], rng: np.random.Generator, number: int
) -> ModelFunction:
    return function.at({key: side.at(rng.random()) for key, side in ranges.items()})


Family = Callable[[np.random.Generator, int], Any]
FAMILIES: dict[str, Family] = {
    "paper": _paper,
    "presets": _presets,
    "wide": _wide,
    "near-infeasible": _near_infeasible,
    "discrete": _discrete,
    "multi-user": _multi_user,
    "library": _library,
}


def _files_in(folder: Path) -> list[Path]:
    """Its scenario files, or else its .nl files."""
    files = sorted(folder.iterdir())
    scenarios = [file for file in files if file.suffix.lower() == ".toml"]
    models = [file for file in files if names_nl_file(file)]
    if models:  # a study file may lie beside them
        scenarios = [file for file in scenarios if "families" not in read_toml(file)]
    if scenarios and models:
        remark(f"{folder} holds scenario files, so its .nl files are left out")
    if not (scenarios or models):
        raise InputError(f"{folder} holds no scenario files (*.toml) and no .nl files")
    return scenarios or models


def _nl_instances(files: list[Path]) -> list[Instance]:
    """The files of one folder, which gives their family its name."""
    folder = files[0].parent
    published = read_published(folder, {file.stem for file in files})
    family = folder.absolute().resolve().name or "files"
    return [
        Instance(file.stem, family, source.digest, file=source, published=published.get(file.stem))
        for file, source in zip(files, map(NlSource.at, files), strict=True)
    ]


def _given(entry: Any, number: int) -> list[tuple[str, Problem | Instance]]:
    if isinstance(entry, Problem):
        return [(f"problem-{number}", entry)]
    if not isinstance(entry, str | os.PathLike):
        raise InputError(f"families: {entry!r} is no family name, path, problem or model function")
    path = Path(entry)
    if not path.exists():
        raise InputError(f"{unknown('family', path.name, FAMILIES)} (and there is no {path})")
    files = _files_in(path) if path.is_dir() else [path]
    if names_nl_file(files[0]):
        return [(instance.name, instance) for instance in _nl_instances(files)]
    return [(file.stem, load_scenario(file)) for file in files]


def is_function(entry: Any) -> bool:
    return callable(entry) or isinstance(entry, ModelFunction) or names_code(entry)


def _taken_by(subject: Problem | ModelFunction, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the settings or ranges that it has a key for."""
    taken = {}
    for spelling, value in given.items():
        with suppress(InputError):
            if spelling != "sleep_modes" or not isinstance(subject, Problem):
                (canonical_key if isinstance(subject, Problem) else subject.key)(spelling)
            taken[spelling] = value
    return taken


def _refuse_unused(subjects: Sequence[Problem | ModelFunction], given: Mapping[str, Any]) -> None:
    for key in given.keys() - {key for subject in subjects for key in _taken_by(subject, given)}:
        (canonical_key if isinstance(subjects[0], Problem) else subjects[0].key)(key)


def _label(function: ModelFunction) -> str:
    code = getattr(function.function, "__code__", None)
    is_plain = function.name in ("model", "pyomo_create_model", "<lambda>")
    return Path(code.co_filename).stem if code and is_plain else function.name


def _turns(named: list[str], count: int | None) -> list[tuple[str, int]]:
    """Each instance's family, and its number there."""
    if count is None and "library" in named:
        others = _turns([family for family in named if family != "library"], None)
        return [*others, *(("library", number) for number in range(len(MODELS)))]
    total = (_DEFAULT_COUNT if count is None else count) if named else 0
    return [(named[index % len(named)], index // len(named)) for index in range(total)]


def make_instances(
    families: Sequence[Any],
    count: int | None,
    seed: int,
    settings: Mapping[str, Any],
    ranges: Mapping[str, Any],
) -> list[Instance]:
    """The given scenarios first, then the families in turn up to `count` in all."""
    makers = {f: FAMILIES[f] for f in families if isinstance(f, str) and f in FAMILIES}
    entries: list[tuple[str, str, Any, Users]] = []
    functions = [ModelFunction.of(entry) for entry in families if is_function(entry)]
    if ranges and not functions:
        raise InputError("ranges vary the parameters of a model function: give one as a family")
    _refuse_unused(functions, ranges)
    for function in functions:
        function = function.changed(_taken_by(function, settings))
        label = _label(function)
        label += f"-{len(makers) + 1}" if label in makers or label in FAMILIES else ""
        if sides := function_ranges(function, _taken_by(function, ranges)):
            makers[label] = partial(_drawn, function, sides)
        else:
            entries.append((label, label, function, ()))
    for number, entry in enumerate(families, start=1):
        if not (is_function(entry) or (isinstance(entry, str) and entry in FAMILIES)):
            entries += [(name, "given", problem, ()) for name, problem in _given(entry, number)]
    entries = entries[:count]
    for family, number in _turns(list(makers), count and count - len(entries)):
        rng = np.random.default_rng([seed, zlib.crc32(family.encode()), number])
        made = makers[family](rng, number)
        subject, users = made if isinstance(made, tuple) else (made, ())
        stem = family
        if family == "library":
            stem, number = _label(subject), number // len(MODELS)
            subject = subject.changed(_taken_by(subject, settings))
        entries.append((f"{stem}-{number + 1:03}", family, subject, users))
    changeable = [subject for _, _, subject, _ in entries if not isinstance(subject, Instance)]
    if settings and not changeable:
        raise InputError(f"an .nl file has no parameters, so {next(iter(settings))} cannot be set")
    _refuse_unused(changeable, settings)
    instances: dict[str, Instance] = {}
    for name, family, subject, users in entries:
        if name in instances:
            raise InputError(f"two instances are named {name!r}: rename one file")
        if isinstance(subject, Instance):
            instances[name] = subject
        elif isinstance(subject, ModelFunction):
            text = json.dumps(subject.changes, default=repr)
            instances[name] = Instance(name, family, text, function=subject)
        else:
            plain = dataclasses.replace(
                changed(subject, **_taken_by(subject, settings)), extend=None
            )
            instances[name] = Instance(name, family, scenario_text(plain), users, subject.extend)
    return list(instances.values())
