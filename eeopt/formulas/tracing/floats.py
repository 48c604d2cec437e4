"""Plain floats that note how they are computed, so that a proof can know log(2) from 0.693….

The notes are kept by value, so a float that has lost its class in a library is still found.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partialmethod
from typing import Any

import numpy as np
from pyomo.common.numeric_types import RegisterNumericType
from pyomo.core.expr.numvalue import NumericValue

from eeopt.formulas.tracing.recorder import RECORDER

#: The attribute in which the stand-in for a class has the class itself.
ORIGINAL = "__eeopt_original__"
#: After this many notes, as in a simulation, floats are plain and fast again.
_MOST_NOTES = 20_000


def is_plain_real(value: Any) -> bool:
    return isinstance(value, int | float | np.integer)


def unwatched(value: Any) -> Any:
    """A number as a plain call has it. Anything else is returned as it is."""
    return getattr(value, ORIGINAL)(value) if type(value) in _WATCHED.values() else value


def watched(value: Any) -> Any:
    """A finite float whose arithmetic is noted. Anything else is returned as it is."""
    kind = _WATCHED.get(type(value))
    return kind(value) if kind and abs(value) < math.inf else value


def noted(result: Any, name: str, operands: Sequence[Any]) -> Any:
    """The result of a function of plain numbers, which has that name in `math` or NumPy."""
    recorder = RECORDER.get(None)
    if recorder is None or len(notes := recorder.computed) > _MOST_NOTES:
        return result
    is_real = isinstance(result, float | complex) and result.imag == 0
    if is_real and all(is_plain_real(x) and abs(x) < 1e308 for x in operands):
        # The first note on a double stands, and an operand comes first. So they have no cycles.
        for operand in operands:
            notes.setdefault(abs(float(operand)), None)
        value = float(result.real)
        notes.setdefault(abs(value), (name, [*map(float, operands)], value < 0))
    return watched(result)


def _binary(name: str, operation: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    """An operator, and its reflection."""

    def apply(self: Any, other: Any, is_reflected: bool = False) -> Any:
        if isinstance(other, np.ndarray | NumericValue):
            return NotImplemented
        operands = [unwatched(other), unwatched(self)][:: 1 if is_reflected else -1]
        result = operation(*operands)
        return noted(result, name, operands) if is_plain_real(other) else result

    return apply, partialmethod(apply, is_reflected=True)


def _watching(plain: type) -> type:
    """A subclass of a type of float. NumPy crashes on one that has another base before its own."""

    class WatchedFloat(plain):
        __eeopt_original__ = plain
        __add__, __radd__ = _binary("add", operator.add)
        __sub__, __rsub__ = _binary("subtract", operator.sub)
        __mul__, __rmul__ = _binary("multiply", operator.mul)
        __truediv__, __rtruediv__ = _binary("divide", operator.truediv)
        __pow__, __rpow__ = _binary("power", operator.pow)

        def __neg__(self) -> Any:
            return watched(-plain(self))

        def __abs__(self) -> Any:
            return watched(abs(plain(self)))

        def __reduce__(self) -> tuple[Any, ...]:
            return watched, (plain(self),)

        def __pos__(self) -> Any:
            return self

        real = property(__pos__)

    RegisterNumericType(WatchedFloat)
    return WatchedFloat


class _Complex128(np.complex128):
    """SciPy gives Lambert's W as a complex number."""

    __eeopt_original__ = np.complex128

    @property
    def real(self) -> Any:
        return watched(unwatched(self).real)


WATCHED_FLOATS = {plain: _watching(plain) for plain in (float, np.float64)}
_WATCHED = WATCHED_FLOATS | {np.complex128: _Complex128}
