"""How far the rounding of a model's constants may have moved an interval.

The double 0.1 is a little more than a tenth, so in exact arithmetic 0.1·n ≤ 1 rules out n = 10.
The model's author means to allow it.
"""

import math

from flint import arb, fmpq

from eeopt import checker
from eeopt.checker import NAN, ROUNDING, Box, Interval, Monomial, Number
from eeopt.graph.evaluation import EXACT_BITS

_LESS, _MORE = arb(1 - ROUNDING), arb(1 + ROUNDING)


def widened(interval: Interval) -> Interval:
    """An interval with each end moved outwards by its rounding, if it may have any."""
    low, high = interval
    if low.bits() > EXACT_BITS:
        low = (low * (_LESS if low > 0 else _MORE)).lower()
    if high.bits() > EXACT_BITS:
        high = (high * (_MORE if high > 0 else _LESS)).upper()
    return low, high


def absorbed_rounding(box: Box, atom: int, monomials: list[Monomial]) -> float:
    """The rounding of some terms of a sum, which substitution has merged into its constant."""
    terms, total = box.atoms.atoms[atom].terms or {}, 0.0
    for monomial in monomials:
        own = checker.multiplied(box.interval(monomial), checker.around(terms[monomial]))
        low, high = widened(own)
        total += float(high - low)
    return total if math.isfinite(total) else 0.0


def constant_rounding(box: Box) -> list[float]:
    """For each node, the rounding error of its part that depends on no free variable."""
    model = box.atoms.model
    fixed = [box.constants.get(j, NAN) for j in range(len(model.variables))]
    parts: list[Number] = []
    values = checker.evaluate(model.nodes, fixed, checker.as_meant)
    for node, value in zip(model.nodes, values, strict=True):
        kind, operands = node.kind, node.operands
        is_known = [checker.is_defined(values[operand]) for operand in operands]
        is_scaled = (kind == "*" and any(is_known)) or (kind == "/" and is_known[1])
        if not checker.is_defined(value):
            is_linear = kind in ("+", "neg") or is_scaled
            value = checker.operate(kind, [parts[i] for i in operands]) if is_linear else fmpq(0)
        parts.append(value if checker.is_defined(value) else fmpq(0))
    return [float(arb(part).rad()) for part in parts]
