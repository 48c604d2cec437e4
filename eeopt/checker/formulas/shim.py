"""TEMPORARY: what the new `Case` has. Delete this file, and its import in boxes.py."""

import random

from ..intervals import exact
from .cases import Case

_PRIME = 2**127 - 1


def _is_equal(case, a, b):  # type: ignore[no-untyped-def]
    case.define([a, b])
    values: dict[int, int] = {}
    for n in case.graph.below([a, b]):
        kind, operands, x, _ = case.graph.nodes[n]
        parts = [values[operand] for operand in operands]
        if kind == "const":
            top, bottom = x.as_integer_ratio()
            found = top * pow(bottom, -1, _PRIME)
        elif kind in ("+", "neg"):
            found = sum(parts) * (1 if kind == "+" else -1)
        elif kind in ("*", "/"):
            found = parts[0] * pow(parts[1], 1 if kind == "*" else -1, _PRIME)
        elif kind == "^" and (power := case.graph.nodes[operands[1]].value) and power % 1 == 0:
            found = pow(parts[0], int(power), _PRIME)
        else:
            found = random.getrandbits(126)
        values[n] = found % _PRIME
    return values[a] == values[b]


if not hasattr(Case, "is_equal"):
    Case.is_equal = _is_equal  # type: ignore[attr-defined]
    Case.number = staticmethod(exact)  # type: ignore[attr-defined]
    Case.loss = Case.loss_by_ratio  # type: ignore[attr-defined]
    Case.implicit = frozenset()  # type: ignore[attr-defined]
