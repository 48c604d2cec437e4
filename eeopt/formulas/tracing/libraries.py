"""Stand-ins for the functions of `math`, NumPy, SciPy and Pyomo, which also take symbols."""

import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from eeopt.formulas.tracing.arrays import (
    SymbolArray,
    apply_ufunc,
    as_symbol_array,
    holds_floats,
    holds_symbols,
    symbols_in,
    wrapped,
)
from eeopt.formulas.tracing.built_ins import NUMBER_TYPES, original_of
from eeopt.formulas.tracing.functions import ON_SYMBOLS, applied, is_close
from eeopt.formulas.tracing.pyomo_values import as_number_if_constant, value_of
from eeopt.formulas.tracing.quiet import muted
from eeopt.formulas.tracing.recorder import RECORDER
from eeopt.formulas.tracing.symbols import Symbol

#: The packages in which a name may have a stand-in.
PACKAGES = ("math", "numpy", "scipy", "pyomo", "logging", "warnings")
#: What these of NumPy return may later be filled with symbols, if it is small.
_CONSTRUCTORS = ("zeros", "ones", "empty", "full", "array", "eye")
_IMITATORS = ("zeros_like", "ones_like", "empty_like", "full_like")
_MOST_ENTRIES = 256
#: The functions of `math` that take lists or options.
_IRREGULAR: dict[str, Callable[..., Any]] = {"fsum": sum, "prod": math.prod, "isclose": is_close}
#: The methods of the normal distribution: whether each is an inverse, and the sign of its tail.
_NORMAL = {"cdf": (False, 1), "sf": (False, -1), "ppf": (True, 1), "isf": (True, -1)}


def _call_math(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    name = function.__name__
    if name in ("fsum", "prod"):
        arguments = (list(arguments[0]),)
    arguments = tuple(as_number_if_constant(wrapped(argument)) for argument in arguments)
    if name in _IRREGULAR and holds_symbols([*arguments, *options.values()]):
        return _IRREGULAR[name](*arguments, **options)
    if any(isinstance(argument, Symbol) for argument in arguments):
        return applied(name, arguments, is_numpy=False)
    return function(*arguments, **options)


def _as_floats(value: Any) -> Any:
    return np.array(value.tolist()) if isinstance(value, SymbolArray) else value


def _template(value: Any) -> np.ndarray:
    """A plain array of the shape and the type that one with symbols has in a plain call."""
    entries = np.asarray(value, object)
    samples = [x.plain_type(0) if isinstance(x, Symbol) else x for x in entries.flat]
    return np.array(samples).reshape(entries.shape)


def _constructed(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """A new array, which can hold symbols if it is of floats."""
    name = function.__name__
    if name in _IMITATORS and arguments:
        arguments = (_template(arguments[0]), *arguments[1:])
    if name in ("full", "full_like") and len(arguments) > 1 and holds_symbols(arguments[1]):
        filling = arguments[1]
        blank = function(arguments[0], _template(filling), *arguments[2:], **options)
        array = wrapped(blank.astype(object))
        array[...] = filling
        return array
    if name == "array" and holds_symbols(arguments):
        return _call_numpy(function, *arguments, **options)
    array = function(*map(_as_floats, arguments), **options)
    if name.startswith("empty") and array.dtype == float:
        array[...] = np.nan  # and not whatever the memory held
    is_fit = array.dtype == float and array.ndim and array.size <= _MOST_ENTRIES
    return wrapped(array.astype(object)) if is_fit else array


def _converted(function: Callable[..., Any], value: Any, dtype: Any = None, **options: Any) -> Any:
    """As by `np.array` or `np.asarray`. The latter gives the array itself, if its type is right."""
    array = wrapped(function(value, object, **options))
    if dtype is None or _template(array).dtype == np.dtype(dtype):
        return array
    return array.astype(dtype)


def _call_ufunc(ufunc: np.ufunc, *arguments: Any, **options: Any) -> Any:
    target = arguments[-1] if len(arguments) > ufunc.nin else options.pop("out", None)
    out = target if isinstance(target, tuple) else (target,)
    return apply_ufunc(None, ufunc, "__call__", *arguments[: ufunc.nin], out=out, **options)


def _call_on_objects(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    if isinstance(function, np.ufunc):
        return _call_ufunc(function, *arguments, **options)
    if function.__name__ in ("array", "asarray", "asanyarray"):
        return _converted(function, *arguments, **options)
    try:
        result = function(*map(wrapped, arguments), **options)
    except TypeError:
        # It has made an array of objects itself, and most ufuncs refuse one of those.
        result = function(*map(as_symbol_array, arguments), **options)
    return wrapped(result, holds_floats(arguments))


def _call_numpy(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    arguments = tuple(map(as_number_if_constant, arguments))
    symbol = next(symbols_in([*arguments, *options.values()]), None)
    if symbol is None and not any(isinstance(argument, SymbolArray) for argument in arguments):
        return function(*arguments, **options)
    try:
        return _call_on_objects(function, *arguments, **options)
    except (TypeError, AttributeError, ValueError):
        # The function may only dislike objects, so the user's code must not see the error.
        if symbol is not None:
            symbol.recorder.need_value(symbol.node, f"eeopt cannot follow {function.__name__}()")
        return function(*map(_as_floats, arguments), **options)


def _call_scipy(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """A symbol may reach it through a function, and cause any error. None may be swallowed."""
    symbol = next(symbols_in([*arguments, *options.values()]), None)
    reason = f"eeopt cannot follow {getattr(function, '__name__', type(function).__name__)}()"
    if symbol is None:
        arguments = tuple(map(_as_floats, arguments))
    try:
        return library_stand_in(function(*arguments, **options))
    except Exception:
        if symbol is not None:
            symbol.recorder.count_if_few(symbol.node)
        RECORDER.get().refuse(reason)


def _call_normal(method: Callable[..., Any], x: Any, loc: Any = 0, scale: Any = 1) -> Any:
    """A method of `scipy.stats.norm`."""
    if not holds_symbols([x, loc, scale]):
        return method(_as_floats(x), _as_floats(loc), _as_floats(scale))
    from scipy.special import ndtr, ndtri  # loaded already, as the method is

    is_inverse, sign = _NORMAL[method.__name__]
    if not np.all(as_symbol_array(scale) > 0):
        RECORDER.get().refuse("it takes a normal distribution whose scale is not positive")
    x = as_symbol_array(x) if holds_symbols(x) else np.asarray(x, float)[()]
    if is_inverse:
        return loc + sign * scale * _call_numpy(ndtri, x)
    return _call_numpy(ndtr, sign * (x - loc) / scale)


class _Function:
    """It has the attributes of the original, such as a ufunc's `reduce` or `norm.isf`."""

    def __init__(self, call: Callable[..., Any], original: Callable[..., Any]) -> None:
        self._call, self._original = partial(call, original), original

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        arguments = tuple(original_of(x) if isinstance(x, type) else x for x in arguments)
        return self._call(*arguments, **options)

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(object.__getattribute__(self, "_original"), name)
        return library_stand_in(attribute) if inspect.ismethod(attribute) else attribute


def library_stand_in(value: Any) -> Any:
    """For a library's function or type of number. Anything else is returned as it is."""
    if (mute := muted(value)) is not None:
        return mute
    if isinstance(value, type):
        return NUMBER_TYPES.get(value, value)
    if value is pyo.value:
        return value_of
    if not callable(value):
        return value
    name, module = getattr(value, "__name__", ""), str(getattr(value, "__module__", ""))
    if module == "numpy" and name in (*_CONSTRUCTORS, *_IMITATORS):
        return _Function(_constructed, value)
    is_function = inspect.isroutine(value) and module.startswith(("numpy", "scipy.special"))
    if is_function or isinstance(value, np.ufunc):
        return _Function(_call_numpy, value)
    if type(getattr(value, "__self__", None)).__name__ == "norm_gen" and name in _NORMAL:
        return _Function(_call_normal, value)
    if module.startswith("scipy."):
        return _Function(_call_scipy, value)
    # Of a number, `pyo.log` and its like give a number, and not an expression.
    if module == "math" or (name in ON_SYMBOLS and getattr(pyo, name, None) == value):
        return _Function(_call_math, value)
    return value
