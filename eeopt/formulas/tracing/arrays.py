"""NumPy's ufuncs on symbols, and on small arrays of them."""

import numbers
from collections.abc import Callable, Iterator
from functools import partial, partialmethod
from typing import Any

import numpy as np
from pyomo.core.expr.numvalue import NumericValue

from eeopt.formulas.tracing.complexes import Complex, as_in_cmath, is_complex
from eeopt.formulas.tracing.floats import WATCHED_FLOATS, noted, unwatched, watched
from eeopt.formulas.tracing.functions import as_in_numpy, is_left_open
from eeopt.formulas.tracing.orders import (
    Order,
    first_extreme,
    indices_by_tests,
    is_sorted_lazily,
    sorted_list,
)
from eeopt.formulas.tracing.symbols import Symbol, is_int

#: The arithmetic on a plain array is noted, if it has no more entries.
_MOST_WATCHED = 32
_SCALARS = (Symbol, Complex, np.generic)


def symbols_in(value: Any) -> Iterator[Symbol]:
    """In a number, an array, or lists and tuples of those."""
    if isinstance(value, Symbol):
        yield value
    elif isinstance(value, Complex):
        yield from (value.real, value.imag)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        yield from symbols_in([*value.flat])
    elif isinstance(value, list | tuple):
        for entry in value:
            yield from symbols_in(entry)


def holds_floats(value: Any) -> bool:
    """Whether a symbol in it, or an entry of a `SymbolArray` in it, is no integer."""
    if isinstance(value, list | tuple):
        return any(map(holds_floats, value))
    if isinstance(value, SymbolArray):
        return not all(map(is_int, value.flat))
    return isinstance(value, Symbol) and not is_int(value)


def holds_complex(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.kind == "c" or (value.dtype == object and holds_complex([*value.flat]))
    return any(map(holds_complex, value)) if isinstance(value, list | tuple) else is_complex(value)


def holds_symbol_arrays(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(holds_symbol_arrays, value))
    return isinstance(value, SymbolArray)


def holds_symbols(value: Any) -> bool:
    return next(symbols_in(value), None) is not None


def as_objects(value: Any) -> np.ndarray:
    if isinstance(value, NumericValue):
        holder = np.empty((), object)
        holder[()] = value
        return holder
    return np.asarray(value, object).view(np.ndarray)


def as_symbol_array(value: Any) -> Any:
    """For a symbol, which then has no axis, or a list with symbols. Anything else stays."""
    return as_objects(value).view(SymbolArray) if holds_symbols(value) else value


def _each(function: Callable[[Any], Any], value: Any) -> np.ndarray:
    entries = as_objects(value)
    return np.fromiter(map(function, entries.flat), object).reshape(entries.shape)


def _converted(value: Any, dtype: Any) -> np.ndarray:
    """Each number in it gets a type."""

    def convert(entry: Any) -> Any:
        if isinstance(entry, Symbol | Complex):
            return entry.astype(dtype)
        return watched(np.dtype(dtype).type(entry)) if isinstance(entry, numbers.Complex) else entry

    return _each(convert, value)


def _dtype_of(array: np.ndarray) -> type | None:
    """The one type that its entries have in a plain call, if all are numbers."""
    if not all(isinstance(entry, numbers.Complex) for entry in array.flat):
        return None
    if any(map(is_complex, array.flat)):
        return complex
    return int if all(map(is_int, array.flat)) else float


def as_plain(value: Any) -> Any:
    """Of the shape and the type that it has in a plain call, with 0 in place of each symbol."""
    if type(value) in (list, tuple) and not holds_symbols(value):
        return type(value)(map(as_plain, value))
    if not (isinstance(value, SymbolArray) or holds_symbols(value)):
        return unwatched(value)
    zeroed = _each(lambda x: x.kind(0) if isinstance(x, Symbol | Complex) else x, value)
    return np.array(zeroed.tolist())


def wrapped(value: Any, is_of_floats: bool = False) -> Any:
    """An array of objects becomes a `SymbolArray`, or its only entry if it has no axis."""
    if not (isinstance(value, np.ndarray) and value.dtype == object):
        return value
    if value.size and all(isinstance(entry, bool | np.bool_) for entry in value.flat):
        return np.array(value.tolist())[()]
    if value.flags.writeable and not isinstance(value, SymbolArray) and (dtype := _dtype_of(value)):
        value[...] = _converted(value, float if is_of_floats and dtype is int else dtype)
    return value.view(SymbolArray) if value.ndim else value[()]


def watched_array(value: Any) -> Any:
    """As `watched`. A small array of floats becomes a `SymbolArray`."""
    is_of_floats = type(value) is np.ndarray and value.dtype == float
    if is_of_floats and value.ndim and 0 < value.size <= _MOST_WATCHED:
        return wrapped(value.astype(object))
    return watched(value)


def apply_to_plain(_: object, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
    """NumPy's hook for a watched float, which notes how each entry of a small result came about."""
    if any(isinstance(x, SymbolArray | NumericValue) for x in operands) or holds_symbols(operands):
        return apply_ufunc(None, ufunc, method, *operands, **options)
    if isinstance(options.get("out"), tuple):
        options["out"] = tuple(map(unwatched, options["out"]))
    plain = [*map(unwatched, operands)]
    result = getattr(ufunc, method)(*plain, **options)
    if method != "__call__" or options or ufunc.signature:
        return result
    is_numeric = isinstance(result, np.ndarray | np.generic) and result.dtype.kind in "fc"
    if is_numeric and result.size <= _MOST_WATCHED:
        for entry, *given in np.broadcast(result, *plain):
            noted(entry, ufunc.__name__, given)
    return watched_array(result)


def _of_entries(ufunc: np.ufunc, *entries: Any) -> Any:
    if any(map(is_complex, entries)) and holds_symbols(entries):
        return as_in_cmath(ufunc.__name__, [*entries], np.complex128)
    return as_in_numpy(ufunc, *entries)


def _has_open_order(value: Any) -> bool:
    symbols = [] if holds_complex(value) else [*symbols_in(value)]
    if symbols and symbols[0].recorder.is_unknown(x.node for x in symbols):
        return True
    return is_left_open(symbols)


def apply_ufunc(_: object, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
    """NumPy's hook. The entries are taken one by one."""
    if ufunc is np.divmod:
        return np.floor_divide(*operands), np.remainder(*operands)
    symbol = next(symbols_in(operands), None)
    if symbol is not None and (method == "at" or ufunc.nout > 1):
        symbol.recorder.refuse(f"eeopt cannot follow this use of {ufunc.__name__}()")
    target, dtype = options.pop("out", (None,))[0], options.pop("dtype", None)
    is_written = options.pop("where", True) if method == "__call__" else True
    arrays = [as_objects(operand) for operand in operands]
    is_of_pythons = ufunc.types == ["O" * ufunc.nin + "->O"]  # as `np.vectorize` makes one
    if method == "__call__" and ufunc.signature is None and not is_of_pythons:
        ufunc = np.frompyfunc(partial(_of_entries, ufunc), ufunc.nin, 1)
    elif ufunc in (np.maximum, np.minimum, np.fmax, np.fmin) and _has_open_order(operands):
        ufunc = np.frompyfunc(partial(as_in_numpy, ufunc), 2, 1, identity=None)
    with np.errstate(all="ignore"):
        result = wrapped(getattr(ufunc, method)(*arrays, **options))
    if dtype is not None:
        result = wrapped(_converted(result, dtype))
    if target is None:
        return result
    target[...] = np.where(is_written, as_objects(result), as_objects(target))
    return target


class SymbolArray(np.ndarray):
    """An array of objects, which may be numbers, symbols or Pyomo's expressions."""

    __array_ufunc__ = apply_ufunc

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, Order) and self.ndim == 1 and (found := key.gathered([*self.flat])):
            return wrapped(np.array(found, object))
        return super().__getitem__(key)

    def __setitem__(self, key: Any, value: Any) -> None:
        """A plain array keeps its type, and so one of integers cuts a fraction off."""
        dtype = _dtype_of(self)
        super().__setitem__(key, _converted(value, dtype)[()] if dtype else value)

    def _is_one_row(self, axis: Any = None, *_: Any, **options: Any) -> bool:
        """Whether a method of ordering, with these arguments, takes it as a list of symbols."""
        is_whole = self.ndim == 1 and axis in (None, 0, -1)
        is_usual = all(options.get(name) is None for name in ("out", "keepdims", "order"))
        return is_whole and is_usual and holds_symbols(self)

    def sort(self, *arguments: Any, **options: Any) -> None:
        """NumPy's own sorts would give each tie a branch."""
        if self._is_one_row(*arguments, **options):
            self[:] = sorted_list(sorted, self.flat)
        else:
            super().sort(*arguments, **options)

    def argsort(self, *arguments: Any, **options: Any) -> Any:
        if not self._is_one_row(*arguments, **options):
            return self.view(np.ndarray).argsort(*arguments, **options)
        if is_sorted_lazily([*self.flat]):
            return Order([*self.flat])
        return np.array(indices_by_tests([*self.flat]))

    def _position(self, name: str, *arguments: Any, **options: Any) -> Any:
        if self._is_one_row(*arguments, **options) and is_sorted_lazily([*self.flat]):
            return np.int64(first_extreme([*self.flat], name == "argmax"))
        return getattr(self.view(np.ndarray), name)(*arguments, **options)

    argmax, argmin = partialmethod(_position, "argmax"), partialmethod(_position, "argmin")

    def fill(self, value: Any) -> None:
        self[...] = value

    def astype(self, dtype: Any, *_: Any, **__: Any) -> Any:
        if np.dtype(dtype).kind == "O":
            return self.copy()
        if np.dtype(dtype) not in (float, complex) and not holds_symbols(self):
            return as_plain(self).astype(dtype)
        return wrapped(_converted(self, dtype))

    def round(self, decimals: Any = 0, out: Any = None) -> Any:
        return wrapped(_each(lambda entry: np.round(entry, decimals), self))

    def tolist(self) -> Any:
        items = _each(lambda x: x.item() if isinstance(x, _SCALARS) else x, self)
        return _each(watched, items).tolist()

    @property  # type: ignore[misc]
    def real(self) -> Any:
        return wrapped(_each(np.real, self))

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        return wrapped(_each(np.imag, self))


# They are set here, since those classes cannot import this module.
Symbol.__array_ufunc__ = Complex.__array_ufunc__ = apply_ufunc  # type: ignore[attr-defined]
for _kind in WATCHED_FLOATS.values():
    _kind.__array_ufunc__ = apply_to_plain  # type: ignore[attr-defined]
