"""A user's function from keyword parameters to a Pyomo model."""

import inspect
import numbers
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from eeopt.core import units
from eeopt.core.errors import InputError, unknown
from eeopt.inputs.parameters import Parameter
from eeopt.inputs.printing import printing_aside
from eeopt.inputs.user_code import describe_failure, load_function, named_arguments, place_of

_REAL, _WHOLE = (Parameter(dimension, unlimited=True) for dimension in (units.ANY, units.COUNT))
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_MISSING = inspect.Parameter.empty


def names_code(reference: object) -> bool:
    """Whether it is FILE.py or FILE.py:FUNCTION."""
    is_path = isinstance(reference, str | os.PathLike)
    return is_path and bool(re.search(r"\.py(:\w*)?$", str(reference), re.I))


def _parameter_for(argument: inspect.Parameter) -> Parameter | None:
    """How a number is read. None for text, a truth value, a list or any other object."""
    default, hint = argument.default, getattr(argument.annotation, "__name__", argument.annotation)
    if isinstance(default, bool | np.bool_) or hint in ("str", "bool"):
        return None
    if hint == "int" or (isinstance(default, numbers.Integral) and hint != "float"):
        return _WHOLE
    return _REAL if default is _MISSING or isinstance(default, numbers.Real | None) else None


def _listed(key: str, text: str, default: Any) -> Any:
    """One unit after a list covers all of it."""
    entries = units.with_common_unit(re.split(r"[,;]", text.strip("[]() ")))
    is_whole = all(isinstance(entry, numbers.Integral) for entry in default) and len(default)
    values = [_REAL.read(key, entry) for entry in entries if entry]
    values = [int(value) if is_whole and value.is_integer() else value for value in values]
    return np.array(values) if isinstance(default, np.ndarray) else type(default)(values)


@dataclass(frozen=True)
class ModelFunction:
    """The function, with the parameters that were given other values than their defaults."""

    function: Callable[..., Any]
    changes: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Any) -> "ModelFunction":
        """From a function, a `functools.partial` of one, or FILE.py[:FUNCTION]."""
        if isinstance(given, cls):
            return given
        if names_code(given):
            return cls(load_function(given, "model", "pyomo_create_model"))
        if isinstance(given, partial) and not given.args:
            return cls.of(given.func).changed(given.keywords)
        if not callable(given) or hasattr(given, "component_data_objects"):
            raise InputError(
                f"model is a {type(given).__name__}: give the function that builds it from "
                "keyword parameters, without calling it"
            )
        return cls(given)

    @property
    def name(self) -> str:
        return str(getattr(self.function, "__name__", type(self.function).__name__))

    @cached_property
    def _arguments(self) -> dict[str, inspect.Parameter]:
        return named_arguments(self.function)

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Those that take a number."""
        found = {name: _parameter_for(argument) for name, argument in self._arguments.items()}
        return {name: parameter for name, parameter in found.items() if parameter}

    @property
    def spellings(self) -> dict[str, str]:
        return {name: name for name in self._arguments}

    @property
    def values(self) -> dict[str, Any]:
        """Every parameter that has a value."""
        defaults = {k: a.default for k, a in self._arguments.items() if a.default is not _MISSING}
        return {**defaults, **self.changes}

    def key(self, spelling: str) -> str:
        """The parameter of that name; in any letter case, where that is clear."""
        name = str(spelling).strip().replace("-", "_")
        alike = [key for key in self._arguments if key.lower() == name.lower()]
        if name in self._arguments or len(alike) == 1:
            return name if name in self._arguments else alike[0]
        if not self._arguments:
            raise InputError(f"unknown parameter {spelling!r}: {self.name}() takes none")
        raise unknown("parameter", spelling, self._arguments)

    def canonical(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        return {self.key(spelling): value for spelling, value in settings.items()}

    def read(self, key: str, given: Any) -> Any:
        """What the function gets for a value: SI units, linear, and whole where it should be."""
        default, parameter = self._arguments[key].default, self.parameters.get(key)
        if parameter and isinstance(given, str):
            with suppress(InputError):
                if units.split_quantity(given)[1]:  # what has a unit is no count
                    value = _REAL.read(key, given)
                    return int(value) if parameter.is_whole and value.is_integer() else value
            if default is None and given.strip()[:1].isalpha():
                return given
        if parameter and isinstance(given, str | numbers.Real) and not isinstance(given, bool):
            return parameter.read(key, given)
        if isinstance(given, str) and isinstance(default, bool | np.bool_):
            if given.strip().lower() not in _TRUTHS:
                raise InputError(f"{key} = {given[:60]!r}: give true or false")
            return _TRUTHS[given.strip().lower()]
        if isinstance(given, str) and isinstance(default, list | tuple | np.ndarray):
            return _listed(key, given, default)
        return given

    def changed(self, changes: Mapping[str, Any]) -> "ModelFunction":
        """With some parameters at other values."""
        return self.at({k: self.read(k, given) for k, given in self.canonical(changes).items()})

    def at(self, values: Mapping[str, Any]) -> "ModelFunction":
        """With values that have been read already."""
        return replace(self, changes={**self.changes, **values})

    def build(self) -> Any:
        """The model, or the problem, that the function returns."""
        arguments = dict(self.changes)
        for name in (name for name in self._arguments if name not in self.values):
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
        return model
