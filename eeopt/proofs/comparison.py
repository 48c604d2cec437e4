"""Whether a certificate is about a given model.

Pyomo takes the members of a Python set or dict in an order that changes from one process to the
next. So the order of variables, of constraints and of the terms of a sum must not matter. Nor must
the last bits of a constant, in which functions such as `numpy.exp` differ between processors.
"""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Hashable, Sequence

from eeopt.proofs.statement import Statement

_COMMUTATIVE = ("+", "*", "max", "min")
#: Two constants this close, relatively, are one that was rounded in two ways.
_LAST_BITS = 2.0**-49


def _constants(model: Statement) -> list[float]:
    """A model's constants, bounds and listed values, in rising order."""
    found = {node[1] for node in model["nodes"] if node[0] == "const"}
    for variable in model["variables"]:
        found |= {variable["low"], variable["high"], *(variable["values"] or ())}
    return sorted(found - {None})


def _is_exact_integer(number: float) -> bool:
    return abs(number) < 2**53 and number == int(number)


def _matched(number: float, constants: Sequence[float]) -> float:
    """The nearest of the sorted constants if it differs only by rounding; else the number."""
    index = bisect_left(constants, number)
    neighbours = constants[max(index - 1, 0) : index + 1]
    nearest = min(neighbours, key=lambda constant: abs(constant - number), default=number)
    if _is_exact_integer(number) or _is_exact_integer(nearest):
        return number
    return nearest if math.isclose(nearest, number, rel_tol=_LAST_BITS) else number


def _parts(
    model: Statement, numbers: dict[Hashable, int], constants: Sequence[float]
) -> dict[Hashable, str]:
    """Each part of a model in a form that no order changes, with the words for it.

    `numbers` gives equal expressions the same number, across models. The model's constants are
    matched to `constants`, which are the certificate's.
    """
    parts: dict[Hashable, str] = {}
    seen, names = Counter[str](), []
    for variable in model["variables"]:
        seen[variable["name"]] += 1
        names.append((variable["name"], seen[variable["name"]]))
        limits = (variable["low"], variable["high"], *(variable["values"] or ()))
        domain = tuple(None if x is None else _matched(x, constants) for x in limits)
        parts["variable", names[-1], variable["whole"], domain] = f"variable {variable['name']!r}"
    nodes: list[int] = []
    for kind, *operands in model["nodes"]:
        if kind == "var":
            operands = [names[operands[0]]]
        elif kind == "const":
            operands = [_matched(operands[0], constants)]
        else:
            operands = [nodes[operand] for operand in operands]
        key = (kind, *(sorted(operands) if kind in _COMMUTATIVE else operands))
        nodes.append(numbers.setdefault(key, len(numbers)))
    for row in model["rows"]:
        left, right = nodes[row["left"]], nodes[row["right"]]
        when = frozenset((names[index], value) for index, value in row["when"])
        # A constraint with equal sides only asks that they be defined, which no bound relies on.
        if left != right or row["sense"] == "<":
            parts["constraint", left, row["sense"], right, when] = f"constraint {row['name']!r}"
    objective = model["objective"]
    key = ("objective", nodes[objective["node"]], objective["maximise"])
    parts[key] = f"objective {objective['name']!r}"
    return parts


def difference(proven: Statement, given: Statement) -> str | None:
    """A part in which two models differ, or None if they are the same up to rounding."""
    numbers: dict[Hashable, int] = {}
    constants = _constants(proven)
    theirs, ours = _parts(proven, numbers, constants), _parts(given, numbers, constants)
    for key, words in theirs.items():
        if key not in ours:
            how = "differs" if words in ours.values() else "is only in the certificate"
            return f"{words} {how}"
    missing = (words for key, words in ours.items() if key not in theirs)
    return next((f"{words} is not in the certificate" for words in missing), None)
