"""Stand-ins for those of Python's built-in names that would tell a symbol from a number."""

import math
import numbers
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from eeopt.formulas.tracing.arrays import SymbolArray, holds_symbols, wrapped
from eeopt.formulas.tracing.functions import larger, smaller
from eeopt.formulas.tracing.pyomo_values import as_number_if_constant
from eeopt.formulas.tracing.recorder import RECORDER
from eeopt.formulas.tracing.symbols import TEXT, Symbol

#: The attribute in which the stand-in for a class has the class itself.
ORIGINAL = "__eeopt_original__"


def original_of(kind: Any) -> Any:
    """For a class, or for a tuple or a union of them."""
    if isinstance(kind, type):
        return vars(kind).get(ORIGINAL, kind)
    members = kind if isinstance(kind, tuple) else getattr(kind, "__args__", None)
    return kind if members is None else tuple(map(original_of, members))


def plain_type_of(value: Any) -> type:
    """The type that it has in a plain call."""
    if isinstance(value, Symbol):
        return value.plain_type
    return np.ndarray if isinstance(value, SymbolArray) else original_of(type(value))


def _is_instance(value: Any, kinds: Any) -> bool:
    if isinstance(value, Symbol):
        return issubclass(value.plain_type, original_of(kinds))
    return isinstance(value, original_of(kinds))


def _is_subclass(kind: type, kinds: Any) -> bool:
    return issubclass(original_of(kind), original_of(kinds))


class _Number(type):
    """The type of a stand-in for a type of number, to which a symbol can be converted."""

    def __instancecheck__(cls, value: object) -> bool:
        return _is_instance(value, cls)

    def __eq__(cls, other: object) -> bool:
        return original_of(cls) == original_of(other)

    def __hash__(cls) -> int:
        return hash(original_of(cls))

    def __getattr__(cls, name: str) -> Any:
        return getattr(original_of(cls), name)

    def __call__(cls, *arguments: Any, **options: Any) -> Any:
        plain = original_of(cls)
        value = as_number_if_constant(wrapped(arguments[0])) if arguments else None
        if isinstance(value, str) and TEXT in value:
            RECORDER.get().refuse("it reads a number back from a text")
        if not holds_symbols(value):
            return plain(*arguments, **options)
        if issubclass(plain, np.generic):
            return wrapped(np.array(value, object)).astype(plain)
        if not isinstance(value, Symbol):
            raise TypeError(f"{plain.__name__}() takes one number")
        return math.trunc(value) if plain is int else value.typed(is_numpy=False, is_int=False)


NUMBER_TYPES: dict[type, type] = {
    plain: _Number(plain.__name__, (), {ORIGINAL: plain, "dtype": np.dtype(plain)})
    for plain in (float, int, np.float64, np.int64, np.int32)
}


def _extreme(
    plain: Callable[..., Any], of_two: Callable[[Any, Any], Any], *arguments: Any, **options: Any
) -> Any:
    entries = list(arguments[0] if len(arguments) == 1 else arguments)
    if options.get("key") is None:
        values = [as_number_if_constant(entry) for entry in entries]
        if holds_symbols(values) and all(isinstance(value, numbers.Real) for value in values):
            return reduce(of_two, values)
    return plain(entries, **options)


BUILT_INS = {
    "float": NUMBER_TYPES[float],
    "int": NUMBER_TYPES[int],
    "isinstance": _is_instance,
    "issubclass": _is_subclass,
    "max": partial(_extreme, max, larger),
    "min": partial(_extreme, min, smaller),
}
