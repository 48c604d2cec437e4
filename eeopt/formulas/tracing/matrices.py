"""Linear algebra on small matrices of symbols, by cofactors: the only divisor is a determinant."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from eeopt.formulas.tracing.arrays import (
    as_objects,
    as_plain,
    holds_complex,
    holds_symbols,
    symbols_in,
    watched_array,
    wrapped,
)
from eeopt.formulas.tracing.floats import noted
from eeopt.formulas.tracing.recorder import RECORDER

Function = Callable[..., Any]
#: A determinant has up to 720 terms.
_MOST_ROWS = 6


def _is_zero(entry: Any) -> bool:
    return not holds_symbols(entry) and entry == 0


def _minors(matrix: np.ndarray) -> Callable[[tuple[int, ...], tuple[int, ...]], Any]:
    """The determinant of some rows and columns, by expansion along the first row."""

    @cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Any:
        if len(rows) < 2:
            return matrix[rows[0], columns[0]] if rows else 1.0
        total: Any = np.float64(0)
        for k, column in enumerate(columns):
            entry = matrix[rows[0], column]
            if not (_is_zero(entry) or _is_zero(rest := minor(rows[1:], _without(columns, k)))):
                term = -(entry * rest) if k % 2 else entry * rest
                total = term if _is_zero(total) else total + term
        return total

    return minor


def _without(indices: tuple[int, ...], k: int) -> tuple[int, ...]:
    return indices[:k] + indices[k + 1 :]


def _determinant(matrix: np.ndarray) -> Any:
    every = tuple(range(len(matrix)))
    return _minors(matrix)(every, every)


def _solution(matrix: np.ndarray, sides: np.ndarray | None = None) -> np.ndarray:
    """With no right sides, the inverse."""
    every, minor = tuple(range(len(matrix))), _minors(matrix)
    if _is_zero(determinant := minor(every, every)):
        raise np.linalg.LinAlgError("Singular matrix")
    adjugate = np.empty(matrix.shape, object)
    for i, k in np.ndindex(matrix.shape):
        cofactor = minor(_without(every, k), _without(every, i))
        adjugate[i, k] = -cofactor if (i + k) % 2 else cofactor
    for symbol in symbols_in(1 / determinant):
        symbol.needed()  # a singular matrix raises an error, even if nothing comes of it
    return (wrapped(adjugate) if sides is None else wrapped(adjugate) @ sides) / determinant


def _pseudoinverse(matrix: np.ndarray) -> np.ndarray:
    """It is undefined unless the rank is full."""
    if matrix.shape[0] == matrix.shape[1]:
        return _solution(matrix)
    if matrix.shape[0] < matrix.shape[1]:
        return _pseudoinverse(matrix.T).T
    return _solution(matrix.conj().T @ matrix, matrix.conj().T)


BY_COFACTORS: dict[str, Function] = {
    "det": _determinant,
    "inv": _solution,
    "solve": _solution,
    "pinv": _pseudoinverse,
}


def _is_small(name: str, arrays: list[np.ndarray]) -> bool:
    matrix, *sides = arrays
    if len(sides) != (name == "solve") or matrix.ndim != 2 or min(matrix.shape) < 1:
        return False
    is_matched = all(x.ndim in (1, 2) and len(x) == len(matrix) for x in sides)
    is_square = matrix.shape[0] == matrix.shape[1]
    return is_matched and (is_square or name == "pinv") and min(matrix.shape) <= _MOST_ROWS


def _worked_out(name: str, arguments: tuple[Any, ...]) -> Any:
    dtype = complex if holds_complex(arguments) else float
    return BY_COFACTORS[name](*(wrapped(as_objects(x).copy()).astype(dtype) for x in arguments))


def by_cofactors(name: str, function: Function, *arguments: Any, **options: Any) -> Any:
    """For one of `BY_COFACTORS`, of NumPy's or SciPy's."""
    has_options = bool(options.keys() - {"check_finite"})
    is_followed = not has_options and _is_small(name, [*map(as_objects, arguments)])
    if holds_symbols([*arguments, *options.values()]):
        if not is_followed:
            limit = f"one matrix of up to {_MOST_ROWS} rows, with no options"
            RECORDER.get().refuse(f"eeopt follows {name}() only for {limit}")
        for symbol in symbols_in(arguments):
            symbol.needed()  # a NaN spreads further in LAPACK than in the cofactors
        return _worked_out(name, arguments)
    result = function(*map(as_plain, arguments), **{k: as_plain(x) for k, x in options.items()})
    if is_followed and not holds_complex(arguments):
        # LAPACK's doubles stand for what the cofactors give, which may round differently.
        with suppress(np.linalg.LinAlgError):
            for entry, own in np.broadcast(result, as_plain(_worked_out(name, arguments))):
                noted(entry, "positive", [own])
    return watched_array(result)


def norm(
    otherwise: Function,
    _: Function,
    x: Any,
    ord: Any = None,
    axis: Any = None,
    keepdims: bool = False,
    check_finite: bool = True,
) -> Any:
    """For NumPy's or SciPy's, which would take the entries of an array of objects to be real."""
    if not (holds_complex(x) and holds_symbols(x)):
        return otherwise(np.linalg.norm, x, ord, axis, keepdims)
    sizes = abs(wrapped(np.atleast_1d(as_objects(x))))
    is_of_vectors = sizes.ndim == 1 or isinstance(axis, int)
    if ord is None or ord == (2 if is_of_vectors else "fro"):
        return np.sqrt((sizes**2).sum(axis, keepdims=keepdims))
    if not is_of_vectors:
        RECORDER.get().refuse("eeopt cannot follow this norm of a complex matrix")
    return otherwise(np.linalg.norm, sizes, ord, axis, keepdims)
