"""What a study is: instances × methods × formulations × scaling × solver options × repeats."""

import dataclasses
import inspect
import itertools
import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from eeopt.checker import Gap
from eeopt.radio.problems import Problem
from eeopt.radio.settings import canonical
from eeopt.solvers.methods.options import FORMULATIONS, read_gap, read_time_limit, read_tolerance
from eeopt.solvers.methods.table import Method, defaults_of, entry_of, takes
from eeopt.studies.instances import FAMILIES, Instance, is_built_in, make_instances
from eeopt.studies.provenance import short_hash
from eeopt.studies.verification import DEFAULT_TOLERANCE, named_methods
from eeopt.support.errors import InputError, unknown
from eeopt.support.inputs.files import read_toml
from eeopt.support.inputs.model_function import read_method
from eeopt.support.inputs.parameters import whole_number
from eeopt.support.inputs.user_code import load_function

MAX_RUNS = 1_000_000
#: What a solver gets: eeopt's scaled copy with eeopt's options, or the model with no help at all.
SCALED, AS_WRITTEN = SCALINGS = ("scaled", "as-written")
#: The default methods of release 0.1, which its folders keep.
_FORMER_METHODS = [
    *("exact", "paper", "bonmin", "ipopt", "scip", "cvxpy", "bonmin-oa", "bonmin-hyb"),
    *("mindtpy", "maingo", "differential-evolution", "grid"),
]


@dataclass(frozen=True)
class Contender:
    """One method in one formulation with one set of options. Its names identify it."""

    name: str
    method: Method
    #: "own" for a model function or a file, and empty for a method that takes no model.
    formulation: str
    #: Empty for a method that hands no model to a solver of its choice, as `certified`.
    scaling: str = ""
    variant: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)


def _code_of(function: Any) -> str:
    """Changes when the function's own text does, so that a folder never mixes two versions."""
    try:
        text = inspect.getsource(function)
    except (OSError, TypeError):
        text = getattr(function, "__qualname__", type(function).__name__)
    return short_hash(text.encode())


def _as_list(key: str, value: Any) -> tuple[Any, ...]:
    many = isinstance(value, Sequence) and not isinstance(value, str)
    values = tuple(value) if many else (value,)
    if not values:
        raise InputError(f"{key} is empty: name at least one")
    return values


@dataclass(frozen=True, kw_only=True)
class Study:
    """A solver comparison. With no arguments it is the default study.

    `families` holds family names, scenario files, .nl, .lp or .mps files, folders of those,
    problems, or model functions, whose parameters are drawn from `ranges`. `instances` is their
    total number: by default 24 from the families, each model of the library, and all that are
    given. `methods` may map names to methods. `scaling` holds "scaled", "as-written" or both; by
    default, solvers get a model's file as written and all else scaled. `options` maps a method's
    name to named sets of solver options, each of which runs beside the default. `settings` and
    `extend` change every instance. An answer is correct within the relative `tolerance`, or within
    `absolute_gap`.
    """

    name: str = "Solver comparison"
    families: Sequence[str | os.PathLike[str] | Problem | Callable[..., Any]] | None = None
    instances: int | None = None
    seed: int = 0
    methods: Sequence[Method] | Mapping[str, Method] | None = None
    formulations: Sequence[str] = FORMULATIONS
    scaling: Sequence[str] | None = None
    options: Mapping[str, Mapping[str, Mapping[str, Any]]] = field(default_factory=dict)
    repeats: int = 1
    time_limit: float | str = 3.0
    tolerance: float = DEFAULT_TOLERANCE
    settings: Mapping[str, Any] = field(default_factory=dict)
    extend: Callable[[Any], object] | None = None
    ranges: Mapping[str, Any] = field(default_factory=dict)
    absolute_gap: float = 0.0

    @property
    def gap(self) -> Gap:
        """How far from the best known value an answer is still correct."""
        return read_gap(read_tolerance(self.tolerance), self.absolute_gap)

    @cached_property
    def named_methods(self) -> dict[str, Method]:
        return named_methods(defaults_of("study") if self.methods is None else self.methods)

    def __post_init__(self) -> None:
        for formulation in _as_list("formulations", self.formulations):
            if formulation not in FORMULATIONS:
                raise unknown("formulation", formulation, FORMULATIONS)
        for scaling in self._scalings(None):
            if scaling not in SCALINGS:
                raise unknown("scaling", scaling, SCALINGS)
        if self.instances is not None:
            whole_number("instances", self.instances, 1, 100_000)
        whole_number("seed", self.seed, 0, 2**63)
        whole_number("repeats", self.repeats, 1, 1000)
        read_gap(read_tolerance(self.tolerance), self.absolute_gap)
        object.__setattr__(self, "time_limit", read_time_limit(self.time_limit))
        for key in ("settings", "ranges", "options"):
            if not isinstance(getattr(self, key), Mapping):
                raise InputError(f"{key}: give a table of keys")
        for name, variants in self.options.items():
            if name not in self.named_methods:
                raise unknown("method in options", name, self.named_methods)
            if callable(method := self.named_methods[name]) or not entry_of(method).takes_options:
                raise InputError(f"options of {name}: that method takes none")
            if not isinstance(variants, Mapping) or not all(
                label and isinstance(options, Mapping) for label, options in variants.items()
            ):
                raise InputError(f"options of {name}: name each set, as in [options.{name}.tight]")
        self._refuse_too_many(self.instances or 1)

    def _refuse_too_many(self, instances: int) -> None:
        if (runs := instances * len(self.contenders()) * self.repeats) > MAX_RUNS:
            raise InputError(f"the study has {runs:,} runs, above the limit of {MAX_RUNS:,}")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Study":
        """The study in a TOML file. Paths in it are relative to the file."""
        given, folder = read_toml(path), Path(path).parent
        try:
            if given.pop("format", 1) != 1:
                raise InputError("format: this eeopt reads 1, so upgrade it")
            for key, value in given.items():
                if key == "methods" and isinstance(value, dict):
                    value = {name: read_method(entry, folder) for name, entry in value.items()}
                elif key == "methods":
                    value = [read_method(entry, folder) for entry in _as_list(key, value)]
                elif key == "families":
                    value = [f if is_built_in(f) else folder / str(f) for f in _as_list(key, value)]
                elif key == "extend":
                    value = load_function(folder / str(value), key)
                elif key != "name" and isinstance(value, str):
                    with suppress(ValueError):  # a number that was written in quotes
                        value = int(value) if value.strip().isdigit() else float(value)
                given[key] = value
            return designed(None, given)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def _scalings(self, instance: Instance | None) -> tuple[str, ...]:
        default = AS_WRITTEN if instance and instance.is_file else SCALED
        return _as_list("scaling", default if self.scaling is None else self.scaling)

    def contenders(self, instance: Instance | None = None) -> list[Contender]:
        """Each method, formulation, scaling and options: for an instance, or else for a problem."""
        is_own, found = instance and not instance.is_problem, []
        for name, method in self.named_methods.items():
            formulations = _as_list("formulations", "own" if is_own else self.formulations)
            if takes(method) != "model":
                formulations = ("",) if callable(method) or not is_own else ()
            is_plain_solver = isinstance(method, str) and entry_of(method).backend
            scalings = self._scalings(instance) if is_plain_solver else ("",)
            variants = {"": {}, **self.options.get(name, {})}
            ways = dict.fromkeys(itertools.product(formulations, scalings, variants))
            for formulation, scaling, label in ways:
                found.append(Contender(name, method, formulation, scaling, label, variants[label]))
        return found

    def _families(self) -> tuple[Any, ...]:
        if self.families is not None:
            return _as_list("families", self.families)
        # Chosen methods meet on common ground, and only Pyomo solvers can take several users.
        chosen = () if self.methods is None else self.named_methods.values()
        several_users = set(map(takes, chosen)) <= {"model"} and self.extend is None
        left_out = [] if several_users else ["multi-user", "library"]
        left_out += ["library"] * bool(self.settings)
        return tuple(name for name in FAMILIES if name not in left_out)

    def as_begun(self, stored: Mapping[str, Any]) -> "Study":
        """With the defaults of an earlier release, if a folder's study was begun with those."""
        changes: dict[str, Any] = {"families": self._families()}
        if self.families is None and stored and "library" not in stored.get("families", ()):
            changes["families"] = [name for name in self._families() if name != "library"]
        if self.methods is None and list(stored.get("methods", ())) == _FORMER_METHODS:
            changes["methods"] = _FORMER_METHODS
        return dataclasses.replace(self, **changes)

    def instance_set(self) -> list[Instance]:
        """The instances, in order."""
        instances = make_instances(
            self._families(), self.instances, self.seed, self.settings, self.ranges
        )
        self._refuse_too_many(len(instances))
        if self.extend and (name := next((i.name for i in instances if not i.is_problem), None)):
            raise InputError(f"extend adds to the paper's problems, and {name} is none: drop one")
        return instances

    def identity(self, instances: list[Instance]) -> dict[str, Any]:
        """What must be equal for a folder's runs to belong to this study, as plain JSON values.

        Which .nl files there are is no part of it: each run is saved with its file's digest.
        """
        scalings = {scaling for instance in instances for scaling in self._scalings(instance)}
        others = [instance for instance in instances if not instance.is_file]
        given = [instance for instance in others if instance.family not in FAMILIES]
        codes = [i.users_code and _code_of(i.users_code) for i in given]
        content = json.dumps([[i.name, i.scenario] for i in given] + codes)
        has_functions = not all(instance.is_problem for instance in others)
        identity = {
            "families": list(filter(is_built_in, self._families())),
            "instances": len(others),
            "given scenarios": short_hash(content.encode()) if given else None,
            "seed": self.seed,
            "methods": {
                name: method if isinstance(method, str) else f"function {_code_of(method)}"
                for name, method in self.named_methods.items()
            },
            "formulations": sorted(_as_list("formulations", self.formulations)),
            "nl files": len(others) < len(instances) or None,
            "scaling": sorted(scalings) if AS_WRITTEN in scalings else None,
            "options": self.options,
            "repeats": self.repeats,
            "time_limit": self.time_limit,
            "absolute_gap": self.absolute_gap or None,
            "settings": self.settings if has_functions else canonical(self.settings),
            "extend": self.extend and _code_of(self.extend),
        }
        return json.loads(json.dumps(identity, default=repr))

    def export(self, out: str | os.PathLike[str]) -> list[Path]:
        """Write the instances as .nl files, with their known optima in instances.solu."""
        from eeopt.studies.export import export_instances

        formulations = [c.formulation for c in self.contenders() if c.formulation] or ["convex"]
        return export_instances(
            self.instance_set(), self.extend, formulations, self.time_limit, out
        )


def designed(design: Study | str | os.PathLike[str] | None, changes: Mapping[str, Any]) -> Study:
    """A study, a study file or the default study, with some fields changed."""
    keys = [field.name for field in dataclasses.fields(Study)]
    for key in changes.keys() - keys:
        raise unknown("key", key, keys)
    if not isinstance(design, Study):
        design = Study() if design is None else Study.load(design)
    return dataclasses.replace(design, **changes)
