"""A number whose value is left open. Arithmetic on it adds nodes, and a comparison is a test."""

import math
import numbers
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, NoReturn

import numpy as np
from pyomo.core.expr.numvalue import NumericValue

from eeopt.proofs.checker import Relation
from eeopt.tracing.recorder import Recorder

#: An integer that is used as a count or an index is tried at each value, if it has no more.
MOST_COUNTS = 64


class NeedsEachValue(BaseException):
    """An integer parameter is used as a count. The argument is its index."""


def _binary(name: str, build: Callable[["Symbol", "Symbol"], Any]) -> tuple[Any, Any]:
    """An operator, and its reflection. With a Pyomo expression, it builds one of those."""

    def method(is_reflected: bool) -> Callable[["Symbol", Any], Any]:
        def apply(self: "Symbol", other: Any) -> Any:
            if isinstance(other, np.ndarray):
                return NotImplemented if other.ndim else apply(self, other[()])
            if isinstance(other, NumericValue) and not isinstance(other, Symbol):
                return getattr(NumericValue, f"__{'r' * is_reflected}{name}__")(self, other)
            if not isinstance(other, numbers.Real | np.bool_):
                return NotImplemented
            operands = (self, self.like(other))
            return build(*(operands[::-1] if is_reflected else operands))

        return apply

    return method(False), method(True)


def _comparison(name: str, decide: Callable[["Symbol", "Symbol"], bool]) -> Any:
    compare = _binary(name, decide)[0]

    def apply(self: "Symbol", other: Any) -> Any:
        if isinstance(other, float) and not math.isfinite(other):
            return getattr(operator, name)(0.0, other)
        return compare(self, other)

    return apply


def _is_at_most(a: "Symbol", b: "Symbol") -> bool:
    return a.recorder.test(Relation(a.node, "<=", b.node))


def _is_equal(a: "Symbol", b: "Symbol") -> bool:
    return _is_at_most(a, b) and _is_at_most(b, a)


def _power(base: "Symbol", exponent: "Symbol") -> "Symbol":
    """A small power of an integer is a product, so that it is known to be an integer."""
    count = exponent.constant
    if base.is_integer() and count in (2, 3, 4):
        return reduce(operator.mul, [base] * int(count or 0))
    return base.operation("^", exponent)


class Symbol(NumericValue):
    """To Pyomo it is a parameter. `is_numpy` says that its undefined results would be NaN."""

    __slots__ = ("is_numpy", "node", "recorder")

    def __init__(self, recorder: Recorder, node: int, is_numpy: bool = False) -> None:
        self.recorder, self.node, self.is_numpy = recorder, node, is_numpy

    def like(self, number: Any) -> "Symbol":
        """Any real number as a symbol of the same trace."""
        if isinstance(number, Symbol):
            return number
        if not math.isfinite(number):
            self.recorder.refuse(f"it computes with {number}")
        node = self.recorder.graph.constant(number)
        return Symbol(self.recorder, node, isinstance(number, np.generic))

    def operation(self, kind: str, *others: "Symbol") -> "Symbol":
        operands = (self, *others)
        node = self.recorder.operation(kind, *(operand.node for operand in operands))
        result = Symbol(self.recorder, node, any(operand.is_numpy for operand in operands))
        return result if result.is_numpy or kind in ("+", "*", "neg") else result.needed()

    def needed(self) -> "Symbol":
        """The call fails where this is undefined, even if nothing comes of it."""
        self.recorder.used[self.node] = None
        return self

    def with_numpy(self, is_numpy: bool) -> "Symbol":
        return Symbol(self.recorder, self.node, is_numpy)

    @property
    def constant(self) -> float | None:
        node = self.recorder.graph.nodes[self.node]
        return node.value if node.kind == "const" else None

    __add__, __radd__ = _binary("add", lambda a, b: a.operation("+", b))
    __sub__, __rsub__ = _binary("sub", lambda a, b: a.operation("+", -b))
    __mul__, __rmul__ = _binary("mul", lambda a, b: a.operation("*", b))
    __truediv__, __rtruediv__ = _binary("truediv", lambda a, b: a.operation("/", b))
    __pow__, __rpow__ = _binary("pow", _power)
    __floordiv__, __rfloordiv__ = _binary("floordiv", lambda a, b: math.floor(a / b))
    __mod__, __rmod__ = _binary("mod", lambda a, b: a - b * math.floor(a / b))
    __iadd__, __isub__, __imul__ = __add__, __sub__, __mul__
    __itruediv__, __ipow__ = __truediv__, __pow__
    __le__ = _comparison("le", _is_at_most)
    __ge__ = _comparison("ge", lambda a, b: _is_at_most(b, a))
    __lt__ = _comparison("lt", lambda a, b: not _is_at_most(b, a))
    __gt__ = _comparison("gt", lambda a, b: not _is_at_most(a, b))
    __eq__ = _comparison("eq", _is_equal)
    __ne__ = _comparison("ne", lambda a, b: not _is_equal(a, b))

    def __bool__(self) -> bool:
        return self != 0

    def __neg__(self) -> "Symbol":
        return self.operation("neg") if self.constant is None else self.like(-self.constant)

    def __pos__(self) -> "Symbol":
        return self

    def __abs__(self) -> "Symbol":
        return self.operation("abs")

    # Rounding.

    def is_integer(self) -> bool:
        """As far as its form shows."""
        return self.recorder.graph.is_integer(self.node, self.recorder.variables)

    def _rounded(self, kind: str) -> "Symbol":
        if self.is_integer():
            return self
        return Symbol(self.recorder, self.recorder.rounded(kind, self.node), self.is_numpy)

    def __floor__(self) -> "Symbol":
        return self._rounded("floor")

    def __ceil__(self) -> "Symbol":
        return self if self.is_integer() else -(-self)._rounded("floor")

    def __trunc__(self) -> "Symbol":
        return self.__floor__() if self.is_integer() or self >= 0 else self.__ceil__()

    def __round__(self, digits: int | None = None) -> "Symbol":
        if not digits:
            return self._rounded("round")
        if digits < 0:
            return (self / 10**-digits)._rounded("round") * 10**-digits
        return (self * 10**digits)._rounded("round") / 10**digits

    def __index__(self) -> int:
        """Each value that it may have is a branch."""
        recorder, node = self.recorder, self.recorder.graph.nodes[self.node]
        if not self.is_integer():
            recorder.refuse("it uses a real parameter as a count or an index")
        if node.kind == "var" and node.variable in recorder.root.case.scope:
            raise NeedsEachValue(node.variable)
        for count in range(-MOST_COUNTS, MOST_COUNTS):
            if self <= count + 0.5:
                if count == -MOST_COUNTS:
                    break
                return count
        recorder.refuse(f"it uses a count or an index that may reach {MOST_COUNTS}")

    # What needs a value.

    def _refuse(self, *_: object) -> NoReturn:
        self.recorder.refuse("it hands a parameter to code that needs a plain number")

    __float__ = __int__ = __complex__ = __hash__ = _refuse

    # What a float or a NumPy scalar has.

    @property
    def real(self) -> "Symbol":
        return self

    @property
    def imag(self) -> float:
        """Only a value of Lambert's W is complex, and only where it is undefined here."""
        self.needed()
        return 0.0

    def item(self) -> "Symbol":
        return self.with_numpy(False)

    def conjugate(self) -> "Symbol":
        return self

    def astype(self, dtype: Any) -> "Symbol":
        return self.__trunc__() if np.dtype(dtype).kind in "iu" else self

    def clip(self, low: Any = None, high: Any = None, **_: object) -> Any:
        raised = self if low is None else np.maximum(self, low)
        return raised if high is None else np.minimum(raised, high)

    def round(self, decimals: int = 0, **_: object) -> "Symbol":
        return self.__round__(decimals)

    def __format__(self, _: str) -> str:
        return str(self)

    def __str__(self) -> str:
        return "(a symbol)"

    def __deepcopy__(self, _: object) -> "Symbol":
        return self

    # What Pyomo asks of a parameter.

    def __call__(self, exception: bool = True) -> "Symbol":
        return self

    def is_constant(self) -> bool:
        return False

    def is_fixed(self) -> bool:
        return True

    def is_potentially_variable(self) -> bool:
        return False

    def _compute_polynomial_degree(self, _: object) -> int:
        return 0


numbers.Real.register(Symbol)
