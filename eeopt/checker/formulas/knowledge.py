"""Nodes as exact expressions, and what is known of them."""

import copy
import math
from collections.abc import Iterable
from contextlib import suppress
from functools import reduce
from typing import Self

from flint import fmpq

from ..intervals import ANYTHING, Interval, as_double
from ..refusals import Empty, Json, require
from .constants import Constants, decimal_of, is_short
from .graph import Graph, Relation
from .signs.expressions import Algebra, Expr
from .signs.facts import no_facts, plus, range_in
from .signs.functions import (
    NEGATIVE,
    NOT_NEGATIVE,
    NOT_ZERO,
    POSITIVE,
    ZERO,
    Fact,
    domain_of,
    function,
    general_power,
    largest,
    power,
)


def _with_plain_bound(fact: Fact) -> list[Fact]:
    """A bound such as x ≥ π/4 also gives one by a fraction, which intervals can use."""
    e, signs = fact
    symbols = [atom for atom in e.inside if not atom.operands]
    if len(symbols) == 1 < len(e.inside) and signs in (POSITIVE, NOT_NEGATIVE):
        for x in (symbols[0].expr, -symbols[0].expr):
            with suppress(ArithmeticError):  # the rest is too large, or has no finite bound
                if symbols[0] not in (rest := e - x).inside:
                    most = as_double(range_in(rest, frozenset())[1], math.inf)
                    return [Fact(x + fmpq(*most.as_integer_ratio()), signs), fact]
    return [fact]


class Knowledge:
    """The `facts` of one case. A node's expression depends on those alone."""

    def __init__(self, graph: Graph, constants: Constants, algebra: Algebra) -> None:
        self.graph, self.constants, self.algebra = graph, constants, algebra
        self.facts = no_facts(algebra, frozenset())
        #: The expression of each variable, and the nodes that are defined all over the case.
        self.variables: dict[int, Expr] = {}
        self.defined: set[int] = set()
        #: Of some nodes, under the present facts.
        self.expressions: dict[int, Expr] = {}

    def copy(self) -> Self:
        self.algebra.spend((len(self.variables) + len(self.defined) + len(self.expressions)) // 64)
        other = copy.copy(self)
        other.variables, other.defined = dict(self.variables), set(self.defined)
        other.expressions = dict(self.expressions)
        return other

    def learn(self, *facts: Fact) -> None:
        """It raises `Empty` if they contradict what is known."""
        before = self.facts
        self.facts = before.knowing(own for fact in facts for own in _with_plain_bound(fact))
        with suppress(ArithmeticError):
            self.facts = self.facts.settled()
        if self.facts.is_empty:
            raise Empty
        if self.facts is not before:
            self.expressions = {}

    def introduce(self, j: int, domain: Json) -> None:
        """A variable is a symbol, or else its only value."""
        x, ends = self.algebra.symbol(j).expr, (domain["low"], domain["high"])
        if domain["whole"]:
            self.facts = self.facts.only(self.facts.rows, self.facts.whole | x.inside)
            self.expressions = {}
        low, high = (None if end is None else self._number(end) for end in ends)
        if low is not None:
            self.learn(Fact(x - low, NOT_NEGATIVE))
        if high is not None:
            self.learn(Fact(high - x, NOT_NEGATIVE))
        if domain["values"]:
            distances = ((x - self._number(value), 1) for value in domain["values"])
            self.learn(Fact(self.algebra.product(distances), ZERO))
        self.variables[j] = low if low is not None and low is high else x

    # Expressions.

    def _number(self, x: float) -> Expr:
        """A long decimal is an atom, which keeps its digits out of the coefficients."""
        size = self.algebra.of(decimal_of(abs(x)))
        if abs(x) in self.constants.meanings:
            size = self._expression(self.constants.meanings[abs(x)])
        elif not is_short(x):
            size = self.algebra.atom("number", (size,)).expr
        return size if x > 0 else -size

    def _operation(self, kind: str, operands: list[Expr]) -> Expr:
        a, b, signs = operands[0], operands[-1], self.facts.signs
        match kind:
            case "+":
                return self.algebra.total(operands)
            case "*":
                return a * b
            case "/":
                return a / b
            case "max":
                return largest(operands, signs)
            case "min":
                return -largest([-operand for operand in operands], signs)
            case "^":
                return general_power(a, b, signs) if b.powers else power(a, b.constant, signs)
        return function(kind, a, signs)

    def _converted(self, n: int) -> Expr:
        """A node that has no expression within the limits is a symbol of its own."""
        kind, operands, value, variable = self.graph.nodes[n]
        self.algebra.spend(1)
        if kind == "const":
            return self._number(value)
        try:
            if kind == "var":
                return self.facts.simplified(self.variables[variable])
            return self._operation(kind, [self.expressions[operand] for operand in operands])
        except ArithmeticError:
            return self.algebra.symbol(-1 - n).expr

    def _expression(self, root: int) -> Expr:
        for n in self.graph.below([root], self.expressions):
            self.expressions[n] = self._converted(n)
        return self.expressions[root]

    def expression(self, node: int) -> Expr:
        self.define([node])
        return self._expression(node)

    def slack(self, relation: Relation) -> Fact | None:
        """Its right side minus its left, with the signs that it asks for. None if too large."""
        left, right = self.expression(relation.left), self.expression(relation.right)
        with suppress(ArithmeticError):
            return Fact(right - left, POSITIVE if relation.sense == "<" else NOT_NEGATIVE)
        return None

    def range_of(self, node: int) -> Interval:
        e = self.expression(node)
        with suppress(ArithmeticError):
            return range_in(e, self.facts.box)
        return ANYTHING

    # Domains.

    def domain(self, n: int, is_given: bool = False) -> list[Fact]:
        """What makes a node defined if its operands are; or if it `is_given`, what that implies."""
        kind, parts, _, variable = self.graph.nodes[n]
        require(kind != "var" or variable in self.variables, "a variable is not introduced")
        operands = [*map(self._expression, parts)]
        if kind == "/":
            return [Fact(operands[1], NOT_ZERO)]
        if kind != "^":
            return domain_of(kind, operands[0]) if operands else []
        base, exponent = operands
        of_exponent = self.facts.signs(exponent)
        may_be_integer = is_given if exponent.powers else exponent.constant.q == 1
        if may_be_integer:
            return [Fact(base, NOT_ZERO)] * (of_exponent == NEGATIVE)
        return [Fact(base, NOT_NEGATIVE if of_exponent == POSITIVE else POSITIVE)]

    def define(self, roots: Iterable[int]) -> None:
        """Show at sight that some nodes are defined."""
        for n in self.graph.below(roots, self.defined):
            is_inside = all(self.facts.shows(*fact) for fact in self.domain(n))
            require(is_inside, f"node {n} may be undefined")
            self.defined.add(n)

    def take_in(self, roots: Iterable[int]) -> None:
        """Learn from some nodes that are defined. The sign of a sum may be hidden in its form."""
        for n in self.graph.below(roots):
            kind, operands, _, _ = self.graph.nodes[n]
            self.learn(*self.domain(n, is_given=True))
            self.defined.add(n)
            if kind == "+":
                signs = (self.facts.signs(self._expression(operand)) for operand in operands)
                self.learn(Fact(self._expression(n), reduce(plus, signs)))
