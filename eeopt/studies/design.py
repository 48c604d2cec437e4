"""What a study is: instances × methods × formulations × scaling × solver options × repeats."""

import dataclasses
import hashlib
import inspect
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eeopt.checker import Gap
from eeopt.radio.problems import Problem
from eeopt.radio.settings import canonical
from eeopt.solvers.methods.options import FORMULATIONS, read_gap, read_time_limit, read_tolerance
from eeopt.solvers.methods.table import Method, defaults_of, entry_of, method_name, takes
from eeopt.studies.instances import FAMILIES, Instance, make_instances
from eeopt.studies.verification import DEFAULT_TOLERANCE
from eeopt.support.errors import InputError, unknown
from eeopt.support.inputs.files import read_toml
from eeopt.support.inputs.parameters import whole_number
from eeopt.support.inputs.user_code import load_function

MAX_RUNS = 1_000_000
#: The formulation of a model function, or of an .nl file.
OWN = "own"
#: What a solver gets: eeopt's scaled copy with eeopt's options, or the model with no help at all.
SCALED, AS_WRITTEN = SCALINGS = ("scaled", "as-written")
_NUMBERS = {
    "instances": int,
    "seed": int,
    "repeats": int,
    "tolerance": float,
    "absolute_gap": float,
}
_FORMER_METHODS = [
    *("exact", "paper", "bonmin", "ipopt", "scip", "cvxpy", "bonmin-oa", "bonmin-hyb"),
    *("mindtpy", "maingo", "differential-evolution", "grid"),
]


@dataclass(frozen=True)
class Contender:
    """One method in one formulation with one set of options. Its names identify it."""

    name: str
    formulation: str
    variant: str
    method: Method
    options: Mapping[str, Any]
    #: Empty for a method that hands no model to a solver of its choice, as `certified`.
    scaling: str = ""
    absolute_gap: float = 0.0


def _code_of(function: Any) -> str:
    """Changes when the function's own text does, so that a folder never mixes two versions."""
    try:
        text = inspect.getsource(function)
    except (OSError, TypeError):
        text = getattr(function, "__qualname__", type(function).__name__)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _as_list(key: str, value: Any) -> tuple[Any, ...]:
    many = isinstance(value, Sequence) and not isinstance(value, str)
    values = tuple(value) if many else (value,)
    if not values:
        raise InputError(f"{key} is empty: name at least one")
    return values


@dataclass(frozen=True, kw_only=True)
class Study:
    """A solver comparison. With no arguments it is the default study.

    `families` holds family names, scenario files, .nl files, folders of either, problems, or model
    functions, whose parameters are drawn from `ranges`. `instances` is their total number: by
    default 24 from the families, each model of the library, and all that are given. `methods` may
    map names to methods. `scaling` holds "scaled", "as-written" or both; by default, solvers get
    .nl files as written and all else scaled. `options` maps a method's name to named sets of solver
    options, each of which runs beside the default. `settings` and `extend` change every instance.
    An answer is correct within the relative `tolerance`, or within `absolute_gap`.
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

    def __post_init__(self) -> None:
        for formulation in _as_list("formulations", self.formulations):
            if formulation not in FORMULATIONS:
                raise unknown("formulation", formulation, FORMULATIONS)
        for scaling in self._scalings():
            if scaling not in SCALINGS:
                raise unknown("scaling", scaling, SCALINGS)
        if self.instances is not None:
            whole_number("instances", self.instances, 1, 100_000)
        whole_number("seed", self.seed, 0, 2**63)
        whole_number("repeats", self.repeats, 1, 1000)
        read_gap(read_tolerance(self.tolerance), self.absolute_gap)
        for key in ("settings", "ranges"):
            if not isinstance(getattr(self, key), Mapping):
                raise InputError(f"{key}: give a table of keys")
        object.__setattr__(self, "time_limit", read_time_limit(self.time_limit))
        self.refuse_too_many(self.instances or 1)

    def refuse_too_many(self, instances: int) -> None:
        if (runs := instances * len(self.contenders()) * self.repeats) > MAX_RUNS:
            raise InputError(f"the study has {runs:,} runs, above the limit of {MAX_RUNS:,}")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Study":
        """The study in a TOML file. Paths in it are relative to the file."""
        document, folder = read_toml(path), Path(path).parent

        def method(entry: Any) -> Any:
            is_code = isinstance(entry, str) and ".py:" in entry
            return load_function(folder / entry) if is_code else entry

        try:
            if document.pop("format", 1) != 1:
                raise InputError("format: this eeopt reads 1, so upgrade it")
            _refuse_unknown_keys(document)
            if isinstance(methods := document.get("methods"), dict):
                document["methods"] = {name: method(entry) for name, entry in methods.items()}
            elif methods is not None:
                document["methods"] = [method(entry) for entry in _as_list("methods", methods)]
            if "families" in document:
                document["families"] = [
                    folder / str(entry) if str(entry) not in FAMILIES else entry
                    for entry in _as_list("families", document["families"])
                ]
            for key, kind in _NUMBERS.items():
                with suppress(ValueError):  # a number that was written in quotes
                    if isinstance(document.get(key), str):
                        document[key] = kind(document[key])
            if "extend" in document:
                document["extend"] = load_function(folder / str(document["extend"]), "extend")
            return cls(**document)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def _named_methods(self) -> dict[str, Method]:
        methods = defaults_of("study") if self.methods is None else self.methods
        if isinstance(methods, Mapping) and methods:
            return {str(name): method for name, method in methods.items()}
        named: dict[str, Method] = {}
        for method in _as_list("methods", methods or []):
            name = method if isinstance(method, str) else method_name(method)
            if name in named:
                raise InputError(f"methods has two named {name!r}: give each a name of its own")
            named[name] = method
        return named

    def _variants(self, name: str) -> Iterator[tuple[str, Mapping[str, Any]]]:
        yield "", {}
        variants = self.options.get(name, {})
        if not isinstance(variants, Mapping) or not all(
            label and isinstance(options, Mapping) for label, options in variants.items()
        ):
            raise InputError(f"options of {name}: name each set, as in [options.{name}.tight]")
        yield from variants.items()

    def _scalings(self, of_file: bool = False) -> tuple[str, ...]:
        if self.scaling is None:
            return (AS_WRITTEN if of_file else SCALED,)
        return tuple(dict.fromkeys(map(str, _as_list("scaling", self.scaling))))

    def contenders(self, of_file: bool = False) -> list[Contender]:
        """Every combination of method, formulation, scaling and options."""
        named, found = self._named_methods(), []
        if not isinstance(self.options, Mapping):
            raise InputError("options: give a table for each method, as in [options.scip.tight]")
        for name in self.options:
            if name not in named:
                raise unknown("method in options", name, named)
            if callable(named[name]) or not entry_of(str(named[name])).takes_options:
                raise InputError(f"options of {name}: that method takes none")
        for name, method in named.items():
            formulations = (
                _as_list("formulations", self.formulations) if takes(method) == "model" else ("",)
            )
            is_plain_solver = isinstance(method, str) and entry_of(method).backend
            found += [
                Contender(name, formulation, variant, method, options, scaling, self.absolute_gap)
                for formulation in dict.fromkeys(formulations)
                for scaling in (self._scalings(of_file) if is_plain_solver else ("",))
                for variant, options in self._variants(name)
            ]
        return found

    def _families(self) -> tuple[Any, ...]:
        if self.families is not None:
            return _as_list("families", self.families)
        # Chosen methods meet on common ground, and only Pyomo solvers can take several users.
        chosen = () if self.methods is None else self._named_methods().values()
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
        if self.extend and (name := next((i.name for i in instances if i.is_own), None)):
            raise InputError(f"extend adds to the paper's problems, and {name} is none: drop one")
        return instances

    def _on_own_models(self, of_file: bool) -> list[Contender]:
        """A model function or a file has one formulation, which is its own."""
        own = {
            (c.name, c.scaling, c.variant): dataclasses.replace(
                c, formulation=c.formulation and OWN
            )
            for c in self.contenders(of_file)
            if c.formulation or callable(c.method)
        }
        return list(own.values())

    def plan(self, instances: list[Instance]) -> list[tuple[Instance, Contender]]:
        """Who runs on what."""
        on_problems = self.contenders()
        on_functions, on_files = self._on_own_models(False), self._on_own_models(True)
        return [
            (i, contender)
            for i in instances
            for contender in (on_files if i.file else on_functions if i.function else on_problems)
        ]

    def identity(self, instances: list[Instance]) -> dict[str, Any]:
        """What must be equal for a folder's runs to belong to this study, as plain JSON values.

        Which .nl files there are is no part of it: each run is saved with its file's digest.
        """
        has_files = any(instance.file for instance in instances)
        scalings = {s for i in instances for s in self._scalings(of_file=bool(i.file))}
        instances = [instance for instance in instances if not instance.file]
        given = [i for i in instances if i.family not in FAMILIES]
        codes = [i.users_function and _code_of(i.users_function) for i in given]
        content = json.dumps([[i.name, i.scenario] for i in given] + codes)
        identity = {
            "families": [f for f in self._families() if isinstance(f, str) and f in FAMILIES],
            "instances": len(instances),
            "given scenarios": hashlib.sha256(content.encode()).hexdigest()[:16] if given else None,
            "seed": self.seed,
            "methods": {
                name: method if isinstance(method, str) else f"function {_code_of(method)}"
                for name, method in self._named_methods().items()
            },
            "formulations": sorted(_as_list("formulations", self.formulations)),
            "nl files": has_files or None,
            "scaling": sorted(scalings) if AS_WRITTEN in scalings else None,
            "options": self.options,
            "repeats": self.repeats,
            "time_limit": self.time_limit,
            "absolute_gap": self.absolute_gap or None,
            "settings": self.settings
            if any(i.function for i in instances)
            else canonical(self.settings),
            "extend": self.extend and _code_of(self.extend),
        }
        return json.loads(json.dumps(identity, default=repr))

    def export(self, out: str | os.PathLike[str]) -> list[Path]:
        """Write the instances as .nl files, with their known optima in instances.solu."""
        from eeopt.studies.export import export_instances

        formulations = [*dict.fromkeys(c.formulation for c in self.contenders() if c.formulation)]
        instances = self.instance_set()
        if file := next((instance.file for instance in instances if instance.file), None):
            raise InputError(f"{file.path} is an .nl file already: leave it out of the export")
        problems = {instance.name: instance.problem(self.extend) for instance in instances}
        return export_instances(problems, formulations or ["convex"], float(self.time_limit), out)


def _refuse_unknown_keys(given: Mapping[str, Any]) -> None:
    keys = [field.name for field in dataclasses.fields(Study)]
    for key in given.keys() - keys:
        raise unknown("key", key, keys)


def designed(design: Study | str | os.PathLike[str] | None, changes: Mapping[str, Any]) -> Study:
    """A study, a study file or the default study, with some fields changed."""
    _refuse_unknown_keys(changes)
    if not isinstance(design, Study):
        design = Study() if design is None else Study.load(design)
    return dataclasses.replace(design, **changes)
