"""Rewrite an expression in SI units as a size times an expression of order one.

Solvers judge by absolute error, and SCIP takes anything under 1e-9 for zero, so no factor like
1e10 or 1e-10 may stay inside. Products of exponentials merge, which keeps them visibly convex.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import is_fixed

from eeopt.algebra.types import Expression


@dataclass(frozen=True)
class Term:
    """The value `size`·`shape`, where `shape` is near ±1 at the variables' present values."""

    size: float
    shape: Expression = 1.0
    #: ln(shape), where `shape` is positive and its logarithm is the simpler expression.
    log: Expression = 0.0

    @property
    def is_constant(self) -> bool:
        return isinstance(self.shape, float)

    def over(self, scale: float = 1.0) -> Expression:
        """The value divided by `scale`."""
        weight = self.size / scale
        if self.log is None or self.is_constant or not _is_exponential(self.shape):
            return weight * self.shape
        return math.copysign(1, weight) * pyo.exp(self.log + math.log(abs(weight)))


def _is_exponential(shape: Expression) -> bool:
    return isinstance(shape, nodes.UnaryFunctionExpression) and shape.getname() == "exp"


def _exponential(size: float, log: Expression) -> Term:
    return Term(size, pyo.exp(log), log)


def _value(expression: Expression) -> float:
    """The present value; 0 outside the expression's domain."""
    try:
        value = float(pyo.value(expression, exception=False))
    except (ArithmeticError, TypeError, ValueError):
        return 0.0
    return value if math.isfinite(value) else 0.0


def _times(left: Term, right: Term) -> Term:
    size = left.size * right.size
    if left.is_constant or right.is_constant:
        other = right if left.is_constant else left
        return Term(size, other.shape, other.log)
    if left.log is not None and right.log is not None:
        return _exponential(size, left.log + right.log)
    return Term(size, left.shape * right.shape, None)


def _raised(base: Term, exponent: float) -> Term:
    if base.is_constant or exponent == 0:
        return Term(base.size**exponent)
    if base.size < 0 and not exponent.is_integer():
        base = Term(-base.size, -base.shape, None)
    if base.log is not None:
        return _exponential(base.size**exponent, exponent * base.log)
    shape = 1 / base.shape if exponent == -1 else base.shape**exponent
    return Term(base.size**exponent, shape, None)


def joined(terms: list[Term]) -> Term:
    """A sum as one term."""
    if len(terms) <= 1:
        return terms[0] if terms else Term(0.0)
    size = max(abs(term.size) for term in terms)
    return Term(size, sum(term.over(size) for term in terms), None)


def _opaque(expression: Expression, least_size: float = 1.0) -> Term:
    size = max(abs(_value(expression)), least_size)
    return Term(size, expression / size, None)


def _logarithm(argument: Term) -> Term:
    if argument.size < 0:
        argument = Term(-argument.size, -argument.shape, None)
    if argument.log is not None:
        return _opaque(math.log(argument.size) + argument.log)
    return _opaque(math.log(argument.size) + pyo.log(argument.shape))


def _exponential_of(exponent: Expression) -> Term:
    present = min(max(_value(exponent), -200), 200)
    return _exponential(math.exp(present), exponent - present)


class Normaliser:
    """Turns expressions into terms, given the term that stands for each free variable."""

    def __init__(self, term_of: Callable[[Any], Term]) -> None:
        self.term_of = term_of

    def terms(self, node: Expression) -> list[Term]:
        """The non-zero summands of an expression, with all constants gathered into one."""
        found = self._summands(node)
        constant = math.fsum(term.size for term in found if term.is_constant)
        varying = [term for term in found if not term.is_constant and term.size]
        return [*varying, Term(constant)] if constant else varying

    def _one(self, node: Expression) -> Term:
        return joined(self.terms(node))

    def _summands(self, node: Expression) -> list[Term]:
        if is_fixed(node):
            return [Term(float(pyo.value(node)))]
        if node.is_variable_type():
            return [self.term_of(node)]
        if node.is_named_expression_type():
            return self._summands(node.expr)
        if isinstance(node, nodes.SumExpression):
            return [term for argument in node.args for term in self._summands(argument)]
        if isinstance(node, nodes.NegationExpression):
            return [_times(Term(-1.0), term) for term in self._summands(node.args[0])]
        if isinstance(node, nodes.ProductExpression):
            return self._product(self.terms(node.args[0]), self.terms(node.args[1]))
        if isinstance(node, nodes.DivisionExpression):
            return self._quotient(*node.args)
        return [self._function(node)]

    def _product(self, left: list[Term], right: list[Term]) -> list[Term]:
        """Multiplied out where one side is a single positive factor, so that sums stay visible."""
        for factor, others in ((left, right), (right, left)):
            if len(factor) == 1 and factor[0].log is not None:
                return [_times(factor[0], term) for term in others]
        return [_times(joined(left), joined(right))]

    def _quotient(self, top: Expression, bottom: Expression) -> list[Term]:
        while hasattr(bottom, "is_named_expression_type") and bottom.is_named_expression_type():
            bottom = bottom.expr
        if isinstance(bottom, nodes.DivisionExpression):
            return self._quotient(top * bottom.args[1], bottom.args[0])
        return self._product(self.terms(top), [_raised(self._one(bottom), -1.0)])

    def _function(self, node: Expression) -> Term:
        if isinstance(node, nodes.PowExpression):
            base, exponent = node.args
            if is_fixed(exponent):
                return _raised(self._one(base), float(pyo.value(exponent)))
            factor = self._one(base)
            log_base = math.log(factor.size) if factor.is_constant else _logarithm(factor).over()
            return _exponential_of(log_base * self._one(exponent).over())
        name = node.getname() if isinstance(node, nodes.UnaryFunctionExpression) else ""
        if name == "exp":
            return _exponential_of(sum(term.over() for term in self.terms(node.args[0])))
        if name in ("log", "log10"):
            factor = Term(1.0 if name == "log" else 1 / math.log(10))
            return _times(factor, _logarithm(self._one(node.args[0])))
        if name == "sqrt":
            return _raised(self._one(node.args[0]), 0.5)
        if name == "abs":
            inner = self._one(node.args[0])
            return Term(abs(inner.size), abs(inner.shape), None)
        return _opaque(self._verbatim(node))

    def _verbatim(self, node: Expression) -> Expression:
        """A function that has no scaling rule, on rewritten arguments."""
        arguments = tuple(
            self._verbatim(argument)
            if isinstance(argument, nodes.RelationalExpression)
            else self._one(argument).over()
            for argument in node.args
        )
        return node.create_node_with_local_data(arguments)
