"""How much room a model gets for its rounded constants.

The double 0.1 is a little more than a tenth, so in exact arithmetic 0.1·n ≤ 1 rules out n = 10,
which its author means to allow. So each constraint and domain that holds such a number is loosened
by what its rounding may be worth. A certificate states these amounts. They need only be estimates:
more room makes a bound hold for more points, and a point may use only what rounding explains there.
"""

import math
from collections.abc import Sequence

import numpy as np

from eeopt.checker import (
    CLOSED_ENDS,
    ROUNDING,
    SHARPNESS,
    Model,
    Node,
    Number,
    Room,
    Variable,
    as_float,
    constant_terms,
    constant_values,
    is_defined,
    magnitude,
    radius_of,
    value_as_meant,
)

#: Room is at most this share of a constraint's own size, so that wide bounds hide no contradiction.
_MOST_ROOM = 1e-10
#: A bound this large only stands for infinity.
NO_BOUND = 1e15
#: A function may amplify the rounding of its argument by this much.
_MOST_AMPLIFIED = 1e3


def _widest(variable: Variable) -> float:
    return max(map(abs, variable.values or (variable.low, variable.high)))


def _errors(model: Model, known: Sequence[Number], sizes: Sequence[float]) -> list[float]:
    """What rounding may be worth in each node, given the nodes' `_magnitudes`.

    It is nothing only in what is linear, with exact coefficients and bounds.
    """
    found: list[float] = []
    for (kind, operands, _, j), value, size in zip(model.nodes, known, sizes, strict=True):
        factor = _factor(kind, operands, known)
        if is_defined(value):
            error = radius_of(value)
        elif kind == "var":
            variable = model.variables[j]
            ends = filter(math.isfinite, (variable.low, variable.high, *variable.values))
            error = max((radius_of(value_as_meant(variable, x)) for x in ends), default=0.0)
        elif factor is None or (
            kind in ("*", "/") and any(0 < radius_of(known[i]) < math.inf for i in operands)
        ):
            error = ROUNDING * size
        else:
            error = factor * sum(found[operand] for operand in operands) if factor else 0.0
        found.append(error)
    return found


def _factor(kind: str, operands: Sequence[int], known: Sequence[Number]) -> float | None:
    """By how much a linear operation scales its varying operands; None for any other."""
    if kind == "*" and (size := min(magnitude(known[i]) for i in operands)) < math.inf:
        return size
    if kind == "/" and 0 < (size := magnitude(known[operands[1]])) < math.inf:
        return 1 / size
    return 1.0 if kind in ("+", "neg") else None


def _magnitudes(model: Model, known: Sequence[Number], sizes: Sequence[float]) -> list[float]:
    """How large each node is if no terms cancel, given the sizes of the variables."""
    found: list[float] = []
    for (kind, operands, _, j), value in zip(model.nodes, known, strict=True):
        parts = [found[operand] for operand in operands]
        if is_defined(value):
            size = max(magnitude(value), radius_of(value) / ROUNDING)
        elif kind == "var":
            size = sizes[j]
        elif kind in ("+", "neg", "abs", "max", "min"):
            size = sum(parts)
        elif kind in ("*", "/", "sqrt") or (kind == "^" and is_defined(known[operands[1]])):
            exponent = as_float(known[operands[1]]) if kind == "^" else 0.5
            size = _product_or_power(kind, parts, exponent)
        else:
            size = 1 + min(sum(parts), _MOST_AMPLIFIED)
        found.append(size if size >= 0 else math.inf)
    return found


def _product_or_power(kind: str, parts: Sequence[float], exponent: float) -> float:
    first = np.float64(parts[0])
    if kind in ("*", "/"):
        size = first * parts[1] if kind == "*" else first / parts[1]
    else:
        size = max(abs(exponent), 1) * first**exponent
    return float(size) if size > 0 or 0 in parts else math.inf


def _natural_sizes(
    model: Model, known: Sequence[Number], constants: Sequence[float]
) -> list[float]:
    """The least size at which each variable reaches its widest bound, or rivals a constant term.

    A limit on one variable alone counts as a bound.
    """
    offers = [math.inf] * len(model.nodes)
    sizes = [size if (size := _widest(v)) < NO_BOUND else math.inf for v in model.variables]
    limits: dict[int, float] = {}
    for left, right in ((c.left, c.right) for c in model.constraints):
        size = max(constants[left], constants[right])
        for side, other in ((left, right), (right, left)):
            if model.nodes[side].kind == "var" and is_defined(known[other]):
                j = model.nodes[side].variable
                limits[j] = max(limits.get(j, 0.0), size)
            elif size > 0:
                offers[side] = min(offers[side], size)
    for n in reversed(range(len(model.nodes))):
        kind, operands, _, j = model.nodes[n]
        if kind == "var":
            sizes[j] = min(sizes[j], offers[n])
        elif factor := _factor(kind, operands, known):
            for operand in operands:
                offers[operand] = min(offers[operand], offers[n] / factor)
    return [size if size < math.inf else limits.get(j) or 1.0 for j, size in enumerate(sizes)]


@np.errstate(all="ignore")
def room_for_rounding(model: Model) -> Room:
    """The room for each constraint and each closed domain. Call it inside `precision()`."""
    known = constant_values(model, is_rounded=True)
    terms = constant_terms(model, known)
    constants = [magnitude(term) for term in terms]
    widest = _magnitudes(model, known, [_widest(variable) for variable in model.variables])
    errors = _errors(model, known, widest)
    natural = _magnitudes(model, known, _natural_sizes(model, known, constants))

    has_quotient: list[bool] = []
    for kind, operands, _, _ in model.nodes:
        is_quotient = kind in ("/", "^") and _factor(kind, operands, known) is None
        has_quotient.append(is_quotient or any(has_quotient[operand] for operand in operands))

    # Linear equations are solved in fractions. With others, even an exact constraint may be missed.
    is_curved = any(node.operands and _factor(*node[:2], known) is None for node in model.nodes)
    sharpness = 2 * SHARPNESS * (is_curved and any(c.sense == "==" for c in model.constraints))

    def room(*sides: int) -> float:
        size = max(constants[side] for side in sides)
        size = size or min(filter(None, (natural[side] for side in sides)), default=0.0)
        # A quotient is not largest at the widest bounds, but it matters only near the other side.
        least = 16 * ROUNDING * size * any(has_quotient[side] for side in sides)
        least += sharpness * sum(widest[side] for side in sides) if sharpness else 0.0
        total = min(least + sum(errors[side] for side in sides), _MOST_ROOM * size)
        total += sum(radius_of(terms[side]) for side in sides)
        return total if total < math.inf else 0.0

    constraints = {
        i: room(c.left, c.right)
        for i, c in enumerate(model.constraints)
        if c.sense != "<" and c.left != c.right
    }
    domains = {
        n: room(operands[0])
        for n, (kind, operands, _, _) in enumerate(model.nodes)
        if kind in CLOSED_ENDS and (kind != "^" or _is_root(model.nodes[operands[1]]))
    }
    return Room(*({key: x for key, x in part.items() if x > 0} for part in (constraints, domains)))


def _is_root(exponent: Node) -> bool:
    return exponent.kind == "const" and exponent.value > 0 and not exponent.value.is_integer()
