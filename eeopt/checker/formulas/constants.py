"""What the numbers in a formula's certificate stand for."""

import math
from collections.abc import Iterable
from decimal import Decimal

from flint import fmpq

from ..intervals import NAN, Number, as_double, exact
from ..operations import operate
from ..refusals import require
from .graph import Graph

#: How far a number may be from its meaning, relatively.
_NEAR = fmpq(1, 10**12)


def decimal_of(x: float) -> fmpq:
    """The shortest decimal that rounds to it."""
    return fmpq(*Decimal(repr(x)).as_integer_ratio())


def is_short(x: float) -> bool:
    """Whether it has at most 12 digits, or is an integer below 2⁵³. It then means itself."""
    return float(f"{x:.12g}") == x or (x.is_integer() and abs(x) < 2**53)


class Constants:
    """A number stands for its shortest decimal, unless `meanings` has a node for it."""

    def __init__(self, graph: Graph, pairs: Iterable[tuple[float, int]] = ()) -> None:
        self._graph = graph
        self.meanings: dict[float, int] = {}
        self._values: dict[float, Number] = {}
        self._in_doubles: dict[int, int] = {}
        for x, node in pairs:
            value = self._value(node)
            # A number has one meaning, from its first use on.
            is_new = x > 0 and not is_short(x) and x not in self._values
            require(is_new and abs(value / exact(x) - 1) < _NEAR, "a number has a wrong meaning")
            self.meanings[x], self._values[x] = node, value

    def _value(self, root: int) -> Number:
        values: dict[int, Number] = {}
        for n in self._graph.below([root]):
            kind, operands, x, _ = self._graph.nodes[n]
            if operands:
                values[n] = operate(kind, [values[operand] for operand in operands])
            else:
                values[n] = self.number(x) if kind == "const" else NAN
        return values[root]

    def number(self, x: float) -> Number:
        """As a fraction, or else as a ball."""
        if abs(x) not in self._values:
            self._values[abs(x)] = decimal_of(abs(x))
        return -self._values[-x] if x < 0 else self._values[x]

    def is_double(self, x: float) -> bool:
        return type(meant := self.number(x)) is fmpq and meant == exact(x)

    def outward(self, x: float | None, direction: float) -> float | None:
        """A double that a bound's meaning does not pass."""
        return None if x is None else as_double(self.number(x), math.copysign(math.inf, direction))

    def _integer(self, n: int) -> int:
        """One of up to 17 digits."""
        graph, (high, low) = self._graph, divmod(n, 1 << 32)
        if n < 1 << 53:
            return graph.constant(n)
        return graph.operation("+", graph.constant(high << 32), graph.constant(low))

    def _constant_in_doubles(self, n: int) -> int | None:
        graph, (kind, _, x, _) = self._graph, self._graph.nodes[n]
        if kind != "const" or self.is_double(x):
            return None
        if abs(x) in self.meanings:
            size = self.in_doubles(self.meanings[abs(x)])
        else:
            _, digits, exponent = Decimal(repr(x)).as_tuple()
            scale = graph.operation("^", graph.constant(10), graph.constant(int(exponent)))
            size = graph.operation("*", self._integer(int("".join(map(str, digits)))), scale)
        return size if x > 0 else graph.operation("neg", size)

    def in_doubles(self, root: int) -> int:
        """A node that has the same meaning if each of its constants is read as a double."""
        if root not in self._in_doubles:
            self._in_doubles[root] = self._graph.replaced(root, self._constant_in_doubles)
        return self._in_doubles[root]
