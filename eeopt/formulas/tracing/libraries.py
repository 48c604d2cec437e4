"""Stand-ins, which also take symbols, for Python's built-in names and for libraries' functions."""

import builtins
import inspect
import logging
import math
import numbers
import operator
import warnings
from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue
from scipy import linalg, optimize
from scipy.special import lambertw, ndtr, ndtri
from scipy.stats import norm

from eeopt.formulas.tracing import matrices
from eeopt.formulas.tracing.arrays import (
    SymbolArray,
    apply_to_plain,
    apply_ufunc,
    as_plain,
    as_symbol_array,
    holds_complex,
    holds_floats,
    holds_symbol_arrays,
    holds_symbols,
    symbols_in,
    watched_array,
    wrapped,
)
from eeopt.formulas.tracing.complexes import Complex, as_in_cmath
from eeopt.formulas.tracing.floats import ORIGINAL, noted, unwatched, watched
from eeopt.formulas.tracing.functions import ON_SYMBOLS, as_in_math, is_close, larger, smaller
from eeopt.formulas.tracing.orders import Order, first_extreme, is_sorted_lazily, sorted_list
from eeopt.formulas.tracing.places import cannot_follow
from eeopt.formulas.tracing.pyomo_values import as_number_if_constant, value_of
from eeopt.formulas.tracing.recorder import RECORDER
from eeopt.formulas.tracing.roots import FINDERS, find_root, root_scalar
from eeopt.formulas.tracing.symbols import TEXT, Symbol

#: The packages in which a name may have a stand-in.
PACKAGES = ("math", "cmath", "numpy", "scipy", "pyomo", "logging", "warnings")
#: A new array with no more entries may later be filled with symbols.
_MOST_ENTRIES = 256
#: The functions of these packages are run on arrays of objects.
_ON_ARRAYS = ("numpy", "scipy.special")
#: These get a list as a `SymbolArray`, which orders its entries with few tests and has their parts.
_ON_SYMBOL_ARRAYS = (
    *(np.sort, np.argsort, np.argmax, np.argmin, np.max, np.min, np.amax, np.amin, np.ptp),
    *(np.real, np.imag),
)
#: These are right for complex objects. Others tell complex numbers by an array's type.
_ON_COMPLEX = (
    *(np.array, np.asarray, np.asanyarray, np.atleast_1d, np.atleast_2d, np.copy, np.real, np.imag),
    *(np.shape, np.size, np.ndim, np.reshape, np.ravel, np.squeeze, np.transpose, np.diag),
    *(np.concatenate, np.append, np.stack, np.vstack, np.hstack, np.column_stack, np.where),
    *(np.sum, np.cumsum, np.prod, np.mean, np.trace, np.dot, np.vdot, np.inner, np.outer, np.kron),
)
_LEVELS = ("debug", "info", "warning", "error", "exception", "critical", "log")
Function = Callable[..., Any]

# Types.


def _original_of(kind: Any) -> Any:
    """For a class, or for a tuple or a union of them."""
    if isinstance(kind, type):
        return vars(kind).get(ORIGINAL, kind)
    members = kind if isinstance(kind, tuple) else getattr(kind, "__args__", None)
    return kind if members is None else tuple(map(_original_of, members))


def plain_type_of(value: Any) -> type:
    """The type that it has in a plain call."""
    if isinstance(value, Symbol | Complex):
        return value.kind
    return np.ndarray if isinstance(value, SymbolArray | Order) else _original_of(type(value))


def _is_of_kind(function: Function, value: Any, kinds: Any) -> bool:
    if isinstance(value, Symbol | Complex | Order):
        value = plain_type_of(value)(0)
    return function(value, _original_of(kinds))


class _Number(type):
    """The type of a stand-in for a type of number, to which a symbol can be converted."""

    def __instancecheck__(cls, value: object) -> bool:
        return _is_of_kind(isinstance, value, cls)

    def __eq__(cls, other: object) -> bool:
        return _original_of(cls) == _original_of(other)

    def __hash__(cls) -> int:
        return hash(_original_of(cls))

    def __getattr__(cls, name: str) -> Any:
        return getattr(_original_of(cls), name)

    def __call__(cls, *arguments: Any, **options: Any) -> Any:
        plain = _original_of(cls)
        value = as_number_if_constant(wrapped(arguments[0])) if arguments else None
        if isinstance(value, str) and TEXT in value:
            RECORDER.get().refuse("it reads a number back from a text")
        if plain is complex and holds_symbols(parts := [*map(wrapped, arguments)]) and not options:
            real, imag = [*parts, 0][:2]
            return as_in_cmath("add", [real, 1j * imag])
        if not holds_symbols(value):
            return watched(plain(*arguments, **options))
        if issubclass(plain, np.generic):
            return wrapped(np.array(value, object)).astype(plain)
        if not isinstance(value, Symbol):
            raise TypeError(f"{plain.__name__}() takes one number")
        return math.trunc(value) if plain is int else value.typed(float)


_NUMBER_TYPES: dict[type, type] = {
    plain: _Number(plain.__name__, (), {ORIGINAL: plain, "dtype": np.dtype(plain)})
    for plain in (float, int, complex, np.float64, np.complex128, np.int64, np.int32)
}

# Functions. Each stand-in gets the original, and then the arguments.


def _mute(*_: object, **__: object) -> None:
    """A trace calls each function many times, and with no real values."""


def _mute_logger(*_: object) -> logging.Logger:
    logger = logging.Logger("mute")
    logger.disabled = True
    return logger


def _extreme(function: Function, *arguments: Any, **options: Any) -> Any:
    entries = list(arguments[0] if len(arguments) == 1 else arguments)
    if options.get("key") is None:
        values = [as_number_if_constant(entry) for entry in entries]
        if holds_symbols(values) and all(isinstance(value, numbers.Real) for value in values):
            return reduce(larger if function is max else smaller, values)
    elif len(entries) > 2:
        keys = [*map(options["key"], entries)]
        if is_sorted_lazily(keys):
            return entries[first_extreme(keys, function is max)]
        return entries[function(range(len(keys)), key=keys.__getitem__)]
    return function(entries, **options)


def _call_math(function: Function, *arguments: Any, **options: Any) -> Any:
    operands = [as_number_if_constant(wrapped(argument)) for argument in arguments]
    if function is math.isclose and holds_symbols([*operands, *options.values()]):
        return is_close(*operands, **options)
    if any(isinstance(operand, Symbol) for operand in operands):
        return as_in_math(function.__name__, operands)
    values = [x() if isinstance(x, NumericValue) and x.is_constant() else x for x in operands]
    return noted(function(*operands, **options), function.__name__, values)


def _call_cmath(function: Function, *arguments: Any, **options: Any) -> Any:
    operands = [as_number_if_constant(wrapped(argument)) for argument in arguments]
    if holds_symbols(operands) and not options:
        return as_in_cmath(function.__name__, operands)
    return function(*operands, **options)


def _angle(function: Function, z: Any, deg: bool = False) -> Any:
    if not holds_symbols(z):
        return watched_array(function(as_plain(z), deg))
    z = as_symbol_array(z)
    angle = np.arctan2(z.imag, z.real)
    return np.degrees(angle) if deg else angle


def _without_nan(function: Function, x: Any, *arguments: Any, **options: Any) -> Any:
    """NumPy leaves objects as they are. For symbols that is right wherever they are defined."""
    return function(x if holds_symbols(x) else as_plain(x), *arguments, **options)


def _interp(
    function: Function,
    x: Any,
    xp: Any,
    fp: Any,
    left: Any = None,
    right: Any = None,
    period: Any = None,
) -> Any:
    """With a branch for each piece."""
    given = [x, xp, fp, left, right, period]
    is_table = holds_symbols(given) and np.ndim(xp) == np.ndim(fp) == 1 and len(xp) == len(fp) > 0
    if not is_table or period is not None or holds_complex(given):
        return _call_numpy(function, *given)
    if any(low > high for low, high in pairwise(xp)):
        RECORDER.get().refuse("it gives interp() a table that does not rise")

    def at(point: Any) -> Any:
        if point < xp[0]:
            return fp[0] if left is None else left
        for (low, start), (high, end) in pairwise(zip(xp, fp, strict=True)):
            if point < high:
                return (end - start) / (high - low) * (point - low) + start
        return right if right is not None and point > xp[-1] else fp[-1]

    points = np.array(x, object)
    values = np.array([*map(at, points.flat)], object).reshape(points.shape)
    return wrapped(values.ravel()).astype(float).reshape(points.shape)[()]


def _exact_sum(function: Function, terms: Any) -> Any:
    terms = list(terms)
    return sum(terms, 0.0) if holds_symbols(terms) else function(terms)


def _new_array(counts: int, function: Function, *arguments: Any, **options: Any) -> Any:
    """It can hold symbols, if it is of floats. The first arguments are so many `counts`."""
    name = function.__name__
    if name == "array" and holds_symbols(arguments):
        return _call_numpy(function, *arguments, **options)
    array = function(*arguments[:counts], *map(as_plain, arguments[counts:]), **options)
    if name.startswith("empty") and array.dtype == float:
        array[...] = np.nan  # and not whatever the memory held
    if name.startswith("full") and holds_symbols(arguments[1:2]):
        array = wrapped(array.astype(object))
        array[...] = arguments[1]
    is_fit = array.dtype in (float, complex) and array.ndim and array.size <= _MOST_ENTRIES
    return wrapped(array.astype(object)) if is_fit else array


def _converted(function: Function, value: Any, dtype: Any = None, **options: Any) -> Any:
    """As by `np.array` or `np.asarray`. The latter gives the array itself, if its type is right."""
    array = wrapped(function(value, object, **options))
    if dtype is None or as_plain(array).dtype == np.dtype(dtype):
        return array
    return array.astype(dtype)


def _call_on_objects(function: Function, *arguments: Any, **options: Any) -> Any:
    if isinstance(function, np.ufunc):
        target = arguments[-1] if len(arguments) > function.nin else options.pop("out", None)
        options["out"] = target if isinstance(target, tuple) else (target,)
        return apply_ufunc(None, function, "__call__", *arguments[: function.nin], **options)
    if function.__name__ in ("array", "asarray", "asanyarray"):
        return _converted(function, *arguments, **options)
    if function in _ON_SYMBOL_ARRAYS:
        arguments = (as_symbol_array(arguments[0]), *arguments[1:])
    try:
        result = function(*map(wrapped, arguments), **options)
    except TypeError:
        # It has made an array of objects itself, and most ufuncs refuse one of those.
        result = function(*map(as_symbol_array, arguments), **options)
    return wrapped(result, holds_floats(arguments))


def _call_on_plain(function: Function, *arguments: Any, **options: Any) -> Any:
    is_of_pyomo = any(isinstance(x, NumericValue) for x in arguments)
    if isinstance(function, np.ufunc) and len(arguments) == function.nin and not is_of_pyomo:
        return apply_to_plain(None, function, "__call__", *arguments, **options)
    result = function(*map(unwatched, arguments), **options)
    if function is lambertw and arguments:
        branch = [*arguments, options.get("k", 0)][1]
        return noted(result, "_lambertw", [arguments[0], branch, 0])
    is_own = isinstance(result, np.ndarray) and not any(result is x for x in arguments)
    return watched_array(result) if is_own and result.base is None else watched(result)


def _call_numpy(function: Function, *arguments: Any, **options: Any) -> Any:
    arguments = tuple(map(as_number_if_constant, arguments))
    symbol = next(symbols_in([*arguments, *options.values()]), None)
    if symbol is None and not holds_symbol_arrays([*arguments, *options.values()]):
        return _call_on_plain(function, *arguments, **options)
    is_ufunc = isinstance(getattr(function, "__self__", function), np.ufunc)
    is_complex = holds_complex([*arguments, *options.values()])
    try:
        if is_complex and not (is_ufunc or function in _ON_COMPLEX):
            raise TypeError
        return _call_on_objects(function, *arguments, **options)
    except (TypeError, AttributeError, ValueError):
        # The function may only dislike objects, so the user's code must not see the error.
        if symbol is not None:
            symbol.recorder.need_value(symbol.node, f"eeopt cannot follow {function.__name__}()")
        options = {name: as_plain(value) for name, value in options.items()}
        return function(*map(as_plain, arguments), **options)


def _call_scipy(function: Function, *arguments: Any, **options: Any) -> Any:
    """A symbol may reach it through a function, and cause any error. None may be swallowed."""
    symbol = next(symbols_in([*arguments, *options.values()]), None)
    if symbol is None:
        arguments = tuple(map(as_plain, arguments))
        options = {name: as_plain(value) for name, value in options.items()}
    try:
        return library_stand_in(function(*arguments, **options))
    except Exception:
        if symbol is not None:
            symbol.recorder.count_if_few(symbol.node)
        name = getattr(function, "__name__", type(function).__name__)
        RECORDER.get().refuse(cannot_follow(name, str(getattr(function, "__module__", ""))))


def _normal(sign: int, method: Function, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
    """A tail of the normal distribution, or its inverse. The lower one has the `sign` 1."""
    if not holds_symbols([x, loc, scale]):
        plain = _call_scipy(method, x, loc, scale)
        if not (isinstance(plain, float) and loc == 0 and scale == 1):
            return plain
        if method in (norm.ppf, norm.isf):
            return sign * noted(sign * plain, "ndtri", [x])
        return noted(plain, "ndtr", [sign * x])
    if not np.all(as_symbol_array(scale) > 0):
        RECORDER.get().refuse("it takes a normal distribution whose scale is not positive")
    x = as_symbol_array(x) if holds_symbols(x) else np.asarray(x, float)[()]
    if method in (norm.ppf, norm.isf):
        return loc + sign * scale * _call_numpy(ndtri, x)
    return _call_numpy(ndtr, sign * (x - loc) / scale)


#: To follow one more function as a whole, list it here. Any other gets its package's stand-in.
_STAND_INS: dict[Function, Function] = {
    **dict.fromkeys((max, min), _extreme),
    **dict.fromkeys((isinstance, issubclass), _is_of_kind),
    **dict.fromkeys((print, warnings.warn, logging.basicConfig), _mute),
    **{getattr(logging, level): _mute for level in _LEVELS},
    logging.getLogger: _mute_logger,
    np.nan_to_num: _without_nan,
    np.angle: _angle,
    np.interp: _interp,
    **dict.fromkeys((np.linalg.norm, linalg.norm), partial(matrices.norm, _call_numpy)),
    **{
        getattr(package, name): partial(matrices.by_cofactors, name)
        for package in (np.linalg, linalg)
        for name in matrices.BY_COFACTORS
    },
    sorted: sorted_list,
    math.fsum: _exact_sum,
    math.prod: operator.call,
    **dict.fromkeys((np.zeros, np.ones, np.empty, np.eye), partial(_new_array, 3)),
    np.full: partial(_new_array, 1),
    **dict.fromkeys(
        (np.array, np.zeros_like, np.ones_like, np.empty_like, np.full_like), partial(_new_array, 0)
    ),
    **dict.fromkeys((norm.cdf, norm.ppf), partial(_normal, 1)),
    **dict.fromkeys((norm.sf, norm.isf), partial(_normal, -1)),
    **dict.fromkeys(FINDERS, find_root),
    optimize.root_scalar: partial(root_scalar, _call_scipy),
    pyo.value: lambda _, *arguments, **options: value_of(*arguments, **options),
    # Of a number, `pyo.log` and its like give a number, and not an expression.
    **{getattr(pyo, name): _call_math for name in vars(pyo).keys() & ON_SYMBOLS},
}


class _StandIn:
    """It has the attributes of the original, such as a ufunc's `reduce` or `norm.isf`."""

    def __init__(self, call: Function, original: Function) -> None:
        self._call, self._original = partial(call, original), original

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        arguments = tuple(_original_of(x) if isinstance(x, type) else x for x in arguments)
        return self._call(*arguments, **options)

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(object.__getattribute__(self, "_original"), name)
        return library_stand_in(attribute) if inspect.ismethod(attribute) else attribute


def library_stand_in(value: Any) -> Any:
    """For a library's function or type of number. Anything else is returned as it is."""
    if isinstance(value, logging.Logger):
        return _mute_logger()
    if isinstance(value, type):
        return _NUMBER_TYPES.get(value, value)
    module, is_function = str(getattr(value, "__module__", "")), inspect.isroutine(value)
    if is_function and value in _STAND_INS:
        return _StandIn(_STAND_INS[value], value)
    if isinstance(value, np.ufunc) or (is_function and module.startswith(_ON_ARRAYS)):
        return _StandIn(_call_numpy, value)
    if callable(value) and module.startswith("scipy."):
        return _StandIn(_call_scipy, value)
    call = {"math": _call_math, "cmath": _call_cmath}.get(module)
    return _StandIn(call, value) if call else value


BUILT_INS = {name: library_stand_in(value) for name, value in vars(builtins).items()}
