"""NumPy's ufuncs on symbols, and on small arrays of them."""

import numbers
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from pyomo.core.expr.numvalue import NumericValue

from eeopt.formulas.tracing.functions import OPERATORS, applied
from eeopt.formulas.tracing.symbols import Symbol, is_int


def symbols_in(value: Any) -> Iterator[Symbol]:
    """In a number, an array, or lists and tuples of those."""
    if isinstance(value, Symbol):
        yield value
    elif isinstance(value, np.ndarray) and value.dtype == object:
        yield from symbols_in(value.tolist())
    elif isinstance(value, list | tuple):
        for entry in value:
            yield from symbols_in(entry)


def holds_floats(value: Any) -> bool:
    """Whether a symbol in it, or an entry of a `SymbolArray` in it, is no integer."""
    if isinstance(value, list | tuple):
        return any(map(holds_floats, value))
    if isinstance(value, SymbolArray):
        return not all(map(is_int, value.flat))
    return isinstance(value, Symbol) and not value.is_int


def holds_symbols(value: Any) -> bool:
    return next(symbols_in(value), None) is not None


def _converted(dtype: Any, entry: Any) -> Any:
    if isinstance(entry, Symbol):
        return entry.astype(dtype)
    return np.dtype(dtype).type(entry) if isinstance(entry, numbers.Real) else entry


def _of_objects(value: Any) -> np.ndarray:
    if isinstance(value, NumericValue):
        holder = np.empty((), object)
        holder[()] = value
        return holder
    return np.asarray(value, object).view(np.ndarray)


def as_symbol_array(value: Any) -> Any:
    """For a symbol, which then has no axis, or a list with symbols. Anything else stays."""
    return _of_objects(value).view(SymbolArray) if holds_symbols(value) else value


def _each(function: Callable[[Any], Any], value: Any) -> np.ndarray:
    entries = _of_objects(value)
    results = np.empty(entries.shape, object)
    for index in np.ndindex(entries.shape):
        results[index] = function(entries[index])
    return results


def wrapped(value: Any, is_of_floats: bool = False) -> Any:
    """An array of objects becomes a `SymbolArray`, or its only entry if it has no axis."""
    if not (isinstance(value, np.ndarray) and value.dtype == object):
        return value
    if value.size and all(isinstance(entry, bool | np.bool_) for entry in value.flat):
        return np.array(value.tolist())[()]
    is_of_numbers = all(isinstance(entry, numbers.Real) for entry in value.flat)
    if is_of_numbers and value.flags.writeable and not isinstance(value, SymbolArray):
        # The entries of a plain array all have one type.
        dtype = float if is_of_floats or not all(map(is_int, value.flat)) else int
        value[...] = _each(partial(_converted, dtype), value)
    return value.view(SymbolArray) if value.ndim else value[()]


def _on_scalars(ufunc: np.ufunc, *operands: Any) -> Any:
    operands = tuple(x.item() if isinstance(x, np.generic) else x for x in operands)
    is_pyomos = any(isinstance(x, NumericValue) and not isinstance(x, Symbol) for x in operands)
    if is_pyomos and ufunc.__name__ in OPERATORS:
        return OPERATORS[ufunc.__name__](*operands)
    if not is_pyomos and any(isinstance(x, Symbol) for x in operands):
        return applied(ufunc.__name__, operands, is_numpy=True)
    return ufunc(*operands)


def apply_ufunc(_: object, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
    """NumPy's hook. The entries are taken one by one."""
    if ufunc is np.divmod:
        return np.floor_divide(*operands), np.remainder(*operands)
    symbol = next(symbols_in(operands), None)
    if symbol is not None and (method == "at" or ufunc.nout > 1):
        symbol.recorder.refuse(f"eeopt cannot follow this use of {ufunc.__name__}()")
    target, dtype = options.pop("out", (None,))[0], options.pop("dtype", None)
    is_written = options.pop("where", True) if method == "__call__" else True
    arrays = [_of_objects(operand) for operand in operands]
    is_of_pythons = ufunc.types == ["O" * ufunc.nin + "->O"]  # as `np.vectorize` makes one
    if method == "__call__" and ufunc.signature is None and not is_of_pythons:
        ufunc = np.frompyfunc(partial(_on_scalars, ufunc), ufunc.nin, 1)
    with np.errstate(all="ignore"):
        result = wrapped(getattr(ufunc, method)(*arrays, **options))
    if dtype is not None:
        result = wrapped(_each(partial(_converted, dtype), result))
    if target is None:
        return result
    target[...] = np.where(is_written, _of_objects(result), _of_objects(target))
    return target


class SymbolArray(np.ndarray):
    """An array of objects, which may be numbers, symbols or Pyomo's expressions."""

    __array_ufunc__ = apply_ufunc

    def __setitem__(self, key: Any, value: Any) -> None:
        """A plain array keeps its type, and so one of integers cuts a fraction off."""
        is_of_numbers = all(isinstance(entry, numbers.Real) for entry in self.flat)
        if is_of_numbers:
            dtype = int if all(map(is_int, self.flat)) else float
            value = _each(partial(_converted, dtype), value)[()]
        super().__setitem__(key, value)

    def fill(self, value: Any) -> None:
        self[...] = value

    def astype(self, dtype: Any, *_: Any, **__: Any) -> Any:
        if np.dtype(dtype).kind == "O":
            return self.copy()
        if np.dtype(dtype) != float and not holds_symbols(self):
            return np.array(self.tolist()).astype(dtype)
        return wrapped(_each(partial(_converted, dtype), self))

    def round(self, decimals: Any = 0, out: Any = None) -> Any:
        return wrapped(_each(lambda entry: np.round(entry, decimals), self))

    def tolist(self) -> Any:
        return _each(lambda x: x.item() if isinstance(x, Symbol | np.generic) else x, self).tolist()

    @property  # type: ignore[misc]
    def real(self) -> Any:
        return wrapped(_each(np.real, self))

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        return wrapped(_each(np.imag, self))


Symbol.__array_ufunc__ = apply_ufunc  # set here, since the class cannot import this module
