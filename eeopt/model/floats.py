"""The one evaluator in floats: fast, and with no guarantee.

A table of operations decides what it computes with: `ON_FLOATS`, `ON_ARRAYS`, or CasADi's symbols
by `casadi_forms.ON_SYMBOLS`. The last give all derivatives.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from eeopt.checker import Node, reachable_from
from eeopt.model.operations import FUNCTIONS

#: For each kind of node, its value from those of its operands. That of "const" takes its number.
Operations: TypeAlias = Mapping[str, Callable[..., Any]]


def arithmetic(
    constant: Callable[..., Any],
    power: Callable[..., Any],
    larger: Callable[..., Any],
    smaller: Callable[..., Any],
) -> dict[str, Callable[..., Any]]:
    """A table of operations but for the `FUNCTIONS`."""
    return {
        "const": constant,
        "+": lambda *terms: reduce(operator.add, terms),
        "*": operator.mul,
        "/": operator.truediv,
        "neg": operator.neg,
        "^": power,
        "max": lambda *terms: reduce(larger, terms),
        "min": lambda *terms: reduce(smaller, terms),
    }


#: As Pyomo computes. Outside a domain, they raise `ArithmeticError` or `ValueError`.
ON_FLOATS = arithmetic(float, math.pow, max, min) | {
    name: function.value for name, function in FUNCTIONS.items()
}
#: Outside a domain, they give NaN or an infinity.
ON_ARRAYS = arithmetic(np.float64, np.power, np.maximum, np.minimum) | {
    name: function.numpy for name, function in FUNCTIONS.items()
}


@np.errstate(all="ignore")
def node_values(
    nodes: Sequence[Node],
    roots: Iterable[int],
    point: Sequence[Any] | Mapping[int, Any],
    operations: Operations = ON_FLOATS,
    disturb: Callable[[int, Any], Any] | None = None,
) -> dict[int, Any]:
    """The values of `roots` and of the nodes below them, given those of the variables.

    `disturb` takes each operation's node and result, and gives the result to go on with.
    """
    values: dict[int, Any] = {}
    for n in reachable_from(roots, lambda n: nodes[n].operands):
        kind, operands, number, variable = nodes[n]
        if operands:
            value = operations[kind](*[values[operand] for operand in operands])
            values[n] = disturb(n, value) if disturb else value
        else:
            values[n] = point[variable] if kind == "var" else operations[kind](number)
    return values
