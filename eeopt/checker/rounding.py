"""What a model owes to the rounding of its constants: the double 0.1 is not a tenth."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

from flint import arb, fmpq

from .intervals import NAN, Number, as_float, exact, is_defined
from .operations import operate
from .values import CLOSED_ENDS, Model, Variable, evaluate

#: How far a double may be from the number that was meant, relatively.
ROUNDING = 2.0**-50
#: Where equations depend on each other, a point that solves them is shown only to this share.
SHARPNESS = 2.0**-80
#: A real variable that is fixed at a longer number may hold a result, which has been rounded.
_SHORT_BITS = 32


@lru_cache(maxsize=4096)
def as_meant(constant: float) -> Number:
    """A constant with its rounding. One that is a short decimal to the last bit has none."""
    if Fraction(repr(constant)) == constant:
        return exact(constant)
    return arb(constant, ROUNDING * abs(constant))


def value_as_meant(variable: Variable, x: float) -> Number:
    """One of a variable's bounds or listed values, with its rounding."""
    if variable.low == variable.high and not variable.integer and arb(x).bits() > _SHORT_BITS:
        return arb(x, ROUNDING * abs(x))
    return as_meant(x)


def radius_of(x: Number) -> float:
    return 0.0 if type(x) is fmpq else float(x.rad()) if x.is_finite() else math.inf


def with_rounding(model: Model, point: Sequence[Number]) -> list[Number]:
    """Every node at a point, as a ball that covers the rounding of the constants and the bounds."""
    box = []
    for x, variable in zip(point, model.variables, strict=True):
        near = as_float(x)
        if type(x) is fmpq and near in (variable.low, variable.high, *variable.values):
            box.append(value_as_meant(variable, near))
        else:
            box.append(x if variable.integer else x * arb(1, SHARPNESS))
    ends = {n: math.inf for n, node in enumerate(model.nodes) if node.kind in CLOSED_ENDS}
    return evaluate(model.nodes, box, as_meant, ends)


def constant_values(model: Model, is_rounded: bool = False) -> list[Number]:
    """The value of each node that depends on no free variable, and NaN for the others."""
    point = [
        NAN if v.low != v.high else value_as_meant(v, v.low) if is_rounded else exact(v.low)
        for v in model.variables
    ]
    return evaluate(model.nodes, point, as_meant if is_rounded else exact)


def constant_terms(model: Model, values: Sequence[Number]) -> list[Number]:
    """Each node's constant term, given the `constant_values`."""
    terms: list[Number] = []
    for (kind, operands, _, _), term in zip(model.nodes, values, strict=True):
        if not is_defined(term):
            is_known = [is_defined(values[operand]) for operand in operands]
            is_scaled = (kind == "*" and any(is_known)) or (kind == "/" and is_known[1])
            if is_scaled or kind in ("+", "neg"):
                term = operate(kind, [terms[operand] for operand in operands])
        terms.append(term if is_defined(term) else fmpq(0))
    return terms


def constant_of_objective(model: Model) -> float:
    assert model.objective is not None
    return as_float(constant_terms(model, constant_values(model))[model.objective])
