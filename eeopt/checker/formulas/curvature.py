"""Which nodes are convex or concave, on the segment from the competitor to another point.

The rules are those of Boyd and Vandenberghe, Convex Optimization, 3.2 and 3.5. The parameters are
fixed. Each variable is taken as it is or by its logarithm, and the segment is straight in those
coordinates. A node with any bend is defined all over it, and has slopes at the other point.
"""

import enum
from collections.abc import Collection
from contextlib import suppress
from functools import reduce
from operator import and_, or_

from ..intervals import ONE, ZERO, Interval, added
from ..refusals import Refused, require
from .cases import Case


class Bend(enum.Flag):
    """A function whose logarithm bends is positive."""

    NONE = 0
    CONVEX = enum.auto()
    CONCAVE = enum.auto()
    LOG_CONVEX = enum.auto()
    LOG_CONCAVE = enum.auto()
    AFFINE = CONVEX | CONCAVE
    LOG_AFFINE = LOG_CONVEX | LOG_CONCAVE


_PLAIN, _IN_LOGS = (Bend.CONVEX, Bend.CONCAVE), (Bend.LOG_CONVEX, Bend.LOG_CONCAVE)
#: A node, and an interval that holds its exponent, which is fixed.
Power = tuple[int, Interval]
_FIRST, _INVERSE, _HALF, _SQUARE = ((x, x) for x in (ONE, -ONE, ONE / 2, 2 * ONE))
#: Of a positive concave function. Each rises and is concave, or else falls and is convex.
_OF_CONCAVE = {
    "erf": Bend.CONCAVE,
    "lambertw": Bend.CONCAVE,
    "erfc": Bend.CONVEX,
    "exp1": Bend.LOG_CONVEX,
}


def _implied(bend: Bend, *rules: tuple[Bend, Bend]) -> Bend:
    """The conclusions of those rules whose premise holds."""
    return reduce(or_, (then for premise, then in rules if premise in bend), Bend.NONE)


def _swapped(bend: Bend, first: Bend, second: Bend) -> Bend:
    return _implied(bend, (first, second), (second, first))


class Curvature:
    """The `variables` are nodes. What they are made of is not looked at."""

    def __init__(self, case: Case, variables: Collection[int], logarithms: Collection[int]) -> None:
        self._case, self._nodes = case, case.graph.nodes
        self._variables, self._logarithms = variables, logarithms
        self._bends: dict[int, Bend] = {}
        self._varies: dict[int, bool] = {}
        #: The nodes that must be positive at the other point, for the bends to hold.
        self.positive: set[int] = set()

    def varies(self, n: int) -> bool:
        if n not in self._varies:
            _, operands, _, j = self._nodes[n]
            is_own = n in self._variables or j in self._case.unknowns
            self._varies[n] = is_own or any(map(self.varies, operands))
        return self._varies[n]

    def bend(self, n: int) -> Bend:
        """A positive concave function is log-concave, and a log-convex one is convex."""
        if n not in self._bends:
            bend = self._by_kind(n)
            if bend & (Bend.CONCAVE | Bend.LOG_CONCAVE) == Bend.CONCAVE and self._is_positive(n):
                bend |= Bend.LOG_CONCAVE
            self._bends[n] = bend | _implied(bend, (Bend.LOG_CONVEX, Bend.CONVEX))
        return self._bends[n]

    def _range(self, n: int) -> Interval:
        """At the competitor. It is refused unless the node is defined there."""
        self._case.define([n])
        return self._case.range_of(n)

    def _is_positive(self, n: int, or_zero: bool = False) -> bool:
        """At the competitor. One that varies must then be positive at the other point."""
        with suppress(Refused):
            if (or_zero and self._range(n)[0] >= 0) or self._case.sign_of(n) > 0:
                self.positive.update([n] * self.varies(n))
                return True
        return False

    def _by_kind(self, n: int) -> Bend:
        kind, operands, _, _ = self._nodes[n]
        if not self.varies(n):
            self._case.define([n])
            return Bend.AFFINE | Bend.LOG_AFFINE if self._is_positive(n) else Bend.AFFINE
        if n in self._logarithms:
            return Bend.LOG_AFFINE if self._is_positive(n) else Bend.NONE
        if n in self._variables or not operands:
            return Bend.AFFINE if n in self._variables else Bend.NONE
        if kind == "^" and self.varies(operands[1]):
            graph = self._case.graph
            exponent = graph.operation("*", operands[1], graph.operation("log", operands[0]))
            return self.bend(graph.operation("exp", exponent))
        if kind in ("*", "/", "neg", "^", "sqrt"):
            return self._of_product(n)
        if kind == "+":
            return self._of_sum(operands) | self._of_saturation(operands)
        return self._of_function(kind, operands[0])

    def _of_sum(self, terms: Collection[int]) -> Bend:
        kept = Bend.AFFINE | (Bend.LOG_CONVEX if len(terms) > 1 else Bend.LOG_AFFINE)
        return reduce(and_, map(self.bend, terms), kept)

    def _beside(self, terms: Collection[int], constant: Interval) -> int | None:
        """The other term, if one of two is a constant."""
        for first, second in (terms, [*terms][::-1]) if len(terms) == 2 else ():
            if not self.varies(first) and self._range(first) == constant:
                return second
        return None

    def _of_function(self, kind: str, u: int) -> Bend:
        """ln ln(1 + e^x) rises and is concave. erfc falls and is log-concave."""
        inner = self.bend(u)
        if kind == "exp":
            return _implied(inner, *zip(_PLAIN, _IN_LOGS, strict=True))
        if kind in ("log", "log10"):
            snr = self._beside(self._terms(u), _FIRST)
            rate = Bend.NONE if snr is None else self.bend(snr) & Bend.LOG_CONCAVE
            return _implied(inner, *zip(_IN_LOGS, _PLAIN, strict=True)) | rate
        found = _implied(inner, (Bend.CONVEX, Bend.LOG_CONCAVE)) if kind == "erfc" else Bend.NONE
        if kind in _OF_CONCAVE and Bend.CONCAVE | Bend.LOG_CONCAVE in inner:
            found |= _OF_CONCAVE[kind]
        return found

    def _kind(self, n: int) -> str:
        """A variable and a fixed node have none, since the rules do not look inside them."""
        return self._nodes[n].kind if self.varies(n) and n not in self._variables else ""

    def _terms(self, n: int) -> tuple[int, ...]:
        return self._nodes[n].operands if self._kind(n) == "+" else (n,)

    def _of_saturation(self, terms: Collection[int]) -> Bend:
        """For e^u − 1 and 1 − e^−u, whose logarithms rise with ln u.

        The first is convex in it, as its slope u/(1 − e^−u) rises. The second is concave in it, as
        its slope u/(e^u − 1) falls.
        """
        graph = self._case.graph
        for constant, kept in ((_INVERSE, Bend.LOG_CONVEX), (_FIRST, Bend.LOG_CONCAVE)):
            if (term := self._beside(terms, constant)) is None:
                continue
            fixed, powers = self._split(term)
            is_one = all(self._range(n) in (_FIRST, _INVERSE) for n, _ in fixed)
            if not (is_one and self._sign(fixed) == -constant[0] and len(powers) == 1):
                continue
            ((n, exponent),) = powers
            if self._kind(n) == "exp" and exponent == _FIRST:
                (u,) = self._nodes[n].operands
                return kept & self.bend(graph.operation("neg", u) if constant == _FIRST else u)
        return Bend.NONE

    # Products.

    def _powers(self, n: int, is_divisor: bool = False) -> list[Power]:
        """A node as a product. A divisor's own divisors and powers stay as they are."""
        kind, operands = self._kind(n), self._nodes[n].operands
        if kind == "neg":
            return [(self._case.graph.constant(-1), _FIRST), *self._powers(operands[0], is_divisor)]
        if kind == "*" or (kind == "/" and not is_divisor):
            last = self._powers(operands[1], is_divisor or kind == "/")
            return self._powers(operands[0], is_divisor) + last
        if kind in ("^", "sqrt") and not (is_divisor or any(map(self.varies, operands[1:]))):
            return [(operands[0], _HALF if kind == "sqrt" else self._range(operands[1]))]
        return [(n, _INVERSE if is_divisor else _FIRST)]

    def _split(self, n: int) -> tuple[list[Power], list[Power]]:
        """A product's fixed factors, whose exponents are 1 or −1, and its other ones."""
        powers = self._powers(n)
        varying = [power for power in powers if self.varies(power[0])]
        return [power for power in powers if not self.varies(power[0])], varying

    def _sign(self, fixed: list[Power]) -> int:
        """Of their product, or 0 if it is not known. It is refused if a divisor may be zero."""
        sign = 1
        for n, exponent in fixed:
            own = self._case.sign_of(n)
            require(own or exponent == _FIRST, "a divisor may be zero")
            sign *= own
        return sign

    def _of_product(self, n: int) -> Bend:
        """A factor that may be zero leaves no logarithm, and a negative one turns it over."""
        fixed, powers = self._split(n)
        bend, sign = self._of_powers(powers) | self._of_perspective(powers), self._sign(fixed)
        if sign > 0:
            return bend
        bend = (bend | _implied(bend, (Bend.LOG_CONVEX, Bend.CONVEX))) & Bend.AFFINE
        for factor, _ in fixed:
            own, (low, high) = self._case.sign_of(factor), self._range(factor)
            if own < 0 or high <= 0:
                bend = _swapped(bend, *_PLAIN)
            elif not (own > 0 or low >= 0 or bend == Bend.AFFINE):
                return Bend.NONE
        return bend

    def _of_powers(self, powers: list[Power]) -> Bend:
        """The logarithm of a product is the sum of its factors' logarithms, times the exponents."""
        (base, exponent), bend = powers[0], Bend.LOG_AFFINE
        if len(powers) == 1 and exponent == _FIRST:
            return self.bend(base)
        for n, (low, high) in powers:
            own = self.bend(n)
            turned = _swapped(own, *_IN_LOGS)
            bend &= own if low >= 0 else turned if high <= 0 else own & turned
        if len(powers) == 1 and (self._is_even_power(*powers[0]) or self._is_norm(*powers[0])):
            return bend | Bend.CONVEX
        return bend | self._of_mean(powers)

    def _is_even_power(self, n: int, exponent: Interval) -> bool:
        """Of an affine function."""
        low, high = exponent
        return low == high > 0 and (low / 2).is_integer() and Bend.AFFINE in self.bend(n)

    def _is_norm(self, n: int, exponent: Interval) -> bool:
        """Whether it is √(Σ c·u²), in which each c is positive, and each u is affine or is 1."""
        for fixed, powers in map(self._split, self._terms(n) if exponent == _HALF else ()):
            is_square = all(e == _SQUARE and Bend.AFFINE in self.bend(u) for u, e in powers)
            if not (is_square and len(powers) <= 1 and self._sign(fixed) > 0):
                return False
        return exponent == _HALF and self._is_positive(n, or_zero=True)

    def _of_mean(self, powers: list[Power]) -> Bend:
        """Take concave factors that are not negative, and are positive where they divide.

        The product is concave if the exponents are positive, and add up to at most 1. It is convex
        if they add up to at least 1, and all are negative but one, whose factor is affine.
        """
        low, high = reduce(added, (exponent for _, exponent in powers), (ZERO, ZERO))
        above = [n for n, exponent in powers if not exponent[1] < 0]
        is_concave = high <= 1 and all(exponent[0] > 0 for _, exponent in powers)
        is_convex = low >= 1 and len(above) == 1 and Bend.AFFINE in self.bend(above[0])
        if (is_concave or is_convex) and all(
            Bend.CONCAVE in self.bend(n) and self._is_positive(n, or_zero=n in above)
            for n, _ in powers
        ):
            return Bend.CONCAVE if is_concave else Bend.CONVEX
        return Bend.NONE

    def _of_perspective(self, powers: list[Power]) -> Bend:
        """t·e^v is convex and t·ln v is concave, if t is affine and positive, and t·v is affine."""
        is_pair = [exponent for _, exponent in powers] == [_FIRST, _FIRST]
        for (t, _), (n, _) in (powers, powers[::-1]) if is_pair else ():
            if self._kind(n) in ("exp", "log") and Bend.AFFINE | Bend.LOG_CONCAVE in self.bend(t):
                kind, (v,), _, _ = self._nodes[n]
                if all(self._is_affine_times(term, t) for term in self._terms(v)):
                    if kind == "exp":
                        return Bend.CONVEX
                    return Bend.CONCAVE if self._is_positive(v) else Bend.NONE
        return Bend.NONE

    def _is_affine_times(self, n: int, t: int) -> bool:
        """Whether it is fixed, or is an affine function over t."""
        fixed, powers = self._split(n)
        self._sign(fixed)
        rest = [power for power in powers if power != (t, _INVERSE)]
        if len(powers) != len(rest) + 1:
            return not powers
        return not rest or Bend.AFFINE in self._of_powers(rest)
