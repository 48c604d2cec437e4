"""A study's instances: from seeded families, from the model library, and from the user's files."""

import json
import os
import runpy
import tomllib
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from numpy.random import Generator, default_rng

from eeopt.radio import families as radio
from eeopt.radio.problems import Problem
from eeopt.radio.scenario import load_scenario, scenario_text, settings_in
from eeopt.radio.settings import canonical, changed, make_problem
from eeopt.studies.model_files import FileSource, Published, read_published
from eeopt.support.errors import InputError, unknown
from eeopt.support.inputs.files import read_toml
from eeopt.support.inputs.formats import names_model_file, unzipped
from eeopt.support.inputs.model_function import ModelFunction, is_function
from eeopt.support.inputs.paths import shown_path, without_absolute_paths
from eeopt.support.inputs.printing import remark
from eeopt.support.inputs.ranges import drawn, function_ranges

_DEFAULT_COUNT = 24
#: The models of the family `library`, each with the parameter that varies from round to round.
_MODELS = {
    "zero_forcing": "fixed_power",
    "water_filling": "mean_gain",
    "reflecting_surface": "element_power",
    "time_space_power": "bits",
    "interference_network": "circuit_power",
    "carriers": "payload",
    "maximum_ratio": "fixed_power",
    "short_packets": "gain",
    "wideband": "payload",
    "multi_user": "payload",
    "rayleigh": "gain",
}

Extension = Callable[[Any], object] | None


@dataclass(frozen=True)
class Instance:
    name: str
    family: str
    #: A `Problem`, a `ModelFunction` or an `FileSource`.
    subject: Any
    users: radio.Users = ()
    published: Published | None = None

    @property
    def is_problem(self) -> bool:
        return isinstance(self.subject, Problem)

    @property
    def is_file(self) -> bool:
        return isinstance(self.subject, FileSource)

    @property
    def users_code(self) -> Any:
        """The model function or the additions, unless they are the library's."""
        if self.is_problem:
            return self.subject.extend
        return None if self.is_file or self.family == "library" else self.subject.function

    @property
    def scenario(self) -> str:
        """The text of a problem's file, a model file's digest, or a function's parameters."""
        if self.is_problem:
            return scenario_text(replace(self.subject, extend=None))
        return (
            self.subject.digest if self.is_file else json.dumps(self.subject.changes, default=repr)
        )

    def extended(self, extend: Extension) -> Any:
        """The subject, with any further users, its own additions and then the study's."""
        if not (self.users or extend):
            return self.subject
        steps = [step for step in (self.subject.extend, extend) if step]
        if self.users:
            add_users = _library_file("multi_user")["add_users"]
            steps.insert(
                0, partial(add_users, users=dict(enumerate(self.users)), widths=radio.WIDTHS)
            )
        return replace(
            self.subject, extend=partial(_extend_by_all, steps) if steps[1:] else steps[0]
        )

    def stored(self) -> dict[str, Any]:
        """What a study's folder keeps of it."""
        scenario = without_absolute_paths(self.scenario)
        kept = {"name": self.name, "family": self.family, "scenario": scenario, "users": self.users}
        return kept | {"file": shown_path(self.subject.path)} if self.is_file else kept

    def as_stored(self, stored: Mapping[str, Any]) -> "Instance":
        """A drawn problem as a folder has it, since another release may draw another."""
        if not (self.is_problem and self.family in FAMILIES):
            return self
        problem = make_problem(settings_in(tomllib.loads(stored["scenario"])))
        return replace(self, subject=problem, users=stored["users"])


def _extend_by_all(steps: list[Callable[[Any], object]], model: Any) -> None:
    for step in steps:
        step(model)


@cache
def _library_file(name: str) -> dict[str, Any]:
    """What it defines. The library is `models` in a checkout, and inside the package in a wheel."""
    package = Path(__file__).parent
    folder = package / "models" if (package / "models").is_dir() else package.parents[1] / "models"
    return runpy.run_path(str(folder / f"{name}.py"))


def _library(rng: Generator, number: int) -> ModelFunction:
    """Each model as it stands, and in later rounds with one parameter up to twice or half."""
    name, key = list(_MODELS.items())[number % len(_MODELS)]
    function = ModelFunction(_library_file(name)["model"])
    value = function.values[key] * 2 ** rng.uniform(-1, 1)
    return function.at({key: value}) if number >= len(_MODELS) else function


FAMILIES = radio.FAMILIES | {"library": _library}


def is_built_in(entry: Any) -> bool:
    return isinstance(entry, str) and entry in FAMILIES


def _files_in(folder: Path) -> list[Path]:
    """Its scenario files, or else its .nl, .lp and .mps files."""
    files = sorted(folder.iterdir())
    scenarios = [file for file in files if file.suffix.lower() == ".toml"]
    models = [file for file in files if names_model_file(file)]
    if models:  # a study file may lie beside them
        scenarios = [file for file in scenarios if "families" not in read_toml(file)]
    if scenarios and models:
        remark(f"{folder} holds scenario files, so its model files are left out")
    if not (scenarios or models):
        raise InputError(f"{folder} holds no scenario files (*.toml) and no .nl, .lp or .mps files")
    return scenarios or models


def _given(entry: Any, number: int) -> list[Instance]:
    if isinstance(entry, Problem):
        return [Instance(f"problem-{number}", "given", entry)]
    if not isinstance(entry, str | os.PathLike):
        raise InputError(f"families: {entry!r} is no family name, path, problem or model function")
    path = Path(entry)
    if not path.exists():
        raise InputError(f"{unknown('family', path.name, FAMILIES)} (and there is no {path})")
    files = _files_in(path) if path.is_dir() else [path]
    if not names_model_file(files[0]):
        return [Instance(file.stem, "given", load_scenario(file)) for file in files]
    folder, names = files[0].parent, [unzipped(file).stem for file in files]
    said, family = read_published(folder, set(names)), folder.resolve().name or "files"
    return [
        Instance(name, family, FileSource.at(file), published=said.get(name))
        for name, file in zip(names, files, strict=True)
    ]


def _canonical(subject: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """An `InputError` if the subject lacks one of the keys."""
    if given and isinstance(subject, FileSource):
        raise InputError(f"a model's file has no parameters, so {next(iter(given))} cannot be set")
    return subject.canonical(given) if isinstance(subject, ModelFunction) else canonical(given)


def _taken_by(subject: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the settings or ranges that it has a key for."""
    taken = {}
    for key, value in given.items():
        with suppress(InputError):
            _canonical(subject, {key: value})
            taken[key] = value
    return taken


def _refuse_unused(subjects: Sequence[Any], given: Mapping[str, Any]) -> None:
    for key in given.keys() - {key for subject in subjects for key in _taken_by(subject, given)}:
        _canonical(subjects[0], {key: given[key]})


def _label(function: ModelFunction) -> str:
    if function.data:
        return function.data[-1].stem
    code = getattr(function.function, "__code__", None)
    is_plain = function.name in ("model", "pyomo_create_model", "<lambda>")
    return Path(code.co_filename).stem if code and is_plain else function.name


def _turns(named: list[str], count: int | None) -> list[tuple[str, int]]:
    """Each instance's family, and its number there."""
    if count is None and "library" in named:
        others = _turns([family for family in named if family != "library"], None)
        return [*others, *(("library", number) for number in range(len(_MODELS)))]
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
    makers: dict[str, Any] = {name: FAMILIES[name] for name in filter(is_built_in, families)}
    functions = [ModelFunction.of(entry) for entry in filter(is_function, families)]
    if ranges and not functions:
        raise InputError("ranges vary the parameters of a model function: give one as a family")
    _refuse_unused(functions, ranges)
    found = []
    for function in functions:
        function = function.changed(_taken_by(function, settings))
        label = _label(function)
        label += f"-{len(makers) + 1}" if label in makers or label in FAMILIES else ""
        if sides := function_ranges(function, _taken_by(function, ranges)):
            makers[label] = lambda rng, _, one=function, sides=sides: drawn(one, sides, rng)
        else:
            found.append(Instance(label, label, function))
    for number, entry in enumerate(families, start=1):
        if not (is_function(entry) or is_built_in(entry)):
            found += _given(entry, number)
    found = found[:count]
    for family, number in _turns(list(makers), count and count - len(found)):
        made = makers[family](default_rng([seed, zlib.crc32(family.encode()), number]), number)
        subject, users = made if isinstance(made, tuple) else (made, ())
        stem = family
        if family == "library":
            stem, number = _label(subject), number // len(_MODELS)
            subject = subject.changed(_taken_by(subject, settings))
        found.append(Instance(f"{stem}-{number + 1:03}", family, subject, users))
    _refuse_unused([instance.subject for instance in found], settings)
    instances: dict[str, Instance] = {}
    for one in found:
        if one.name in instances:
            raise InputError(f"two instances are named {one.name!r}: rename one file")
        if one.is_problem:
            one = replace(one, subject=changed(one.subject, **_taken_by(one.subject, settings)))
        instances[one.name] = one
    return list(instances.values())
