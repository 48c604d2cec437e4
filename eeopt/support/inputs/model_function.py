"""A user's function from keyword parameters to a Pyomo model."""

import inspect
import keyword
import numbers
import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from eeopt.support import units
from eeopt.support.errors import InputError, unknown
from eeopt.support.inputs.data_files import instance_of
from eeopt.support.inputs.formats import names_model_file
from eeopt.support.inputs.parameters import Parameter
from eeopt.support.inputs.printing import printing_aside
from eeopt.support.inputs.user_code import (
    describe_failure,
    load_function,
    named_arguments,
    place_of,
)
from eeopt.support.inputs.vectors import Index, entries_of, is_vector, split_entry, with_entries

#: A unit in a name, as in "snr_db", "SNRdB" or "band_mhz", but not in "gdb".
_NAMED_DECIBELS = re.compile(r"((?<![a-z])db|(?-i:dB|Db)|db(?=m))[mwi]?(?![a-z])", re.I)
_NAMED_MULTIPLE = re.compile(r"_([kmg]hz|[kmg]bps|[km]w|[mu]s|km)$", re.I)
_DECIBELS = ("dB", "dBi", "dBm", "dBm/Hz")
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_MISSING = inspect.Parameter.empty
#: What a file's model function is called, unless it is named.
MODEL_NAMES = ("model", "pyomo_create_model")


def names_code(reference: object) -> bool:
    """Whether it is FILE.py or FILE.py:FUNCTION."""
    is_path = isinstance(reference, str | os.PathLike)
    return is_path and bool(re.search(r"\.py(:\w*)?$", str(reference), re.I))


def is_function(given: object) -> bool:
    """Whether it is meant as a model function."""
    return callable(given) or isinstance(given, ModelFunction) or names_code(given)


def read_method(name: Any, folder: Path = Path()) -> Any:
    """The function of FILE.py:FUNCTION, or else the name as it is."""
    return load_function(folder / name) if names_code(name) else name


def read_formula(formula: Any) -> Callable[..., Any]:
    """From a function or FILE.py[:FUNCTION]."""
    if names_code(formula):
        return load_function(formula, "formula")
    if not callable(formula):
        raise InputError(f"formula = {str(formula)[:60]}: give a function, or FILE.py:FUNCTION")
    return formula


def _real(key: str, default: Any = None) -> Parameter:
    """A value with a unit becomes linear and SI, so it is refused where the function expects other.

    The name tells that, and so does a negative default, which no linear gain or power has.
    """
    multiple, kind = _NAMED_MULTIPLE.search(split_entry(key)[0]), units.ANY
    if (
        multiple
        or _NAMED_DECIBELS.search(key)
        or (isinstance(default, numbers.Real) and default < 0)
    ):
        unit = multiple and multiple[1]
        barred = [*map(units.dimension_of, [unit] if unit else _DECIBELS)]
        name = f"a parameter that seems to be in {unit or 'dB'} itself, and so takes a bare number"
        others = tuple(one for one in kind.any_of if one not in barred)
        kind = units.Dimension(name, "", "20", any_of=others)
    return Parameter(units.ANY, unlimited=True, own_units=kind)


def parameter_for(key: str, default: Any, annotation: Any = None) -> Parameter | None:
    """How a number is read. None for text, a truth value, a list or any other object."""
    hint = getattr(annotation, "__name__", annotation)
    if isinstance(default, bool | np.bool_) or hint in ("str", "bool"):
        return None
    if hint == "int" or (isinstance(default, numbers.Integral) and hint != "float"):
        return replace(_real(key, default), dimension=units.COUNT)
    is_real = default is _MISSING or isinstance(default, numbers.Real | None)
    return _real(key, default) if is_real else None


def _listed(key: str, text: str, default: Any) -> Any:
    """One unit after a list covers all of it."""
    entries = units.entries_in(text.strip("[]() ").replace(";", ","))
    is_whole = all(isinstance(entry, numbers.Integral) for entry in default) and len(default)
    values = [_real(key, next(iter(default), None)).read(key, entry) for entry in entries]
    values = [int(value) if is_whole and value.is_integer() else value for value in values]
    return np.array(values) if isinstance(default, np.ndarray) else type(default)(values)


def by_its_looks(key: str, text: str, default: Any) -> Any:
    if text[:1].isalpha():
        return {"true": True, "false": False}.get(text.lower(), text)
    if "," in text:
        return _listed(key, text, [0])
    return (
        int(text) if re.fullmatch(r"[-+]?\d{1,15}", text) else _real(key, default).read(key, text)
    )


@dataclass(frozen=True)
class ModelFunction:
    """The function, with the parameters that were given other values than their defaults."""

    function: Callable[..., Any]
    changes: Mapping[str, Any] = field(default_factory=dict)
    #: The files that fill the AbstractModel which it returns.
    data: tuple[Path, ...] = ()

    @classmethod
    def of(cls, given: Any) -> "ModelFunction":
        """From a function, a `functools.partial` of one, or FILE.py[:FUNCTION]."""
        if isinstance(given, cls):
            return given
        if names_code(given):
            return cls(load_function(given, *MODEL_NAMES))
        if names_model_file(given):
            raise InputError(
                f"{given} has no parameters to vary: give a model function, as FILE.py[:FUNCTION]"
            )
        if isinstance(given, partial) and not given.args:
            return cls.of(given.func).changed(given.keywords)
        if not callable(given) or hasattr(given, "component_data_objects"):
            raise InputError(
                f"model is a {type(given).__name__}: give the function that builds it from "
                "keyword parameters, without calling it"
            )
        return cls(given)

    @classmethod
    def with_base(cls, given: Any, base: Any) -> "ModelFunction":
        """From the arguments `model` and `base` of `sweep`, `falsify` and `prove`."""
        if not isinstance(base, Mapping | None):
            raise InputError("base: with model=, give a dictionary of its parameters")
        return cls.of(given).changed(base or {})

    def with_data(self, files: Sequence[Path]) -> "ModelFunction":
        """Their paths become absolute, since a worker has another folder."""
        return replace(self, data=tuple(file.absolute() for file in files))

    @property
    def name(self) -> str:
        return str(getattr(self.function, "__name__", type(self.function).__name__))

    @cached_property
    def _named(self) -> dict[str, inspect.Parameter]:
        return named_arguments(self.function)

    @cached_property
    def takes_any_name(self) -> bool:
        with suppress(ValueError):
            arguments = inspect.signature(self.function).parameters.values()
            return any(argument.kind is argument.VAR_KEYWORD for argument in arguments)
        return False

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Those that take a number."""
        return {key: one for key in self.spellings if (one := self._default_and_parameter(key)[1])}

    @property
    def spellings(self) -> dict[str, str]:
        """The names of its arguments, and those that it has been given for `**parameters`."""
        return {name: name for name in (*self._named, *self.changes)}

    @property
    def values(self) -> dict[str, Any]:
        """Every parameter that has a value."""
        defaults = {k: a.default for k, a in self._named.items() if a.default is not _MISSING}
        return {**defaults, **self.changes}

    def key(self, spelling: str) -> str:
        """The parameter of that name; in any letter case, where that is clear."""
        name, known = str(spelling).strip().replace("-", "_"), self.spellings
        if name in known:
            return name
        if len(alike := [key for key in known if key.lower() == name.lower()]) == 1:
            return alike[0]
        if self.takes_any_name and name.isidentifier() and not keyword.iskeyword(name):
            return name
        if not known:
            raise InputError(f"unknown parameter {spelling!r}: {self.name}() takes none")
        raise unknown("parameter", spelling, known)

    def canonical(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        return {self.key(spelling): value for spelling, value in settings.items()}

    def value_of(self, key: str) -> Any:
        """The value of a parameter, or of an entry such as "g[0]". None if it has none."""
        name, index = split_entry(key)
        value = self.values.get(name)
        return entries_of(name, value).get(key) if index else value

    def _default_and_parameter(self, key: str) -> tuple[Any, Parameter | None]:
        named = self._named.get(key)
        default = named.default if named else self.value_of(key)
        return default, parameter_for(key, default, named and named.annotation)

    def takes_number(self, key: str) -> bool:
        return self._default_and_parameter(key)[1] is not None

    def takes_integer(self, key: str) -> bool:
        """For an entry: whether all of its vector's entries are integers."""
        name, index = split_entry(key)
        keys = entries_of(name, self.values[name]) if index else [key]
        return all((one := self._default_and_parameter(k)[1]) and one.is_whole for k in keys)

    def read(self, key: str, given: Any) -> Any:
        """What the function gets for a value: SI units, linear, and whole where it should be."""
        default, parameter = self._default_and_parameter(key)
        if not isinstance(given, str):
            is_number = isinstance(given, numbers.Real) and not isinstance(given, bool)
            return (
                parameter.read(key, given)
                if parameter and is_number and key in self.spellings
                else given
            )
        text = given.strip()
        if isinstance(default, bool | np.bool_):
            if text.lower() not in _TRUTHS:
                raise InputError(f"{key} = {given[:60]!r}: give true or false")
            return _TRUTHS[text.lower()]
        if not parameter:
            return _listed(key, given, default) if is_vector(default) else given
        # Neither `**parameters` nor an entry of a list such as [1, 2.5] has a type to go by.
        if key not in self.spellings:
            return by_its_looks(key, text, default)
        if default is None and text[:1].isalpha():
            return given
        if text[-1:].isdigit():
            return parameter.read(key, given)
        value = _real(key, default).read(key, given)  # what has a unit is no count
        return int(value) if parameter.is_whole and value.is_integer() else value

    def changed(self, changes: Mapping[str, Any]) -> "ModelFunction":
        """With some parameters at other values."""
        return self.at({k: self.read(k, given) for k, given in self.canonical(changes).items()})

    def at(self, values: Mapping[str, Any]) -> "ModelFunction":
        """With values that have been read already. A key such as "g[0]" sets one entry."""
        changes = dict(self.changes)
        entries: dict[str, dict[Index, Any]] = {}
        for key, value in values.items():
            name, index = split_entry(key)
            if index:
                entries.setdefault(name, {})[index] = value
            else:
                changes[key] = value
        for name, changed in entries.items():
            changes[name] = with_entries(changes.get(name, self.values[name]), changed)
        other = replace(self, changes=changes)
        vars(other)["_named"] = self._named  # reading a signature costs as much as a small model
        return other

    def build(self) -> Any:
        """The model, or the problem, that the function returns."""
        arguments = dict(self.changes)
        for name in sorted(self._named.keys() - self.values.keys()):
            if name not in ("options", "model_options"):  # Pyomo's own command passes these
                raise InputError(f"{self.name}() needs {name}: give it a default, or set it")
            arguments[name] = None
        try:
            with printing_aside():
                model = self.function(**arguments)
        except (Exception, SystemExit) as error:
            raise InputError(describe_failure(error, self.function)) from error
        if not (hasattr(model, "component_data_objects") or hasattr(model, "schedules")):
            kind = "None" if model is None else f"a {type(model).__name__}"
            raise InputError(
                f"{place_of(self.function)}{self.name}() returned {kind}: return the Pyomo model"
            )
        return instance_of(model, self.data)
