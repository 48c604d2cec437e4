"""A number whose value is left open. Arithmetic on it adds nodes, and a comparison is a test."""

import math
import numbers
import operator
import sys
from collections.abc import Callable
from functools import reduce
from typing import Any, NoReturn

import numpy as np
from pyomo.core.base.range import NumericRange
from pyomo.core.expr.numvalue import NumericValue

from eeopt.checker.formulas.cases import Relation
from eeopt.formulas.tracing.domains import raise_as_python_would, require_defined
from eeopt.formulas.tracing.places import (
    TRACED,
    called_library,
    is_validating_a_start,
    may_catch_errors,
)
from eeopt.formulas.tracing.recorder import Recorder

#: An integer that is used as a count or an index is tried at each value, if it has no more.
MOST_COUNTS = 64
#: How the text of a symbol begins.
TEXT = "(symbol "
#: Of ints, these give an int.
_KEEPING_INTS = ("+", "*", "neg", "abs")


def _binary(name: str, build: Callable[["Symbol", "Symbol"], Any]) -> tuple[Any, Any]:
    """An operator, and its reflection. With a Pyomo expression, it builds one of those."""

    def method(is_reflected: bool) -> Callable[["Symbol", Any], Any]:
        def apply(self: "Symbol", other: Any) -> Any:
            if isinstance(other, np.ndarray):
                return NotImplemented if other.ndim else apply(self, other[()])
            if isinstance(other, NumericValue) and not isinstance(other, Symbol):
                if other.is_constant():
                    return apply(self, other())
                pyomos_name = f"__r{name}__" if is_reflected else f"__{name}__"
                return getattr(NumericValue, pyomos_name)(self, other)
            if isinstance(other, complex):
                self.recorder.refuse("it computes with a complex number")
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
            self.needed()
            return getattr(operator, name)(0.0, other)
        if self.recorder.is_building and is_validating_a_start():
            return False  # so it looks no further, and its warning is dropped
        outcome = compare(self, other)
        # NumPy's truth values differ from Python's under ~ and +.
        is_others = other.is_numpy if isinstance(other, Symbol) else isinstance(other, np.generic)
        is_numpy = self.is_numpy or is_others
        return np.bool_(outcome) if is_numpy and isinstance(outcome, bool) else outcome

    return apply


def _is_at_most(a: "Symbol", b: "Symbol") -> bool:
    return a.recorder.test(Relation(a.node, "<=", b.node))


def _is_equal(a: "Symbol", b: "Symbol") -> bool:
    return _is_at_most(a, b) and _is_at_most(b, a)


def _power(base: "Symbol", exponent: "Symbol") -> "Symbol":
    """A small power of an integer is a product, so that it is known to be an integer."""
    count = exponent.constant
    if count is not None and count in (2, 3, 4) and base.has_integer_form:
        power = reduce(operator.mul, [base] * int(count))
    else:
        power = base.operation("^", exponent)
    is_int = base.is_int and exponent.is_int and bool(exponent >= 0)
    return power.typed(is_int=is_int)


def _floor_quotient(a: "Symbol", b: "Symbol") -> "Symbol":
    return (a / b).__floor__().typed(is_int=a.is_int and b.is_int)


def is_int(number: Any) -> bool:
    """Whether it has a type of integer in a plain call."""
    if isinstance(number, Symbol):
        return number.is_int
    return isinstance(number, numbers.Integral | np.bool_)


class Symbol(NumericValue):
    """To Pyomo it is a parameter.

    `is_numpy` and `is_int` give the type that it has in a plain call. Where a number of Python's
    raises an error, one of NumPy's becomes NaN.
    """

    __slots__ = ("is_int", "is_numpy", "node", "recorder")

    def __init__(
        self, recorder: Recorder, node: int, is_numpy: bool = False, is_int: bool = False
    ) -> None:
        self.recorder, self.node, self.is_numpy, self.is_int = recorder, node, is_numpy, is_int

    def like(self, number: Any) -> "Symbol":
        """Any real number as a symbol of the same trace."""
        if isinstance(number, Symbol):
            return number
        if not math.isfinite(number):
            self.recorder.refuse(f"it computes with {number}")
        node = self.recorder.graph.constant(number)
        return Symbol(self.recorder, node, isinstance(number, np.generic), is_int(number))

    def operation(self, kind: str, *others: "Symbol") -> "Symbol":
        operands = (self, *others)
        node = self.recorder.operation(kind, *(operand.node for operand in operands))
        is_numpy = any(operand.is_numpy for operand in operands)
        is_int = kind in _KEEPING_INTS and all(operand.is_int for operand in operands)
        result = Symbol(self.recorder, node, is_numpy, is_int)
        if is_numpy or kind in ("+", "*", "neg"):
            return result
        if may_catch_errors():
            raise_as_python_would(self.recorder, node)
        return result.needed()

    def needed(self) -> "Symbol":
        """The call fails where this is undefined, even if nothing comes of it."""
        self.recorder.used[self.node] = None
        return self

    def typed(self, is_numpy: bool | None = None, is_int: bool | None = None) -> "Symbol":
        """The same value as another type of number."""
        is_numpy = self.is_numpy if is_numpy is None else is_numpy
        return Symbol(self.recorder, self.node, is_numpy, self.is_int if is_int is None else is_int)

    @property
    def plain_type(self) -> type:
        if self.is_numpy:
            return np.int64 if self.is_int else np.float64
        return int if self.is_int else float

    @property
    def constant(self) -> float | None:
        node = self.recorder.graph.nodes[self.node]
        return node.value if node.kind == "const" else None

    __add__, __radd__ = _binary("add", lambda a, b: a.operation("+", b))
    __sub__, __rsub__ = _binary("sub", lambda a, b: a.operation("+", -b))
    __mul__, __rmul__ = _binary("mul", lambda a, b: a.operation("*", b))
    __truediv__, __rtruediv__ = _binary("truediv", lambda a, b: a.operation("/", b))
    __pow__, __rpow__ = _binary("pow", _power)
    __floordiv__, __rfloordiv__ = _binary("floordiv", _floor_quotient)
    __mod__, __rmod__ = _binary("mod", lambda a, b: a - b * (a // b))
    __divmod__, __rdivmod__ = _binary("divmod", lambda a, b: (a // b, a % b))
    __iadd__, __isub__, __imul__ = __add__, __sub__, __mul__
    __itruediv__, __ipow__ = __truediv__, __pow__
    __le__ = _comparison("le", _is_at_most)
    __ge__ = _comparison("ge", lambda a, b: _is_at_most(b, a))
    __lt__ = _comparison("lt", lambda a, b: not _is_at_most(b, a))
    __gt__ = _comparison("gt", lambda a, b: not _is_at_most(a, b))
    __eq__ = _comparison("eq", _is_equal)
    __ne__ = _comparison("ne", lambda a, b: not _is_equal(a, b))

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __neg__(self) -> "Symbol":
        kind, operands, *_ = self.recorder.graph.nodes[self.node]
        if kind == "neg":
            return Symbol(self.recorder, operands[0], self.is_numpy, self.is_int)
        if self.constant is None:
            return self.operation("neg")
        return self.like(-self.constant).typed(self.is_numpy, self.is_int)

    def __pos__(self) -> "Symbol":
        return self

    conjugate = __copy__ = __pos__
    real = property(__pos__)

    def __abs__(self) -> "Symbol":
        return self.operation("abs")

    # Rounding.

    @property
    def has_integer_form(self) -> bool:
        return self.recorder.graph.is_integer(self.node, self.recorder.variables)

    def _rounded(self, kind: str) -> "Symbol":
        node = self.node if self.has_integer_form else self.recorder.rounded(kind, self.node)
        return Symbol(self.recorder, node, is_int=True)

    def __floor__(self) -> "Symbol":
        """A floor and a ceiling of one number share their integer."""
        opposite = -self
        if ("floor", opposite.node) not in self.recorder.position.roundings:
            return self._rounded("floor")
        other = opposite._rounded("floor")
        return -other if opposite <= other else -(other + 1)

    def __ceil__(self) -> "Symbol":
        return self.__floor__() if self.has_integer_form else -(-self).__floor__()

    def __trunc__(self) -> "Symbol":
        return self.__floor__() if self.has_integer_form or self >= 0 else self.__ceil__()

    def __round__(self, digits: int | None = None) -> "Symbol":
        if digits is None:
            return self._rounded("round")
        if digits < 0:
            rounded = (self / 10**-digits)._rounded("round") * 10**-digits
        elif digits == 0 or self.has_integer_form:
            rounded = self._rounded("round")
        else:
            rounded = (self * 10**digits)._rounded("round") / 10**digits
        return rounded.typed(self.is_numpy, self.is_int)

    # What needs a value.

    def __index__(self) -> int:
        """Each value that it may have is a branch."""
        if not self.is_int:
            self.recorder.refuse("it uses a real number as a count or an index")
        self.recorder.count_if_few(self.node)
        low, high = -MOST_COUNTS, MOST_COUNTS
        while low < high:
            middle = (low + high) // 2
            if self <= middle + 0.5:
                high = middle
            else:
                low = middle + 1
        if abs(low) == MOST_COUNTS:
            self.recorder.refuse(f"it uses a count or an index that may reach {MOST_COUNTS}")
        return low

    def __hash__(self) -> int:
        caller = sys._getframe(1).f_globals.get("__name__")
        if caller == "pyomo.common.numeric_types":
            raise TypeError("Pyomo must not register this class as one of plain numbers")
        # Pyomo only looks for a 0 or a 1 that it could leave out, or for a reason to warn.
        if caller == "pyomo.core.expr.numeric_expr" or is_validating_a_start():
            return hash(str(self))
        if self.is_int:
            return hash(self.__index__())
        self.recorder.need_value(self.node, "it uses a real number as a key, or in a set")

    def _need_value(self) -> NoReturn:
        name = called_library()
        receiver = f"{name}(), which" if name[:1].isalpha() else "code that"
        reason = f"it hands a parameter to {receiver} needs a plain number"
        self.recorder.need_value(self.node, reason)

    __float__ = __int__ = __complex__ = _need_value

    # What a float or a NumPy scalar has.

    def __getattr__(self, name: str) -> NoReturn:
        """The user's code must not conclude that a number lacks what only a symbol lacks."""
        is_asked_by_user = TRACED in sys._getframe(1).f_globals
        if is_asked_by_user and not name.startswith("_") and hasattr(self.plain_type, name):
            self.recorder.need_value(self.node, f"eeopt cannot follow .{name} of a number")
        raise AttributeError(f"a number has no attribute {name!r}")

    @property
    def imag(self) -> float:
        """A value is complex only where it is undefined in the graph."""
        require_defined(self.recorder, self.node, "it computes with a complex number")
        self.needed()
        return 0.0

    def is_integer(self) -> bool:
        return self.has_integer_form or bool(self <= self.__floor__())

    def item(self) -> "Symbol":
        return self.typed(is_numpy=False)

    def astype(self, dtype: Any) -> Any:
        dtype = np.dtype(dtype)
        if dtype.kind == "b":
            return self != 0
        if dtype.kind == "i" and dtype.itemsize >= 4:
            return self.__trunc__().typed(is_numpy=True)
        if dtype not in (np.dtype(float), np.dtype(object)):
            self.recorder.refuse(f"eeopt cannot follow a conversion to {dtype}")
        return self.typed(is_numpy=True, is_int=self.is_int and dtype.kind == "O")

    def clip(self, min: Any = None, max: Any = None, out: None = None) -> Any:
        raised = self if min is None else np.maximum(self, min)
        return raised if max is None else np.minimum(raised, max)

    def round(self, decimals: int = 0, out: None = None) -> "Symbol":
        return self.__round__(decimals).typed(is_numpy=True)

    def __format__(self, _: str) -> str:
        return str(self)

    def __str__(self) -> str:
        """It differs from node to node, since a text may be the key of a cache."""
        return f"{TEXT}{self.node})"

    __repr__ = __str__

    def __deepcopy__(self, _: object) -> "Symbol":
        return self

    # What Pyomo asks of a parameter.

    def __call__(self, exception: bool = True) -> "Symbol":
        return self

    def is_fixed(self) -> bool:
        return True

    def _compute_polynomial_degree(self, _: object) -> int:
        return 0


numbers.Real.register(Symbol)
# Else no symbol would be a member of a domain such as `pyo.Reals`.
NumericRange._types_comparable_to_int.add(Symbol)
