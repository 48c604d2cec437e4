"""A copy of a user's function, and of all that it reaches, in which the libraries take symbols.

Nothing of the original is changed, so other threads may go on calling it.
"""

import builtins
import inspect
import sys
import types
from abc import ABC, ABCMeta
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from functools import cached_property, partial, update_wrapper
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.core.pyomoobject import PyomoObject

from eeopt.formulas.tracing.arrays import watched_array
from eeopt.formulas.tracing.floats import ORIGINAL, watched
from eeopt.formulas.tracing.libraries import BUILT_INS, PACKAGES, library_stand_in, plain_type_of
from eeopt.formulas.tracing.places import TRACED
from eeopt.formulas.tracing.symbols import Symbol
from eeopt.support.inputs.paths import is_users_file

#: A larger container is taken to be data, and is shared with the original.
_MOST_ENTRIES = 10_000
_DESCRIPTORS = (types.FunctionType, staticmethod, classmethod, property, cached_property)


def _package_of(namespace: dict[str, Any]) -> str:
    return str(namespace.get("__name__")).partition(".")[0]


def _is_users(namespace: dict[str, Any]) -> bool:
    """Whether a module is not a library's. A notebook's has no file."""
    package, file = _package_of(namespace), namespace.get("__file__")
    if package == "eeopt":  # its formulas are followed, wherever it is installed
        return not namespace["__name__"].startswith("eeopt.formulas.tracing")
    if file is None:
        return package == "__main__" or package not in (*sys.stdlib_module_names, *PACKAGES)
    return is_users_file(Path(file))


def _is_users_class(kind: type) -> bool:
    name = str(kind.__module__)
    if name in sys.modules and name != "__main__":
        return not name.startswith("eeopt.") and _is_users(vars(sys.modules[name]))
    # It is from a notebook, or from a file that was run and not imported.
    return any(isinstance(member, _DESCRIPTORS) for member in vars(kind).values())


def _can_be_copied(kind: type) -> bool:
    """Whether it is a class of the user's, to which a subclass makes no difference."""
    layers = [base for base in kind.__mro__ if base not in (object, tuple, ABC)]
    if not (layers and all(map(_is_users_class, layers)) and type(kind) in (type, ABCMeta)):
        return False
    return not any("__init_subclass__" in vars(base) or ORIGINAL in vars(base) for base in layers)


def _with_watched_floats(constant: Any) -> Any:
    """For a function's code, or one of its literals."""
    if isinstance(constant, types.CodeType):
        return constant.replace(co_consts=_with_watched_floats(constant.co_consts))
    if isinstance(constant, tuple):
        return tuple(map(_with_watched_floats, constant))
    return watched(constant)


class _Module:
    """What is assigned to it stays in it."""

    def __init__(self, names: "_Globals") -> None:
        self.__dict__ = names

    def __getattr__(self, name: str) -> Any:
        try:
            return vars(self)[name]
        except KeyError:
            raise AttributeError(f"{self.__name__} has no {name!r}") from None


class _Globals(dict[str, Any]):
    """A module's names, each replaced when it is first looked up."""

    def __init__(self, original: dict[str, Any], stand_in: Callable[[Any], Any]) -> None:
        super().__init__({name: original.get(name) for name in ("__name__", "__package__")})
        self._original, self._stand_in = original, stand_in

    def __missing__(self, name: str) -> Any:
        if name not in self._original and "__getattr__" in self._original:
            with suppress(AttributeError):  # as NumPy and SciPy load their parts
                return self._stand_in(self._original["__getattr__"](name))
        self[name] = self._stand_in(self._original[name])
        return self[name]


class StandIns:
    """Call it on any value to get what the copy is to have in its place."""

    def __init__(self) -> None:
        self._globals: dict[int, _Globals] = {}
        self._followed: set[int] = set()
        #: By `id`. The original is kept too, so that its `id` stays its own.
        self._copies: dict[int, tuple[Any, Any]] = {}
        #: The memo of `deepcopy`, by which a part of a model stays a part of the model's copy.
        self._parts_of_models: dict[int, Any] = {}
        self._builtins = BUILT_INS | {"type": self._type, "__import__": self._import}

    def _import(self, *arguments: Any, **options: Any) -> Any:
        return self(builtins.__import__(*arguments, **options))

    def _type(self, *arguments: Any) -> Any:
        if len(arguments) != 1:
            return type(*arguments)
        if isinstance(arguments[0], Symbol):
            arguments[0].recorder.refuse("it asks for the exact type of a number")
        return self(plain_type_of(arguments[0]))

    def _keep(self, original: Any, copy: Any) -> Any:
        """A copy is kept before it is filled, since its parts may lead back to it."""
        self._copies[id(original)] = self._copies[id(copy)] = original, copy
        return copy

    def __call__(self, value: Any) -> Any:
        if isinstance(value, int | float | str | None):
            return watched(value)
        if id(value) not in self._copies:
            self._keep(value, self._replaced(value))
        return self._copies[id(value)][1]

    def of_function(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """The module of a model function or a formula is followed, even if it is installed."""
        inner = inspect.unwrap(getattr(function, "func", function))
        if hasattr(inner, "__globals__"):
            self._followed.add(id(inner.__globals__))
        return self(function)

    def _names_of(self, namespace: dict[str, Any]) -> _Globals:
        if id(namespace) not in self._globals:
            names = self._globals[id(namespace)] = _Globals(namespace, self)
            names.update({"__builtins__": self._builtins, TRACED: True})
        return self._globals[id(namespace)]

    def _is_followed(self, function: Any) -> bool:
        """A library's decorator around a function of the user's is followed too."""
        for layer in (function, inspect.unwrap(function)):
            names = getattr(layer, "__globals__", None)
            if names is not None and (id(names) in self._followed or _is_users(names)):
                return True
        return False

    def _replaced(self, value: Any) -> Any:
        kind = type(value)
        if isinstance(value, types.ModuleType):
            is_followed = _package_of(vars(value)) in PACKAGES or _is_users(vars(value))
            return _Module(self._names_of(vars(value))) if is_followed else value
        if kind is types.FunctionType and self._is_followed(value):
            return self._function(value)
        if kind is types.CellType:
            return self._cell(value)
        if kind is partial:
            return partial(self(value.func), *self(value.args), **self(value.keywords))
        if isinstance(value, PyomoObject):
            return deepcopy(value, self._parts_of_models)
        if kind is types.MethodType and (
            self._is_followed(value.__func__) or isinstance(value.__self__, PyomoObject)
        ):
            return types.MethodType(self(value.__func__), self(value.__self__))
        if hasattr(kind, "cache_info"):  # a symbol is no key for a cache
            return self(value.__wrapped__)
        if kind is np.vectorize:
            return np.vectorize(self(value.pyfunc), value.otypes, excluded=value.excluded)
        if kind in (list, tuple, set, dict, defaultdict) and len(value) <= _MOST_ENTRIES:
            return self._container(value)
        if kind is np.ndarray and value.size <= _MOST_ENTRIES:
            return watched_array(value.copy())
        if isinstance(value, type) and _can_be_copied(value):
            return self._class(value)
        if kind is types.SimpleNamespace or _can_be_copied(kind):
            return self._instance(value)
        return library_stand_in(value)

    def _container(self, value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(self, value))
        copy = self._keep(value, value.copy())
        copy.clear()
        if isinstance(value, dict):
            copy.update({self(key): self(entry) for key, entry in value.items()})
        elif isinstance(value, set):
            copy.update(map(self, value))
        else:
            copy.extend(map(self, value))
        return copy

    def _function(self, function: types.FunctionType) -> types.FunctionType:
        # super() must pass over the original class, whose method this one replaces.
        closure = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        cells = tuple(cell if name == "__class__" else self(cell) for name, cell in closure)
        if id(function) in self._copies:  # a cell has led back to it
            return self(function)
        names = self._names_of(function.__globals__)
        code = _with_watched_floats(function.__code__)
        copy = self._keep(function, types.FunctionType(code, names, closure=cells))
        update_wrapper(copy, function)
        vars(copy).update(self(vars(function)))
        copy.__defaults__ = self(function.__defaults__)
        copy.__kwdefaults__ = self(function.__kwdefaults__)
        return copy

    def _cell(self, cell: types.CellType) -> types.CellType:
        copy = self._keep(cell, types.CellType())
        with suppress(ValueError):  # the cell is empty
            copy.cell_contents = self(cell.cell_contents)
        return copy

    def _member(self, member: Any) -> Any:
        if isinstance(member, staticmethod | classmethod):
            return type(member)(self(member.__func__))
        if isinstance(member, property):
            return property(self(member.fget), self(member.fset), self(member.fdel))
        if isinstance(member, cached_property):
            return property(self(member.func))
        return self(member)

    def _class(self, kind: type) -> type:
        """A subclass with copies of the methods. Those of its bases come after the original."""
        bases = [self(base) for base in kind.__bases__ if _can_be_copied(base)]
        namespace = {ORIGINAL: kind, "__slots__": (), "__module__": kind.__module__}
        copy = self._keep(kind, type(kind)(kind.__name__, (kind, *bases), namespace))
        for name, member in vars(kind).items():
            if isinstance(member, _DESCRIPTORS) or not name.startswith("__"):
                setattr(copy, name, self._member(member))
        return copy

    def _instance(self, value: Any) -> Any:
        kind = self(type(value))
        if isinstance(value, tuple):
            return tuple.__new__(kind, map(self, value))
        blank = kind() if kind is types.SimpleNamespace else object.__new__(kind)
        copy = self._keep(value, blank)
        for name, entry in getattr(value, "__dict__", {}).items():
            vars(copy)[name] = self(entry)
        for name, slot in inspect.getmembers_static(type(value), inspect.ismemberdescriptor):
            if not name.startswith("__"):
                with suppress(AttributeError):  # the slot is empty
                    slot.__set__(copy, self(slot.__get__(value)))
        return copy
