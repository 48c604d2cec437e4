"""A complex number as a pair of symbols."""

import numbers
import operator
from collections.abc import Callable
from functools import partialmethod, reduce
from typing import Any, NoReturn

import numpy as np

from eeopt.formulas.tracing.functions import ON_SYMBOLS
from eeopt.formulas.tracing.symbols import Symbol

#: A power with a whole exponent of up to this size is multiplied out.
_MOST_FACTORS = 16


def _sum(a: Symbol, b: Symbol) -> Symbol:
    if a.constant == 0:
        return b
    return a if b.constant == 0 else a + b


def _product(a: Symbol, b: Symbol) -> Symbol:
    for factor, other in ((a, b), (b, a)):
        if factor.constant == 0:
            return factor
        if factor.constant == 1:
            return other
    return a * b


def _is_numpys(number: Any) -> bool:
    return issubclass(getattr(number, "kind", type(number)), np.generic)


def as_complex(number: Any, *others: Any) -> "Complex":
    """Any number, of the type that its sum with some others has. One of them holds a symbol."""
    some = next(x for x in (number, *others) if isinstance(x, Symbol | Complex)).real
    parts = (number, 0) if isinstance(number, numbers.Real) else (number.real, number.imag)
    kind = np.complex128 if any(map(_is_numpys, (number, *others))) else complex
    return Complex(some.like(parts[0]), some.like(parts[1]), kind)


def _binary(build: Callable[["Complex", "Complex"], Any]) -> tuple[Any, Any]:
    """An operator, and its reflection."""

    def apply(self: "Complex", other: Any, is_reflected: bool = False) -> Any:
        if not isinstance(other, numbers.Complex | np.bool_):
            return NotImplemented
        a, b = as_complex(self, other), as_complex(other, self)
        return build(b, a) if is_reflected else build(a, b)

    return apply, partialmethod(apply, is_reflected=True)


class Complex:
    """`kind` is the type that it has in a plain call."""

    def __init__(self, real: Symbol, imag: Symbol, kind: type) -> None:
        part = float if kind is complex else np.float64
        self.real, self.imag, self.kind = real.typed(part), imag.typed(part), kind

    def needed(self) -> "Complex":
        """As for a symbol. Zero times NaN is NaN, although the product drops it."""
        return Complex(self.real.needed(), self.imag.needed(), self.kind)

    def _plus(self, other: "Complex") -> "Complex":
        return Complex(_sum(self.real, other.real), _sum(self.imag, other.imag), self.kind)

    def _times(self, other: "Complex") -> "Complex":
        for factor, rest in ((self, other), (other, self)):
            if factor.real.constant == factor.imag.constant == 0:
                rest.needed()
        real = _sum(_product(self.real, other.real), -_product(self.imag, other.imag))
        imag = _sum(_product(self.real, other.imag), _product(self.imag, other.real))
        is_square = (self.real.node, (-self.imag).node) == (other.real.node, other.imag.node)
        return Complex(real, imag.like(0) if is_square else imag, self.kind)

    def _over(self, other: "Complex") -> "Complex":
        above, below = self, other.real
        if other.imag.constant != 0:
            above, below = self * other.conjugate(), other.squared_modulus()
        imag = above.imag if above.imag.constant == 0 else above.imag / below
        return Complex(above.real / below, imag, self.kind)

    def _power(self, exponent: "Complex") -> "Complex":
        count = exponent.real.constant if exponent.imag.constant == 0 else None
        if count is None or not count.is_integer() or abs(count) > _MOST_FACTORS:
            return (exponent * self.log()).exp()
        power = reduce(operator.mul, [self] * int(abs(count)), as_complex(1, self))
        return power if count >= 0 else 1 / power

    __add__, __radd__ = _binary(_plus)
    __sub__, __rsub__ = _binary(lambda a, b: a + -b)
    __mul__, __rmul__ = _binary(_times)
    __truediv__, __rtruediv__ = _binary(_over)
    __pow__, __rpow__ = _binary(_power)
    __eq__ = _binary(lambda a, b: a.real == b.real and a.imag == b.imag)[0]
    __ne__ = _binary(lambda a, b: a.real != b.real or a.imag != b.imag)[0]

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag, self.kind)

    def __pos__(self) -> "Complex":
        return self

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag, self.kind)

    conj = conjugate

    def squared_modulus(self) -> Symbol:
        return _sum(*(x if x.constant == 0 else x**2 for x in (self.real, self.imag)))

    def __abs__(self) -> Symbol:
        square = self.squared_modulus()
        modulus = square.as_numpy().operation("sqrt")  # NumPy's is not noted as one that may fail
        square.recorder.squares[modulus.node] = square.node
        return modulus.typed(self.real.kind)

    def phase(self) -> Symbol:
        return self.real.like(ON_SYMBOLS["atan2"](self.imag, self.real)).typed(self.real.kind)

    def exp(self) -> "Complex":
        size = self.real.like(1) if self.real.constant == 0 else self.real.operation("exp")
        if self.imag.constant == 0:
            return Complex(size, self.imag, self.kind)
        real, imag = (_product(size, self.imag.operation(name)) for name in ("cos", "sin"))
        return Complex(real, imag, self.kind)

    def log(self) -> "Complex":
        return Complex(self.squared_modulus().operation("log") / 2, self.phase(), self.kind)

    def sqrt(self) -> "Complex":
        modulus = abs(self.real) if self.imag.constant == 0 else abs(self)
        real, imag = (((modulus + x) / 2).operation("sqrt") for x in (self.real, -self.real))
        return Complex(real, imag if self.imag >= 0 else -imag, self.kind)

    def item(self) -> "Complex":
        return Complex(self.real, self.imag, complex)

    def astype(self, dtype: Any) -> "Complex":
        if np.dtype(dtype) not in (np.dtype(complex), np.dtype(object)):
            self.real.recorder.refuse(f"it converts a complex number to {np.dtype(dtype)}")
        return Complex(self.real, self.imag, np.complex128)

    def _refuse(self, *_: Any) -> NoReturn:
        self.real.recorder.refuse("eeopt cannot follow this use of a complex number")

    __lt__ = __le__ = __gt__ = __ge__ = __hash__ = __round__ = _refuse
    __float__ = __int__ = __complex__ = _refuse

    def __getattr__(self, name: str) -> NoReturn:
        """The user's code must not conclude that a number lacks what only this class lacks."""
        if not name.startswith("_") and name != "dtype" and hasattr(self.kind, name):
            self._refuse()
        raise AttributeError(f"a complex number has no attribute {name!r}")

    def __format__(self, _: str) -> str:
        return str(self)

    def __repr__(self) -> str:
        return f"({self.real} + {self.imag}j)"

    def __deepcopy__(self, _: object) -> "Complex":
        return self


def is_complex(number: Any) -> bool:
    return isinstance(number, Complex | complex)


#: By the name in `cmath`, or else that of the ufunc.
_ON_COMPLEX: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "positive": operator.pos,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "absolute": abs,
    "square": lambda z: z * z,
    "reciprocal": lambda z: 1 / z,
    "conjugate": Complex.conjugate,
    "exp": Complex.exp,
    "log": lambda z, base=None: z.log() if base is None else z.log() / base.log(),
    "sqrt": Complex.sqrt,
    "phase": Complex.phase,
    "polar": lambda z: (abs(z), z.phase()),
    "rect": lambda modulus, phase: modulus * (1j * phase).exp(),
}


def as_in_cmath(name: str, operands: list[Any], kind: type = complex) -> Any:
    """A function of numbers of which at least one holds a symbol, each taken as of that `kind`."""
    given = [as_complex(x, *operands) for x in operands]
    if name not in _ON_COMPLEX:
        given[0].real.recorder.refuse(f"eeopt cannot follow {name}() of a complex number")
    return _ON_COMPLEX[name](*(Complex(z.real, z.imag, kind) for z in given))


numbers.Complex.register(Complex)
Symbol.as_complex = as_complex  # set here, since the class cannot import this module
