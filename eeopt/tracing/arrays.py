"""NumPy's ufuncs on symbols, and on small arrays of them."""

from functools import partial
from typing import Any

import numpy as np
from pyomo.core.expr.numvalue import NumericValue

from eeopt.tracing.functions import OPERATORS, applied
from eeopt.tracing.symbols import Symbol


def _on_scalars(ufunc: np.ufunc, *operands: Any) -> Any:
    operands = tuple(x.item() if isinstance(x, np.generic) else x for x in operands)
    if any(isinstance(x, Symbol) for x in operands):
        return applied(ufunc.__name__, operands, is_numpy=True)
    if any(isinstance(x, NumericValue) for x in operands):
        return OPERATORS[ufunc.__name__](*operands)
    return ufunc(*operands)


def _of_objects(value: Any) -> np.ndarray:
    if isinstance(value, NumericValue):
        (holder := np.empty((), object))[()] = value
        return holder
    return np.asarray(value, object).view(np.ndarray)


def wrapped(value: Any) -> Any:
    """An array of objects becomes a `SymbolArray`, or its only entry if it has no axis."""
    if not (isinstance(value, np.ndarray) and value.dtype == object):
        return value
    if value.size and all(isinstance(entry, bool | np.bool_) for entry in value.flat):
        return np.array(value.tolist())[()]
    return value.view(SymbolArray) if value.ndim else value[()]


def apply_ufunc(_: object, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
    """NumPy's hook. The entries are taken one by one."""
    (target,) = options.pop("out", (None,))
    options.pop("dtype", None)
    arrays = [_of_objects(operand) for operand in operands]
    if method == "__call__" and ufunc.signature is None:
        ufunc = np.frompyfunc(partial(_on_scalars, ufunc), ufunc.nin, 1)
    with np.errstate(all="ignore"):
        result = wrapped(getattr(ufunc, method)(*arrays, **options))
    if target is None:
        return result
    target[...] = result
    return target


class SymbolArray(np.ndarray):
    """An array of objects, which may be numbers, symbols or Pyomo's expressions."""

    __array_ufunc__ = apply_ufunc

    def astype(self, dtype: Any, *_: Any, **__: Any) -> Any:
        if np.dtype(dtype).kind in "iu":
            return np.trunc(self)
        return self != 0 if np.dtype(dtype).kind == "b" else self.copy()

    def round(self, decimals: Any = 0, out: Any = None) -> Any:
        return wrapped(np.frompyfunc(lambda x: round(x, decimals), 1, 1)(self.view(np.ndarray)))


Symbol.__array_ufunc__ = apply_ufunc  # set here, since the class cannot import this module
