"""What the doubles in a trace stand for. One with no other meaning is its shortest decimal."""

import math
from collections.abc import Iterator
from fractions import Fraction

from flint import arb, fmpq, fmpz

from eeopt.checker import NAN, Json, Number, operate, precision
from eeopt.checker.formulas.graph import Graph, Relation
from eeopt.formulas.tracing.functions import ON_SYMBOLS, OPERATORS
from eeopt.formulas.tracing.recorder import Recorder, Untraceable
from eeopt.formulas.tracing.symbols import Symbol
from eeopt.model.floats import node_values

#: A decimal with no more digits means itself. One with two fewer also stands for its neighbours.
_DIGITS = 12
#: All are relative: two units in the last place, and how far a meaning may be from its double.
_ROUNDING, _AGREEMENT = 5e-16, 9e-13
#: The largest denominator of a simple number from 1 to 10. One in a million doubles fits by chance.
_DENOMINATOR = 5000
#: A constant that takes more operations, as the end of a long iteration does, is just a number.
_MOST_DEPTH = 40
#: Each is a multiple of a function at an integer.
_FACTORS = ((1, "log", 2), (1, "log", 10), (1, "exp", 1), (4, "atan", 1))


def _means_itself(value: float) -> bool:
    is_counted = value.is_integer() and abs(value) < 2**53
    return is_counted or not math.isfinite(value) or float(f"{value:.{_DIGITS}g}") == value


def _simple(value: float, share: float = _ROUNDING) -> Fraction | None:
    """A small fraction times a power of ten, if one is within a share of a positive number."""
    if not 1e-300 < value < 1e300:
        return None
    scale = Fraction(10) ** math.floor(math.log10(value))
    near = (Fraction(value) / scale).limit_denominator(_DENOMINATOR) * scale
    return near if abs(near / Fraction(value) - 1) <= share else None


def _fraction(graph: Graph, number: Fraction) -> int:
    """A short decimal, or one over an integer."""
    divisor = number.denominator // math.gcd(number.denominator, 10**400)
    if divisor == 1:
        return graph.constant(float(number))
    if number.denominator <= _DENOMINATOR:
        divisor = number.denominator
    return graph.operation("/", graph.constant(float(number * divisor)), graph.constant(divisor))


def _scaled(graph: Graph, number: Fraction, kind: str, node: int) -> int:
    if number == 1 and kind == "*":
        return node
    return graph.operation(kind, _fraction(graph, number), node)


def recognised(graph: Graph, value: float) -> int | None:
    """The node of a simple constant that a double is a rounding of, unless it means itself."""
    if _means_itself(value):
        return None
    if value < 0:
        node = recognised(graph, -value)
        return None if node is None else graph.operation("neg", node)
    if math.isclose(short := float(f"{value:.{_DIGITS - 2}g}"), value, rel_tol=_ROUNDING):
        return graph.constant(short)
    if number := _simple(value):
        return _fraction(graph, number)
    for multiple, name, operand in _FACTORS:
        factor = multiple * getattr(math, name)(operand)
        for kind, rest in (("*", value / factor), ("/", value * factor)):
            if number := _simple(rest):
                node = graph.operation(name, graph.constant(operand))
                return _scaled(graph, number, kind, _scaled(graph, Fraction(multiple), "*", node))
    if square := _simple(value * value, 2 * _ROUNDING):
        primes = fmpz(square.numerator * square.denominator).factor()
        inside = math.prod(int(prime) for prime, count in primes if count % 2)
        outside = math.prod(int(prime) ** (count // 2) for prime, count in primes)
        root = graph.operation("sqrt", graph.constant(inside))
        return _scaled(graph, Fraction(outside, square.denominator), "*", root)
    return None


class _OnConstants(Recorder):
    """Lets a function of symbols state a constant, with floats to decide its tests."""

    def __init__(self, graph: Graph) -> None:
        super().__init__([], math.inf, is_lazy=False)
        self.graph, self.is_building = graph, False

    def knows(self, relation: Relation) -> bool:
        values = node_values(self.graph.nodes, relation[::2], ())
        left, right = values[relation.left], values[relation.right]
        return left < right if relation.sense == "<" else left <= right

    def rounded(self, kind: str, node: int) -> int:
        raise Untraceable


class _Meanings:
    def __init__(self, recorder: Recorder) -> None:
        self._graph, self._recorder = recorder.graph, recorder
        self.found: dict[float, int] = {}
        #: The exact value of each positive double that has been read.
        self._exact: dict[float, Number] = {}

    def _computed(self, name: str, operands: list[float], is_negated: bool) -> int | None:
        if (function := OPERATORS.get(name) or ON_SYMBOLS.get(name)) is None:
            return None
        zero = Symbol(_OnConstants(self._graph), self._graph.constant(0))
        try:
            result = zero.like(function(*map(zero.like, operands)))
        except (ArithmeticError, TypeError, ValueError, Untraceable):
            return None
        return (-result if is_negated else result).node

    def _candidates(self, value: float) -> Iterator[int | None]:
        if note := self._recorder.computed.get(value):
            yield self._computed(*note)
        yield recognised(self._graph, value)

    def _value_of(self, root: int, depth: int) -> Number:
        values: dict[int, Number] = {}
        for n in self._graph.below([root]):
            kind, operands, number, _ = self._graph.nodes[n]
            if operands:
                values[n] = operate(kind, [values[operand] for operand in operands])
            else:
                values[n] = self.read(abs(number), depth) * (-1 if number < 0 else 1)
        return values[root]

    def read(self, value: float, depth: int = 0) -> Number:
        """Give a positive double its meaning, after those of the doubles that this is made of."""
        if value in self._exact:
            return self._exact[value]
        decimal = fmpq(*Fraction(repr(value)).as_integer_ratio())
        if _means_itself(value) or value in self._recorder.literal or depth > _MOST_DEPTH:
            return self._exact.setdefault(value, decimal)
        self._exact[value] = NAN  # so that no meaning leads back to it, as radians(180) does to pi
        for node in (node for node in self._candidates(value) if node is not None):
            exact = self._value_of(node, depth + 1)
            if abs(arb(exact) / decimal - 1) < _AGREEMENT:
                self.found[value], self._exact[value] = node, exact
                return exact
        self._exact[value] = decimal
        return decimal


def _domain_of(variable: Json) -> list[float]:
    listed = [variable["low"], variable["high"], *(variable["values"] or ())]
    return [abs(float(x)) for x in listed if x is not None]


def meanings_of(recorder: Recorder) -> dict[float, int]:
    """For the doubles in the graph and in the variables' domains, by their magnitudes."""
    meanings = _Meanings(recorder)
    doubles = [abs(node.value) for node in recorder.graph.nodes if node.kind == "const"]
    doubles += [x for variable in recorder.variables for x in _domain_of(variable)]
    with precision():
        for value in filter(math.isfinite, doubles):
            meanings.read(value)
    return meanings.found
