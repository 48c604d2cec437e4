"""A copy of a user's function in which `math`, `float` and NumPy's constructors take symbols.

Nothing of the original is changed, so other threads may go on calling it.
"""

import builtins
import math
import numbers
import sys
import sysconfig
import types
from collections.abc import Callable
from functools import partial, reduce, wraps
from pathlib import Path
from typing import Any, ClassVar, cast

import numpy as np

from eeopt.tracing.arrays import SymbolArray, apply_ufunc, wrapped
from eeopt.tracing.functions import applied, larger, smaller
from eeopt.tracing.recorder import TRACED
from eeopt.tracing.symbols import Symbol

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
#: What these return may later be filled with symbols.
_BLANKS = ("zeros", "ones", "empty", "full", "zeros_like", "ones_like", "empty_like", "full_like")


def _holds_symbols(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_holds_symbols, value))
    return isinstance(value, Symbol) or (isinstance(value, np.ndarray) and value.dtype == object)


class _Number(type):
    """The type of a stand-in for `float` or `int`, of which a symbol counts as an instance."""

    plain: type

    def __instancecheck__(cls, value: object) -> bool:
        if isinstance(value, Symbol):
            return value.is_integer() == (cls.plain is int)
        return isinstance(value, cls.plain)

    def __call__(cls, *arguments: Any) -> Any:
        value = wrapped(arguments[0]) if len(arguments) == 1 else None
        if isinstance(value, Symbol):
            return (math.trunc(value) if cls.plain is int else value).with_numpy(False)
        return cls.plain(*arguments)


class _Float(metaclass=_Number):
    plain: ClassVar[type] = float
    dtype = np.dtype(float)


class _Integer(metaclass=_Number):
    plain: ClassVar[type] = int
    dtype = np.dtype(int)


def _extreme(plain: Callable[..., Any], of_two: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        entries = list(arguments[0] if len(arguments) == 1 else arguments)
        is_of_numbers = all(isinstance(entry, numbers.Real) for entry in entries)
        if entries and is_of_numbers and not options and _holds_symbols(entries):
            return reduce(of_two, entries)
        return plain(entries, **options)

    return call


def _from_math(function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        if function is math.fsum:
            terms = list(arguments[0])
            return sum(terms) if _holds_symbols(terms) else function(terms)
        arguments = tuple(map(wrapped, arguments))
        if any(isinstance(argument, Symbol) for argument in arguments):
            return applied(function.__name__, arguments, is_numpy=False)
        return function(*arguments, **options)

    return call


def _from_numpy(function: Callable[..., Any]) -> Callable[..., Any]:
    name = function.__name__

    def call(*arguments: Any, **options: Any) -> Any:
        if not _holds_symbols(arguments):
            result = function(*arguments, **options)
            is_blank = name in _BLANKS and result.dtype == float
            return result.astype(object).view(SymbolArray) if is_blank else result
        if isinstance(function, np.ufunc):
            return apply_ufunc(None, function, "__call__", *arguments, **options)
        dtype = options.pop("dtype", None)
        if name in ("array", "asarray") and len(arguments) == 2:
            dtype, arguments = arguments[-1], arguments[:1]
        result = wrapped(function(*map(wrapped, arguments), **options))
        return result if dtype is None else result.astype(dtype)

    for method in ("reduce", "accumulate", "outer") if isinstance(function, np.ufunc) else ():
        setattr(call, method, getattr(function, method))
    return call


def _is_users(namespace: dict[str, Any]) -> bool:
    """Whether a module is the user's own, and not a library's. A notebook's has no file."""
    name, file = str(namespace.get("__name__")), namespace.get("__file__")
    if name.partition(".")[0] in sys.stdlib_module_names and name != "__main__":
        return False
    return file is None or not str(Path(file)).startswith(_LIBRARIES)


class _Module:
    def __init__(self, module: types.ModuleType, stand_in: Callable[[Any], Any]) -> None:
        self._module, self._stand_in = module, stand_in

    def __getattr__(self, name: str) -> Any:
        return self._stand_in(getattr(self._module, name))


class _Globals(dict[str, Any]):
    """A module's names, each replaced when it is first looked up."""

    def __init__(self, original: dict[str, Any], stand_in: Callable[[Any], Any]) -> None:
        super().__init__({name: original.get(name) for name in ("__name__", "__package__")})
        self._original, self._stand_in = original, stand_in

    def __missing__(self, name: str) -> Any:
        self[name] = self._stand_in(self._original[name])
        return self[name]


class StandIns:
    """Call it on a function to get the copy. The user's functions in that are copied too."""

    def __init__(self) -> None:
        self._globals: dict[int, _Globals] = {}
        self._copies: dict[int, tuple[Any, Any]] = {}
        self._builtins = vars(builtins) | {"float": _Float, "int": _Integer}
        self._builtins |= {"max": _extreme(max, larger), "min": _extreme(min, smaller)}
        self._builtins["__import__"] = lambda *given: self._replaced(builtins.__import__(*given))

    def __call__(self, function: Any) -> Any:
        if isinstance(function, partial):
            return partial(self(function.func), *function.args, **function.keywords)
        if isinstance(function, types.MethodType):
            return types.MethodType(self(function.__func__), function.__self__)
        if hasattr(function, "cache_info"):  # a symbol is no key for a cache
            return self(function.__wrapped__)
        return self._copied(function) if isinstance(function, types.FunctionType) else function

    def _copied(self, function: types.FunctionType) -> Any:
        if id(function) in self._copies:
            return self._copies[id(function)][1]
        original = function.__globals__
        if id(original) not in self._globals:
            self._globals[id(original)] = _Globals(original, self._replaced)
            self._globals[id(original)].update({"__builtins__": self._builtins, TRACED: True})
        cells = tuple(types.CellType() for _ in function.__closure__ or ())
        copy = types.FunctionType(
            function.__code__, self._globals[id(original)], None, function.__defaults__, cells
        )
        copy.__kwdefaults__ = function.__kwdefaults__
        self._copies[id(function)] = function, wraps(function)(copy)
        for cell, own in zip(cells, function.__closure__ or (), strict=True):
            if own != types.CellType():  # which is empty
                cell.cell_contents = self._replaced(own.cell_contents)
        return copy

    def _replaced(self, value: Any) -> Any:
        if isinstance(value, types.ModuleType):
            is_followed = value in (math, np) or (
                hasattr(value, "__file__") and _is_users(vars(value))
            )
            return _Module(value, self._replaced) if is_followed else value
        if value is np.float64:
            return _Float
        if not callable(value) or isinstance(value, type):
            return value
        if getattr(value, "__module__", None) == "math" and value is not math.prod:
            return _from_math(value)
        if vars(np).get(str(getattr(value, "__name__", ""))) is cast(object, value):
            return _from_numpy(value)
        inner = getattr(value, "func", getattr(value, "__wrapped__", value))
        is_followed = hasattr(inner, "__globals__") and _is_users(inner.__globals__)
        return self(value) if is_followed else value
