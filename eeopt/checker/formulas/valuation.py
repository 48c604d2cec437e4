"""The Taylor models of a graph's nodes, as they are and in logarithms."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

from flint import arb, arb_series

from ..intervals import NAN, NOT_NEGATIVE, Interval, negated, rising
from ..values import Node
from .taylor import ON_SERIES, ORDER, InLogs, Quadratics, Taylor

_PRODUCTS = ("*", "/", "neg", "^", "sqrt")


@dataclass
class Valuation:
    """Each model encloses its node wherever that is defined, given those of the variables."""

    nodes: Sequence[Node]
    #: Of each node with no variable.
    constants: Mapping[int, arb]
    on: Quadratics
    #: The models that the others start from, in one of the two forms.
    given: dict[int, Taylor] = field(default_factory=dict)
    given_in_logs: dict[int, InLogs] = field(default_factory=dict)
    #: Another valuation, which has the models of all nodes but the `varying` ones.
    shared: "Valuation | None" = None
    varying: Container[int] = ()
    #: What has been worked out so far.
    plain: dict[int, Taylor] = field(default_factory=dict)
    logs: dict[int, InLogs | None] = field(default_factory=dict)

    def value(self, n: int) -> Taylor:
        if self.shared and n not in self.varying:
            return self.shared.value(n)
        if n not in self.plain:
            self.plain[n] = self.given.get(n) or self._value(n)
        return self.plain[n]

    def in_logs(self, n: int) -> InLogs | None:
        """None if it may be zero on the box."""
        if self.shared and n not in self.varying:
            return self.shared.in_logs(n)
        if n not in self.logs:
            found = self.given_in_logs.get(n) or self._in_logs(n)
            if not (found and found[1][0].is_finite()) and (sign := self.on.sign_of(self.value(n))):
                found = sign, self.on.composed(lambda x: (sign * x).log(), self.value(n))
            self.logs[n] = found if found and found[1][0].is_finite() else None
        return self.logs[n]

    def range_of(self, n: int) -> Interval:
        """An interval that holds a node all over the box."""
        if (found := self.in_logs(n)) is None:
            return self.on.range_of(self.value(n))
        size = rising(arb.exp, self.on.range_of(found[1]), NOT_NEGATIVE)
        return size if found[0] > 0 else negated(size)

    def product(self, factors: Iterable[tuple[int, int]]) -> Taylor:
        """Of nodes with integer exponents: in logarithms, but for those that may be zero."""
        on, sign, logs, others = self.on, 1, [], []
        for n, exponent in factors:
            if found := self.in_logs(n):
                sign *= found[0] ** abs(exponent)
                logs.append((exponent, found[1]))
            else:
                others.append(on.power(self.value(n), exponent))
        return reduce(on.product, others, on.exponential(sign, on.combination(*logs)))

    def _operation(self, n: int) -> tuple[str, tuple[int, ...]]:
        """A node that is given counts as a variable."""
        is_given = n in self.given or n in self.given_in_logs
        return ("var", ()) if is_given else self.nodes[n][:2]

    def _free_operand(self, n: int) -> int | None:
        """The only one that is not constant, if a node is a smooth function of that."""
        kind, operands = self._operation(n)
        free = [operand for operand in operands if operand not in self.constants]
        return free[0] if kind in ON_SERIES and len(free) == 1 else None

    def _chained(self, n: int, sign: int) -> Taylor:
        """A node, or with a sign ln(sign·node), in one step through all with one free operand.

        That starts from a logarithm if it can. So ln ln(1 + z) is a function of ln z, and bends
        far less than its parts do.
        """
        chain, base = [], n
        while (operand := self._free_operand(base)) is not None:
            chain.append(base)
            base = operand
        while len(chain) > 1 and self.nodes[chain[-1]].kind in _PRODUCTS:
            base = chain.pop()
        logs = None if base in self.given else self.in_logs(base)

        links = [
            (ON_SERIES[kind], [self._as_series(part) for part in operands])
            for kind, operands, _, _ in (self.nodes[link] for link in reversed(chain))
        ]

        def function(x: arb_series) -> arb_series:
            x = logs[0] * x.exp() if logs else x
            for operation, operands in links:
                x = operation(*[x if operand is None else operand for operand in operands])
            return (sign * x).log() if sign else x

        return self.on.composed(function, logs[1] if logs else self.value(base))

    def _as_series(self, n: int) -> arb_series | None:
        """Of a constant."""
        return arb_series([self.constants[n]], prec=ORDER + 1) if n in self.constants else None

    def _value(self, n: int) -> Taylor:
        """It asks for the `in_logs` of a node only where that does not ask for its value."""
        on, (kind, operands) = self.on, self._operation(n)
        if n in self.constants:
            return on.constant(self.constants[n])
        if kind in ("+", "neg"):
            return on.combination(*((1 if kind == "+" else -1, self.value(a)) for a in operands))
        if kind in ("max", "min", "abs"):
            side, pieces = -1 if kind == "min" else 1, [*map(self.value, operands)]
            pieces += [on.combination((-1, pieces[0]))] * (kind == "abs")
            return self._extreme(side, pieces)
        if kind in ("*", "/") and (free := self._free_operand(n)) in operands[: 1 + (kind == "*")]:
            factor = self.constants[operands[operands[0] == free]]
            return on.combination((factor if kind == "*" else 1 / factor, self.value(free)))
        if kind in ("*", "/"):
            return self.product(zip(operands, (1, 1 if kind == "*" else -1), strict=True))
        if kind in ("^", "sqrt", "var") and (own := self.given_in_logs.get(n) or self._in_logs(n)):
            return on.exponential(*own)
        if kind == "log" and (inner := self.in_logs(operands[0])) and inner[0] > 0:
            return inner[1]
        return on.constant(NAN) if self._free_operand(n) is None else self._chained(n, 0)

    def _extreme(self, side: int, pieces: list[Taylor]) -> Taylor:
        """The largest if the side is 1, and the least if it is −1."""
        signed = (self.on.combination((side, piece)) for piece in pieces)
        return self.on.combination((side, reduce(self.on.larger, signed)))

    def _in_logs(self, n: int) -> InLogs | None:
        """From the operands alone. It may be NaN."""
        on, (kind, operands) = self.on, self._operation(n)
        if n in self.constants:
            x = self.constants[n]
            return (1 if x > 0 else -1, on.constant(abs(x).log())) if x != 0 else None
        if kind == "exp":
            return 1, self.value(operands[0])
        if kind in ("^", "sqrt"):
            return self._power_in_logs(*operands)
        if kind not in _PRODUCTS and self._free_operand(n) is not None:
            tries = ((sign, self._chained(n, sign)) for sign in (1, -1))
            return next((one for one in tries if one[1][0].is_finite()), None)
        parts = [found for operand in operands if (found := self.in_logs(operand))]
        if not parts or len(parts) < len(operands):
            return None
        (sign, u), (other, v) = parts[0], parts[-1]
        if kind in ("*", "/"):
            return sign * other, on.combination((1, u), (1 if kind == "*" else -1, v))
        if kind in ("neg", "abs"):
            return -sign if kind == "neg" else 1, u
        if kind == "+":  # the terms of each sign are added up first
            groups = ([part for part in parts if part[0] == own] for own in (1, -1))
            return reduce(on.sum_in_logs, [reduce(on.sum_in_logs, g) for g in groups if g])
        if kind in ("max", "min") and all(own > 0 for own, _ in parts):
            return 1, self._extreme(1 if kind == "max" else -1, [model for _, model in parts])
        return None

    def _power_in_logs(self, base: int, exponent: int | None = None) -> InLogs | None:
        """With no exponent, it is the square root. A negative base needs an integer."""
        if (found := self.in_logs(base)) is None:
            return None
        (sign, u), power = found, arb(0.5)
        if exponent is not None:
            if exponent not in self.constants:
                return (1, self.on.product(self.value(exponent), u)) if sign > 0 else None
            power = self.constants[exponent]
        if sign < 0 and not power.is_integer():
            return None
        return 1 if (power / 2).is_integer() else sign, self.on.combination((power, u))
