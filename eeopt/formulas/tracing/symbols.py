"""A number whose value is left open. Arithmetic on it adds nodes, and a comparison is a test."""

import math
import numbers
import operator
import sys
from collections.abc import Callable
from functools import partialmethod, reduce
from typing import Any, NoReturn

import numpy as np
from pyomo.core.base.range import NumericRange
from pyomo.core.expr.numvalue import NumericValue

from eeopt.checker.formulas.graph import Relation
from eeopt.formulas.tracing.domains import raise_as_python_would, require_defined
from eeopt.formulas.tracing.places import (
    TRACED,
    is_validating_a_start,
    library_frames,
    may_catch_errors,
)
from eeopt.formulas.tracing.recorder import Recorder

#: An integer that is used as a count or an index is tried at each value, if it has no more.
MOST_COUNTS = 64
#: How the text of a symbol begins.
TEXT = "(symbol "
#: Of ints, these give an int.
_KEEPING_INTS = ("+", "*", "neg", "abs")


def kind_of(number: Any) -> type:
    """The type that it has in a plain call: int or float, of Python's or of NumPy's."""
    if isinstance(number, Symbol):
        return number.kind
    is_whole = isinstance(number, numbers.Integral | np.bool_)
    if isinstance(number, np.generic):
        return np.int64 if is_whole else np.float64
    return int if is_whole else float


def is_int(number: Any) -> bool:
    return kind_of(number) in (int, np.int64)


def _sample(*operands: Any) -> Any:
    """A number of the type that their sum has."""
    return sum(kind_of(operand)(1) for operand in operands)


def _unsupported(_: Any) -> Any:
    return NotImplemented


def _binary(name: str, build: Callable[["Symbol", "Symbol"], Any]) -> tuple[Any, Any]:
    """An operator, and its reflection. With a Pyomo expression, it builds one of those."""

    def apply(self: "Symbol", other: Any, reflected: str = "") -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented if other.ndim else apply(self, other[()], reflected)
        if isinstance(other, NumericValue) and not isinstance(other, Symbol):
            if other.is_constant():
                return apply(self, other(), reflected)
            return getattr(NumericValue, f"__{reflected}{name}__")(self, other)
        if isinstance(other, complex):
            return getattr(self.as_complex(), f"__{reflected}{name}__", _unsupported)(other)
        if not isinstance(other, numbers.Real | np.bool_):
            return NotImplemented
        return build(self.like(other), self) if reflected else build(self, self.like(other))

    return apply, partialmethod(apply, reflected="r")


def _comparison(name: str, decide: Callable[["Symbol", "Symbol"], bool]) -> Any:
    compare = _binary(name, decide)[0]

    def apply(self: "Symbol", other: Any) -> Any:
        if isinstance(other, float) and not math.isfinite(other):
            return getattr(operator, name)(_sample(self.needed()), other)
        if self.recorder.is_building and is_validating_a_start():
            return False  # so it looks no further, and its warning is dropped
        outcome = compare(self, other)
        # NumPy's truth values differ from Python's under ~ and +.
        return type(_sample(self, other) > 0)(outcome) if isinstance(outcome, bool) else outcome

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
    elif count is not None and count % 2 == 0 and base.node in base.recorder.squares:
        square = Symbol(base.recorder, base.recorder.squares[base.node], base.kind)
        power = square if count == 2 else square ** (count / 2)
    else:
        power = base.operation("^", exponent)
    is_fraction = is_int(base) and is_int(exponent) and not exponent >= 0
    return power.typed(type(_sample(base, exponent, 1.0 if is_fraction else 1)))


def _floor_quotient(a: "Symbol", b: "Symbol") -> "Symbol":
    return (a / b).__floor__().typed(type(_sample(a, b)))


class Symbol(NumericValue):
    """To Pyomo it is a parameter.

    `kind` is the type that it has in a plain call. Where a number of Python's raises an error, one
    of NumPy's becomes NaN.
    """

    __slots__ = ("kind", "node", "recorder")
    as_complex: Callable[..., Any]

    def __init__(self, recorder: Recorder, node: int, kind: type = float) -> None:
        self.recorder, self.node, self.kind = recorder, node, kind

    def like(self, number: Any) -> "Symbol":
        """Any real number as a symbol of the same trace."""
        if isinstance(number, Symbol):
            return number
        if not math.isfinite(number):
            self.recorder.refuse(f"it computes with {number}")
        return Symbol(self.recorder, self.recorder.graph.constant(number), kind_of(number))

    def operation(self, name: str, *others: "Symbol") -> "Symbol":
        recorder, sample = self.recorder, _sample(self, *others)
        recorder.count_operation()
        node = recorder.graph.operation(name, self.node, *(other.node for other in others))
        result = Symbol(recorder, node, type(sample if name in _KEEPING_INTS else sample / 1))
        if isinstance(sample, np.generic) or name in ("+", "*", "neg"):
            return result
        if may_catch_errors() and not recorder.is_unknown([node]):
            raise_as_python_would(recorder, node)
        return result.needed()

    def needed(self) -> "Symbol":
        """The call fails where this is undefined, even if nothing comes of it."""
        self.recorder.call.used[self.node] = None
        return self

    def typed(self, kind: type) -> "Symbol":
        """The same value as another type of number."""
        return Symbol(self.recorder, self.node, kind)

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
            return Symbol(self.recorder, operands[0], self.kind)
        if self.constant is None:
            return self.operation("neg")
        return self.like(-self.constant).typed(self.kind)

    def __pos__(self) -> "Symbol":
        return self

    conj = conjugate = __copy__ = __pos__
    real = property(__pos__)

    def __abs__(self) -> "Symbol":
        return self.operation("abs")

    # Rounding.

    @property
    def has_integer_form(self) -> bool:
        return self.recorder.graph.is_integer(self.node, self.recorder.variables)

    def _rounded(self, kind: str) -> "Symbol":
        node = self.node if self.has_integer_form else self.recorder.rounded(kind, self.node)
        return Symbol(self.recorder, node, int)

    def __floor__(self) -> "Symbol":
        """A floor and a ceiling of one number share their integer."""
        opposite = -self
        if self.recorder.call.rounding("floor", opposite.node) is None:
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
        return rounded.typed(self.kind)

    # What needs a value.

    def __index__(self) -> int:
        """Each value that it may have is a branch."""
        if not is_int(self):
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
        if is_int(self):
            return hash(self.__index__())
        self.recorder.need_value(self.node, "it uses a real number as a key, or in a set")

    def _need_value(self) -> NoReturn:
        names = [f"{name}(), which" for _, name in library_frames() if name[0].isalpha()]
        reason = f"it hands a parameter to {['code that', *names][-1]} needs a plain number"
        self.recorder.need_value(self.node, reason)

    __float__ = __int__ = __complex__ = _need_value

    # What a float or a NumPy scalar has.

    def __getattr__(self, name: str) -> NoReturn:
        """The user's code must not conclude that a number lacks what only a symbol lacks."""
        is_asked_by_user = TRACED in sys._getframe(1).f_globals
        if is_asked_by_user and not name.startswith("_") and hasattr(self.kind, name):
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
        return self.typed(int if is_int(self) else float)

    def as_numpy(self) -> "Symbol":
        return self.typed(np.int64 if is_int(self) else np.float64)

    def astype(self, dtype: Any) -> Any:
        dtype = np.dtype(dtype)
        if dtype.kind == "b":
            return self != 0
        if dtype.kind == "i" and dtype.itemsize >= 4:
            return self.__trunc__().typed(np.int64)
        if dtype == np.dtype(complex):
            return self.as_numpy().as_complex()
        if dtype not in (np.dtype(float), np.dtype(object)):
            self.recorder.refuse(f"eeopt cannot follow a conversion to {dtype}")
        return self.as_numpy() if dtype.kind == "O" else self.typed(np.float64)

    def clip(self, min: Any = None, max: Any = None, out: None = None) -> Any:
        raised = self if min is None else np.maximum(self, min)
        return raised if max is None else np.minimum(raised, max)

    def round(self, decimals: int = 0, out: None = None) -> "Symbol":
        return self.__round__(decimals).as_numpy()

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
